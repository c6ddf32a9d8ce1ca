//! The lanes of one level in a spatial index.

use std::collections::BTreeMap;
use std::ops::Range;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::{
    CURVE_TOLERANCE, Point, SAME_SPOT, between, distance, distance_to_segment, length, segments,
    segments_touch,
};
use crate::layout::{Layout, VertexId};

/// Files round their coordinates, often to this many metres.
const ROUNDING: f64 = 1e-3;

/// The line that a lane draws. A two-way lane has one, unless its directions have different curves.
pub(in crate::layout) struct Track {
    pub ends: [VertexId; 2],
    /// How far from this line the lane may truly be.
    pub margin: f64,
    pub is_curved: bool,
    /// In order from the first end.
    pub pieces: Range<usize>,
}

/// A straight part of a track.
pub(in crate::layout) struct Piece {
    ends: [Point; 2],
    pub track: usize,
}

pub(in crate::layout) struct Storey {
    pub vertices: Vec<VertexId>,
    pub tracks: Vec<Track>,
    pub pieces: Vec<Piece>,
    tree: RTree<GeomWithData<Rectangle<Point>, usize>>,
}

/// Each level in turn. A lane between two levels may be a ramp, so it is on both.
pub(in crate::layout) fn storeys(layout: &Layout) -> impl ExactSizeIterator<Item = Storey> {
    let graph = layout.graph();
    let mut levels: BTreeMap<_, (Vec<_>, Vec<_>)> = BTreeMap::new();
    graph.vertices().for_each(|vertex| levels.entry(layout.level(vertex)).or_default().0.push(vertex));
    let origin = layout.position(VertexId::new(0));
    let has_coordinates = graph.vertices().any(|vertex| layout.position(vertex) != origin);
    for edge in graph.edges().iter().filter(|_| has_coordinates) {
        let (source, target) = (edge.source, edge.target);
        if source < target || !layout.is_two_way(source, target) {
            let [from, to] = [source, target].map(|end| layout.level(end));
            for level in std::iter::once(from).chain((to != from).then_some(to)) {
                levels.entry(level).or_default().1.push([source, target]);
            }
        }
    }
    levels.into_values().map(|(vertices, lanes)| Storey::new(layout, vertices, &lanes))
}

impl Storey {
    fn new(layout: &Layout, vertices: Vec<VertexId>, lanes: &[[VertexId; 2]]) -> Self {
        let line =
            |[from, to]: [VertexId; 2]| (layout.position(from), layout.curve(from, to), layout.position(to));
        let (total, count) = (lanes.iter().map(|&lane| line(lane)))
            .fold((0.0, 0), |sum, (start, via, end)| {
                (sum.0 + length(start, via, end), sum.1 + via.len() + 1)
            });
        // Short pieces have tight boxes. Cutting at twice the mean adds at most half as many again.
        let longest = 2.0 * total / count as f64;
        let (mut tracks, mut pieces) = (Vec::new(), Vec::new());
        for &ends in lanes {
            let (start, via, end) = line(ends);
            let (length, first, track) = (length(start, via, end), pieces.len(), tracks.len());
            if length < SAME_SPOT {
                continue;
            }
            for [from, to] in segments(start, via, end) {
                let parts = (distance(from, to) / longest).ceil().max(1.0);
                let at = |part| between(from, to, part as f64 / parts);
                pieces
                    .extend((0..parts as usize).map(|part| Piece { ends: [at(part), at(part + 1)], track }));
            }
            let is_curved = !via.is_empty();
            // The share of the length keeps a graph in a large unit, such as degrees, from touching everywhere.
            let margin = if is_curved { CURVE_TOLERANCE } else { ROUNDING.min(length * 1e-3) };
            tracks.push(Track { ends, margin, is_curved, pieces: first..pieces.len() });
        }
        let mut storey = Self { vertices, tracks, pieces, tree: RTree::new() };
        let boxes = (0..storey.pieces.len()).map(|at| GeomWithData::new(storey.bounds(at, 0.0).into(), at));
        storey.tree = RTree::bulk_load(boxes.collect());
        storey
    }

    /// A box with room for twice the piece's margin, and `more`.
    pub fn bounds(&self, piece: usize, more: f64) -> AABB<Point> {
        let Piece { ends: [a, b], track } = self.pieces[piece];
        let room = 2.0 * self.tracks[track].margin + more;
        AABB::from_corners(
            [0, 1].map(|axis| a[axis].min(b[axis]) - room),
            [0, 1].map(|axis| a[axis].max(b[axis]) + room),
        )
    }

    /// The pieces whose bounds meet `area`.
    pub fn pieces_in(&self, area: AABB<Point>) -> impl Iterator<Item = usize> {
        self.tree.locate_in_envelope_intersecting(area).map(|entry| entry.data)
    }

    /// The pieces that may come within `reach` of `point`.
    pub fn pieces_around(&self, point: Point, reach: f64) -> impl Iterator<Item = usize> {
        self.pieces_in(AABB::from_corners(point.map(|at| at - reach), point.map(|at| at + reach)))
    }

    /// How far from `vertex` a piece passes, if that is within `reach`. A vertex that is as close to
    /// an end of the lane is not passed: the two vertices are close.
    pub fn passes(&self, layout: &Layout, piece: usize, vertex: VertexId, reach: f64) -> Option<f64> {
        let (point, piece) = (layout.position(vertex), &self.pieces[piece]);
        let track = &self.tracks[piece.track];
        if track.ends.contains(&vertex) {
            return None;
        }
        let reach = if track.is_curved { reach + track.margin } else { reach.max(track.margin) };
        let gap = distance_to_segment(point, piece.ends);
        let is_clear = |&end: &VertexId| distance(layout.position(end), point) >= reach;
        (gap < reach && track.ends.iter().all(is_clear)).then_some(gap)
    }

    /// The tracks that `track` crosses or touches. `near` pairs its pieces with those that their bounds
    /// meet. Of two tracks that meet, at least one finds the other.
    pub fn crossed_by(&self, track: usize, near: &mut Vec<(usize, usize)>) -> Vec<usize> {
        let own = &self.tracks[track];
        let owner = |piece: usize| self.pieces[piece].track;
        let shared = |other: &Track| own.ends.map(|end| other.ends.contains(&end));
        near.retain(|&(_, piece)| match shared(&self.tracks[owner(piece)]) {
            [false, false] => owner(piece) < track,
            [true, true] => false,
            _ => own.is_curved || self.tracks[owner(piece)].is_curved,
        });
        near.sort_unstable_by_key(|&(mine, theirs)| (owner(theirs), mine));
        let crosses = |pairs: &mut [(usize, usize)]| {
            let other = owner(pairs[0].1);
            let reach = own.margin + self.tracks[other].margin;
            let apart = match shared(&self.tracks[other]) {
                [true, _] => self.after_parting(pairs, own.pieces.clone(), 1, reach),
                [_, true] => {
                    pairs.reverse();
                    self.after_parting(pairs, own.pieces.clone().rev(), 0, reach)
                }
                _ => pairs,
            };
            let touch =
                |&(a, b): &(usize, usize)| segments_touch(self.pieces[a].ends, self.pieces[b].ends, reach);
            apart.iter().any(touch).then_some(other)
        };
        near.chunk_by_mut(|a, b| owner(a.1) == owner(b.1)).filter_map(crosses).collect()
    }

    /// Two lanes of one vertex may run together for a while, and that is no crossing. This drops the
    /// pairs up to the first of `pieces` whose `far_end` has left the other lane.
    fn after_parting<'a>(
        &self,
        mut pairs: &'a [(usize, usize)],
        pieces: impl Iterator<Item = usize>,
        far_end: usize,
        reach: f64,
    ) -> &'a [(usize, usize)] {
        for piece in pieces {
            let (beside, rest) = pairs.split_at(pairs.iter().take_while(|pair| pair.0 == piece).count());
            pairs = rest;
            let point = self.pieces[piece].ends[far_end];
            if beside.iter().all(|pair| distance_to_segment(point, self.pieces[pair.1].ends) > 2.0 * reach) {
                break;
            }
        }
        pairs
    }
}
