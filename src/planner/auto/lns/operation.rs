//! One agent's best few actions among those that collide with at most one other agent.
//!
//! EPIBT (Yukhnevich and Andreychuk, 2025) calls such a sequence an operation, and lists them all. Here a
//! best-first search finds one, so the window can be longer.

use super::frontier::{Frontier, NO_STATE, State};
use super::window::Window;
use crate::motion::distance::Cost;
use crate::motion::{Action, Pose};
use crate::planner::reservations::{Blocker, Reservations};
use crate::planner::tuning::MOST_OPERATION_STATES;

pub(super) const NOBODY: u32 = u32::MAX;

pub(super) struct Query<'q> {
    pub agent: usize,
    /// Everyone else's paths.
    pub traffic: &'q Reservations,
    /// By agent: whether it must be left alone.
    pub is_taboo: &'q [bool],
    /// What it costs to push an agent, and the first step in which one may be met.
    pub price: Cost,
    pub earliest_push: usize,
    /// Operations that cost the agent more are not wanted.
    pub limit: Cost,
    /// Picks among equal operations.
    pub shuffle: u32,
}

#[derive(Default)]
pub(super) struct Operations {
    frontier: Frontier,
}

impl Operations {
    /// Writes an operation into `path`, and returns its last state, which names the agent that it pushes.
    pub fn find(&mut self, window: &Window, query: &Query, path: &mut Vec<Pose>) -> Option<State> {
        let end = self.search(window, query)?;
        path.clear();
        let states = std::iter::successors(Some(&end), |state| self.frontier.state(state.parent));
        path.extend(states.map(|state| state.pose));
        path.reverse();
        // The rest at the end of a path goes without saying. The first step stays, as a sign of a choice.
        while path.len() > 2 && path[path.len() - 2] == end.pose {
            path.pop();
        }
        Some(end)
    }

    /// The size of the last search.
    pub fn work(&self) -> usize {
        self.frontier.len() + 8
    }

    fn search(&mut self, window: &Window, query: &Query) -> Option<State> {
        let (instance, traffic, frontier) = (window.instance, query.traffic, &mut self.frontier);
        let (floor, task, horizon) = (instance.floor, &instance.tasks[query.agent], window.horizon);
        let (start, mut shuffle) = (task.distance(task.start), query.shuffle);
        // A distance includes the guidance's surcharges, which no step within the window pays.
        let saving_per_step = start.saturating_sub(window.least_travel(query.agent)) / horizon as Cost;
        let is_plain = !floor.model.has_sections() && !floor.rule.forbids_following();

        frontier.reset(floor.model.pose_count(), horizon, instance.wait);
        let free_until = if task.is_idle() { horizon as u16 } else { 0 };
        frontier.push(
            State { pose: task.start, time: 0, free_until, cost: 0, parent: NO_STATE, pushed: NOBODY },
            0,
        );
        while frontier.len() < MOST_OPERATION_STATES {
            let (index, state) = frontier.pop()?;
            let time = usize::from(state.time) + 1;
            if time > horizon {
                return Some(state);
            }
            if !frontier.mark(&state, state.pushed != NOBODY) {
                continue;
            }
            let (from, distance) = (state.pose, task.distance(state.pose));
            let own = traffic.taken_from(floor.model.place(from), time - 1);
            shuffle = shuffle.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
            for step in instance.successors(task, from, time, state.is_free(), (shuffle >> 16) as u16) {
                let action = Action { from, to: step.pose };
                let taken = traffic.taken_from(floor.model.place(step.pose), time - 1);
                let mut next = State { pose: step.pose, time: time as u16, parent: index, ..state };
                next.cost += match state.is_free() {
                    true => instance.idle_cost(action),
                    false => window.cost(from, distance, step),
                };
                if window.following > 0 && !action.is_wait() {
                    next.cost += window.following * ((taken & 1) + (own >> 1 & 1));
                }
                if !is_plain || taken & 2 != 0 || (taken & 1 != 0 && own & 2 != 0) {
                    match traffic.blocker(floor, action, time) {
                        Blocker::Nobody => {}
                        Blocker::One(other) if other == state.pushed => {}
                        Blocker::One(other)
                            if state.pushed == NOBODY
                                && time >= query.earliest_push
                                && query.is_taboo.get(other as usize) == Some(&false) =>
                        {
                            (next.pushed, next.cost) = (other, next.cost + query.price);
                        }
                        _ => continue,
                    }
                }
                let estimate = next.cost + step.distance;
                let saving = if step.is_free { 0 } else { saving_per_step * (horizon - time) as Cost };
                if estimate <= query.limit + saving {
                    next.free_until = if step.is_free { horizon as u16 } else { 0 };
                    frontier.push(next, estimate.saturating_sub(start));
                }
            }
        }
        None
    }
}
