//! A fleet's clock and counters, and the answer to its latest tick.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::courses::StoredCourse;
use super::{is_default, stored_enum};
use crate::fleet::{Answer, Counters, EventOutcome, EventResult, FleetState, Refusal, RefusalReason};
use crate::store::error::{Fault, damaged};

/// No count gets this far, and a fleet can count on from below it.
const IMPLAUSIBLE: u64 = 1 << 62;

stored_enum!(Reason = RefusalReason: VertexTaken GoalTaken AgentAbsent TooManyGoals LimitReached);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredState {
    clock: Duration,
    next_sequence: u64,
    goals_reached: u64,
    all_wait_ticks: u64,
    failed_safety_checks: u64,
    planner_failures: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    action_results: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    paused: bool,
    answer: Option<StoredAnswer>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    courses: Vec<Option<StoredCourse>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredAnswer {
    tick: u64,
    fingerprint: u64,
    first_reached: u64,
    /// Each with its id.
    events: Vec<(String, Outcome)>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Outcome {
    Applied,
    AlreadyApplied,
    Refused(Reason, String),
}

pub(crate) fn encode(state: &FleetState) -> serde_json::Result<String> {
    let event = |result: &EventResult| {
        let outcome = match &result.outcome {
            EventOutcome::Applied => Outcome::Applied,
            EventOutcome::AlreadyApplied => Outcome::AlreadyApplied,
            EventOutcome::Refused(refusal) => Outcome::Refused(refusal.reason.into(), refusal.detail.clone()),
        };
        (result.id.clone(), outcome)
    };
    let Counters { goals_reached, all_wait_ticks, failed_safety_checks, planner_failures, action_results } =
        state.counters;
    serde_json::to_string(&StoredState {
        clock: state.clock,
        next_sequence: state.next_sequence,
        goals_reached,
        all_wait_ticks,
        failed_safety_checks,
        planner_failures,
        action_results,
        paused: state.is_paused,
        courses: state.courses.iter().map(|course| course.as_ref().map(Into::into)).collect(),
        answer: state.answer.as_ref().map(|answer| StoredAnswer {
            tick: answer.tick,
            fingerprint: answer.fingerprint,
            first_reached: answer.first_reached,
            events: answer.event_results.iter().map(event).collect(),
        }),
    })
}

/// A state with no agents and nothing closed.
pub(crate) fn decode(text: &str) -> Result<FleetState, Fault> {
    let StoredState {
        clock,
        next_sequence,
        goals_reached,
        all_wait_ticks,
        failed_safety_checks,
        planner_failures,
        action_results,
        paused,
        answer,
        courses,
    } = serde_json::from_str(text)?;
    let tick = answer.as_ref().map_or(1, |answer| answer.tick);
    let counts = [
        tick,
        next_sequence,
        goals_reached,
        all_wait_ticks,
        failed_safety_checks,
        planner_failures,
        action_results,
    ];
    if tick == 0 || counts.iter().any(|&count| count >= IMPLAUSIBLE) {
        return Err(damaged("a count is out of range"));
    }
    let event = |(id, outcome)| {
        let outcome = match outcome {
            Outcome::Applied => EventOutcome::Applied,
            Outcome::AlreadyApplied => EventOutcome::AlreadyApplied,
            Outcome::Refused(reason, detail) => {
                EventOutcome::Refused(Refusal { reason: reason.into(), detail })
            }
        };
        EventResult { id, outcome }
    };
    let answer = answer.map(|StoredAnswer { tick, fingerprint, first_reached, events }| {
        Arc::new(Answer {
            tick,
            fingerprint,
            first_reached,
            event_results: events.into_iter().map(event).collect(),
        })
    });
    let counters =
        Counters { goals_reached, all_wait_ticks, failed_safety_checks, planner_failures, action_results };
    let courses = courses.into_iter().map(|course| course?.decode(next_sequence)).collect();
    Ok(FleetState {
        clock,
        next_sequence,
        counters,
        answer,
        courses,
        is_paused: paused,
        ..FleetState::default()
    })
}
