//! Whether each new leg is one that its vehicle type may drive, in the way that it is told to.

use std::f64::consts::FRAC_PI_2;

use super::bodies::Bodies;
use super::plane::bend;
use super::{Run, Violation};
use crate::fleet::Steering;
use crate::layout::{Orientation, VehicleId, VertexId};

/// In radians: how far a robot may stand from the heading that it is planned in, and a little for rounding.
const HEADING_PLAY: f64 = 0.051;
/// In radians: what single precision, and a file's rounding of a right angle, do to a heading.
const ROUNDING: f64 = 0.02;

impl Bodies {
    pub(super) fn check_steering(&self, runs: &[Run]) -> Result<(), Violation> {
        for (agent, run) in runs.iter().enumerate().filter(|(_, run)| run.new > 0) {
            let Some(vehicle) = run.bearing.vehicle else { continue };
            let refuse = |cause| Err(Violation { agent: Some(agent), cause });
            // A robot that lies along no lane cannot leave without a turn, wherever it stands.
            let mut heading =
                run.bearing.heading.filter(|_| run.bearing.is_aligned && !run.bearing.is_astride);
            for (number, ends) in run.vertices.windows(2).enumerate() {
                let Some(steering) = run.bearing.steering.get(number) else {
                    return refuse("its vehicle type has no such move");
                };
                let is_new = number + 1 + run.new >= run.vertices.len();
                let before = number.checked_sub(1).map(|before| run.vertices[before]);
                if let Some(cause) = is_new
                    .then(|| self.objection(vehicle, before, ends[0], ends[1], heading, steering))
                    .flatten()
                {
                    return refuse(cause);
                }
                let is_aligned =
                    ends[0] != ends[1] && (heading.is_some() || !self.segments(ends[0], ends[1]).is_empty());
                heading = is_aligned.then_some(steering.end_heading);
            }
        }
        Ok(())
    }

    /// `before` is where the agent comes from, if the run shows that.
    fn objection(
        &self,
        vehicle: VehicleId,
        before: Option<VertexId>,
        source: VertexId,
        target: VertexId,
        heading: Option<f64>,
        steering: &Steering,
    ) -> Option<&'static str> {
        let (layout, kind) = (&self.layout, &self.types[usize::from(vehicle)]);
        let may_turn = !layout.vertex_rule(source, &kind.name).no_turning
            && before.is_none_or(|before| !layout.lane_rule(before, source, &kind.name).no_turn_after);
        if source == target {
            return (!may_turn).then_some("it turns where it may not");
        }
        let (rule, segments) = (layout.lane_rule(source, target, &kind.name), self.segments(source, target));
        let turns = heading
            .is_some_and(|from| bend(from, steering.start_heading).abs() > kind.max_bend + HEADING_PLAY);
        let top_speed = kind.reverse_speed.filter(|_| steering.is_reverse).unwrap_or(kind.max_speed);
        let orientation = self.orientation(vehicle, (source, target), steering);
        let ends = segments.first().zip(segments.last());
        let lies_askew = ends.is_some_and(|(first, last)| {
            let headings = [(first, steering.start_heading), (last, steering.end_heading)];
            headings.iter().any(|(segment, told)| bend(segment.heading(orientation), *told).abs() > ROUNDING)
        });
        let reverses = ends.is_some_and(|(first, _)| {
            bend(first.direction, steering.start_heading).abs() > FRAC_PI_2 + ROUNDING
        });
        if rule.is_closed || layout.vertex_rule(target, &kind.name).is_closed {
            Some("its lane is closed to its vehicle type")
        } else if lies_askew {
            Some("its body does not lie as the lane requires")
        } else if reverses && kind.reverse_speed.is_none() && !matches!(orientation, Orientation::Global(_)) {
            Some("it reverses, which its vehicle type may not")
        } else if turns && (!may_turn || rule.no_turn_before) {
            Some("it turns where it may not")
        } else if steering.max_speed > top_speed.min(rule.max_speed.unwrap_or(top_speed)) {
            Some("it is told to drive faster than it may")
        } else {
            None
        }
    }
}
