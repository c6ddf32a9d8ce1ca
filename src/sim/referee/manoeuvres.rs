//! Whether a vehicle can, and may, drive a leg as it is told to.

use super::{Bodies, Fault};
use crate::fleet::Steering;
use crate::sim::robots::{Chassis, Leg};
use crate::sim::vehicles::{bend, permitted_steering};

/// In radians, and in metres a second. The fleet may keep its numbers in single precision.
const ROUNDING: f64 = 1e-3;

impl Bodies {
    /// `leg` is to follow all that `chassis` has.
    pub fn judge_leg(&self, chassis: &Chassis, leg: &Leg) -> Result<(), Fault> {
        let unfinished = chassis.unfinished();
        if unfinished.is_some_and(|(towards, _)| towards != leg.target) {
            return Err(Fault::SentOffItsLane);
        }
        let Some(vehicle) = chassis.vehicle else { return Ok(()) };
        let (kind, told) = (&self.types[usize::from(vehicle)], leg.steering.ok_or(Fault::NoManoeuvre)?);
        let wanted = leg.heading_at(unfinished.map_or(0.0, |(_, offset)| offset));
        let may_turn = unfinished.is_none()
            && !self.layout.vertex_rule(leg.source, &kind.name).no_turning
            && (leg.is_turn() || !self.layout.lane_rule(leg.source, leg.target, &kind.name).no_turn_before);
        if !may_turn && bend(chassis.last_heading(), wanted).abs() > kind.max_bend + ROUNDING {
            return Err(Fault::ToldToTurn);
        }
        if leg.is_turn() {
            return Ok(());
        }
        let directions = leg.course.directions();
        let fits = |permitted: &Steering| {
            let ends =
                [(told.start_heading, permitted.start_heading), (told.end_heading, permitted.end_heading)];
            directions.is_none()
                || ends.iter().all(|&(told, permitted)| bend(told, permitted).abs() < ROUNDING)
        };
        let lane = (leg.source, leg.target);
        let ways = permitted_steering(&self.layout, kind, lane, directions.unwrap_or_default());
        let way = ways.into_iter().find(fits).ok_or(Fault::SentAgainstItsRules)?;
        if told.max_speed > 0.0 && told.max_speed <= way.max_speed + ROUNDING {
            Ok(())
        } else {
            Err(Fault::ToldAWrongSpeed)
        }
    }
}
