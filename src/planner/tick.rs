//! One tick in the making: what the policies read, and the best decision so far.

use super::accbs::{Accbs, Options, Progress};
use super::meter::Meter;
use super::pibt::{Nearest, Pibt, Request};
use super::roster::Roster;
use super::scene::{Scene, at};
use super::{Decision, Host, MoveSource, Problem, Report, diagnosis};
use crate::layout::VertexId;

pub(super) struct Tick<'a> {
    pub(super) scene: Scene<'a>,
    pub(super) roster: &'a Roster,
    pub(super) host: &'a dyn Host,
    /// The movers, the most urgent first.
    pub(super) order: Vec<u32>,
    pub(super) decision: Decision,
    wants_all_routes: bool,
    /// The indices of the agents whose routes are wanted in any case.
    followed: Vec<usize>,
    pub(super) free_flow_cost: u64,
}

impl<'a> Tick<'a> {
    pub(super) fn new(problem: &Problem, scene: Scene<'a>, roster: &'a Roster, host: &'a dyn Host) -> Self {
        let decision =
            Decision { troubles: diagnosis::troubles(scene.graph, roster), ..Decision::all_wait(problem) };
        let (order, free_flow_cost) = (roster.by_urgency(), scene.free_flow_cost());
        let is_followed = |agent: &usize| problem.followed.binary_search(&problem.agents[*agent].key).is_ok();
        let followed = (0..problem.agents.len()).filter(is_followed).collect();
        let wants_all_routes = problem.wants_routes;
        Self { scene, roster, host, order, decision, wants_all_routes, followed, free_flow_cost }
    }

    fn wants_routes(&self) -> bool {
        self.wants_all_routes || !self.followed.is_empty()
    }

    /// Counts a pass over the fleet as work, which lets another fleet run in between.
    pub(super) fn count_pass(&self) {
        self.host.should_stop(self.scene.movers.len() as u64);
    }

    /// Makes `targets` the move to send. Stand-ins, which come last, are left out.
    pub(super) fn publish(&mut self, targets: impl IntoIterator<Item = VertexId>, report: Report) {
        self.decision.targets.iter_mut().zip(targets).for_each(|(slot, target)| *slot = target);
        self.decision.report = Report { lower_bound: report.lower_bound.max(self.free_flow_cost), ..report };
        self.host.publish(&self.decision);
        self.count_pass();
    }

    /// The paper's fallback: PIBT on the distances to the goals.
    pub(super) fn plan_by_pibt(&mut self, pibt: &mut Pibt, rng: &mut fastrand::Rng) {
        let request = Request { order: &self.order, forced: &[] };
        let targets = pibt.step(&self.scene, &request, &Nearest(&self.scene), rng);
        let targets = targets.unwrap_or_else(|| self.scene.positions());
        let prefix_cost = self.scene.cost_of_move(&targets);
        self.publish(
            targets,
            Report { source: MoveSource::Pibt, horizon: 1, prefix_cost, ..Report::default() },
        );
    }

    /// Publishes the first step of each horizon that ACCBS solves.
    pub(super) fn plan_by_accbs(&mut self, accbs: &mut Accbs, options: Options) {
        let scene = self.scene.clone();
        let mut prefixes = Vec::new();
        let progress = accbs.search(&scene, options, &mut Meter::new(self.host, 1.0), |paths, progress| {
            let report = Report {
                source: MoveSource::Accbs,
                horizon: progress.horizon as u32,
                prefix_cost: paths.total_cost(),
                accbs_agents: self.decision.targets.len() as u32,
                optimal: progress.horizon == options.max_horizon,
                ..Report::default()
            };
            self.publish(paths.iter().map(|path| path[1]), with_progress(report, progress));
            if self.wants_routes() {
                prefixes = paths.iter().map(|path| path[..=progress.horizon].to_vec()).collect();
            }
            true
        });
        self.decision.report = with_progress(self.decision.report, progress);
        self.set_routes(&prefixes);
    }

    /// If routes are wanted: each agent's plan while its first step is the one sent, and from
    /// there the best way to its goal.
    pub(super) fn set_routes(&mut self, plans: &[Vec<VertexId>]) {
        if !self.wants_routes() {
            return;
        }
        let route = |(agent, &target): (usize, &VertexId)| {
            if !self.wants_all_routes && self.followed.binary_search(&agent).is_err() {
                return Vec::new();
            }
            let mover = &self.scene.movers[agent];
            let (Some(goal), Some(guide)) = (mover.goal.vertex(), self.roster.records[agent].guide()) else {
                return Vec::new();
            };
            let plan = plans.get(agent).filter(|plan| plan.len() > 1 && at(plan, 1) == target);
            let mut route = plan.map_or_else(|| vec![target], |plan| plan[1..].to_vec());
            route.resize(route.len().max(mover.pinned_ticks as usize), mover.position);
            route.extend(guide.way_from(route[route.len() - 1]));
            route.truncate(route.iter().position(|&vertex| vertex == goal).map_or(0, |arrival| arrival + 1));
            route
        };
        self.decision.routes = self.decision.targets.iter().enumerate().map(route).collect();
    }
}

/// `report` with what an ACCBS search has shown.
pub(super) fn with_progress(report: Report, progress: Progress) -> Report {
    Report {
        lower_bound: report.lower_bound.max(progress.lower_bound),
        nodes_expanded: progress.nodes_expanded,
        memory_capped: progress.memory_capped,
        ..report
    }
}
