//! Makes fleets of what a backend holds, and trusts nothing in it.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::codec::{self, actions, agents, vertex};
use super::error::{Fault, damaged};
use super::rows::{Contents, Entry, List};
use super::{FleetKey, Place, StoredFleet};
use crate::fleet::{
    Counters, Duties, FleetSettings, FleetState, Mark, Passage, Reached, Record, Whereabouts,
};
use crate::layout::{Layout, VehicleType};

/// All of a fleet that its motion model is built from.
#[derive(Clone)]
pub(crate) struct Design {
    pub id: Arc<str>,
    pub layout: Arc<Layout>,
    pub settings: FleetSettings,
}

impl Design {
    pub(super) fn decode(id: Arc<str>, settings: &str, layout: &str) -> Result<Self, Fault> {
        let decode = || {
            let settings = codec::settings::decode(settings)?;
            let layout = Arc::new(codec::layout::decode(layout)?);
            VehicleType::check_all(&settings.vehicle_types, &layout).map_err(damaged)?;
            Ok(Self { id: Arc::clone(&id), layout, settings })
        };
        decode().map_err(|fault: Fault| fault.in_fleet(&id))
    }

    pub(super) fn fill(self, key: FleetKey, contents: &Contents) -> Result<(Place, StoredFleet), Fault> {
        let record = self.record(contents).map_err(|fault| fault.in_fleet(&self.id))?;
        let last_event = entries(contents, List::EventIds).next_back().map_or(0, |entry| entry.number);
        let Self { id, layout, settings } = self;
        Ok((Place { key, last_event, behind_at: None }, StoredFleet { id, layout, settings, record }))
    }

    fn record(&self, contents: &Contents) -> Result<Record, Fault> {
        let vertices = self.layout.graph().vertex_count();
        let closure = |&Entry { number, .. }: &Entry| {
            let (source, target) =
                (vertex((number >> 32) as u32, vertices)?, vertex(number as u32, vertices)?);
            Ok(if source == target { Passage::Vertex(source) } else { Passage::Lane(source, target) })
        };
        let closed: BTreeSet<_> =
            entries(contents, List::Closures).map(closure).collect::<Result<_, Fault>>()?;
        let agents = self.agents(contents)?;
        let state = FleetState { agents, closed: Arc::new(closed), ..codec::state::decode(&contents.state)? };
        let event_ids = entries(contents, List::EventIds).map(|entry| Arc::clone(&entry.name)).collect();
        let reached = |Entry { number, name, value, .. }: &Entry| {
            let goal = vertex(value.parse().map_err(damaged)?, vertices)?;
            Ok(Reached { number: number.cast_unsigned(), agent: Arc::clone(name), goal })
        };
        let reached = entries(contents, List::ReachedGoals).map(reached).collect::<Result<_, Fault>>()?;
        let result = |Entry { number, name, value, .. }: &Entry| {
            actions::decode_result(number.cast_unsigned(), name, value, &self.layout)
        };
        let results = entries(contents, List::ActionResults).map(result).collect::<Result<_, Fault>>()?;
        let Counters { goals_reached, action_results, .. } = state.counters;
        let mark = Mark { goals_reached, action_results, ..Mark::default() };
        let record = Record { mark, state: Arc::new(state), event_ids, reached, results, settings: None };
        if record.results.back().map_or(0, |last| last.number) != action_results {
            return Err(damaged("its results of actions do not match their count"));
        }
        if record.reached.back().map_or(0, |last| last.number) != mark.goals_reached {
            return Err(damaged("its goals reached do not match their count"));
        }
        Ok(record)
    }

    fn agents(&self, contents: &Contents) -> Result<Vec<(Duties, Whereabouts)>, Fault> {
        let whereabouts =
            agents::decode_whereabouts(&contents.whereabouts, self.layout.graph().vertex_count())?;
        let mut ids = HashSet::new();
        let duties = entries(contents, List::Agents).map(|Entry { number, name: id, value, .. }| {
            if *number != ids.len() as i64 || !ids.insert(id) {
                return Err(damaged(format_args!("agent {id:?} is out of place")));
            }
            agents::decode_duties(id, value, &self.layout, &self.settings)
        });
        let duties: Vec<_> = duties.collect::<Result<_, _>>()?;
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

fn entries(contents: &Contents, list: List) -> impl DoubleEndedIterator<Item = &Entry> {
    contents.entries.iter().filter(move |entry| entry.list == list)
}
