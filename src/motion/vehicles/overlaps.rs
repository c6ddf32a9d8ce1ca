//! Turns the footprints that overlap into sections.
//!
//! These are the generalised conflicts of Hönig and others (2018). One of the pair owns a section, which it
//! claims alone. The other claims that section in company with all else that overlaps the owner. Footprints on the
//! same vertices exclude each other anyway, so they own a section together where something overlaps them all.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::footprints::{Footprint, Piece};
use super::limits;
use super::search::Search;
use crate::layout::VehicleError;
use crate::motion::lists::Lists;
use crate::motion::poses::{ANYONE, united};
use crate::motion::{Claim, Place};

/// Each footprint's claims, with those of its parts, and how many sections from `first_place` on they are to.
pub(super) fn claims(
    footprints: &[Footprint],
    pieces: &[Piece],
    first_place: usize,
) -> Result<(Lists<Claim>, usize), VehicleError> {
    let pairs = Search::new(footprints, pieces).pairs()?;
    // An owner needs few claims however many overlap it, so it is the one that is claimed more often.
    let site = |&number: &u32| (footprints[number as usize].rarity, footprints[number as usize].ends);
    let owners =
        pairs.into_iter().map(|(a, b)| if site(&a) < site(&b) { (b as usize, a) } else { (a as usize, b) });
    let owners = Lists::grouped(owners.collect());

    let (mut sections, mut own) = (FxHashMap::<SmallVec<[u32; 4]>, Place>::default(), Vec::new());
    for number in 0..footprints.len() {
        let mut owners = owners.get(number).to_vec();
        owners.sort_unstable_by_key(|owner| (site(owner), *owner));
        for group in owners.chunk_by(|a, b| site(a) == site(b)) {
            let next = Place::new(first_place + sections.len());
            let place = *sections.entry(group.into()).or_insert_with(|| {
                own.extend(
                    group.iter().map(|&owner| (owner as usize, Claim { place: next, convoy: Claim::ALONE })),
                );
                next
            });
            own.push((number, Claim { place, convoy: ANYONE }));
        }
    }
    let (own, mut claims) = (Lists::grouped(own), Lists::default());
    for (number, footprint) in (0..).zip(footprints) {
        let with_parts = footprint.parts.into_iter().flatten().chain([number]);
        claims.push(united(with_parts.flat_map(|part| own.get(part as usize)).copied().collect()));
        limits::CLAIMS.check(claims.item_count())?;
    }
    Ok((claims, sections.len()))
}
