//! Who is still in what has been closed.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Floor;
use crate::fleet::agents::{Agent, Doubts, Roster};
use crate::fleet::{Closure, Passage, Status};

pub(in crate::fleet) fn closures(floor: &Floor, roster: &Roster) -> Vec<Closure> {
    let mut in_use = in_use(floor, roster);
    floor.closed.iter().map(|&passage| in_use.remove(&passage).unwrap_or(unused(passage))).collect()
}

pub(in crate::fleet) fn pending_closures(floor: &Floor, roster: &Roster) -> Vec<Closure> {
    in_use(floor, roster).into_values().filter(|closure| closure.pending).collect()
}

fn in_use(floor: &Floor, roster: &Roster) -> BTreeMap<Passage, Closure> {
    let mut in_use = BTreeMap::new();
    if floor.closed.is_empty() {
        return in_use;
    }
    let mut note = |passage, agent: &Agent| {
        let closure = in_use.entry(passage).or_insert(unused(passage));
        closure.pending |= agent.way.released() > 0 || agent.doubt.is_some();
        if closure.agents.len() < Status::MAX_OTHERS && !closure.agents.contains(&agent.id) {
            closure.agents.push(Arc::clone(&agent.id));
        }
    };
    for agent in roster.iter() {
        let way = &agent.way;
        let lanes =
            way.taken_vertices().zip(way.taken_vertices().skip(1)).map(|(from, to)| Passage::Lane(from, to));
        // One that stands on a lane is in the way of both its directions.
        let back = way.towards().map(|towards| Passage::Lane(towards, way.position()));
        let passages = way.taken_vertices().map(Passage::Vertex).chain(lanes).chain(back);
        passages.filter(|passage| floor.closed.contains(passage)).for_each(|passage| note(passage, agent));
    }
    // Nobody may take a closure as clear while an unconfirmed agent could be driving there.
    let doubts = Doubts::new(roster, floor.graph());
    for &passage in floor.closed.iter().take_while(|_| !doubts.is_empty()) {
        let (Passage::Vertex(vertex) | Passage::Lane(vertex, _)) = passage;
        let agent = doubts.agent_on(vertex, floor.model().vehicle_types().len());
        agent.into_iter().for_each(|index| note(passage, &roster[index]));
    }
    in_use
}

fn unused(passage: Passage) -> Closure {
    Closure { passage, pending: false, agents: Vec::new() }
}
