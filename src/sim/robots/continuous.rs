//! Continuous time: each move takes its own time, and a follower sets off when its leader has arrived.

use std::cmp::Reverse;
use std::time::Duration;

use fastrand::Rng;

use super::{Robots, UNIT};
use crate::sim::referee::{Foul, Referee};

/// A random stop lasts up to this many units.
const LONGEST_STOP: f64 = 10.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    /// The least and the most units that a move takes. Each move draws its own.
    pub move_time: (f64, f64),
    /// The chance that a robot stops during a move.
    pub stop: f64,
    /// The chance that a report is lost. The robot reports again a unit later.
    pub loss: f64,
}

impl Timing {
    /// The time of one move.
    pub(super) fn draw(self, rng: &mut Rng) -> Duration {
        let (least, most) = self.move_time;
        let pause = if rng.f64() < self.stop { LONGEST_STOP * rng.f64() } else { 0.0 };
        UNIT.mul_f64(least + (most - least) * rng.f64() + pause)
    }
}

impl Robots {
    /// `move_time` is asked once for each move, as it begins.
    pub(super) fn drive_until(
        &mut self,
        end: Duration,
        referee: &mut Referee,
        mut move_time: impl FnMut() -> Duration,
    ) -> Result<(), Foul> {
        for slot in 0..self.present.len() {
            self.set_off(self.present[slot].number, referee, &mut move_time)?;
        }
        while let Some(&Reverse((at, number))) = self.under_way.peek().filter(|Reverse((at, _))| *at <= end) {
            self.under_way.pop();
            self.now = at;
            self.arrive(number, referee);
            self.set_off(number, referee, &mut move_time)?;
            if let Some(follower) = self[number].follower.take() {
                self[follower].leader = None;
                self.set_off(follower, referee, &mut move_time)?;
            }
        }
        self.now = end;
        Ok(())
    }

    fn set_off(
        &mut self,
        number: usize,
        referee: &mut Referee,
        move_time: impl FnOnce() -> Duration,
    ) -> Result<(), Foul> {
        let robot = &mut self[number];
        let is_free = !robot.is_moving && !robot.is_broken && robot.leader.is_none();
        let Some(next) = robot.next_move().filter(|_| is_free) else { return Ok(()) };
        referee.begin(next)?;
        robot.is_moving = true;
        self.under_way.push(Reverse((self.now + move_time(), number)));
        Ok(())
    }

    fn arrive(&mut self, number: usize, referee: &mut Referee) {
        let robot = &mut self[number];
        robot.is_moving = false;
        if let Some(made) = robot.next_move() {
            referee.end(made);
            robot.end_move();
            robot.sequence += 1;
        }
    }
}
