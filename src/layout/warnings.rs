//! What a site should know about its layout, in whichever form that was given.

use std::collections::HashSet;

use super::error::quote;
use super::{Graph, Layout, Location, Region, VertexId};

/// The most entries of a same-direction zone that the motion model tells apart.
const MAX_ENTRIES: usize = 16;
/// The motion model honours a patch without waiting while its vertices, times those and its exits, are at most this.
const MAX_PATCH: usize = 4096;
/// How many warnings of one kind are spelled out.
const SHOWN: usize = 20;

impl Layout {
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for mut kind in [self.shadowed_stations(), self.refused_convoys(), self.large_patches()] {
            let rest = kind.len().saturating_sub(SHOWN);
            kind.truncate(SHOWN);
            warnings
                .extend(kind.into_iter().chain((rest > 0).then(|| format!("and {rest} more like the last"))));
        }
        warnings.extend(self.shortfall.tangle.map(|vertex| {
            format!(
                "too many lanes meet to tell which of them cross, as around {}, so all the lanes of such an area take \
                 turns; if the coordinates are only a sketch, set `ignore_crossings`",
                self.location(vertex)
            )
        }));
        warnings.extend(self.shortfall.unguarded.map(|vertex| {
            format!(
                "too many lanes pass over vertices to list them all: an agent may be sent over another that stands \
                 on {} or on a later vertex",
                self.location(vertex)
            )
        }));
        warnings
    }

    fn shadowed_stations(&self) -> Vec<String> {
        let is_shadowed = |station: &&Region| {
            self.resolve(&Location::name(&station.name)).is_ok_and(|vertex| station.vertices != [vertex])
        };
        let stations = if self.grid().is_some() { &[] } else { self.stations() };
        let warn = |station: &Region| {
            let name = quote(&station.name);
            format!(
                "a vertex and a station are both named {name}: `name` means the vertex, and `station` the station"
            )
        };
        stations.iter().filter(is_shadowed).map(warn).collect()
    }

    fn refused_convoys(&self) -> Vec<String> {
        let (mut taken, mut warnings) = (HashSet::<VertexId>::new(), Vec::new());
        for zone in self.zones().iter().filter(|zone| zone.same_direction) {
            let overlaps = zone.vertices.iter().any(|vertex| taken.contains(vertex));
            let cause = if overlaps {
                "shares a vertex with an earlier one".to_owned()
            } else if entries(self.graph(), zone) > MAX_ENTRIES {
                format!("has more than {MAX_ENTRIES} entries")
            } else {
                taken.extend(&zone.vertices);
                continue;
            };
            let name = quote(&zone.name);
            warnings
                .push(format!("the same-direction zone {name} {cause}, so it admits one agent at a time"));
        }
        warnings
    }

    fn large_patches(&self) -> Vec<String> {
        let (graph, members) = (self.graph(), self.no_waiting());
        let (mut seen, mut warnings) = (vec![false; members.len()], Vec::new());
        for first in 0..members.len() {
            if std::mem::replace(&mut seen[first], true) {
                continue;
            }
            let (mut open, mut size, mut exits) = (vec![members[first]], 0_usize, HashSet::<VertexId>::new());
            while let Some(vertex) = open.pop() {
                size += 1;
                exits.extend(
                    graph.successors(vertex).iter().filter(|next| members.binary_search(next).is_err()),
                );
                let neighbours = graph.successors(vertex).iter().copied().chain(graph.predecessors(vertex));
                let inside = neighbours.filter_map(|other| members.binary_search(&other).ok());
                open.extend(
                    inside.filter(|&at| !std::mem::replace(&mut seen[at], true)).map(|at| members[at]),
                );
            }
            if size.saturating_mul(size + exits.len()) > MAX_PATCH {
                warnings.push(format!(
                    "agents may wait on the {size} `no_waiting` vertices that join {}: that number, times itself and their {} \
                     exits, is above {MAX_PATCH}",
                    self.location(members[first]),
                    exits.len()
                ));
            }
        }
        warnings
    }
}

/// The number of entries, as [`SectionKind::SameDirection`](super::SectionKind) defines them.
fn entries(graph: &Graph, zone: &Region) -> usize {
    let is_outside = |vertex: &VertexId| zone.vertices.binary_search(vertex).is_err();
    let by_lane = zone.lanes.iter().map(|lane| lane.0).filter(is_outside);
    let by_vertex = zone.vertices.iter().copied().filter(|&vertex| {
        graph
            .predecessors(vertex)
            .filter(is_outside)
            .any(|from| zone.lanes.binary_search(&(from, vertex)).is_err())
    });
    by_lane.chain(by_vertex).collect::<HashSet<_>>().len()
}
