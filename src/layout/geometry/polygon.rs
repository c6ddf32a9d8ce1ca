//! Polygons, as their corners in either order. The last corner joins the first.

use super::{Point, SAME_SPOT, distance, distance_to_segment, segments_touch};

fn side(corners: &[Point], index: usize) -> [Point; 2] {
    [corners[index], corners[(index + 1) % corners.len()]]
}

fn sides(corners: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    (0..corners.len()).map(|index| side(corners, index))
}

/// Why these are not the corners of a simple polygon, with at most `most` of them, within `range` of 0.
pub(crate) fn check(corners: &[Point], most: usize, range: f64) -> Result<(), String> {
    let count = corners.len();
    if !(3..=most).contains(&count) {
        return Err(format!("it has {count} corners, but needs from 3 to {most}"));
    }
    if let Some(index) = corners.iter().position(|corner| !corner.iter().all(|value| value.abs() <= range)) {
        let corner = corners[index];
        return Err(format!("corner {index} is at {corner:?}, but must be within {range} m of 0"));
    }
    if let Some(index) = sides(corners).position(|[from, to]| distance(from, to) <= SAME_SPOT) {
        let next = (index + 1) % count;
        return Err(format!("corners {index} and {next} are on one spot; list each corner once"));
    }
    let meet = |first: usize, second: usize| {
        let [a, b] = [first, second].map(|index| side(corners, index));
        // Neighbours share a corner, so they are at fault only if one folds back along the other.
        let folds = |a: [Point; 2], b: [Point; 2]| {
            distance_to_segment(a[0], b).min(distance_to_segment(b[1], a)) <= SAME_SPOT
        };
        match second - first {
            1 => folds(a, b),
            gap if gap == count - 1 => folds(b, a),
            _ => segments_touch(a, b, SAME_SPOT),
        }
    };
    let mut pairs = (0..count).flat_map(|second| (0..second).map(move |first| (first, second)));
    match pairs.find(|&(first, second)| meet(first, second)) {
        Some((first, second)) => {
            Err(format!("it crosses itself: the sides that start at corners {first} and {second} meet"))
        }
        None => Ok(()),
    }
}

pub(crate) fn rectangle([left, bottom]: Point, [right, top]: Point) -> [Point; 4] {
    [[left, bottom], [right, bottom], [right, top], [left, top]]
}

/// Whether two polygons have any point in common.
pub(crate) fn overlap(a: &[Point], b: &[Point]) -> bool {
    contains(a, b[0])
        || contains(b, a[0])
        || sides(a).any(|own| sides(b).any(|other| segments_touch(own, other, SAME_SPOT)))
}

fn contains(corners: &[Point], [x, y]: Point) -> bool {
    let is_to_the_right = |[a, b]: &[Point; 2]| {
        (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
    };
    sides(corners).filter(is_to_the_right).count() % 2 == 1
}
