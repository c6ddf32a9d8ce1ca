//! Actions, whose parameters are JSON values, and their results.

use std::sync::Arc;

use prost_types::value::Kind;
use serde_json::Value;

use super::layout::write_goal;
use super::{each, known};
use crate::fleet::{ActionResult, Actions, GoalAction, RequestError};
use crate::grpc::pb;
use crate::layout::{ActionSpec, Json, Layout};

/// The largest whole number that a double holds together with all those below it.
const LARGEST_EXACT: f64 = (1_u64 << 53) as f64;

/// Gives each its id. A random one stays unique through crashes, restored backups and fleets that are created again.
pub(super) fn read_actions(field: &str, actions: Vec<pb::Action>) -> Result<Actions, RequestError> {
    GoalAction::check_count(field, actions.len())?;
    let read = |action: pb::Action| {
        if !action.action_id.is_empty() {
            let error = RequestError::invalid("action_id", "is the server's to give; put yours in reference");
            return Err(error.with_value(action.action_id));
        }
        let spec = ActionSpec {
            action_type: action.action_type,
            blocking: Option::from(known::<pb::BlockingType>("blocking_type", action.blocking_type)?)
                .unwrap_or_default(),
            parameters: each("parameters", action.parameters, read_parameter)?,
            description: action.description,
        };
        Ok(Arc::new(GoalAction { id: uuid::Uuid::new_v4().to_string(), spec, reference: action.reference }))
    };
    each(field, actions, read).map(Actions::from)
}

fn read_parameter(
    pb::ActionParameter { key, value }: pb::ActionParameter,
) -> Result<(String, Json), RequestError> {
    if key.is_empty() {
        return Err(RequestError::missing("key"));
    }
    let value = read_value(value.ok_or_else(|| RequestError::missing("value"))?);
    let value =
        value.and_then(|value| Json::new(&value)).map_err(|cause| RequestError::invalid("value", cause))?;
    Ok((key, value))
}

/// The decoder has bounded the depth.
fn read_value(value: prost_types::Value) -> Result<Value, String> {
    Ok(match value.kind.ok_or("holds a value of no kind")? {
        Kind::NullValue(_) => Value::Null,
        Kind::BoolValue(flag) => flag.into(),
        Kind::StringValue(text) => text.into(),
        Kind::NumberValue(number) if !number.is_finite() => {
            return Err(format!("holds {number}, which JSON has no number for"));
        }
        Kind::NumberValue(number) if number.fract() == 0.0 && number.abs() <= LARGEST_EXACT => {
            (number as i64).into()
        }
        Kind::NumberValue(number) => number.into(),
        Kind::ListValue(list) => list.values.into_iter().map(read_value).collect::<Result<_, _>>()?,
        Kind::StructValue(object) => {
            let field = |(key, value)| Ok::<_, String>((key, read_value(value)?));
            Value::Object(object.fields.into_iter().map(field).collect::<Result<_, _>>()?)
        }
    })
}

pub(crate) fn write_value(value: Value) -> prost_types::Value {
    let kind = match value {
        Value::Null => Kind::NullValue(0),
        Value::Bool(flag) => Kind::BoolValue(flag),
        Value::String(text) => Kind::StringValue(text),
        Value::Number(number) => Kind::NumberValue(number.as_f64().unwrap_or_default()),
        Value::Array(items) => {
            Kind::ListValue(prost_types::ListValue { values: items.into_iter().map(write_value).collect() })
        }
        Value::Object(fields) => {
            let fields = fields.into_iter().map(|(key, value)| (key, write_value(value))).collect();
            Kind::StructValue(prost_types::Struct { fields })
        }
    };
    prost_types::Value { kind: Some(kind) }
}

pub(super) fn write_spec(spec: &ActionSpec) -> pb::Action {
    let parameter = |(key, value): &(String, Json)| pb::ActionParameter {
        key: key.clone(),
        value: Some(write_value(value.value())),
    };
    pb::Action {
        action_type: spec.action_type.clone(),
        blocking_type: pb::BlockingType::from(spec.blocking).into(),
        parameters: spec.parameters.iter().map(parameter).collect(),
        description: spec.description.clone(),
        ..pb::Action::default()
    }
}

/// As a request has them, without their ids.
pub(super) fn write_requested(actions: &Actions) -> Vec<pb::Action> {
    write_actions(actions)
        .into_iter()
        .map(|action| pb::Action { action_id: String::new(), ..action })
        .collect()
}

pub(super) fn write_actions(actions: &Actions) -> Vec<pb::Action> {
    let write = |action: &Arc<GoalAction>| pb::Action {
        action_id: action.id.clone(),
        reference: action.reference.clone(),
        ..write_spec(&action.spec)
    };
    actions.iter().map(write).collect()
}

pub(super) fn write_result(layout: &Layout, result: &ActionResult) -> pb::ActionResult {
    pb::ActionResult {
        number: result.number,
        agent_id: str::to_owned(&result.agent),
        goal: write_goal(layout, result.vertex, result.station),
        action_id: result.action_id.clone(),
        action_type: result.action_type.clone(),
        reference: result.reference.clone(),
        outcome: pb::ActionOutcome::from(result.outcome).into(),
        detail: result.detail.clone(),
    }
}
