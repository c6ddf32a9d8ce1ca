//! Patches: connected vertices where nobody waits.
//!
//! An agent passes a patch by the cheapest way to an exit: a vertex beyond it, or its goal inside. Each of
//! those places has a section that guards it. Whoever stands there holds that in company, and whoever is
//! yet to pass there holds it alone.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{Members, Stance};
use crate::layout::{Graph, VertexId};

/// A patch's vertices, times those and the vertices that it leads to. A larger one is driven as any other floor.
const MOST_POSES: usize = 4096;

/// From one vertex of a patch to one exit.
struct Way {
    exit: VertexId,
    next: VertexId,
    sections: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Patches {
    /// For every vertex of every patch.
    ways: FxHashMap<VertexId, Vec<Way>>,
    /// By place.
    guards: FxHashMap<VertexId, usize>,
}

impl Patches {
    /// Its sections are numbered from `first_section`.
    pub fn new(lanes: &Graph, members: &Members, first_section: usize) -> Self {
        let mut patches = Self::default();
        for patch in connected(lanes) {
            let mut exits = Vec::from_iter(
                patch.iter().flat_map(|vertex| lanes.successors(*vertex)).chain(&patch).copied(),
            );
            exits.sort_unstable();
            exits.dedup();
            if patch.len() * exits.len() > MOST_POSES {
                continue;
            }
            for &vertex in &exits {
                let section = first_section + patches.guards.len();
                patches.guards.entry(lanes.place(vertex)).or_insert(section);
            }
            patches.ways.extend(patch.iter().map(|&vertex| (vertex, Vec::new())));
            for exit in exits {
                let next = cheapest_ways(lanes, &patch, exit);
                for (&vertex, &(_, first)) in &next {
                    let way = Vec::from_iter(std::iter::successors(Some(vertex), |at| {
                        next.get(at).map(|way| way.1)
                    }));
                    let edges = way.windows(2).filter_map(|step| lanes.edge_index(step[0], step[1]));
                    let of_vertices = way.iter().flat_map(|at| members.by_vertex.get(at.index()));
                    let listed = of_vertices.chain(edges.flat_map(|edge| members.by_lane.get(edge))).copied();
                    let sections =
                        listed.chain(way.iter().map(|&at| patches.guards[&lanes.place(at)])).collect();
                    patches.ways.entry(vertex).or_default().push(Way { exit, next: first, sections });
                }
            }
        }
        patches
    }

    pub fn section_count(&self) -> usize {
        self.guards.len()
    }

    pub fn contains(&self, vertex: VertexId) -> bool {
        self.ways.contains_key(&vertex)
    }

    pub fn guard(&self, place: VertexId) -> Option<usize> {
        self.guards.get(&place).copied()
    }

    fn ways(&self, vertex: VertexId) -> impl Iterator<Item = &Way> {
        self.ways.get(&vertex).into_iter().flatten()
    }

    /// The sections that a passing agent holds.
    pub fn way_out(&self, stance: Stance) -> &[usize] {
        self.ways(stance.vertex).find(|way| Some(way.exit) == stance.exit).map_or(&[], |way| &way.sections)
    }

    /// What an agent may be bound for once it has moved on to `target`. Empty if it may not go there.
    pub fn exits_after(&self, from: Stance, target: VertexId) -> SmallVec<[Option<VertexId>; 4]> {
        let fits = |way: &&Way| way.next == target && from.exit.is_none_or(|exit| exit == way.exit);
        match (self.contains(from.vertex), self.contains(target)) {
            (_, false) if from.exit.is_none() => smallvec![None],
            (true, _) => self
                .ways(from.vertex)
                .filter(fits)
                .map(|way| Some(way.exit).filter(|&exit| exit != target))
                .collect(),
            (false, _) => self
                .ways(target)
                .filter(|way| way.exit != from.vertex)
                .map(|way| Some(way.exit))
                .chain([None])
                .collect(),
        }
    }
}

/// For each vertex of `patch` that leads to `exit` without leaving it: the cost, and the next vertex.
fn cheapest_ways(lanes: &Graph, patch: &[VertexId], exit: VertexId) -> FxHashMap<VertexId, (f64, VertexId)> {
    let mut ways = FxHashMap::<_, (f64, _)>::default();
    let mut open = VecDeque::from([(exit, 0.0)]);
    while let Some((vertex, beyond)) = open.pop_front() {
        if ways.get(&vertex).is_some_and(|known| known.0 < beyond) {
            continue;
        }
        for lane in
            patch.iter().filter(|&&source| source != exit).filter_map(|&source| lanes.edge(source, vertex))
        {
            let cost = beyond + f64::from(lane.travel_time) * f64::from(lane.lane_cost);
            if ways.get(&lane.source).is_none_or(|known| cost < known.0) {
                ways.insert(lane.source, (cost, vertex));
                open.push_back((lane.source, cost));
            }
        }
    }
    ways
}

/// The vertices of each patch, sorted.
fn connected(lanes: &Graph) -> Vec<Vec<VertexId>> {
    let mut left: FxHashSet<_> = lanes.rules().no_waiting.iter().copied().collect();
    let mut patches = Vec::new();
    for &first in &lanes.rules().no_waiting {
        let mut patch = Vec::from_iter(left.take(&first));
        let mut next = 0;
        while let Some(&vertex) = patch.get(next) {
            let around = lanes.successors(vertex).iter().copied().chain(lanes.predecessors(vertex));
            patch.extend(around.filter(|other| left.remove(other)));
            next += 1;
        }
        patch.sort_unstable();
        patches.extend((!patch.is_empty()).then_some(patch));
    }
    patches
}
