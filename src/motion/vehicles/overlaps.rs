//! Finds the footprints that overlap, and turns each such pair into a section.
//!
//! These are the generalised conflicts of Hönig and others (2018). One of the pair owns a section, which it
//! claims alone. The other claims that section in company with all else that overlaps the owner.

use rstar::RTree;
use rstar::RTreeObject;
use rstar::primitives::{GeomWithData, Rectangle};

use super::footprints::{BODILESS, Footprint, Piece};
use super::limits;
use crate::layout::{Point, VehicleError};
use crate::motion::lists::Lists;
use crate::motion::poses::{ANYONE, united};
use crate::motion::{Claim, Place};

/// One piece in this many is looked at first, so that a hopeless floor is refused before the real work.
const SAMPLE: usize = 61;

type Tree = RTree<GeomWithData<Rectangle<Point>, u32>>;

/// Each footprint's claims, with those of its parts, and how many sections from `first_place` on they are to.
pub(super) fn claims(
    footprints: &[Footprint],
    pieces: &[Piece],
    first_place: usize,
) -> Result<(Lists<Claim>, usize), VehicleError> {
    let search = Search::new(footprints, pieces);
    search.pairs(SAMPLE)?;
    let pairs = search.pairs(1)?;
    let earlier = Lists::grouped(pairs.iter().map(|&(later, earlier)| (later as usize, earlier)).collect());
    let overlap = |a: u32, b: u32| earlier.get(a.max(b) as usize).binary_search(&a.min(b)).is_ok();
    let is_implied = |a: u32, b| footprints[a as usize].parts.iter().flatten().any(|&part| overlap(part, b));

    let (mut sections, mut own) = (vec![None; footprints.len()], Vec::new());
    let mut section_count = 0;
    for &(a, b) in pairs.iter().filter(|&&(a, b)| !is_implied(a, b) && !is_implied(b, a)) {
        // The owner needs one claim for all its pairs, and the other one for each.
        let mut pair = [a, b].map(|number| number as usize);
        pair.sort_unstable_by_key(|&number| (footprints[number].rarity, number));
        let place = *sections[pair[0]].get_or_insert_with(|| {
            let place = Place::new(first_place + section_count);
            own.push((pair[0], Claim { place, convoy: Claim::ALONE }));
            section_count += 1;
            place
        });
        own.push((pair[1], Claim { place, convoy: ANYONE }));
    }
    let (own, mut claims) = (Lists::grouped(own), Lists::default());
    for (number, footprint) in (0..).zip(footprints) {
        let with_parts = footprint.parts.into_iter().flatten().chain([number]);
        claims.push(united(with_parts.flat_map(|part| own.get(part as usize)).copied().collect()));
        limits::CLAIMS.check(claims.item_count())?;
    }
    Ok((claims, section_count))
}

struct Search<'s, 'a> {
    footprints: &'s [Footprint],
    pieces: &'s [Piece<'a>],
    /// By level.
    trees: Vec<Tree>,
}

impl<'s, 'a> Search<'s, 'a> {
    fn new(footprints: &'s [Footprint], pieces: &'s [Piece<'a>]) -> Self {
        let mut levels =
            vec![Vec::new(); pieces.iter().map(|piece| piece.level as usize + 1).max().unwrap_or(0)];
        for (number, piece) in (0..).zip(pieces) {
            levels[piece.level as usize].push(GeomWithData::new(bounds(piece), number));
        }
        Self { footprints, pieces, trees: levels.into_iter().map(RTree::bulk_load).collect() }
    }

    /// The pairs that every `stride`th piece is in, sorted, each with its later footprint first. Two that share a
    /// vertex are left out, since the motion rule keeps them apart.
    fn pairs(&self, stride: usize) -> Result<Vec<(u32, u32)>, VehicleError> {
        // A sample refuses only what seems to be twice over the limit.
        let (most_looks, scale) = (limits::near_pairs(self.pieces.len()), stride.div_ceil(2));
        let (mut pairs, mut looks) = (Vec::new(), 0);
        // By footprint: the latest that it was found to overlap.
        let mut met = vec![u32::MAX; self.footprints.len()];
        for piece in self.pieces.iter().step_by(stride) {
            let own = &self.footprints[piece.footprint as usize];
            // Points come first, so each is found by the bodies that it meets.
            if own.rarity == BODILESS {
                continue;
            }
            let near =
                self.trees[piece.level as usize].locate_in_envelope_intersecting(bounds(piece).envelope());
            for other in near.map(|entry| &self.pieces[entry.data as usize]) {
                looks += piece.shape.weight().max(other.shape.weight());
                most_looks.check(looks * scale)?;
                let number = other.footprint as usize;
                if other.footprint < piece.footprint
                    && met[number] != piece.footprint
                    && !self.footprints[number].ends.iter().any(|end| own.ends.contains(end))
                    && piece.shape.touches(&other.shape)
                {
                    met[number] = piece.footprint;
                    pairs.push((piece.footprint, other.footprint));
                }
            }
            limits::OVERLAPS.check(pairs.len() * scale)?;
        }
        pairs.sort_unstable();
        Ok(pairs)
    }
}

fn bounds(piece: &Piece) -> Rectangle<Point> {
    let [lower, upper] = piece.shape.bounds();
    Rectangle::from_corners(lower, upper)
}
