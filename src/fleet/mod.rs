//! One fleet's state machine. `runtime::control_loop` calls [`Fleet::begin_tick`], has the problem planned,
//! and calls [`Fleet::finish_tick`]. Between them those two go through these stages, in this order:
//!
//! 1. `validate` checks the whole request, so that a malformed one changes nothing.
//! 2. Time passes, and `agents` takes the reports and counts the goals reached.
//! 3. `events` applies the events, and `agents` takes back the actions that have not started.
//! 4. `floor` brings its overlay up to date, and `drive` drops what has become impossible.
//! 5. `lineup` makes the planner's problem. While the caller has it planned, `durability` takes a record.
//! 6. `safety` checks the decision, and `drive` turns it into moves or releases. `own_legs` adds those that
//!    no planner gives.
//! 7. `agents` hands out actions and gives the statuses, `routes` the previews, and `durability` keeps the answer
//!    for a retry.
//!
//! Each part owns its facts, and borrows the other parts that it needs.

mod agents;
mod clock;
mod drive;
mod durability;
mod error;
mod events;
mod floor;
mod lineup;
mod outcome;
mod own_legs;
mod refit;
mod request;
mod routes;
mod safety;
mod settings;
#[cfg(test)]
pub(crate) mod tests;
mod tick;
mod validate;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use agents::{
    ActionOutcome, ActionResult, Actions, Course, Ending, Fate, Fault, FaultCause, GoalAction, Halts, Hold,
    Intervention, Job, Jobs, Quota,
};
pub(crate) use durability::{Answer, Duties, FleetState, Mark, Reached, Record, Whereabouts};
pub(crate) use error::{ErrorKind, RequestError};
pub(crate) use floor::OffLanes;
pub(crate) use outcome::{
    AgentView, Closure, Condition, Counters, EventOutcome, EventResult, Fallback, Move, MoveAction, Passage,
    Preview, Refusal, RefusalReason, Release, Route, Status, Steering, TickOutcome, Timing, Wait,
};
pub(crate) use request::{
    AgentId, Area, Change, Event, GoalSpec, NewAgent, PositionReport, Progress, TickRequest,
};
pub(crate) use settings::{DriveMode, Driving, FleetSettings};
pub(crate) use validate::{LONGEST_ID, check_id, locate};

use self::agents::{Agent, Roster};
use self::clock::Clock;
use self::drive::{Drive, Scene};
use self::durability::Journal;
use self::events::Events;
use self::floor::Floor;
use self::lineup::Lineup;
use self::safety::Safety;
use self::validate::Validator;
use crate::layout::Layout;
use crate::motion::Model;
use crate::planner::{MotionRule, Problem};

/// How many event ids, and how many goals reached and results of actions, a fleet remembers. The API states this number.
pub(crate) const REMEMBERED: usize = 65_536;

/// A layout, a roster and settings.
pub(crate) struct Fleet {
    settings: FleetSettings,
    clock: Clock,
    floor: Floor,
    roster: Roster,
    drive: Box<dyn Drive>,
    safety: Safety,
    journal: Journal,
}

impl Fleet {
    pub fn new(
        layout: Arc<Layout>,
        settings: FleetSettings,
        agents: &[NewAgent],
    ) -> Result<Self, RequestError> {
        let mut fleet = Self::empty(layout, settings)?;
        fleet.events().enrol(agents)?;
        Ok(fleet)
    }

    /// With no agents. Building its model is most of what a restart costs.
    pub fn empty(layout: Arc<Layout>, mut settings: FleetSettings) -> Result<Self, RequestError> {
        if !settings.vehicle_types.is_empty() {
            // A body cannot follow another onto a vertex that it is only leaving.
            settings.planner.motion_rule = MotionRule::Vacant;
        }
        let floor = Floor::new(Arc::clone(&layout), &settings)?;
        Ok(Self {
            clock: Clock::default(),
            roster: Roster::default(),
            drive: drive::new(settings.driving, &floor),
            safety: Safety::new(layout.graph(), &settings.planner)
                .with_bodies(&layout, &settings.vehicle_types)
                .with_turning(&layout, settings.driving.turning),
            floor,
            journal: Journal::default(),
            settings,
        })
    }

    /// Goes on from a record, whose vertices, stations and types must be the fleet's, and its agents' ids distinct.
    pub fn restore(
        layout: Arc<Layout>,
        settings: FleetSettings,
        record: &Record,
    ) -> Result<Self, RequestError> {
        Ok(Self::empty(layout, settings)?.resume(record))
    }

    /// The same for a fleet that is [empty](Self::empty).
    pub fn resume(self, record: &Record) -> Self {
        let (mut fleet, state) = (self, &record.state);
        fleet.clock.now = state.clock;
        fleet.clock.tick = state.answer.as_ref().map_or(0, |answer| answer.tick);
        fleet.roster = durability::restore_roster(state, &fleet.floor, fleet.clock.tick);
        fleet.floor.restore(Arc::clone(&state.closed));
        fleet.catch_up();
        // A controller on a stream hears of the restart without asking.
        fleet.drive.note_events();
        let is_unreported = |agent: &Agent| fleet.drive.is_unreported(agent) && !agent.was_answered();
        let unreported =
            Vec::from_iter((0..fleet.roster.len()).filter(|&at| is_unreported(&fleet.roster[at])));
        fleet.roster.note_troubles(&[], &unreported);
        fleet.roster.forget_listing();
        // Only a clean stop knows the moves of the latest tick.
        let has_moves = !state.courses.is_empty() && !fleet.drive.takes_progress();
        let answered = fleet.roster.iter().filter(|agent| has_moves && agent.was_answered());
        let reply = TickOutcome {
            moves: answered.map(|agent| agent.next_move(fleet.scene())).collect(),
            releases: fleet.releases(),
            step_within: fleet.step_within(),
            troubles: fleet.roster.troubles(),
            ..TickOutcome::default()
        };
        fleet.journal = Journal::resumed(record, reply);
        fleet
    }

    /// Applies events between two ticks. A malformed one fails them all; a refused one fails alone.
    pub fn apply_events(&mut self, events: &[Event]) -> Result<Vec<EventResult>, RequestError> {
        let checked = self.validator().check_events(events)?;
        self.drive.note_events();
        let results = self.events().apply(checked);
        self.journal.note_results(&mut self.roster.results);
        Ok(results)
    }

    /// Holds for the events from now on.
    pub fn set_quota(&mut self, quota: Quota) {
        self.roster.quota = quota;
    }

    /// Whether the ids of the first roster are within `quota`.
    pub fn check_ids(&self, quota: &Quota) -> Result<(), RequestError> {
        quota.check_first_ids(self.roster.iter().map(|agent| &*agent.id))
    }

    /// For the planner to prepare: what it would be asked now, and the agents that a restart has left in doubt.
    pub fn problem(&self) -> Problem {
        let Lineup { mut problem, mut planned, .. } = Lineup::new(&self.roster, &*self.drive, self.scene());
        for (index, agent) in self.roster.iter().enumerate() {
            if agent.doubt.is_some() && !agent.is_held() {
                problem.agents.push(self.drive.outlook(agent, self.scene()));
                planned.push(index);
            }
        }
        self.drive.add_times(&mut problem, &planned, &self.roster, self.scene());
        problem
    }

    /// How long after its latest tick a free-running fleet needs another, if nothing is reported.
    pub fn step_within(&self) -> Option<Duration> {
        let awaits_store =
            self.journal.awaits_store() || self.roster.awaits_store(&self.floor, self.clock.now);
        self.drive.step_within(&self.roster, self.scene(), awaits_store)
    }

    /// Has the planner give the routes of these agents, and of no others.
    pub fn follow(&mut self, agents: &[AgentId]) {
        routes::follow(&mut self.roster, agents);
    }

    pub fn route(&self, agent: &str) -> Option<Route> {
        Some(routes::route(&self.roster[self.roster.index_of(agent)?], &self.roster, &self.floor))
    }

    pub fn agents(&self) -> Vec<AgentView> {
        let view = |agent: &Agent| AgentView {
            id: Arc::clone(&agent.id),
            position: agent.way.position(),
            vehicle: agent.vehicle,
            heading: agent.way.heading(),
            towards: agent.way.towards(),
            off_lanes: agent.off_lanes(),
            is_handed_out: agent.work.is_handed_out(),
            target: self.drive.is_unreported(agent).then(|| agent.way.after(1)),
            release: self.drive.release(agent),
            jobs: Arc::clone(agent.jobs()),
            bound_for: routes::bound_for(agent, self.floor.layout()),
            status: agent.status(&self.floor, self.clock.now),
            wait: agent.wait(self.clock.tick),
        };
        self.roster.iter().map(view).collect()
    }

    pub fn closures(&self) -> Vec<Closure> {
        floor::closures(&self.floor, &self.roster)
    }

    pub fn pending_closures(&self) -> Vec<Closure> {
        floor::pending_closures(&self.floor, &self.roster)
    }

    pub fn agent_count(&self) -> usize {
        self.roster.len()
    }

    /// Whether all agents were paused.
    pub fn is_paused(&self) -> bool {
        self.roster.is_paused
    }

    /// How many agents have a fault with each of [`FaultCause::ALL`].
    pub fn faulted_agents(&self) -> [u64; FaultCause::ALL.len()] {
        let mut counts = [0; FaultCause::ALL.len()];
        for faults in self.roster.iter().map(|agent| agent.halts.faults()).filter(|faults| !faults.is_empty())
        {
            for (count, (cause, _)) in counts.iter_mut().zip(FaultCause::ALL) {
                *count += u64::from(faults.iter().any(|fault| fault.cause == cause));
            }
        }
        counts
    }

    /// How many actions have ended with each of [`ActionOutcome::ALL`], since it was created or restored.
    pub fn action_outcomes(&self) -> [u64; ActionOutcome::ALL.len()] {
        self.journal.outcomes
    }

    pub fn model(&self) -> &Model {
        self.floor.model()
    }

    /// The memory that its vehicle types, or its agents' headings, take in the model and in the safety check.
    pub fn vehicle_bytes(&self) -> usize {
        if self.floor.has_bodies() || self.floor.is_turning() {
            self.model().bytes() + self.safety.body_bytes()
        } else {
            0
        }
    }

    pub fn layout(&self) -> &Arc<Layout> {
        self.floor.layout()
    }

    pub fn settings(&self) -> &FleetSettings {
        &self.settings
    }

    pub fn tick(&self) -> u64 {
        self.clock.tick
    }

    pub fn counters(&self) -> Counters {
        self.journal.counters
    }

    pub fn count_planner_failure(&mut self) {
        self.journal.counters.planner_failures += 1;
    }

    /// A record for the store, unless the one before is as good.
    pub fn record(&mut self) -> Option<Record> {
        let (stride, scene) = (self.drive.stride(), Scene { floor: &self.floor, clock: &self.clock });
        self.journal.record(&mut self.roster, scene, stride)
    }

    /// The record of a new fleet, which is never needless.
    pub fn first_record(&mut self) -> Record {
        self.record().unwrap_or_default()
    }

    /// The record of a fleet that will give no further move.
    pub fn last_record(&mut self) -> Record {
        self.journal.last_record(&self.roster, Scene { floor: &self.floor, clock: &self.clock })
    }

    /// The revision that holds every change so far, once [`Self::record`] has been called.
    pub fn revision(&self) -> u64 {
        self.journal.revision()
    }

    /// Until it is first told, a fleet takes everything as stored.
    pub fn note_stored(&mut self, mark: Mark) {
        self.journal.note_stored(mark);
    }

    /// What must be stored for the open tick to give moves, and all else that it has to say.
    pub fn awaited(&self, has_events: bool) -> Mark {
        self.journal.awaited(has_events)
    }

    /// One page of the goals reached that are `stored`, oldest first.
    pub fn reached_after(&self, number: u64, stored: &Mark) -> Vec<Reached> {
        self.journal.reached_after(number, stored)
    }

    /// The same for the results of actions.
    pub fn results_after(&self, number: u64, stored: &Mark) -> Vec<ActionResult> {
        self.journal.results_after(number, stored)
    }

    fn scene(&self) -> Scene<'_> {
        Scene { floor: &self.floor, clock: &self.clock }
    }

    fn validator(&self) -> Validator<'_> {
        Validator {
            floor: &self.floor,
            roster: &self.roster,
            drive: &*self.drive,
            applied: &self.journal.event_ids,
        }
    }

    fn events(&mut self) -> Events<'_> {
        let Self { floor, roster, drive, journal, clock, .. } = self;
        Events::new(floor, roster, &mut **drive, &mut journal.event_ids, clock.next_tick())
    }

    fn releases(&self) -> Vec<Release> {
        let driving = self
            .roster
            .iter()
            .filter(|agent| agent.way.released() > 0 || agent.must_stop() || agent.handed_out().is_some());
        driving.filter_map(|agent| self.drive.release(agent)).collect()
    }
}
