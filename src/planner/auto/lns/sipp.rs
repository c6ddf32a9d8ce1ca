//! One agent's cheapest path through space and time, where a collision has a price.
//!
//! It is A* that waits in jumps, as safe interval path planning does (Phillips and Likhachev, 2011): a
//! move is tried again later only when somebody has left the place that it leads to.

use super::frontier::{Frontier, NO_STATE, State};
use super::operation::NOBODY;
use super::window::Window;
use crate::motion::distance::Cost;
use crate::motion::{Action, Pose};
use crate::planner::instance::Task;
use crate::planner::reservations::{Reservations, TIMES_AT_ONCE};
use crate::planner::tuning::{MOST_STATES, NORMAL_WEIGHT};

pub(super) struct Query<'q> {
    pub agent: usize,
    /// Everyone else's paths.
    pub traffic: &'q Reservations,
    /// What a collision at each time costs an agent of normal weight.
    pub prices: &'q [Cost],
    /// Paths that cost the agent more, collisions included, are not wanted.
    pub limit: Cost,
    /// Picks among equal paths.
    pub shuffle: u32,
}

#[derive(Default)]
pub(super) struct Sipp {
    frontier: Frontier,
    /// By time: what the collisions cost of resting on a kept goal from then on.
    resting: Vec<Cost>,
}

impl Sipp {
    /// Writes a cheapest path into `path`, and returns whether it found one within the limits.
    pub fn plan(&mut self, window: &Window, query: &Query, path: &mut Vec<Pose>) -> bool {
        self.frontier.reset(window.instance.floor.model.pose_count(), window.horizon, window.instance.wait);
        let task = &window.instance.tasks[query.agent];
        let search = Search {
            frontier: &mut self.frontier,
            resting: &mut self.resting,
            resting_on: None,
            window,
            query,
            task,
            least: task.distance(task.start),
            price_scale: (NORMAL_WEIGHT << 8) / task.weight,
            shuffle: query.shuffle,
        };
        let Some(end) = search.run() else { return false };
        path.clear();
        let mut until = 0;
        for state in std::iter::successors(Some(&end), |state| self.frontier.state(state.parent)) {
            let time = usize::from(state.time);
            // The rest at the end of a path goes without saying.
            if path.is_empty() || (state.pose == end.pose && until == path.len() - 1) {
                path.clear();
                path.resize(time + 1, state.pose);
            } else {
                path[time..until].fill(state.pose);
            }
            until = time;
        }
        true
    }

    /// The size of the last search.
    pub fn work(&self) -> usize {
        self.frontier.len() + 8
    }
}

struct Search<'s, 'a> {
    frontier: &'s mut Frontier,
    resting: &'s mut Vec<Cost>,
    resting_on: Option<Pose>,
    window: &'s Window<'s, 'a>,
    query: &'s Query<'s>,
    task: &'s Task<'a>,
    least: Cost,
    price_scale: u64,
    shuffle: u32,
}

impl Search<'_, '_> {
    fn run(mut self) -> Option<State> {
        let (horizon, model) = (self.window.horizon as u16, self.window.instance.floor.model);
        let free_until = if self.task.is_idle() { horizon } else { 0 };
        self.frontier.push(
            State { pose: self.task.start, time: 0, free_until, cost: 0, parent: NO_STATE, pushed: NOBODY },
            0,
        );
        while self.frontier.len() < MOST_STATES {
            let (index, state) = self.frontier.pop()?;
            let is_home = self.task.is_home(state.pose);
            if state.time == if state.is_free() { state.free_until } else { horizon } {
                if !self.window.is_complete || is_home || (state.is_free() && !model.is_passing(state.pose)) {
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
        let (instance, traffic, task) = (self.window.instance, self.query.traffic, self.task);
        let (floor, from, time) = (instance.floor, state.pose, usize::from(state.time));
        let own = traffic.taken_from(floor.model.place(from), time);
        // Bit i: waiting here until i steps from now may lead somewhere new.
        let mut events = own | 1 << (TIMES_AT_ONCE - 2);
        let (mut wait, distance) = (None, task.distance(from));

        self.shuffle = self.shuffle.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
        for step in instance.successors(task, from, time + 1, state.is_free(), (self.shuffle >> 16) as u16) {
            let action = Action { from, to: step.pose };
            if action.is_wait() {
                wait = Some(step);
                continue;
            }
            let cost = state.cost
                + if state.is_free() {
                    instance.idle_cost(action)
                } else {
                    self.window.cost(from, distance, step)
                };
            if cost + step.distance > self.query.limit {
                continue;
            }
            let taken = traffic.taken_from(floor.model.place(step.pose), time);
            let mut barred = if floor.rule.forbids_following() { taken | taken << 1 } else { taken };
            for claim in floor.model.claims(action) {
                let held = traffic.taken_from(claim.place, time);
                // A convoy may come and go while the section stays taken.
                events |= held;
                barred |= held;
            }
            events |= barred & !(barred >> 1);
            let cost = cost + self.window.following * ((taken & 1) + (own >> 1 & 1));
            let mut next = State { pose: step.pose, time: state.time + 1, cost, parent: index, ..state };
            if !self.frontier.is_dominated(&next) {
                if (barred | own) & 2 != 0 {
                    next.cost +=
                        Cost::from(traffic.collisions(floor, action, time + 1)) * self.price(time + 1);
                }
                self.offer(next, step.distance, step.is_free);
            }
        }

        let Some(wait) = wait else { return };
        let mut held = own;
        for claim in floor.model.claims(Action::wait(from)) {
            held |= traffic.taken_from(claim.place, time);
        }
        // Waiting on the goal is free, and moves may be barred at first, so there each step is new.
        let is_barred = time <= task.pinned_ticks as usize || (time == 0 && !instance.reserved.is_empty());
        let end = if state.is_free() { state.free_until.into() } else { self.window.horizon };
        let length = match is_barred || (!state.is_free() && wait.cost == 0) {
            true => 1,
            false => (((events | held) & !1).trailing_zeros() as usize).min(end - time),
        };
        let mut next = State {
            time: (time + length) as u16,
            cost: state.cost + wait.cost * length as Cost,
            parent: index,
            ..state
        };
        if held >> length & 1 == 1 {
            next.cost += Cost::from(traffic.collisions(floor, Action::wait(from), time + length))
                * self.price(time + length);
        }
        self.frontier.cover(&state, length);
        self.offer(next, wait.distance, wait.is_free);
    }

    #[inline(always)]
    fn offer(&mut self, mut state: State, distance: Cost, is_free: bool) {
        if state.cost + distance <= self.query.limit {
            if is_free && !state.is_free() {
                state.free_until = self.window.last_time_after(self.query.agent, state.time.into()) as u16;
            }
            self.frontier.push(state, (state.cost + distance).saturating_sub(self.least));
        }
    }

    /// Offers to stay on the kept goal until the horizon.
    fn offer_rest(&mut self, index: u32, state: State) {
        let (floor, horizon) = (self.window.instance.floor, self.window.horizon);
        if self.resting_on.replace(state.pose) != Some(state.pose) {
            self.resting.clear();
            self.resting.resize(horizon + 1, 0);
            let row = self.query.traffic.row(floor.model.place(state.pose));
            for time in (1..=horizon).rev() {
                self.resting[time - 1] = self.resting[time];
                if row[time].count() > 0 || floor.model.has_sections() {
                    let collisions =
                        Cost::from(self.query.traffic.collisions(floor, Action::wait(state.pose), time));
                    self.resting[time - 1] =
                        (self.resting[time] + collisions * self.price(time)).min(self.query.limit + 1);
                }
            }
        }
        let cost = state.cost + self.resting[usize::from(state.time)];
        self.offer(State { time: horizon as u16, cost, parent: index, ..state }, 0, false);
    }

    #[inline]
    fn price(&self, time: usize) -> Cost {
        (self.query.prices[time] * self.price_scale) >> 8
    }
}
