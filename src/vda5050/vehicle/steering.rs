//! A vehicle that the server and we agree on: its release becomes orders, and its states become progress.

use std::time::Duration;

use super::draft::Drafter;
use super::order::{Flight, Order, Upset};
use super::rest::Rest;
use super::settling::Settling;
use super::{Phase, Scene, Vehicle};
use crate::grpc::pb::{AgentCondition, FaultCause};
use crate::vda5050::kinds::Kind;
use crate::vda5050::messages::{Factsheet, Limits, State};
use crate::vda5050::outbox::{Observation, Outbox, is_greeting, is_our_order};
use crate::vda5050::roadmap::Spot;

/// An update is sent again if a state that comes this much later does not show it.
const REPEAT: Duration = Duration::from_millis(400);
/// An update that is ignored this often is refused.
const MOST_TRIES: u32 = 20;
/// A vehicle that is done with its order, while we are not, is settled after this long.
const OVERDUE: Duration = Duration::from_secs(5);
/// How long a vehicle is held after its first refusal. Each further one doubles that, up to 32 times.
const AFTER_REFUSAL: Duration = Duration::from_secs(10);
/// So that people and scrapes see it.
const REBOOT_SHOWS: Duration = Duration::from_secs(3);
/// In metres: the least room that is left around a vehicle that has yet to join.
const STRANGER_REACH: f64 = 1.0;

pub(super) struct Steering {
    /// Where it last stood with no order.
    rest: Rest,
    pub order: Option<Order>,
    published_at: Option<Duration>,
    /// When it last had anything left of its order.
    busy_at: Duration,
}

impl Steering {
    pub fn new(rest: Rest, now: Duration) -> Self {
        Self { rest, order: None, published_at: None, busy_at: now }
    }

    /// How soon a state is wanted. `None` if nothing is expected of it.
    pub fn patience(&self) -> Option<Duration> {
        self.order.as_ref().map(|order| match order.flight {
            Some(_) => REPEAT,
            None if order.awaits_proof() => Duration::from_millis(200),
            None => Duration::from_secs(2),
        })
    }

    /// Ends an order that is done, so that the vehicle's lists stay short.
    fn complete(&mut self, state: &State) {
        let Some(order) = self.order.take() else { return };
        let has_left = order.end().sequence > 0;
        self.rest = Rest::new(if has_left { Spot::On(order.end().node) } else { self.rest.spot }, state);
        self.rest.has_run_node_actions = !is_greeting(&order.id);
    }
}

impl Vehicle {
    /// Takes in a new state.
    pub(super) fn follow_order(&mut self, kind: &Kind, out: &mut Outbox) {
        let (Phase::Steering(steering), Some(state)) = (&mut self.phase, &self.state) else { return };
        let Some(order) = &mut steering.order else {
            if !steering.rest.order_id.is_empty() && state.order_id.is_empty() && state.takes_orders() {
                self.upset(Upset::Forgotten("it has lost its memory"), out);
            } else if steering.rest.order_id != state.order_id
                || steering.rest.is_left(state, kind, self.profile.position_tolerance)
            {
                self.settle(Settling::new(out).urgent(), "it has moved by itself");
            }
            return;
        };
        if !state.takes_orders() {
            return self.settle(Settling::new(out).urgent(), "it takes no orders");
        }
        let before = (order.reported, order.flight.is_some());
        if let Err(upset) = order.note(state) {
            return self.upset(upset, out);
        }
        let allowed =
            self.profile.max_stray + order.stops.iter().map(|stop| stop.deviation).fold(0.0, f64::max);
        if state.position().is_some_and(|at| kind.roadmap.distance_to_way(at, &order.way()) > allowed) {
            return self.settle(Settling::new(out).urgent(), "it has left its base");
        }
        if order.prove(state, kind, &self.profile) {
            self.refusals = 0;
        }
        if before != (order.reported, order.flight.is_some()) {
            self.link.expect_news(out.now);
        }
        if !state.is_vacant() || state.is_halted() || order.flight.is_some() {
            steering.busy_at = out.now;
        }
    }

    /// Only in answer to a state: a vehicle that has rebooted meanwhile would take it for a new order.
    pub(super) fn repeat_update(&mut self, out: &mut Outbox) {
        let (Phase::Steering(steering), Some(state)) = (&mut self.phase, &self.state) else { return };
        let Some(order) = &mut steering.order else { return };
        let is_busy = order.acknowledged_end.is_none()
            && (self.link.has_instant_on_its_way(out.now) || state.open_actions().next().is_some());
        match &mut order.flight {
            Some(flight) if state.is_halted() || is_busy || out.since(flight.sent_at) < REPEAT => {}
            Some(flight) if flight.tries >= MOST_TRIES => {
                let cause = "it does not acknowledge its order".to_owned();
                self.upset(Upset::Refused { cause, action_id: None }, out);
            }
            Some(flight) => {
                (flight.sent_at, flight.tries) = (out.now, flight.tries + 1);
                self.link.publish_order(&mut flight.body, &self.profile, out);
                out.observe(Observation::OrderRepeated);
            }
            None => {}
        }
    }

    fn upset(&mut self, upset: Upset, out: &mut Outbox) {
        let is_greeted = matches!(&self.phase, Phase::Steering(it) if it.order.as_ref().is_some_and(|it| is_greeting(&it.id)));
        self.shuns_greetings |= is_greeted;
        match upset {
            Upset::Refused { cause, .. } if is_greeted => self.settle(Settling::new(out), &cause),
            Upset::Forgotten(cause) => {
                self.troubles.latch(FaultCause::Rebooted, cause, out.now + REBOOT_SHOWS);
                self.settle(Settling::new(out).urgent(), cause);
            }
            // Some vehicles refuse every order while they are stopped, and that fault shows already.
            Upset::Refused { cause, .. } if self.state.as_ref().is_some_and(State::is_halted) => {
                out.observe(Observation::OrderRefused);
                self.settle(Settling::new(out), &cause);
            }
            Upset::Refused { cause, action_id } => {
                out.observe(Observation::OrderRefused);
                let has_failed_action = action_id.is_some_and(|id| self.tasks.refuse(&id, &cause));
                self.refusals = if has_failed_action { 0 } else { self.refusals };
                let wait = AFTER_REFUSAL * (1 << self.refusals.min(5));
                self.refusals += 1;
                self.troubles.latch(FaultCause::OrderRefused, &cause, out.now + wait);
                self.settle(Settling::new(out).after(wait), &cause);
            }
        }
    }

    /// Does what the release asks for.
    pub(super) fn steer(&mut self, kind: &Kind, scene: &Scene, out: &mut Outbox) {
        let (Phase::Steering(steering), Some(state)) = (&mut self.phase, &self.state) else { return };
        let release = self.told.release.as_ref();
        if self.told.stop || self.tasks.has_inherited() {
            return self.settle(Settling::new(out), "the server wants it at rest");
        }
        if let Some(greeting) = steering.order.as_ref().filter(|order| is_greeting(&order.id)) {
            if !greeting.has_reported_its_end() || !state.is_vacant() {
                return;
            }
            steering.complete(state);
        }
        let is_wedged = matches!(steering.rest.spot, Spot::Between(..))
            && self.told.condition == AgentCondition::Overlapping;
        if steering.order.is_none()
            && state.position().is_some()
            && self.sidestep.is_due(is_wedged, out.now, || out.count())
        {
            return self.settle(Settling::new(out), "it shares its lane");
        }
        let agrees = match (&steering.order, release) {
            (None, None) => true,
            (None, Some(release)) => steering.rest.starts(&release.nodes),
            (Some(order), None) => order.start().number == order.end().number,
            (Some(order), Some(release)) => {
                order.stops.iter().all(|stop| release.node(stop.number) == Some(stop.node))
            }
        };
        if !agrees {
            return self.settle(Settling::new(out).urgent(), "its release does not continue its order");
        }
        if let Some(order) =
            steering.order.as_ref().filter(|order| order.has_reported_its_end() && state.is_vacant())
        {
            if order.stops.len() == 1 && !self.tasks.has_any_out() {
                if release.is_none_or(|release| release.sequence == order.end().number) {
                    steering.complete(state);
                }
            } else if self.link.heard_at.saturating_sub(steering.busy_at) >= OVERDUE {
                return self.settle(Settling::new(out), "it has ended its order short of the goal");
            }
        }

        let limits = self.factsheet.as_ref().map_or(Limits::NONE, Factsheet::limits);
        let interval = limits.order_interval.max(self.profile.min_order_interval);
        let clearance = kind.reach + kind.margin + scene.widest.max(STRANGER_REACH);
        let way = release.map(|release| release.nodes.as_slice()).unwrap_or_default();
        let takes_new_order = state.is_vacant() && !self.link.has_instant_on_its_way(out.now);
        let may_publish = scene.is_current
            && self.link.is_alive(out.now, scene.settings.silence)
            && state.takes_orders()
            && !state.is_halted()
            && !state.is_lost()
            && !self.pause.is_ours()
            && !self.tasks.is_pending()
            && steering.order.as_ref().map_or(takes_new_order, |order| order.flight.is_none())
            && steering.published_at.is_none_or(|at| out.since(at) >= interval)
            && !scene.strangers.values().any(|at| kind.roadmap.distance_to_way(at, way) < clearance);
        let Some(dialect) = self.link.dialect(&self.profile).filter(|_| may_publish) else { return };
        let release =
            release.filter(|it| steering.order.is_some() || it.nodes.len() > 1 || self.tasks.has_unsent());
        let preview = if release.is_some() { self.told.preview.as_slice() } else { &[] };
        let drafter = Drafter { kind, widest: scene.widest, dialect, limits, state, release, preview };
        if steering.order.is_none() {
            let first = match (release, steering.rest.spot) {
                (Some(release), _) => Some(release.nodes[0]),
                (None, Spot::On(node)) if !is_our_order(&state.order_id) && !self.shuns_greetings => {
                    Some(node)
                }
                (None, _) => None,
            };
            steering.order = first.map(|first| drafter.begin(&steering.rest, first, out));
        }
        let Some(order) = &mut steering.order else { return };
        let Some(mut body) = drafter.update(order, &mut self.tasks, out) else { return };
        self.link.publish_order(&mut body, &self.profile, out);
        order.flight =
            Some(Flight { body, sent_at: out.now, tries: 1, old_refusals: order.refusals(state).count() });
        (steering.published_at, steering.busy_at) = (Some(out.now), out.now);
        if let Some(allowed_at) = scene.allowed_at {
            out.observe(Observation::OrderLatency(out.since(allowed_at)));
        }
    }
}
