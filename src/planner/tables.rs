//! Gets agents their distance tables, from the cache or by building them within the budget.

use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::meter::Meter;
use super::roster::{Guide, Record};
use crate::layout::distance::{BATCH, Metric};
use crate::layout::{DistanceCache, VertexId};

/// Fills the empty `slot` of each agent that has one and a goal, and returns whether none is left empty.
/// Once it starts on a batch of tables it finishes it, so repeated calls get there in the end.
pub(super) fn supply(
    records: &mut [Record],
    slot: fn(&mut Record) -> Option<&mut Option<Guide>>,
    (metric, cache): (&Arc<Metric>, &DistanceCache),
    meter: &mut Meter,
) -> bool {
    let mut missing: Vec<VertexId> = Vec::new();
    let mut waiting: FxHashMap<VertexId, Vec<usize>> = FxHashMap::default();
    let give = |record: &mut Record, table| {
        if let Some(slot) = slot(record) {
            *slot = Some(Guide { metric: metric.clone(), table });
        }
        record.forget_progress();
    };
    for (index, record) in records.iter_mut().enumerate() {
        let Some(goal) =
            record.agent.goal.vertex().filter(|_| slot(record).is_some_and(|slot| slot.is_none()))
        else {
            continue;
        };
        if let Some(table) = cache.get(metric, goal) {
            give(record, table);
        } else {
            let agents = waiting.entry(goal).or_default();
            missing.extend(agents.is_empty().then_some(goal));
            agents.push(index);
        }
    }
    if missing.is_empty() || meter.expired() {
        return missing.is_empty();
    }

    let (host, until) = (meter.host(), meter.until());
    let batches = Mutex::new(missing.chunks(BATCH));
    let built = Mutex::new(Vec::new());
    let build = |thread: usize| {
        let mut meter = Meter::new(host, until);
        let next_batch = || batches.lock().next();
        let mut must_start = thread == 0;
        let mut goals: &[VertexId] = &[];
        while std::mem::take(&mut must_start) || !meter.expired() {
            let Some(batch) = Some(goals).filter(|rest| !rest.is_empty()).or_else(next_batch) else { break };
            let tables = cache.build(metric, batch, &mut |work| meter.charge(work as usize));
            goals = &batch[tables.len()..];
            built.lock().extend(batch.iter().copied().zip(tables));
        }
    };
    if missing.len() > BATCH {
        host.share(&build)
    } else {
        build(0)
    }
    for (goal, table) in built.into_inner() {
        for index in waiting.remove(&goal).unwrap_or_default() {
            give(&mut records[index], table.clone());
        }
    }
    meter.check();
    waiting.is_empty()
}
