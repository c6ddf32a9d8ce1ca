//! The paper's `IndPlan`: A* over the constrained steps, then a shortest path to the goal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::constraint::Rules;
use crate::layout::VertexId;
use crate::planner::meter::Meter;
use crate::planner::scene::{Mover, Scene};

/// One agent's search.
pub(super) struct Query<'q, T> {
    pub(super) mover: &'q Mover<'q>,
    pub(super) rules: &'q Rules,
    /// How far A* goes. No rule applies later.
    pub(super) depth: usize,
    /// Paths that cost more are not wanted.
    pub(super) cost_limit: u32,
    /// The collisions of a step between two places that ends at a time. They only break ties.
    pub(super) traffic: T,
}

#[derive(Clone, Copy)]
struct State {
    vertex: VertexId,
    time: u16,
    free: bool,
    cost: u32,
    /// Collisions in the high half, and moves made with no goal in the low half.
    nuisance: u32,
    parent: u32,
}

const COLLISION: u32 = 1 << 16;

#[derive(Default)]
pub(super) struct LowLevel {
    states: Vec<State>,
    /// The least estimate, then the least nuisance, then the newest state, which is the deepest.
    open: BinaryHeap<(Reverse<u64>, u32)>,
    closed: FxHashSet<(VertexId, u16, bool)>,
}

impl LowLevel {
    /// Fills `path` with a cheapest path that obeys the rules, and returns its cost. `None` proves
    /// nothing once the meter has expired, since a search can cover every vertex at every step.
    pub(super) fn plan<T: Fn(VertexId, VertexId, usize) -> u32>(
        &mut self,
        scene: &Scene,
        query: &Query<T>,
        path: &mut [VertexId],
        meter: &mut Meter,
    ) -> Option<u32> {
        let end = self.search(scene, query, meter)?;
        let mut state = end;
        for vertex in path[..=query.depth].iter_mut().rev() {
            *vertex = state.vertex;
            state = self.states[state.parent as usize];
        }
        follow_shortest_path(scene, query, end.free, path);
        Some(end.cost + if end.free { 0 } else { query.mover.remaining(end.vertex, query.depth as u32) })
    }

    fn search<T: Fn(VertexId, VertexId, usize) -> u32>(
        &mut self,
        scene: &Scene,
        query: &Query<T>,
        meter: &mut Meter,
    ) -> Option<State> {
        let mover = query.mover;
        self.states.clear();
        self.open.clear();
        self.closed.clear();
        meter.charge(8);
        if !query.rules.allow_start(scene.graph.place(mover.position)) {
            return None;
        }
        let free = mover.is_idle();
        self.states.push(State { vertex: mover.position, time: 0, free, cost: 0, nuisance: 0, parent: 0 });
        self.open.push((Reverse(0), 0));
        while let Some((_, index)) = self.open.pop() {
            let state = self.states[index as usize];
            if usize::from(state.time) == query.depth {
                return Some(state);
            }
            if !self.closed.insert((state.vertex, state.time, state.free)) {
                continue;
            }
            let known = self.states.len();
            let (from, time) = (scene.graph.place(state.vertex), state.time + 1);
            for vertex in scene.steps(mover, state.vertex, time.into(), state.free) {
                let to = scene.graph.place(vertex);
                let free = state.free || mover.is_freed_at(vertex);
                let cost =
                    state.cost + if state.free { 0 } else { scene.step_cost(mover, state.vertex, vertex) };
                let estimate = cost + if free { 0 } else { mover.remaining(vertex, time.into()) };
                if estimate > query.cost_limit || !query.rules.allow(from, to, time.into()) {
                    continue;
                }
                let collisions = (query.traffic)(from, to, time.into());
                let wander = u32::from(state.free && vertex != state.vertex);
                let nuisance = state.nuisance.saturating_add(collisions * COLLISION + wander);
                self.open.push((
                    Reverse(u64::from(estimate) << 32 | u64::from(nuisance)),
                    self.states.len() as u32,
                ));
                self.states.push(State { vertex, time, free, cost, nuisance, parent: index });
            }
            if meter.charge(self.states.len() - known) {
                return None;
            }
        }
        None
    }
}

/// The suffix that cost invariance (the paper's Lemma 1) needs: straight to the goal, then rest.
fn follow_shortest_path<T: Fn(VertexId, VertexId, usize) -> u32>(
    scene: &Scene,
    query: &Query<T>,
    free: bool,
    path: &mut [VertexId],
) {
    let mover = query.mover;
    for time in query.depth + 1..path.len() {
        let here = path[time - 1];
        let distance = mover.distance(here);
        if free || distance == 0 {
            return path[time..].fill(here);
        }
        let nearer = scene.graph.successors(here).iter().filter(|&&next| mover.distance(next) < distance);
        let traffic =
            |next: &&VertexId| (query.traffic)(scene.graph.place(here), scene.graph.place(**next), time);
        path[time] =
            *nearer.min_by_key(traffic).filter(|_| time as u32 > mover.pinned_ticks).unwrap_or(&here);
    }
}
