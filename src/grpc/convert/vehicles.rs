//! Vehicle types and manoeuvres. The fleet checks the ranges, since some depend on the layout.

use std::sync::Arc;

use super::each;
use crate::fleet::{ErrorKind, RequestError, Steering};
use crate::grpc::pb;
use crate::layout::{Body, VehicleType};

pub(crate) fn read_types(types: Vec<pb::VehicleType>) -> Result<Arc<[VehicleType]>, RequestError> {
    each("vehicle_types", types, read_type).map(Arc::from)
}

fn read_type(given: pb::VehicleType) -> Result<VehicleType, RequestError> {
    let body = match (given.radius, given.outline.is_empty()) {
        (Some(radius), true) => Body::Round { radius },
        (None, false) => Body::Outline(given.outline.iter().map(|corner| [corner.x, corner.y]).collect()),
        (Some(_), false) => {
            return Err(RequestError::invalid("outline", "give a radius or an outline, not both"));
        }
        (None, true) => {
            return Err(RequestError::new(ErrorKind::MissingField, "radius", "give a radius or an outline"));
        }
    };
    if let Some(speed) = given.max_reverse_speed.filter(|_| !given.may_reverse) {
        return Err(RequestError::invalid("max_reverse_speed", "needs may_reverse").with_value(speed));
    }
    Ok(VehicleType {
        name: given.name,
        body,
        margin: given.margin,
        max_speed: given.max_speed,
        acceleration: given.acceleration,
        turn_rate: given.turn_rate,
        max_bend: given.max_bend.unwrap_or(VehicleType::DEFAULT_MAX_BEND),
        reverse_speed: given.may_reverse.then(|| given.max_reverse_speed.unwrap_or(given.max_speed)),
    })
}

pub(crate) fn write_types(types: &[VehicleType]) -> Vec<pb::VehicleType> {
    types.iter().map(write_type).collect()
}

fn write_type(vehicle: &VehicleType) -> pb::VehicleType {
    let (radius, outline) = match &vehicle.body {
        Body::Round { radius } => (Some(*radius), Vec::new()),
        Body::Outline(corners) => (None, corners.iter().map(|&[x, y]| pb::Point { x, y }).collect()),
    };
    pb::VehicleType {
        name: vehicle.name.clone(),
        radius,
        outline,
        max_speed: vehicle.max_speed,
        acceleration: vehicle.acceleration,
        turn_rate: vehicle.turn_rate,
        max_bend: Some(vehicle.max_bend),
        margin: vehicle.margin,
        may_reverse: vehicle.reverse_speed.is_some(),
        max_reverse_speed: vehicle.reverse_speed,
    }
}

impl From<Steering> for pb::Manoeuvre {
    fn from(Steering { start_heading, end_heading, is_reverse, max_speed }: Steering) -> Self {
        Self { start_heading, end_heading, reverse: is_reverse, max_speed }
    }
}

impl From<pb::Manoeuvre> for Steering {
    fn from(pb::Manoeuvre { start_heading, end_heading, reverse, max_speed }: pb::Manoeuvre) -> Self {
        Self { start_heading, end_heading, is_reverse: reverse, max_speed }
    }
}
