//! Whether an agent is getting anywhere.

use crate::motion::distance::{Cost, UNREACHABLE};
use crate::planner::AgentKey;
use crate::planner::tuning::{STALL_TICKS, STANDING_BACK_TICKS};

#[derive(Clone, Copy)]
pub(in crate::planner) struct Progress {
    /// Ticks spent on the way to this goal.
    pub waiting: u32,
    /// Its distance when it set out.
    pub first: Cost,
    /// The least that its distance from the goal has been, and the ticks off the goal since then.
    pub nearest: Cost,
    pub stuck_ticks: u32,
    /// All the ticks of this trip in which it came no nearer than before.
    pub ticks_lost: u32,
    settled_ticks: u32,
}

impl Default for Progress {
    fn default() -> Self {
        Self { waiting: 0, first: 0, nearest: UNREACHABLE, stuck_ticks: 0, ticks_lost: 0, settled_ticks: 0 }
    }
}

impl Progress {
    pub fn is_stalled(&self) -> bool {
        self.stuck_ticks >= STALL_TICKS && self.settled_ticks == 0
    }

    /// Whether it lets others go first for now. A body that presses on may wall in those who should make room for
    /// it, so one that gets nowhere stands back in every other spell, by lot.
    pub(super) fn stands_back(&self, key: AgentKey) -> bool {
        let spell = self.stuck_ticks / STANDING_BACK_TICKS;
        spell > 0 && fastrand::Rng::with_seed(key.0 ^ u64::from(spell) << 32).bool()
    }

    pub(super) fn count_tick_on_goal(&mut self, is_kept: bool) {
        // Two agents that keep pushing each other off their goals must count as stalled.
        (self.waiting, self.first, self.ticks_lost, self.nearest) = (0, 0, 0, 0);
        self.settled_ticks = self.settled_ticks.saturating_add(1);
        if self.settled_ticks >= STALL_TICKS || !is_kept {
            (self.stuck_ticks, self.nearest) = (0, UNREACHABLE);
        }
    }

    pub(super) fn count_tick_at(&mut self, distance: Cost) {
        self.settled_ticks = 0;
        if self.waiting == 0 {
            self.first = distance;
        }
        self.waiting = self.waiting.saturating_add(1);
        self.stuck_ticks = if distance < self.nearest { 0 } else { self.stuck_ticks.saturating_add(1) };
        self.ticks_lost = self.ticks_lost.saturating_add(u32::from(distance >= self.nearest));
        self.nearest = self.nearest.min(distance);
    }

    /// Keeps its lead or its lag when its distance is measured anew, although it has not moved.
    pub(super) fn rebase(&mut self, before: Cost, after: Cost) {
        let is_known = [self.nearest, before, after].iter().all(|&distance| distance < UNREACHABLE);
        self.nearest = if is_known { (self.nearest + after).saturating_sub(before) } else { UNREACHABLE };
    }
}
