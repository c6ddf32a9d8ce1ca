//! Patches: connected vertices where nobody waits.
//!
//! A patch and each of its exits get a section that guards them. Whoever stands there holds it in
//! company, and whoever passes holds it alone, from its first move into the patch to its last.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{Members, Stance};
use crate::layout::{Graph, VertexId};

/// A patch's vertices times its exits. A larger one is driven as any other floor.
const MOST_POSES: usize = 4096;

#[derive(Default)]
pub(super) struct Patches {
    patch_of: FxHashMap<VertexId, u32>,
    /// The exits that each vertex leads to without leaving its patch.
    exits: FxHashMap<VertexId, SmallVec<[VertexId; 2]>>,
    /// By patch and exit: the sections of the way there.
    ways_out: FxHashMap<(u32, VertexId), Vec<usize>>,
    /// By place.
    guards: FxHashMap<VertexId, SmallVec<[usize; 1]>>,
    section_count: usize,
}

impl Patches {
    /// Its sections are numbered from `first_section`.
    pub fn new(lanes: &Graph, members: &Members, first_section: usize) -> Self {
        let mut patches = Self::default();
        let mut exit_guards = FxHashMap::default();
        for (number, patch) in (0..).zip(connected(lanes)) {
            let is_inside = |vertex: &VertexId| patch.binary_search(vertex).is_ok();
            let leaving = patch.iter().flat_map(|&vertex| lanes.outgoing(vertex));
            let (inner, mut outer): (Vec<_>, Vec<_>) =
                leaving.partition(|&lane| is_inside(&lanes.edges()[lane].target));
            outer.sort_by_key(|&lane| lanes.edges()[lane].target);
            let ways = outer.chunk_by(|&a, &b| lanes.edges()[a].target == lanes.edges()[b].target);
            if patch.len() * ways.clone().count() > MOST_POSES {
                continue;
            }
            patches.patch_of.extend(patch.iter().map(|&vertex| (vertex, number)));
            let guard = patches.guard(first_section, patch.iter().map(|&vertex| lanes.place(vertex)));
            for way in ways {
                let exit = lanes.edges()[way[0]].target;
                let place = lanes.place(exit);
                let exit_guard =
                    *exit_guards.entry(place).or_insert_with(|| patches.guard(first_section, [place]));
                let of_vertices =
                    patch.iter().chain([&exit]).flat_map(|at| members.by_vertex.get(at.index()));
                let of_lanes = inner.iter().chain(way).flat_map(|&lane| members.by_lane.get(lane));
                let mut sections: Vec<_> =
                    of_vertices.chain(of_lanes).copied().chain([guard, exit_guard]).collect();
                sections.sort_unstable();
                sections.dedup();
                patches.ways_out.insert((number, exit), sections);

                let mut open = vec![exit];
                while let Some(vertex) = open.pop() {
                    for source in lanes.predecessors(vertex).filter(is_inside) {
                        let exits = patches.exits.entry(source).or_default();
                        if exits.last() != Some(&exit) {
                            exits.push(exit);
                            open.push(source);
                        }
                    }
                }
            }
        }
        patches
    }

    fn guard(&mut self, first_section: usize, places: impl IntoIterator<Item = VertexId>) -> usize {
        let section = first_section + self.section_count;
        self.section_count += 1;
        for place in places {
            let guards = self.guards.entry(place).or_default();
            guards.extend((guards.last() != Some(&section)).then_some(section));
        }
        section
    }

    pub fn section_count(&self) -> usize {
        self.section_count
    }

    pub fn of(&self, vertex: VertexId) -> Option<u32> {
        self.patch_of.get(&vertex).copied()
    }

    pub fn guards(&self, place: VertexId) -> &[usize] {
        self.guards.get(&place).map_or(&[], |guards| guards)
    }

    pub fn way_out(&self, stance: Stance) -> &[usize] {
        stance.patch.zip(stance.exit).map_or(&[], |way| &self.ways_out[&way])
    }

    /// What an agent may be bound for once it has moved on to `target`. Empty if it may not go there.
    pub fn exits_after(&self, from: Stance, target: VertexId) -> SmallVec<[Option<VertexId>; 4]> {
        let onward = self.exits.get(&target).into_iter().flatten().copied();
        match from.exit {
            Some(exit) if exit == target => smallvec![None],
            Some(_) if self.of(target) != from.patch => SmallVec::new(),
            Some(exit) => onward.filter(|&other| other == exit).map(Some).collect(),
            None if from.patch.is_some() => smallvec![None],
            None => onward.filter(|&exit| exit != from.vertex).map(Some).chain([None]).collect(),
        }
    }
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
