//! The fleet manager, which stands between the robots and the fleet. It gathers events as they happen,
//! sends them with the next [`report`](Manager::report), and has the robots [`obey`](Manager::obey) the answer.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::SimError;
use super::link::{Command, Order, Release};
use super::referee::Referee;
use super::robots::{Goal, Motion, Robot, Robots, UNIT};
use crate::fleet::{
    Area, Change, Condition, DriveMode, Event, Fallback, GoalSpec, NewAgent, Passage, PositionReport,
    Progress, TickRequest,
};
use crate::layout::{Layout, VertexId};

pub(super) struct Manager {
    /// How long the fleet is told that a unit lasts. With `None` it reads the wall clock.
    pub unit: Option<Duration>,
    layout: Arc<Layout>,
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
    pub fn new(layout: Arc<Layout>, mode: DriveMode, motion: Motion, losses: Rng) -> Self {
        Self {
            unit: (!motion.is_stepwise()).then_some(UNIT),
            accounts: Vec::new(),
            events: Vec::new(),
            last_tick: 0,
            last_tick_at: Duration::ZERO,
            next_tick_at: Some(Duration::ZERO),
            layout,
            mode,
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
        NewAgent::new(robot.number.to_string(), self.layout.location(robot.position), goal)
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

    /// The robot finishes a move that it has begun, and drops the rest.
    pub fn stop(&mut self, robot: &mut Robot) {
        robot.route.truncate(robot.is_moving.into());
        self.accounts[robot.number].is_stopping = true;
    }

    /// All that has happened since the last tick, if it is time for another.
    pub fn report(&mut self, robots: &mut Robots) -> Option<TickRequest> {
        let now = robots.now;
        let is_due = self.next_tick_at.is_some_and(|at| at <= now);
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
        Some(TickRequest {
            reports,
            progress,
            events: std::mem::take(&mut self.events),
            elapsed: self.unit.map(|unit| Duration::from_nanos(scaled(unit) as u64)),
            last_tick: Some(self.last_tick),
            ..TickRequest::default()
        })
    }

    /// Turns a command into the robots' routes.
    pub fn obey(
        &mut self,
        command: &Command,
        robots: &mut Robots,
        referee: &Referee,
    ) -> Result<(), SimError> {
        self.last_tick += 1;
        if command.fallback == Some(Fallback::UnsafeCommand) {
            let tick = self.last_tick;
            return Err(SimError::Foul(format!("the command of tick {tick} failed the safety check")));
        }
        let pause = match self.mode {
            DriveMode::Lockstep => Some(Duration::ZERO),
            DriveMode::FreeRunning => command.step_within,
        };
        self.next_tick_at = pause.map(|pause| robots.now + pause);
        for &(number, order) in &command.moves {
            self.take_order(number, order, robots, referee)?;
        }
        let is_left_out = |robot: &&Robot| self.accounts[robot.number].ordered_in < self.last_tick;
        if self.motion.is_stepwise()
            && let Some(robot) = robots.iter().find(is_left_out)
        {
            return Err(no_move(robot.number));
        }
        for (number, release) in &command.releases {
            self.take_release(*number, release, robots, referee)?;
        }
        for &(number, condition) in &command.troubles {
            // An operator looks at a robot that seems stuck, and finds it sound.
            if condition == Condition::Stuck && !robots.named(number)?.is_broken {
                self.tell(Change::Resume { agent: number.to_string() });
            }
        }
        Ok(())
    }

    fn spec(&self, Goal { vertex, keep, dwell, priority }: Goal) -> GoalSpec {
        GoalSpec { dwell, priority, ..GoalSpec::new(self.layout.location(vertex), keep) }
    }

    /// The reports that get through, of robots that have reached another vertex.
    fn hear_progress(&mut self, robots: &Robots) -> Vec<Progress> {
        let Motion::Continuous(timing) = self.motion else { return Vec::new() };
        let mut progress = Vec::new();
        for robot in robots.iter() {
            let account = &mut self.accounts[robot.number];
            let has_news = !account.is_stopping && robot.sequence > account.reported_sequence;
            if !has_news || account.silent_until > robots.now {
                continue;
            }
            if self.losses.f64() < timing.loss {
                account.silent_until = robots.now + UNIT;
            } else {
                account.reported_sequence = robot.sequence;
                progress.push(Progress { agent: robot.number.to_string(), sequence: robot.sequence });
            }
        }
        progress
    }

    fn has_finished(&self, robot: &Robot) -> bool {
        !robot.is_moving && robot.sequence == self.accounts[robot.number].reported_sequence
    }

    /// A robot that is reported at rest drops whatever it was told before.
    fn report_rest(&mut self, robots: &mut Robots, is_asked: fn(&Account) -> bool) -> Vec<PositionReport> {
        let expected = if self.mode == DriveMode::Lockstep { robots.iter().len() } else { 0 };
        let mut reports = Vec::with_capacity(expected);
        for robot in robots.iter_mut() {
            let account = &mut self.accounts[robot.number];
            if robot.is_moving || !is_asked(account) || std::mem::take(&mut account.is_new) {
                continue;
            }
            robot.route.clear();
            (robot.leader, robot.follower) = (None, None);
            (account.is_stopping, account.reported_sequence) = (false, robot.sequence);
            let position = self.layout.location(robot.position);
            reports.push(PositionReport::new(robot.number.to_string(), position));
        }
        reports
    }

    fn take_order(
        &mut self,
        number: usize,
        Order { source, target, after }: Order,
        robots: &mut Robots,
        referee: &Referee,
    ) -> Result<(), SimError> {
        if robots.named(number)?.position != source {
            return Err(no_move(number));
        }
        self.accounts[number].ordered_in = self.last_tick;
        if target != source {
            self.extend_route(number, target, robots, referee)?;
            robots[number].leader = after;
            if let Some(leader) = after {
                robots.named(leader)?.follower = Some(number);
            }
        }
        Ok(())
    }

    fn take_release(
        &mut self,
        number: usize,
        release: &Release,
        robots: &mut Robots,
        referee: &Referee,
    ) -> Result<(), SimError> {
        let robot = robots.named(number)?;
        if release.stop {
            self.stop(robot);
        }
        let account = &mut self.accounts[number];
        if account.is_stopping {
            return Ok(());
        }
        // The numbers go on from a higher one after a report of rest.
        if release.sequence > robot.sequence {
            (robot.sequence, account.reported_sequence) = (release.sequence, release.sequence);
        }
        let known = 1 + (robot.sequence - release.sequence) as usize + robot.route.len();
        if release.vertices.len() > known {
            let goals = robot.goals.iter().map(|goal| goal.vertex);
            let verdict = referee.judge_release(number, &release.vertices, goals);
            verdict.map_err(|foul| foul.at(robots.moment(), &self.layout))?;
        }
        let mut new = release.vertices.iter().skip(known);
        new.try_for_each(|&vertex| self.extend_route(number, vertex, robots, referee))
    }

    fn extend_route(
        &self,
        number: usize,
        to: VertexId,
        robots: &mut Robots,
        referee: &Referee,
    ) -> Result<(), SimError> {
        let robot = &mut robots[number];
        let next = robot.move_after_route(to);
        robot.route.push_back(to);
        referee.judge_order(next).map_err(|foul| foul.at(robots.moment(), &self.layout))
    }
}

fn no_move(robot: usize) -> SimError {
    SimError::Foul(format!("agent {robot} got no move from where it is"))
}
