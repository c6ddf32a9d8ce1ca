//! Free-running: the planner runs ahead in rounds, and each move is released once it is safe.
//!
//! The agents' legs form an action dependency graph. A leg waits for the agent's own earlier legs, and
//! for those that bring others into and out of its place in earlier rounds. A round has no rotation, so
//! these waits have no cycle. Unreleased legs are dropped all at once or not at all, which keeps that true.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::member::{Leg, Member};
use super::safety::{self, Violation};
use super::{Condition, Fleet, Release};
use crate::layout::VertexId;
use crate::planner::Goal;

/// A round is planned once one in this many travelling agents runs short of legs. Planning for each
/// agent alone would find the others pinned, and cost the planner its plan.
const SHORT_SHARE: usize = 4;
/// How soon a fleet that has kept something back for the store wants another tick.
const STORE_POLL: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Rounds {
    count: u64,
    latest_at: Duration,
    /// Whether the floor or the plan has changed under the latest round.
    pub is_overtaken: bool,
}

impl Member {
    pub(super) fn release(&self) -> Release {
        Release {
            agent: Arc::clone(&self.id),
            vertices: self.vertices().collect(),
            sequence: self.sequence,
            stop: self.must_stop(),
        }
    }

    fn is_overlapping(&self) -> bool {
        self.trouble.as_ref().is_some_and(|trouble| trouble.condition == Condition::Overlapping)
    }
}

impl Fleet {
    /// An agent with this many legs is planned no further, and the others pass it or wait.
    pub(super) fn most_legs(&self) -> usize {
        self.settings.driving.release_length as usize + 5
    }

    /// When the planner is next needed, if nothing is reported. Never before now.
    pub(super) fn next_round(&self) -> Option<Duration> {
        let (mut travelling, mut short, mut is_starving) = (0, 0, false);
        for member in self.roster.members().iter().filter(|member| !member.is_immobile()) {
            if self.rounds.is_overtaken && !member.is_overlapping() {
                return Some(self.now);
            }
            let agent = self.outlook(member);
            let is_cut_off = member
                .verdict
                .as_ref()
                .is_some_and(|verdict| verdict.condition == Condition::GoalUnreachable);
            let has_errand = agent.goal.vertex().is_some_and(|goal| goal != agent.position);
            if has_errand && agent.pinned_ticks == 0 && !is_cut_off && !member.is_overlapping() {
                travelling += 1;
                short += usize::from(
                    !member.has_waited && member.legs.len() < self.settings.driving.release_length as usize,
                );
                is_starving |= member.legs.is_empty();
            }
        }
        if short > 0 && short * SHORT_SHARE >= travelling {
            return Some(self.now);
        }
        // The planner counts stalls in rounds, so a wait lasts about as long as a move.
        is_starving.then(|| self.rounds.latest_at.saturating_add(self.pace.wait_time()).max(self.now))
    }

    /// How long after its latest tick a free-running fleet needs another, if nothing is reported.
    pub fn step_within(&self) -> Option<Duration> {
        if !self.is_free_running() {
            return None;
        }
        if self.has_new_events {
            return Some(Duration::ZERO);
        }
        let hold_after = self.settings.driving.hold_after;
        let timers = self.roster.members().iter().filter_map(|member| {
            if member.dwell_until > self.now || member.has_arrived() {
                return Some(member.dwell_until.saturating_sub(self.now));
            }
            let may_be_held = member.released > 0 && member.hold.is_none() && !hold_after.is_zero();
            may_be_held.then(|| hold_after.saturating_sub(member.driving_for))
        });
        let store = self.awaits_store.then_some(STORE_POLL);
        timers.chain(store).chain(self.next_round().map(|at| at - self.now)).min()
    }

    /// Adds the planner's checked joint move to the legs of the agents at the roster indices `planned`.
    pub(super) fn queue_round(&mut self, planned: &[usize], targets: &[VertexId]) {
        if planned.is_empty() {
            return;
        }
        self.rounds = Rounds { count: self.rounds.count + 1, latest_at: self.now, is_overtaken: false };
        for (&index, &vertex) in planned.iter().zip(targets) {
            let is_pinned = self.outlook(&self.roster.members()[index]).pinned_ticks > 0;
            let member = &mut self.roster.members_mut()[index];
            let moves = vertex != member.after(member.legs.len());
            member.legs.extend(moves.then_some(Leg { vertex, round: self.rounds.count }));
            member.has_waited = !moves && !is_pinned;
        }
    }

    /// Releases every leg that waits for nobody, and returns the most that one agent got.
    pub(super) fn extend_releases(&mut self) -> Result<usize, Violation> {
        let lengths = self.safe_lengths();
        let members = self.roster.members_mut();
        let run = |(member, &length): (&Member, &usize)| {
            (member.way().take(1 + length).collect(), length - member.released)
        };
        let runs: Vec<_> = members.iter().zip(&lengths).map(run).collect();
        if let Err(violation) = safety::check_releases(&self.graph, &runs) {
            self.drop_unreleased();
            return Err(violation);
        }
        members.iter_mut().zip(lengths).for_each(|(member, length)| member.released = length);
        Ok(runs.iter().map(|&(_, new)| new).max().unwrap_or(0))
    }

    /// How many legs each agent may be told of.
    fn safe_lengths(&self) -> Vec<usize> {
        let (graph, members) = (&self.graph, self.roster.members());
        // A place with no owner is shared, or is next due to an agent that cannot have it yet.
        let mut owners = FxHashMap::default();
        let mut waiting = Vec::new();
        for (index, member) in members.iter().enumerate() {
            for vertex in member.vertices() {
                owners.entry(graph.place(vertex)).or_insert(Some(index)).take_if(|owner| *owner != index);
            }
            waiting
                .extend((member.released..member.legs.len()).map(|leg| (member.legs[leg].round, index, leg)));
        }
        waiting.sort_unstable();
        let mut lengths: Vec<_> = members.iter().map(|member| member.released).collect();
        for (_, index, leg) in waiting {
            let member = &members[index];
            let owner = owners.entry(graph.place(member.legs[leg].vertex)).or_insert(Some(index));
            // A release ends on a goal, so that the agent stops there.
            let may_go_on = lengths[index] == leg
                && leg < self.settings.driving.release_length as usize
                && member.goal() != Goal::Visit(member.after(leg))
                && member.dwell_until <= self.now;
            if may_go_on && *owner == Some(index) {
                lengths[index] += 1;
            } else {
                *owner = None;
            }
        }
        lengths
    }

    pub(super) fn releases(&self) -> Vec<Release> {
        let members = if self.is_free_running() { self.roster.members() } else { &[] };
        members
            .iter()
            .filter(|member| member.released > 0 || member.must_stop())
            .map(Member::release)
            .collect()
    }

    /// Planning goes on from the ends of the releases, which wait for nobody.
    pub(super) fn drop_unreleased(&mut self) {
        for member in self.roster.members_mut() {
            member.legs.truncate(member.released);
            member.has_waited = false;
        }
        self.rounds.is_overtaken = true;
    }

    /// Drops the unreleased legs if a closure, a hold or an arrival has made one of them impossible.
    pub(super) fn drop_void_legs(&mut self) {
        let arrivals = std::mem::take(&mut self.arrivals);
        let is_void = |member: &Member| {
            (member.released..member.legs.len()).any(|leg| {
                let (source, target) = (member.after(leg), member.legs[leg].vertex);
                member.is_immobile()
                    || self.graph.edge(source, target).is_none()
                    || arrivals.contains(&self.graph.place(target))
            })
        };
        if self.roster.members().iter().any(is_void) {
            self.drop_unreleased();
        }
    }
}
