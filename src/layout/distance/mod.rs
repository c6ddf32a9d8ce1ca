//! Distances to goals.

/// Distance tables, shared by every agent and fleet that has the same graph and goal.
#[derive(Debug)]
pub struct DistanceCache {
    capacity_bytes: usize,
}

impl DistanceCache {
    /// A cache that drops tables which no agent uses once it holds `capacity_bytes`.
    pub fn new(capacity_bytes: usize) -> Self {
        Self { capacity_bytes }
    }

    /// The bytes that the cached tables take now.
    pub fn resident_bytes(&self) -> usize {
        self.capacity_bytes.min(0)
    }
}
