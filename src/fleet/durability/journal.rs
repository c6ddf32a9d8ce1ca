//! Takes a fleet's records, and keeps its moves within what the stored one allows.
//!
//! A tick's record is written while the tick is planned, so it cannot hold the moves. It holds a bound
//! instead: how far each agent may get. A fleet that would pass that bound waits for a newer record, and
//! one that is restored keeps clear of all that lies within it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::reached::ReachedLog;
use super::recovery::describe;
use super::retries::Retries;
use super::{Answer, EventWindow, FleetState, Mark, Reached, Record};
use crate::fleet::agents::Roster;
use crate::fleet::drive::Scene;
use crate::fleet::{AgentId, Counters, TickOutcome};
use crate::layout::VertexId;

/// How many moves the store may fall behind before a fleet waits for it.
const SLACK: u64 = 3;
/// The same in ticks, in each of which an agent uses one sequence number more than it gets vertices.
const MOST_ROUNDS_BEHIND: u64 = 1024;
/// More sequence numbers than those ticks can use, unless releases are stretched through long patches.
const SEQUENCES_AHEAD: u64 = 1 << 16;

#[derive(Default)]
pub(in crate::fleet) struct Journal {
    pub counters: Counters,
    pub event_ids: EventWindow,
    pub retries: Retries,
    reached: ReachedLog,
    /// The latest goals reached, which no reply has listed since they are not stored yet.
    unlisted: VecDeque<(AgentId, VertexId)>,
    /// As in a [`Mark`].
    exposure: u64,
    rounds: u64,
    /// That of the latest record that is known to be stored. `None` where there is no store.
    stored: Option<Mark>,
    /// The latest record that was taken.
    taken: Mark,
    state: Option<Arc<FleetState>>,
    events_taken: u64,
    /// Whether an agent was reported off its way since the latest record.
    has_carried: bool,
    /// The first revision that lets every agent move from where it now is.
    admitting: u64,
    /// Whether the latest tick kept its moves back for the store.
    has_kept_back: bool,
}

impl Journal {
    /// Goes on from a stored record. The moves of its tick were not stored, so a retry gets `reply`,
    /// with that tick's events and goals reached.
    pub fn resumed(record: &Record, reply: TickOutcome) -> Self {
        let mut journal = Self { counters: record.state.counters, ..Self::default() };
        record.event_ids.iter().for_each(|id| journal.event_ids.remember(id));
        record.reached.iter().for_each(|reached| journal.reached.record(reached.clone()));
        // Its logs need not be written again.
        journal.events_taken = journal.event_ids.count();
        journal.taken.goals_reached = journal.counters.goals_reached;
        journal.retries = Retries::resumed(record.state.answer.clone(), |answer: &Answer| {
            let reached: Vec<_> = journal.reached.after(answer.first_reached.saturating_sub(1)).collect();
            TickOutcome {
                tick: answer.tick,
                first_reached: reached.first().map_or(answer.first_reached, |first| first.number),
                reached: reached.iter().map(|reached| (Arc::clone(&reached.agent), reached.goal)).collect(),
                event_results: answer.event_results.clone(),
                ..reply
            }
        });
        journal
    }

    /// A tick or a push has taken its reports.
    pub fn note_reports(&mut self, has_carried: bool, reached: Vec<(AgentId, VertexId)>) {
        self.rounds += 1;
        self.has_carried |= has_carried;
        for (agent, goal) in reached {
            self.counters.goals_reached += 1;
            self.unlisted.push_back((Arc::clone(&agent), goal));
            self.reached.record(Reached { number: self.counters.goals_reached, agent, goal });
        }
    }

    /// It has given one agent this many vertices, and none more.
    pub fn note_command(&mut self, stride: usize, is_kept_back: bool) {
        self.exposure += stride as u64;
        self.has_kept_back = is_kept_back;
    }

    pub fn note_stored(&mut self, mark: Mark) {
        self.stored = Some(mark);
    }

    /// A record, unless the one before is as good. No tick gives an agent more vertices than `stride`.
    pub fn record(&mut self, roster: &mut Roster, scene: Scene, stride: usize) -> Option<Record> {
        let state = self.state(roster, scene, SLACK as usize + stride);
        let mut admits = std::mem::take(&mut self.has_carried);
        for agent in roster.iter_mut() {
            let may_move = agent.may_be_sent();
            admits |= !std::mem::replace(&mut agent.is_admitted, may_move) && may_move;
        }
        let is_same =
            |before: &Arc<FleetState>| before.agents == state.agents && before.closed == state.closed;
        let is_needless = !admits
            && self.exposure == self.taken.exposure
            && self.rounds < self.taken.rounds + MOST_ROUNDS_BEHIND / 4
            && self.events_taken == self.event_ids.count()
            && self.taken.goals_reached == self.counters.goals_reached
            && self.state.as_ref().is_some_and(is_same);
        let record = (!is_needless).then(|| self.take(state))?;
        if admits {
            self.admitting = record.mark.revision;
        }
        Some(record)
    }

    pub fn last_record(&mut self, roster: &Roster, scene: Scene) -> Record {
        self.take(self.state(roster, scene, 0))
    }

    pub fn revision(&self) -> u64 {
        self.taken.revision
    }

    pub fn awaited(&self, has_events: bool) -> Mark {
        let for_moves = self.needed_for_moves();
        let revision = if has_events { self.revision() } else { for_moves.revision };
        Mark { revision, goals_reached: self.counters.goals_reached, ..for_moves }
    }

    pub fn may_give_moves(&self) -> bool {
        self.stored.is_none_or(|stored| stored.covers(&self.needed_for_moves()))
    }

    /// Whether the latest tick kept something back for the store.
    pub fn awaits_store(&self) -> bool {
        self.has_kept_back || !self.unlisted.is_empty()
    }

    pub fn reached_after(&self, number: u64, stored: &Mark) -> Vec<Reached> {
        self.reached.page(number, stored.goals_reached)
    }

    /// The number of the first goal reached that no reply has listed.
    pub fn first_unlisted(&self) -> u64 {
        self.counters.goals_reached + 1 - self.unlisted.len() as u64
    }

    /// A goal that a crash could undo is kept back, or it would be reached and listed twice.
    pub fn list_reached(&mut self) -> Vec<(AgentId, VertexId)> {
        let stored = self.stored.unwrap_or(Mark::ALL).goals_reached;
        let unstored = self.counters.goals_reached.saturating_sub(stored);
        self.unlisted.drain(..self.unlisted.len().saturating_sub(unstored as usize)).collect()
    }

    fn needed_for_moves(&self) -> Mark {
        Mark {
            revision: self.admitting,
            exposure: self.exposure.saturating_sub(SLACK),
            rounds: self.rounds.saturating_sub(MOST_ROUNDS_BEHIND),
            goals_reached: 0,
        }
    }

    fn state(&self, roster: &Roster, scene: Scene, reach: usize) -> FleetState {
        let sequences_ahead = SEQUENCES_AHEAD.max(MOST_ROUNDS_BEHIND * reach as u64);
        FleetState {
            clock: scene.clock.now,
            next_sequence: roster.unused_sequence() + sequences_ahead,
            counters: self.counters,
            answer: self.retries.answer.clone(),
            agents: roster.iter().map(|agent| describe(agent, reach)).collect(),
            closed: Arc::clone(scene.floor.closed()),
        }
    }

    fn take(&mut self, state: FleetState) -> Record {
        let state = Arc::new(state);
        let event_ids = self.event_ids.after(self.events_taken).cloned().collect();
        let reached = self.reached.after(self.taken.goals_reached).cloned().collect();
        self.events_taken = self.event_ids.count();
        self.state = Some(Arc::clone(&state));
        self.taken = Mark {
            revision: self.taken.revision + 1,
            exposure: self.exposure,
            rounds: self.rounds,
            goals_reached: self.counters.goals_reached,
        };
        Record { mark: self.taken, state, event_ids, reached }
    }
}
