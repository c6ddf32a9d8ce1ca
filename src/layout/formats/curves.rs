//! Turns the curves of a file into the polylines of lanes.

use crate::layout::geometry::nurbs::{Nurbs, Polyline};
use crate::layout::geometry::{CURVE_TOLERANCE, Point, distance, length};
use crate::layout::limits;

use super::notes::Notes;

/// The way that a lane takes.
#[derive(Default)]
pub(super) struct Course {
    /// The points between its ends.
    pub(super) via: Vec<Point>,
    /// In metres.
    pub(super) length: f64,
}

/// A faulty curve gets a warning and no error, since exporters write them and the lane is still usable.
pub(super) struct Curves {
    /// How many more points the file may have.
    room: usize,
}

impl Default for Curves {
    fn default() -> Self {
        // A path that is driven both ways has its points twice.
        Self { room: limits::MAX_CURVE_POINTS / 2 }
    }
}

impl Curves {
    /// The course of the lane called `name` along `curve` or, if that is faulty, through `controls`.
    pub(super) fn course(
        &mut self,
        name: &str,
        [start, end]: [Point; 2],
        controls: &[Point],
        curve: Result<Nurbs, String>,
        notes: &mut Notes,
    ) -> Course {
        let polygon = length(start, controls, end);
        if !is_in_range(controls) {
            notes.count("curves with a control point that is out of range are taken as straight", name);
            return Course { via: Vec::new(), length: distance(start, end) };
        }
        let line = match curve {
            Ok(curve) => curve.flatten(&mut self.room),
            Err(cause) => {
                notes.explain("faulty curves are taken to run through their control points", name, cause);
                let inner = controls.windows(2).map(|pair| distance(pair[0], pair[1])).sum();
                self.room.checked_sub(controls.len()).map(|room| {
                    self.room = room;
                    Polyline { points: controls.to_vec(), length: inner }
                })
            }
        };
        line.map(|line| fit(line, start, end)).unwrap_or_else(|| {
            notes.count("curves past the limit on points are taken as straight, and may cross unseen", name);
            Course { via: Vec::new(), length: polygon }
        })
    }
}

pub(super) fn is_in_range(controls: &[Point]) -> bool {
    controls.iter().flatten().all(|value| value.abs() <= limits::MAX_COORDINATE / 2.0)
}

/// Joins a curve to the ends of its lane, whichever way round it was drawn.
fn fit(Polyline { mut points, length }: Polyline, start: Point, end: Point) -> Course {
    let (Some(&first), Some(&last)) = (points.first(), points.last()) else {
        return Course { via: points, length: distance(start, end) };
    };
    let mut gaps = [distance(start, first), distance(last, end)];
    let reversed = [distance(start, last), distance(first, end)];
    if reversed[0] + reversed[1] < gaps[0] + gaps[1] {
        points.reverse();
        gaps = reversed;
    }
    let is_end = |gap: f64| gap < CURVE_TOLERANCE / 10.0;
    if is_end(gaps[1]) {
        points.pop();
    }
    if is_end(gaps[0]) && !points.is_empty() {
        points.remove(0);
    }
    Course { via: points, length: length + gaps[0] + gaps[1] }
}
