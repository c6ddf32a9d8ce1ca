//! The line that a robot's pivot follows on one lane.

use smallvec::SmallVec;

use super::{between, distance};
use crate::layout::{Layout, Point, VertexId};

/// A shorter piece of a lane has no direction.
const SHORTEST: f64 = 1e-6;

#[derive(Clone, Debug)]
pub(in crate::sim) struct Course {
    /// Empty in a lift, where the body stays as it is until it appears at the other end.
    pub stretches: SmallVec<[Stretch; 1]>,
    length: f64,
    travel_time: f64,
}

/// A straight piece.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Stretch {
    from: Point,
    to: Point,
    pub direction: f64,
    /// How far along the lane it begins and ends.
    pub span: (f64, f64),
}

impl Course {
    pub fn new(layout: &Layout, source: VertexId, target: VertexId) -> Self {
        let (mut from, mut length, mut stretches) = (layout.position(source), 0.0, SmallVec::new());
        for to in layout.curve(source, target).iter().copied().chain([layout.position(target)]) {
            let far = distance(from, to);
            if far >= SHORTEST {
                let direction = (to[1] - from[1]).atan2(to[0] - from[0]);
                stretches.push(Stretch { from, to, direction, span: (length, length + far) });
                (from, length) = (to, length + far);
            }
        }
        if layout.level(source) != layout.level(target) {
            stretches.clear();
        }
        let travel_time = layout.graph().edge(source, target).map_or(0.0, |edge| edge.travel_time.into());
        Self { stretches, length, travel_time }
    }

    /// A lift counts as long as what takes its travel time at this speed.
    pub fn length_at(&self, speed: f64) -> f64 {
        if self.stretches.is_empty() { self.travel_time * speed } else { self.length }
    }

    /// The directions of travel at its two ends.
    pub fn directions(&self) -> Option<[f64; 2]> {
        Some([self.stretches.first()?.direction, self.stretches.last()?.direction])
    }
}

impl Stretch {
    /// `offset` counts from the start of the lane.
    pub fn point_at(&self, offset: f64) -> Point {
        between(self.from, self.to, (offset - self.span.0) / (self.span.1 - self.span.0))
    }
}
