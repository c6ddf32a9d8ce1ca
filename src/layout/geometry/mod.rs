//! The shapes of lanes, and where they meet.

pub(super) mod crossings;
pub(super) mod nurbs;
pub(super) mod polygon;
pub(super) mod storey;
#[cfg(test)]
mod tests;

/// A position on a level, in metres.
pub(crate) type Point = [f64; 2];

/// Closer than this is the same spot.
pub(super) const SAME_SPOT: f64 = 1e-6;
/// How far a true curve may be from the polyline that stands for it.
pub(super) const CURVE_TOLERANCE: f64 = 0.01;

pub(super) fn distance(a: Point, b: Point) -> f64 {
    (b[0] - a[0]).hypot(b[1] - a[1])
}

/// The length of the polyline from `start` through `via` to `end`.
pub(super) fn length(start: Point, via: &[Point], end: Point) -> f64 {
    segments(start, via, end).map(|[from, to]| distance(from, to)).sum()
}

/// How far `point` is from that polyline.
pub(super) fn distance_to_line(point: Point, start: Point, via: &[Point], end: Point) -> f64 {
    segments(start, via, end).map(|segment| distance_to_segment(point, segment)).fold(f64::INFINITY, f64::min)
}

fn segments(start: Point, via: &[Point], end: Point) -> impl Iterator<Item = [Point; 2]> {
    via.iter().copied().chain([end]).scan(start, |last, next| Some([std::mem::replace(last, next), next]))
}

/// The point that is the share `t` of the way from `a` to `b`.
fn between<const N: usize>(a: [f64; N], b: [f64; N], t: f64) -> [f64; N] {
    std::array::from_fn(|axis| a[axis] * (1.0 - t) + b[axis] * t)
}

fn distance_to_segment(point: Point, [a, b]: [Point; 2]) -> f64 {
    let (along, offset) = ([b[0] - a[0], b[1] - a[1]], [point[0] - a[0], point[1] - a[1]]);
    let square = along[0] * along[0] + along[1] * along[1];
    let share = (along[0] * offset[0] + along[1] * offset[1]) / square;
    let share = if square > 0.0 { share.clamp(0.0, 1.0) } else { 0.0 };
    distance(offset, along.map(|part| part * share))
}

fn segments_touch(a: [Point; 2], b: [Point; 2], reach: f64) -> bool {
    let straddles = |[from, to]: [Point; 2], other: [Point; 2]| {
        let side = |[x, y]: Point| (to[0] - from[0]) * (y - from[1]) - (to[1] - from[1]) * (x - from[0]);
        let [first, second] = other.map(side);
        // On one line, both sides are only rounding noise.
        first * second < 0.0 && first.abs().min(second.abs()) > 0.5 * reach * distance(from, to)
    };
    let ends_on = |ends: [Point; 2], other| ends.iter().any(|&end| distance_to_segment(end, other) <= reach);
    (straddles(a, b) && straddles(b, a)) || ends_on(a, b) || ends_on(b, a)
}
