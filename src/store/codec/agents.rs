//! What agents have to do, and where they may be.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{number, vertex};
use crate::fleet::{Condition, Duties, Job, Whereabouts};
use crate::planner::Goal;
use crate::store::error::{Fault, damaged};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredDuties {
    goals: Vec<StoredGoal>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    hold: Option<Hold>,
    #[serde(default, skip_serializing_if = "Duration::is_zero")]
    dwell_until: Duration,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredGoal {
    vertex: u32,
    keep: bool,
    priority: u32,
    #[serde(default, skip_serializing_if = "Duration::is_zero")]
    dwell: Duration,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Hold {
    Held,
    Silent,
    Stuck,
}

pub(crate) fn encode_duties(duties: &Duties) -> serde_json::Result<String> {
    let goal = |&Job { goal, dwell, priority }: &Job| {
        Some(StoredGoal {
            vertex: number(goal.vertex()?),
            keep: matches!(goal, Goal::Keep(_)),
            priority,
            dwell,
        })
    };
    let hold = duties.hold.map(|hold| match hold {
        Condition::Silent => Hold::Silent,
        Condition::Stuck => Hold::Stuck,
        _ => Hold::Held,
    });
    let goals = duties.jobs.iter().filter_map(goal).collect();
    serde_json::to_string(&StoredDuties { goals, hold, dwell_until: duties.dwell_until })
}

pub(crate) fn decode_duties(id: &str, text: &str, vertices: usize) -> Result<Duties, Fault> {
    let StoredDuties { goals, hold, dwell_until } = serde_json::from_str(text)?;
    let job = |stored: &StoredGoal| {
        let kind = if stored.keep { Goal::Keep } else { Goal::Visit };
        Ok(Job {
            goal: kind(vertex(stored.vertex, vertices)?),
            dwell: stored.dwell,
            priority: stored.priority,
        })
    };
    let jobs = Arc::new(goals.iter().map(job).collect::<Result<_, Fault>>()?);
    let hold = hold.map(|hold| match hold {
        Hold::Held => Condition::Held,
        Hold::Silent => Condition::Silent,
        Hold::Stuck => Condition::Stuck,
    });
    Ok(Duties { id: id.into(), jobs, hold, dwell_until })
}

/// The schema describes the bytes.
pub(crate) fn encode_whereabouts<'a>(all: impl Iterator<Item = &'a Whereabouts>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for Whereabouts { way, reach } in all {
        bytes.extend([*reach, way.len() as u8]);
        bytes.extend(way.iter().flat_map(|&vertex| number(vertex).to_le_bytes()));
    }
    bytes
}

pub(crate) fn decode_whereabouts(mut bytes: &[u8], vertices: usize) -> Result<Vec<Whereabouts>, Fault> {
    let mut all = Vec::new();
    while let [reach, length @ 1..=u8::MAX, rest @ ..] = bytes
        && let Some((way, rest)) = rest.split_at_checked(4 * usize::from(*length))
    {
        let way = way.as_chunks().0.iter().map(|&number| vertex(u32::from_le_bytes(number), vertices));
        all.push(Whereabouts { way: way.collect::<Result<_, _>>()?, reach: *reach });
        bytes = rest;
    }
    if bytes.is_empty() { Ok(all) } else { Err(damaged("the agents' positions are cut short")) }
}
