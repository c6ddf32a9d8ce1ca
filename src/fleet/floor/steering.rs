//! What an agent with a vehicle type is told about each leg, and how long that should take it.

use std::f64::consts::PI;
use std::time::Duration;

use super::{Floor, is_same_heading, normalised};
use crate::fleet::Steering;
use crate::layout::{VehicleId, VertexId};
use crate::motion::{Action, HEADING_TOLERANCE};

impl Floor {
    /// How to make a move along a lane, and its time from rest to rest. `None` for a point.
    pub fn steer(&self, action: Action) -> Option<(Steering, Duration)> {
        let vehicle = self.vehicle_type(self.model.vehicle(action.from)?);
        let manoeuvre = self.model.manoeuvre(self.model.edge(action)?);
        let start_heading = normalised(manoeuvre.start_heading.into());
        // The model's single precision must not round it past a limit.
        let [source, target] = [action.from, action.to].map(|pose| self.model.vertex(pose));
        let limits = [
            self.layout.lane_rule(source, target, &vehicle.name).max_speed,
            vehicle.reverse_speed.filter(|_| manoeuvre.is_reverse).or(Some(vehicle.max_speed)),
        ];
        let speed = limits.into_iter().flatten().fold(f64::from(manoeuvre.speed.next_up()), f64::min);
        let steering = Steering {
            start_heading,
            end_heading: self.model.heading(action.to).map_or(start_heading, normalised),
            is_reverse: manoeuvre.is_reverse,
            max_speed: speed,
        };
        let length = f64::from(manoeuvre.length);
        let peak = speed.min((length * vehicle.acceleration).sqrt());
        let driving = if peak > 0.0 { length / peak + peak / vehicle.acceleration } else { 0.0 };
        Some((steering, seconds(f64::from(manoeuvre.turn) / vehicle.turn_rate + driving)))
    }

    /// The move that covers an agent at rest anywhere on a lane. On a curve, its heading shows which way it drove.
    pub fn astride(
        &self,
        source: VertexId,
        target: VertexId,
        vehicle: Option<VehicleId>,
        heading: Option<f64>,
    ) -> Option<Action> {
        let fits = |&action: &Action| {
            self.steer(action)
                .zip(heading)
                .is_some_and(|((steering, _), at)| self.lies_along(source, target, steering, at))
        };
        let is_curved = !self.layout.curve(source, target).is_empty();
        let on_curve = is_curved.then(|| self.lanes(source, target, vehicle).find(fits));
        // A lane that cannot be entered with a turn has no move for any heading.
        let unturned =
            || self.lanes(source, target, vehicle).find(|action| heading.is_none() || fits(action));
        on_curve.flatten().or_else(|| self.model.astride(source, target, vehicle, heading)).or_else(unturned)
    }

    /// Whether a body that drives the lane with this steering has `heading` somewhere on the way.
    pub fn lies_along(&self, source: VertexId, target: VertexId, steering: Steering, heading: f64) -> bool {
        let (start, end) = (self.layout.position(source), self.layout.position(target));
        let points = [&[start], self.layout.curve(source, target), &[end]].concat();
        let segments = points.windows(2).filter(|ends| ends[0] != ends[1]);
        let directions: Vec<_> =
            segments.map(|ends| (ends[1][1] - ends[0][1]).atan2(ends[1][0] - ends[0][0])).collect();
        // How far it has turned since the start, at the least and at the most.
        let (mut turned, mut least, mut most) = (0.0_f64, 0.0_f64, 0.0_f64);
        for pair in directions.windows(2) {
            turned += normalised(pair[1] - pair[0]);
            (least, most) = (least.min(turned), most.max(turned));
        }
        if !is_same_heading(steering.start_heading + turned, steering.end_heading) {
            // The layout fixes its heading.
            (least, most) = (0.0, 0.0);
        }
        let off = normalised(heading - steering.start_heading - (least + most) / 2.0);
        off.abs() <= (most - least) / 2.0 + HEADING_TOLERANCE
    }

    /// How to turn on the spot, and how long that takes.
    pub fn steer_turn(&self, vehicle: VehicleId, from: Option<f64>, to: f64) -> (Steering, Duration) {
        let angle = from.map_or(PI, |from| normalised(to - from).abs());
        let steering = Steering { start_heading: to, end_heading: to, is_reverse: false, max_speed: 0.0 };
        (steering, seconds(angle / self.vehicle_type(vehicle).turn_rate))
    }
}

fn seconds(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
}
