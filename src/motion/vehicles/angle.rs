//! Directions as whole numbers, which can be compared, hashed and subtracted without care for the wrap.

use std::f64::consts::TAU;

use crate::layout::Point;

const UNITS_PER_RADIAN: f64 = (1_u64 << 32) as f64 / TAU;

/// Anticlockwise from +x.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Angle(u32);

impl Angle {
    pub const ZERO: Self = Self(0);
    pub const HALF_TURN: Self = Self(1 << 31);

    pub fn new(radians: f64) -> Self {
        Self((radians.rem_euclid(TAU) * UNITS_PER_RADIAN).round() as u64 as u32)
    }

    pub fn of_line(from: Point, to: Point) -> Self {
        Self::new((to[1] - from[1]).atan2(to[0] - from[0]))
    }

    /// Above -π, and at most π.
    pub fn radians(self) -> f64 {
        0.0 - f64::from(self.0.wrapping_neg() as i32) / UNITS_PER_RADIAN
    }

    pub fn plus(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }

    /// The turn to `other` the shorter way round, in radians.
    pub fn bend_to(self, other: Self) -> f64 {
        Self(other.0.wrapping_sub(self.0)).radians()
    }
}
