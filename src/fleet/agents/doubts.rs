//! The floor that the unconfirmed agents of a restored fleet may have reached.

use std::cmp::Reverse;
use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Roster;
use crate::fleet::Whereabouts;
use crate::fleet::floor::Floor;
use crate::layout::{Graph, VehicleId, VertexId};
use crate::motion::Action;

/// A vertex, and the type of the body that may be on it.
type Spot = (VertexId, Option<VehicleId>);

/// Agents are given by their roster indices. Where several of one type may be, it names one.
pub(in crate::fleet) enum Doubts {
    /// Each spot has the most moves that may remain from there, and an agent.
    Within(FxHashMap<Spot, (u8, usize)>),
    /// The vertices are not listed, since a tick may not take time for each.
    Anywhere(usize),
}

impl Doubts {
    /// Closures may have been lifted since the record, so every lane of `graph` counts.
    pub fn new(roster: &Roster, graph: &Graph) -> Self {
        let agents = roster.iter().enumerate();
        let mut doubts: Vec<_> =
            agents.filter_map(|(index, agent)| Some((index, agent.doubt.as_ref()?))).collect();
        doubts.sort_by_key(|(_, doubt)| Reverse(doubt.reach));
        if let Some(&(index, _)) = doubts.first().filter(|(_, doubt)| doubt.reach == Whereabouts::ANYWHERE) {
            return Self::Anywhere(index);
        }
        let mut found = FxHashMap::default();
        let mut queue: VecDeque<_> = (doubts.iter())
            .flat_map(|&(index, doubt)| doubt.way.iter().map(move |&vertex| (vertex, doubt.reach, index)))
            .collect();
        while let Some((vertex, reach, index)) = queue.pop_front() {
            let spot = (vertex, roster[index].vehicle);
            if found.get(&spot).is_none_or(|&(known, _)| known < reach) {
                found.insert(spot, (reach, index));
                if let Some(left) = reach.checked_sub(1) {
                    queue.extend(graph.successors(vertex).iter().map(|&next| (next, left, index)));
                }
            }
        }
        Self::Within(found)
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Within(found) if found.is_empty())
    }

    /// An agent that may be anywhere at all.
    pub fn lost_agent(&self) -> Option<usize> {
        match self {
            Self::Within(_) => None,
            Self::Anywhere(index) => Some(*index),
        }
    }

    /// `types` is the number of the fleet's vehicle types.
    pub fn agent_on(&self, vertex: VertexId, types: usize) -> Option<usize> {
        let mut vehicles = [None].into_iter().chain((0..).take(types).map(Some));
        vehicles.find_map(|vehicle| self.agent_at((vertex, vehicle)))
    }

    fn agent_at(&self, spot: Spot) -> Option<usize> {
        match self {
            Self::Within(found) => found.get(&spot).map(|&(_, index)| index),
            Self::Anywhere(index) => Some(*index),
        }
    }

    /// Each with an agent. Empty where one is [lost](Self::lost_agent).
    pub fn spots(&self) -> impl Iterator<Item = (Spot, usize)> {
        let found = if let Self::Within(found) = self { Some(found) } else { None };
        found.into_iter().flatten().map(|(&spot, &(_, index))| (spot, index))
    }

    /// Those between the spots, each as its source, its target and an agent.
    pub fn lanes(&self, graph: &Graph) -> impl Iterator<Item = (Spot, VertexId, usize)> {
        self.spots().flat_map(move |((source, vehicle), index)| {
            let targets = graph.successors(source).iter();
            let targets = targets.filter(move |&&target| self.agent_at((target, vehicle)).is_some());
            targets.map(move |&target| ((source, vehicle), target, index))
        })
    }

    /// All that they may be doing, in any heading, each with an agent.
    pub fn actions(&self, floor: &Floor) -> impl Iterator<Item = (Action, usize)> {
        let waits = self.spots().map(|((vertex, vehicle), index)| {
            (Action::wait(floor.model().pose(vertex, vehicle, None)), index)
        });
        let moves = self.lanes(floor.graph()).flat_map(|((source, vehicle), target, index)| {
            floor.lanes(source, target, vehicle).map(move |action| (action, index))
        });
        waits.chain(moves)
    }
}
