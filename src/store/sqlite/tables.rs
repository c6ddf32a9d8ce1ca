//! Fleets as rows of the tables in `schema/`.

use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension, Row, Transaction, params};

use crate::store::error::{Fault, damaged};
use crate::store::read::Design;
use crate::store::rows::{Contents, Entry, List, NewFleet, Update};
use crate::store::{FleetKey, Place, StoredFleet};

/// The statements of one list. Each takes the fleet as its first parameter.
struct Table {
    /// Gives each entry's number, name and value.
    select: &'static str,
    /// Takes as many of those three as it needs.
    put: &'static str,
    /// Takes the first number and the last.
    remove: &'static str,
}

fn table(list: List) -> Table {
    match list {
        List::Agents => Table {
            select: "SELECT slot, id, duties FROM agents WHERE fleet = ? ORDER BY slot",
            put: "REPLACE INTO agents VALUES (?, ?, ?, ?)",
            remove: "DELETE FROM agents WHERE fleet = ? AND slot BETWEEN ? AND ?",
        },
        List::Closures => Table {
            // Ends that do not fit become a vertex that no layout has.
            select: "SELECT iif((source | target) >> 32 = 0, source << 32 | target, -1), '', ''
                     FROM closures WHERE fleet = ? ORDER BY source, target",
            put: "REPLACE INTO closures VALUES (?1, ?2 >> 32, ?2 & 0xFFFFFFFF)",
            remove: "DELETE FROM closures WHERE fleet = ?1 AND source BETWEEN ?2 >> 32 AND ?3 >> 32
                     AND source << 32 | target BETWEEN ?2 AND ?3",
        },
        List::EventIds => Table {
            select: "SELECT number, id, '' FROM event_ids WHERE fleet = ? ORDER BY number",
            put: "REPLACE INTO event_ids VALUES (?, ?, ?)",
            remove: "DELETE FROM event_ids WHERE fleet = ? AND number BETWEEN ? AND ?",
        },
        List::ReachedGoals => Table {
            select: "SELECT number, agent, CAST(vertex AS TEXT) FROM reached_goals WHERE fleet = ? ORDER BY number",
            put: "REPLACE INTO reached_goals VALUES (?, ?, ?, CAST(? AS INTEGER))",
            remove: "DELETE FROM reached_goals WHERE fleet = ? AND number BETWEEN ? AND ?",
        },
        List::ActionResults => Table {
            select: "SELECT number, agent, result FROM action_results WHERE fleet = ? ORDER BY number",
            put: "REPLACE INTO action_results VALUES (?, ?, ?, ?)",
            remove: "DELETE FROM action_results WHERE fleet = ? AND number BETWEEN ? AND ?",
        },
    }
}

pub(super) fn read(connection: &Connection) -> Result<Vec<(Place, StoredFleet)>, Fault> {
    let mut statement = connection.prepare("SELECT key, id, settings, layout FROM fleets ORDER BY key")?;
    let fleet = |row: &Row<'_>| {
        let (key, id, settings, layout): (i64, Arc<str>, String, String) = row.try_into()?;
        let contents = contents(connection, key).map_err(|fault| fault.in_fleet(&id))?;
        Design::decode(id, &settings, &layout)?.fill(FleetKey(key), &contents)
    };
    statement.query_and_then([], fleet)?.collect()
}

fn contents(connection: &Connection, fleet: i64) -> Result<Contents, Fault> {
    let query = "SELECT state, whereabouts FROM states WHERE fleet = ?";
    let row = connection.query_row(query, [fleet], |row| row.try_into()).optional()?;
    let (state, whereabouts) = row.ok_or_else(|| damaged("its state is missing"))?;
    let mut entries = Vec::new();
    for &list in List::ALL {
        let entry =
            |row: &Row<'_>| Ok(Entry { list, number: row.get(0)?, name: row.get(1)?, value: row.get(2)? });
        for entry in connection.prepare_cached(table(list).select)?.query_map([fleet], entry)? {
            entries.push(entry?);
        }
    }
    Ok(Contents { state, whereabouts, entries })
}

pub(super) fn list(connection: &Connection) -> Result<Vec<(FleetKey, Arc<str>)>, Fault> {
    let mut statement = connection.prepare("SELECT key, id FROM fleets")?;
    statement.query_and_then([], |row| Ok((FleetKey(row.get(0)?), row.get(1)?)))?.collect()
}

pub(super) fn create(transaction: &Transaction<'_>, fleet: &NewFleet) -> Result<FleetKey, Fault> {
    let insert = "INSERT INTO fleets (id, settings, layout) VALUES (?, ?, ?)";
    transaction.execute(insert, params![&*fleet.id, fleet.settings, fleet.layout])?;
    let key = FleetKey(transaction.last_insert_rowid());
    update(transaction, key, &fleet.update)?;
    Ok(key)
}

pub(super) fn delete(transaction: &Transaction<'_>, key: FleetKey) -> Result<(), Fault> {
    transaction.execute("DELETE FROM fleets WHERE key = ?", [key.0])?;
    Ok(())
}

pub(super) fn update(
    transaction: &Transaction<'_>,
    FleetKey(fleet): FleetKey,
    update: &Update,
) -> Result<(), Fault> {
    let run = |sql, values: &[&dyn rusqlite::ToSql]| {
        let mut statement = transaction.prepare_cached(sql)?;
        let needed = statement.parameter_count();
        statement.execute(&values[..needed])
    };
    let Update { settings, removed, contents: Contents { state, whereabouts, entries } } = update;
    if let Some(settings) = settings {
        run("UPDATE fleets SET settings = ? WHERE key = ?", params![settings, fleet])?;
    }
    run("REPLACE INTO states VALUES (?, ?, ?)", params![fleet, state, whereabouts])?;
    for (list, numbers) in removed {
        run(table(*list).remove, params![fleet, numbers.start(), numbers.end()])?;
    }
    for Entry { list, number, name, value } in entries {
        run(table(*list).put, params![fleet, number, &**name, value])?;
    }
    Ok(())
}
