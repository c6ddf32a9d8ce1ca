//! One step of the search where robots take a step to turn: a chain of pushes, as in EPIBT.
//!
//! A robot needs up to three steps to get out of the way, so collisions that are left for later seldom come
//! apart in a crowd. A chain makes none: each `operation` in it pushes one agent at most, and if that one finds no
//! way out, the pusher tries another.

use super::neighbourhood::Neighbourhood;
use super::operation::{NOBODY, Operations, Query};
use super::window::Window;
use crate::motion::distance::Cost;
use crate::planner::tuning::{LEAST_PUSH_PRICES, MOST_CHAIN_SEARCHES, OPERATIONS_TRIED, PUSH_PRICE_RANGE};

const HALF_TURN_STEPS: usize = 2;

#[derive(Default)]
pub(super) struct Chain {
    operations: Operations,
    /// By agent: whether it is fixed, is in the chain, or has failed to make way. The last two are also listed.
    is_taboo: Vec<bool>,
    asked: Vec<usize>,
    searches_left: usize,
}

impl Chain {
    pub fn start_round(&mut self, window: &Window) {
        self.is_taboo.clear();
        self.is_taboo.extend(window.roles.iter().map(|role| role.is_fixed));
    }

    /// Replans `agent` and those that it pushes, if that loses no more than `tolerance`. Returns whether it
    /// has; `keep` or `undo` must then follow. `prices` are those of the collisions that the plan came with.
    pub fn try_change(
        &mut self,
        neighbourhood: &mut Neighbourhood,
        (window, prices): (&Window, &[Cost]),
        agent: usize,
        tolerance: Cost,
        rng: &mut fastrand::Rng,
    ) -> bool {
        self.searches_left = MOST_CHAIN_SEARCHES;
        let gain = tolerance as i64 + neighbourhood.lift(window, prices, agent);
        let stands = self.replan(neighbourhood, (window, prices), agent, gain, rng);
        self.asked.drain(..).for_each(|agent| self.is_taboo[agent] = false);
        stands
    }

    /// Places a lifted agent for a loss of at most `gain`, or else puts it back as it was.
    fn replan(
        &mut self,
        neighbourhood: &mut Neighbourhood,
        (window, prices): (&Window, &[Cost]),
        agent: usize,
        gain: i64,
        rng: &mut fastrand::Rng,
    ) -> bool {
        let least_price = LEAST_PUSH_PRICES[usize::from(!self.asked.is_empty())];
        let price = (window.instance.wait as f32 * least_price * PUSH_PRICE_RANGE.powf(rng.f32())) as Cost;
        self.is_taboo[agent] = true;
        self.asked.push(agent);
        let soonest = 1 + usize::from(window.instance.floor.rule.forbids_following());
        for _ in 0..OPERATIONS_TRIED {
            if gain < 0 || self.searches_left == 0 {
                break;
            }
            self.searches_left -= 1;
            let query = Query {
                agent,
                traffic: &neighbourhood.replica.traffic,
                is_taboo: &self.is_taboo,
                price,
                // The other may have to turn first.
                earliest_push: soonest + rng.usize(..=HALF_TURN_STEPS),
                limit: window.least_travel(agent) + gain as Cost / window.instance.tasks[agent].weight,
                shuffle: rng.u32(..),
            };
            let entry = &mut neighbourhood.replica.entries[agent];
            let end = self.operations.find(window, &query, &mut entry.path);
            neighbourhood.work += self.operations.work();
            let Some(end) = end else { break };
            entry.measure(window, agent);
            let pushed = (end.pushed != NOBODY).then_some(end.pushed as usize);
            let freed = pushed.map_or(0, |other| neighbourhood.lift(window, prices, other));
            let left = gain + freed - neighbourhood.place(window, prices, agent);
            let stands = match pushed {
                Some(other) => self.replan(neighbourhood, (window, prices), other, left, rng),
                None => left >= 0,
            };
            if stands {
                return true;
            }
            neighbourhood.unplace(window);
        }
        neighbourhood.put_back(window);
        false
    }
}
