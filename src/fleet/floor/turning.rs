//! The floor of a turning fleet, whose agents have one of four headings and drive only forwards.

use std::f64::consts::{FRAC_PI_2, PI};

use super::{Floor, is_same_heading, normalised};
use crate::fleet::agents::Way;
use crate::fleet::{FleetSettings, MoveAction, RequestError};
use crate::layout::Layout;
use crate::motion::Model;

pub(super) fn model(layout: &Layout, settings: &FleetSettings) -> Result<Model, RequestError> {
    let refuse = |cause| RequestError::invalid("settings.turning", cause).with_value(true);
    if let Some(cause) = settings.objection_to_turning() {
        return Err(refuse(cause.to_owned()));
    }
    Model::with_turning(layout, settings.planner.ignore_crossings)
        .map_err(|cause| refuse(format!("needs straight lanes along the two axes, but {cause}")))
}

/// The one of the four headings that this counts as, if any.
pub(in crate::fleet) fn squared(heading: f64) -> Option<f64> {
    [0.0, FRAC_PI_2, PI, -FRAC_PI_2].into_iter().find(|&square| is_same_heading(heading, square))
}

impl Floor {
    pub fn is_turning(&self) -> bool {
        self.model.is_turning()
    }

    /// What an agent does on a way of at most one leg, and its heading after that. `None` unless the fleet is turning.
    pub fn action_along(&self, way: &Way) -> Option<(MoveAction, f64)> {
        let heading = |pose| self.is_turning().then(|| self.model.heading(pose))?;
        let (before, after) = (heading(way.pose_after(0))?, heading(way.end_pose())?);
        let action = match normalised(after - before) {
            _ if way.end() != way.position() => MoveAction::Forward,
            0.0 => MoveAction::Wait,
            0.0.. => MoveAction::Left,
            _ => MoveAction::Right,
        };
        Some((action, after))
    }
}
