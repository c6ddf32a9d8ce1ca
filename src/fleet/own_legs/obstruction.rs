//! Finds the idle agents that stand on a lane which an agent in trouble needs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::is_idle_on_lane;
use crate::fleet::Condition;
use crate::fleet::agents::{Agent, Roster};
use crate::fleet::floor::{Floor, Occupancy};
use crate::motion::{Action, Model, Overlay, Pose};

/// A search may cover the whole floor, and the reply waits for it.
const SEARCHES_IN_A_TICK: usize = 1;
/// How far from a stalled agent's route the agents in its way may have to go.
const LANES_ASIDE: usize = 4;

/// Marks them, and returns whether some agent's route is still to be searched.
pub(super) fn trace(roster: &mut Roster, floor: &Floor) -> bool {
    let mut due = Vec::new();
    for (index, agent) in roster.iter_mut().enumerate() {
        let trouble = agent.verdict().filter(|&verdict| verdict != Condition::Preparing);
        let now = trouble.map(|trouble| (trouble, floor.revision()));
        if now.is_none() || (now != agent.findings.traced && due.len() < SEARCHES_IN_A_TICK) {
            agent.findings.traced = now;
            due.extend(now.map(|_| index));
        }
    }
    if due.is_empty() {
        return false;
    }
    let may_leave = |agent: &Agent| {
        is_idle_on_lane(agent) && agent.way.stranded_on().is_some_and(|lane| floor.is_open(lane.leg.action))
    };
    let staying = roster.iter().filter(|agent| floor.is_lasting(agent) && !may_leave(agent));
    let overlay = floor.overlay_with(staying.flat_map(|agent| agent.way.actions()));
    let mut idle = Occupancy::default();
    for (index, agent) in roster.iter().enumerate().filter(|(_, agent)| may_leave(agent)) {
        idle.add(&index, floor.claims_of(&agent.way));
    }
    for index in due {
        let mut needed = route(&roster[index], floor, &overlay);
        if !roster[index].is_cut_off() {
            // To get past other agents, it or they must be able to step aside.
            needed = around(&needed, floor.model());
        }
        for &other in idle.rivals(needed.into_iter().flat_map(|action| floor.claims(action))) {
            roster[other].findings.is_in_the_way = true;
        }
    }
    true
}

/// The moves of every type on and near a route.
fn around(route: &[Action], model: &Model) -> Vec<Action> {
    let mut vertices: FxHashSet<_> =
        route.iter().flat_map(|action| [action.from, action.to]).map(|pose| model.vertex(pose)).collect();
    for _ in 0..LANES_ASIDE {
        let next: Vec<_> =
            vertices.iter().flat_map(|&vertex| model.lanes().successors(vertex)).copied().collect();
        vertices.extend(next);
    }
    vertices
        .into_iter()
        .flat_map(|vertex| model.poses_at(vertex))
        .flat_map(|pose| model.moves(pose))
        .collect()
}

/// The moves of a fairly direct way from the end of the agent's legs to its next goal. Empty if there is none.
fn route(agent: &Agent, floor: &Floor, overlay: &Overlay) -> Vec<Action> {
    let (model, way) = (floor.model(), &agent.way);
    let is_passed = |job| (way.released()..=way.planned()).any(|legs| agent.visits(job, legs, floor));
    let Some(job) = agent.jobs().iter().find(|job| !is_passed(job)) else { return Vec::new() };
    let is_goal = |pose: Pose| {
        let vertex = model.vertex(pose);
        job.is_at(floor.layout(), vertex)
            && floor.goal_heading(job.heading, agent.vehicle, vertex).is_none_or(|to| floor.serves(pose, to))
    };
    let start = way.end_pose();
    let (poses, goal) = (model.poses_of(agent.vehicle), job.goal.vertex().unwrap_or_default());
    let mut came_from = vec![None; poses.len()];
    // The nearest to the goal as the crow flies goes first, so that few are looked at where there is a way.
    let mut open = BinaryHeap::from([Reverse((0, 0, start))]);
    while let Some(Reverse((_, moves, pose))) = open.pop() {
        if is_goal(pose) {
            let step = |to: Pose| came_from[to.index() - poses.start].map(|from| Action { from, to });
            return std::iter::successors(step(pose), |action| step(action.from)).collect();
        }
        for action in model.moves(pose).filter(|action| action.to != start) {
            let known = &mut came_from[action.to.index() - poses.start];
            if known.is_none() && overlay.allows(model, action) {
                *known = Some(pose);
                open.push(Reverse((
                    floor.distance(model.vertex(action.to), goal).to_bits(),
                    moves + 1,
                    action.to,
                )));
            }
        }
    }
    Vec::new()
}
