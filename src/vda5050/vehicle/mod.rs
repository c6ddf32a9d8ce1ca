//! One vehicle's state machine.
//!
//! A vehicle starts out `settling`: it is brought to rest with no order, and the server is told where. From then
//! on it is in `steering`, where `draft` cuts an `order` from what the server has `told`, and `progress` proves how
//! far it has got. Whatever upsets that sends it back to settling. Beside these run its `link`, its `faults`, its
//! `pause` and the `tasks` of its goal. `report` says all of it to the server.

mod draft;
mod faults;
mod link;
mod order;
mod pause;
mod progress;
mod prompt;
mod report;
mod rest;
mod settling;
mod sidestep;
mod steering;
mod tasks;
mod told;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

pub(super) use told::News;

use self::faults::{NO_TYPE, Troubles};
use self::link::{LARGEST_MESSAGE, Link};
use self::pause::Pause;
use self::report::Sent;
use self::rest::Bearing;
use self::settling::Settling;
use self::sidestep::Sidestep;
use self::steering::Steering;
use self::tasks::{Evidence, Tasks};
use self::told::Told;
use super::kinds::{Kind, Kinds};
use super::messages::{self, Address, Connection, Factsheet, Instant, Position, State, Topic, quote};
use super::outbox::{Outbox, is_our_order};
use super::roadmap::Roadmap;
use super::settings::{Profile, Settings};
use crate::grpc::pb::{self, FaultCause};

/// How long a vehicle that joins has for its factsheet, before its floor is kept without a type.
const FACTSHEET_WITHIN: Duration = Duration::from_secs(2);
/// The requests for a factsheet are this far apart at first, and each doubles that.
const FACTSHEET_REPEAT: Duration = Duration::from_millis(500);
/// A vehicle whose type is known without a factsheet is asked this often.
const FACTSHEET_TRIES: u32 = 3;
/// How long a flood shows after its last dropped message.
const FLOOD_SHOWS: Duration = Duration::from_secs(2);

/// What a vehicle needs to know of the rest.
pub(super) struct Scene<'a> {
    pub settings: &'a Settings,
    /// For an agent without a type.
    pub plain: &'a Kind,
    pub widest: f64,
    /// The vehicles on the floor that the server does not know of yet.
    pub strangers: &'a BTreeMap<String, Position>,
    /// Whether the server has spoken lately. A bridge that was frozen may have lost the fleet to another.
    pub is_current: bool,
    /// When the state came that has led to this moment.
    pub allowed_at: Option<Duration>,
}

/// A vehicle's place in the fleet's roster.
#[derive(Clone, PartialEq)]
enum Seat {
    Outside,
    /// An agent keeps its floor until its type is known.
    Placeholder,
    /// With the name of its type.
    Member(String),
}

enum Phase {
    Settling(Box<Settling>),
    Steering(Box<Steering>),
}

pub(super) struct Vehicle {
    /// `MANUFACTURER/SERIAL`, which is also its agent's id.
    name: String,
    link: Link,
    profile: Arc<Profile>,
    factsheet: Option<Factsheet>,
    /// When its factsheet was first asked for, when next, and how often so far.
    asked: Option<(Duration, Duration, u32)>,
    state: Option<State>,
    bearing: Bearing,
    sidestep: Sidestep,
    seat: Seat,
    kind: Option<Arc<Kind>>,
    told: Told,
    phase: Phase,
    tasks: Tasks,
    pause: Pause,
    troubles: Troubles,
    faults_told: Vec<pb::Fault>,
    /// How many orders it has refused since it last got anywhere.
    refusals: u32,
    /// Whether a greeting has gone wrong, so that it gets no other.
    shuns_greetings: bool,
    sent: Option<Sent>,
    /// After a rejection: until when nothing is reported, and until when no rest.
    muted_until: Duration,
    rest_muted_until: Duration,
}

impl Vehicle {
    pub fn new(name: &str, settings: &Settings, out: &mut Outbox) -> Self {
        Self {
            name: name.to_owned(),
            link: Link::new(name, out.now),
            profile: settings.profile(name, None),
            factsheet: None,
            asked: None,
            state: None,
            bearing: Bearing::default(),
            sidestep: Sidestep::default(),
            seat: Seat::Outside,
            kind: None,
            told: Told::default(),
            phase: Phase::Settling(Box::new(Settling::new(out))),
            tasks: Tasks::default(),
            pause: Pause::default(),
            troubles: Troubles::default(),
            faults_told: Vec::new(),
            refusals: 0,
            shuns_greetings: false,
            sent: None,
            muted_until: Duration::ZERO,
            rest_muted_until: Duration::ZERO,
        }
    }

    pub fn is_in_roster(&self) -> bool {
        self.seat != Seat::Outside
    }

    fn is_placeholder(&self) -> bool {
        self.seat == Seat::Placeholder
    }

    pub fn is_online(&self, now: Duration, settings: &Settings) -> bool {
        self.link.is_alive(now, settings.silence)
    }

    /// Whether it is neither in the fleet nor heard from.
    pub fn is_forgotten(&self, now: Duration, settings: &Settings) -> bool {
        !self.is_in_roster() && self.sent.is_none() && now >= self.link.spoke_at() + 2 * settings.silence
    }

    /// Where it stands, if the server does not know of it yet.
    pub fn stranger(&self, now: Duration, settings: &Settings) -> Option<&Position> {
        let is_stranger = !self.is_in_roster() && !self.troubles.is_nowhere && self.is_online(now, settings);
        self.state.as_ref().filter(|_| is_stranger)?.position()
    }

    pub fn receive(
        &mut self,
        address: &Address,
        payload: &[u8],
        is_retained: bool,
        scene: &Scene,
        out: &mut Outbox,
    ) {
        if !self.link.admits(payload.len().min(LARGEST_MESSAGE), out.now) {
            let cause = "it floods the broker";
            self.troubles.latch(FaultCause::BadMessage, cause, out.now + FLOOD_SHOWS);
            return self.complain("flood", cause, out);
        }
        let outcome = match address.topic {
            // This is how a retained message is deleted.
            _ if payload.is_empty() => Ok(()),
            _ if payload.len() > LARGEST_MESSAGE => {
                Err(format!("it is larger than {} MiB", LARGEST_MESSAGE >> 20))
            }
            // It may be of any age.
            Topic::State if is_retained => messages::read(payload).map(|state: State| {
                self.link.note_route(address.prefix, &state.version, false);
            }),
            Topic::State => messages::read(payload).map(|state| self.note_state(state, address, scene, out)),
            Topic::Connection => messages::read(payload).map(|connection: Connection| {
                self.link.note_route(address.prefix, &connection.version, false);
                self.link.note_connection(connection.connection_state, is_retained);
            }),
            Topic::Factsheet => messages::read(payload).map(|factsheet: Factsheet| {
                self.link.note_route(address.prefix, &factsheet.version, false);
                self.profile = scene.settings.profile(&self.name, Some(factsheet.series()));
                self.factsheet = Some(factsheet);
            }),
        };
        if let Err(cause) = outcome {
            let cause = format!("its {} cannot be read: {cause}", address.topic.name());
            self.complain(
                if payload.len() > LARGEST_MESSAGE { "oversized" } else { "unreadable" },
                &cause,
                out,
            );
            if address.topic == Topic::State && !is_retained {
                self.troubles.bad_state = Some(cause);
            }
        }
    }

    fn note_state(&mut self, state: State, address: &Address, scene: &Scene, out: &mut Outbox) {
        if !self.link.note_state(&state, out.now) {
            return;
        }
        let roadmap = &scene.plain.roadmap;
        self.link.note_route(address.prefix, &state.version, true);
        self.troubles.bad_state = None;
        let last = &state.last_node_id;
        let is_new = self.state.as_ref().is_none_or(|before| before.last_node_id != *last);
        if is_new && !last.is_empty() && !is_our_order(last) && roadmap.named(last).is_none() {
            self.complain("unknown_node", &format!("the layout has no node {}", quote(last)), out);
        }
        self.bearing.note(&state, roadmap);
        self.troubles.is_nowhere = match state.position() {
            Some(position) => !roadmap.has_map(&position.map_id),
            None => self.bearing.locate(&state, roadmap, self.profile.position_tolerance).is_none(),
        };
        if self.state.is_none() {
            self.pause.inherit(&state);
        }
        self.pause.note(&state);
        self.tasks.note(&state, self.evidence(&state, roadmap));
        if let Phase::Settling(settling) = &mut self.phase {
            settling.note(&state, out.now);
        }
        self.state = Some(state);
        if let Some(kind) = self.kind.clone() {
            self.follow_order(&kind, out);
        }
        // Otherwise another bridge may have freed that base.
        if scene.is_current {
            self.repeat_update(out);
        }
    }

    fn evidence(&self, state: &State, roadmap: &Roadmap) -> Evidence {
        let may_be_at_goal = match (roadmap.named(&state.last_node_id), &self.told.goal) {
            (Some(last), Some(goal)) => roadmap.serves(last, goal),
            // A temporary node is none.
            _ => !is_our_order(&state.last_node_id),
        };
        Evidence {
            was_cancelled: matches!(&self.phase, Phase::Settling(it) if it.was_cancelled),
            may_be_at_goal,
        }
    }

    pub fn note_broker(&mut self, is_connected: bool) {
        self.link.note_broker(is_connected);
    }

    pub fn note_news(&mut self, news: News, roadmap: &Roadmap) {
        self.told.note(news, roadmap);
        self.tasks
            .follow(news.release.map(|release| release.goal_actions.as_slice()).unwrap_or_default(), false);
        self.pause.want(news.status.is_some_and(|status| status.paused));
    }

    /// The fleet has this agent. `is_attach` if another controller may have had the fleet until now.
    pub fn note_agent(
        &mut self,
        agent: &pb::AgentInfo,
        is_attach: bool,
        roadmap: &Roadmap,
        out: &mut Outbox,
    ) {
        let faults = agent.status.as_ref().map(|status| status.faults.clone()).unwrap_or_default();
        let is_placeholder =
            agent.vehicle_type.is_empty() && faults.iter().any(|it| it.detail.starts_with(NO_TYPE));
        let seat = if is_placeholder { Seat::Placeholder } else { Seat::Member(agent.vehicle_type.clone()) };
        if seat == self.seat && !is_attach {
            return;
        }
        if seat != self.seat {
            self.kind = None;
            if matches!(self.phase, Phase::Steering(_)) {
                self.settle(Settling::new(out).urgent(), "its agent was replaced");
            }
        }
        if is_attach {
            self.link.doubt(out.now);
            if let Phase::Settling(settling) = &mut self.phase {
                settling.ask_again(out);
            }
        }
        (self.seat, self.faults_told) = (seat, faults);
        let way =
            [&agent.position, &agent.towards].into_iter().filter_map(|vertex| roadmap.at(vertex.as_ref()?));
        self.told.way = way.collect();
        self.told.off_lanes = agent.off_lanes.and_then(|off| off.point).map(|point| [point.x, point.y]);
        self.told.goal.clone_from(&agent.goal);
        let has_work = |release: &&pb::Release| {
            release.vertices.len() > 1 || release.stop || !release.goal_actions.is_empty()
        };
        let release = agent.release.as_ref().filter(has_work);
        self.tasks.doubt_unsent();
        self.tasks.follow(release.map(|release| release.goal_actions.as_slice()).unwrap_or_default(), true);
        self.note_news(News { release, status: agent.status.as_ref(), preview: None }, roadmap);
    }

    /// The fleet has no such agent. A vehicle that still speaks joins again, since it is on the floor.
    pub fn leave(&mut self, out: &mut Outbox) {
        if self.is_in_roster() {
            tracing::info!(vehicle = self.name, "vehicle removed from the fleet");
            self.settle(Settling::new(out).urgent(), "its agent was removed");
        }
        (self.seat, self.kind, self.told, self.tasks) =
            (Seat::Outside, None, Told::default(), Tasks::default());
        self.faults_told.clear();
    }

    fn settle(&mut self, settling: Settling, cause: &str) {
        match &mut self.phase {
            Phase::Settling(under_way) => under_way.hurry(),
            Phase::Steering(steering) => {
                tracing::debug!(vehicle = self.name, cause, "settling");
                let has_flight = steering.order.as_ref().is_some_and(|order| order.flight.is_some());
                self.phase = Phase::Settling(Box::new(settling.with_order_on_its_way(has_flight)));
            }
        }
    }

    /// Finds its type, which may take calls to the server and a request for its factsheet.
    pub fn equip(&mut self, kinds: &mut Kinds, settings: &Settings, out: &mut Outbox) {
        if self.state.is_none() {
            return;
        }
        let (first_at, next_at, tries) = self.asked.get_or_insert((out.now, out.now, 0));
        let is_late = out.since(*first_at) >= FACTSHEET_WITHIN;
        if self.factsheet.is_none()
            && out.now >= *next_at
            && (self.kind.is_none() || *tries < FACTSHEET_TRIES)
        {
            (*next_at, *tries) = (out.now + FACTSHEET_REPEAT * (1 << (*tries).min(7)), *tries + 1);
            let id = format!("{}-{}", Instant::Factsheet.name(), out.unique());
            self.link.publish_instant(Instant::Factsheet, &id, &self.profile, out);
        }
        if self.kind.is_some() || self.sent.is_some() {
            return;
        }
        let given = self.profile.vehicle_type.as_deref().or(settings.vehicle_type.as_deref());
        let choice = match &self.seat {
            Seat::Member(name) => kinds.named(name, out),
            _ if self.troubles.is_nowhere || (self.factsheet.is_none() && !is_late) => return,
            _ => {
                let manufacturer = self.name.split('/').next().unwrap_or_default();
                kinds.choose(given, manufacturer, (&self.profile, self.factsheet.as_ref()), out)
            }
        };
        match choice {
            Ok(kind) => self.kind = kind,
            Err(cause) => self.troubles.no_type = Some(cause),
        }
    }

    /// Does whatever is due. It may be called at any time, and as often as one likes.
    pub fn act(&mut self, scene: &Scene, out: &mut Outbox) {
        if let Some(kind) = self.kind.clone() {
            self.steer(&kind, scene, out);
        }
        if self.told.is_cancelled {
            self.troubles.unlatch(FaultCause::OrderRefused);
        }
        let evidence = self.state.as_ref().map(|state| self.evidence(state, &scene.plain.roadmap));
        let is_alive = self.link.is_alive(out.now, scene.settings.silence);
        let (state, is_in_roster) = (self.state.as_ref(), self.is_in_roster());
        let patience = match &mut self.phase {
            Phase::Steering(steering) => steering.patience(),
            // One that has gone, and that the fleet does not have, is left in peace.
            Phase::Settling(_) if !is_in_roster && (self.link.is_gone() || self.troubles.is_nowhere) => None,
            Phase::Settling(settling) => {
                let may_cancel = scene.is_current && (is_in_roster || !self.troubles.is_nowhere);
                settling.act(state, &self.told, may_cancel, (&mut self.link, &self.profile), out);
                if let Some((state, evidence)) = state.zip(evidence)
                    && is_alive
                    && settling.is_done(state, out.now)
                {
                    self.tasks.conclude(state, evidence);
                }
                Some(Duration::from_secs(1))
            }
        };
        if let Some(state) = state.filter(|_| is_in_roster) {
            self.pause.act(state.paused, &mut self.link, &self.profile, out);
        }
        let idle = if is_alive { scene.settings.silence * 9 / 10 } else { Duration::from_secs(2) };
        self.link.poll(patience.map_or(idle, |patience| patience.min(idle)), &self.profile, out);
    }
}
