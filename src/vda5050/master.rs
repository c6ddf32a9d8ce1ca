//! The whole bridge without its I/O: messages and answers go in, and messages and calls come out.
//!
//! Set the outbox's clock, call one method, and empty the outbox. [`Master::tick`] is due every [`TICK`].

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use super::kinds::Kinds;
use super::messages::{Address, Position};
use super::outbox::{Call, Observation, Outbox};
use super::roadmap::Roadmap;
use super::settings::Settings;
use super::vehicle::{News, Scene, Vehicle};
use crate::grpc::pb;

pub(super) const TICK: Duration = Duration::from_millis(50);
/// Steps are at least this far apart, so that each carries many reports.
const SHORTEST_GAP: Duration = Duration::from_millis(10);
/// And at most this far, which keeps the horizons fresh and shows that the server is there.
const LONGEST_GAP: Duration = Duration::from_millis(500);
const AFTER_REJECTION: Duration = Duration::from_millis(100);
/// No order leaves once the server has been quiet for this long.
const CURRENT_FOR: Duration = Duration::from_secs(3);
/// The most vehicles that are remembered, though the fleet does not have them.
const MOST_OUTSIDERS: usize = 10_000;

/// What the server has said.
pub(super) enum Answer {
    Step(pb::StepResponse),
    Push(pb::StepResponse),
    Rejection(pb::Rejection),
    Fleet(pb::Fleet),
    Equipped { name: String, outcome: Result<(pb::VehicleType, Roadmap), String> },
}

/// The one call at a time that reads or changes the roster.
#[derive(Clone, Copy)]
enum Turn {
    Detached,
    Idle,
    /// With when the oldest state came that it reports.
    Step(Duration),
    Fleet,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Census {
    pub online: u64,
    pub lost: u64,
    /// They speak, and the fleet does not have them.
    pub outside: u64,
}

pub(super) struct Master {
    pub out: Outbox,
    settings: Arc<Settings>,
    kinds: Kinds,
    vehicles: BTreeMap<String, Vehicle>,
    roster_size: usize,
    strangers: BTreeMap<String, Position>,
    turn: Turn,
    is_roster_stale: bool,
    departures: Option<u64>,
    answered_at: Duration,
    /// The earliest and the latest time for the next step.
    next_step: (Duration, Duration),
    /// Since when some vehicle has had something to report.
    news_at: Option<Duration>,
}

impl Master {
    /// `roadmap` is that of an agent without a type. No two runs may share a `seed`.
    pub fn new(settings: Arc<Settings>, roadmap: Roadmap, seed: u64) -> Self {
        Self {
            out: Outbox::new(seed),
            settings,
            kinds: Kinds::new(roadmap),
            vehicles: BTreeMap::new(),
            roster_size: 0,
            strangers: BTreeMap::new(),
            turn: Turn::Detached,
            is_roster_stale: false,
            departures: None,
            answered_at: Duration::ZERO,
            next_step: Default::default(),
            news_at: None,
        }
    }

    /// Whether it can go on with this fleet, which is not so if that was made anew.
    pub fn fits(&self, fleet: &pb::Fleet) -> bool {
        fleet.tick > 0 && fleet.vertex_count as usize == self.kinds.plain.roadmap.node_count()
    }

    /// The answer to `attach`, at first and after each break.
    pub fn attach(&mut self, fleet: &pb::Fleet) {
        self.detach();
        self.read_roster(fleet, true);
        (self.turn, self.departures, self.answered_at) = (Turn::Idle, None, self.out.now);
        self.next_step = (self.out.now, self.out.now);
        self.act(None);
    }

    /// The stream has broken, and no call that is open will be answered.
    pub fn detach(&mut self) {
        self.turn = Turn::Detached;
        self.out.calls.clear();
        self.kinds.forget_calls();
        self.vehicles.values_mut().for_each(Vehicle::forget_step);
    }

    pub fn note_broker(&mut self, is_connected: bool) {
        self.vehicles.values_mut().for_each(|vehicle| vehicle.note_broker(is_connected));
        self.act(None);
    }

    /// `age` is how long ago it came from the broker.
    pub fn receive(&mut self, topic: &str, payload: &[u8], is_retained: bool, age: Duration) {
        let Some(address) = Address::parse(topic) else {
            return self.out.observe(Observation::BadMessage("topic"));
        };
        let name = address.vehicle;
        if !self.settings.admits(name) {
            return;
        }
        self.out.observe(Observation::Received(address.topic.name()));
        if !self.vehicles.contains_key(name) {
            if self.vehicles.len() >= self.roster_size + MOST_OUTSIDERS {
                return self.out.observe(Observation::BadMessage("too_many_vehicles"));
            }
            self.vehicles.insert(name.to_owned(), Vehicle::new(name, &self.settings, &mut self.out));
        }
        let (came_at, had_news) = (self.out.now.saturating_sub(age), self.news_at.is_some());
        self.visit(name, Some(came_at), |vehicle, scene, out| {
            vehicle.receive(&address, payload, is_retained, scene, out)
        });
        if !had_news {
            self.news_at = self.news_at.and(Some(came_at));
        }
        self.call();
    }

    pub fn answer(&mut self, answer: Answer) {
        let now = self.out.now;
        let mut allowed_at = None;
        match answer {
            Answer::Step(reply) => {
                allowed_at = if let Turn::Step(at) = self.turn { Some(at) } else { None };
                self.vehicles
                    .values_mut()
                    .for_each(|vehicle| vehicle.confirm(&reply.event_results, &mut self.out));
                (self.turn, self.next_step.0) = (Turn::Idle, now + SHORTEST_GAP);
                self.read_reply(&reply, true);
            }
            Answer::Push(push) => self.read_reply(&push, false),
            Answer::Rejection(rejection) => self.read_rejection(&rejection),
            Answer::Fleet(fleet) => {
                self.turn = Turn::Idle;
                self.read_roster(&fleet, false);
            }
            Answer::Equipped { name, outcome } => self.kinds.equip(name, outcome, now),
        }
        self.act(allowed_at);
    }

    pub fn tick(&mut self) {
        let now = self.out.now;
        self.vehicles.retain(|_, vehicle| !vehicle.is_forgotten(now, &self.settings));
        self.act(None);
    }

    /// When [`Self::call`] is due, if nothing else happens.
    pub fn next_call_at(&self) -> Option<Duration> {
        let (earliest, latest) = self.next_step;
        let has_news = self.news_at.is_some() || self.is_roster_stale;
        matches!(self.turn, Turn::Idle).then_some(if has_news { earliest } else { latest.max(earliest) })
    }

    /// Makes the next step, if it is time.
    pub fn call(&mut self) {
        let now = self.out.now;
        if self.next_call_at().is_none_or(|at| now < at) {
            return;
        }
        if std::mem::take(&mut self.is_roster_stale) {
            self.turn = Turn::Fleet;
            return self.out.calls.push(Call::GetFleet);
        }
        let budget = self.settings.budget.try_into().ok();
        // A horizon starts where the base ends, which may be far along the path.
        let preview_length = Some(u32::MAX);
        let mut step = pb::StepRequest { budget, preview: true, preview_length, ..Default::default() };
        let scene = scene(&self.settings, &self.kinds, &self.strangers, true, None);
        self.vehicles.values_mut().for_each(|vehicle| vehicle.report(&mut step, &scene, now));
        self.turn = Turn::Step(self.news_at.take().unwrap_or(now));
        self.out.calls.push(Call::Step(step));
    }

    pub fn census(&self) -> Census {
        let mut census = Census::default();
        for vehicle in self.vehicles.values() {
            match (vehicle.is_in_roster(), vehicle.is_online(self.out.now, &self.settings)) {
                (true, true) => census.online += 1,
                (true, false) => census.lost += 1,
                (false, is_online) => census.outside += u64::from(is_online),
            }
        }
        census
    }

    fn act(&mut self, allowed_at: Option<Duration>) {
        let names: Vec<_> = self.vehicles.keys().cloned().collect();
        for name in names {
            self.visit(&name, allowed_at, |_, _, _| {});
        }
        self.call();
    }

    /// Lets one vehicle take something in, and then do what is due.
    fn visit(
        &mut self,
        name: &str,
        allowed_at: Option<Duration>,
        first: impl FnOnce(&mut Vehicle, &Scene, &mut Outbox),
    ) {
        let Self { out, settings, kinds, vehicles, strangers, .. } = self;
        let Some(vehicle) = vehicles.get_mut(name) else { return };
        let is_attached = !matches!(self.turn, Turn::Detached);
        let is_current = is_attached && out.since(self.answered_at) < CURRENT_FOR;
        first(vehicle, &scene(settings, kinds, strangers, is_current, allowed_at), out);
        if is_attached {
            vehicle.equip(kinds, settings, out);
        }
        let scene = scene(settings, kinds, strangers, is_current, allowed_at);
        vehicle.act(&scene, out);
        if self.news_at.is_none() && vehicle.has_news(&scene, out.now) {
            self.news_at = Some(out.now);
        }
        match vehicle.stranger(out.now, settings) {
            Some(position) => strangers.insert(name.to_owned(), position.clone()),
            None => strangers.remove(name),
        };
    }

    fn read_reply(&mut self, reply: &pb::StepResponse, has_previews: bool) {
        let now = self.out.now;
        let within = reply.step_within.and_then(|time| Duration::try_from(time).ok());
        (self.answered_at, self.next_step.1) = (now, now + within.unwrap_or(LONGEST_GAP).min(LONGEST_GAP));
        self.is_roster_stale |=
            self.departures.replace(reply.departures).is_none_or(|known| known != reply.departures);
        let mut news: HashMap<&str, News> = HashMap::new();
        for release in &reply.releases {
            news.entry(&release.agent_id).or_default().release = Some(release);
        }
        for status in &reply.statuses {
            news.entry(&status.agent_id).or_default().status = Some(status);
        }
        for preview in &reply.previews {
            news.entry(&preview.agent_id).or_default().preview = Some(&preview.path);
        }
        for (name, vehicle) in self.vehicles.iter_mut().filter(|(_, vehicle)| vehicle.is_in_roster()) {
            let news = news.remove(name.as_str()).unwrap_or_default();
            let preview = news.preview.or(has_previews.then_some(&[]));
            vehicle.note_news(News { preview, ..news }, &self.kinds.plain.roadmap);
        }
        // Somebody else has added an agent. A push may also be ahead of the reply that tells of our own.
        self.is_roster_stale |= has_previews && !news.is_empty();
    }

    /// A step that fails changes nothing, so the next one says it all again, without the vehicle at fault.
    fn read_rejection(&mut self, rejection: &pb::Rejection) {
        self.vehicles.values_mut().for_each(Vehicle::forget_step);
        self.out.observe(Observation::StepRejected);
        let vehicle = rejection.metadata.get("agent_id").and_then(|name| self.vehicles.get_mut(name));
        match vehicle {
            _ if matches!(rejection.reason.as_str(), "UNKNOWN_AGENT" | "AGENT_EXISTS") => {}
            Some(vehicle) => vehicle.reject(&rejection.message, &mut self.out),
            None => tracing::warn!(cause = rejection.message, "the server rejected a step"),
        }
        (self.turn, self.is_roster_stale, self.next_step.0) =
            (Turn::Idle, true, self.out.now + AFTER_REJECTION);
    }

    fn read_roster(&mut self, fleet: &pb::Fleet, is_attach: bool) {
        self.kinds.note_fleet(&fleet.vehicle_types);
        self.roster_size = fleet.agents.len();
        let agents: HashMap<_, _> = fleet.agents.iter().map(|agent| (agent.id.as_str(), agent)).collect();
        for agent in &fleet.agents {
            let new = || Vehicle::new(&agent.id, &self.settings, &mut self.out);
            self.vehicles.entry(agent.id.clone()).or_insert_with(new);
        }
        for (name, vehicle) in &mut self.vehicles {
            match agents.get(name.as_str()) {
                Some(agent) => vehicle.note_agent(agent, is_attach, &self.kinds.plain.roadmap, &mut self.out),
                None if vehicle.is_in_roster() => vehicle.leave(&mut self.out),
                None => {}
            }
        }
    }
}

fn scene<'a>(
    settings: &'a Settings,
    kinds: &'a Kinds,
    strangers: &'a BTreeMap<String, Position>,
    is_current: bool,
    allowed_at: Option<Duration>,
) -> Scene<'a> {
    Scene { settings, plain: &kinds.plain, widest: kinds.widest, strangers, is_current, allowed_at }
}
