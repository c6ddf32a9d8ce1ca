//! How the plain search chooses among equal costs, which the paper leaves open.
//!
//! At a short horizon, waiting often costs the same as getting past. A fixed rule would then give
//! the same answer in every tick and stall the fleet, so each search after the first has its own.

use fastrand::Rng;

use crate::layout::VertexId;
use crate::planner::scene::Mover;

#[derive(Clone, Copy)]
pub(in crate::planner) struct Ties(u64);

impl Ties {
    pub(super) fn seeded(seed: u64) -> Self {
        Self(Rng::with_seed(seed).u64(..))
    }

    /// For the search that follows `earlier` others.
    pub(super) fn after(self, earlier: u64) -> Self {
        if earlier == 0 { Self(0) } else { Self::seeded(self.0.wrapping_add(earlier)) }
    }

    /// Whether a node's children are opened in the reverse order.
    pub(super) fn reverses_children(self) -> bool {
        self.0 & 1 == 1
    }

    /// Of equal paths, the one whose first step has the lowest rank is taken. All of an idle agent's
    /// paths are equal, and ranks would make it wander.
    pub(super) fn rank(self, mover: &Mover, first_step: VertexId) -> u32 {
        if mover.is_idle() { 0 } else { (self.0.wrapping_mul(first_step.index() as u64 + 1) >> 56) as u32 }
    }
}
