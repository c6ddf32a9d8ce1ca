//! Actions, and their results.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::agents::decode_goal;
use super::{number, stored_enum};
use crate::fleet::{ActionOutcome, ActionResult, Actions, GoalAction};
use crate::layout::{ActionSpec, Blocking, Json, Layout};
use crate::store::error::{Fault, damaged};

stored_enum!(StoredBlocking = Blocking: None Soft Hard Single);
stored_enum!(StoredOutcome = ActionOutcome: Finished Failed Cancelled Unknown);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredSpec {
    action_type: String,
    blocking: StoredBlocking,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    parameters: Vec<(String, serde_json::Value)>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    description: String,
}

impl StoredSpec {
    pub(super) fn of(spec: &ActionSpec) -> Self {
        Self {
            action_type: spec.action_type.clone(),
            blocking: spec.blocking.into(),
            parameters: spec.parameters.iter().map(|(key, value)| (key.clone(), value.value())).collect(),
            description: spec.description.clone(),
        }
    }

    pub(super) fn read(self) -> Result<ActionSpec, Fault> {
        let parameter = |(key, value)| {
            Ok((key, Json::new(&value).map_err(|cause| damaged(format_args!("a parameter {cause}")))?))
        };
        Ok(ActionSpec {
            action_type: self.action_type,
            blocking: self.blocking.into(),
            parameters: self.parameters.into_iter().map(parameter).collect::<Result<_, Fault>>()?,
            description: self.description,
        })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredAction {
    id: String,
    spec: StoredSpec,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    reference: String,
}

pub(super) fn encode_actions(actions: &Actions) -> Vec<StoredAction> {
    let stored = |action: &Arc<GoalAction>| StoredAction {
        id: action.id.clone(),
        spec: StoredSpec::of(&action.spec),
        reference: action.reference.clone(),
    };
    actions.iter().map(stored).collect()
}

pub(super) fn decode_actions(actions: Vec<StoredAction>) -> Result<Actions, Fault> {
    let read =
        |StoredAction { id, spec, reference }| Ok(Arc::new(GoalAction { id, spec: spec.read()?, reference }));
    actions.into_iter().map(read).collect()
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredResult {
    vertex: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    station: Option<u32>,
    action_id: String,
    action_type: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    reference: String,
    outcome: StoredOutcome,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    detail: String,
}

/// All but its number and its agent.
pub(crate) fn encode_result(result: &ActionResult) -> serde_json::Result<String> {
    let ActionResult { vertex, station, action_id, action_type, reference, outcome, detail, .. } =
        result.clone();
    let (vertex, outcome) = (number(vertex), outcome.into());
    serde_json::to_string(&StoredResult {
        vertex,
        station,
        action_id,
        action_type,
        reference,
        outcome,
        detail,
    })
}

pub(crate) fn decode_result(
    number: u64,
    agent: &str,
    text: &str,
    layout: &Layout,
) -> Result<ActionResult, Fault> {
    let StoredResult { vertex, station, action_id, action_type, reference, outcome, detail } =
        serde_json::from_str(text)?;
    let (vertex, outcome) = (decode_goal(agent, vertex, station, layout)?, outcome.into());
    Ok(ActionResult {
        number,
        agent: agent.into(),
        vertex,
        station,
        action_id,
        action_type,
        reference,
        outcome,
        detail,
    })
}
