//! Writes fleets, and of a record only what differs from the one before.

use std::sync::Arc;

use rusqlite::{Transaction, params};

use super::codec::{self, agents, number};
use super::error::Fault;
use super::{FleetKey, StoredFleet};
use crate::fleet::{FleetState, Passage, REMEMBERED, Record};

/// A fleet whose large parts are encoded, so that the writer's thread need not do it.
pub(super) struct NewFleet {
    id: Arc<str>,
    settings: String,
    layout: String,
    pub record: Record,
}

impl NewFleet {
    pub fn encode(fleet: &StoredFleet) -> Result<Self, Fault> {
        Ok(Self {
            id: Arc::clone(&fleet.id),
            settings: codec::settings::encode(&fleet.settings)?,
            layout: codec::layout::encode(&fleet.layout)?,
            record: fleet.record.clone(),
        })
    }
}

pub(super) fn create(transaction: &Transaction<'_>, fleet: &NewFleet) -> Result<FleetKey, Fault> {
    let insert = "INSERT INTO fleets (id, settings, layout) VALUES (?, ?, ?)";
    transaction.execute(insert, params![&*fleet.id, fleet.settings, fleet.layout])?;
    let key = FleetKey(transaction.last_insert_rowid());
    update(transaction, key, &FleetState::default(), &fleet.record)?;
    Ok(key)
}

pub(super) fn delete(transaction: &Transaction<'_>, key: FleetKey) -> Result<(), Fault> {
    transaction.execute("DELETE FROM fleets WHERE key = ?", [key.0])?;
    Ok(())
}

/// `before` is the state that is stored.
pub(super) fn update(
    transaction: &Transaction<'_>,
    FleetKey(fleet): FleetKey,
    before: &FleetState,
    record: &Record,
) -> Result<(), Fault> {
    let run = |sql, values: &[&dyn rusqlite::ToSql]| transaction.prepare_cached(sql)?.execute(values);
    let state = &*record.state;
    let whereabouts = agents::encode_whereabouts(state.agents.iter().map(|(_, whereabouts)| whereabouts));
    run("REPLACE INTO states VALUES (?, ?, ?)", params![fleet, codec::state::encode(state)?, whereabouts])?;

    for (slot, (duties, _)) in state.agents.iter().enumerate() {
        if before.agents.get(slot).is_none_or(|(old, _)| old != duties) {
            let row = params![fleet, slot as i64, &*duties.id, agents::encode_duties(duties)?];
            run("REPLACE INTO agents VALUES (?, ?, ?, ?)", row)?;
        }
    }
    if before.agents.len() > state.agents.len() {
        run("DELETE FROM agents WHERE fleet = ? AND slot >= ?", params![fleet, state.agents.len() as i64])?;
    }

    if before.closed != state.closed {
        for (source, target) in state.closed.difference(&before.closed).map(ends) {
            run("INSERT INTO closures VALUES (?, ?, ?)", params![fleet, source, target])?;
        }
        for (source, target) in before.closed.difference(&state.closed).map(ends) {
            run(
                "DELETE FROM closures WHERE fleet = ? AND source = ? AND target = ?",
                params![fleet, source, target],
            )?;
        }
    }

    if !record.event_ids.is_empty() {
        let query = "SELECT coalesce(max(number), 0) FROM event_ids WHERE fleet = ?";
        let mut last: i64 = transaction.prepare_cached(query)?.query_row([fleet], |row| row.get(0))?;
        for id in &record.event_ids {
            last = last.saturating_add(1);
            run("INSERT INTO event_ids VALUES (?, ?, ?)", params![fleet, last, &**id])?;
        }
        run(
            "DELETE FROM event_ids WHERE fleet = ? AND number <= ? - ?",
            params![fleet, last, REMEMBERED as i64],
        )?;
    }
    for reached in &record.reached {
        let row = params![fleet, reached.number.cast_signed(), &*reached.agent, number(reached.goal)];
        run("INSERT INTO reached_goals VALUES (?, ?, ?, ?)", row)?;
    }
    if let Some(last) = record.reached.back() {
        let row = params![fleet, last.number.cast_signed(), REMEMBERED as i64];
        run("DELETE FROM reached_goals WHERE fleet = ? AND number <= ? - ?", row)?;
    }
    Ok(())
}

fn ends(passage: &Passage) -> (u32, u32) {
    match *passage {
        Passage::Vertex(vertex) => (number(vertex), number(vertex)),
        Passage::Lane(source, target) => (number(source), number(target)),
    }
}
