//! What one server takes on: fleets, agents, queued events, ids and memory.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub max_fleets: usize,
    /// Of one fleet, as is `max_queued_events`.
    pub max_agents: usize,
    pub max_queued_events: usize,
    pub max_id_bytes: usize,
    pub max_memory_bytes: usize,
}

impl Limits {
    pub const NONE: Self = Self {
        max_fleets: usize::MAX,
        max_agents: usize::MAX,
        max_queued_events: usize::MAX,
        max_id_bytes: crate::fleet::LONGEST_ID,
        max_memory_bytes: usize::MAX,
    };
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}, and the server's {setting} is {limit}")]
pub(crate) struct LimitReached {
    /// Its key.
    pub setting: &'static str,
    pub limit: usize,
    /// Such as "the server has 10 fleets".
    pub cause: String,
}
