//! Turns the joint strides that a search has found into steps that the fleet can take.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::motion::{Action, Claim, Floor, Place, Pose};

/// Agents pass each place in the same order as before, and each turn and move is made as early as that and the
/// floor's rule allow. `paths` have one length, and so have those that it returns. They may have agents follow
/// each other under any rule, but rotate only where that is allowed.
pub(super) fn spaced(floor: Floor, paths: &[Vec<Pose>]) -> Vec<Vec<Pose>> {
    let (model, gap) = (floor.model, usize::from(floor.rule.forbids_following()));
    let mut spaced: Vec<_> = paths.iter().map(|path| vec![path[0]]).collect();
    // By place: each claim that has been made on it, with the last step in which it was.
    let mut made = FxHashMap::<Place, SmallVec<[(Claim, usize); 2]>>::default();
    for step in 1..paths.first().map_or(0, Vec::len) {
        // Each agent that moves, with its action and the step in which it takes that.
        let mut moves = Vec::new();
        for (agent, path) in spaced.iter_mut().enumerate() {
            let stride = Action { from: paths[agent][step - 1], to: paths[agent][step] };
            let action = model.after_turns(stride);
            path.extend(model.steps_of(Action { to: action.from, ..stride }));
            let is_free_at = |claim: Claim| {
                let rivals = made.get(&claim.place)?.iter().filter(|(other, _)| other.excludes(claim));
                let is_section = claim.place.index() >= model.lanes().vertex_count();
                rivals.map(|&(_, last)| last + if is_section { 1 } else { gap }).max()
            };
            let earliest = model.footprint(action).filter_map(is_free_at).fold(path.len(), usize::max);
            moves.extend((!action.is_wait()).then_some((agent, action, earliest)));
        }
        let leader_of = |&(agent, action, _): &(usize, Action, usize)| {
            moves
                .iter()
                .position(|other| other.0 != agent && model.place(other.1.from) == model.place(action.to))
        };
        let leaders: Vec<_> = moves.iter().map(leader_of).collect();
        for (index, &(agent, action, _)) in moves.iter().enumerate() {
            let chain = std::iter::successors(Some(index), |&ahead| leaders[ahead]).take(moves.len());
            let time =
                chain.enumerate().map(|(depth, ahead)| moves[ahead].2 + depth * gap).fold(0, usize::max);
            spaced[agent].resize(time, action.from);
            spaced[agent].push(action.to);
            for claim in model.footprint(action) {
                let here = made.entry(claim.place).or_default();
                match here.iter_mut().find(|(other, _)| *other == claim) {
                    Some((_, last)) => *last = time.max(*last),
                    None => here.push((claim, time)),
                }
            }
        }
    }
    let length = spaced.iter().map(Vec::len).max().unwrap_or(0);
    spaced.iter_mut().for_each(|path| path.resize(length, path[path.len() - 1]));
    spaced
}
