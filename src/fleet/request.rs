//! What a fleet is told, before any of it is checked.

use std::sync::Arc;
use std::time::Duration;

use crate::layout::Location;

pub(crate) type AgentId = Arc<str>;

#[derive(Clone, Debug, Hash)]
pub(crate) struct GoalSpec {
    pub location: Location,
    /// Whether the goal stays once it is reached.
    pub keep: bool,
    pub dwell: Duration,
    pub priority: u32,
}

impl GoalSpec {
    pub fn new(location: Location, keep: bool) -> Self {
        Self { location, keep, dwell: Duration::ZERO, priority: 0 }
    }
}

#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct Area {
    pub vertices: Vec<Location>,
    /// Each as its source and its target.
    pub lanes: Vec<(Location, Location)>,
}

/// The agent has reached the vertex of its release that has this number, and drives on.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Progress {
    pub agent: String,
    pub sequence: u64,
}

#[derive(Clone, Debug, Hash)]
pub(crate) struct NewAgent {
    pub id: String,
    pub position: Location,
    pub goal: Option<GoalSpec>,
}

/// The agent is at rest here, and has dropped any earlier move.
#[derive(Clone, Debug, Hash)]
pub(crate) struct PositionReport {
    pub agent: String,
    pub position: Location,
}

#[derive(Clone, Debug, Hash)]
pub(crate) struct Event {
    /// Empty when the event has none.
    pub id: String,
    pub change: Change,
}

#[derive(Clone, Debug, Hash)]
pub(crate) enum Change {
    AddAgent(NewAgent),
    RemoveAgent { agent: String },
    SetGoal { agent: String, goal: GoalSpec, append: bool },
    ClearGoal { agent: String },
    Close(Area),
    Reopen(Area),
    Hold { agent: String },
    Resume { agent: String },
}

impl From<Change> for Event {
    fn from(change: Change) -> Self {
        Self { id: String::new(), change }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct TickRequest {
    pub reports: Vec<PositionReport>,
    pub progress: Vec<Progress>,
    pub events: Vec<Event>,
    pub preview: bool,
    /// The time since the last tick, if the caller keeps the clock.
    pub elapsed: Option<Duration>,
    /// Whether the server itself asks. Such a tick takes no number, so the client's retries still work.
    pub is_push: bool,
    /// The latest tick whose answer the client has.
    pub last_tick: Option<u64>,
}
