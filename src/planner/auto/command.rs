//! Turns the held plan, which may collide, into a move that cannot.

use super::Turn;
use super::guidance::STEP;
use super::plan::Plan;
use crate::layout::VertexId;
use crate::planner::pibt::{Pibt, Preference, Request};
use crate::planner::scene::at;
use crate::planner::{MoveSource, Report};

/// How far the report vouches for a plan that is not complete.
const MOST_STEPS_CHECKED: usize = 32;

/// The plan's step first, and then the best way to the goal.
struct AsPlanned<'p, 'a> {
    turn: &'p Turn<'a>,
    plan: &'p Plan,
}

impl Preference for AsPlanned<'_, '_> {
    fn rank(&self, agent: usize, from: VertexId, to: VertexId) -> u32 {
        let route = self.turn.roster.records[agent].route.as_ref();
        match route.filter(|_| !self.turn.scene.movers[agent].is_idle()) {
            _ if at(&self.plan.paths[agent], 1) == to => 0,
            Some(guide) => {
                let edge = self.turn.scene.graph.edge_index(from, to);
                1 + guide.table.get(to) + edge.map_or(STEP, |edge| guide.metric.weights()[edge].into())
            }
            None => 1 + u32::from(from != to),
        }
    }
}

/// The plan's first step, with PIBT settling any collision in it. Escorted agents keep to their
/// paths; if something unforeseen is in their way, their rescue is given up.
pub(super) fn first_step(
    turn: &Turn,
    plan: &mut Plan,
    order: &[u32],
    pibt: &mut Pibt,
    rng: &mut fastrand::Rng,
) -> Vec<VertexId> {
    // Cheap, where checking a whole plan after each change is not.
    if plan.complete && plan.clear_steps(&turn.scene, 1) == 0 {
        (plan.complete, plan.optimal) = (false, false);
    }
    let planned = |agent: usize| at(&plan.paths[agent], 1);
    let agents = 0..plan.paths.len();
    if plan.complete {
        return agents.map(planned).collect();
    }
    let escorted = agents.filter(|&agent| plan.notes[agent].is_escorted);
    let forced: Vec<_> = escorted.map(|agent| (agent as u32, planned(agent))).collect();
    let is_blocked = |&(agent, target): &(u32, VertexId)| {
        let place = turn.scene.graph.place(target);
        place != turn.scene.graph.place(turn.scene.movers[agent as usize].position)
            && turn.roster.closed_now.contains(&place)
    };
    let mut step = |plan: &Plan, forced: &[_]| {
        pibt.step(&turn.scene, &Request { order, forced }, &AsPlanned { turn, plan }, rng)
    };
    let escorted = if forced.iter().any(is_blocked) { None } else { step(plan, &forced) };
    escorted
        .or_else(|| {
            plan.end_escorts();
            step(plan, &[])
        })
        .unwrap_or_else(|| turn.scene.positions())
}

/// Explains `targets` by the plan, whose paths were searched `horizon` steps ahead.
pub(super) fn report(turn: &Turn, plan: &mut Plan, targets: &[VertexId], horizon: usize) -> Report {
    let scene = &turn.scene;
    let follows = |agent: usize| at(&plan.paths[agent], 1) == targets[agent];
    let accbs_agents = (0..targets.len()).filter(|&agent| follows(agent) && plan.notes[agent].is_from_accbs);
    let accbs_agents =
        accbs_agents.filter(|&agent| turn.roster.records[agent].key().is_some()).count() as u32;
    let (source, horizon) = if plan.complete {
        (MoveSource::CompletePlan, plan.makespan().max(1))
    } else if (0..targets.len()).all(follows) {
        (MoveSource::WindowedPlan, plan.clear_steps(scene, horizon.min(MOST_STEPS_CHECKED)).max(1))
    } else {
        return Report {
            source: MoveSource::WindowedPlan,
            horizon: 1,
            prefix_cost: scene.cost_of_move(targets),
            accbs_agents,
            ..Report::default()
        };
    };
    Report {
        source,
        horizon: horizon as u32,
        prefix_cost: plan.cost(scene, horizon),
        accbs_agents,
        optimal: plan.optimal,
        ..Report::default()
    }
}
