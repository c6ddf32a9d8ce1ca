//! Who is in each section of the traffic rules. A move holds the sections of its source, its lane and its
//! target from its beginning to its end.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::{Fault, Move};
use crate::layout::{Section, SectionKind, VertexId};

pub(super) struct Sections {
    /// These give indices into `all`.
    of_vertex: FxHashMap<VertexId, Vec<usize>>,
    of_lane: FxHashMap<(VertexId, VertexId), Vec<usize>>,
    all: Vec<Holders>,
}

struct Holders {
    kind: SectionKind,
    /// Each with its entry, which is unknown if it did not drive in.
    robots: Vec<(usize, Option<VertexId>)>,
}

impl Sections {
    pub fn new(sections: &[Section], ignore_crossings: bool) -> Self {
        let mut this =
            Self { of_vertex: FxHashMap::default(), of_lane: FxHashMap::default(), all: Vec::new() };
        let counts = |section: &&Section| !(ignore_crossings && section.kind == SectionKind::Crossing);
        for (index, section) in sections.iter().filter(counts).enumerate() {
            section.vertices.iter().for_each(|&vertex| this.of_vertex.entry(vertex).or_default().push(index));
            section.lanes.iter().for_each(|&lane| this.of_lane.entry(lane).or_default().push(index));
            this.all.push(Holders { kind: section.kind, robots: Vec::new() });
        }
        this
    }

    pub fn are_empty_at(&self, vertex: VertexId) -> bool {
        listed(&self.of_vertex, vertex).iter().all(|&section| self.all[section].robots.is_empty())
    }

    pub fn put(&mut self, robot: usize, vertex: VertexId) {
        for &section in listed(&self.of_vertex, vertex) {
            self.all[section].robots.push((robot, None));
        }
    }

    pub fn lift(&mut self, robot: usize, vertex: VertexId) {
        for &section in listed(&self.of_vertex, vertex) {
            self.all[section].leave(robot);
        }
    }

    pub fn begin(&mut self, Move { robot, from, to }: Move) -> Result<(), Fault> {
        // The lane's come first, since a section that has both the lane and its target is entered at the source.
        for &section in listed(&self.of_lane, (from, to)) {
            self.all[section].enter(robot, from)?;
        }
        listed(&self.of_vertex, to).iter().try_for_each(|&section| self.all[section].enter(robot, to))
    }

    pub fn end(&mut self, Move { robot, from, to }: Move) {
        let passed = listed(&self.of_vertex, from).iter().chain(listed(&self.of_lane, (from, to)));
        for &section in passed.filter(|section| !listed(&self.of_vertex, to).contains(section)) {
            self.all[section].leave(robot);
        }
    }
}

impl Holders {
    fn enter(&mut self, robot: usize, entry: VertexId) -> Result<(), Fault> {
        if self.robots.iter().any(|&(holder, _)| holder == robot) {
            return Ok(());
        }
        let fault = self.robots.iter().find_map(|&(other, its_entry)| match self.kind {
            SectionKind::Exclusive => Some(Fault::SharedZoneWith(other)),
            SectionKind::Crossing => Some(Fault::CrossedLaneOf(other)),
            SectionKind::SameDirection => (its_entry? != entry).then_some(Fault::EnteredAgainst(other)),
        });
        self.robots.push((robot, Some(entry)));
        fault.map_or(Ok(()), Err)
    }

    fn leave(&mut self, robot: usize) {
        self.robots.retain(|&(holder, _)| holder != robot);
    }
}

fn listed<K: Eq + Hash>(index: &FxHashMap<K, Vec<usize>>, key: K) -> &[usize] {
    index.get(&key).map_or(&[], Vec::as_slice)
}
