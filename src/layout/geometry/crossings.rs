//! The sections at which agents take turns because lanes cross, or pass over a vertex.

use rstar::Envelope;

use super::storey::{Storey, storeys};
use crate::layout::{Graph, Layout, Section, SectionKind, VertexId};

/// What a search may spend: so much on any layout, and so much more for each piece of a lane. A real
/// site has about ten boxes around a piece, and fewer crossings than lanes.
const LOOKS: (usize, usize) = (4_000_000, 64);
const PAIRS: (usize, usize) = (50_000, 2);
const PASSINGS: (usize, usize) = (500_000, 4);
/// When a search runs out, the next takes a piece with more neighbours than this as part of a tangle.
/// The last looks at no pair, so it cannot run out.
const CROWDS: [usize; 4] = [usize::MAX, 256, 32, 0];

/// Where the search for crossings gave up its precision. Each names one vertex near the first such place.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::layout) struct Shortfall {
    /// Lanes take turns that may not cross.
    pub tangle: Option<VertexId>,
    /// Lanes may pass over a vertex with no section for it.
    pub unguarded: Option<VertexId>,
}

/// A lane by its ends, the lower first.
type Lane = [VertexId; 2];

pub(in crate::layout) fn find(layout: &Layout) -> (Vec<Section>, Shortfall) {
    let (mut groups, mut shortfall) = (Vec::new(), Shortfall::default());
    let storeys = storeys(layout);
    let count = storeys.len();
    for storey in storeys {
        let search = Search { storey: &storey, levels: count };
        let (passings, unguarded) = search.passings(layout);
        let Found { mut pairs, tangles } =
            CROWDS.into_iter().find_map(|crowd| search.crossings(crowd)).unwrap_or_default();
        shortfall.unguarded = shortfall.unguarded.or(unguarded);
        shortfall.tangle = shortfall.tangle.or(tangles.first().map(|lanes| lanes[0][0]));
        // A move holds its ends, so a lane that ends on another takes turns with it already.
        let ends_on = |a: Lane, b: Lane| a.iter().any(|&end| passings.binary_search(&(end, b)).is_ok());
        pairs.retain(|&[a, b]| !ends_on(a, b) && !ends_on(b, a));
        groups.extend(pairs.into_iter().map(Vec::from).chain(tangles).map(|lanes| (None, lanes)));
        let over = passings.chunk_by(|a, b| a.0 == b.0);
        groups.extend(over.map(|run| (Some(run[0].0), run.iter().map(|passing| passing.1).collect())));
    }
    // Two ramps meet on both of their levels.
    groups.sort_unstable();
    groups.dedup();
    (groups.into_iter().map(|(vertex, lanes)| section(layout.graph(), vertex, &lanes)).collect(), shortfall)
}

fn section(graph: &Graph, vertex: Option<VertexId>, lanes: &[Lane]) -> Section {
    let both_ways = lanes.iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
    let mut lanes: Vec<_> =
        both_ways.filter(|&(source, target)| graph.edge(source, target).is_some()).collect();
    lanes.sort_unstable();
    Section { kind: SectionKind::Crossing, vertices: vertex.into_iter().collect(), lanes }
}

#[derive(Default)]
struct Found {
    pairs: Vec<[Lane; 2]>,
    tangles: Vec<Vec<Lane>>,
}

struct Search<'a> {
    storey: &'a Storey,
    /// They share the fixed part of each allowance.
    levels: usize,
}

impl Search<'_> {
    fn allowance(&self, (fixed, each): (usize, usize)) -> usize {
        fixed / self.levels + each * self.storey.pieces.len()
    }

    fn lane(&self, track: usize) -> Lane {
        let [a, b] = self.storey.tracks[track].ends;
        [a.min(b), a.max(b)]
    }

    fn lanes(&self, pieces: impl Iterator<Item = usize>) -> Vec<Lane> {
        let mut lanes: Vec<_> = pieces.map(|piece| self.lane(self.storey.pieces[piece].track)).collect();
        lanes.sort_unstable();
        lanes.dedup();
        lanes
    }

    /// Each vertex with each lane over it, sorted, and the vertex at which the search ran out. There is
    /// no coarser rule: a section with many vertices would stop every agent that starts on one.
    fn passings(&self, layout: &Layout) -> (Vec<(VertexId, Lane)>, Option<VertexId>) {
        let (mut found, mut looks) = (Vec::new(), 0);
        for &vertex in &self.storey.vertices {
            if looks > 4 * self.allowance(LOOKS) || found.len() > self.allowance(PASSINGS) {
                return (found, Some(vertex));
            }
            let near = self.storey.pieces_around(layout.position(vertex), 0.0).inspect(|_| looks += 1);
            let over = near.filter(|&piece| self.storey.passes(layout, piece, vertex, 0.0).is_some());
            found.extend(self.lanes(over).into_iter().map(|lane| (vertex, lane)));
        }
        (found, None)
    }

    /// The pairs of lanes that meet. Around a piece with more neighbours than `crowd`, all lanes are
    /// one tangle instead. `None` if that takes more than the allowance.
    fn crossings(&self, crowd: usize) -> Option<Found> {
        let storey = self.storey;
        let (mut found, mut near) = (Found::default(), Vec::new());
        let (mut looks, mut settled) = (self.allowance(LOOKS), vec![false; storey.pieces.len()]);
        // With more room than any piece is wide, tangles lie apart, and each piece is in a few at most.
        let width = |piece| {
            let bounds = storey.bounds(piece, 0.0);
            (bounds.upper()[0] - bounds.lower()[0]).max(bounds.upper()[1] - bounds.lower()[1])
        };
        let room = 1.5 * (0..storey.pieces.len()).map(width).fold(0.0, f64::max);
        for (index, track) in storey.tracks.iter().enumerate() {
            near.clear();
            for piece in track.pieces.clone() {
                if settled[piece] {
                    continue;
                }
                let before = near.len();
                let neighbours = storey.pieces_in(storey.bounds(piece, 0.0)).take(crowd.saturating_add(1));
                near.extend(neighbours.map(|other| (piece, other)));
                looks = looks.checked_sub(near.len() - before)?;
                if near.len() - before > crowd {
                    near.truncate(before);
                    let area = storey.bounds(piece, room);
                    let inside =
                        |&other: &usize| settled[other] |= area.contains_envelope(&storey.bounds(other, 0.0));
                    found.tangles.push(self.lanes(storey.pieces_in(area).inspect(inside)));
                }
            }
            let own = self.lane(index);
            let others = storey.crossed_by(index, &mut near).into_iter().map(|other| self.lane(other));
            found.pairs.extend(others.map(|other| [own.min(other), own.max(other)]));
            if found.pairs.len() > self.allowance(PAIRS) {
                return None;
            }
        }
        found.tangles.retain(|lanes| lanes.len() > 1);
        Some(found)
    }
}
