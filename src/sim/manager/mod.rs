//! The fleet manager, which stands between the robots and the fleet. It gathers events as they happen,
//! sends them with the next [`report`](Manager::report), and has the robots [`obey`](Manager::obey) the answer.

mod orders;

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::robots::{Compass, Goal, Motion, Robot, Robots, UNIT};
use crate::fleet::{
    Area, Change, DriveMode, Event, FleetSettings, GoalSpec, NewAgent, Passage, PositionReport, Progress,
    TickRequest,
};
use crate::layout::{Layout, VehicleType};

/// How often previews are asked for, if they are checked.
const PREVIEW_INTERVAL: Duration = Duration::from_secs(5);

pub(super) struct Manager {
    /// How long the fleet is told that a unit lasts. With `None` it reads the wall clock.
    pub unit: Option<Duration>,
    /// With `None` it never asks for previews.
    pub next_preview_at: Option<Duration>,
    layout: Arc<Layout>,
    types: Arc<[VehicleType]>,
    mode: DriveMode,
    motion: Motion,
    /// By robot number.
    accounts: Vec<Account>,
    /// What the fleet has yet to be told.
    events: Vec<Event>,
    last_tick: u64,
    last_tick_at: Duration,
    next_tick_at: Option<Duration>,
    losses: Rng,
}

/// What the manager knows of one robot.
#[derive(Default)]
struct Account {
    /// Its arrival, which gives its position, has yet to be sent.
    is_new: bool,
    /// It has dropped its release, and confirms that once it stands still.
    is_stopping: bool,
    reported_sequence: u64,
    silent_until: Duration,
    /// The latest tick that gave it a move or a wait.
    ordered_in: u64,
}

impl Manager {
    pub fn new(layout: Arc<Layout>, settings: &FleetSettings, motion: Motion, losses: Rng) -> Self {
        Self {
            unit: (!motion.is_stepwise()).then_some(UNIT),
            accounts: Vec::new(),
            events: Vec::new(),
            last_tick: 0,
            last_tick_at: Duration::ZERO,
            next_tick_at: Some(Duration::ZERO),
            layout,
            next_preview_at: None,
            types: Arc::clone(&settings.vehicle_types),
            mode: settings.driving.mode,
            motion,
            losses,
        }
    }

    /// For a robot of the first roster. Robots must come in the order of their numbers.
    pub fn enrol(&mut self, robot: &Robot) {
        self.accounts.push(Account::default());
        let Some(&goal) = robot.goals.front() else { return };
        // The fleet counts a goal under an agent at its first tick. In whole steps it counts only after one.
        if !self.motion.is_stepwise() || (robot.is_on_goal() && !goal.keep) {
            self.send_goal(robot.number, goal);
        }
    }

    /// For a robot that arrives during the run.
    pub fn announce(&mut self, robot: &Robot) {
        self.accounts.push(Account { is_new: true, ..Account::default() });
        self.tell(Change::AddAgent(self.describe(robot)));
    }

    /// In continuous time an agent begins idle, and its whole queue follows as events.
    pub fn describe(&self, robot: &Robot) -> NewAgent {
        let goal = robot.goals.front().filter(|_| self.motion.is_stepwise()).map(|&goal| self.spec(goal));
        let vehicle = robot.chassis.as_ref().and_then(|chassis| chassis.vehicle);
        NewAgent {
            vehicle_type: vehicle.map(|id| self.types[usize::from(id)].name.clone()).unwrap_or_default(),
            heading: heading(robot),
            ..NewAgent::new(robot.number.to_string(), self.layout.location(robot.position), goal)
        }
    }

    pub fn tell(&mut self, change: Change) {
        self.events.push(change.into());
    }

    pub fn send_goal(&mut self, robot: usize, goal: Goal) {
        let append = !self.motion.is_stepwise();
        self.tell(Change::SetGoal { agent: robot.to_string(), goal: self.spec(goal), append });
    }

    pub fn send_closure(&mut self, passage: Passage, is_closed: bool) {
        let (mut area, location) = (Area::default(), |vertex| self.layout.location(vertex));
        match passage {
            Passage::Vertex(vertex) => area.vertices.push(location(vertex)),
            Passage::Lane(source, target) => area.lanes.push((location(source), location(target))),
        }
        self.tell(if is_closed { Change::Close(area) } else { Change::Reopen(area) });
    }

    /// The robot drops its route, and reports where it has come to rest.
    pub fn stop(&mut self, robot: &mut Robot) {
        robot.drop_route();
        self.accounts[robot.number].is_stopping = true;
    }

    /// All that has happened since the last tick, if it is time for another.
    pub fn report(&mut self, robots: &mut Robots) -> Option<TickRequest> {
        let now = robots.now;
        let is_due = self.next_tick_at.is_some_and(|at| at <= now)
            || matches!(self.motion, Motion::Physical(physics) if physics.always_asks);
        let mut progress = self.hear_progress(robots);
        let reports = match self.mode {
            DriveMode::Lockstep => {
                if !is_due || !robots.iter().all(|robot| self.has_finished(robot)) {
                    return None;
                }
                progress.clear();
                self.report_rest(robots, |_| true)
            }
            DriveMode::FreeRunning => {
                let reports = self.report_rest(robots, |account| account.is_stopping);
                if !is_due && reports.is_empty() && progress.is_empty() && self.events.is_empty() {
                    return None;
                }
                reports
            }
        };
        let passed = now - std::mem::replace(&mut self.last_tick_at, now);
        let scaled = |unit: Duration| unit.as_nanos() * passed.as_nanos() / UNIT.as_nanos();
        let preview = self.next_preview_at.is_some_and(|at| at <= now);
        if preview {
            self.next_preview_at = Some(now + PREVIEW_INTERVAL);
        }
        Some(TickRequest {
            preview,
            reports,
            progress,
            events: std::mem::take(&mut self.events),
            elapsed: self.unit.map(|unit| Duration::from_nanos(scaled(unit) as u64)),
            last_tick: Some(self.last_tick),
            ..TickRequest::default()
        })
    }

    fn spec(&self, Goal { vertex, keep, dwell, priority, heading }: Goal) -> GoalSpec {
        GoalSpec { dwell, priority, heading, ..GoalSpec::new(self.layout.location(vertex), keep) }
    }

    /// The reports that get through, of robots that have reached another vertex.
    fn hear_progress(&mut self, robots: &Robots) -> Vec<Progress> {
        let loss = match self.motion {
            Motion::Steps(_) => return Vec::new(),
            Motion::Continuous(timing) => timing.loss,
            Motion::Physical(physics) => physics.loss,
        };
        let mut progress = Vec::new();
        for robot in robots.iter() {
            let account = &mut self.accounts[robot.number];
            let has_news = !account.is_stopping && robot.sequence > account.reported_sequence;
            if !has_news || account.silent_until > robots.now {
                continue;
            }
            if self.losses.f64() < loss {
                account.silent_until = robots.now + UNIT;
            } else {
                account.reported_sequence = robot.sequence;
                progress.push(Progress { agent: robot.number.to_string(), sequence: robot.sequence });
            }
        }
        progress
    }

    fn has_finished(&self, robot: &Robot) -> bool {
        let account = &self.accounts[robot.number];
        robot.is_at_rest() && (account.is_stopping || robot.sequence == account.reported_sequence)
    }

    /// A robot that is reported at rest drops whatever it was told before.
    fn report_rest(&mut self, robots: &mut Robots, is_asked: fn(&Account) -> bool) -> Vec<PositionReport> {
        let expected = if self.mode == DriveMode::Lockstep { robots.iter().len() } else { 0 };
        let mut reports = Vec::with_capacity(expected);
        for robot in robots.iter_mut() {
            let account = &mut self.accounts[robot.number];
            if !robot.is_at_rest() || !is_asked(account) || std::mem::take(&mut account.is_new) {
                continue;
            }
            robot.drop_route();
            (robot.leader, robot.follower) = (None, None);
            (account.is_stopping, account.reported_sequence) = (false, robot.sequence);
            let position = self.layout.location(robot.position);
            let towards = robot.chassis.as_ref().and_then(|chassis| chassis.towards());
            let towards = towards.map(|vertex| self.layout.location(vertex));
            let at_rest = PositionReport::new(robot.number.to_string(), position);
            reports.push(PositionReport { heading: heading(robot), towards, ..at_rest });
        }
        reports
    }
}

/// A point that turns at once has none.
fn heading(robot: &Robot) -> Option<f64> {
    let of_body =
        robot.chassis.as_ref().and_then(|chassis| chassis.vehicle.and(Some(chassis.placement.heading)));
    of_body.or(robot.compass().map(Compass::radians))
}
