//! An instant action that is sent again until the vehicle shows that it has had it.

use std::time::Duration;

use super::link::Link;
use crate::vda5050::messages::{Instant, State};
use crate::vda5050::outbox::Outbox;
use crate::vda5050::settings::Profile;

const REPEAT: Duration = Duration::from_secs(1);
/// For a vehicle that has been quiet for `QUIET_TRIES` in a row.
const SLOW_REPEAT: Duration = Duration::from_secs(10);
const QUIET_TRIES: u32 = 10;
/// A vehicle that has sent states after this many tries, and has listed none of them, is not one that does.
const ROUNDS: u32 = 3;

/// MQTT keeps messages in order. So once a prompt has got through, no earlier order is still on its way.
pub(super) struct Prompt {
    instant: Instant,
    /// Each try has an id of its own, which starts with this.
    stem: String,
    tries: u32,
    /// When the latest try left, and how many states had come by then.
    sent: Option<(Duration, u64)>,
    rounds: u32,
    quiet_tries: u32,
    is_listed: bool,
}

impl Prompt {
    pub fn new(instant: Instant, out: &mut Outbox) -> Self {
        let stem = format!("{}-{}.", instant.name(), out.unique());
        Self { instant, stem, tries: 0, sent: None, rounds: 0, quiet_tries: 0, is_listed: false }
    }

    pub fn note(&mut self, state: &State) {
        self.is_listed |= state.actions().any(|action| action.action_id.starts_with(&self.stem))
            || state
                .errors
                .iter()
                .filter_map(|error| error.reference("actionId"))
                .any(|id| id.starts_with(&self.stem));
    }

    pub fn has_got_through(&self) -> bool {
        self.is_listed || self.rounds >= ROUNDS
    }

    /// For how long it has not been sent.
    pub fn age(&self, out: &Outbox) -> Duration {
        self.sent.map_or(Duration::ZERO, |(at, _)| out.since(at))
    }

    pub fn send(&mut self, link: &mut Link, profile: &Profile, out: &mut Outbox) {
        if self.has_got_through() || link.dialect(profile).is_none() {
            return;
        }
        if let Some((at, states)) = self.sent {
            let was_heard = link.states > states;
            if out.since(at) < if was_heard || self.quiet_tries < QUIET_TRIES { REPEAT } else { SLOW_REPEAT }
            {
                return;
            }
            // One that usually lists it is not hearing us, so an order may still be queued for it.
            let is_deaf = self.instant == Instant::State && link.lists_requests;
            self.rounds += u32::from(was_heard && !is_deaf);
            self.quiet_tries = if was_heard { 0 } else { self.quiet_tries.saturating_add(1) };
        }
        (self.sent, self.tries) = (Some((out.now, link.states)), self.tries.wrapping_add(1));
        link.publish_instant(self.instant, &format!("{}{}", self.stem, self.tries), profile, out);
    }
}
