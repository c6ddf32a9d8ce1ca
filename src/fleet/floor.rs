//! Closures and held agents, and the graph that is left to plan on.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::member::Member;
use super::{Closure, Fleet, Passage, Status};
use crate::layout::{Graph, Layout, VertexId};

pub(super) struct Floor {
    /// Records share it until it changes.
    pub closed: Arc<BTreeSet<Passage>>,
    /// The places of held agents when the graph was last built.
    held: BTreeSet<VertexId>,
    is_stale: bool,
}

impl Floor {
    pub fn new(layout: &Layout) -> Self {
        let closed = layout.locked_lanes().iter().map(|&(source, target)| Passage::Lane(source, target));
        Self { closed: Arc::new(closed.collect()), held: BTreeSet::new(), is_stale: false }
    }

    pub fn set_closed(&mut self, passages: Vec<Passage>, closed: bool) {
        let all = Arc::make_mut(&mut self.closed);
        for passage in passages {
            self.is_stale |= if closed { all.insert(passage) } else { all.remove(&passage) };
        }
    }

    pub fn restore(&mut self, closed: Arc<BTreeSet<Passage>>) {
        self.is_stale |= closed != self.closed;
        self.closed = closed;
    }

    fn open_graph(&self, whole: &Arc<Graph>) -> Arc<Graph> {
        if self.closed.is_empty() && self.held.is_empty() {
            return Arc::clone(whole);
        }
        let is_passable = |source, target| {
            let place = whole.place(target);
            let enters_held = place != whole.place(source) && self.held.contains(&place);
            !enters_held && !self.closed.contains(&Passage::Lane(source, target))
        };
        let depths = self.depths(whole, is_passable);
        let leads_out = |source, target| {
            depths.get(&target).is_none_or(|depth| depths.get(&source).is_some_and(|from| depth < from))
        };
        Arc::new(whole.filter_edges(|edge| {
            is_passable(edge.source, edge.target) && leads_out(edge.source, edge.target)
        }))
    }

    /// The moves from each closed vertex to the nearest open one. An agent inside may only lessen them.
    fn depths(
        &self,
        whole: &Graph,
        is_passable: impl Fn(VertexId, VertexId) -> bool,
    ) -> FxHashMap<VertexId, u32> {
        let vertices = self.closed.iter().filter_map(|passage| match passage {
            Passage::Vertex(vertex) => Some(*vertex),
            Passage::Lane(..) => None,
        });
        let mut depths: FxHashMap<_, _> = vertices.clone().map(|vertex| (vertex, u32::MAX)).collect();
        let exits =
            vertices.flat_map(|vertex| whole.successors(vertex)).filter(|next| !depths.contains_key(next));
        let mut queue: VecDeque<_> = exits.map(|&exit| (exit, 0)).collect();
        while let Some((vertex, depth)) = queue.pop_front() {
            for before in whole.predecessors(vertex).filter(|&before| is_passable(before, vertex)) {
                if let Some(unknown @ &mut u32::MAX) = depths.get_mut(&before) {
                    *unknown = depth + 1;
                    queue.push_back((before, depth + 1));
                }
            }
        }
        depths
    }
}

impl Fleet {
    /// Another graph costs the planner its distance tables, so it is built only after a change.
    pub(super) fn refresh_floor(&mut self) {
        let held = self.roster.members().iter().filter(|member| member.hold.is_some());
        let held = held.flat_map(Member::vertices).map(|vertex| self.graph.place(vertex)).collect();
        if std::mem::take(&mut self.floor.is_stale) || held != self.floor.held {
            self.floor.held = held;
            self.graph = self.floor.open_graph(self.layout.graph());
            self.rounds.is_overtaken = true;
        }
    }

    pub fn closures(&self) -> Vec<Closure> {
        let mut in_use = self.closures_in_use();
        self.floor.closed.iter().map(|&passage| in_use.remove(&passage).unwrap_or(unused(passage))).collect()
    }

    pub fn pending_closures(&self) -> Vec<Closure> {
        self.closures_in_use().into_values().filter(|closure| closure.pending).collect()
    }

    fn closures_in_use(&self) -> BTreeMap<Passage, Closure> {
        let mut in_use = BTreeMap::new();
        if self.floor.closed.is_empty() {
            return in_use;
        }
        let mut note = |passage, member: &Member| {
            if self.floor.closed.contains(&passage) {
                let closure = in_use.entry(passage).or_insert(unused(passage));
                closure.pending |= member.released > 0 || member.doubt.is_some();
                if closure.agents.len() < Status::MAX_OTHERS && !closure.agents.contains(&member.id) {
                    closure.agents.push(Arc::clone(&member.id));
                }
            }
        };
        for member in self.roster.members() {
            let lanes =
                member.vertices().zip(member.vertices().skip(1)).map(|(from, to)| Passage::Lane(from, to));
            member.vertices().map(Passage::Vertex).chain(lanes).for_each(|passage| note(passage, member));
        }
        // Nobody may take a closure as clear while an unconfirmed agent could be driving there.
        for (vertex, index) in self.doubted_vertices() {
            let lanes =
                self.layout.graph().successors(vertex).iter().map(|&next| Passage::Lane(vertex, next));
            lanes
                .chain([Passage::Vertex(vertex)])
                .for_each(|passage| note(passage, &self.roster.members()[index]));
        }
        in_use
    }
}

fn unused(passage: Passage) -> Closure {
    Closure { passage, pending: false, agents: Vec::new() }
}
