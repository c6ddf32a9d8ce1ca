//! The radio link to one vehicle: whether it is alive, which of its messages count, and the headers of ours.

use std::time::{Duration, SystemTime};

use serde_json::Value;

use crate::vda5050::messages::{ConnectionState, Dialect, Instant, State, Version};
use crate::vda5050::outbox::{Message, Observation, Outbox};
use crate::vda5050::settings::Profile;

pub(super) const LARGEST_MESSAGE: usize = 1 << 20;
/// A vehicle may send this many messages a second, and twice as many at once.
const RATE: f64 = 200.0;
/// A long message counts once more for each of these.
const BYTES_OF_A_MESSAGE: usize = 16 << 10;
/// A state with an old header is a repeat for this long after a newer one. Then the vehicle has restarted.
const REPEATS_END: Duration = Duration::from_secs(2);
/// After this, a vehicle that has not answered at all is lost.
const FIRST_ANSWER: Duration = Duration::from_secs(3);
/// An instant action that is not listed after this long is lost.
const INSTANT_ARRIVES: Duration = Duration::from_secs(1);
const LONGEST_POLL: Duration = Duration::from_secs(30);

pub(super) enum Liveness {
    Alive,
    /// It is too early to say.
    Awaited,
    Lost(&'static str),
}

pub(super) struct Link {
    vehicle: String,
    /// The prefix of its topics and its version, from its latest message.
    route: Option<(String, Version)>,
    /// The header of its latest state.
    header: Option<(i64, Option<SystemTime>)>,
    /// When that came, or else when we began to listen.
    pub heard_at: Duration,
    /// How many states have counted.
    pub states: u64,
    /// Since when a state has been awaited, because another bridge may have had it until then.
    doubted_at: Option<Duration>,
    /// Our latest instant action and when it left, until a state lists it.
    instant: Option<(String, Duration)>,
    /// Whether it has listed a `stateRequest` since it was switched on.
    pub lists_requests: bool,
    /// Why it is gone, until a state proves otherwise. No `ONLINE` does, since a broker retains those.
    gone: Option<&'static str>,
    allowance: f64,
    allowed_at: Duration,
    order_headers: u32,
    instant_headers: u32,
    polled_at: Option<Duration>,
    /// Since the last news. Each doubles the wait for the next.
    polls: u32,
}

impl Link {
    pub fn new(vehicle: &str, now: Duration) -> Self {
        Self {
            vehicle: vehicle.to_owned(),
            route: None,
            header: None,
            heard_at: now,
            states: 0,
            doubted_at: Some(now),
            instant: None,
            lists_requests: false,
            gone: None,
            allowance: 2.0 * RATE,
            allowed_at: now,
            order_headers: 0,
            instant_headers: 0,
            polled_at: None,
            polls: 0,
        }
    }

    /// Whether a message of this size is within the vehicle's share. It is asked before the message is parsed.
    pub fn admits(&mut self, bytes: usize, now: Duration) -> bool {
        let earned = RATE * now.saturating_sub(self.allowed_at).as_secs_f64();
        (self.allowance, self.allowed_at) = ((self.allowance + earned).min(2.0 * RATE), now);
        let cost = (1 + bytes / BYTES_OF_A_MESSAGE) as f64;
        let is_within = cost <= self.allowance;
        self.allowance -= if is_within { cost } else { 0.0 };
        is_within
    }

    /// A retained message may be from before an upgrade, so only a state changes a known route.
    pub fn note_route(&mut self, prefix: &str, version: &Version, is_state: bool) {
        let is_known = self.route.as_ref().is_some_and(|known| known.0 == prefix && known.1 == *version);
        if !is_known && (is_state || self.states == 0) {
            self.route = Some((prefix.to_owned(), version.clone()));
        }
    }

    /// Whether the state is news, and not a repeat of an earlier one.
    pub fn note_state(&mut self, state: &State, now: Duration) -> bool {
        let is_old = self.header.is_some_and(|(id, time)| state.header_id <= id && state.timestamp <= time);
        let is_the_same = self.header == Some((state.header_id, state.timestamp));
        // A vehicle that never changes its header must still be heard.
        if is_old && !is_the_same && now.saturating_sub(self.heard_at) < REPEATS_END {
            return false;
        }
        let has_restarted = self.header.is_some_and(|(id, _)| state.header_id < id);
        self.lists_requests = (self.lists_requests && !has_restarted)
            || state.actions().any(|action| Instant::of_id(&action.action_id) == Some(Instant::State));
        (self.header, self.heard_at, self.gone) = (Some((state.header_id, state.timestamp)), now, None);
        (self.states, self.doubted_at) = (self.states + 1, None);
        self.instant.take_if(|(id, _)| state.actions().any(|action| action.action_id == *id));
        true
    }

    pub fn note_connection(&mut self, connection: ConnectionState, is_retained: bool) {
        match connection {
            // Some vehicles send no `ONLINE` when they come back, so their will stays retained.
            _ if is_retained && self.states > 0 && self.gone.is_none() => {}
            ConnectionState::Online => {}
            ConnectionState::Offline => self.gone = Some("it has gone offline"),
            ConnectionState::Hibernating => self.gone = Some("it hibernates"),
            ConnectionState::ConnectionBroken => self.gone = Some("its connection to the broker is broken"),
        }
        (self.polled_at, self.polls) = (None, 0);
    }

    pub fn note_broker(&mut self, is_connected: bool) {
        if !is_connected {
            self.gone = Some("the bridge's connection to the broker was broken");
        }
        (self.polled_at, self.polls) = (None, 0);
    }

    pub fn liveness(&self, now: Duration, silence: Duration) -> Liveness {
        let quiet_for = now.saturating_sub(self.heard_at);
        match (self.gone, self.doubted_at) {
            (Some(cause), _) => Liveness::Lost(cause),
            _ if self.states > 0 && quiet_for >= silence => Liveness::Lost("it has fallen silent"),
            (_, Some(at)) if now < at + FIRST_ANSWER => Liveness::Awaited,
            (_, Some(_)) => Liveness::Lost("the bridge has had no state from it"),
            _ => Liveness::Alive,
        }
    }

    /// Its latest state no longer counts as fresh.
    pub fn doubt(&mut self, now: Duration) {
        self.doubted_at.get_or_insert(now);
        (self.polled_at, self.polls) = (None, 0);
    }

    /// Some vehicles refuse a new order while they run an instant action, even a request for their state.
    pub fn has_instant_on_its_way(&self, now: Duration) -> bool {
        self.lists_requests && self.instant.as_ref().is_some_and(|(_, at)| now < *at + INSTANT_ARRIVES)
    }

    pub fn is_alive(&self, now: Duration, silence: Duration) -> bool {
        matches!(self.liveness(now, silence), Liveness::Alive)
    }

    pub fn is_gone(&self) -> bool {
        self.gone.is_some()
    }

    /// When its latest message came, of any kind.
    pub fn spoke_at(&self) -> Duration {
        self.allowed_at
    }

    pub fn dialect<'a>(&'a self, profile: &'a Profile) -> Option<Dialect<'a>> {
        self.route.as_ref().map(|(_, version)| Dialect { version, profile })
    }

    pub fn publish_order(&mut self, body: &mut Value, profile: &Profile, out: &mut Outbox) {
        self.order_headers = self.order_headers.wrapping_add(1);
        self.publish("order", self.order_headers, body, profile, out);
        self.expect_news(out.now);
    }

    pub fn publish_instant(&mut self, instant: Instant, id: &str, profile: &Profile, out: &mut Outbox) {
        if let Some(mut body) = self.dialect(profile).map(|dialect| dialect.instant(instant, id)) {
            self.instant_headers = self.instant_headers.wrapping_add(1);
            self.instant = Some((id.to_owned(), out.now));
            self.publish("instantActions", self.instant_headers, &mut body, profile, out);
        }
    }

    fn publish(
        &self,
        topic: &'static str,
        header: u32,
        body: &mut Value,
        profile: &Profile,
        out: &mut Outbox,
    ) {
        let Some((prefix, version)) = &self.route else { return };
        let timestamp = humantime::format_rfc3339_millis(out.wall.max(SystemTime::UNIX_EPOCH)).to_string();
        Dialect { version, profile }.sign(body, &self.vehicle, header, &timestamp);
        let payload = body.to_string().into_bytes();
        out.messages.push(Message { topic: format!("{prefix}/{}/{topic}", self.vehicle), payload });
        out.observe(Observation::Published(topic));
    }

    /// Something has happened, so polling starts again at its quickest.
    pub fn expect_news(&mut self, now: Duration) {
        (self.polled_at, self.polls) = (Some(now), 0);
    }

    /// Asks for a state if none has come for `patience`, since the one that we wait for may be lost.
    pub fn poll(&mut self, patience: Duration, profile: &Profile, out: &mut Outbox) {
        let wait = patience.saturating_mul(1 << (self.polls / 2).min(8)).min(LONGEST_POLL.max(patience));
        let is_due = match self.polled_at {
            None if self.doubted_at.is_some() || self.gone.is_some() => true,
            polled_at => out.since(polled_at.unwrap_or_default().max(self.heard_at)) >= wait,
        };
        if is_due && self.route.is_some() {
            (self.polled_at, self.polls) = (Some(out.now), self.polls.saturating_add(1));
            let id = format!("{}-{}", Instant::State.name(), out.unique());
            self.publish_instant(Instant::State, &id, profile, out);
        }
    }
}
