//! Takes a fleet's records, and keeps its moves within what the stored one allows.
//!
//! A tick's record is written while the tick is planned, so it cannot hold the moves. It holds a bound
//! instead: how far each agent may get. A fleet that would pass that bound waits for a newer record, and
//! one that is restored keeps clear of all that lies within it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::log::Log;
use super::recovery::describe;
use super::retries::Retries;
use super::{Answer, EventWindow, FleetState, Mark, Reached, Record};
use crate::fleet::agents::Roster;
use crate::fleet::drive::Scene;
use crate::fleet::{ActionOutcome, ActionResult, AgentId, Counters, FleetSettings, TickOutcome};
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
    reached: Log<Reached>,
    results: Log<ActionResult>,
    /// How many of this process's results have each outcome.
    pub outcomes: [u64; ActionOutcome::ALL.len()],
    /// Those that no record has had yet.
    new_settings: Option<Arc<FleetSettings>>,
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
    /// Whether an agent was reported off its way since the latest record, or the fleet was refitted.
    has_carried: bool,
    /// The first revision that lets every agent move from where it now is.
    admitting: u64,
    /// Whether the latest tick kept its moves back for the store.
    has_kept_back: bool,
}

impl Journal {
    /// Goes on from a stored record. A retry of its tick gets `reply`, with
    /// that tick's events and goals reached.
    pub fn resumed(record: &Record, reply: TickOutcome) -> Self {
        let mut journal = Self { counters: record.state.counters, ..Self::default() };
        record.event_ids.iter().for_each(|id| journal.event_ids.remember(id));
        record.reached.iter().for_each(|reached| journal.reached.record(reached.clone()));
        record.results.iter().for_each(|result| journal.results.record(result.clone()));
        // Its logs need not be written again.
        journal.events_taken = journal.event_ids.count();
        journal.taken.goals_reached = journal.counters.goals_reached;
        journal.taken.action_results = journal.counters.action_results;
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

    /// Numbers the results, and leaves none.
    pub fn note_results(&mut self, results: &mut Vec<ActionResult>) {
        for result in results.drain(..) {
            self.counters.action_results += 1;
            self.outcomes[result.outcome as usize] += 1;
            self.results.record(ActionResult { number: self.counters.action_results, ..result });
        }
    }

    /// With them a tick may give more vertices than the stored record allows for, so moves wait for the next.
    pub fn note_settings(&mut self, settings: &FleetSettings) {
        (self.new_settings, self.has_carried) = (Some(Arc::new(settings.clone())), true);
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
        let is_same = |before: &Arc<FleetState>| {
            before.agents == state.agents
                && before.closed == state.closed
                && before.is_paused == state.is_paused
        };
        let is_needless = !admits
            && self.exposure == self.taken.exposure
            && self.rounds < self.taken.rounds + MOST_ROUNDS_BEHIND / 4
            && self.events_taken == self.event_ids.count()
            && self.taken.goals_reached == self.counters.goals_reached
            && self.taken.action_results == self.counters.action_results
            && self.state.as_ref().is_some_and(is_same);
        let record = (!is_needless).then(|| self.take(state));
        if admits {
            self.admitting = self.revision();
        }
        roster.iter_mut().for_each(|agent| agent.work.note_recorded(self.revision()));
        record
    }

    pub fn last_record(&mut self, roster: &Roster, scene: Scene) -> Record {
        // It allows for no move, so a fleet that goes on after all must wait for another.
        self.has_carried = true;
        let courses = roster.iter().map(|agent| agent.course(scene.floor)).collect();
        self.take(FleetState { courses, ..self.state(roster, scene, 0) })
    }

    pub fn revision(&self) -> u64 {
        self.taken.revision
    }

    pub fn stored_revision(&self) -> u64 {
        self.stored.unwrap_or(Mark::ALL).revision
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

    pub fn results_after(&self, number: u64, stored: &Mark) -> Vec<ActionResult> {
        self.results.page(number, stored.action_results)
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
            ..Mark::default()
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
            courses: Vec::new(),
            closed: Arc::clone(scene.floor.closed()),
            is_paused: roster.is_paused,
        }
    }

    fn take(&mut self, state: FleetState) -> Record {
        let state = Arc::new(state);
        let event_ids = self.event_ids.after(self.events_taken).cloned().collect();
        let reached = self.reached.after(self.taken.goals_reached).cloned().collect();
        let results = self.results.after(self.taken.action_results).cloned().collect();
        self.events_taken = self.event_ids.count();
        self.state = Some(Arc::clone(&state));
        self.taken = Mark {
            revision: self.taken.revision + 1,
            exposure: self.exposure,
            rounds: self.rounds,
            goals_reached: self.counters.goals_reached,
            action_results: self.counters.action_results,
        };
        Record { mark: self.taken, state, event_ids, reached, results, settings: self.new_settings.take() }
    }
}
