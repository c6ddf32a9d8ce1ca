//! A vehicle's `state`.

use std::time::SystemTime;

use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer};

use super::{Version, or_default};

/// In metres. No site is as large, and sums of such numbers stay exact enough.
const FARTHEST: f64 = 1e8;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::vda5050) struct State {
    pub version: Version,
    #[serde(default, deserialize_with = "or_default")]
    pub header_id: i64,
    #[serde(default, deserialize_with = "time")]
    pub timestamp: Option<SystemTime>,
    #[serde(deserialize_with = "or_default")]
    pub order_id: String,
    #[serde(deserialize_with = "or_default")]
    pub order_update_id: i64,
    #[serde(deserialize_with = "or_default")]
    pub last_node_id: String,
    #[serde(deserialize_with = "or_default")]
    pub last_node_sequence_id: i64,
    #[serde(deserialize_with = "or_default")]
    pub node_states: Vec<NodeState>,
    #[serde(default, deserialize_with = "or_default")]
    edge_states: Vec<IgnoredAny>,
    pub driving: bool,
    #[serde(default, deserialize_with = "or_default")]
    pub paused: bool,
    #[serde(default, deserialize_with = "or_default")]
    pub distance_since_last_node: f64,
    pub operating_mode: String,
    #[serde(alias = "mobileRobotPosition")]
    agv_position: Option<Position>,
    #[serde(deserialize_with = "or_default")]
    action_states: Vec<ActionState>,
    #[serde(default, deserialize_with = "or_default")]
    instant_action_states: Vec<ActionState>,
    #[serde(deserialize_with = "or_default")]
    pub errors: Vec<VehicleError>,
    pub safety_state: Safety,
    /// `None` if it cannot tell.
    loads: Option<Vec<IgnoredAny>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::vda5050) struct NodeState {
    pub node_id: String,
    pub sequence_id: i64,
    pub released: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::vda5050) struct Position {
    #[serde(deserialize_with = "coordinate")]
    pub x: f64,
    #[serde(deserialize_with = "coordinate")]
    pub y: f64,
    #[serde(deserialize_with = "coordinate")]
    pub theta: f64,
    pub map_id: String,
    #[serde(alias = "localized")]
    position_initialized: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::vda5050) struct ActionState {
    pub action_id: String,
    #[serde(rename = "actionStatus")]
    pub stage: Stage,
    #[serde(default, alias = "actionResult", deserialize_with = "or_default")]
    pub result_description: String,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(in crate::vda5050) enum Stage {
    Waiting,
    Finished,
    Failed,
    /// Initializing, running, paused or retriable.
    #[serde(other)]
    Started,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::vda5050) struct VehicleError {
    pub error_type: String,
    error_level: String,
    #[serde(default, deserialize_with = "or_default")]
    error_description: String,
    #[serde(default, deserialize_with = "or_default")]
    error_references: Vec<Reference>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Reference {
    #[serde(default)]
    reference_key: String,
    #[serde(default)]
    reference_value: serde_json::Value,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::vda5050) struct Safety {
    #[serde(alias = "activeEmergencyStop")]
    pub e_stop: String,
    pub field_violation: bool,
}

fn time<'de, D: Deserializer<'de>>(from: D) -> Result<Option<SystemTime>, D::Error> {
    let value = serde_json::Value::deserialize(from)?;
    Ok(value.as_str().and_then(|text| humantime::parse_rfc3339_weak(text).ok()))
}

fn coordinate<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
    let number = f64::deserialize(from)?;
    if number.abs() <= FARTHEST {
        Ok(number)
    } else {
        Err(serde::de::Error::custom("a position is too far out"))
    }
}

impl State {
    /// `None` for a vehicle that finds itself by tags, and for one that is lost.
    pub fn position(&self) -> Option<&Position> {
        self.agv_position.as_ref().filter(|position| position.position_initialized)
    }

    pub fn is_lost(&self) -> bool {
        self.agv_position.is_some() && self.position().is_none()
    }

    pub fn takes_orders(&self) -> bool {
        matches!(self.operating_mode.as_str(), "AUTOMATIC" | "SEMIAUTOMATIC")
    }

    pub fn has_emergency_stop(&self) -> bool {
        self.safety_state.e_stop != "NONE"
    }

    /// Whether something stops it, so that standing still does not show that it has arrived.
    pub fn is_halted(&self) -> bool {
        self.paused
            || self.has_emergency_stop()
            || self.safety_state.field_violation
            || self.errors.iter().any(VehicleError::stops_the_vehicle)
    }

    /// Of its base or its horizon.
    pub fn has_nodes(&self) -> bool {
        !self.node_states.is_empty() || !self.edge_states.is_empty()
    }

    pub fn base(&self) -> impl Iterator<Item = &NodeState> {
        self.node_states.iter().filter(|node| node.released)
    }

    /// Those of the order, and the instant ones.
    pub fn actions(&self) -> impl DoubleEndedIterator<Item = &ActionState> {
        self.action_states.iter().chain(&self.instant_action_states)
    }

    pub fn open_actions(&self) -> impl Iterator<Item = &ActionState> {
        self.actions().filter(|action| matches!(action.stage, Stage::Waiting | Stage::Started))
    }

    /// Whether its load is as this action would leave it.
    pub fn looks_as_after(&self, action_type: &str) -> bool {
        let is_loaded = self.loads.as_ref().map(|loads| !loads.is_empty());
        matches!((action_type, is_loaded), ("pick", Some(true)) | ("drop", Some(false)))
    }

    /// Whether it could take a new order.
    pub fn is_vacant(&self) -> bool {
        !self.driving && !self.has_nodes() && self.open_actions().next().is_none()
    }
}

impl Position {
    pub fn point(&self) -> [f64; 2] {
        [self.x, self.y]
    }
}

impl VehicleError {
    pub fn stops_the_vehicle(&self) -> bool {
        matches!(self.error_level.as_str(), "FATAL" | "CRITICAL")
    }

    /// The types of every version, however they are spelt.
    pub fn is_a_refusal(&self) -> bool {
        const TYPES: [&str; 14] = [
            "validationerror",
            "ordererror",
            "orderupdateerror",
            "norouteerror",
            "validationfailure",
            "unsupportedparameter",
            "invalidorderaction",
            "outdatedorderupdate",
            "sameorderupdateid",
            "orderupdatefollowingcancel",
            "otherorderactive",
            "startnodeoutofrange",
            "noroutetotarget",
            "unknownmapid",
        ];
        TYPES.contains(&self.error_type.replace('_', "").to_ascii_lowercase().as_str())
    }

    pub fn reference(&self, key: &str) -> Option<String> {
        let found = self.error_references.iter().find(|reference| reference.reference_key == key)?;
        Some(found.reference_value.as_str().map_or_else(|| found.reference_value.to_string(), str::to_owned))
    }

    /// For people.
    pub fn describe(&self) -> String {
        match self.error_description.as_str() {
            "" => super::shorten(&self.error_type),
            description => super::shorten(&format!("{}: {description}", self.error_type)),
        }
    }
}
