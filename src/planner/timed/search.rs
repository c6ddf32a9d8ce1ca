//! The searches of one tick, in the order in which a policy runs them.

use std::rc::Rc;
use std::time::Duration;

use super::ccbs::{TimedTree, Workspace};
use super::instance::Instance;
use super::lns::{Boldness, Neighbourhood};
use super::plan::{Plan, Route};
use super::roster::{Due, Record};
use crate::motion::Millis;
use crate::planner::accbs::{Stop, accbs};
use crate::planner::budget::Budget;
use crate::planner::tuning::{
    BOLD_PRICE_RANGE, BOLD_TRIES, GRACE_HOPS, HOPS_OF_DRIFT, LARGEST_CHANGES, LEAST_BOLD_HOPS,
    LEAST_DELAY_HOPS, LONGEST_CHAINS,
};

/// What ACCBS has shown in a tick.
#[derive(Clone, Copy, Default)]
pub(super) struct Proof {
    /// The routes that it gave are the cheapest that have no conflict in this many seconds.
    pub horizon: usize,
    /// Whether that is all of the plan.
    pub is_whole: bool,
    /// What they cost together, which no plan of this horizon undercuts.
    pub cost: u64,
    pub nodes_expanded: u64,
    pub stop: Option<Stop>,
}

pub(super) struct Search<'s, 'a> {
    pub instance: &'s Instance<'a>,
    pub records: &'s mut [Record],
    pub plan: &'s mut Plan,
    pub neighbourhood: &'s mut Neighbourhood,
    pub rng: &'s mut fastrand::Rng,
    pub now: Duration,
}

impl<'a> Search<'_, 'a> {
    /// Retimes the plan, and wakes the agents whose routes have been cut or held up.
    pub fn retime(&mut self) {
        for agent in self.plan.retime(self.instance) {
            (self.records[agent].due, self.records[agent].is_escorted) = (Due::Now, false);
        }
        let tolerance = Duration::from_millis((self.instance.hop as f32 * HOPS_OF_DRIFT) as u64);
        for agent in 0..self.records.len() {
            if !self.plan.routes[agent].strides.is_empty()
                && self.end_of(agent).abs_diff(self.records[agent].planned_end) > tolerance
            {
                self.records[agent].wake(Due::Soon);
            }
        }
        self.neighbourhood.open(self.instance, |agent| self.records[agent].is_escorted);
    }

    fn end_of(&self, agent: usize) -> Duration {
        self.now
            + Duration::from_millis(self.plan.routes[agent].strides.last().map_or(0, |last| last.end.into()))
    }

    /// Gives each agent that is due its best route round the others, and `tries` at a better one.
    pub fn refresh(&mut self, tries: u32, budget: &mut Budget, mut planned: impl FnMut(usize, &Route)) {
        let is_due = |&agent: &usize| self.records[agent].due > Due::No && !self.records[agent].is_escorted;
        let mut due: Vec<_> = (0..self.records.len()).filter(is_due).collect();
        self.rng.shuffle(&mut due);
        // The shortest routes first, so that none runs out under a short budget.
        due.sort_by_key(|&agent| {
            (
                self.records[agent].due != Due::Now,
                self.end_of(agent).as_millis() / u128::from(2 * self.instance.hop),
            )
        });
        for agent in due {
            self.try_change(agent, Boldness::NONE, budget);
            let (end, record) = (self.end_of(agent), &mut self.records[agent]);
            (record.due, record.tries, record.planned_end) = (Due::No, tries, end);
            planned(agent, &self.plan.routes[agent]);
            if budget.expired() {
                return;
            }
        }
    }

    /// Takes the agents in turn that are delayed and have tries left.
    pub fn improve(&mut self, budget: &mut Budget) {
        let mut waiting: Vec<_> = (0..self.records.len()).collect();
        self.rng.shuffle(&mut waiting);
        let (instance, hop) = (self.instance, self.instance.hop as f32);
        while !waiting.is_empty() {
            waiting.retain(|&agent| self.records[agent].tries > 0 && !self.records[agent].is_escorted);
            for &agent in &waiting {
                if budget.expired() {
                    return;
                }
                let delay =
                    self.plan.routes[agent].cost.saturating_sub(instance.cost_alone(&instance.tasks[agent]));
                if (delay as f32) < LEAST_DELAY_HOPS * hop {
                    self.records[agent].tries = 0;
                    continue;
                }
                self.records[agent].tries -= 1;
                let stuck = usize::from(self.records[agent].stuck_for(self.now) / instance.hop > GRACE_HOPS);
                let depth = 1 + (self.rng.f32().powi(2) * LONGEST_CHAINS[stuck]) as u32;
                let boldness = Boldness {
                    price: (hop * LEAST_BOLD_HOPS * BOLD_PRICE_RANGE.powf(self.rng.f32())) as Millis,
                    depth: if self.rng.f32() < BOLD_TRIES { depth } else { 0 },
                    most_agents: LARGEST_CHANGES[stuck],
                };
                self.try_change(agent, boldness, budget);
            }
        }
    }

    fn try_change(&mut self, agent: usize, boldness: Boldness, budget: &mut Budget) {
        let change = self.neighbourhood.try_change(self.instance, self.plan, (agent, boldness), self.rng);
        for agent in self.neighbourhood.altered(self.plan).take_while(|_| change.is_some()) {
            (self.records[agent].planned_end, self.records[agent].is_from_accbs) =
                (self.end_of(agent), false);
        }
        budget.charge(std::mem::take(&mut self.neighbourhood.sipp.work));
    }

    /// Runs Algorithm 2 from the `first` horizon to the `last`, in seconds, or to the end of the plan. The
    /// plan takes its routes if it gets that far or, with `takes_prefix`, if it solves any horizon.
    pub fn run_accbs(
        &mut self,
        tree: (&mut Workspace, Budget<'a>, usize),
        [first, last]: [usize; 2],
        takes_prefix: bool,
    ) -> Proof {
        let whole = TimedTree::last_horizon(self.instance);
        let mut tree = TimedTree::new(self.instance, tree.0, tree.1, tree.2);
        let (mut horizon, mut routes) = (0, Vec::new());
        let ending =
            accbs(&mut tree, first.min(whole)..=last.min(whole), |solved, solution: &[Rc<Route>]| {
                (horizon, routes) = (solved, solution.to_vec());
                true
            });
        let cost = routes.iter().map(|route| u64::from(route.cost)).sum();
        let proof = Proof {
            horizon,
            is_whole: horizon == whole,
            cost,
            nodes_expanded: tree.nodes_expanded,
            stop: ending.err(),
        };
        if proof.is_whole || (takes_prefix && horizon > 0) {
            self.plan.routes.iter_mut().zip(routes).for_each(|(own, route)| own.clone_from(&route));
            // Past the prefix the routes may clash, and retiming cuts them there.
            self.plan.retime(self.instance);
            for agent in 0..self.records.len() {
                let (end, record) = (self.end_of(agent), &mut self.records[agent]);
                (record.due, record.tries, record.planned_end, record.is_from_accbs) =
                    (Due::No, 0, end, true);
            }
        }
        proof
    }
}
