//! Finds where the bodies of two robots could touch, for `accbs layout check`.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::geometry::storey::{Storey, storeys};
use super::geometry::{SAME_SPOT, distance};
use super::{Layout, SectionKind, VertexId};

/// How many neighbours the search looks at: so many on any layout, and so many more for each vertex and edge.
const LOOKS: (usize, usize) = (20_000_000, 256);

/// Two things on one level that are closer than a robot's size, and not in one exclusive zone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Contact {
    /// Two vertices, this far apart.
    Vertices(VertexId, VertexId, f64),
    /// A lane passes a vertex at this distance.
    Passing([VertexId; 2], VertexId, f64),
    /// Two lanes cross.
    Crossing([VertexId; 2], [VertexId; 2]),
}

/// The first `most` contacts for robots of diameter `size`, and whether the search stopped early.
pub(crate) fn contacts(layout: &Layout, size: f64, most: usize) -> (Vec<Contact>, bool) {
    let reach = (size - SAME_SPOT).max(SAME_SPOT);
    // Only a size above the pitch can make a grid touch itself.
    if layout.grid().is_some_and(|grid| reach < grid.frame().map_or(1.0, |frame| frame.cell_size)) {
        return (Vec::new(), false);
    }
    let looks = LOOKS.0 + LOOKS.1 * (layout.graph().vertex_count() + layout.graph().edges().len());
    let mut finder = Finder { layout, reach, zones: zones_of(layout), found: Vec::new(), most, looks };
    let finished = storeys(layout).try_for_each(|storey| {
        finder.close_vertices(&storey)?;
        finder.passings(&storey)?;
        finder.crossings(&storey)
    });
    (finder.found, finished.is_none())
}

/// The exclusive sections of each lane, and of each vertex as a lane to itself.
fn zones_of(layout: &Layout) -> HashMap<[VertexId; 2], Vec<usize>> {
    let mut zones: HashMap<_, Vec<_>> = HashMap::new();
    let sections = layout.graph().rules().sections.iter();
    for (index, section) in sections.filter(|section| section.kind == SectionKind::Exclusive).enumerate() {
        let lanes = section.lanes.iter().map(|&lane| lane.into());
        for member in section.vertices.iter().map(|&vertex| [vertex; 2]).chain(lanes) {
            zones.entry(member).or_default().push(index);
        }
    }
    zones
}

/// Each of its searches gives `None` when it has to stop.
struct Finder<'a> {
    layout: &'a Layout,
    reach: f64,
    zones: HashMap<[VertexId; 2], Vec<usize>>,
    found: Vec<Contact>,
    most: usize,
    looks: usize,
}

impl Finder<'_> {
    fn look(&mut self) -> Option<()> {
        self.looks.checked_sub(1).map(|left| self.looks = left)
    }

    fn report(&mut self, a: [VertexId; 2], b: [VertexId; 2], contact: Contact) -> Option<()> {
        if self.share_a_place(a, b) || self.share_a_section(a, b) {
            return Some(());
        }
        (self.found.len() < self.most).then(|| self.found.push(contact))
    }

    fn close_vertices(&mut self, storey: &Storey) -> Option<()> {
        let entry = |&vertex: &VertexId| GeomWithData::new(self.layout.position(vertex), vertex);
        let tree = RTree::bulk_load(storey.vertices.iter().map(entry).collect());
        for &vertex in &storey.vertices {
            let (point, mut close) = (self.layout.position(vertex), BTreeMap::new());
            for other in tree.locate_within_distance(point, self.reach * self.reach) {
                self.look()?;
                close.extend((other.data > vertex).then(|| (other.data, distance(point, *other.geom()))));
            }
            for (other, gap) in close {
                self.report([vertex; 2], [other; 2], Contact::Vertices(vertex, other, gap))?;
            }
        }
        Some(())
    }

    fn passings(&mut self, storey: &Storey) -> Option<()> {
        for &vertex in &storey.vertices {
            let mut gaps = BTreeMap::new();
            for piece in storey.pieces_around(self.layout.position(vertex), self.reach) {
                self.look()?;
                if let Some(gap) = storey.passes(self.layout, piece, vertex, self.reach) {
                    let least = gaps.entry(storey.pieces[piece].track).or_insert(gap);
                    *least = gap.min(*least);
                }
            }
            for (track, gap) in gaps {
                let lane = storey.tracks[track].ends;
                self.report(lane, [vertex; 2], Contact::Passing(lane, vertex, gap))?;
            }
        }
        Some(())
    }

    fn crossings(&mut self, storey: &Storey) -> Option<()> {
        let (mut near, mut seen) = (Vec::new(), BTreeSet::new());
        for (index, track) in storey.tracks.iter().enumerate() {
            near.clear();
            for piece in track.pieces.clone() {
                for other in storey.pieces_in(storey.bounds(piece, 0.0)) {
                    self.look()?;
                    near.push((piece, other));
                }
            }
            for other in storey.crossed_by(index, &mut near) {
                let [a, b] = [index.min(other), index.max(other)].map(|at| storey.tracks[at].ends);
                if !self.touch_at_their_ends(a, b) && seen.insert([a, b]) {
                    self.report(a, b, Contact::Crossing(a, b))?;
                }
            }
        }
        Some(())
    }

    /// That shows as two close vertices.
    fn touch_at_their_ends(&self, a: [VertexId; 2], b: [VertexId; 2]) -> bool {
        let gap = |a, b| distance(self.layout.position(a), self.layout.position(b));
        a.iter().any(|&end| b.iter().any(|&other| end != other && gap(end, other) < SAME_SPOT))
    }

    /// Each way to use a lane or a vertex, as a source and a target.
    fn uses(&self, [a, b]: [VertexId; 2]) -> impl Iterator<Item = [VertexId; 2]> {
        std::iter::once([a, b]).chain(self.layout.graph().edge(b, a).map(|_| [b, a]))
    }

    fn share_a_place(&self, a: [VertexId; 2], b: [VertexId; 2]) -> bool {
        let graph = self.layout.graph();
        self.uses(a).chain(self.uses(b)).all(|[_, target]| graph.place(target) == graph.place(a[1]))
    }

    fn share_a_section(&self, a: [VertexId; 2], b: [VertexId; 2]) -> bool {
        let held = |[source, target]: [VertexId; 2]| {
            [[source; 2], [source, target], [target; 2]]
                .into_iter()
                .filter_map(|member| self.zones.get(&member))
        };
        let conflict =
            |a, b| held(a).flatten().any(|zone| held(b).any(|zones| zones.binary_search(zone).is_ok()));
        self.uses(a).all(|a| self.uses(b).all(|b| conflict(a, b)))
    }
}
