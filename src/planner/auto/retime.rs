//! Repairs collision-free paths after a delay, by keeping the order in which they pass each place.

use rustc_hash::FxHashMap;

use crate::layout::VertexId;
use crate::planner::MotionRule;
use crate::planner::scene::Scene;

/// One agent's move in one step of the old plan.
struct Move {
    /// Its index among the agents that are retimed.
    member: usize,
    target: VertexId,
    /// The places that it leaves and enters.
    from: VertexId,
    to: VertexId,
    /// When it ends, counted from now.
    time: usize,
}

/// Makes the paths of `agents`, which start one tick ago, start now. Each is on its path's first
/// or second vertex. A move waits only for the agents that were to use its target before it.
pub(super) fn retime(scene: &Scene, paths: &mut [Vec<VertexId>], agents: &[usize]) {
    let mut retimed: Vec<_> = agents.iter().map(|&agent| vec![scene.movers[agent].position]).collect();
    let gap = usize::from(scene.motion == MotionRule::Vacant);
    let mut vacated: FxHashMap<VertexId, usize> = FxHashMap::default();
    let mut moves = Vec::new();
    for old_time in 1..agents.iter().map(|&agent| paths[agent].len()).max().unwrap_or(0) {
        for (member, &agent) in agents.iter().enumerate() {
            let (mover, path) = (&scene.movers[agent], &paths[agent]);
            let Some(&target) = path.get(old_time) else { continue };
            if target == path[old_time - 1] || (old_time == 1 && target == mover.position) {
                continue;
            }
            let (from, to) = (scene.graph.place(path[old_time - 1]), scene.graph.place(target));
            let is_free_at = vacated.get(&to).map_or(0, |time| time + gap);
            let time = (old_time - 1)
                .max(retimed[member].len())
                .max(mover.pinned_ticks as usize + 1)
                .max(is_free_at);
            moves.push(Move { member, target, from, to, time });
        }
        wait_for_leaders(&mut moves);
        for Move { member, target, from, to, time } in moves.drain(..) {
            let path = &mut retimed[member];
            path.resize(time, path[path.len() - 1]);
            path.push(target);
            if from != to {
                vacated.insert(from, time);
            }
        }
    }
    for (&agent, path) in agents.iter().zip(retimed) {
        paths[agent] = path;
    }
}

/// Delays each move until the one that clears its target, so that a rotation moves whole.
fn wait_for_leaders(moves: &mut [Move]) {
    let crossing = moves.iter().enumerate().filter(|(_, step)| step.from != step.to);
    let entering: FxHashMap<VertexId, usize> = crossing.map(|(index, step)| (step.to, index)).collect();
    for mut leader in 0..moves.len() {
        while let Some(&follower) =
            entering.get(&moves[leader].from).filter(|&&next| moves[next].time < moves[leader].time)
        {
            moves[follower].time = moves[leader].time;
            leader = follower;
        }
    }
}
