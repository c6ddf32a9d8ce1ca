//! Stations and zones.

use std::hash::{BuildHasher, RandomState};

use super::error::quote;
use super::names::{check_name, used_twice};
use super::text::compose;
use super::{Graph, LayoutError, Section, SectionKind, VertexId};

/// A station, which is a named set of vertices, or a zone, which may also hold lanes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Region {
    /// Its name, which no other of its kind has.
    pub name: String,
    /// Its vertices. A layout keeps them in order, without repeats.
    pub vertices: Vec<VertexId>,
    /// A zone's lanes, each one direction as its source and target. A lane does not bring its ends.
    pub lanes: Vec<(VertexId, VertexId)>,
    /// Whether a zone admits any number of agents that came in by the same entry, and not just one.
    pub same_direction: bool,
    /// Whether a zone stays apart from those that share a vertex with it. One with lanes or
    /// `same_direction` always does.
    pub separate: bool,
}

impl Region {
    /// A region of these vertices.
    pub fn new(name: impl Into<String>, vertices: Vec<VertexId>) -> Self {
        Self { name: name.into(), vertices, lanes: Vec::new(), same_direction: false, separate: false }
    }

    /// Whether it is only a set of vertices. Such zones act as one where they share a vertex.
    pub(crate) fn merges(&self) -> bool {
        self.lanes.is_empty() && !self.same_direction && !self.separate
    }

    /// The section of a zone that does not merge.
    pub(super) fn section(&self) -> Option<Section> {
        let kind = if self.same_direction { SectionKind::SameDirection } else { SectionKind::Exclusive };
        (!self.merges()).then(|| Section { kind, vertices: self.vertices.clone(), lanes: self.lanes.clone() })
    }
}

/// The regions of one kind, which can be found by name.
#[derive(Clone, Debug, Default)]
pub(super) struct Regions {
    pub(super) list: Vec<Region>,
    /// Each name's hash and place in `list`, sorted. Most cells of a League map are stations, and one
    /// sort of these is far quicker than a cache miss for each in a hash table.
    index: Vec<(u64, usize)>,
    hasher: RandomState,
}

impl Regions {
    /// Adds regions of the kind `what`, such as "station".
    pub(super) fn extend(
        &mut self,
        what: &str,
        mut regions: Vec<Region>,
        graph: &Graph,
    ) -> Result<(), LayoutError> {
        self.index.reserve(regions.len());
        for region in &mut regions {
            check_name(what, &region.name)?;
            region.vertices.sort_unstable();
            region.vertices.dedup();
            region.lanes.sort_unstable();
            region.lanes.dedup();
            let last = region
                .vertices
                .iter()
                .copied()
                .chain(region.lanes.iter().map(|lane| lane.0.max(lane.1)))
                .max();
            if last.is_none_or(|last| last.index() >= graph.vertex_count()) {
                let name = quote(&region.name);
                return Err(LayoutError::new(format!(
                    "{what} {name} needs one or more of the layout's vertices"
                )));
            }
            self.index.push((self.hasher.hash_one(region.name.as_str()), self.index.len()));
        }
        regions.splice(..0, std::mem::take(&mut self.list));
        self.list = regions;
        self.index.sort_unstable();
        let alike = self.index.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| pair[1].1);
        match alike.filter(|&place| self.place(&self.list[place].name) != Some(place)).min() {
            Some(repeat) => Err(used_twice(what, &self.list[repeat].name)),
            None => Ok(()),
        }
    }

    /// The place in `list` of the region with this name, whichever way its accents are written.
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.place(name).or_else(|| self.place(&compose(name)))
    }

    fn place(&self, name: &str) -> Option<usize> {
        let hash = self.hasher.hash_one(name);
        let from = self.index.partition_point(|entry| entry.0 < hash);
        let alike = self.index[from..].iter().take_while(|entry| entry.0 == hash);
        alike.map(|entry| entry.1).find(|&place| self.list[place].name == name)
    }
}
