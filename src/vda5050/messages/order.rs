//! What the master publishes: orders and instant actions, in a vehicle's version and with its quirks.

use std::f64::consts::{PI, TAU};
use std::iter::repeat_n;

use prost_types::value::Kind;
use serde_json::{Value, json};

use super::Version;
use crate::grpc::pb;
use crate::grpc::pb::roadmap_edge::Facing;
use crate::vda5050::settings::{InstantKey, Optional, Profile};

/// Whole numbers up to this are exact, and are written without a fraction.
const LARGEST_INTEGER: f64 = (1u64 << 53) as f64;

/// The instant actions that the master uses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::vda5050) enum Instant {
    State,
    Factsheet,
    Cancel,
    Pause,
    Unpause,
}

impl Instant {
    pub fn name(self) -> &'static str {
        match self {
            Self::State => "stateRequest",
            Self::Factsheet => "factsheetRequest",
            Self::Cancel => "cancelOrder",
            Self::Pause => "startPause",
            Self::Unpause => "stopPause",
        }
    }

    /// An id starts with its action's name, so that it is known again after a restart.
    pub fn of_id(action_id: &str) -> Option<Self> {
        let (name, _) = action_id.split_once('-')?;
        let all = [Self::State, Self::Factsheet, Self::Cancel, Self::Pause, Self::Unpause];
        all.into_iter().find(|instant| instant.name() == name)
    }
}

pub(in crate::vda5050) struct NodeDraft<'a> {
    pub id: &'a str,
    pub sequence: i64,
    pub released: bool,
    pub point: [f64; 2],
    pub map_id: &'a str,
    pub theta: Option<f64>,
    pub deviation: Option<f64>,
    pub theta_deviation: Option<f64>,
    pub actions: Vec<Value>,
}

pub(in crate::vda5050) struct EdgeDraft<'a> {
    pub lane: &'a pb::RoadmapEdge,
    pub sequence: i64,
    pub released: bool,
    pub start_id: &'a str,
    pub end_id: &'a str,
    /// In place of the lane's own.
    pub trajectory: Option<pb::Trajectory>,
    /// From the direction of travel, where the lane leaves that open.
    pub orientation: Option<f64>,
    pub actions: Vec<Value>,
}

#[derive(Clone, Copy)]
pub(in crate::vda5050) struct Dialect<'a> {
    pub version: &'a Version,
    pub profile: &'a Profile,
}

fn angle(radians: f64) -> f64 {
    if radians.abs() <= PI { radians } else { (radians + PI).rem_euclid(TAU) - PI }
}

impl Dialect<'_> {
    fn key(self, in_2: &'static str, in_3: &'static str) -> &'static str {
        if self.version.is_3 { in_3 } else { in_2 }
    }

    fn put(self, into: &mut Value, field: Optional, key: &str, value: Option<impl Into<Value>>) {
        if let Some(value) = value.filter(|_| !self.profile.omit.contains(&field)) {
            into[key] = value.into();
        }
    }

    pub fn sign(self, body: &mut Value, vehicle: &str, header_id: u32, timestamp: &str) {
        let (manufacturer, serial) = vehicle.split_once('/').unwrap_or_default();
        body["headerId"] = header_id.into();
        body["timestamp"] = timestamp.into();
        body["version"] = self.version.text.as_str().into();
        body["manufacturer"] = manufacturer.into();
        body["serialNumber"] = serial.into();
    }

    pub fn instant(self, instant: Instant, id: &str) -> Value {
        let actions = json!([{"actionType": instant.name(), "actionId": id, "blockingType": "NONE"}]);
        match (self.profile.instant_actions_key, self.version.is_3) {
            (InstantKey::Actions, _) | (InstantKey::Auto, true) => json!({"actions": actions}),
            (InstantKey::InstantActions, _) => json!({"instantActions": actions}),
            (InstantKey::Auto, false) => json!({"actions": actions, "instantActions": actions}),
        }
    }

    pub fn action(self, action: &pb::Action, id: &str) -> Value {
        let blocking = match action.blocking_type() {
            pb::BlockingType::None => "NONE",
            pb::BlockingType::Soft => "SOFT",
            pb::BlockingType::Single => self.key("HARD", "SINGLE"),
            pb::BlockingType::Hard | pb::BlockingType::Unspecified => "HARD",
        };
        let parameter = |parameter: &pb::ActionParameter| json!({"key": parameter.key, "value": parameter.value.as_ref().map(plain)});
        let mut json = json!({"actionType": action.action_type, "actionId": id, "blockingType": blocking});
        json["actionParameters"] = action.parameters.iter().map(parameter).collect();
        if !action.description.is_empty() {
            json[self.key("actionDescription", "actionDescriptor")] = action.description.as_str().into();
        }
        json
    }

    pub fn node(self, node: NodeDraft) -> Value {
        let mut position = json!({"x": node.point[0], "y": node.point[1], "mapId": node.map_id});
        let deviation = node.deviation.map(|radius| match self.version.is_3 {
            true => json!({"a": radius, "b": radius, "theta": 0.0}),
            false => radius.into(),
        });
        let key = if self.profile.lowercase_deviation { "allowedDeviationXy" } else { "allowedDeviationXY" };
        self.put(&mut position, Optional::AllowedDeviation, key, deviation);
        self.put(&mut position, Optional::Theta, "theta", node.theta.map(angle));
        let theta_deviation = node.theta_deviation.map(|radians| radians.clamp(0.0, PI));
        self.put(&mut position, Optional::AllowedDeviation, "allowedDeviationTheta", theta_deviation);
        let mut json = json!({"nodeId": node.id, "sequenceId": node.sequence, "released": node.released});
        json["actions"] = node.actions.into();
        self.put(&mut json, Optional::NodePosition, "nodePosition", Some(position));
        json
    }

    pub fn edge(self, edge: EdgeDraft) -> Value {
        let lane = edge.lane;
        let mut json = json!({"edgeId": lane.id, "sequenceId": edge.sequence, "released": edge.released});
        json["actions"] = edge.actions.into();
        if self.version.is_3 {
            let turns_first = lane.rotation_allowed.map(|is_allowed| !is_allowed);
            self.put(&mut json, Optional::Rotation, "reachOrientationBeforeEntering", turns_first);
        } else {
            (json["startNodeId"], json["endNodeId"]) = (edge.start_id.into(), edge.end_id.into());
            self.put(&mut json, Optional::Rotation, "rotationAllowed", lane.rotation_allowed);
        }
        let facing = match lane.facing {
            Some(Facing::Orientation(radians)) => Some((radians, "TANGENTIAL")),
            Some(Facing::Heading(radians)) => Some((radians, "GLOBAL")),
            None => edge.orientation.map(|radians| (radians, "TANGENTIAL")),
        };
        self.put(&mut json, Optional::Orientation, "orientation", facing.map(|(radians, _)| angle(radians)));
        self.put(&mut json, Optional::Orientation, "orientationType", facing.map(|(_, kind)| kind));
        for (field, in_2, in_3, limit) in [
            (Optional::MaxSpeed, "maxSpeed", "maximumSpeed", lane.max_speed),
            (Optional::Rotation, "maxRotationSpeed", "maximumRotationSpeed", lane.max_rotation_speed),
            (Optional::Height, "maxHeight", "maximumMobileRobotHeight", lane.max_height),
            (Optional::Height, "minHeight", "minimumLoadHandlingDeviceHeight", lane.min_height),
        ] {
            self.put(&mut json, field, self.key(in_2, in_3), limit);
        }
        let curve = edge.trajectory.as_ref().or(lane.trajectory.as_ref());
        self.put(&mut json, Optional::Trajectory, "trajectory", curve.map(trajectory));
        json
    }
}

fn trajectory(curve: &pb::Trajectory) -> Value {
    let point = |point: &pb::ControlPoint| match point.weight {
        Some(weight) => json!({"x": point.x, "y": point.y, "weight": weight}),
        None => json!({"x": point.x, "y": point.y}),
    };
    let points: Vec<_> = curve.control_points.iter().map(point).collect();
    let mut knots = curve.knots.clone();
    if knots.is_empty() {
        // Version 2 requires them. These are the ones that 3.0 assumes.
        let degree = (curve.degree as usize).min(points.len());
        let spans = (points.len() - degree).max(1);
        let inner = (0..=spans).map(|knot| knot as f64 / spans as f64);
        knots = repeat_n(0.0, degree).chain(inner).chain(repeat_n(1.0, degree)).collect();
    }
    json!({"degree": curve.degree, "knotVector": knots, "controlPoints": points})
}

fn plain(value: &prost_types::Value) -> Value {
    match &value.kind {
        None | Some(Kind::NullValue(_)) => Value::Null,
        Some(Kind::BoolValue(value)) => (*value).into(),
        Some(Kind::NumberValue(number)) if number.fract() == 0.0 && number.abs() <= LARGEST_INTEGER => {
            (*number as i64).into()
        }
        Some(Kind::NumberValue(number)) => (*number).into(),
        Some(Kind::StringValue(text)) => text.as_str().into(),
        Some(Kind::ListValue(list)) => list.values.iter().map(plain).collect(),
        Some(Kind::StructValue(object)) => {
            object.fields.iter().map(|(key, value)| (key.clone(), plain(value))).collect()
        }
    }
}
