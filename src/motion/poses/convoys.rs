//! Same-direction sections: those who came in by one entry are one convoy.

use rustc_hash::FxHashMap;

use super::{ANYONE, Stance};
use crate::layout::{Graph, Section, SectionKind, VertexId};
use crate::motion::Claim;

/// Each entry adds a pose to every vertex of its section. A section with more admits one agent.
const MOST_ENTRIES: usize = 16;

#[derive(Default)]
pub(super) struct Convoys {
    section_of: FxHashMap<VertexId, usize>,
    /// By section, sorted.
    entries: FxHashMap<usize, Vec<VertexId>>,
    /// The entry that each lane from outside onto a section's vertex counts as.
    entry_of: FxHashMap<(VertexId, VertexId), VertexId>,
}

impl Convoys {
    pub fn new(lanes: &Graph, sections: &[&Section]) -> Self {
        let mut convoys = Self::default();
        for (number, section) in sections.iter().enumerate() {
            if section.kind != SectionKind::SameDirection
                || section.vertices.iter().any(|vertex| convoys.section_of.contains_key(vertex))
            {
                continue;
            }
            let is_outside = |vertex: &VertexId| section.vertices.binary_search(vertex).is_err();
            let ways_in = section.vertices.iter().flat_map(|&target| {
                lanes.predecessors(target).filter(is_outside).map(move |source| {
                    let is_listed = section.lanes.binary_search(&(source, target)).is_ok();
                    ((source, target), if is_listed { source } else { target })
                })
            });
            let ways_in: Vec<_> = ways_in.collect();
            let sources = section.lanes.iter().map(|lane| lane.0).filter(is_outside);
            let mut entries: Vec<_> = ways_in.iter().map(|way| way.1).chain(sources).collect();
            entries.sort_unstable();
            entries.dedup();
            if entries.len() <= MOST_ENTRIES {
                convoys.section_of.extend(section.vertices.iter().map(|&vertex| (vertex, number)));
                convoys.entry_of.extend(ways_in);
                convoys.entries.insert(number, entries);
            }
        }
        convoys
    }

    fn of_entry(&self, section: usize, entry: VertexId) -> u8 {
        let rank = self.entries.get(&section).and_then(|entries| entries.binary_search(&entry).ok());
        rank.map_or(Claim::ALONE, |rank| ANYONE + 1 + rank as u8)
    }

    /// The convoy of an agent that has moved on to `target`.
    pub fn after(&self, from: Stance, target: VertexId) -> u8 {
        match (self.section_of.get(&target), self.entry_of.get(&(from.vertex, target))) {
            (None, _) => ANYONE,
            (Some(_), None) => from.convoy,
            (Some(&section), Some(&entry)) => self.of_entry(section, entry),
        }
    }

    /// The convoy in which an agent holds `section` from where it stands.
    pub fn at(&self, stance: Stance, section: usize) -> u8 {
        if self.section_of.get(&stance.vertex) == Some(&section) { stance.convoy } else { Claim::ALONE }
    }

    /// The same for a lane of `section` that it sets off on.
    pub fn along(&self, from: Stance, section: usize) -> u8 {
        match self.at(from, section) {
            Claim::ALONE => self.of_entry(section, from.vertex),
            convoy => convoy,
        }
    }
}
