//! The paper's actuator: all robots move at once, and a move is made only if the robot on its target leaves.

use super::{Robot, Robots, UNIT};
use crate::sim::referee::{Foul, Referee};

/// Probabilities for one step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Disturbances {
    /// That a robot fails to move or turn, for each robot.
    pub delay: f64,
    /// That one robot arrives.
    pub arrival: f64,
    /// That one robot departs.
    pub departure: f64,
}

impl Robots {
    /// `is_delayed` is asked once for each robot, in order.
    pub(super) fn step(
        &mut self,
        referee: &mut Referee,
        mut is_delayed: impl FnMut() -> bool,
    ) -> Result<(), Foul> {
        for slot in 0..self.present.len() {
            if is_delayed() || self.present[slot].is_broken {
                self.hold_chain(self.present[slot].number);
            }
        }
        self.now += UNIT;
        referee.step(&Vec::from_iter(self.iter().filter_map(Robot::next_move)))?;
        for robot in self.iter_mut() {
            robot.end_move();
            robot.turntable.iter_mut().for_each(|table| table.heading = table.heading.after(table.action()));
        }
        Ok(())
    }

    /// A delay holds the whole chain behind it, and so a whole rotation.
    fn hold_chain(&mut self, first: usize) {
        let mut next = Some(first);
        while let Some(held) = next {
            self[held].route.clear();
            self[held].turntable.iter_mut().for_each(|table| table.is_held_up = true);
            next = self[held].follower.take();
        }
    }
}
