//! What a controller or an operator has said keeps an agent from driving. None of it frees any floor.

use std::sync::Arc;

use super::{Agent, Roster};
use crate::fleet::floor::Floor;
use crate::fleet::{Condition, RequestError};

/// The API states these numbers.
const MAX_FAULTS: usize = 16;
const MAX_DETAIL_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum FaultCause {
    ConnectionLost,
    EmergencyStop,
    ProtectiveField,
    ManualMode,
    VehicleError,
    OrderRefused,
    Rebooted,
    Paused,
    PositionUnknown,
    BadMessage,
    Other,
}

impl FaultCause {
    /// Each with its name in metrics, in the order of the variants.
    pub const ALL: [(Self, &str); 11] = [
        (Self::ConnectionLost, "connection_lost"),
        (Self::EmergencyStop, "emergency_stop"),
        (Self::ProtectiveField, "protective_field"),
        (Self::ManualMode, "manual_mode"),
        (Self::VehicleError, "vehicle_error"),
        (Self::OrderRefused, "order_refused"),
        (Self::Rebooted, "rebooted"),
        (Self::Paused, "paused"),
        (Self::PositionUnknown, "position_unknown"),
        (Self::BadMessage, "bad_message"),
        (Self::Other, "other"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Fault {
    pub cause: FaultCause,
    pub detail: Box<str>,
}

impl Fault {
    pub fn new(cause: FaultCause, detail: &str) -> Self {
        Self { cause, detail: clipped(detail).into() }
    }

    pub fn check_count(count: usize) -> Result<(), RequestError> {
        let refusal =
            || RequestError::invalid("faults", format!("has {count}, and the limit is {MAX_FAULTS}"));
        if count > MAX_FAULTS { Err(refusal().with_value(count)) } else { Ok(()) }
    }
}

/// A vehicle's own words may be long, and that is no reason to refuse the news of its fault.
pub(super) fn clipped(detail: &str) -> &str {
    &detail[..detail.floor_char_boundary(MAX_DETAIL_BYTES)]
}

/// What an operator can tell one agent, or all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Intervention {
    Pause,
    Unpause,
    Cancel,
}

impl Intervention {
    /// Its name in an event.
    pub fn field(self) -> &'static str {
        match self {
            Self::Pause => "pause",
            Self::Unpause => "unpause",
            Self::Cancel => "cancel",
        }
    }
}

/// Each part begins and ends by itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Halts {
    /// Never empty. Most agents have none, and are copied for each record.
    faults: Option<Arc<[Fault]>>,
    pub is_paused: bool,
    /// From an operator's cancel until it has reported rest.
    pub is_cancelling: bool,
}

impl Halts {
    pub fn faults(&self) -> &[Fault] {
        self.faults.as_deref().unwrap_or_default()
    }

    pub fn set_faults(&mut self, faults: &[Fault]) {
        self.faults = (!faults.is_empty()).then(|| faults.into());
    }

    /// Why it is not expected to drive, even what it has been released.
    pub(super) fn excuse(&self) -> Option<Condition> {
        (self.faults.as_ref().map(|_| Condition::Faulted)).or(self.is_paused.then_some(Condition::Paused))
    }
}

impl Agent {
    pub fn set_faults(&mut self, faults: &[Fault]) {
        self.change_halts(|halts| halts.set_faults(faults));
    }

    /// An agent that may drive again gets the whole of `hold_after` to do so.
    fn change_halts(&mut self, change: impl FnOnce(&mut Halts)) {
        let before = self.halts.excuse();
        change(&mut self.halts);
        if let Some(ended) = before.filter(|&before| Some(before) != self.halts.excuse()) {
            self.troubles.end(ended);
            self.watchdog.restart();
        }
    }
}

impl Roster {
    /// With no `index`, it is for all.
    pub fn intervene(&mut self, index: Option<usize>, intervention: Intervention, floor: &Floor, tick: u64) {
        if index.is_none() && intervention != Intervention::Cancel {
            self.is_paused = intervention == Intervention::Pause;
        }
        for index in index.map_or(0..self.len(), |index| index..index + 1) {
            let agent = &mut self[index];
            match intervention {
                Intervention::Pause => agent.change_halts(|halts| halts.is_paused = true),
                Intervention::Unpause => agent.change_halts(|halts| halts.is_paused = false),
                Intervention::Cancel => {
                    agent.halts.is_cancelling |=
                        agent.way.released() > 0 || agent.doubt.is_some() || agent.work.is_handed_out();
                    self.clear_jobs(index, "an operator cancelled the agent", floor, tick);
                }
            }
        }
    }
}
