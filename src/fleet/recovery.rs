//! A fleet from its record, and the floor that its unconfirmed agents may have reached.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::journal::Journal;
use super::record::{Answer, Duties, Record, Whereabouts};
use super::{Fleet, FleetSettings, TickOutcome};
use crate::layout::{Layout, VertexId};

impl Fleet {
    /// The record's vertices must be the layout's, and its agents' ids distinct.
    pub fn restore(layout: Arc<Layout>, settings: FleetSettings, record: &Record) -> Self {
        let (mut fleet, state) = (Self::empty(layout, settings), &record.state);
        fleet.tick = state.answer.as_ref().map_or(0, |answer| answer.tick);
        (fleet.now, fleet.counters, fleet.is_resuming) = (state.clock, state.counters, true);
        fleet.floor.restore(Arc::clone(&state.closed));
        fleet.roster.skip_sequences_to(state.next_sequence);
        for (Duties { id, jobs, hold, dwell_until }, whereabouts) in &state.agents {
            let index = fleet.roster.add(id, whereabouts.way[0], fleet.tick);
            jobs.iter().for_each(|&job| fleet.roster.append_job(index, job, fleet.tick));
            let member = &mut fleet.roster.members_mut()[index];
            (member.hold, member.dwell_until) = (*hold, *dwell_until);
            member.doubt = (!whereabouts.is_exact()).then(|| Box::new(whereabouts.clone()));
        }
        record.event_ids.iter().for_each(|id| fleet.applied_events.remember(id));
        record.reached.iter().for_each(|reached| fleet.reached.record(reached.clone()));
        fleet.journal = Journal::resumed(
            state.answer.clone(),
            state.counters.goals_reached,
            fleet.applied_events.count(),
        );
        fleet.refresh_floor();
        fleet.note_troubles(&[]);
        // A controller on a stream hears of the restart without asking.
        fleet.has_new_events = true;
        fleet.roster.members_mut().iter_mut().for_each(|member| member.was_listed = false);
        fleet.latest = state.answer.as_ref().map(|answer| (answer.fingerprint, fleet.answer_again(answer)));
        fleet
    }

    /// The moves of that tick were not stored, so it gives none.
    fn answer_again(&self, answer: &Answer) -> Arc<TickOutcome> {
        let reached: Vec<_> = self.reached.after(answer.first_reached.saturating_sub(1)).collect();
        Arc::new(TickOutcome {
            tick: answer.tick,
            releases: self.releases(),
            step_within: self.step_within(),
            first_reached: reached.first().map_or(answer.first_reached, |first| first.number),
            reached: reached.iter().map(|reached| (Arc::clone(&reached.agent), reached.goal)).collect(),
            troubles: self.troubles(),
            event_results: answer.event_results.clone(),
            ..TickOutcome::default()
        })
    }

    /// Each vertex on which an unconfirmed agent may be, with the roster index of one such agent.
    pub(super) fn doubted_vertices(&self) -> impl Iterator<Item = (VertexId, usize)> + use<> {
        // Closures may have been lifted since the record, so every lane counts.
        let graph = self.layout.graph();
        let members = self.roster.members().iter().enumerate();
        let mut doubts: Vec<_> =
            members.filter_map(|(index, member)| Some((index, member.doubt.as_ref()?))).collect();
        doubts.sort_by_key(|(_, doubt)| Reverse(doubt.reach));
        let mut found = FxHashMap::<VertexId, (u8, usize)>::default();
        let mut queue = VecDeque::new();
        match doubts.first() {
            Some(&(index, doubt)) if doubt.reach == Whereabouts::ANYWHERE => {
                found.extend(graph.vertices().map(|vertex| (vertex, (0, index))));
            }
            _ => queue.extend((doubts.iter()).flat_map(|&(index, doubt)| {
                doubt.way.iter().map(move |&vertex| (vertex, doubt.reach, index))
            })),
        }
        while let Some((vertex, reach, index)) = queue.pop_front() {
            if found.get(&vertex).is_none_or(|&(known, _)| known < reach) {
                found.insert(vertex, (reach, index));
                if let Some(left) = reach.checked_sub(1) {
                    queue.extend(graph.successors(vertex).iter().map(|&next| (next, left, index)));
                }
            }
        }
        found.into_iter().map(|(vertex, (_, index))| (vertex, index))
    }
}
