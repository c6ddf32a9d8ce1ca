//! Convex shapes, and whether two of them touch.
//!
//! A shape is known by its furthest point in each direction, which is exact even for a body that turns.
//! The test is GJK (Gilbert, Johnson and Keerthi, 1988). It says "apart" only once it has a direction
//! that proves it, so every doubt is settled outwards.

use std::sync::Arc;

use crate::layout::Point;

/// Shapes that are exactly as far apart as their radii ask do not touch, whatever the rounding.
const ROUNDING: f64 = 1e-6;
/// Polygons need a few, and arcs that nearly touch a dozen.
const MOST_ITERATIONS: usize = 32;

/// The convex hull of `core` as it slides along `path`, widened by `radius`.
#[derive(Clone)]
pub(super) struct Shape<'a> {
    pub path: [Point; 2],
    pub core: Core<'a>,
    pub radius: f64,
}

#[derive(Clone)]
pub(super) enum Core<'a> {
    Point,
    /// Both angles are a cosine and a sine.
    Body {
        corners: &'a [Point],
        heading: Point,
        play: Point,
    },
    Polygon(Arc<[Point]>),
}

impl<'a> Core<'a> {
    /// An outline in every heading within `play` of `heading`. The play is at most π.
    pub fn body(corners: &'a [Point], heading: f64, play: f64) -> Self {
        let [heading, play] = [heading, play].map(|angle| [angle.cos(), angle.sin()]);
        Self::Body { corners, heading, play }
    }

    fn furthest(&self, direction: Point) -> Point {
        match self {
            Self::Point => [0.0; 2],
            Self::Polygon(corners) => furthest_of(corners.iter().copied(), direction),
            &Self::Body { corners, heading, play: [cos, sin] } => {
                let direction = rotated(direction, [heading[0], -heading[1]]);
                let swung = corners.iter().map(|&corner| {
                    let reach = dot(corner, corner).sqrt();
                    if dot(corner, direction) >= reach * cos {
                        direction.map(|part| part * reach)
                    } else {
                        rotated(corner, [cos, sin.copysign(cross(corner, direction))])
                    }
                });
                rotated(furthest_of(swung, direction), heading)
            }
        }
    }
}

impl Shape<'_> {
    /// Without the radius. `direction` has the length 1.
    fn furthest(&self, direction: Point) -> Point {
        let (end, offset) = (furthest_of(self.path.into_iter(), direction), self.core.furthest(direction));
        [end[0] + offset[0], end[1] + offset[1]]
    }

    /// The lower and the upper corner of its bounding box.
    pub fn bounds(&self) -> [Point; 2] {
        [-1.0, 1.0].map(|sign| {
            let [x, y] = [self.furthest([sign, 0.0])[0], self.furthest([0.0, sign])[1]];
            [x + sign * self.radius, y + sign * self.radius]
        })
    }

    /// What a test with it costs, where a body counts as 1.
    pub fn weight(&self) -> usize {
        if let Core::Polygon(corners) = &self.core { 1 + corners.len() / 64 } else { 1 }
    }

    pub fn touches(&self, other: &Self) -> bool {
        let room = (self.radius + other.radius - ROUNDING).max(ROUNDING);
        // Of all vectors from a point of `other` to one of `self`, the one that goes least far this way.
        let least = |way: Point| minus(self.furthest(way.map(|part| -part)), other.furthest(way));
        let mut nearest = least([1.0, 0.0]);
        let mut side = [nearest; 2];
        for _ in 0..MOST_ITERATIONS {
            let gap = dot(nearest, nearest).sqrt();
            if gap < room {
                break;
            }
            let way = nearest.map(|part| part / gap);
            let next = least(way);
            if dot(next, way) >= room {
                return false;
            }
            let turns = [cross(side[0], side[1]), cross(side[1], next), cross(next, side[0])];
            if turns.iter().all(|&turn| turn > 0.0) || turns.iter().all(|&turn| turn < 0.0) {
                break;
            }
            let [a, b] = side.map(|end| (nearest_to_origin(end, next), [end, next]));
            (nearest, side) = if dot(a.0, a.0) <= dot(b.0, b.0) { a } else { b };
        }
        true
    }
}

fn furthest_of(points: impl Iterator<Item = Point>, direction: Point) -> Point {
    points.reduce(|a, b| if dot(b, direction) > dot(a, direction) { b } else { a }).unwrap_or_default()
}

fn nearest_to_origin(a: Point, b: Point) -> Point {
    let along = minus(b, a);
    let square = dot(along, along);
    let share = if square > 0.0 { (-dot(a, along) / square).clamp(0.0, 1.0) } else { 0.0 };
    [a[0] + share * along[0], a[1] + share * along[1]]
}

fn rotated([x, y]: Point, [cos, sin]: Point) -> Point {
    [x * cos - y * sin, x * sin + y * cos]
}

fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

fn cross(a: Point, b: Point) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    (b[0] - a[0]).hypot(b[1] - a[1])
}
