//! The kinds of robot that drive on a floor: their bodies, and how they move.

mod check;
#[cfg(test)]
mod tests;
mod walls;

use super::geometry::Point;
pub(crate) use check::VehicleError;
pub(super) use check::check_range;

/// A type's position in its fleet's list.
pub(crate) type VehicleId = u8;

/// In metres, seconds and radians.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct VehicleType {
    pub name: String,
    pub body: Body,
    /// How much room it keeps around its body.
    pub margin: f64,
    pub max_speed: f64,
    /// It brakes as hard as it speeds up.
    pub acceleration: f64,
    pub turn_rate: f64,
    /// A sharper bend between two lanes needs a stop, and a turn on the spot.
    pub max_bend: f64,
    /// `None` if it may not reverse.
    pub reverse_speed: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Body {
    Round {
        radius: f64,
    },
    /// A simple polygon around the pivot, facing +x.
    Outline(Vec<Point>),
}

impl VehicleType {
    /// About 6°: enough for lanes that were meant to be in line, and little enough for any robot.
    pub const DEFAULT_MAX_BEND: f64 = 0.1;

    /// The radius of the disc that it sweeps in a turn on the spot, with its margin.
    pub fn reach(&self) -> f64 {
        self.margin
            + match &self.body {
                Body::Round { radius } => *radius,
                Body::Outline(corners) => corners.iter().map(|[x, y]| x.hypot(*y)).fold(0.0, f64::max),
            }
    }
}
