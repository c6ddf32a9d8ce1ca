//! Brings a vehicle to rest with no order. Every upset ends this way: a join, a restart, a cancel, a refusal.
//!
//! The server frees the floor only on a report of rest. So that is made only when the vehicle stands, has no
//! node and no action left, and has answered a prompt that was sent after every order.

use std::time::Duration;

use super::link::Link;
use super::prompt::Prompt;
use super::told::Told;
use crate::vda5050::messages::{ActionState, Instant, Stage, State};
use crate::vda5050::outbox::{Outbox, is_our_order};
use crate::vda5050::settings::Profile;

/// A vehicle that stands for this long with a base left is not going to drive it.
const STANDSTILL: Duration = Duration::from_secs(3);
/// A vehicle that still has its order this long after a cancel has got through gets another.
const CANCEL_AGAIN: Duration = Duration::from_secs(3);

pub(super) struct Settling {
    pub since: Duration,
    /// Until then it keeps its order and its release.
    not_before: Duration,
    /// Whether its base may not run out.
    is_urgent: bool,
    /// Whether it may have an order that its state does not show yet.
    may_have_order: bool,
    barrier: Prompt,
    cancel: Option<Prompt>,
    pub was_cancelled: bool,
    /// When the first and the latest of the states came in which it stands with nothing to do.
    still_since: Option<Duration>,
    heard_at: Duration,
}

impl Settling {
    pub fn new(out: &mut Outbox) -> Self {
        Self {
            since: out.now,
            not_before: out.now,
            is_urgent: false,
            may_have_order: false,
            barrier: Prompt::new(Instant::State, out),
            cancel: None,
            was_cancelled: false,
            still_since: None,
            heard_at: out.now,
        }
    }

    pub fn urgent(self) -> Self {
        Self { is_urgent: true, ..self }
    }

    pub fn with_order_on_its_way(self, may_have_order: bool) -> Self {
        Self { may_have_order, ..self }
    }

    pub fn after(self, wait: Duration) -> Self {
        Self { since: self.since + wait, not_before: self.since + wait, ..self }
    }

    pub fn hurry(&mut self) {
        self.is_urgent = true;
    }

    /// Another bridge may have sent orders since the last answer.
    pub fn ask_again(&mut self, out: &mut Outbox) {
        self.barrier = Prompt::new(Instant::State, out);
    }

    pub fn note(&mut self, state: &State, now: Duration) {
        self.barrier.note(state);
        self.cancel.iter_mut().for_each(|cancel| cancel.note(state));
        // A cancel would fail the actions that only wait for the halt to end.
        let is_busy = |action: &ActionState| action.stage == Stage::Started || state.is_halted();
        self.still_since = match state.driving || state.open_actions().any(is_busy) {
            true => None,
            false => self.still_since.or(Some(now)),
        };
        self.heard_at = now;
    }

    pub fn is_done(&self, state: &State, now: Duration) -> bool {
        now >= self.not_before && self.barrier.has_got_through() && state.is_vacant()
    }

    /// `may_cancel` is false for a vehicle on some other floor.
    pub fn act(
        &mut self,
        state: Option<&State>,
        told: &Told,
        may_cancel: bool,
        radio: (&mut Link, &Profile),
        out: &mut Outbox,
    ) {
        let (link, profile) = radio;
        if told.must_stop_at_once() {
            (self.is_urgent, self.not_before) = (true, out.now);
        }
        if may_cancel
            && out.now >= self.not_before
            && state.is_some_and(|state| self.needs_cancel(state, told))
        {
            self.cancel.take_if(|cancel| cancel.has_got_through() && cancel.age(out) >= CANCEL_AGAIN);
            self.cancel.get_or_insert_with(|| Prompt::new(Instant::Cancel, out)).send(link, profile, out);
            self.was_cancelled = true;
        }
        self.barrier.send(link, profile, out);
    }

    fn needs_cancel(&self, state: &State, told: &Told) -> bool {
        let kind = |action: &ActionState| Instant::of_id(&action.action_id);
        if state.open_actions().any(|action| kind(action) == Some(Instant::Cancel)) {
            return false;
        }
        let of_the_order = || state.open_actions().filter(|action| kind(action).is_none());
        let has_base = state.base().next().is_some();
        let may_drive = has_base || (self.may_have_order && !self.barrier.has_got_through());
        if told.is_cancelled {
            return may_drive || state.has_nodes() || of_the_order().next().is_some();
        }
        if may_drive && (self.is_urgent || !is_our_order(&state.order_id) && has_base) {
            return true;
        }
        // An action that has started is left to end, since a cancel would fail it.
        if state.driving || of_the_order().any(|action| action.stage == Stage::Started) {
            return false;
        }
        let may_go_on = has_base || of_the_order().next().is_some();
        if may_go_on {
            self.still_since.is_some_and(|since| self.heard_at >= since + STANDSTILL)
        } else {
            state.has_nodes()
        }
    }
}
