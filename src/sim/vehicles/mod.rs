//! What the simulator knows of vehicles on a floor: a lane's [`course`], the [`roads`] that are open to a
//! type, and the [`free_flow`] on them. It shares no geometry with the motion model or the safety check.

mod course;
mod free_flow;
mod roads;

use std::f64::consts::{PI, TAU};

pub(super) use course::Course;
pub(super) use free_flow::free_flow;
pub(super) use roads::{Roads, permitted_steering};

use crate::layout::{Point, VehicleId, VehicleType, VertexId};

/// A physical robot is driven in slices of at most this many seconds.
pub(super) const SLICE: f64 = 0.1;

/// What a robot is, and how it stands at its start.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outfit {
    /// Without one it is a point.
    pub vehicle: Option<VehicleId>,
    pub heading: f64,
}

/// Where a body is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Placement {
    pub pivot: Point,
    pub heading: f64,
    /// A vertex of its level.
    pub near: VertexId,
}

/// How a robot speeds up, brakes and turns.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dynamics {
    pub max_speed: f64,
    pub acceleration: f64,
    pub turn_rate: f64,
    pub max_bend: f64,
}

impl Dynamics {
    /// A point has the speed of the slowest type, and takes no time to turn, start or stop.
    pub fn of(vehicle: Option<VehicleId>, types: &[VehicleType]) -> Self {
        match vehicle.map(|vehicle| &types[usize::from(vehicle)]) {
            Some(&VehicleType { max_speed, acceleration, turn_rate, max_bend, .. }) => {
                Self { max_speed, acceleration, turn_rate, max_bend }
            }
            None => Self {
                max_speed: types.iter().map(|kind| kind.max_speed).fold(f64::INFINITY, f64::min),
                acceleration: f64::INFINITY,
                turn_rate: f64::INFINITY,
                max_bend: f64::INFINITY,
            },
        }
    }

    /// The highest speed from which it can slow to `speed` within `distance`.
    pub fn speed_before(self, speed: f64, distance: f64) -> f64 {
        (speed * speed + 2.0 * self.acceleration * distance).sqrt()
    }

    pub fn is_sharp(self, from: f64, to: f64) -> bool {
        bend(from, to).abs() > self.max_bend
    }
}

/// The turn from one heading to another, the shorter way round.
pub(super) fn bend(from: f64, to: f64) -> f64 {
    let angle = to - from;
    if angle.abs() <= PI { angle } else { angle - TAU * (angle / TAU).round() }
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    let (x, y) = (b[0] - a[0], b[1] - a[1]);
    (x * x + y * y).sqrt()
}

/// The point that is `share` of the way from `a` to `b`.
pub(super) fn between(a: Point, b: Point, share: f64) -> Point {
    [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])]
}
