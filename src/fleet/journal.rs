//! Takes a fleet's records, and keeps its moves within what the stored one allows.
//!
//! A tick's record is written while the tick is planned, so it cannot hold the moves. It holds a bound
//! instead: how far each agent may get. A fleet that would pass that bound waits for a newer record, and
//! one that is restored keeps clear of all that lies within it.

use std::sync::Arc;

use super::Fleet;
use super::member::Member;
use super::record::{Answer, Duties, FleetState, Mark, Record, Whereabouts};

/// How many moves the store may fall behind before a fleet waits for it.
const SLACK: u32 = 3;
/// The same in ticks, in each of which an agent uses up to 33 sequence numbers.
const MOST_ROUNDS_BEHIND: u64 = 1024;
/// More sequence numbers than those ticks can use.
const SEQUENCES_AHEAD: u64 = 1 << 16;

pub(super) struct Journal {
    pub exposure: u64,
    pub rounds: u64,
    pub answer: Option<Arc<Answer>>,
    /// That of the latest record that is known to be stored.
    pub stored: Mark,
    /// The latest record that was taken.
    pub taken: Mark,
    state: Option<Arc<FleetState>>,
    events_taken: u64,
    /// Whether an agent was reported off its way since the latest record.
    pub has_stray: bool,
    /// The first revision that lets every agent move from where it now is.
    admitting: u64,
}

impl Default for Journal {
    fn default() -> Self {
        let (taken, stored) = (Mark::default(), Mark::ALL);
        Self {
            exposure: 0,
            rounds: 0,
            answer: None,
            stored,
            taken,
            state: None,
            events_taken: 0,
            has_stray: false,
            admitting: 0,
        }
    }
}

impl Journal {
    /// Goes on from a stored record, whose logs need not be written again.
    pub fn resumed(answer: Option<Arc<Answer>>, goals_reached: u64, events_taken: u64) -> Self {
        Self { answer, taken: Mark { goals_reached, ..Mark::default() }, events_taken, ..Self::default() }
    }
}

impl Fleet {
    /// A record for the store, unless the one before is as good.
    pub fn record(&mut self) -> Option<Record> {
        let state = self.state((SLACK + self.longest_stride()) as u8);
        let mut admits = std::mem::take(&mut self.journal.has_stray);
        for member in self.roster.members_mut() {
            let may_move = member.may_be_sent();
            admits |= !std::mem::replace(&mut member.is_admitted, may_move) && may_move;
        }
        let journal = &self.journal;
        let is_same =
            |before: &Arc<FleetState>| before.agents == state.agents && before.closed == state.closed;
        let is_needless = !admits
            && journal.exposure == journal.taken.exposure
            && journal.rounds < journal.taken.rounds + MOST_ROUNDS_BEHIND / 4
            && journal.events_taken == self.applied_events.count()
            && journal.taken.goals_reached == self.counters.goals_reached
            && journal.state.as_ref().is_some_and(is_same);
        let record = (!is_needless).then(|| self.take(state))?;
        if admits {
            self.journal.admitting = record.mark.revision;
        }
        Some(record)
    }

    /// The record of a new fleet, which is never needless.
    pub fn first_record(&mut self) -> Record {
        self.record().unwrap_or_default()
    }

    /// The record of a fleet that will give no further move.
    pub fn last_record(&mut self) -> Record {
        self.take(self.state(0))
    }

    /// The revision that holds every change so far, once [`Self::record`] has been called.
    pub fn revision(&self) -> u64 {
        self.journal.taken.revision
    }

    /// Until it is first told, a fleet takes everything as stored.
    pub fn note_stored(&mut self, mark: Mark) {
        self.journal.stored = mark;
    }

    /// What must be stored for the open tick to give moves, and all else that it has to say.
    pub fn awaited(&self, has_events: bool) -> Mark {
        let for_moves = self.needed_for_moves();
        let revision = if has_events { self.revision() } else { for_moves.revision };
        Mark { revision, goals_reached: self.counters.goals_reached, ..for_moves }
    }

    pub(super) fn may_give_moves(&self) -> bool {
        self.journal.stored.covers(&self.needed_for_moves())
    }

    fn needed_for_moves(&self) -> Mark {
        Mark {
            revision: self.journal.admitting,
            exposure: self.journal.exposure.saturating_sub(SLACK.into()),
            rounds: self.journal.rounds.saturating_sub(MOST_ROUNDS_BEHIND),
            goals_reached: 0,
        }
    }

    /// The most vertices that one tick can give one agent.
    fn longest_stride(&self) -> u32 {
        if self.is_free_running() { self.settings.driving.release_length } else { 1 }
    }

    fn state(&self, reach: u8) -> FleetState {
        let agent = |member: &Member| {
            let (id, jobs) = (Arc::clone(&member.id), Arc::clone(&member.jobs));
            let whereabouts = member.doubt.as_deref().cloned().unwrap_or_else(|| Whereabouts {
                way: member.vertices().collect(),
                reach: match (member.may_be_sent(), member.released) {
                    (true, _) => reach,
                    // It may be towed, and a crash may lose that report. So a restart must ask for it.
                    (false, 0) => reach.min(1),
                    (false, _) => 0,
                },
            });
            (Duties { id, jobs, hold: member.hold, dwell_until: member.dwell_until }, whereabouts)
        };
        FleetState {
            clock: self.now,
            next_sequence: self.roster.unused_sequence() + SEQUENCES_AHEAD,
            counters: self.counters,
            answer: self.journal.answer.clone(),
            agents: self.roster.members().iter().map(agent).collect(),
            closed: Arc::clone(&self.floor.closed),
        }
    }

    fn take(&mut self, state: FleetState) -> Record {
        let (journal, state) = (&mut self.journal, Arc::new(state));
        let event_ids = self.applied_events.after(journal.events_taken).cloned().collect();
        let reached = self.reached.after(journal.taken.goals_reached).cloned().collect();
        journal.events_taken = self.applied_events.count();
        journal.state = Some(Arc::clone(&state));
        journal.taken = Mark {
            revision: journal.taken.revision + 1,
            exposure: journal.exposure,
            rounds: journal.rounds,
            goals_reached: self.counters.goals_reached,
        };
        Record { mark: journal.taken, state, event_ids, reached }
    }
}
