//! One move of a physical robot: a lane with the way to drive it, or a turn on the spot at a goal.

use super::Chassis;
use crate::fleet::Steering;
use crate::layout::{Layout, Orientation, VehicleType, VertexId};
use crate::sim::vehicles::{Course, Dynamics, bend};

#[derive(Clone, Debug)]
pub(in crate::sim) struct Leg {
    pub source: VertexId,
    pub target: VertexId,
    pub course: Course,
    /// What it was told. A point is told nothing.
    pub steering: Option<Steering>,
    pub speed: f64,
    pub length: f64,
    facing: Orientation,
}

impl Leg {
    /// It is to follow all that `chassis` has.
    pub fn new(
        layout: &Layout,
        (source, target): (VertexId, VertexId),
        steering: Option<Steering>,
        kind: Option<&VehicleType>,
        chassis: &Chassis,
    ) -> Self {
        let course = Course::new(layout, source, target);
        // Two equal headings do not tell whether the body follows the curve between them.
        let orientation = kind.and_then(|kind| layout.lane_rule(source, target, &kind.name).orientation);
        let facing = match (steering, course.directions(), orientation) {
            (None, ..) => Orientation::Tangential(0.0),
            (Some(steering), _, _) if source == target => Orientation::Global(steering.end_heading),
            (Some(_), None, _) => Orientation::Global(chassis.last_heading()),
            (Some(steering), _, Some(Orientation::Global(_))) => Orientation::Global(steering.start_heading),
            (Some(steering), Some([direction, _]), _) => {
                Orientation::Tangential(bend(direction, steering.start_heading))
            }
        };
        let speed = steering.map_or(chassis.dynamics.max_speed, |steering| steering.max_speed);
        Self { source, target, length: course.length_at(speed), course, steering, speed, facing }
    }

    pub fn is_turn(&self) -> bool {
        self.source == self.target
    }

    /// The body's heading while it travels in this direction.
    pub fn heading_along(&self, direction: f64) -> f64 {
        match self.facing {
            Orientation::Tangential(angle) => bend(0.0, direction + angle),
            Orientation::Global(heading) => heading,
        }
    }

    /// On a corner of a curve, it is that of the stretch before.
    pub fn heading_at(&self, offset: f64) -> f64 {
        let stretch = self.course.stretches.iter().find(|stretch| stretch.span.1 >= offset);
        self.heading_along(stretch.map_or(0.0, |stretch| stretch.direction))
    }

    pub fn end_heading(&self) -> f64 {
        self.heading_at(self.length)
    }

    /// Whether the robot must come to rest between this leg and the next.
    pub fn stops_before(&self, next: &Self, dynamics: Dynamics) -> bool {
        let directions = self.course.directions().zip(next.course.directions());
        dynamics.is_sharp(self.end_heading(), next.heading_at(0.0))
            || directions.is_none_or(|([_, before], [after, _])| dynamics.is_sharp(before, after))
    }
}
