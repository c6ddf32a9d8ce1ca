//! Robots in continuous time, and the judge of their collisions. It shares no code with the fleet.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::{Timing, UNIT};
use crate::layout::{Layout, VertexId};
use crate::sim::SimError;

/// A random stop lasts up to this many units.
const LONGEST_STOP: f64 = 10.0;

#[derive(Default)]
pub(super) struct Robot {
    /// The last vertex that it has fully reached, and that vertex's number.
    pub position: VertexId,
    pub sequence: u64,
    /// What it may drive. While it moves, the first is where to.
    pub route: VecDeque<VertexId>,
    pub is_moving: bool,
    /// It finishes a move that it has begun, and begins no other.
    pub is_broken: bool,
    /// In lockstep: the robot that must clear its target first, and the one that waits for it.
    pub leader: Option<usize>,
    pub follower: Option<usize>,
    /// Every vertex that it has stood on.
    #[cfg(test)]
    pub trail: Vec<VertexId>,
}

pub(super) struct Robots {
    pub all: Vec<Robot>,
    pub now: Duration,
    layout: Arc<Layout>,
    timing: Timing,
    /// By place. A robot fills both ends of its edge from the start of a move to its end.
    occupants: Vec<Option<usize>>,
    arrivals: BinaryHeap<Reverse<(Duration, usize)>>,
    rng: Rng,
}

impl Robots {
    pub fn new(layout: Arc<Layout>, starts: &[VertexId], timing: Timing, rng: Rng) -> Self {
        let mut occupants = vec![None; layout.graph().vertex_count()];
        for (number, &start) in starts.iter().enumerate() {
            occupants[layout.graph().place(start).index()] = Some(number);
        }
        let robot = |&position| Robot {
            position,
            #[cfg(test)]
            trail: vec![position],
            ..Robot::default()
        };
        let all = starts.iter().map(robot).collect();
        Self { all, now: Duration::ZERO, layout, timing, occupants, arrivals: BinaryHeap::new(), rng }
    }

    /// Lets every robot drive what it may, without a look at the others, until `end`.
    pub fn drive_until(&mut self, end: Duration) -> Result<(), SimError> {
        (0..self.all.len()).try_for_each(|number| self.set_off(number))?;
        while let Some(&Reverse((at, number))) = self.arrivals.peek().filter(|Reverse((at, _))| *at <= end) {
            self.arrivals.pop();
            self.now = at;
            self.all[number].is_moving = false;
            if let Some(next) = self.all[number].route.pop_front() {
                self.put(number, next);
                self.all[number].sequence += 1;
            }
            self.set_off(number)?;
            if let Some(follower) = self.all[number].follower.take() {
                self.all[follower].leader = None;
                self.set_off(follower)?;
            }
        }
        self.now = end;
        Ok(())
    }

    /// Lifts a robot to another vertex, unless it is moving or there is no room.
    pub fn carry(&mut self, number: usize, to: VertexId) -> bool {
        let is_possible = !self.all[number].is_moving && self.occupant(to).is_none();
        if is_possible {
            self.all[number].route.clear();
            self.put(number, to);
        }
        is_possible
    }

    fn occupant(&mut self, vertex: VertexId) -> &mut Option<usize> {
        &mut self.occupants[self.layout.graph().place(vertex).index()]
    }

    fn put(&mut self, number: usize, to: VertexId) {
        let from = std::mem::replace(&mut self.all[number].position, to);
        *self.occupant(from) = None;
        *self.occupant(to) = Some(number);
        #[cfg(test)]
        self.all[number].trail.push(to);
    }

    fn set_off(&mut self, number: usize) -> Result<(), SimError> {
        let robot = &self.all[number];
        let is_free = !robot.is_moving && !robot.is_broken && robot.leader.is_none();
        let Some(&next) = robot.route.front().filter(|_| is_free) else { return Ok(()) };
        let fault = if self.layout.graph().edge(robot.position, next).is_none() {
            Some("left the lanes".to_owned())
        } else {
            let other = self.occupant(next).replace(number).filter(|&other| other != number);
            other.map(|other| format!("ran into agent {other}"))
        };
        if let Some(fault) = fault {
            let (time, location) = (self.now.div_duration_f64(UNIT), self.layout.location(next));
            return Err(SimError::Foul(format!("at time {time:.2}, agent {number} {fault} at {location}")));
        }
        let Timing { move_time: (least, most), stop, .. } = self.timing;
        let pause = if self.rng.f64() < stop { LONGEST_STOP * self.rng.f64() } else { 0.0 };
        let time = UNIT.mul_f64(least + (most - least) * self.rng.f64() + pause);
        self.all[number].is_moving = true;
        self.arrivals.push(Reverse((self.now + time, number)));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Region;

    #[test]
    fn a_follower_that_sets_off_too_soon_collides() {
        let vertex = VertexId::new;
        let zone = Region::new("lift", vec![vertex(4), vertex(5)]);
        let layout = Arc::new(Layout::from_rows(&["......"]).unwrap().with_zones(vec![zone]).unwrap());
        let drive = |starts: [u32; 2], routes: [&[u32]; 2], is_ordered: bool| {
            let timing = Timing { move_time: (1.0, 3.0), stop: 0.0, loss: 0.0 };
            let mut robots = Robots::new(Arc::clone(&layout), &starts.map(vertex), timing, Rng::with_seed(1));
            for (robot, route) in robots.all.iter_mut().zip(routes) {
                robot.route.extend(route.iter().copied().map(vertex));
            }
            if is_ordered {
                (robots.all[0].follower, robots.all[1].leader) = (Some(1), Some(0));
            }
            robots.drive_until(10 * UNIT).map_err(|foul| foul.to_string())
        };
        assert_eq!(drive([1, 0], [&[2], &[1]], true), Ok(()));
        assert!(
            drive([1, 0], [&[2], &[1]], false).unwrap_err().contains("agent 1 ran into agent 0 at (1, 0)")
        );
        assert!(drive([5, 3], [&[], &[4]], false).unwrap_err().contains("ran into"));
        assert!(drive([5, 0], [&[], &[2]], false).unwrap_err().contains("left the lanes"));
    }
}
