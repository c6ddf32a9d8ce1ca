//! A fleet's vehicle types.

use serde::{Deserialize, Serialize};

use crate::layout::{Body, VehicleType};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredVehicleType {
    name: String,
    body: StoredBody,
    margin: f64,
    max_speed: f64,
    acceleration: f64,
    turn_rate: f64,
    max_bend: f64,
    reverse_speed: Option<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredBody {
    Radius(f64),
    Outline(Vec<[f64; 2]>),
}

impl From<VehicleType> for StoredVehicleType {
    fn from(given: VehicleType) -> Self {
        let VehicleType { name, body, margin, max_speed, acceleration, turn_rate, max_bend, reverse_speed } =
            given;
        let body = match body {
            Body::Round { radius } => StoredBody::Radius(radius),
            Body::Outline(corners) => StoredBody::Outline(corners),
        };
        Self { name, body, margin, max_speed, acceleration, turn_rate, max_bend, reverse_speed }
    }
}

impl From<StoredVehicleType> for VehicleType {
    fn from(stored: StoredVehicleType) -> Self {
        let StoredVehicleType {
            name,
            body,
            margin,
            max_speed,
            acceleration,
            turn_rate,
            max_bend,
            reverse_speed,
        } = stored;
        let body = match body {
            StoredBody::Radius(radius) => Body::Round { radius },
            StoredBody::Outline(corners) => Body::Outline(corners),
        };
        Self { name, body, margin, max_speed, acceleration, turn_rate, max_bend, reverse_speed }
    }
}
