//! Finds where two robots could touch although the graph lets them pass.

use std::collections::{HashMap, HashSet};

use super::{Layout, VertexId};

/// Closer than this, in metres, is the same spot.
const SAME_SPOT: f64 = 1e-6;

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

/// The first `most` contacts for robots of diameter `size`. Lanes count as straight.
pub(crate) fn contacts(layout: &Layout, size: f64, most: usize) -> Vec<Contact> {
    let graph = layout.graph();
    let finder = Finder { layout, reach: (size - SAME_SPOT).max(SAME_SPOT) };
    // Only a size above the pitch can make a grid touch itself.
    if layout.grid().is_some_and(|grid| finder.reach < grid.frame().map_or(1.0, |frame| frame.cell_size)) {
        return Vec::new();
    }
    let lanes = graph.edges().iter().map(|edge| [edge.source, edge.target]);
    let lanes = lanes.filter(|&[source, target]| source < target || graph.edge(target, source).is_none());
    // A vertex is a lane of no length.
    let items: Vec<_> = graph.vertices().map(|vertex| [vertex; 2]).chain(lanes).collect();
    let mean_length = items.iter().map(|&item| finder.length(item)).sum::<f64>() / items.len() as f64;
    let side = (2.0 * mean_length).max(2.0 * finder.reach);
    let mut squares: HashMap<_, Vec<u32>> = HashMap::new();
    let (mut found, mut met) = (Vec::new(), HashSet::new());
    for (index, &item) in (0..).zip(&items) {
        met.clear();
        for square in finder.squares(item, side) {
            let earlier = squares.entry((layout.level(item[0]), square)).or_default();
            let others = earlier.iter().filter(|&&other| met.insert(other));
            found.extend(others.filter_map(|&other| finder.contact(item, items[other as usize])));
            earlier.push(index);
        }
        if found.len() >= most {
            break;
        }
    }
    found.truncate(most);
    found
}

struct Finder<'a> {
    layout: &'a Layout,
    reach: f64,
}

impl Finder<'_> {
    fn offset(&self, from: VertexId, to: VertexId) -> [f64; 2] {
        let (from, to) = (self.layout.position(from), self.layout.position(to));
        [to[0] - from[0], to[1] - from[1]]
    }

    fn length(&self, [from, to]: [VertexId; 2]) -> f64 {
        let [x, y] = self.offset(from, to);
        x.hypot(y)
    }

    /// The squares of a lattice that come within half the reach of `item`, and a few more.
    fn squares(&self, item: [VertexId; 2], side: f64) -> Vec<[i64; 2]> {
        if self.layout.level(item[0]) != self.layout.level(item[1]) {
            return Vec::new();
        }
        let (start, offset) = (self.layout.position(item[0]), self.offset(item[0], item[1]));
        let pieces = (self.length(item) / side).ceil().max(1.0);
        let mut squares = Vec::new();
        for piece in 0..pieces as u64 {
            let [columns, rows] = [0, 1].map(|axis| {
                let [a, b] = [piece, piece + 1].map(|end| start[axis] + offset[axis] * end as f64 / pieces);
                let square = |at: f64| (at / side).floor() as i64;
                square(a.min(b) - self.reach / 2.0)..=square(a.max(b) + self.reach / 2.0)
            });
            squares.extend(columns.flat_map(|column| rows.clone().map(move |row| [column, row])));
        }
        squares.sort_unstable();
        squares.dedup();
        squares
    }

    /// `earlier` is a vertex unless both are lanes.
    fn contact(&self, item: [VertexId; 2], earlier: [VertexId; 2]) -> Option<Contact> {
        if earlier.iter().any(|end| item.contains(end)) {
            return None;
        }
        let contact = if item[0] == item[1] {
            let distance = self.length([item[0], earlier[0]]);
            (distance < self.reach).then_some(Contact::Vertices(earlier[0], item[0], distance))
        } else if earlier[0] == earlier[1] {
            self.passing(item, earlier[0])
        } else {
            (self.straddles(item, earlier) && self.straddles(earlier, item))
                .then_some(Contact::Crossing(earlier, item))
        };
        contact.filter(|_| !self.exclusive(item, earlier))
    }

    /// A vertex that is close to an end of the lane shows as two close vertices instead.
    fn passing(&self, lane: [VertexId; 2], vertex: VertexId) -> Option<Contact> {
        let (along, to_vertex, length) =
            (self.offset(lane[0], lane[1]), self.offset(lane[0], vertex), self.length(lane));
        let progress = (along[0] * to_vertex[0] + along[1] * to_vertex[1]) / length;
        let distance = self.side_of(lane, vertex).abs();
        let clear_of_ends = lane.iter().all(|&end| self.length([end, vertex]) >= self.reach);
        let beside = (0.0..length).contains(&progress) && distance < self.reach;
        (beside && clear_of_ends).then_some(Contact::Passing(lane, vertex, distance))
    }

    /// How far `vertex` is to the left of the line through `lane`. NaN if the lane has no length.
    fn side_of(&self, lane: [VertexId; 2], vertex: VertexId) -> f64 {
        let (along, to_vertex) = (self.offset(lane[0], lane[1]), self.offset(lane[0], vertex));
        (along[0] * to_vertex[1] - along[1] * to_vertex[0]) / self.length(lane)
    }

    fn straddles(&self, lane: [VertexId; 2], other: [VertexId; 2]) -> bool {
        let [a, b] = other.map(|end| self.side_of(lane, end));
        a * b < 0.0 && a.abs().min(b.abs()) >= SAME_SPOT
    }

    /// Whether every way to use the two holds the same zone.
    fn exclusive(&self, a: [VertexId; 2], b: [VertexId; 2]) -> bool {
        let graph = self.layout.graph();
        let zone = graph.place(a[1]);
        [a, b].iter().all(|&[source, target]| {
            graph.place(target) == zone
                && (graph.edge(target, source).is_none() || graph.place(source) == zone)
        })
    }
}
