//! Turns paths on which agents follow each other into paths on which they enter only what is empty.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::motion::{Action, Claim, Model, Place, Pose};

/// Agents pass each place in the same order as before, and each move is made as early as that allows.
/// `paths` have one length and no rotation, and so have those that it returns.
pub(super) fn spaced(model: &Model, paths: &[Vec<Pose>]) -> Vec<Vec<Pose>> {
    let mut spaced: Vec<_> = paths.iter().map(|path| vec![path[0]]).collect();
    // By place: each claim that has been made on it, with the last step in which it was.
    let mut made = FxHashMap::<Place, SmallVec<[(Claim, usize); 2]>>::default();
    for step in 1..paths.first().map_or(0, Vec::len) {
        let action = |agent: usize| Action { from: paths[agent][step - 1], to: paths[agent][step] };
        let mut left: Vec<_> = (0..paths.len()).filter(|&agent| !action(agent).is_wait()).collect();
        let follows = |agent: usize, other: usize| {
            agent != other && model.place(action(agent).to) == model.place(action(other).from)
        };
        while let Some(head) = left.iter().position(|&agent| !left.iter().any(|&other| follows(agent, other)))
        {
            let agent = left.swap_remove(head);
            let (action, path) = (action(agent), &mut spaced[agent]);
            let last_use = |claim: Claim| {
                let rivals = made.get(&claim.place)?.iter().filter(|(other, _)| other.excludes(claim));
                rivals.map(|&(_, step)| step).max()
            };
            let before = model.footprint(action).filter_map(last_use).fold(path.len() - 1, usize::max);
            path.resize(before + 1, action.from);
            path.push(action.to);
            for claim in model.footprint(action) {
                let here = made.entry(claim.place).or_default();
                match here.iter_mut().find(|(other, _)| *other == claim) {
                    Some((_, last)) => *last = (before + 1).max(*last),
                    None => here.push((claim, before + 1)),
                }
            }
        }
    }
    let length = spaced.iter().map(Vec::len).max().unwrap_or(0);
    spaced.iter_mut().for_each(|path| path.resize(length, path[path.len() - 1]));
    spaced
}
