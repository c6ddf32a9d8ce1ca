//! How long driving takes.
//!
//! A run from rest to rest takes its lanes' lengths at full speed, plus a loss for speeding up and
//! braking. A [`Moment`] counts the first part alone, and carries the loss beside it. Its time is then
//! the latest at which the next lane can be released without making the robot brake, and a release
//! that comes later delays the robot by no more than that.

use super::Model;

/// Milliseconds.
pub(crate) type Millis = u32;

/// Later than any plan ends. A few such times still add up without overflow.
pub(crate) const NEVER: Millis = 1 << 29;
/// About five hours. No move counts as slower.
const LONGEST_MOVE: f32 = (1 << 24) as f32;
/// A robot reports a vertex after half of its loss if it drives on, and after all of it if it stops.
const LOSS_UNTIL_REPORT: f32 = 0.7;

fn millis(seconds: f32) -> Millis {
    (1000.0 * seconds + 0.5).min(LONGEST_MOVE) as Millis
}

/// What one move takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    pub must_stop: bool,
    /// The turn on the spot, and the lane at full speed.
    pub duration: Millis,
    length: f32,
    speed: f32,
    /// Infinite for a point.
    acceleration: f32,
}

impl Timing {
    /// Of the move with this number, in a model with vehicle types.
    pub fn of(model: &Model, edge: usize) -> Self {
        let (manoeuvre, vehicle) = (model.manoeuvre(edge), model.vehicle(model.action(edge).from));
        let vehicle = vehicle.map(|vehicle| &model.vehicle_types()[usize::from(vehicle)]);
        let turning = vehicle.map_or(0.0, |vehicle| manoeuvre.turn / vehicle.turn_rate as f32);
        Self {
            must_stop: manoeuvre.must_stop,
            duration: millis(turning + manoeuvre.length / manoeuvre.speed).max(1),
            length: manoeuvre.length,
            speed: manoeuvre.speed,
            acceleration: vehicle.map_or(f32::INFINITY, |vehicle| vehicle.acceleration as f32),
        }
    }

    /// What speeding up and braking add to a run of this length that ends with this move.
    #[inline]
    fn loss(&self, run: f32) -> Millis {
        let ramp = self.speed / self.acceleration;
        millis(if run >= self.speed * ramp {
            ramp
        } else {
            2.0 * (run / self.acceleration).sqrt() - run / self.speed
        })
    }

    /// From rest to rest, without the turn.
    pub fn lane_alone(&self) -> Millis {
        millis(self.length / self.speed) + self.loss(self.length)
    }

    /// The least that it adds to any route's time.
    pub fn least(&self) -> Millis {
        self.duration + if self.must_stop { self.loss(self.length) } else { 0 }
    }
}

/// A robot on a vertex of its route.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Moment {
    pub time: Millis,
    /// How much later it could be at rest there.
    pub loss: Millis,
    /// The metres since it last stood, and the speed limit of the last of them.
    run: f32,
    speed: f32,
}

impl Moment {
    pub fn at_rest(time: Millis) -> Self {
        Self { time: time.min(NEVER), ..Self::default() }
    }

    #[inline]
    pub fn stopped(self) -> Millis {
        self.time + self.loss
    }

    /// When it is expected to report the vertex, which frees the lane behind it.
    #[inline]
    pub fn reported(self) -> Millis {
        self.time + (self.loss as f32 * LOSS_UNTIL_REPORT) as Millis
    }

    /// When it could begin the move.
    #[inline]
    pub fn ready_for(self, timing: &Timing) -> Millis {
        if timing.must_stop { self.stopped() } else { self.time }
    }

    /// On the next vertex, if the move is released at `start`, for which it must be ready.
    #[inline]
    pub fn after(self, timing: &Timing, start: Millis) -> Self {
        let (mut run, mut time) = (timing.length, start + timing.duration);
        if start < self.stopped() {
            run += self.run;
            if timing.speed < self.speed {
                // Slowing down for a limit, and speeding up after it.
                let speed = self.speed.min((2.0 * timing.acceleration * self.run).sqrt());
                time += millis((speed - timing.speed).max(0.0).powi(2) / (timing.acceleration * self.speed));
            }
        }
        Self { time: time.min(NEVER), loss: timing.loss(run), run, speed: timing.speed }
    }

    /// The same on a clock that starts at `origin`. What lies before that has been spent in braking.
    pub fn counted_from(self, origin: Millis) -> Self {
        let (time, stopped) = (self.time.saturating_sub(origin), self.stopped().saturating_sub(origin));
        Self { time, loss: stopped - time, ..self }
    }

    pub fn at(self, time: Millis) -> Self {
        Self { time, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lane(length: f32, speed: f32) -> Timing {
        Timing { must_stop: false, duration: millis(length / speed), length, speed, acceleration: 0.5 }
    }

    fn rest_to_rest(lanes: &[Timing]) -> Millis {
        lanes.iter().fold(Moment::at_rest(0), |moment, lane| moment.after(lane, moment.time)).stopped()
    }

    #[test]
    fn a_run_takes_as_long_as_its_speed_profile() {
        // A triangle of 2 m, and a trapezium of 20 m with ramps of 4 s and 4 m.
        assert_eq!(rest_to_rest(&[lane(0.5, 2.0); 4]), 4000);
        assert_eq!(rest_to_rest(&[lane(5.0, 2.0); 4]), 14_000);
        // Each change between 2 and 1 m/s takes 2 s for 3 m, which is half a second lost.
        assert_eq!(rest_to_rest(&[lane(10.0, 2.0), lane(10.0, 1.0), lane(10.0, 2.0)]), 25_000);
    }

    #[test]
    fn a_release_that_comes_after_the_robot_has_stopped_starts_a_new_run() {
        let lane = lane(2.0, 2.0);
        let first = Moment::at_rest(0).after(&lane, 0);
        assert_eq!(first.after(&lane, 9000).stopped(), 9000 + lane.lane_alone());
    }
}
