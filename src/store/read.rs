//! Reads whole fleets, and trusts nothing in them.

use std::collections::HashSet;
use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension, Row};

use super::codec::{self, agents, vertex};
use super::error::{Fault, damaged};
use super::{FleetKey, StoredFleet};
use crate::fleet::{Duties, FleetSettings, FleetState, Mark, Passage, Reached, Record, Whereabouts};
use crate::layout::{Layout, VehicleType};

pub(super) fn fleets(connection: &Connection) -> Result<Vec<(FleetKey, StoredFleet)>, Fault> {
    let mut statement = connection.prepare("SELECT key, id, settings, layout FROM fleets ORDER BY key")?;
    let fleet = |row: &Row<'_>| {
        let (key, id) = (FleetKey(row.get(0)?), row.get::<_, Arc<str>>(1)?);
        let read = || {
            let settings = codec::settings::decode(&row.get::<_, String>(2)?)?;
            let layout = Arc::new(codec::layout::decode(&row.get::<_, String>(3)?)?);
            let (vertices, types) = (layout.graph().vertex_count(), &settings.vehicle_types);
            VehicleType::check_all(types, &layout).map_err(damaged)?;
            let record = Rows { connection, key, layout: &layout, vertices, settings: &settings }.record()?;
            Ok((key, StoredFleet { id: Arc::clone(&id), layout, settings, record }))
        };
        read().map_err(|fault| match fault {
            Fault::Damaged(cause) => damaged(format_args!("fleet {id:?}: {cause}")),
            other => other,
        })
    };
    statement.query_and_then([], fleet)?.collect()
}

/// Those of one fleet.
struct Rows<'a> {
    connection: &'a Connection,
    key: FleetKey,
    layout: &'a Layout,
    vertices: usize,
    settings: &'a FleetSettings,
}

impl Rows<'_> {
    fn all<T, C: FromIterator<T>>(
        &self,
        query: &str,
        read: impl FnMut(&Row<'_>) -> Result<T, Fault>,
    ) -> Result<C, Fault> {
        self.connection.prepare_cached(query)?.query_and_then([self.key.0], read)?.collect()
    }

    fn record(&self) -> Result<Record, Fault> {
        let query = "SELECT state, whereabouts FROM states WHERE fleet = ?";
        let row = self.connection.query_row(query, [self.key.0], |row| row.try_into()).optional()?;
        let (state, whereabouts): (String, Vec<u8>) = row.ok_or_else(|| damaged("its state is missing"))?;
        let closed = self.all("SELECT source, target FROM closures WHERE fleet = ?", |row| {
            let (source, target) = (vertex(row.get(0)?, self.vertices)?, vertex(row.get(1)?, self.vertices)?);
            Ok(if source == target { Passage::Vertex(source) } else { Passage::Lane(source, target) })
        })?;
        let agents = self.agents(&whereabouts)?;
        let state = FleetState { agents, closed: Arc::new(closed), ..codec::state::decode(&state)? };
        let event_ids =
            self.all("SELECT id FROM event_ids WHERE fleet = ? ORDER BY number", |row| Ok(row.get(0)?))?;
        let query = "SELECT number, agent, vertex FROM reached_goals WHERE fleet = ? ORDER BY number";
        let reached = self.all(query, |row| {
            let number = row.get::<_, i64>(0)?.cast_unsigned();
            Ok(Reached { number, agent: row.get(1)?, goal: vertex(row.get(2)?, self.vertices)? })
        })?;
        let mark = Mark { goals_reached: state.counters.goals_reached, ..Mark::default() };
        let record = Record { mark, state: Arc::new(state), event_ids, reached };
        if record.reached.back().map_or(0, |last| last.number) != mark.goals_reached {
            return Err(damaged("its goals reached do not match their count"));
        }
        Ok(record)
    }

    fn agents(&self, whereabouts: &[u8]) -> Result<Vec<(Duties, Whereabouts)>, Fault> {
        let whereabouts = agents::decode_whereabouts(whereabouts, self.vertices)?;
        let mut ids = HashSet::new();
        let duties: Vec<_> =
            self.all("SELECT slot, id, duties FROM agents WHERE fleet = ? ORDER BY slot", |row| {
                let (slot, id, duties): (u32, String, String) = row.try_into()?;
                if slot as usize != ids.len() || !ids.insert(id.clone()) {
                    return Err(damaged(format_args!("agent {id:?} is out of place")));
                }
                agents::decode_duties(&id, &duties, self.layout, self.settings)
            })?;
        if duties.len() != whereabouts.len() {
            return Err(damaged("its agents do not match their positions"));
        }
        for (Duties { id, towards, .. }, Whereabouts { way, .. }) in duties.iter().zip(&whereabouts) {
            if towards.is_some_and(|towards| self.layout.graph().edge(way[0], towards).is_none()) {
                return Err(damaged(format_args!("agent {id:?} rests on a lane that the layout lacks")));
            }
        }
        Ok(duties.into_iter().zip(whereabouts).collect())
    }
}
