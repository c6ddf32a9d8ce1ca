//! Why a vehicle cannot drive. The server holds an agent that has faults, and frees nothing.

use std::time::Duration;

use super::link::Liveness;
use super::{Phase, Scene, Vehicle};
use crate::grpc::pb::{self, FaultCause};
use crate::vda5050::messages::{State, quote, shorten};
use crate::vda5050::outbox::{Observation, Outbox};

/// It starts the fault of an agent that only keeps a vehicle's floor, so that this is known after a restart.
pub(super) const NO_TYPE: &str = "it has no vehicle type: ";
/// A vehicle that has not come to rest after this long has a fault.
const SLOW_TO_SETTLE: Duration = Duration::from_secs(15);
/// One vehicle's bad messages are logged this seldom.
const LOG_PAUSE: Duration = Duration::from_secs(10);
const MOST_ERRORS: usize = 4;

/// The faults that no state shows.
#[derive(Default)]
pub(super) struct Troubles {
    /// Each lasts until its time.
    latched: Vec<(pb::Fault, Duration)>,
    /// Why its latest state could not be read.
    pub bad_state: Option<String>,
    pub no_type: Option<String>,
    /// Why the server does not take what we report of it.
    pub rejection: Option<String>,
    pub is_nowhere: bool,
    logged_at: Option<Duration>,
}

fn fault(cause: FaultCause, detail: impl Into<String>) -> pb::Fault {
    pb::Fault { cause: cause.into(), detail: detail.into() }
}

impl Troubles {
    pub fn latch(&mut self, cause: FaultCause, detail: &str, until: Duration) {
        self.unlatch(cause);
        self.latched.push((fault(cause, detail), until));
    }

    pub fn unlatch(&mut self, cause: FaultCause) {
        self.latched.retain(|(fault, _)| fault.cause() != cause);
    }
}

impl Vehicle {
    /// Counts a bad message, and logs it unless another was logged just now.
    pub(super) fn complain(&mut self, kind: &'static str, cause: &str, out: &mut Outbox) {
        out.observe(Observation::BadMessage(kind));
        if self.troubles.logged_at.is_none_or(|at| out.since(at) >= LOG_PAUSE) {
            self.troubles.logged_at = Some(out.now);
            tracing::warn!(vehicle = self.name, kind, cause, "bad message");
        }
    }

    /// `None` while it is too early to say.
    pub(super) fn faults(&self, scene: &Scene, now: Duration) -> Option<Vec<pb::Fault>> {
        let troubles = &self.troubles;
        let mut faults = match self.link.liveness(now, scene.settings.silence) {
            _ if troubles.bad_state.is_some() && self.link.states == 0 => Vec::new(),
            Liveness::Alive => Vec::new(),
            Liveness::Awaited => return None,
            Liveness::Lost(cause) => vec![fault(FaultCause::ConnectionLost, cause)],
        };
        faults.extend(troubles.bad_state.iter().map(|cause| fault(FaultCause::BadMessage, cause)));
        faults.extend(self.state.iter().flat_map(|state| self.shown_by(state)));
        faults.extend(
            troubles.latched.iter().filter(|(_, until)| now < *until).map(|(fault, _)| fault.clone()),
        );
        faults.extend(troubles.rejection.iter().map(|cause| fault(FaultCause::Other, shorten(cause))));
        if self.is_placeholder() {
            let cause = troubles.no_type.as_deref().unwrap_or("it is not known yet");
            faults.push(fault(FaultCause::Other, format!("{NO_TYPE}{}", shorten(cause))));
        }
        if let Phase::Settling(settling) = &self.phase
            && faults.is_empty()
            && now >= settling.since + SLOW_TO_SETTLE
            && let Some(state) = self.state.as_ref().filter(|state| !settling.is_done(state, now))
        {
            if state.is_vacant() {
                faults.push(fault(FaultCause::Other, "it sends states, and answers no request"));
            } else if !self.tasks.has_any_out() {
                faults.push(fault(FaultCause::Other, "it does not come to rest with no order and no action"));
            }
        }
        Some(faults)
    }

    fn shown_by(&self, state: &State) -> Vec<pb::Fault> {
        let mut faults = Vec::new();
        if state.has_emergency_stop() {
            let detail = format!("its emergency stop is {}", quote(&state.safety_state.e_stop));
            faults.push(fault(FaultCause::EmergencyStop, detail));
        }
        if state.safety_state.field_violation {
            faults.push(fault(FaultCause::ProtectiveField, "its protective field is violated"));
        }
        if !state.takes_orders() {
            faults
                .push(fault(FaultCause::ManualMode, format!("its mode is {}", quote(&state.operating_mode))));
        }
        let errors = state.errors.iter().filter(|error| error.stops_the_vehicle()).take(MOST_ERRORS);
        faults.extend(errors.map(|error| fault(FaultCause::VehicleError, error.describe())));
        if state.paused && !self.pause.is_ours() {
            faults.push(fault(FaultCause::Paused, "it was paused on the vehicle"));
        }
        if self.troubles.is_nowhere {
            let detail = match state.position() {
                Some(position) => format!("the layout has no map {}", quote(&position.map_id)),
                None if state.is_lost() => "it is not localized".to_owned(),
                None => format!(
                    "it gives no position, and is on no node; its last is {}",
                    quote(&state.last_node_id)
                ),
            };
            faults.push(fault(FaultCause::PositionUnknown, detail));
        }
        faults
    }

    /// The server has taken these.
    pub(super) fn note_faults_told(&mut self, faults: Vec<pb::Fault>, out: &mut Outbox) {
        for fault in faults.iter().filter(|fault| !self.faults_told.contains(fault)) {
            tracing::warn!(vehicle = self.name, cause = ?fault.cause(), detail = fault.detail, "vehicle held");
            out.observe(Observation::Fault(fault.cause()));
        }
        if faults.is_empty() && !self.faults_told.is_empty() {
            tracing::info!(vehicle = self.name, "vehicle sound again");
        }
        self.faults_told = faults;
    }
}
