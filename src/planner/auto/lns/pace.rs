//! Fits the search to the budget, from what the last rounds achieved.

use crate::planner::tuning::{
    CHAIN_SWEEPS_PER_ROUND, CHAIN_WINDOWS, FIRST_CHAIN_WINDOW, FIRST_HORIZON, SHORTEST_HORIZON,
    SWEEPS_PER_ROUND, SWEEPS_PER_TICK,
};

pub(super) struct Pace {
    horizon: f32,
    chain_window: f32,
    /// Whether the last round was quick enough for a much longer horizon.
    is_growing: bool,
    /// The share of the budget that is kept for turning the plan into a move.
    reserve: f32,
}

impl Default for Pace {
    fn default() -> Self {
        Self { horizon: FIRST_HORIZON, chain_window: FIRST_CHAIN_WINDOW, is_growing: true, reserve: 0.05 }
    }
}

impl Pace {
    /// The horizon of the next round and its number of sweeps, if `wanted` steps would be best.
    pub(super) fn next_round(&mut self, wanted: usize) -> (usize, usize) {
        self.horizon = self.horizon.min(wanted as f32 * 1.25).max(SHORTEST_HORIZON);
        let horizon = wanted.min(self.horizon as usize);
        (horizon, if self.is_growing && horizon < wanted { 1 } else { SWEEPS_PER_ROUND })
    }

    /// Moves the horizon towards the one at which a whole budget gives just enough sweeps.
    pub(super) fn after_round(&mut self, sweeps: f32, share_of_budget: f32) {
        let surplus = sweeps / share_of_budget.max(1e-4) / SWEEPS_PER_TICK;
        self.is_growing = surplus > 4.0;
        self.horizon *= if self.is_growing { 2.0 } else { surplus.powf(0.1).max(0.9) };
    }

    /// The horizon and the most sweeps of the next round of chains.
    pub(super) fn next_chains(&self) -> (usize, usize) {
        (self.chain_window.round() as usize, CHAIN_SWEEPS_PER_ROUND)
    }

    /// Moves their window towards the one that a whole budget suits: each further step needs twice the sweeps.
    pub(super) fn after_chains(&mut self, sweeps: f32, share_of_budget: f32) {
        let [shortest, longest] = CHAIN_WINDOWS;
        let suited = shortest + (sweeps / share_of_budget.max(1e-4)).max(1.0).log2();
        self.chain_window += 0.1 * (suited.min(longest) - self.chain_window);
    }

    /// The share of the budget at which searching must end.
    pub(super) fn search_until(&self) -> f32 {
        1.0 - self.reserve
    }

    /// Learns from how far past `search_until` the move was published.
    pub(super) fn after_move(&mut self, spent: f32) {
        let needed = if spent >= 1.0 { 1.5 * self.reserve } else { 1.5 * (spent - self.search_until()) };
        self.reserve = needed.max(0.95 * self.reserve).clamp(0.005, 0.6);
    }
}
