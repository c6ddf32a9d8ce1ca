//! Says which agents are not on their way, and why.

use rustc_hash::FxHashMap;

use super::roster::{Record, Roster};
use super::{AgentKey, Trouble};
use crate::layout::{Graph, VertexId};

/// How far along a stalled agent's route its blockers are looked for.
const STEPS_AHEAD: usize = 32;
const MOST_BLOCKERS: usize = 4;

pub(super) fn troubles(graph: &Graph, roster: &Roster) -> Vec<(AgentKey, Trouble)> {
    let mut standing: Option<FxHashMap<VertexId, AgentKey>> = None;
    let locate_all = || {
        roster
            .records
            .iter()
            .filter_map(|record| Some((graph.place(record.agent.position), record.key()?)))
            .collect()
    };
    let mut diagnose = |record: &Record| {
        record.agent.goal.vertex()?;
        if record.is_unprepared() {
            Some(Trouble::Preparing)
        } else if record.is_cut_off() {
            Some(Trouble::Unreachable)
        } else if let Some(blockers) = record.impasse.clone() {
            Some(Trouble::NoPlanExists { blockers })
        } else if record.is_stalled() {
            Some(Trouble::Stalled {
                blockers: blockers(graph, record, standing.get_or_insert_with(locate_all)),
            })
        } else {
            None
        }
    };
    roster.records.iter().filter_map(|record| Some((record.key()?, diagnose(record)?))).collect()
}

/// The first agents that stand on its best route.
fn blockers(graph: &Graph, record: &Record, standing: &FxHashMap<VertexId, AgentKey>) -> Vec<AgentKey> {
    let ahead =
        record.guide().into_iter().flat_map(|guide| guide.way_from(record.agent.position)).take(STEPS_AHEAD);
    let mut found: Vec<_> = ahead.filter_map(|vertex| standing.get(&graph.place(vertex)).copied()).collect();
    found.retain(|&key| key != record.agent.key);
    found.dedup();
    found.truncate(MOST_BLOCKERS);
    found
}
