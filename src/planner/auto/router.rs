//! One agent's cheapest path through space and time, where a collision has a price.
//!
//! It is A* that waits in jumps, as with safe intervals: a move is tried again later only when
//! somebody has left the vertex that it leads to.

use super::costs::{Costs, FREE_MOVE, NORMAL_WEIGHT, Traveller, wait_cost};
use super::frontier::{Frontier, NO_STATE, State};
use crate::layout::VertexId;
use crate::planner::occupancy::{Occupancy, TIMES_AT_ONCE, collisions_of_step};
use crate::planner::scene::Mover;
use crate::planner::{Goal, MotionRule};

pub(super) struct Query<'q> {
    pub(super) agent: usize,
    /// Everyone else's paths.
    pub(super) traffic: &'q Occupancy,
    /// What a collision at each time costs an agent of normal weight.
    pub(super) prices: &'q [u32],
    /// Paths that cost the agent more, collisions included, are not wanted.
    pub(super) limit: u32,
    /// The search gives up after making this many states.
    pub(super) most_states: usize,
    /// Picks among equal paths.
    pub(super) shuffle: u32,
}

#[derive(Default)]
pub(super) struct Router {
    frontier: Frontier,
    /// By time: what the collisions cost of resting on a kept goal from then on.
    resting: Vec<u32>,
}

impl Router {
    /// Writes a cheapest path into `path`, and returns whether there is one within the limits.
    pub(super) fn route(&mut self, costs: &Costs, query: &Query, path: &mut Vec<VertexId>) -> bool {
        self.frontier.reset(costs.scene.graph.vertex_count(), costs.horizon);
        self.resting.clear();
        let (mover, traveller) = (&costs.scene.movers[query.agent], costs.travellers[query.agent]);
        let search = Search {
            frontier: &mut self.frontier,
            resting: &mut self.resting,
            costs,
            query,
            mover,
            traveller,
            least: traveller.distance(mover.position),
            price_scale: u64::from((NORMAL_WEIGHT << 8) / traveller.weight),
            shuffle: query.shuffle,
        };
        let Some(end) = search.run() else { return false };
        path.clear();
        let mut until = 0;
        for state in std::iter::successors(Some(&end), |state| self.frontier.state(state.parent)) {
            let time = usize::from(state.time);
            // The rest at the end of a path goes without saying.
            if path.is_empty() || (state.vertex == end.vertex && until == path.len() - 1) {
                path.clear();
                path.resize(time + 1, state.vertex);
            } else {
                path[time..until].fill(state.vertex);
            }
            until = time;
        }
        true
    }

    /// The size of the last search.
    pub(super) fn work(&self) -> usize {
        self.frontier.len() + 8
    }
}

struct Search<'s, 'a> {
    frontier: &'s mut Frontier,
    resting: &'s mut Vec<u32>,
    costs: &'s Costs<'s, 'a>,
    query: &'s Query<'s>,
    mover: &'s Mover<'a>,
    traveller: Traveller<'a>,
    least: u32,
    price_scale: u64,
    shuffle: u32,
}

impl Search<'_, '_> {
    fn run(mut self) -> Option<State> {
        let horizon = self.costs.horizon as u16;
        let free_until = if self.traveller.route.is_none() { horizon } else { 0 };
        self.frontier
            .push(State { vertex: self.mover.position, time: 0, free_until, cost: 0, parent: NO_STATE }, 0);
        while self.frontier.len() < self.query.most_states {
            let (index, state) = self.frontier.pop()?;
            let is_home = self.mover.goal == Goal::Keep(state.vertex);
            if state.time == if state.is_free() { state.free_until } else { horizon } {
                if !self.costs.complete || state.is_free() || is_home {
                    return Some(state);
                }
            } else if self.frontier.close(&state) {
                self.expand(index, state);
                if is_home {
                    self.offer_rest(index, state);
                }
            }
        }
        None
    }

    #[inline]
    fn expand(&mut self, index: u32, state: State) {
        let (scene, graph, traffic) = (self.costs.scene, self.costs.scene.graph, self.query.traffic);
        let (here, time, free) = (state.vertex, usize::from(state.time), state.is_free());
        let place = graph.place(here);
        let route = self.traveller.route.filter(|_| !free);
        let own = traffic.taken_from(place, time);
        // Bit i: waiting here until i steps from now may lead somewhere new.
        let mut events = own | 1 << (TIMES_AT_ONCE - 2);

        let (edges, targets) = (graph.outgoing(here), graph.successors(here));
        self.shuffle = self.shuffle.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
        let mut offset = ((self.shuffle >> 16) as usize * targets.len()) >> 16;
        for _ in 0..targets.len() {
            offset = if offset + 1 == targets.len() { 0 } else { offset + 1 };
            let target = targets[offset];
            let (step, distance) = route.map_or((FREE_MOVE, 0), |(weights, table)| {
                (weights[edges.start + offset].into(), table.get(target))
            });
            let mut next = State {
                vertex: target,
                time: state.time + 1,
                cost: state.cost + step,
                parent: index,
                ..state
            };
            if next.cost + distance > self.query.limit {
                continue;
            }
            let target_place = graph.place(target);
            let taken = traffic.taken_from(target_place, time);
            let barred = if scene.motion == MotionRule::Vacant { taken | taken << 1 } else { taken };
            events |= barred & !(barred >> 1);
            next.cost += self.costs.following * ((taken & 1) + (own >> 1 & 1)) as u32;
            if self.frontier.is_dominated(&next)
                || !scene.may_move(self.mover, here, target, time as u32 + 1, free)
            {
                continue;
            }
            if (barred | own) & 2 != 0 {
                let cell = |place, time| traffic.cell(place, time);
                next.cost += collisions_of_step(cell, scene.motion, (place, target_place), time + 1)
                    * self.price(time + 1);
            }
            self.offer(next, distance);
        }

        let (wait, distance) =
            route.map_or((0, 0), |(_, table)| (wait_cost(self.mover, here), table.get(here)));
        // Waiting on the goal is free and a pinned agent cannot move yet, so there each step is new.
        let steps_singly = (route.is_some() && wait == 0) || time <= self.mover.pinned_ticks as usize;
        let end = if free { state.free_until.into() } else { self.costs.horizon };
        let length = if steps_singly { 1 } else { ((events & !1).trailing_zeros() as usize).min(end - time) };
        let mut next = State {
            time: (time + length) as u16,
            cost: state.cost + wait * length as u32,
            parent: index,
            ..state
        };
        if own >> length & 1 == 1 {
            next.cost += traffic.cell(place, time + length).count() * self.price(time + length);
        }
        self.frontier.cover(&state, length);
        self.offer(next, distance);
    }

    #[inline]
    fn offer(&mut self, mut state: State, distance: u32) {
        if state.cost + distance <= self.query.limit {
            if distance == 0 && !state.is_free() && self.mover.is_freed_at(state.vertex) {
                let linger = self.traveller.linger.unwrap_or(self.costs.horizon);
                state.free_until = (usize::from(state.time) + linger).min(self.costs.horizon) as u16;
            }
            self.frontier.push(state, (state.cost + distance).saturating_sub(self.least));
        }
    }

    /// Offers to stay on the kept goal until the horizon.
    fn offer_rest(&mut self, index: u32, state: State) {
        if self.resting.is_empty() {
            let row = self.query.traffic.row(self.costs.scene.graph.place(state.vertex));
            self.resting.resize(row.len(), 0);
            let mut later = 0;
            for (time, cell) in row.iter().enumerate().rev() {
                self.resting[time] = later;
                if cell.count() > 0 {
                    later = (later + cell.count() * self.price(time)).min(self.query.limit + 1);
                }
            }
        }
        let cost = state.cost + self.resting[usize::from(state.time)];
        self.offer(State { time: self.costs.horizon as u16, cost, parent: index, ..state }, 0);
    }

    #[inline]
    fn price(&self, time: usize) -> u32 {
        ((u64::from(self.query.prices[time]) * self.price_scale) >> 8) as u32
    }
}
