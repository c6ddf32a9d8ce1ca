//! Traffic assignment: routes a sample of the fleet's trips on paper, round after round, each under the costs
//! that the rounds before have made. Lanes form in this way before any robot has to meet another head-on.

use std::sync::Arc;

use super::flow::Flow;
use super::is_traffic;
use crate::motion::distance::{BATCH, Build, Guide, Metric};
use crate::motion::{Action, Floor};
use crate::planner::budget::Budget;
use crate::planner::roster::Roster;
use crate::planner::tuning::{REHEARSALS, TRIPS_PER_REHEARSED_GOAL};

#[derive(Default)]
pub(super) struct Rehearsal {
    /// The number of agents that it was last begun for.
    traffic: usize,
    rounds_left: u32,
    build: Option<Build>,
}

impl Rehearsal {
    /// Whether rounds are left. A fleet that has doubled is rehearsed anew.
    pub fn is_due(&mut self, traffic: usize) -> bool {
        if traffic > 2 * self.traffic {
            (self.traffic, self.rounds_left) = (traffic, REHEARSALS);
        }
        self.rounds_left > 0
    }

    /// Works on one round, and returns whether it has been counted in `flow`.
    pub fn run(
        &mut self,
        (metric, flow): (&Arc<Metric>, &mut Flow),
        roster: &Roster,
        floor: Floor,
        budget: &mut Budget,
    ) -> bool {
        let mut rng = fastrand::Rng::with_seed(self.rounds_left.into());
        let traffic: Vec<_> = roster.records.iter().filter(|record| is_traffic(record)).collect();
        let trips: Vec<_> = traffic.iter().flat_map(|record| &record.trip).collect();
        let build = self.build.get_or_insert_with(|| {
            let goals = (0..BATCH).filter_map(|_| Some(rng.choice(&trips)?.goal.clone())).collect();
            Build::new(metric.clone(), Arc::default(), goals)
        });
        if !build.run(&mut |work| budget.charge(work)) {
            return false;
        }
        let mut actions = Vec::new();
        for (goal, table) in build.tables() {
            let guide = Guide::new(build.metric.clone(), table.clone());
            // Each trip starts where another has ended.
            for _ in 0..TRIPS_PER_REHEARSED_GOAL {
                let Some(mut from) =
                    rng.choice(&trips).and_then(|trip| rng.choice(trip.goal.poses()).copied())
                else {
                    continue;
                };
                let way = guide.way(floor, goal, from);
                actions.extend(way.map(|to| Action { from: std::mem::replace(&mut from, to), to }));
            }
        }
        budget.charge(actions.len());
        flow.count_sample(floor.model, &actions, traffic.len());
        (self.build, self.rounds_left) = (None, self.rounds_left - 1);
        true
    }
}
