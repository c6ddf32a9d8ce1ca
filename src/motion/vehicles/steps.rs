//! What it takes a robot to get from one bearing onto a lane: nothing, a bend, a stop, or a turn on the spot.

use std::f64::consts::FRAC_PI_2;

use super::Manoeuvre;
use super::angle::Angle;
use super::drives::{Bearing, Drive, Drives};
use super::footprints::Act;
use crate::layout::{VehicleType, VertexId};
use crate::motion::Pose;

/// In radians: what the rounding of coordinates makes of a straight line.
const NO_BEND: f64 = 1e-6;

/// One type, with its poses.
pub(super) struct Kind<'k> {
    pub vehicle: &'k VehicleType,
    pub drives: &'k Drives,
    /// By a point's pose: its copy in any heading.
    pub first: &'k [Pose],
}

/// A turn if one is needed, and then a lane.
pub(super) struct Step {
    pub manoeuvre: Manoeuvre,
    pub acts: [Option<Act>; 2],
    pub arrival: Option<Bearing>,
}

impl Kind<'_> {
    pub fn may_turn(&self, vertex: VertexId) -> bool {
        self.drives.may_turn[vertex.index()]
    }

    pub fn pose(&self, of_point: VertexId, vertex: VertexId, bearing: Option<Bearing>) -> Pose {
        let rank =
            |bearing| self.drives.bearings.get(vertex.index()).partition_point(|&known| known < bearing);
        Pose::new(self.first[of_point.index()].index() + bearing.map_or(0, |bearing| 1 + rank(bearing)))
    }

    /// `None` if it needs a turn that is barred. Where no turn leads to the pose in any heading, a robot in that
    /// pose has started there, and is let go by any lane.
    pub fn step(
        &self,
        from: Option<Bearing>,
        drive: &Drive,
        lane: u32,
        [here, there]: [VertexId; 2],
    ) -> Option<Step> {
        let heading = from.map(|from| from.heading);
        let &Drive { length, speed, is_reverse, .. } = drive;
        let manoeuvre = |must_stop, turn: f64, start: Angle| Manoeuvre {
            must_stop,
            turn: turn as f32,
            length,
            speed,
            is_reverse,
            start_heading: start.radians() as f32,
        };
        let (Some(gait), Some([start, end])) = (drive.gait, drive.bearings()) else {
            // Otherwise a turn before the lift would count as a licence to turn after it.
            let is_barred =
                from.is_none() && self.may_turn(here) && (drive.no_turn_after || !self.may_turn(there));
            return (!is_barred).then(|| Step {
                manoeuvre: manoeuvre(true, 0.0, heading.unwrap_or_default()),
                acts: [None, drive.may_rotate.then_some(Act::Band(lane))],
                arrival: heading.map(|heading| Bearing {
                    heading,
                    course: None,
                    is_locked: drive.no_turn_after,
                }),
            });
        };
        let along = Some(if drive.may_rotate { Act::Band(lane) } else { Act::Lane(lane, gait) });
        let Some(from) = from else {
            let (manoeuvre, acts) = (manoeuvre(true, FRAC_PI_2, start.heading), [None, along]);
            let is_barred = drive.no_turn_before && self.may_turn(here);
            return (!is_barred).then_some(Step { manoeuvre, acts, arrival: Some(end) });
        };
        let (bend, most) = (from.heading.bend_to(start.heading).abs(), self.vehicle.max_bend + NO_BEND);
        let swerve = from.course.map(|course| course.bend_to(drive.courses[0]).abs());
        let (manoeuvre, turn) = if bend <= most {
            let must_stop = swerve.is_none_or(|swerve| swerve > most || (swerve - bend).abs() > FRAC_PI_2);
            let turn = (bend > 0.0).then_some(Act::Bend(here, from.heading, start.heading));
            (manoeuvre(must_stop, 0.0, start.heading), turn)
        } else if self.may_turn(here) && !from.is_locked && !drive.no_turn_before {
            (manoeuvre(true, bend, start.heading), Some(Act::Disc(here)))
        } else {
            return None;
        };
        Some(Step { manoeuvre, acts: [turn, along], arrival: Some(end) })
    }
}
