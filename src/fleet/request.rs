//! What a fleet is told, before any of it is checked.

use std::sync::Arc;

use crate::layout::Location;

pub(crate) type AgentId = Arc<str>;

#[derive(Clone, Debug, Hash)]
pub(crate) struct GoalSpec {
    pub location: Location,
    /// Whether the goal stays once it is reached.
    pub keep: bool,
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
    SetGoal { agent: String, goal: GoalSpec },
    ClearGoal { agent: String },
}

impl From<Change> for Event {
    fn from(change: Change) -> Self {
        Self { id: String::new(), change }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct TickRequest {
    pub reports: Vec<PositionReport>,
    pub events: Vec<Event>,
    /// The latest tick whose answer the client has.
    pub last_tick: Option<u64>,
}
