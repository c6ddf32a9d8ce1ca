//! Turns a record into an update, which holds only what differs from the stored state.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::StoredFleet;
use super::codec::{self, actions, agents, number};
use super::error::Fault;
use super::rows::{Contents, Entry, List, NewFleet, Update};
use crate::fleet::{FleetState, Passage, REMEMBERED, Record};

/// What is stored of one fleet.
#[derive(Default)]
pub(super) struct Baseline {
    /// `None` after a write that may or may not have happened.
    pub state: Option<Arc<FleetState>>,
    /// The number of its latest event id. Those of an unsure write are written over.
    pub last_event: i64,
}

impl Baseline {
    pub fn after(&self, record: &Record) -> Self {
        let last_event = self.last_event.saturating_add(record.event_ids.len() as i64);
        Self { state: Some(Arc::clone(&record.state)), last_event }
    }
}

pub(super) fn new_fleet(fleet: &StoredFleet) -> Result<NewFleet, Fault> {
    Ok(NewFleet {
        id: Arc::clone(&fleet.id),
        settings: codec::settings::encode(&fleet.settings)?,
        layout: codec::layout::encode(&fleet.layout)?,
        update: update(&Baseline::default(), &fleet.record)?,
    })
}

pub(super) fn update(stored: &Baseline, record: &Record) -> Result<Update, Fault> {
    let (before, state) = (stored.state.as_deref(), &*record.state);
    let (mut entries, mut removed) = (Vec::new(), Vec::new());
    let mut put = |list, number, name: &Arc<str>, value| {
        entries.push(Entry { list, number, name: Arc::clone(name), value });
    };

    for (slot, (duties, _)) in state.agents.iter().enumerate() {
        if before.and_then(|before| before.agents.get(slot)).is_none_or(|(old, _)| old != duties) {
            put(List::Agents, slot as i64, &duties.id, agents::encode_duties(duties)?);
        }
    }
    if before.is_none_or(|before| before.agents.len() > state.agents.len()) {
        removed.push((List::Agents, state.agents.len() as i64..=i64::MAX));
    }

    if before.is_none_or(|before| before.closed != state.closed) {
        let (nothing, no_name) = (BTreeSet::new(), Arc::default());
        let closed = before.map_or(&nothing, |before| &before.closed);
        removed.extend(before.is_none().then_some((List::Closures, 0..=i64::MAX)));
        removed.extend(closed.difference(&state.closed).map(ends).map(|ends| (List::Closures, ends..=ends)));
        for passage in state.closed.difference(closed) {
            put(List::Closures, ends(passage), &no_name, String::new());
        }
    }

    let mut trim = |list, last: i64| removed.push((list, 0..=last.saturating_sub(REMEMBERED as i64)));
    for (count, id) in (1..).zip(&record.event_ids) {
        put(List::EventIds, stored.last_event.saturating_add(count), id, String::new());
    }
    if !record.event_ids.is_empty() {
        trim(List::EventIds, stored.after(record).last_event);
    }
    for reached in &record.reached {
        put(
            List::ReachedGoals,
            reached.number.cast_signed(),
            &reached.agent,
            number(reached.goal).to_string(),
        );
    }
    if let Some(last) = record.reached.back() {
        trim(List::ReachedGoals, last.number.cast_signed());
    }
    for result in &record.results {
        put(List::ActionResults, result.number.cast_signed(), &result.agent, actions::encode_result(result)?);
    }
    if let Some(last) = record.results.back() {
        trim(List::ActionResults, last.number.cast_signed());
    }
    removed.retain(|(_, numbers)| !numbers.is_empty());

    let whereabouts = agents::encode_whereabouts(state.agents.iter().map(|(_, whereabouts)| whereabouts));
    let contents = Contents { state: codec::state::encode(state)?, whereabouts, entries };
    let settings = record.settings.as_deref().map(codec::settings::encode).transpose()?;
    Ok(Update { settings, removed, contents })
}

fn ends(passage: &Passage) -> i64 {
    let (source, target) = match *passage {
        Passage::Vertex(vertex) => (vertex, vertex),
        Passage::Lane(source, target) => (source, target),
    };
    i64::from(number(source)) << 32 | i64::from(number(target))
}
