//! True bodies, without their margins, and the gap between two of them.

use smallvec::SmallVec;

use crate::layout::{Body, Point};
use crate::sim::vehicles::{between, distance};

/// Each body is made this much smaller all round, in metres, so that two that only graze have no contact.
pub(super) const SKIN: f64 = 0.0005;

/// All that is within `radius` of a polygon or a point.
pub(super) struct Shape {
    corners: Vec<Point>,
    radius: f64,
    /// How far from the pivot the corners reach.
    pub arm: f64,
}

impl Shape {
    /// Without a body it is a point.
    pub fn new(body: Option<&Body>) -> Self {
        let (corners, radius) = match body {
            None => (vec![[0.0; 2]], 0.0),
            Some(Body::Round { radius }) => (vec![[0.0; 2]], (radius - SKIN).max(0.0)),
            Some(Body::Outline(corners)) => (inset(corners), 0.0),
        };
        let arm = corners.iter().map(|&corner| distance([0.0; 2], corner)).fold(0.0, f64::max);
        Self { corners, radius, arm }
    }

    pub fn reach(&self) -> f64 {
        self.arm + self.radius
    }

    /// The distance to another shape, each with its pivot and heading. At most 0 where they overlap.
    pub fn gap(&self, pose: (Point, f64), other: &Self, its_pose: (Point, f64)) -> f64 {
        let (ours, theirs) = (self.placed(pose), other.placed(its_pose));
        let mut least = f64::INFINITY;
        for side in sides(&ours) {
            least = sides(&theirs).map(|its_side| side_gap(side, its_side)).fold(least, f64::min);
        }
        let is_inside = encloses(&ours, theirs[0]) || encloses(&theirs, ours[0]);
        (if is_inside { 0.0 } else { least }) - self.radius - other.radius
    }

    fn placed(&self, ([x, y], heading): (Point, f64)) -> SmallVec<[Point; 8]> {
        let (sin, cos) = if self.arm > 0.0 { heading.sin_cos() } else { (0.0, 1.0) };
        self.corners.iter().map(|[a, b]| [x + a * cos - b * sin, y + a * sin + b * cos]).collect()
    }
}

fn sides(corners: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    (0..corners.len()).map(|index| [corners[index], corners[(index + 1) % corners.len()]])
}

/// Positive where `point` is on the left of the side.
fn cross([a, b]: [Point; 2], point: Point) -> f64 {
    (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])
}

/// Moves each side inwards by [`SKIN`]. A needle's tip moves by less than that would take.
fn inset(corners: &[Point]) -> Vec<Point> {
    let winding = sides(corners).map(|side| cross(side, [0.0; 2])).sum::<f64>().signum();
    let inward = |[a, b]: [Point; 2]| [a[1] - b[1], b[0] - a[0]].map(|part| winding * part / distance(a, b));
    let sides = Vec::from_iter(sides(corners).filter(|[a, b]| a != b));
    let corner = |index: usize| {
        let (before, after) = (inward(sides[index]), inward(sides[(index + 1) % sides.len()]));
        let scale = SKIN / (1.0 + before[0] * after[0] + before[1] * after[1]).max(0.1);
        [0, 1].map(|axis| sides[index][1][axis] + scale * (before[axis] + after[axis]))
    };
    (0..sides.len()).map(corner).collect()
}

fn encloses(corners: &[Point], point: Point) -> bool {
    let passes_on_the_right = |&[a, b]: &[Point; 2]| {
        (a[1] > point[1]) != (b[1] > point[1]) && (cross([a, b], point) > 0.0) == (b[1] > a[1])
    };
    sides(corners).filter(passes_on_the_right).count() % 2 == 1
}

fn side_gap(first: [Point; 2], second: [Point; 2]) -> f64 {
    // For two sides on one line the products are rounding noise, of either sign.
    let parts = |side, [a, b]: [Point; 2]| cross(side, a) * cross(side, b) < -1e-18;
    if parts(first, second) && parts(second, first) {
        return 0.0;
    }
    let to_side = |point: Point, [a, b]: [Point; 2]| {
        let along = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1]);
        let share = if a == b { 0.0 } else { (along / distance(a, b).powi(2)).clamp(0.0, 1.0) };
        distance(point, between(a, b, share))
    };
    let gaps = [(first[0], second), (first[1], second), (second[0], first), (second[1], first)];
    gaps.into_iter().map(|(point, side)| to_side(point, side)).fold(f64::INFINITY, f64::min)
}
