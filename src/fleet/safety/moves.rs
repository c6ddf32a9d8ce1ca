//! The check of a joint move: a tick in lockstep, or a round when free-running.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Bystanders, Check, Owners, Violation};
use crate::layout::VertexId;
use crate::planner::{Agent, MotionRule};

impl Check<'_> {
    /// For each agent, the one that must clear its target first.
    pub fn moves(
        &self,
        agents: &[Agent],
        targets: &[VertexId],
        left_out: &Bystanders,
    ) -> Result<Vec<Option<u32>>, Violation> {
        let (safety, graph) = (self.safety, &self.safety.graph);
        if targets.len() != agents.len() {
            return Err(Violation { agent: None, cause: "the command is not one move for each agent" });
        }
        let taken = safety.taken_by(left_out);
        let moves = || agents.iter().zip(targets.iter().copied()).enumerate();
        let sections = Owners::new(moves().flat_map(|(index, (agent, target))| {
            safety.held(agent.position, target).map(move |section| (section, index))
        }));
        let occupants: FxHashMap<_, _> =
            agents.iter().map(|agent| graph.place(agent.position)).zip(0u32..).collect();
        let mut entered = FxHashSet::with_capacity_and_hasher(agents.len(), Default::default());
        let mut leaders = vec![None; agents.len()];

        for (index, (agent, target)) in moves().filter(|(_, (agent, target))| agent.position != *target) {
            let (source, refuse) = (agent.position, |cause| Err(Violation { agent: Some(index), cause }));
            if let Some(cause) = self.objection(source, target) {
                return refuse(cause);
            }
            if agent.pinned_ticks > 0 {
                return refuse("it may not move");
            }
            if taken.bars(safety, source, target) {
                return refuse("an agent that was not planned is in its way");
            }
            if safety.entered(source, target).any(|section| sections.is_shared(&section)) {
                return refuse("it enters a section that another agent has");
            }
            let place = graph.place(target);
            if !entered.insert(place) {
                return refuse("another agent has the same target");
            }
            if let Some(&occupant) = occupants.get(&place).filter(|_| place != graph.place(source)) {
                if targets[occupant as usize] == agents[occupant as usize].position {
                    return refuse("the agent on its target stays");
                }
                if safety.rule == MotionRule::Vacant {
                    return refuse("it follows another agent, which the motion rule forbids");
                }
                leaders[index] = Some(occupant);
            }
        }
        check_cycles(&leaders, safety.rule)?;
        Ok(leaders)
    }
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
