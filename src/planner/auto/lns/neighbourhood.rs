//! One step of the search: an agent takes a better path, and those in its way replan.

use super::replica::{Entry, Replica};
use super::sipp::{Query, Sipp};
use super::window::Window;
use crate::motion::distance::Cost;
use crate::planner::tuning::{BOLD_PRICE_RANGE, LARGEST_NEIGHBOURHOOD, LEAST_BOLD_PRICE, SHORT_CHAIN};

/// One thread's plan, and the change that it is trying.
#[derive(Default)]
pub(super) struct Neighbourhood {
    pub replica: Replica,
    sipp: Sipp,
    /// The agents in the change, with what they had before. The first `placed` have a new path,
    /// and the rest are lifted.
    changed: Vec<(usize, Entry)>,
    placed: usize,
    spare: Vec<Entry>,
    bold_prices: Vec<Cost>,
    /// How much the change has saved, if each lifted agent gets its best path.
    gain: i64,
    pub work: usize,
}

impl Neighbourhood {
    /// Replans `agent`. A collision costs `prices`, by its time. A bold agent pays little for one, and
    /// displaces those that it hits. Returns the gain if the change stands; `keep` or `undo` must then follow.
    pub fn try_change(
        &mut self,
        window: &Window,
        prices: &[Cost],
        (agent, is_bold): (usize, bool),
        rng: &mut fastrand::Rng,
    ) -> Option<Cost> {
        if is_bold {
            let price =
                (window.instance.wait as f32 * LEAST_BOLD_PRICE * BOLD_PRICE_RANGE.powf(rng.f32())) as Cost;
            self.bold_prices.clear();
            self.bold_prices.extend(prices.iter().map(|&full| full.min(price)));
        }
        self.gain = self.lift(window, prices, agent);
        while let Some(&(next, _)) = self.changed.get(self.placed) {
            let displaces = is_bold && (self.placed == 0 || (self.changed.len() < SHORT_CHAIN && rng.bool()));
            if !self.replan(window, prices, next, displaces, rng) || self.gain < 0 {
                self.undo(window);
                return None;
            }
        }
        Some(self.gain as Cost)
    }

    /// Takes `agent` into the change, and returns what its old path added to the cost.
    pub fn lift(&mut self, window: &Window, prices: &[Cost], agent: usize) -> i64 {
        let surcharge = self.surcharge(window, prices, agent);
        self.replica.lift(window, agent);
        let old = std::mem::replace(&mut self.replica.entries[agent], self.spare.pop().unwrap_or_default());
        self.work += old.path.len();
        self.changed.push((agent, old));
        surcharge
    }

    /// Enters the new path of the first lifted agent, and returns what that adds to the cost.
    pub fn place(&mut self, window: &Window, prices: &[Cost], agent: usize) -> i64 {
        self.replica.place(window, agent);
        self.placed += 1;
        self.surcharge(window, prices, agent)
    }

    /// Undoes the last [`Self::place`].
    pub fn unplace(&mut self, window: &Window) {
        self.placed -= 1;
        self.replica.lift(window, self.changed[self.placed].0);
    }

    /// Undoes the last [`Self::lift`].
    pub fn put_back(&mut self, window: &Window) {
        if let Some((agent, old)) = self.changed.pop() {
            self.spare.push(std::mem::replace(&mut self.replica.entries[agent], old));
            self.replica.place(window, agent);
        }
    }

    /// What a placed agent adds to the plan's cost, beyond what it would on an empty floor.
    fn surcharge(&self, window: &Window, prices: &[Cost], agent: usize) -> i64 {
        let delay = (self.replica.entries[agent].travel + self.replica.friction(window, agent)) as i64
            - window.least_travel(agent) as i64;
        let penalty = if prices.is_empty() { 0 } else { self.replica.penalty(window, agent, prices) };
        delay * window.instance.tasks[agent].weight as i64 + penalty as i64
    }

    fn replan(
        &mut self,
        window: &Window,
        prices: &[Cost],
        agent: usize,
        displaces: bool,
        rng: &mut fastrand::Rng,
    ) -> bool {
        let query = Query {
            agent,
            traffic: &self.replica.traffic,
            prices: if displaces { &self.bold_prices } else { prices },
            limit: window.least_travel(agent)
                + self.gain.max(0) as Cost / window.instance.tasks[agent].weight,
            shuffle: rng.u32(..),
        };
        let entry = &mut self.replica.entries[agent];
        let found = self.sipp.plan(window, &query, &mut entry.path);
        self.work += self.sipp.work();
        if !found {
            return false;
        }
        entry.measure(window, agent);
        self.work += entry.path.len();
        if displaces {
            for other in self.replica.in_the_way_of(window, agent) {
                if self.changed.len() < LARGEST_NEIGHBOURHOOD
                    && !window.roles[other].is_fixed
                    && !self.involves(other)
                {
                    self.gain += self.lift(window, prices, other);
                }
            }
        }
        self.gain -= self.place(window, prices, agent);
        true
    }

    /// The agents whose paths the standing change alters.
    pub fn altered(&self) -> impl Iterator<Item = usize> {
        self.changed
            .iter()
            .filter(|(agent, old)| old.path != self.replica.entries[*agent].path)
            .map(|change| change.0)
    }

    pub fn involves(&self, agent: usize) -> bool {
        self.changed.iter().any(|change| change.0 == agent)
    }

    pub fn keep(&mut self) {
        self.placed = 0;
        self.spare.extend(self.changed.drain(..).map(|(_, old)| old));
    }

    pub fn undo(&mut self, window: &Window) {
        while self.placed > 0 {
            self.unplace(window);
        }
        while !self.changed.is_empty() {
            self.put_back(window);
        }
    }
}
