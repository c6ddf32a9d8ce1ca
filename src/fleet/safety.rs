//! The last check of every command. It shares no code with the planner.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::layout::{Graph, VertexId};
use crate::planner::{MotionRule, Problem};

#[derive(Debug)]
pub(super) struct Violation {
    /// An index into the problem's agents, or into the runs.
    pub agent: Option<usize>,
    pub cause: &'static str,
}

/// For each agent, the one that must clear its target first. Only moves are judged, so a conflict
/// that was there before does not count, and "all wait" always passes.
pub(super) fn check(
    problem: &Problem,
    rule: MotionRule,
    targets: &[VertexId],
) -> Result<Vec<Option<u32>>, Violation> {
    let (graph, agents) = (&problem.graph, &problem.agents);
    if targets.len() != agents.len() {
        return Err(Violation { agent: None, cause: "the command is not one move for each agent" });
    }
    let held_vertices: FxHashSet<_> = problem.blocked.iter().copied().collect();
    let held_places: FxHashSet<_> = problem.blocked.iter().map(|&vertex| graph.place(vertex)).collect();
    let occupants: FxHashMap<_, _> =
        agents.iter().map(|agent| graph.place(agent.position)).zip(0u32..).collect();
    let mut entered = FxHashSet::with_capacity_and_hasher(agents.len(), Default::default());
    let mut leaders = vec![None; agents.len()];

    for (index, (agent, &target)) in agents.iter().zip(targets).enumerate() {
        let refuse = |cause| Err(Violation { agent: Some(index), cause });
        if target == agent.position {
            continue;
        }
        if !graph.successors(agent.position).contains(&target) {
            return refuse("no edge leads to its target");
        }
        if agent.pinned_ticks > 0 {
            return refuse("it may not move");
        }
        let place = graph.place(target);
        let enters = place != graph.place(agent.position);
        if held_vertices.contains(&target) || (enters && held_places.contains(&place)) {
            return refuse("its target is held by an agent that was not planned");
        }
        if !entered.insert(place) {
            return refuse("another agent has the same target");
        }
        if enters && let Some(&occupant) = occupants.get(&place) {
            if targets[occupant as usize] == agents[occupant as usize].position {
                return refuse("the agent on its target stays");
            }
            if rule == MotionRule::Vacant {
                return refuse("it follows another agent, which the motion rule forbids");
            }
            leaders[index] = Some(occupant);
        }
    }
    check_cycles(&leaders, rule)?;
    Ok(leaders)
}

/// One agent's vertices from its position to the end of its release, and how many of the last are new.
pub(super) type Run = (Vec<VertexId>, usize);

/// A new vertex must lie along an open edge, in a place that no other agent has. Only new vertices
/// are judged, so releasing nothing always passes.
pub(super) fn check_releases(graph: &Graph, runs: &[Run]) -> Result<(), Violation> {
    let mut owners = FxHashMap::default();
    for (agent, (vertices, _)) in runs.iter().enumerate() {
        for &vertex in vertices {
            owners.entry(graph.place(vertex)).or_insert(Some(agent)).take_if(|owner| *owner != agent);
        }
    }
    for (agent, (vertices, new)) in runs.iter().enumerate() {
        for step in vertices.windows(2).rev().take(*new) {
            let refuse = |cause| Err(Violation { agent: Some(agent), cause });
            if graph.edge(step[0], step[1]).is_none() {
                return refuse("its release leaves the open lanes");
            }
            if owners[&graph.place(step[1])].is_none() {
                return refuse("its release overlaps another agent's");
            }
        }
    }
    Ok(())
}

/// Each agent has at most one leader and one follower, so they form separate chains and cycles.
fn check_cycles(leaders: &[Option<u32>], rule: MotionRule) -> Result<(), Violation> {
    let mut seen = vec![false; leaders.len()];
    for start in 0..leaders.len() {
        let (mut agent, mut length) = (start, 0);
        while !std::mem::replace(&mut seen[agent], true) {
            let Some(leader) = leaders[agent] else { break };
            (agent, length) = (leader as usize, length + 1);
        }
        let cause = match length {
            _ if agent != start => continue,
            2 => "it swaps with another agent",
            3.. if rule != MotionRule::Rotation => "it is in a rotation, which the motion rule forbids",
            _ => continue,
        };
        return Err(Violation { agent: Some(start), cause });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::layout::{Edge, Layout};
    use crate::planner::{Agent, AgentKey, Goal};

    const RULES: [MotionRule; 3] = [MotionRule::Vacant, MotionRule::Following, MotionRule::Rotation];

    /// The rules restated pair by pair. A move is possible once all that it waits for have gone.
    fn is_safe(problem: &Problem, rule: MotionRule, targets: &[VertexId]) -> bool {
        let (graph, count) = (&problem.graph, targets.len());
        let source = |i: usize| problem.agents[i].position;
        let waits_for = |i: usize, j: usize| i != j && graph.place(targets[i]) == graph.place(source(j));
        let held = |i: usize, blocked: VertexId| {
            let place = graph.place(blocked);
            blocked == targets[i] || (place == graph.place(targets[i]) && place != graph.place(source(i)))
        };
        let legal = (0..count).filter(|&i| targets[i] != source(i)).all(|i| {
            graph.edge(source(i), targets[i]).is_some()
                && !problem.blocked.iter().any(|&vertex| held(i, vertex))
        });
        let collides = |i: usize, j: usize| {
            graph.place(targets[i]) == graph.place(targets[j]) || (waits_for(i, j) && waits_for(j, i))
        };
        let rounds = if rule == MotionRule::Vacant { 1 } else { count };
        let gone = (0..rounds).fold(vec![false; count], |gone, _| {
            (0..count).map(|i| (0..count).all(|j| gone[j] || !waits_for(i, j))).collect()
        });
        legal
            && (0..count).all(|i| (0..i).all(|j| !collides(i, j)))
            && (rule == MotionRule::Rotation || gone.iter().all(|&gone| gone))
    }

    #[test]
    fn a_release_may_not_overlap_share_a_zone_or_jump() {
        let graph = Graph::clone(Layout::from_rows(&["......"]).unwrap().graph());
        let graph = graph.with_zones(&[[4, 5].map(VertexId::new)]).unwrap();
        let passes = |runs: &[(&[u32], usize)]| {
            let run =
                |&(vertices, new): &(&[u32], _)| (vertices.iter().copied().map(VertexId::new).collect(), new);
            check_releases(&graph, &runs.iter().map(run).collect::<Vec<_>>()).is_ok()
        };
        assert!(passes(&[(&[0, 1, 2], 2), (&[3, 4, 5], 1)]));
        assert!(passes(&[(&[0, 1, 2], 0), (&[1], 0)]), "an overlap that was reported is not the command's");
        assert!(!passes(&[(&[0, 1, 2], 1), (&[2, 3], 0)]));
        assert!(!passes(&[(&[3, 4], 1), (&[5], 0)]));
        assert!(!passes(&[(&[0, 2], 1)]));
    }

    #[test]
    fn agrees_with_the_pairwise_rules_on_every_joint_move() {
        let mut rng = fastrand::Rng::with_seed(7);
        let vertex = VertexId::new;
        let mut passed = [0; 3];
        for _ in 0..60 {
            let edges = (0..36).filter(|_| rng.u8(..4) > 0).map(|n| Edge::new(vertex(n / 6), vertex(n % 6)));
            let graph = Graph::new(vec![[0.0; 2]; 6], edges.collect()).unwrap();
            let graph = graph.with_zones(&[[vertex(rng.u32(..5)), vertex(4)]]).unwrap();
            let agents = (0..3).map(|n| Agent::new(AgentKey(n.into()), vertex(n), Goal::Idle));
            let mut problem = Problem::new(Arc::new(graph), agents.collect());
            problem.blocked.extend(rng.bool().then(|| vertex(rng.u32(..6))));
            for (rule, passed) in RULES.into_iter().zip(&mut passed) {
                assert!(check(&problem, rule, &[0, 1, 2].map(vertex)).is_ok(), "all wait must pass");
                for n in 0..216 {
                    let targets = [n % 6, n / 6 % 6, n / 36].map(vertex);
                    let verdict = check(&problem, rule, &targets);
                    assert_eq!(verdict.is_ok(), is_safe(&problem, rule, &targets), "{rule:?} {targets:?}");
                    *passed += u32::from(verdict.is_ok());
                }
            }
        }
        assert!(passed[0] < passed[1] && passed[1] < passed[2], "each rule allows more: {passed:?}");
    }
}
