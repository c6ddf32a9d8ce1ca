//! One tick's problem in the form that every search reads, with the rules for a single step.

use super::occupancy::{Occupancy, collisions_of_step};
use super::terrain::Terrain;
use super::{Goal, MotionRule};
use crate::layout::distance::{DistanceTable, UNREACHABLE};
use crate::layout::{Graph, VertexId};

/// An agent pinned for this long is an obstacle, whatever its goal.
pub(super) const PINNED_FOR_GOOD: u32 = 1 << 12;

/// An agent as the searches see it. One that has no way to its goal is idle here.
#[derive(Clone, Copy)]
pub(super) struct Mover<'a> {
    pub(super) position: VertexId,
    pub(super) goal: Goal,
    /// Steps to the goal. `None` exactly when the mover is idle.
    pub(super) hops: Option<&'a DistanceTable>,
    /// It waits in steps 1 to this one.
    pub(super) pinned_ticks: u32,
    /// It is idle only for now, so any move with no way back might lose its goal.
    pub(super) is_cautious: bool,
}

impl Mover<'_> {
    #[inline]
    pub(super) fn distance(&self, vertex: VertexId) -> u32 {
        self.hops.map_or(0, |hops| hops.get(vertex))
    }

    /// The paper's terminal cost: the least that the rest of the way from `vertex` at `time` costs.
    #[inline]
    pub(super) fn remaining(&self, vertex: VertexId, time: u32) -> u32 {
        match self.distance(vertex) {
            0 => 0,
            distance => distance + self.pinned_ticks.saturating_sub(time),
        }
    }

    /// Whether it has no goal left from the start. Searches carry this on as `free`.
    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.hops.is_none()
    }

    /// Whether a step that ends on `vertex` leaves it with no goal.
    #[inline]
    pub(super) fn is_freed_at(&self, vertex: VertexId) -> bool {
        self.goal == Goal::Visit(vertex)
    }

    pub(super) fn is_obstacle(&self) -> bool {
        self.pinned_ticks == PINNED_FOR_GOOD
    }

    pub(super) fn without_goal(self) -> Self {
        Self { goal: Goal::Idle, hops: None, ..self }
    }

    /// Whether a mover that follows `path` and then rests has done what its goal asks.
    pub(super) fn is_served_by(&self, path: &[VertexId]) -> bool {
        match self.goal {
            Goal::Idle => true,
            Goal::Visit(goal) => path.last() == Some(&goal) || path[1..].contains(&goal),
            Goal::Keep(goal) => path.last() == Some(&goal),
        }
    }
}

/// Which steps count as cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Objective {
    /// The paper's: each step that starts off the goal.
    OffGoal,
    /// Those, and also the step that leaves the goal.
    Loss,
}

#[derive(Clone)]
pub(super) struct Scene<'a> {
    pub(super) graph: &'a Graph,
    pub(super) terrain: &'a Terrain,
    pub(super) motion: MotionRule,
    pub(super) objective: Objective,
    pub(super) movers: Vec<Mover<'a>>,
    /// Blocked places with an agent on them, which nobody may enter in the first step. Every other
    /// blocked place holds a pinned stand-in among the movers. Sorted.
    pub(super) closed_now: &'a [VertexId],
    /// The paths of agents outside the scene, which [`Self::steps`] keeps clear of.
    pub(super) reserved: Option<&'a Occupancy>,
}

impl<'a> Scene<'a> {
    /// The same floor with other movers.
    pub(super) fn with_movers(&self, movers: Vec<Mover<'a>>) -> Self {
        Self { movers, ..*self }
    }

    pub(super) fn positions(&self) -> Vec<VertexId> {
        self.movers.iter().map(|mover| mover.position).collect()
    }

    /// Where `mover` may be at `time`, coming from `from`, if no other mover is there. Waiting is first.
    #[inline]
    pub(super) fn steps(
        &self,
        mover: &Mover,
        from: VertexId,
        time: u32,
        free: bool,
    ) -> impl Iterator<Item = VertexId> {
        let moves = self.graph.successors(from).iter().copied();
        let moves = moves.filter(move |&to| {
            self.may_move(mover, from, to, time, free) && (free || mover.distance(to) != UNREACHABLE)
        });
        std::iter::once(from).chain(moves).filter(move |&to| {
            self.reserved.is_none_or(|others| {
                let step = (self.graph.place(from), self.graph.place(to));
                collisions_of_step(|place, time| others.cell(place, time), self.motion, step, time as usize)
                    == 0
            })
        })
    }

    /// The rules for a move along an edge, but for the one that the goal must stay in reach.
    #[inline]
    pub(super) fn may_move(
        &self,
        mover: &Mover,
        from: VertexId,
        to: VertexId,
        time: u32,
        free: bool,
    ) -> bool {
        time > mover.pinned_ticks
            && !(free && self.terrain.strands(from, to, mover.is_cautious))
            && (time > 1 || self.closed_now.is_empty() || !self.enters_closed(from, to))
    }

    /// Whether the rules let `mover` be on `to`, which is its position or next to it, after this tick.
    pub(super) fn may_move_or_wait(&self, mover: &Mover, to: VertexId) -> bool {
        to == mover.position || self.may_move(mover, mover.position, to, 1, mover.is_idle())
    }

    fn enters_closed(&self, from: VertexId, to: VertexId) -> bool {
        let place = self.graph.place(to);
        place != self.graph.place(from) && self.closed_now.binary_search(&place).is_ok()
    }

    /// The running cost of one step of a mover that still has its goal.
    #[inline]
    pub(super) fn step_cost(&self, mover: &Mover, from: VertexId, to: VertexId) -> u32 {
        let off_goal = mover.goal.vertex() != Some(from);
        u32::from(off_goal || (self.objective == Objective::Loss && from != to))
    }

    /// The running cost of `path`, plus the terminal cost at its end.
    pub(super) fn path_cost(&self, mover: &Mover, path: &[VertexId]) -> u32 {
        if mover.is_idle() {
            return 0;
        }
        let mut cost = 0;
        for step in path.windows(2) {
            cost += self.step_cost(mover, step[0], step[1]);
            if mover.is_freed_at(step[1]) {
                return cost;
            }
        }
        cost + mover.remaining(path[path.len() - 1], path.len() as u32 - 1)
    }

    /// The cost of one joint move, plus the terminal cost after it.
    pub(super) fn cost_of_move(&self, targets: &[VertexId]) -> u64 {
        self.movers
            .iter()
            .zip(targets)
            .map(|(mover, &to)| u64::from(self.path_cost(mover, &[mover.position, to])))
            .sum()
    }

    /// The cost if the movers could pass through each other.
    pub(super) fn free_flow_cost(&self) -> u64 {
        self.movers.iter().map(|mover| u64::from(mover.remaining(mover.position, 0))).sum()
    }
}

/// Where an agent that follows `path` and then rests is at `time`.
#[inline]
pub(super) fn at(path: &[VertexId], time: usize) -> VertexId {
    path[time.min(path.len() - 1)]
}
