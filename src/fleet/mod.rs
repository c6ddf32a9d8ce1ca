//! One fleet's state machine: its roster, events and ticks, and the safety check of every command.

mod error;
mod events;
mod floor;
mod journal;
mod member;
mod outcome;
mod pose;
mod preview;
mod quota;
mod reached;
mod record;
mod recovery;
mod releases;
mod reports;
mod request;
mod roster;
mod routes;
mod safety;
mod status;
#[cfg(test)]
mod tests;
mod tick;
mod validate;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use error::{ErrorKind, RequestError};
pub(crate) use outcome::{
    AgentView, Closure, Condition, Counters, EventOutcome, EventResult, Fallback, Job, Jobs, Move, Passage,
    Preview, Refusal, RefusalReason, Release, Route, Status, TickOutcome, Timing, Wait,
};
pub(crate) use quota::Quota;
pub(crate) use reached::Reached;
pub(crate) use record::{Answer, Duties, FleetState, Mark, Record, Whereabouts};
pub(crate) use request::{
    AgentId, Area, Change, Event, GoalSpec, NewAgent, PositionReport, Progress, TickRequest,
};
pub(crate) use validate::{LONGEST_ID, check_id, locate};

use crate::layout::{Graph, Layout, VertexId};
use crate::planner::{AgentKey, MotionRule, PlannerSettings, Problem};
use events::EventWindow;
use floor::Floor;
use journal::Journal;
use preview::Pace;
use reached::ReachedLog;
use releases::Rounds;
use roster::Roster;

/// How many event ids, and how many goals reached, a fleet remembers. The API states this number.
pub(crate) const REMEMBERED: usize = 65_536;

/// The choices that hold for a fleet's whole life.
#[derive(Clone, Debug)]
pub(crate) struct FleetSettings {
    pub planner: PlannerSettings,
    /// The budget of a tick that gives none.
    pub default_budget: Duration,
    pub driving: Driving,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DriveMode {
    Lockstep,
    /// The planner's motion rule must forbid rotation.
    FreeRunning,
}

/// How agents are told to drive.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Driving {
    pub mode: DriveMode,
    pub release_length: u32,
    /// Zero is never.
    pub hold_after: Duration,
}

impl Driving {
    pub const MAX_RELEASE_LENGTH: u32 = 32;
    /// The default when free-running, where a follower must let its leader finish a whole move anyway.
    pub const FREE_RUNNING_RULE: MotionRule = MotionRule::Vacant;
}

impl Default for Driving {
    fn default() -> Self {
        Self { mode: DriveMode::Lockstep, release_length: 3, hold_after: Duration::from_secs(30) }
    }
}

/// A layout, a roster and settings.
pub(crate) struct Fleet {
    layout: Arc<Layout>,
    /// What is open, as of the latest tick.
    graph: Arc<Graph>,
    floor: Floor,
    /// The sum of the times between ticks.
    now: Duration,
    pace: Pace,
    rounds: Rounds,
    /// The places where agents have arrived since the latest tick.
    arrivals: FxHashSet<VertexId>,
    /// Whether events were applied since the latest tick.
    has_new_events: bool,
    settings: FleetSettings,
    roster: Roster,
    applied_events: EventWindow,
    reached: ReachedLog,
    /// The latest goals reached, which no reply has listed since they are not stored yet.
    unlisted: VecDeque<(AgentId, VertexId)>,
    journal: Journal,
    quota: Quota,
    /// Whether it was restored and has had no tick since, so that its client may be ahead of it.
    is_resuming: bool,
    /// Whether the latest tick kept something back for the store.
    awaits_store: bool,
    /// The number of the latest tick that was answered.
    tick: u64,
    /// That tick's answer, under the fingerprint of its request.
    latest: Option<(u64, Arc<TickOutcome>)>,
    counters: Counters,
    /// For each followed agent, the way past its legs, as of the latest tick that was planned.
    routes: FxHashMap<AgentKey, Vec<VertexId>>,
}

impl Fleet {
    pub fn new(
        layout: Arc<Layout>,
        settings: FleetSettings,
        agents: &[NewAgent],
    ) -> Result<Self, RequestError> {
        let mut fleet = Self::empty(layout, settings);
        fleet.enrol(agents)?;
        Ok(fleet)
    }

    fn empty(layout: Arc<Layout>, settings: FleetSettings) -> Self {
        let graph = layout.open_graph();
        Self {
            roster: Roster::new(Arc::clone(&graph)),
            floor: Floor::new(&layout),
            now: Duration::ZERO,
            pace: Pace::default(),
            rounds: Rounds::default(),
            arrivals: FxHashSet::default(),
            has_new_events: false,
            layout,
            graph,
            settings,
            applied_events: EventWindow::default(),
            reached: ReachedLog::default(),
            unlisted: VecDeque::new(),
            journal: Journal::default(),
            quota: Quota::default(),
            is_resuming: false,
            awaits_store: false,
            tick: 0,
            latest: None,
            counters: Counters::default(),
            routes: FxHashMap::default(),
        }
    }

    /// Applies events between two ticks. A malformed one fails them all; a refused one fails alone.
    pub fn apply_events(&mut self, events: &[Event]) -> Result<Vec<EventResult>, RequestError> {
        let checked = self.check_events(events)?;
        self.has_new_events = true;
        Ok(self.apply_checked(checked))
    }

    /// For the planner to prepare: what it would be asked now, and the agents that a restart has left in doubt.
    pub fn problem(&self) -> Problem {
        let mut problem = self.pose().problem;
        let doubted =
            self.roster.members().iter().filter(|member| member.doubt.is_some() && member.hold.is_none());
        problem.agents.extend(doubted.map(|member| self.outlook(member)));
        problem
    }

    pub fn agents(&self) -> Vec<AgentView> {
        self.roster.members().iter().map(|member| self.view(member)).collect()
    }

    pub fn agent_count(&self) -> usize {
        self.roster.members().len()
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    pub fn settings(&self) -> &FleetSettings {
        &self.settings
    }

    pub fn tick(&self) -> u64 {
        self.tick
    }

    pub fn counters(&self) -> Counters {
        self.counters
    }

    pub fn count_planner_failure(&mut self) {
        self.counters.planner_failures += 1;
    }

    fn is_free_running(&self) -> bool {
        self.settings.driving.mode == DriveMode::FreeRunning
    }

    /// The tick that a change made now belongs to.
    fn next_tick(&self) -> u64 {
        self.tick + 1
    }
}
