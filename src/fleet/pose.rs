//! The fleet as the planner is to see it: each agent at the end of its planned moves.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Fleet;
use super::member::Member;
use crate::layout::VertexId;
use crate::planner::{Agent, Goal, Problem};

/// The roster indices of the agents that have one place.
pub(super) type Sharers = SmallVec<[u32; 2]>;

/// A longer dwell is announced as this many ticks, again and again. The planner looks no further.
const LONGEST_PIN: u32 = 64;

pub(super) struct Posed {
    pub problem: Problem,
    /// The roster index of each of the problem's agents.
    pub planned: Vec<usize>,
    pub overlaps: Vec<Sharers>,
}

impl Fleet {
    /// The agents that can be planned. The vertices of the others, which are held, stopping,
    /// overlapping, unreported or unconfirmed, are blocked.
    pub(super) fn pose(&self) -> Posed {
        let (graph, members) = (&self.graph, self.roster.members());
        let overlaps = self.overlaps();
        let mut plannable: Vec<_> =
            members.iter().map(|member| !member.is_immobile() && !self.is_unreported(member)).collect();
        overlaps.iter().flatten().for_each(|&index| plannable[index as usize] = false);
        let (planned, left_out): (Vec<_>, Vec<_>) = (0..members.len()).partition(|&index| plannable[index]);
        let mut blocked: Vec<_> = left_out.iter().flat_map(|&index| members[index].vertices()).collect();
        blocked.extend(self.doubted_vertices().map(|(vertex, _)| vertex));

        let taken: FxHashSet<_> = blocked.iter().copied().collect();
        // The planner may move an agent within its own zone, even when that zone is blocked.
        let beside_taken = |position| {
            let in_zone = |next: &VertexId| graph.place(*next) == graph.place(position);
            !taken.is_empty()
                && graph.successors(position).iter().any(|next| in_zone(next) && taken.contains(next))
        };
        let agents = planned.iter().map(|&index| self.outlook(&members[index])).map(|agent| Agent {
            pinned_ticks: agent.pinned_ticks.max(beside_taken(agent.position).into()),
            ..agent
        });
        let problem = Problem { blocked, ..Problem::new(Arc::clone(graph), agents.collect()) };
        Posed { problem, planned, overlaps }
    }

    /// The agent once it has driven all its legs, and visited the goals on them.
    pub(super) fn outlook(&self, member: &Member) -> Agent {
        let mut jobs = member.jobs.iter().peekable();
        let mut dwell = member.dwell_until.saturating_sub(self.now);
        if self.is_free_running() {
            // It cannot be made to stop before the end of its release.
            for vertex in member.way().skip(member.released) {
                while let Some(job) = jobs.next_if(|job| job.goal == Goal::Visit(vertex)) {
                    dwell = dwell.saturating_add(job.dwell);
                }
            }
        }
        let legs = member.legs.len();
        let pinned_ticks = if dwell.is_zero() {
            u32::from(legs >= self.most_legs())
        } else {
            self.pace.moves_in(dwell).saturating_add(legs as u32).min(LONGEST_PIN)
        };
        let (goal, priority) = jobs.next().map_or((Goal::Idle, 0), |job| (job.goal, job.priority));
        Agent { pinned_ticks, priority, ..Agent::new(member.key, member.after(legs), goal) }
    }

    pub(super) fn is_unreported(&self, member: &Member) -> bool {
        !self.is_free_running() && member.released > 0
    }

    /// In lockstep a follower may report before its leader, so a moving agent counts only if told to stop.
    fn overlaps(&self) -> Vec<Sharers> {
        let mut sharers = FxHashMap::<VertexId, Sharers>::default();
        sharers.reserve(self.agent_count());
        let counts = |member: &Member| {
            member.doubt.is_none() && (!self.is_unreported(member) || member.stops_for.is_some())
        };
        for (index, member) in (0..).zip(self.roster.members()).filter(|(_, member)| counts(member)) {
            for vertex in member.vertices() {
                let here = sharers.entry(self.graph.place(vertex)).or_default();
                if here.last() != Some(&index) {
                    here.push(index);
                }
            }
        }
        sharers.into_values().filter(|sharers| sharers.len() > 1).collect()
    }
}
