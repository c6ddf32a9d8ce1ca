//! What the held plan is judged by: each agent's travel, and a price on each collision.

use super::guidance::STEP;
use crate::layout::VertexId;
use crate::layout::distance::DistanceTable;
use crate::planner::Goal;
use crate::planner::scene::{Mover, Scene};

/// An ordinary agent's weight. A heavier one's time counts for more.
pub(super) const NORMAL_WEIGHT: u32 = 8;
/// A price that no saving can pay.
pub(super) const FORBIDDEN: u32 = 1 << 20;
/// What a move costs an agent with no goal: enough to keep it still, and less than anyone's delay.
pub(super) const FREE_MOVE: u32 = STEP / 4;

/// One agent's way of counting.
#[derive(Clone, Copy)]
pub(super) struct Traveller<'a> {
    /// By edge, and the distances to the goal in those. `None` for an idle agent.
    pub(super) route: Option<(&'a [u16], &'a DistanceTable)>,
    pub(super) weight: u32,
    /// For how many steps it stays in the plan after a visit, if not to the horizon.
    pub(super) linger: Option<usize>,
    /// Its path is given, and the others must keep out of its way.
    pub(super) is_fixed: bool,
}

impl Traveller<'_> {
    #[inline]
    pub(super) fn distance(&self, vertex: VertexId) -> u32 {
        self.route.map_or(0, |(_, table)| table.get(vertex))
    }
}

/// One round of planning: the agents, the horizon and the prices.
pub(super) struct Costs<'s, 'a> {
    pub(super) scene: &'s Scene<'a>,
    pub(super) travellers: &'s [Traveller<'a>],
    pub(super) horizon: usize,
    /// Whether the plan is complete, and each new path must keep it so.
    pub(super) complete: bool,
    /// What it costs to enter a place in the step in which another leaves it. If that one is late,
    /// so is its follower.
    pub(super) following: u32,
}

impl Costs<'_, '_> {
    /// The last time at which `agent` on `path` takes up room.
    #[inline]
    pub(super) fn last_time(&self, agent: usize, path: &[VertexId]) -> usize {
        match (self.scene.movers[agent].goal, self.travellers[agent].linger) {
            (Goal::Visit(goal), Some(linger)) => {
                let arrival = path[1..].iter().position(|&vertex| vertex == goal).map(|index| index + 1);
                let arrival = arrival.or((path[path.len() - 1] == goal).then_some(path.len()));
                arrival.map_or(self.horizon, |arrival| (arrival + linger).min(self.horizon))
            }
            _ => self.horizon,
        }
    }

    /// What `path` costs its agent, resting at its end until the horizon, with the distance left then.
    pub(super) fn travel(&self, agent: usize, path: &[VertexId]) -> u32 {
        let (mover, traveller) = (&self.scene.movers[agent], &self.travellers[agent]);
        let mut route = traveller.route;
        let mut cost = 0;
        for step in path.windows(2) {
            let edge = self.scene.graph.edge_index(step[0], step[1]);
            cost += match route {
                Some((weights, _)) => edge.map_or(wait_cost(mover, step[0]), |edge| weights[edge].into()),
                None => edge.map_or(0, |_| FREE_MOVE),
            };
            route = route.filter(|_| !mover.is_freed_at(step[1]));
        }
        let end = path[path.len() - 1];
        let rest = (self.horizon + 1 - path.len()) as u32 * wait_cost(mover, end);
        cost + route.map_or(0, |(_, table)| rest + table.get(end))
    }

    /// What `agent` would pay on an empty floor.
    pub(super) fn least_travel(&self, agent: usize) -> u32 {
        let mover = &self.scene.movers[agent];
        let pinned = mover.pinned_ticks.min(self.horizon as u32) * wait_cost(mover, mover.position);
        self.travellers[agent].route.map_or(0, |(_, table)| pinned + table.get(mover.position))
    }
}

/// What waiting on `vertex` costs an agent that has a goal.
#[inline]
pub(super) fn wait_cost(mover: &Mover, vertex: VertexId) -> u32 {
    if mover.goal.vertex() == Some(vertex) { 0 } else { STEP }
}
