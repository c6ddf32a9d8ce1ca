//! Finds the pairs of footprints that overlap, and that nothing else keeps apart already.
//!
//! Two that share a vertex are kept apart by the motion rule. A lane or a bend is claimed together with its parts,
//! the bodies at its ends, so it needs no pair with what those overlap. That leaves few on most floors.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{RTree, RTreeObject};

use super::footprints::{BODILESS, Footprint, Piece};
use super::limits;
use crate::layout::{Point, VehicleError};
use crate::motion::lists::Lists;

/// The neighbours of one piece in this many are counted first, so that a hopeless floor is refused at once.
const SAMPLE: usize = 61;

type Tree = RTree<GeomWithData<Rectangle<Point>, u32>>;

pub(super) struct Search<'s, 'a> {
    footprints: &'s [Footprint],
    /// In the order of their footprints.
    pieces: &'s [Piece<'a>],
    /// By level, and by whether the footprint has parts.
    trees: Vec<[Tree; 2]>,
    pairs: Vec<(u32, u32)>,
    looks: usize,
}

impl<'s, 'a> Search<'s, 'a> {
    pub fn new(footprints: &'s [Footprint], pieces: &'s [Piece<'a>]) -> Self {
        let level_count = pieces.iter().map(|piece| piece.level as usize + 1).max().unwrap_or(0);
        let mut levels = vec![[Vec::new(), Vec::new()]; level_count];
        for (number, piece) in (0..).zip(pieces) {
            let has_parts = footprints[piece.footprint as usize].parts.is_some();
            levels[piece.level as usize][usize::from(has_parts)]
                .push(GeomWithData::new(bounds(piece), number));
        }
        let trees = levels.into_iter().map(|level| level.map(RTree::bulk_load)).collect();
        Self { footprints, pieces, trees, pairs: Vec::new(), looks: 0 }
    }

    pub fn pairs(mut self) -> Result<Vec<(u32, u32)>, VehicleError> {
        let mut looks = 0;
        for piece in self.pieces.iter().step_by(SAMPLE) {
            looks += self.near(piece, false).chain(self.near(piece, true)).count();
            // The search makes at least half of these looks. The other half is for the sample's error.
            limits::near_pairs(self.pieces.len()).check(looks * SAMPLE / 4)?;
        }
        for kinds in [[false, false], [true, false], [true, true]] {
            self.add_pairs(kinds)?;
        }
        Ok(self.pairs)
    }

    fn near(&self, piece: &Piece, has_parts: bool) -> impl Iterator<Item = &'s Piece<'a>> {
        let (tree, pieces) = (&self.trees[piece.level as usize][usize::from(has_parts)], self.pieces);
        tree.locate_in_envelope_intersecting(bounds(piece).envelope())
            .map(move |entry| &pieces[entry.data as usize])
    }

    /// Adds the pairs in which the first and the second do or do not have parts. Those with fewer are known.
    fn add_pairs(&mut self, [first, second]: [bool; 2]) -> Result<(), VehicleError> {
        let (footprints, most_looks) = (self.footprints, limits::near_pairs(self.pieces.len()));
        let known = self.pairs.iter().flat_map(|&(a, b)| [(a as usize, b), (b as usize, a)]);
        let known = Lists::grouped(known.collect());
        let with_parts =
            |number: u32| footprints[number as usize].parts.into_iter().flatten().chain([number]);
        // By footprint: the latest that it is known to be kept apart from.
        let mut apart = vec![u32::MAX; footprints.len()];
        let (mut pairs, mut looks) = (std::mem::take(&mut self.pairs), self.looks);
        for pieces in self.pieces.chunk_by(|a, b| a.footprint == b.footprint) {
            let (number, own) = (pieces[0].footprint, &footprints[pieces[0].footprint as usize]);
            if own.parts.is_some() != first {
                continue;
            }
            with_parts(number)
                .flat_map(|part| known.get(part as usize))
                .for_each(|&it| apart[it as usize] = number);
            for piece in pieces {
                for near in self.near(piece, second) {
                    looks += piece.shape.weight().max(near.shape.weight());
                    let other = &footprints[near.footprint as usize];
                    if (first != second || near.footprint < number)
                        && own.rarity.min(other.rarity) != BODILESS
                        && with_parts(near.footprint).all(|part| apart[part as usize] != number)
                        && !other.ends.iter().any(|end| own.ends.contains(end))
                        && piece.shape.touches(&near.shape)
                    {
                        apart[near.footprint as usize] = number;
                        pairs.push((number, near.footprint));
                    }
                }
                most_looks.check(looks)?;
                limits::OVERLAPS.check(pairs.len())?;
            }
        }
        (self.pairs, self.looks) = (pairs, looks);
        Ok(())
    }
}

fn bounds(piece: &Piece) -> Rectangle<Point> {
    let [lower, upper] = piece.shape.bounds();
    Rectangle::from_corners(lower, upper)
}
