//! One tick in the making: what the policies read, and the best decision so far.

use super::accbs::{Outcome, Stop};
use super::instance::{Instance, at};
use super::pibt::{Nearest, Pibt};
use super::roster::Roster;
use super::{Decision, Host, MoveSource, PlannerSettings, Problem, Report, Trouble, diagnosis};
use crate::layout::VertexId;
use crate::motion::distance::Metric;
use crate::motion::{Floor, Pose};

pub(super) struct Tick<'a> {
    pub instance: Instance<'a>,
    pub roster: &'a Roster,
    pub settings: &'a PlannerSettings,
    pub host: &'a dyn Host,
    /// The agents, the most urgent first.
    pub order: Vec<u32>,
    /// The floor without the obstacles that will soon have gone.
    pub lasting: Floor<'a>,
    /// What the moves cost without guidance.
    pub base: &'a Metric,
    /// How near a floor of turning robots is to a jam, from 0 to 1.
    pub congestion: f32,
}

impl Tick<'_> {
    /// Counts a pass over the fleet as work, which lets another fleet run in between.
    pub fn count_pass(&self) {
        self.host.should_stop(self.instance.tasks.len() as u64);
    }

    /// Whether something is in the way that may be gone in the next tick.
    pub fn has_obstacles(&self) -> bool {
        !std::ptr::eq(self.instance.floor.overlay, self.lasting.overlay)
    }
}

/// Hands ever better moves to the host, and keeps the last.
pub(super) struct Publisher<'a> {
    problem: &'a Problem,
    pub decision: Decision,
    pub poses: Vec<Pose>,
    free_flow: u64,
}

impl<'a> Publisher<'a> {
    pub fn new(problem: &'a Problem, tick: &Tick) -> Self {
        let troubles = diagnosis::troubles(&tick.instance, tick.lasting, &tick.roster.records);
        Self {
            problem,
            decision: Decision { troubles, ..Decision::all_wait(problem) },
            poses: tick.instance.starts(),
            free_flow: tick.instance.count_free_flow(),
        }
    }

    /// Makes `poses` the move to send.
    pub fn publish(&mut self, tick: &Tick, poses: Vec<Pose>, report: Report) {
        let model = tick.instance.floor.model;
        self.decision.targets.iter_mut().zip(&poses).for_each(|(target, &pose)| *target = model.vertex(pose));
        if model.pose_count() > model.lanes().vertex_count() {
            self.decision.poses.clone_from(&poses);
        }
        self.poses = poses;
        // An agent without its distances is planned as if it had no goal.
        let optimal = report.optimal
            && !self.decision.troubles.iter().any(|(_, trouble)| *trouble == Trouble::Preparing);
        self.decision.report =
            Report { lower_bound: report.lower_bound.max(self.free_flow), optimal, ..report };
        tick.host.publish(&self.decision);
        tick.count_pass();
    }

    /// The paper's fallback: PIBT on the distances to the goals.
    pub fn publish_pibt(&mut self, tick: &Tick, pibt: &mut Pibt, rng: &mut fastrand::Rng) {
        let instance = &tick.instance;
        let poses = pibt
            .step(instance, &tick.order, &[], &Nearest(instance), rng)
            .unwrap_or_else(|| instance.starts());
        let prefix_cost = instance.count_move(&poses);
        self.publish(
            tick,
            poses,
            Report { source: MoveSource::Pibt, horizon: 1, prefix_cost, ..Report::default() },
        );
    }

    /// Whether any agent's route is wanted.
    pub fn wants_routes(&self) -> bool {
        self.problem.wants_routes || !self.problem.followed.is_empty()
    }

    /// If routes are wanted: each agent's plan while its first step is the one sent, and from
    /// there the best way to its goal.
    pub fn set_routes(&mut self, tick: &Tick, plans: &[Vec<Pose>]) {
        if !self.wants_routes() {
            return;
        }
        let route = |(agent, &next): (usize, &Pose)| {
            let (task, key) = (&tick.instance.tasks[agent], self.problem.agents[agent].key);
            let is_wanted = self.problem.wants_routes || self.problem.followed.binary_search(&key).is_ok();
            if !is_wanted || task.is_idle() || self.problem.agents[agent].goal.vertex().is_none() {
                return Vec::new();
            }
            let to_goal = |mut route: Vec<Pose>| {
                route.resize(route.len().max(task.pinned_ticks as usize), task.start);
                route.extend(task.way(tick.lasting, route[route.len() - 1]));
                let arrival = route.iter().position(|&pose| task.is_at_goal(pose))?;
                Some(
                    route[..=arrival]
                        .iter()
                        .map(|&pose| tick.lasting.model.vertex(pose))
                        .collect::<Vec<VertexId>>(),
                )
            };
            let plan = plans.get(agent).filter(|plan| plan.len() > 1 && at(plan, 1) == next);
            // Round a closure, only the way from the agent itself is known to be open.
            plan.and_then(|plan| to_goal(plan[1..].to_vec()))
                .or_else(|| to_goal(vec![next]))
                .unwrap_or_default()
        };
        self.decision.routes = self.poses.iter().enumerate().map(route).collect();
    }
}

/// `report` with what an ACCBS search of `instance` has shown.
pub(super) fn with_outcome(report: Report, instance: &Instance, outcome: Outcome) -> Report {
    let in_steps = instance.even_step().map_or(0, |step| outcome.lower_bound / step);
    Report {
        lower_bound: report.lower_bound.max(in_steps),
        nodes_expanded: outcome.nodes_expanded,
        memory_capped: outcome.stop == Some(Stop::Memory),
        ..report
    }
}
