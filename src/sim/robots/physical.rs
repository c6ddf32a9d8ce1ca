//! Robots with a body and brakes. Time passes in slices, and after each the referee sees how every body has moved.

use std::time::Duration;

use fastrand::Rng;

use super::{Robot, Robots};
use crate::layout::Layout;
use crate::sim::referee::{Foul, Referee};
use crate::sim::vehicles::SLICE;

const LONGEST_HALT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Physics {
    /// How often the manager gathers reports.
    pub report_interval: Duration,
    /// Whether it then asks the fleet even with nothing to report, before the fleet wants a tick.
    pub always_asks: bool,
    /// The chance, for each robot and second, that it stops dead for a while.
    pub halt: f64,
    /// The chance that a report is lost. The robot reports again a second later.
    pub loss: f64,
}

impl Default for Physics {
    fn default() -> Self {
        Self { report_interval: Duration::from_millis(100), always_asks: true, halt: 0.0, loss: 0.0 }
    }
}

impl Robots {
    pub(super) fn drive_bodies(
        &mut self,
        Physics { report_interval, halt, .. }: Physics,
        layout: &Layout,
        referee: &mut Referee,
        rng: &mut Rng,
    ) -> Result<(), Foul> {
        let (began, slices) = (self.now, (report_interval.as_secs_f64() / SLICE - 1e-9).ceil() as u32);
        let seconds = report_interval.as_secs_f64() / f64::from(slices);
        for slice in 1..=slices {
            for robot in &mut self.present {
                let halt = (rng.f64() < halt * seconds).then(|| LONGEST_HALT.mul_f64(rng.f64()));
                robot.drive_slice(self.now, seconds, halt, layout, referee)?;
            }
            if let Some(bodies) = &mut referee.bodies {
                let traces = self.iter().filter_map(|robot| {
                    let chassis = robot.chassis.as_ref()?;
                    Some((robot.number, chassis.vehicle, &chassis.trace[..]))
                });
                bodies.watch(self.now, traces);
            }
            self.now = began + report_interval * slice / slices;
        }
        Ok(())
    }
}

impl Robot {
    fn drive_slice(
        &mut self,
        now: Duration,
        seconds: f64,
        halt: Option<Duration>,
        layout: &Layout,
        referee: &mut Referee,
    ) -> Result<(), Foul> {
        self.stay_until(now + halt.unwrap_or_default());
        let Some(chassis) = &mut self.chassis else { return Ok(()) };
        chassis.begin_slice();
        if self.is_broken || now < chassis.still_until {
            chassis.halt();
            return Ok(());
        }
        let finished = chassis.advance(layout, seconds);
        let is_astride = chassis.towards().is_some();
        for leg in 0..finished + usize::from(is_astride) {
            let Some(next) = self.next_move() else { break };
            let is_lane = next.from != next.to;
            if is_lane && !self.is_moving {
                referee.begin(next)?;
            }
            self.is_moving = leg == finished;
            if leg < finished {
                if is_lane {
                    referee.end(next);
                }
                self.end_move();
                self.sequence += 1;
            }
        }
        Ok(())
    }
}
