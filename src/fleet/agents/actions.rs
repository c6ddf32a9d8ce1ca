//! The actions of goals, and what became of each.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::Job;
use super::halts::clipped;
use crate::fleet::validate::check_id_length;
use crate::fleet::{AgentId, RequestError};
use crate::layout::{ActionSpec, VertexId};

/// The API states these numbers.
const MAX_AT_A_GOAL: usize = 16;
const MAX_BYTES_AT_A_GOAL: usize = 16 << 10;
pub(in crate::fleet) const MAX_BYTES_IN_A_QUEUE: usize = 256 << 10;
const MAX_REFERENCE_BYTES: usize = 128;

/// Those of one goal that have not ended, in order.
pub(crate) type Actions = Arc<[Arc<GoalAction>]>;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct GoalAction {
    /// The caller sees to it that no other action ever has it.
    pub id: String,
    pub spec: ActionSpec,
    pub reference: String,
}

/// The retry of a request is read with new ids, and is the same request.
impl Hash for GoalAction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.spec, &self.reference).hash(state);
    }
}

impl GoalAction {
    pub fn check_count(field: &str, count: usize) -> Result<(), RequestError> {
        let refusal =
            || RequestError::invalid(field, format!("has {count}, and the limit is {MAX_AT_A_GOAL}"));
        if count > MAX_AT_A_GOAL { Err(refusal().with_value(count)) } else { Ok(()) }
    }

    /// Whether one goal may have them.
    pub fn check_all(field: &str, actions: &Actions) -> Result<(), RequestError> {
        Self::check_count(field, actions.len())?;
        for (number, action) in actions.iter().enumerate() {
            action.check().map_err(|error| error.within(format_args!("{field}[{number}]")))?;
        }
        match bytes(actions) {
            ..=MAX_BYTES_AT_A_GOAL => Ok(()),
            bytes => {
                let cause = format!("count as {bytes} bytes, and the limit is {MAX_BYTES_AT_A_GOAL}");
                Err(RequestError::invalid(field, cause).with_value(bytes))
            }
        }
    }

    fn check(&self) -> Result<(), RequestError> {
        if self.spec.action_type.is_empty() {
            return Err(RequestError::missing("action_type"));
        }
        check_id_length("action_type", &self.spec.action_type, ActionSpec::MAX_TYPE_BYTES, "the limit")?;
        check_id_length("reference", &self.reference, MAX_REFERENCE_BYTES, "the limit")
    }
}

/// Their size, as it counts against the limits.
pub(in crate::fleet) fn bytes(actions: &Actions) -> usize {
    actions.iter().map(|action| action.spec.bytes() + action.reference.len()).sum()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ActionOutcome {
    Finished,
    Failed,
    /// It never started, and never will.
    Cancelled,
    /// It may have run.
    Unknown,
}

impl ActionOutcome {
    /// Each with its name in metrics, in the order of the variants.
    pub const ALL: [(Self, &str); 4] = [
        (Self::Finished, "finished"),
        (Self::Failed, "failed"),
        (Self::Cancelled, "cancelled"),
        (Self::Unknown, "unknown"),
    ];
}

/// How an action has ended, by whoever says so.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Ending {
    pub action_id: String,
    pub outcome: ActionOutcome,
    pub detail: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ActionResult {
    /// Counts the fleet's results, from 1. The journal gives it.
    pub number: u64,
    pub agent: AgentId,
    /// The goal, as a [`Job`] has it.
    pub vertex: VertexId,
    pub station: Option<u32>,
    pub action_id: String,
    pub action_type: String,
    pub reference: String,
    pub outcome: ActionOutcome,
    pub detail: String,
}

impl Job {
    pub(super) fn result(
        &self,
        agent: &AgentId,
        action: &GoalAction,
        outcome: ActionOutcome,
        detail: &str,
    ) -> ActionResult {
        ActionResult {
            number: 0,
            agent: Arc::clone(agent),
            vertex: self.goal.vertex().unwrap_or_default(),
            station: self.station,
            action_id: action.id.clone(),
            action_type: action.spec.action_type.clone(),
            reference: action.reference.clone(),
            outcome,
            detail: clipped(detail).to_owned(),
        }
    }

    /// One result for each of its open actions, when it is given up.
    pub(in crate::fleet) fn results(
        &self,
        agent: &AgentId,
        outcome: ActionOutcome,
        detail: &str,
    ) -> impl Iterator<Item = ActionResult> {
        self.actions.iter().map(move |action| self.result(agent, action, outcome, detail))
    }
}
