//! What follows from reports and from time: progress, surprises, goals reached and automatic holds.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::member::Member;
use super::validate::Sighting;
use super::{Condition, Fleet, Reached};
use crate::layout::VertexId;

impl Fleet {
    /// Holds the agents that are overdue. This tick's reports may still end those holds.
    pub(super) fn pass_time(&mut self, elapsed: Duration) {
        self.now = self.now.saturating_add(elapsed);
        let limit = self.settings.driving.hold_after;
        for member in self.roster.members_mut().iter_mut().filter(|member| member.released > 0) {
            member.driving_for = member.driving_for.saturating_add(elapsed);
            if !limit.is_zero() && member.driving_for >= limit {
                member.hold.get_or_insert(if member.has_balked {
                    Condition::Stuck
                } else {
                    Condition::Silent
                });
            }
        }
    }

    pub(super) fn apply_sightings(&mut self, sightings: &[(usize, Sighting)]) {
        let mut strays = Vec::new();
        for &(index, sighting) in sightings {
            match sighting {
                Sighting::Advanced(legs) => self.advance(index, legs),
                Sighting::AtRest(position) => strays.extend((!self.rest(index, position)).then_some(index)),
            }
        }
        if !strays.is_empty() {
            self.drop_unreleased();
            self.stop_for(&strays);
        }
    }

    fn advance(&mut self, index: usize, legs: usize) {
        if legs == 0 {
            return;
        }
        let tick = self.next_tick();
        let member = &mut self.roster.members_mut()[index];
        if member.hold.is_none() {
            self.pace.observe(self.layout.graph(), member.way().take(1 + legs), member.driving_for);
        }
        move_to(member, member.after(legs), tick);
        member.legs.drain(..legs);
        member.released -= legs;
        member.sequence += legs as u64;
    }

    /// Takes back the agent's release. Returns whether it was where it could be expected.
    fn rest(&mut self, index: usize, position: VertexId) -> bool {
        let (tick, keeps_plan) = (self.next_tick(), self.is_free_running());
        let driven = self.roster.members()[index].vertices().position(|vertex| vertex == position);
        self.advance(index, driven.unwrap_or(0));
        let member = &mut self.roster.members_mut()[index];
        let was_doubted = member.doubt.take().is_some();
        match driven {
            None => {
                self.journal.has_stray = true;
                move_to(member, position, tick);
                member.dwell_until = Duration::ZERO;
            }
            Some(0) if member.released > 0 => {
                // A follower may have stayed through no fault of its own.
                if member.hold == Some(Condition::Silent) || (member.follows && member.hold.is_none()) {
                    member.resume();
                } else {
                    member.has_balked = true;
                }
            }
            Some(_) if was_doubted && member.hold == Some(Condition::Silent) => member.resume(),
            Some(_) => {}
        }
        member.sequence = member.unused_sequence();
        member.released = 0;
        if !keeps_plan {
            member.legs.clear();
        }
        // If it was told to stop, the rest of its old release leads through another agent.
        if member.stops_for.take().is_some() {
            self.drop_unreleased();
        }
        driven.is_some() && !was_doubted
    }

    /// Tells each agent to stop on whose release one of `strays` stands.
    fn stop_for(&mut self, strays: &[usize]) {
        let (graph, members) = (&self.graph, self.roster.members_mut());
        let strays = strays.iter().map(|&index| &members[index]);
        let strays: FxHashMap<_, _> =
            strays.map(|stray| (graph.place(stray.position), Arc::clone(&stray.id))).collect();
        for member in members.iter_mut().filter(|member| member.released > 0 && member.stops_for.is_none()) {
            let stray = member.vertices().find_map(|vertex| strays.get(&graph.place(vertex)));
            member.stops_for = stray.cloned();
        }
    }

    /// A goal that is queued twice counts twice, each time with its dwell.
    pub(super) fn collect_reached(&mut self) {
        let tick = self.next_tick();
        for index in 0..self.agent_count() {
            while let member = &self.roster.members()[index]
                && member.has_arrived()
                && member.dwell_until <= self.now
                && let Some(job) = self.roster.finish_job(index, tick)
            {
                let member = &mut self.roster.members_mut()[index];
                member.dwell_until = self.now.saturating_add(job.dwell);
                let (agent, goal) = (Arc::clone(&member.id), member.position);
                self.unlisted.push_back((Arc::clone(&agent), goal));
                self.counters.goals_reached += 1;
                self.reached.record(Reached { number: self.counters.goals_reached, agent, goal });
            }
        }
    }
}

/// An agent that moves is neither silent nor stuck.
fn move_to(member: &mut Member, position: VertexId, tick: u64) {
    (member.position, member.moved_at) = (position, tick);
    if member.hold != Some(Condition::Held) {
        member.resume();
    }
}
