//! Which legs may be released.
//!
//! The agents' legs form an action dependency graph. A leg waits for the agent's own earlier legs, and
//! for those of earlier rounds that claim what it claims. A round has no rotation, so these waits have no
//! cycle. Unreleased legs are dropped all at once or not at all, which keeps that true.
//!
//! The legs through a patch where nobody waits are released together. That adds no wait, since the first
//! of them claims the whole way out.

use rustc_hash::FxHashSet;

use super::Scene;
use crate::fleet::agents::{Agent, Roster};
use crate::fleet::floor::Occupancy;
use crate::layout::Graph;

/// How many legs a release has.
pub(super) struct Limits {
    /// The most, unless it would then end where nobody waits.
    pub length: usize,
    /// The most in any case, on which the journal relies.
    pub longest: usize,
}

impl Limits {
    pub fn new(length: usize, graph: &Graph) -> Self {
        Self { length, longest: length + largest_patch(graph) }
    }

    /// How many legs each agent may be told of.
    pub fn safe_lengths(&self, roster: &Roster, scene: Scene) -> Vec<usize> {
        let (mut occupancy, mut waiting) = (Occupancy::with_capacity(2 * roster.len()), Vec::new());
        for (index, agent) in roster.iter().enumerate() {
            occupancy.add(&index, scene.floor.claims_of(&agent.way));
            let unreleased = agent.way.legs().enumerate().skip(agent.way.released());
            waiting.extend(unreleased.map(|(number, leg)| (leg.round, index, number, leg.action)));
        }
        waiting.sort_unstable_by_key(|&(round, index, ..)| (round, index));
        let mut clear: Vec<_> = roster.iter().map(|agent| agent.way.released()).collect();
        for (_, index, number, action) in waiting {
            if clear[index] == number
                && occupancy.rivals(scene.floor.claims(action)).all(|&other| other == index)
            {
                clear[index] += 1;
            }
            occupancy.add(&index, scene.floor.claims(action));
        }
        roster.iter().zip(clear).map(|(agent, clear)| self.length_within(clear, agent, scene)).collect()
    }

    /// Where the release ends, if nobody is in the way of the first `clear` legs.
    fn length_within(&self, clear: usize, agent: &Agent, Scene { floor, clock }: Scene) -> usize {
        let (way, mut length) = (&agent.way, agent.way.released());
        let may_stop = |legs| !floor.model().is_passing(way.pose_after(legs));
        // A release ends on a goal, so that the agent stops there.
        let is_goal = |legs| agent.job().is_some_and(|job| agent.visits(job, legs, floor));
        let must_stay = agent.must_stay(floor, clock.now);
        while !must_stay && !(may_stop(length) && (length >= self.length || is_goal(length))) {
            match (length + 1..=clear.min(self.longest)).find(|&legs| may_stop(legs)) {
                Some(next) => length = next,
                None => break,
            }
        }
        length
    }
}

/// The most vertices where nobody waits that are connected.
pub(super) fn largest_patch(graph: &Graph) -> usize {
    let mut left: FxHashSet<_> = graph.rules().no_waiting.iter().copied().collect();
    let sizes = graph.rules().no_waiting.iter().map(|first| {
        let (mut open, mut size) = (Vec::from_iter(left.take(first)), 0);
        while let Some(vertex) = open.pop() {
            let around = graph.successors(vertex).iter().copied().chain(graph.predecessors(vertex));
            open.extend(around.filter(|other| left.remove(other)));
            size += 1;
        }
        size
    });
    sizes.max().unwrap_or(0)
}
