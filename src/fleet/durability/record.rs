//! What is kept of a fleet, so that it can go on after a crash.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;

use crate::fleet::{
    ActionOutcome, ActionResult, AgentId, Counters, Course, EventResult, FleetSettings, Halts, Hold, Jobs,
    OffLanes, Passage, REMEMBERED, Reached,
};
use crate::layout::{VehicleId, VertexId};

/// How far a fleet had got when a record was taken. Every count only grows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Mark {
    /// Counts this process's records of the fleet.
    pub revision: u64,
    /// The sum, over the ticks, of the most vertices that any agent was given.
    pub exposure: u64,
    /// Ticks and pushes.
    pub rounds: u64,
    pub goals_reached: u64,
    pub action_results: u64,
}

impl Mark {
    /// What counts as stored where there is no store.
    pub const ALL: Self = Self {
        revision: u64::MAX,
        exposure: u64::MAX,
        rounds: u64::MAX,
        goals_reached: u64::MAX,
        action_results: u64::MAX,
    };

    pub fn of_revision(revision: u64) -> Self {
        Self { revision, ..Self::default() }
    }

    pub fn covers(&self, other: &Self) -> bool {
        self.revision >= other.revision
            && self.exposure >= other.exposure
            && self.rounds >= other.rounds
            && self.goals_reached >= other.goals_reached
            && self.action_results >= other.action_results
    }
}

/// Where an agent may be until a later record is stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Whereabouts {
    /// Where it last reported, then what it was told to drive. Never empty.
    pub way: SmallVec<[VertexId; 4]>,
    /// How many moves from there it may have got.
    pub reach: u8,
}

impl Whereabouts {
    pub const ANYWHERE: u8 = u8::MAX;
    /// The store counts a way's vertices in one byte.
    const LONGEST_WAY: usize = u8::MAX as usize;

    /// What does not fit in a record is rounded up to anywhere.
    pub(super) fn new(way: impl Iterator<Item = VertexId>, reach: usize) -> Self {
        let mut way: SmallVec<_> = way.collect();
        let reach = u8::try_from(reach).ok().filter(|_| way.len() <= Self::LONGEST_WAY);
        way.truncate(Self::LONGEST_WAY);
        Self { way, reach: reach.unwrap_or(Self::ANYWHERE) }
    }

    pub(super) fn is_exact(&self) -> bool {
        self.reach == 0 && self.way.len() == 1
    }
}

/// All of an agent that seldom changes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Duties {
    pub id: AgentId,
    pub jobs: Jobs,
    pub hold: Option<Hold>,
    /// On the fleet's clock.
    pub dwell_until: Duration,
    pub vehicle: Option<VehicleId>,
    /// Only where its whereabouts are exact. Otherwise it may face anywhere by now.
    pub heading: Option<f64>,
    /// The far end of the lane on which it last reported.
    pub towards: Option<VertexId>,
    pub off_lanes: Option<OffLanes>,
    pub halts: Halts,
    /// Whether the actions of its current goal were handed out. Those of an unconfirmed agent may be anyway.
    pub is_handed_out: bool,
}

/// No number in it is NaN.
impl Eq for Duties {}

/// What the retry of a tick must be told, even by a later process.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Answer {
    pub tick: u64,
    pub fingerprint: u64,
    pub event_results: Vec<EventResult>,
    /// The number of the first goal reached that no earlier reply listed.
    pub first_reached: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct FleetState {
    pub clock: Duration,
    /// Past the number of every vertex that was released.
    pub next_sequence: u64,
    pub counters: Counters,
    /// `None` before the first tick.
    pub answer: Option<Arc<Answer>>,
    /// In the roster's order.
    pub agents: Vec<(Duties, Whereabouts)>,
    /// In the same order, but only in the record of a fleet that gives no further move.
    pub courses: Vec<Option<Course>>,
    pub closed: Arc<BTreeSet<Passage>>,
    /// Whether all agents were paused.
    pub is_paused: bool,
}

/// A fleet's state, and what its logs have gained since the record before.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Record {
    pub mark: Mark,
    pub state: Arc<FleetState>,
    pub event_ids: VecDeque<Arc<str>>,
    pub reached: VecDeque<Reached>,
    pub results: VecDeque<ActionResult>,
    /// If they have changed.
    pub settings: Option<Arc<FleetSettings>>,
}

impl Record {
    /// One record that stands for both.
    pub fn followed_by(mut self, later: Self) -> Self {
        self.event_ids.extend(later.event_ids);
        self.event_ids.drain(..self.event_ids.len().saturating_sub(REMEMBERED));
        self.reached.extend(later.reached);
        self.reached.drain(..self.reached.len().saturating_sub(REMEMBERED));
        self.results.extend(later.results);
        self.results.drain(..self.results.len().saturating_sub(REMEMBERED));
        Self { mark: later.mark, state: later.state, settings: later.settings.or(self.settings), ..self }
    }

    /// Makes it fit for a backup, while the fleet drives on for any length of time.
    pub fn outdate(&mut self) {
        let state = Arc::make_mut(&mut self.state);
        state.courses.clear();
        state.next_sequence = state.next_sequence.saturating_add(1 << 32);
        state.agents.iter_mut().for_each(|(_, whereabouts)| whereabouts.reach = Whereabouts::ANYWHERE);
        // Any action may have run by now, and the goals behind it count on how it has ended.
        for (Duties { id, jobs, is_handed_out, .. }, _) in &mut state.agents {
            let Some(first) = jobs.iter().position(|job| !job.actions.is_empty()) else { continue };
            *is_handed_out &= first > 0;
            for job in Arc::make_mut(jobs).drain(first..) {
                for result in job.results(id, ActionOutcome::Unknown, "the fleet was restored from a backup")
                {
                    state.counters.action_results += 1;
                    self.results.push_back(ActionResult { number: state.counters.action_results, ..result });
                }
            }
        }
        self.mark.action_results = state.counters.action_results;
    }
}
