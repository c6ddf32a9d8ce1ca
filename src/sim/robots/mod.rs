//! The robots. The manager fills their routes, and they [`drive`](Robots::drive) them without a look at
//! each other, in one of three ways: [`steps`], [`continuous`] or [`physical`].

mod chassis;
mod compass;
mod continuous;
mod leg;
mod physical;
mod steps;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::ops::{Index, IndexMut};
use std::time::Duration;

use fastrand::Rng;

pub(super) use chassis::Chassis;
pub(crate) use compass::Compass;
pub(super) use compass::Turntable;
pub(crate) use continuous::Timing;
pub(super) use leg::Leg;
pub(crate) use physical::Physics;
pub(crate) use steps::Disturbances;

use super::SimError;
use super::link::unknown_agent;
use super::referee::{Foul, Move, Referee};
use crate::layout::{Layout, VertexId};

/// One step, or one unit of continuous time.
pub(super) const UNIT: Duration = Duration::from_secs(1);
/// How often in a unit of continuous time the manager gathers reports. That is also their latency.
pub(super) const POLLS: u32 = 10;

/// How robots move.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Motion {
    /// The paper's model: all move at once, and every move takes one step. The fleet must be in lockstep.
    Steps(Disturbances),
    /// Each move takes its own time. The run must be lifelong.
    Continuous(Timing),
    /// Robots have the bodies and the brakes of the fleet's vehicle types, and a unit is a second. The run must
    /// be lifelong.
    Physical(Physics),
}

impl Motion {
    pub fn is_stepwise(self) -> bool {
        matches!(self, Self::Steps(_))
    }

    /// The wall time of a turn, if that of a unit is `pace`.
    pub fn turn_at(self, pace: Duration) -> Duration {
        match self {
            Self::Steps(_) => pace,
            Self::Continuous(_) => pace / POLLS,
            Self::Physical(physics) => pace.mul_f64(physics.report_interval.div_duration_f64(UNIT)),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Goal {
    pub vertex: VertexId,
    pub keep: bool,
    pub dwell: Duration,
    pub priority: u32,
    pub heading: Option<f64>,
}

#[derive(Default)]
pub(super) struct Robot {
    /// Never reused. Its agent's id is this number in decimal.
    pub number: usize,
    /// The last vertex that it has fully reached, and in continuous time that vertex's number in its releases.
    pub position: VertexId,
    pub sequence: u64,
    /// What it may drive. While it moves, the first is where to.
    pub route: VecDeque<VertexId>,
    /// Whether it is between two vertices. A physical robot may stand there.
    pub is_moving: bool,
    /// It finishes a move that it has begun, and begins no other. A physical robot stops dead.
    pub is_broken: bool,
    /// Only a physical robot has one.
    pub chassis: Option<Box<Chassis>>,
    /// Only a robot of a turning fleet has one.
    pub turntable: Option<Turntable>,
    /// In lockstep: the robot that must clear its target first, and the one that waits for it.
    pub leader: Option<usize>,
    pub follower: Option<usize>,
    /// From the current one.
    pub goals: VecDeque<Goal>,
    /// How many of the first of those it has stood on at a tick, in their order, and is not yet credited with.
    pub goals_earned: usize,
    pub goals_reached: usize,
    /// Every vertex that it has stood on.
    #[cfg(test)]
    pub trail: Vec<VertexId>,
}

impl Robot {
    pub fn goal(&self) -> Option<VertexId> {
        self.goals.front().map(|goal| goal.vertex)
    }

    /// That of a robot in a turning fleet.
    pub fn compass(&self) -> Option<Compass> {
        self.turntable.map(|table| table.heading)
    }

    pub fn is_on_goal(&self) -> bool {
        self.goal() == Some(self.position)
    }

    /// Whether it stands still, and will unless it is told more or is mended.
    pub fn is_at_rest(&self) -> bool {
        if self.chassis.is_some() { self.route.is_empty() || self.is_broken } else { !self.is_moving }
    }

    /// A physical robot stops dead. Any other finishes a move that it has begun.
    pub fn drop_route(&mut self) {
        self.route.truncate(usize::from(self.is_moving && self.chassis.is_none()));
        self.chassis.iter_mut().for_each(|chassis| chassis.drop_legs());
    }

    /// A physical robot does not move before `time`.
    pub fn stay_until(&mut self, time: Duration) {
        self.chassis.iter_mut().for_each(|chassis| chassis.still_until = chassis.still_until.max(time));
    }

    pub fn stand_on(&mut self, vertex: VertexId) {
        self.position = vertex;
        #[cfg(test)]
        self.trail.push(vertex);
    }

    pub fn move_after_route(&self, to: VertexId) -> Move {
        Move { robot: self.number, from: self.route.back().copied().unwrap_or(self.position), to }
    }

    fn next_move(&self) -> Option<Move> {
        self.route.front().map(|&to| Move { robot: self.number, from: self.position, to })
    }

    fn end_move(&mut self) {
        if let Some(to) = self.route.pop_front() {
            self.stand_on(to);
        }
    }
}

/// The robots on the floor, indexed by their numbers.
pub(super) struct Robots {
    pub motion: Motion,
    pub now: Duration,
    /// In the order of their numbers.
    present: Vec<Robot>,
    /// By number: where it is in `present`, or [`GONE`].
    slots: Vec<usize>,
    /// When each move under way ends, and whose it is.
    under_way: BinaryHeap<Reverse<(Duration, usize)>>,
}

const GONE: usize = usize::MAX;

impl Robots {
    pub fn new(motion: Motion) -> Self {
        Self {
            motion,
            now: Duration::ZERO,
            present: Vec::new(),
            slots: Vec::new(),
            under_way: BinaryHeap::new(),
        }
    }

    /// Lets the time of one turn pass.
    pub fn drive(&mut self, layout: &Layout, referee: &mut Referee, rng: &mut Rng) -> Result<(), Foul> {
        match self.motion {
            Motion::Steps(Disturbances { delay, .. }) => self.step(referee, || rng.f64() < delay),
            Motion::Continuous(timing) => {
                self.drive_until(self.now + UNIT / POLLS, referee, || timing.draw(rng))
            }
            Motion::Physical(physics) => self.drive_bodies(physics, layout, referee, rng),
        }
    }

    /// The present time, for a message.
    pub fn moment(&self) -> String {
        let units = self.now.div_duration_f64(UNIT);
        if self.motion.is_stepwise() { format!("step {units}") } else { format!("time {units:.2}") }
    }

    pub fn iter(&self) -> std::slice::Iter<'_, Robot> {
        self.present.iter()
    }

    pub fn iter_mut(&mut self) -> std::slice::IterMut<'_, Robot> {
        self.present.iter_mut()
    }

    /// The robot that a command names, which need not exist.
    pub fn named(&mut self, number: usize) -> Result<&mut Robot, SimError> {
        let robot = self.slots.get(number).and_then(|&slot| self.present.get_mut(slot));
        robot.ok_or_else(|| unknown_agent(&number.to_string()))
    }

    pub fn next_number(&self) -> usize {
        self.slots.len()
    }

    /// Returns its number.
    pub fn add(&mut self, start: VertexId, goal: Option<Goal>) -> usize {
        let number = self.next_number();
        self.slots.push(self.present.len());
        self.present.push(Robot { number, goals: goal.into_iter().collect(), ..Robot::default() });
        self[number].stand_on(start);
        number
    }

    /// It must stand still.
    pub fn remove(&mut self, number: usize) -> Robot {
        let slot = std::mem::replace(&mut self.slots[number], GONE);
        self.present[slot + 1..].iter().for_each(|robot| self.slots[robot.number] -= 1);
        self.present.remove(slot)
    }
}

impl Index<usize> for Robots {
    type Output = Robot;

    fn index(&self, number: usize) -> &Robot {
        &self.present[self.slots[number]]
    }
}

impl IndexMut<usize> for Robots {
    fn index_mut(&mut self, number: usize) -> &mut Robot {
        &mut self.present[self.slots[number]]
    }
}

#[cfg(test)]
mod tests;
