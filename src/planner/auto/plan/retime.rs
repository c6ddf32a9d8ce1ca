//! Repairs collision-free paths after a delay, by keeping the order in which they pass each place.

use crate::motion::{Action, Place, Pose};
use crate::planner::instance::Instance;

/// One agent's move in one step of the old plan.
struct Move {
    /// Its index among the agents that are retimed.
    member: usize,
    action: Action,
    /// The places that it leaves and enters.
    from: Place,
    to: Place,
    /// When it ends, counted from now.
    time: usize,
}

/// Makes the paths of `agents`, which start one tick ago, start now. Each is on its path's first
/// or second pose. A move waits only for the agents that were to use its places before it.
pub(super) fn retime(instance: &Instance, paths: &mut [Vec<Pose>], agents: &[usize]) {
    if agents.is_empty() {
        return;
    }
    let start = |&agent: &usize| {
        let mut path = Vec::with_capacity(paths[agent].len() + 4);
        path.push(instance.tasks[agent].start);
        path
    };
    let mut retimed: Vec<_> = agents.iter().map(start).collect();
    let (model, gap) = (instance.floor.model, usize::from(instance.floor.rule.forbids_following()));
    // By place: from when it may be entered, and which of the step's moves enters it.
    let mut free_from = vec![0_u32; model.place_count()];
    let mut entering = vec![0_u32; model.place_count()];
    let mut moves = Vec::new();
    for old_time in 1..agents.iter().map(|&agent| paths[agent].len()).max().unwrap_or(0) {
        for (member, &agent) in agents.iter().enumerate() {
            let (task, path) = (&instance.tasks[agent], &paths[agent]);
            let Some(&target) = path.get(old_time) else { continue };
            if target == path[old_time - 1] || (old_time == 1 && target == task.start) {
                continue;
            }
            let action = Action { from: path[old_time - 1], to: target };
            let (from, to) = (model.place(action.from), model.place(target));
            let needed = model.claims(action).iter().map(|claim| claim.place);
            let is_free_at =
                needed.fold(free_from[to.index()], |time, place| time.max(free_from[place.index()])) as usize;
            entering[to.index()] = moves.len() as u32;
            let time =
                (old_time - 1).max(retimed[member].len()).max(task.pinned_ticks as usize + 1).max(is_free_at);
            moves.push(Move { member, action, from, to, time });
        }
        wait_for_leaders(&mut moves, &entering);
        for Move { member, action, from, to, time } in moves.drain(..) {
            let path = &mut retimed[member];
            path.resize(time, path[path.len() - 1]);
            path.push(action.to);
            for claim in model.claims(action) {
                let free = &mut free_from[claim.place.index()];
                *free = (*free).max(time as u32 + 1);
            }
            if from != to {
                free_from[from.index()] = (time + gap) as u32;
            }
        }
    }
    for (&agent, path) in agents.iter().zip(retimed) {
        paths[agent] = path;
    }
}

/// Delays each move until the one that clears its target, so that a rotation moves whole.
fn wait_for_leaders(moves: &mut [Move], entering: &[u32]) {
    for mut leader in 0..moves.len() {
        loop {
            let Move { from, time, .. } = moves[leader];
            // An entry left from an earlier step points at a move that goes elsewhere.
            leader = entering[from.index()] as usize;
            match moves.get_mut(leader) {
                Some(follower) if follower.to == from && follower.time < time => follower.time = time,
                _ => break,
            }
        }
    }
}
