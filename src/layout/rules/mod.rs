//! What a layout asks of vehicles on its lanes and vertices. Only agents with a vehicle type heed it.
//!
//! A rule is for one type or for all. Where several apply, the strictest limit counts, and an
//! orientation, a heading or an envelope comes from the last: a type's own rule follows that for all.

mod table;
#[cfg(test)]
mod tests;
mod warnings;

use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::geometry::{Point, polygon};
use super::vehicle::check_range;
use super::{VehicleError, limits};
pub(crate) use table::{Scope, VehicleRules};

/// In m/s.
pub(super) const SPEED_LIMITS: RangeInclusive<f64> = 0.001..=1e6;
/// A whole turn either way, however it was rounded. A larger number is likely in degrees.
pub(super) const ANGLES: RangeInclusive<f64> = -6.3..=6.3;

/// How a body lies while it drives a lane, in radians from -π to π, anticlockwise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Orientation {
    /// From the direction of travel: 0 is forwards and π backwards.
    Tangential(f64),
    /// From +x.
    Global(f64),
}

/// The rule of one direction of a lane. Whether its ends are closed is for their own rules to say.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LaneRule {
    pub is_closed: bool,
    /// In m/s.
    pub max_speed: Option<f64>,
    pub orientation: Option<Orientation>,
    /// A simple polygon on the floor that the robot takes up besides its swept body.
    pub envelope: Option<Arc<[Point]>>,
    /// No turn on the spot at the source before the lane is driven.
    pub no_turn_before: bool,
    /// No turn on the spot at the target after it.
    pub no_turn_after: bool,
    /// The robot may have any heading anywhere on the lane.
    pub may_rotate: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct VertexRule {
    pub is_closed: bool,
    pub no_turning: bool,
    /// Required of a robot whose goal is here, unless the goal gives one.
    pub heading: Option<f64>,
    /// A simple polygon on the floor that the robot takes up besides its body.
    pub envelope: Option<Arc<[Point]>>,
}

trait Rule: Default + PartialEq {
    /// The same rule with its angles from -π to π, if it is valid.
    fn checked(self) -> Result<Self, VehicleError>;
    /// Makes this rule say what `later` says, too.
    fn add(&mut self, later: &Self);
    fn close(&mut self);
    fn corners(&self) -> usize;
}

impl Rule for LaneRule {
    fn checked(self) -> Result<Self, VehicleError> {
        self.max_speed.map_or(Ok(()), |speed| check_range("max_speed", speed, SPEED_LIMITS, "m/s"))?;
        check_envelope(self.envelope.as_deref())?;
        let orientation = match self.orientation {
            Some(Orientation::Tangential(to)) => Some(Orientation::Tangential(angle("orientation", to)?)),
            Some(Orientation::Global(to)) => Some(Orientation::Global(angle("heading", to)?)),
            None => None,
        };
        Ok(Self { orientation, ..self })
    }

    fn add(&mut self, later: &Self) {
        self.is_closed |= later.is_closed;
        self.max_speed = self.max_speed.into_iter().chain(later.max_speed).reduce(f64::min);
        self.orientation = later.orientation.or(self.orientation);
        self.envelope = later.envelope.clone().or(self.envelope.take());
        self.no_turn_before |= later.no_turn_before;
        self.no_turn_after |= later.no_turn_after;
        self.may_rotate |= later.may_rotate;
    }

    fn close(&mut self) {
        self.is_closed = true;
    }

    fn corners(&self) -> usize {
        self.envelope.as_deref().map_or(0, <[_]>::len)
    }
}

impl Rule for VertexRule {
    fn checked(self) -> Result<Self, VehicleError> {
        check_envelope(self.envelope.as_deref())?;
        Ok(Self { heading: self.heading.map(|heading| angle("heading", heading)).transpose()?, ..self })
    }

    fn add(&mut self, later: &Self) {
        self.is_closed |= later.is_closed;
        self.no_turning |= later.no_turning;
        self.heading = later.heading.or(self.heading);
        self.envelope = later.envelope.clone().or(self.envelope.take());
    }

    fn close(&mut self) {
        self.is_closed = true;
    }

    fn corners(&self) -> usize {
        self.envelope.as_deref().map_or(0, <[_]>::len)
    }
}

fn angle(field: &str, radians: f64) -> Result<f64, VehicleError> {
    check_range(field, radians, ANGLES, "rad")?;
    Ok(normalised(radians))
}

/// One of [`ANGLES`], from -π to π.
pub(super) fn normalised(radians: f64) -> f64 {
    if radians.abs() > PI { radians - TAU.copysign(radians) } else { radians }
}

pub(super) fn check_envelope(corners: Option<&[Point]>) -> Result<(), VehicleError> {
    let check = |corners| polygon::check(corners, limits::MAX_ENVELOPE_CORNERS, limits::MAX_COORDINATE);
    corners.map_or(Ok(()), check).map_err(|cause| VehicleError::new("envelope", cause))
}
