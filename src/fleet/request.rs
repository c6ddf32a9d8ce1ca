//! What a fleet is told, before any of it is checked.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use super::{Actions, Ending, Fault, Intervention, OffLanes};
use crate::layout::Location;

pub(crate) type AgentId = Arc<str>;

#[derive(Clone, Debug)]
pub(crate) struct GoalSpec {
    pub location: Location,
    /// Whether the goal stays once it is reached.
    pub keep: bool,
    pub dwell: Duration,
    pub priority: u32,
    /// The goal counts only in this heading.
    pub heading: Option<f64>,
    pub actions: Actions,
}

impl GoalSpec {
    pub fn new(location: Location, keep: bool) -> Self {
        Self {
            location,
            keep,
            dwell: Duration::ZERO,
            priority: 0,
            heading: None,
            actions: Actions::default(),
        }
    }
}

impl Hash for GoalSpec {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self { location, keep, dwell, priority, heading, actions } = self;
        (location, keep, dwell, priority).hash(state);
        hash_unless_default(heading.map(f64::to_bits), state);
        hash_unless_default(&actions[..], state);
    }
}

/// A request without the field has the fingerprint that it had before there was one, so its retry
/// survives an upgrade.
fn hash_unless_default<T: Default + Hash + PartialEq>(field: T, state: &mut impl Hasher) {
    if field != T::default() {
        field.hash(state);
    }
}

fn bits(OffLanes { point: [x, y], radius }: OffLanes) -> [u64; 3] {
    [x, y, radius].map(f64::to_bits)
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

#[derive(Clone, Debug)]
pub(crate) struct NewAgent {
    pub id: String,
    pub position: Location,
    pub goal: Option<GoalSpec>,
    /// Empty for a point.
    pub vehicle_type: String,
    pub heading: Option<f64>,
    /// As in a [`PositionReport`].
    pub towards: Option<Location>,
    pub off_lanes: Option<OffLanes>,
    /// Whether it stands there already, and so cannot be refused the place.
    pub is_already_there: bool,
}

impl NewAgent {
    /// A point.
    pub fn new(id: impl Into<String>, position: Location, goal: Option<GoalSpec>) -> Self {
        Self {
            id: id.into(),
            position,
            goal,
            vehicle_type: String::new(),
            heading: None,
            towards: None,
            off_lanes: None,
            is_already_there: false,
        }
    }
}

impl Hash for NewAgent {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self { id, position, goal, vehicle_type, heading, towards, off_lanes, is_already_there } = self;
        (id, position, goal).hash(state);
        hash_unless_default((vehicle_type.as_str(), heading.map(f64::to_bits)), state);
        hash_unless_default((towards.as_ref(), off_lanes.map(bits), *is_already_there), state);
    }
}

/// The agent is at rest here, and has dropped any earlier move.
#[derive(Clone, Debug)]
pub(crate) struct PositionReport {
    pub agent: String,
    pub position: Location,
    pub heading: Option<f64>,
    /// It is somewhere on the lane from `position` to here.
    pub towards: Option<Location>,
    pub off_lanes: Option<OffLanes>,
}

impl PositionReport {
    /// On a vertex, with no word of its heading.
    pub fn new(agent: impl Into<String>, position: Location) -> Self {
        Self { agent: agent.into(), position, heading: None, towards: None, off_lanes: None }
    }
}

impl Hash for PositionReport {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self { agent, position, heading, towards, off_lanes } = self;
        (agent, position).hash(state);
        hash_unless_default((heading.map(f64::to_bits), towards.as_ref()), state);
        hash_unless_default(off_lanes.map(bits), state);
    }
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
    RemoveAgent {
        agent: String,
    },
    SetGoal {
        agent: String,
        goal: GoalSpec,
        append: bool,
    },
    ClearGoal {
        agent: String,
    },
    Close(Area),
    Reopen(Area),
    Hold {
        agent: String,
    },
    Resume {
        agent: String,
    },
    EndAction {
        agent: String,
        ending: Ending,
    },
    SetFaults {
        agent: String,
        faults: Vec<Fault>,
    },
    /// With no agent, it is for all.
    Intervene {
        agent: Option<String>,
        intervention: Intervention,
    },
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
