//! The floor that the unconfirmed agents of a restored fleet may have reached.

use std::cmp::Reverse;
use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Roster;
use crate::fleet::Whereabouts;
use crate::layout::{Graph, VertexId};

/// Agents are given by their roster indices. Where several may be, it names one.
pub(in crate::fleet) enum Doubts {
    /// Each vertex has the most moves that may remain from there, and an agent.
    Within(FxHashMap<VertexId, (u8, usize)>),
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
            if found.get(&vertex).is_none_or(|&(known, _)| known < reach) {
                found.insert(vertex, (reach, index));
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

    pub fn agent_on(&self, vertex: VertexId) -> Option<usize> {
        match self {
            Self::Within(found) => found.get(&vertex).map(|&(_, index)| index),
            Self::Anywhere(index) => Some(*index),
        }
    }

    /// Each with an agent. Empty where one is [lost](Self::lost_agent).
    pub fn vertices(&self) -> impl Iterator<Item = (VertexId, usize)> {
        let found = if let Self::Within(found) = self { Some(found) } else { None };
        found.into_iter().flatten().map(|(&vertex, &(_, index))| (vertex, index))
    }

    /// Those between the vertices, each as its source, its target and an agent.
    pub fn lanes(&self, graph: &Graph) -> impl Iterator<Item = (VertexId, VertexId, usize)> {
        self.vertices().flat_map(move |(source, index)| {
            let targets = graph.successors(source).iter().filter(|&&target| self.agent_on(target).is_some());
            targets.map(move |&target| (source, target, index))
        })
    }
}
