//! Points, boxes and simple polygons. A polygon may also be a segment, or one point.

use std::f64::consts::{PI, TAU};

pub(super) type Point = [f64; 2];

/// In metres.
const ROUNDING: f64 = 1e-5;

pub(super) fn plus(a: Point, b: Point) -> Point {
    [a[0] + b[0], a[1] + b[1]]
}

pub(super) fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

pub(super) fn times(a: Point, factor: f64) -> Point {
    a.map(|part| part * factor)
}

pub(super) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

fn cross(a: Point, b: Point) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

pub(super) fn length(a: Point) -> f64 {
    dot(a, a).sqrt()
}

pub(super) fn unit(a: Point) -> Option<Point> {
    Some(length(a)).filter(|&length| length > 1e-12).map(|length| times(a, 1.0 / length))
}

/// A quarter turn anticlockwise.
pub(super) fn left([x, y]: Point) -> Point {
    [-y, x]
}

/// `point` turned by the angle of the unit vector `facing`.
pub(super) fn turned(point: Point, facing: Point) -> Point {
    plus(times(facing, point[0]), times(left(facing), point[1]))
}

/// The turn from one heading to another, the shorter way round.
pub(super) fn bend(from: f64, to: f64) -> f64 {
    (to - from + PI).rem_euclid(TAU) - PI
}

#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    pub const EMPTY: Self = Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] };

    pub fn around(point: Point, radius: f64) -> Self {
        Self { low: point.map(|part| part - radius), high: point.map(|part| part + radius) }
    }

    pub fn with(self, other: Self) -> Self {
        let low = [0, 1].map(|axis| self.low[axis].min(other.low[axis]));
        Self { low, high: [0, 1].map(|axis| self.high[axis].max(other.high[axis])) }
    }

    pub fn meets(self, other: Self) -> bool {
        (0..2).all(|axis| self.low[axis] <= other.high[axis] && other.low[axis] <= self.high[axis])
    }
}

pub(super) fn sides(polygon: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    let count = if polygon.len() == 2 { 1 } else { polygon.len() };
    (0..count).map(|corner| [polygon[corner], polygon[(corner + 1) % polygon.len()]])
}

/// The polygon with each side moved inwards by `by`. A sharp corner moves by at most ten times that.
pub(super) fn inset(polygon: &[Point], by: f64) -> Vec<Point> {
    let winding =
        sides(polygon).map(|[a, b]| cross(minus(a, polygon[0]), minus(b, polygon[0]))).sum::<f64>().signum();
    let inwards = |[from, to]: [Point; 2]| times(left(unit(minus(to, from)).unwrap_or_default()), winding);
    let normals: Vec<_> = sides(polygon).map(inwards).collect();
    let moved = |(number, (&corner, &after)): (usize, (&Point, &Point))| {
        let bisector =
            unit(plus(normals[(number + normals.len() - 1) % normals.len()], after)).unwrap_or_default();
        plus(corner, times(bisector, by / dot(bisector, after).max(0.1)))
    };
    polygon.iter().zip(&normals).enumerate().map(moved).collect()
}

/// Zero where they cross, or one lies in the other.
pub(super) fn distance(a: &[Point], b: &[Point]) -> f64 {
    if contains(a, b[0]) || contains(b, a[0]) {
        return 0.0;
    }
    let pairs = sides(a).flat_map(|own| sides(b).map(move |other| square_distance(own, other)));
    let least = pairs.fold(f64::INFINITY, f64::min).sqrt();
    // Bodies of one width on one line overlap with no side crossing another, and rounding alone parts their sides.
    if least < ROUNDING { 0.0 } else { least }
}

/// How far one of two polygons that overlap must be pushed to clear the other. A hollow counts as filled.
pub(super) fn depth(a: &[Point], b: &[Point]) -> f64 {
    let normals = sides(a).chain(sides(b)).filter_map(|[from, to]| unit(left(minus(to, from))));
    let along = |axis| {
        let ([own_low, own_high], [low, high]) = (span(a, axis), span(b, axis));
        (own_high - low).min(high - own_low)
    };
    normals.map(along).reduce(f64::min).unwrap_or(0.0).max(0.0)
}

/// The least and the most of the points along `axis`.
pub(super) fn span(points: &[Point], axis: Point) -> [f64; 2] {
    let along = points.iter().map(|&point| dot(point, axis));
    along.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], at| [low.min(at), high.max(at)])
}

fn contains(polygon: &[Point], [x, y]: Point) -> bool {
    let passes_right = |&[a, b]: &[Point; 2]| {
        (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
    };
    polygon.len() > 2 && sides(polygon).filter(passes_right).count() % 2 == 1
}

fn square_distance(a: [Point; 2], b: [Point; 2]) -> f64 {
    let straddles = |[from, to]: [Point; 2], ends: [Point; 2]| {
        let [first, second] = ends.map(|end| cross(minus(to, from), minus(end, from)));
        // On one line, both are only rounding noise.
        first * second < 0.0 && first.abs().min(second.abs()) > 1e-9 * length(minus(to, from))
    };
    if straddles(a, b) && straddles(b, a) {
        return 0.0;
    }
    let to_side = |point: Point, [from, to]: [Point; 2]| {
        let (along, offset) = (minus(to, from), minus(point, from));
        let share =
            if along == [0.0; 2] { 0.0 } else { (dot(along, offset) / dot(along, along)).clamp(0.0, 1.0) };
        let rest = minus(offset, times(along, share));
        dot(rest, rest)
    };
    to_side(a[0], b).min(to_side(a[1], b)).min(to_side(b[0], a)).min(to_side(b[1], a))
}
