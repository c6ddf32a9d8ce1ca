//! A site in virtual time: vehicles, a broker with a bad radio, the master and the server. Any of them can fail.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use fastrand::Rng;
use serde_json::Value;

use super::server::Server;
use crate::demo::vda5050::robot::{Build, Point, Robot};
use crate::grpc::pb::{self, event::Kind};
use crate::vda5050::master::{Answer, Master};
use crate::vda5050::outbox::Observation;
use crate::vda5050::settings::Settings;

pub const STEP: Duration = Duration::from_millis(100);
/// In metres. Two vehicles on neighbouring cells have 0.1 between their margins.
pub const CELL: f64 = 1.2;
/// The time of day at which each run starts.
const DAWN: Duration = Duration::from_secs(1_800_000_000);

pub type Xy = (u32, u32);
type Message = (String, Vec<u8>);

#[derive(Clone, Copy, Default)]
pub struct Radio {
    pub loss: f64,
    pub repeats: f64,
    /// The most steps that a message is late.
    pub delay: u32,
}

/// A vehicle with its connection, which keeps messages in order.
pub struct Unit {
    pub robot: Robot,
    pub is_connected: bool,
    /// What it sends is lost, though it is connected.
    pub is_mute: bool,
    /// What it is sent is lost.
    pub is_deaf: bool,
    up: VecDeque<(Duration, Message)>,
    down: VecDeque<(Duration, Message)>,
}

pub struct Site {
    pub now: Duration,
    pub units: Vec<Unit>,
    pub server: Server,
    pub radio: Radio,
    pub rng: Rng,
    /// All that the master has published, each with its topic.
    pub published: Vec<(String, Value)>,
    pub observations: Vec<Observation>,
    settings: Arc<Settings>,
    master: Option<Master>,
    is_attached: bool,
    /// They reach the master in the next step.
    answers: Vec<Answer>,
    /// `None` while the broker is down.
    retained: Option<BTreeMap<String, Vec<u8>>>,
}

pub fn grid(rows: &[&str]) -> pb::Layout {
    let grid = pb::Grid { rows: rows.iter().map(|&row| row.to_owned()).collect() };
    pb::Layout { form: Some(pb::layout::Form::Grid(grid)), cell_size: Some(CELL), ..Default::default() }
}

pub fn cell((x, y): Xy) -> pb::Location {
    crate::layout::Location::cell(x, y).into()
}

pub fn name(unit: usize) -> String {
    format!("acme/{unit}")
}

pub fn action(kind: &str, reference: &str) -> pb::Action {
    pb::Action { action_type: kind.into(), reference: reference.into(), ..Default::default() }
}

pub fn one(unit: usize) -> pb::AgentChoice {
    pb::AgentChoice { kind: Some(pb::agent_choice::Kind::AgentId(name(unit))) }
}

impl Site {
    /// `profiles` is the text of a file of settings.
    pub fn new(floor: pb::Layout, profiles: &str, is_stored: bool, seed: u64) -> Self {
        let settings =
            Settings { map_id: Some("hall".into()), ..Settings::default() }.with_file(profiles).unwrap();
        Self::with_settings(floor, settings, is_stored, seed)
    }

    pub fn with_settings(floor: pb::Layout, settings: Settings, is_stored: bool, seed: u64) -> Self {
        let mut site = Self {
            now: Duration::ZERO,
            units: Vec::new(),
            server: Server::new(floor, is_stored),
            radio: Radio::default(),
            rng: Rng::with_seed(seed),
            published: Vec::new(),
            observations: Vec::new(),
            settings: Arc::new(settings),
            master: None,
            is_attached: false,
            answers: Vec::new(),
            retained: Some(BTreeMap::new()),
        };
        site.start_bridge();
        site
    }

    /// A grid with vehicles of the usual build, which have joined.
    pub fn with(rows: &[&str], starts: &[Xy]) -> Self {
        let mut site = Self::new(grid(rows), "", false, 0);
        site.populate(starts, &Build::default());
        site
    }

    /// The orders with which they are greeted are forgotten.
    pub fn populate(&mut self, starts: &[Xy], build: &Build) {
        for &start in starts {
            self.switch_on(start, build.clone());
        }
        self.run(2.0);
        self.published.retain(|(topic, _)| !topic.ends_with("/order"));
    }

    pub fn point(&self, at: Xy) -> Point {
        let roadmap = self.server.roadmap("", &self.settings).unwrap();
        roadmap.node(roadmap.at(&cell(at)).unwrap()).point
    }

    pub fn switch_on(&mut self, at: Xy, build: Build) -> usize {
        self.switch_on_at((&format!("{}_{}", at.0, at.1), self.point(at)), build)
    }

    pub fn switch_on_at(&mut self, place: (&str, Point), build: Build) -> usize {
        let unit = self.units.len();
        let robot = Robot::new(&name(unit), build, "hall", place, (DAWN + self.now).as_secs_f64());
        let (up, down) = Default::default();
        self.units.push(Unit { robot, is_connected: false, is_mute: false, is_deaf: false, up, down });
        self.connect(unit);
        unit
    }

    pub fn robot(&mut self, unit: usize) -> &mut Robot {
        &mut self.units[unit].robot
    }

    pub fn connect(&mut self, unit: usize) {
        self.units[unit].is_connected = true;
        self.announce(unit, true);
    }

    pub fn disconnect(&mut self, unit: usize) {
        let Unit { is_connected, up, down, .. } = &mut self.units[unit];
        (*is_connected, *up, *down) = Default::default();
        self.announce(unit, false);
    }

    fn announce(&mut self, unit: usize, is_online: bool) {
        let (topic, payload) = self.units[unit].robot.connection(is_online);
        if let Some(retained) = &mut self.retained {
            retained.insert(topic.clone(), payload.clone());
            self.deliver(&topic, &payload, false);
        }
    }

    /// Hands the master a message, as if the broker had.
    pub fn deliver(&mut self, topic: &str, payload: &[u8], is_retained: bool) {
        self.master.iter_mut().for_each(|master| master.receive(topic, payload, is_retained, Duration::ZERO));
    }

    pub fn has_bridge(&self) -> bool {
        self.master.is_some()
    }

    pub fn has_broker(&self) -> bool {
        self.retained.is_some()
    }

    /// Orders that have reached the broker still reach their vehicles.
    pub fn kill_bridge(&mut self) {
        (self.master, self.is_attached) = (None, false);
        self.answers.clear();
    }

    /// Cuts the bridge off from the server and the broker, with all that it knows.
    pub fn freeze_bridge(&mut self) -> Master {
        self.detach();
        self.master.take().unwrap()
    }

    /// It takes the place of any other.
    pub fn thaw_bridge(&mut self, master: Master) {
        self.kill_bridge();
        self.master = Some(master);
    }

    pub fn start_bridge(&mut self) {
        let roadmap = self.server.roadmap("", &self.settings).unwrap();
        self.master = Some(Master::new(Arc::clone(&self.settings), roadmap, self.rng.u64(..)));
        self.set_clock();
        self.attach();
        self.subscribe();
    }

    /// The stream breaks, with any answer that is on its way.
    pub fn detach(&mut self) {
        self.master.iter_mut().for_each(Master::detach);
        self.answers.clear();
        self.is_attached = false;
    }

    fn attach(&mut self) {
        if let Some(master) = self.master.as_mut().filter(|_| !self.is_attached && self.server.is_up()) {
            master.attach(&self.server.fleet());
            self.is_attached = true;
        }
    }

    pub fn kill_broker(&mut self) {
        self.retained = None;
        self.master.iter_mut().for_each(|master| master.note_broker(false));
        self.units.iter_mut().for_each(|unit| (unit.up, unit.down) = Default::default());
    }

    /// It has forgotten what it retained.
    pub fn start_broker(&mut self) {
        self.retained = Some(BTreeMap::new());
        self.subscribe();
        for unit in 0..self.units.len() {
            if self.units[unit].is_connected {
                self.announce(unit, true);
            }
        }
    }

    fn subscribe(&mut self) {
        let Some(retained) = self.retained.clone() else { return };
        self.master.iter_mut().for_each(|master| master.note_broker(true));
        retained.iter().for_each(|(topic, payload)| self.deliver(topic, payload, true));
    }

    fn set_clock(&mut self) {
        if let Some(master) = &mut self.master {
            (master.out.now, master.out.wall) = (self.now, SystemTime::UNIX_EPOCH + DAWN + self.now);
        }
    }

    /// When each copy of a message arrives.
    fn arrivals(&mut self) -> Vec<Duration> {
        let copies =
            usize::from(self.rng.f64() >= self.radio.loss) + usize::from(self.rng.f64() < self.radio.repeats);
        (0..copies).map(|_| self.now + STEP * self.rng.u32(..=self.radio.delay)).collect()
    }

    pub fn step(&mut self) {
        self.now += STEP;
        self.set_clock();
        self.attach();
        for index in 0..self.units.len() {
            let (now, has_broker, unit) = (self.now, self.has_broker(), &mut self.units[index]);
            while let Some((_, (topic, payload))) = unit.down.pop_front_if(|(due, _)| *due <= now) {
                unit.robot.receive(&topic, &payload);
            }
            unit.robot.advance(STEP.as_secs_f64());
            let is_heard = has_broker && unit.is_connected && !unit.is_mute;
            for message in std::mem::take(&mut unit.robot.outbox).into_iter().filter(|_| is_heard) {
                let arrivals = self.arrivals();
                self.units[index].up.extend(arrivals.into_iter().map(|due| (due, message.clone())));
            }
            while let Some((_, (topic, payload))) = self.units[index].up.pop_front_if(|(due, _)| *due <= now)
            {
                self.deliver(&topic, &payload, false);
            }
        }
        self.check_contacts();
        let Some(master) = &mut self.master else { return };
        self.answers.drain(..).for_each(|answer| master.answer(answer));
        master.tick();
        for call in std::mem::take(&mut master.out.calls) {
            self.answers.push(self.server.answer(call, &self.settings, self.now));
        }
        self.observations.append(&mut master.out.observations);
        for message in std::mem::take(&mut master.out.messages) {
            self.publish((message.topic, message.payload));
        }
    }

    fn publish(&mut self, message: Message) {
        self.published.push((message.0.clone(), serde_json::from_slice(&message.1).unwrap()));
        let (arrivals, has_broker) = (self.arrivals(), self.has_broker());
        let to = self.units.iter_mut().find(|unit| message.0.starts_with(&unit.robot.topic("")));
        if let Some(unit) = to.filter(|unit| has_broker && unit.is_connected && !unit.is_deaf) {
            unit.down.extend(arrivals.into_iter().map(|due| (due, message.clone())));
        }
    }

    fn check_contacts(&self) {
        for (index, Unit { robot: one, .. }) in self.units.iter().enumerate() {
            for Unit { robot: other, .. } in &self.units[..index] {
                assert!(
                    !touch(one, other),
                    "{} and {} touch at {:?}, after {:?}",
                    one.name,
                    other.name,
                    one.chassis.at,
                    self.now
                );
            }
        }
    }

    pub fn run(&mut self, seconds: f64) {
        (0..(seconds / STEP.as_secs_f64()).round() as u32).for_each(|_| self.step());
    }

    #[track_caller]
    pub fn run_until(&mut self, seconds: u64, mut holds: impl FnMut(&mut Self) -> bool) {
        let limit = self.now + Duration::from_secs(seconds);
        while !holds(self) {
            assert!(self.now < limit, "not within {seconds} s:\n{}", self.describe());
            self.step();
        }
    }

    pub fn describe(&self) -> String {
        let robots = self.units.iter().map(|Unit { robot, .. }| {
            format!(
                "{} at {:.2?}, idle {}, refused {:?}\n",
                robot.name,
                robot.chassis.at,
                robot.is_idle(),
                robot.refusals
            )
        });
        let agents = self.server.fleet().agents.into_iter().map(|agent| {
            let pb::AgentInfo { position, towards, goal, status, release, .. } = agent;
            format!("{status:?}\n  at {position:?} towards {towards:?} for {goal:?}\n  {release:?}\n")
        });
        robots.chain(agents).collect()
    }

    pub fn send(&self, unit: usize, goal: pb::Location, actions: &[pb::Action]) {
        let (goal, actions) = (Some(goal), actions.to_vec());
        self.server.apply(Kind::SetGoal(pb::SetGoal {
            agent_id: name(unit),
            goal,
            actions,
            append: true,
            ..Default::default()
        }));
    }

    pub fn agent(&self, unit: usize) -> Option<pb::AgentInfo> {
        self.server.fleet().agents.into_iter().find(|agent| agent.id == name(unit))
    }

    pub fn status(&self, unit: usize) -> pb::AgentStatus {
        self.agent(unit).and_then(|agent| agent.status).unwrap_or_default()
    }

    pub fn faults(&self, unit: usize) -> Vec<pb::FaultCause> {
        self.status(unit).faults.iter().map(pb::Fault::cause).collect()
    }

    pub fn goals_of(&self, unit: usize) -> usize {
        self.server.reached().iter().filter(|agent| **agent == name(unit)).count()
    }

    /// Until it has reached one more goal.
    #[track_caller]
    pub fn arrives(&mut self, unit: usize, seconds: u64) {
        let before = self.goals_of(unit);
        self.run_until(seconds, |site| site.goals_of(unit) > before);
    }

    pub fn x(&self, unit: usize) -> f64 {
        (self.units[unit].robot.chassis.at[0] - self.origin()) / CELL
    }

    fn origin(&self) -> f64 {
        let roadmap = self.server.roadmap("", &self.settings).unwrap();
        roadmap.at(&cell((0, 0))).map_or(0.0, |node| roadmap.node(node).point[0])
    }

    /// Until it is past this column.
    #[track_caller]
    pub fn passes(&mut self, unit: usize, x: f64) {
        self.run_until(60, |site| site.x(unit) > x);
    }

    pub fn orders(&self, unit: usize) -> Vec<&Value> {
        let topic = self.units[unit].robot.topic("order");
        self.published.iter().filter(|(to, _)| *to == topic).map(|(_, order)| order).collect()
    }

    pub fn instants(&self, unit: usize, kind: &str) -> usize {
        let topic = self.units[unit].robot.topic("instantActions");
        self.published
            .iter()
            .filter(|(to, body)| *to == topic && body["actions"][0]["actionType"] == kind)
            .count()
    }

    pub fn outcomes(&self) -> Vec<pb::ActionOutcome> {
        self.server.results().iter().map(pb::ActionResult::outcome).collect()
    }

    pub fn count(&self, observation: Observation) -> usize {
        self.observations.iter().filter(|&&seen| seen == observation).count()
    }
}

/// Whether two bodies overlap: along no axis is there a gap between their shadows.
fn touch(one: &Robot, other: &Robot) -> bool {
    let between = [0, 1].map(|axis| other.chassis.at[axis] - one.chassis.at[axis]);
    let half_shadow = |Robot { build, chassis, .. }: &Robot, angle: f64| match build.is_round {
        true => build.length.hypot(build.width) / 2.0,
        false => {
            let (sin, cos) = (angle - chassis.heading).sin_cos();
            (build.length * cos.abs() + build.width * sin.abs()) / 2.0
        }
    };
    let sides = [one, other]
        .into_iter()
        .flat_map(|robot| [0.0, 90f64.to_radians()].map(|turn| robot.chassis.heading + turn));
    let mut axes = [between[1].atan2(between[0])]
        .into_iter()
        .chain(sides)
        .chain((0..180).map(|it| f64::from(it).to_radians()));
    axes.all(|angle| {
        let apart = (between[0] * angle.cos() + between[1] * angle.sin()).abs();
        apart < half_shadow(one, angle) + half_shadow(other, angle)
    })
}

#[test]
#[should_panic = "touch"]
fn the_site_notices_a_contact() {
    let mut site = Site::with(&["..."], &[(0, 0), (1, 0)]);
    site.robot(0).chassis.at[0] += 0.32;
    site.step();
}
