//! The asynchronous executor: robots with random speeds, stops and lost reports, and the fleet manager
//! that stands between them and the controller.

pub(super) mod drill;
mod robots;
mod script;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::SimError;
use super::link::{Command, Link, Release, unknown_agent};
use super::recording::{STEP, Sighting};
use crate::fleet::{
    Change, Condition, DriveMode, Event, Fallback, GoalSpec, PositionReport, Progress, TickRequest,
};
use crate::layout::{Layout, VertexId};
use robots::{Robot, Robots};
use script::Script;

/// One unit of simulated time, as the fleet is told it.
pub(super) const UNIT: Duration = Duration::from_secs(1);
/// How often the manager gathers reports. It is also their latency.
const POLL: Duration = Duration::from_millis(UNIT.as_millis() as u64 / STEP);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    /// The least and the most units that a move takes. Each move draws its own.
    pub move_time: (f64, f64),
    /// The chance that a robot stops during a move.
    pub stop: f64,
    /// The chance that a report is lost. The robot reports again a unit later.
    pub loss: f64,
}

/// What the manager knows of one robot.
#[derive(Default)]
struct Account {
    goals: VecDeque<VertexId>,
    goals_reached: usize,
    reported_sequence: u64,
    silent_until: Duration,
    /// It has dropped its release, and confirms that once it stands still.
    is_stopping: bool,
}

pub(super) struct Executor {
    layout: Arc<Layout>,
    mode: DriveMode,
    loss: f64,
    robots: Robots,
    accounts: Vec<Account>,
    script: Script,
    /// What the fleet has yet to be told.
    events: Vec<Event>,
    last_tick: u64,
    last_step_at: Duration,
    next_step_at: Option<Duration>,
    rng: Rng,
}

impl Executor {
    /// For a fleet of idle agents on `starts`, whose ids are their numbers.
    pub fn new(
        layout: Arc<Layout>,
        starts: &[VertexId],
        mode: DriveMode,
        timing: Timing,
        mut rng: Rng,
    ) -> Self {
        Self {
            robots: Robots::new(Arc::clone(&layout), starts, timing, rng.fork()),
            accounts: starts.iter().map(|_| Account::default()).collect(),
            script: Script::new(&layout),
            events: Vec::new(),
            loss: timing.loss,
            last_tick: 0,
            last_step_at: Duration::ZERO,
            next_step_at: Some(Duration::ZERO),
            layout,
            mode,
            rng,
        }
    }

    /// The whole units that have passed.
    pub fn time(&self) -> u64 {
        self.robots.now.as_secs()
    }

    /// Each robot's count.
    pub fn goals_reached(&self) -> impl Iterator<Item = usize> {
        self.accounts.iter().map(|account| account.goals_reached)
    }

    pub fn sightings(&self) -> impl Iterator<Item = Sighting> {
        self.robots.all.iter().zip(&self.accounts).enumerate().map(|(number, (robot, account))| Sighting {
            number,
            position: robot.position,
            goal: account.goals.front().copied(),
            is_moving: Some(robot.is_moving),
        })
    }

    /// The last goal in a robot's queue, and the length of that queue.
    pub fn queue(&self, number: usize) -> (Option<VertexId>, usize) {
        let goals = &self.accounts[number].goals;
        (goals.back().copied(), goals.len())
    }

    pub fn queue_goal(&mut self, number: usize, goal: VertexId, dwell: Duration, priority: u32) {
        self.accounts[number].goals.push_back(goal);
        let goal = GoalSpec { location: self.layout.location(goal), keep: false, dwell, priority };
        self.events.push(Change::SetGoal { agent: number.to_string(), goal, append: true }.into());
    }

    /// Steps the fleet if there is reason to, and lets the robots drive until the next poll.
    pub async fn poll(&mut self, link: &mut impl Link) -> Result<Option<Command>, SimError> {
        self.play_script();
        let mut command = None;
        if let Some(request) = self.gather() {
            self.obey(command.insert(link.step(request).await?))?;
        }
        self.robots.drive_until(self.robots.now + POLL)?;
        Ok(command)
    }

    fn gather(&mut self) -> Option<TickRequest> {
        let now = self.robots.now;
        let (mut at_rest, mut progress, mut is_round_over) = (Vec::new(), Vec::new(), true);
        for (number, (robot, account)) in self.robots.all.iter().zip(&mut self.accounts).enumerate() {
            if account.is_stopping {
                at_rest.extend((!robot.is_moving).then_some(number));
            } else if robot.sequence > account.reported_sequence && account.silent_until <= now {
                if self.rng.f64() < self.loss {
                    account.silent_until = now + UNIT;
                } else {
                    account.reported_sequence = robot.sequence;
                    progress.push(Progress { agent: number.to_string(), sequence: robot.sequence });
                }
            }
            is_round_over &= !robot.is_moving && robot.sequence == account.reported_sequence;
        }
        let is_due = self.next_step_at.is_some_and(|at| at <= now);
        if self.mode == DriveMode::Lockstep {
            if !(is_round_over && is_due) {
                return None;
            }
            (at_rest, progress) = ((0..self.accounts.len()).collect(), Vec::new());
        } else if !is_due && at_rest.is_empty() && progress.is_empty() && self.events.is_empty() {
            return None;
        }
        let reports = at_rest.into_iter().map(|number| {
            let robot = &mut self.robots.all[number];
            robot.route.clear();
            (robot.leader, robot.follower, self.accounts[number].is_stopping) = (None, None, false);
            self.accounts[number].reported_sequence = robot.sequence;
            PositionReport { agent: number.to_string(), position: self.layout.location(robot.position) }
        });
        Some(TickRequest {
            reports: reports.collect(),
            progress,
            events: std::mem::take(&mut self.events),
            elapsed: Some(now - std::mem::replace(&mut self.last_step_at, now)),
            last_tick: Some(self.last_tick),
            ..TickRequest::default()
        })
    }

    fn obey(&mut self, command: &Command) -> Result<(), SimError> {
        self.last_tick += 1;
        if command.fallback == Some(Fallback::UnsafeCommand) {
            return Err(SimError::Foul(format!(
                "the command of tick {} failed the safety check",
                self.last_tick
            )));
        }
        let pause = match self.mode {
            DriveMode::Lockstep => Some(POLL),
            DriveMode::FreeRunning => command.step_within,
        };
        self.next_step_at = pause.map(|pause| self.robots.now + pause);
        for &(number, goal) in &command.reached {
            let is_there = self.robot(number)?.position == goal;
            if !is_there || self.accounts[number].goals.pop_front() != Some(goal) {
                return Err(SimError::Foul(format!(
                    "agent {number} was credited with a goal that it has not reached"
                )));
            }
            self.accounts[number].goals_reached += 1;
        }
        for &(number, order) in command.moves.iter().filter(|(_, order)| order.target != order.source) {
            self.extend_route(number, order.target)?;
            self.robot(number)?.leader = order.after;
            if let Some(leader) = order.after {
                self.robot(leader)?.follower = Some(number);
            }
        }
        command.releases.iter().try_for_each(|(number, release)| self.take_release(*number, release))?;
        for &(number, condition) in &command.troubles {
            // An operator looks at a robot that seems stuck, and finds it sound.
            if condition == Condition::Stuck && !self.robot(number)?.is_broken {
                self.events.push(Change::Resume { agent: number.to_string() }.into());
            }
        }
        Ok(())
    }

    fn take_release(&mut self, number: usize, release: &Release) -> Result<(), SimError> {
        self.robot(number)?;
        if release.stop {
            self.drop_release(number);
        }
        let (robot, account) = (&mut self.robots.all[number], &mut self.accounts[number]);
        if account.is_stopping {
            return Ok(());
        }
        // The numbers go on from a higher one after a report of rest.
        if release.sequence > robot.sequence {
            (robot.sequence, account.reported_sequence) = (release.sequence, release.sequence);
        }
        let known = (robot.sequence - release.sequence) as usize + robot.route.len();
        release.vertices.iter().skip(known + 1).try_for_each(|&vertex| self.extend_route(number, vertex))
    }

    fn extend_route(&mut self, number: usize, vertex: VertexId) -> Result<(), SimError> {
        let robot = self.robot(number)?;
        let from = robot.route.back().copied().unwrap_or(robot.position);
        robot.route.push_back(vertex);
        if self.script.bars(from, vertex) {
            let location = self.layout.location(vertex);
            return Err(SimError::Foul(format!("agent {number} was sent through a closure to {location}")));
        }
        Ok(())
    }

    fn robot(&mut self, number: usize) -> Result<&mut Robot, SimError> {
        self.robots.all.get_mut(number).ok_or_else(|| unknown_agent(&number.to_string()))
    }
}
