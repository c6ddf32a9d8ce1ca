//! One fleet's state machine: its roster, events and ticks, and the safety check of every command.

mod error;
mod events;
mod outcome;
mod request;
mod roster;
mod safety;
mod tick;
mod validate;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use error::{ErrorKind, RequestError};
pub(crate) use outcome::{
    AgentView, Condition, Counters, EventOutcome, EventResult, Fallback, Move, RefusalReason, Status,
    TickOutcome, Timing, Wait,
};
pub(crate) use request::{AgentId, Change, Event, GoalSpec, NewAgent, PositionReport, TickRequest};
pub(crate) use tick::TickStart;
pub(crate) use validate::{check_id, locate};

use crate::layout::{Graph, Layout};
use crate::planner::{PlannerSettings, Problem};
use events::EventWindow;
use roster::Roster;

/// The choices that hold for a fleet's whole life.
#[derive(Clone, Debug)]
pub(crate) struct FleetSettings {
    pub planner: PlannerSettings,
    /// The budget of a tick that gives none.
    pub default_budget: Duration,
}

/// A layout, a roster and settings.
pub(crate) struct Fleet {
    layout: Arc<Layout>,
    graph: Arc<Graph>,
    settings: FleetSettings,
    roster: Roster,
    applied_events: EventWindow,
    /// The number of the latest tick that was answered.
    tick: u64,
    /// That tick's answer, under the fingerprint of its request.
    latest: Option<(u64, Arc<TickOutcome>)>,
    counters: Counters,
}

impl Fleet {
    pub fn new(
        layout: Arc<Layout>,
        settings: FleetSettings,
        agents: &[NewAgent],
    ) -> Result<Self, RequestError> {
        let graph = layout.open_graph();
        let mut fleet = Self {
            roster: Roster::new(Arc::clone(&graph)),
            layout,
            graph,
            settings,
            applied_events: EventWindow::default(),
            tick: 0,
            latest: None,
            counters: Counters::default(),
        };
        fleet.enrol(agents)?;
        Ok(fleet)
    }

    /// Applies events between two ticks. A malformed one fails them all; a refused one fails alone.
    pub fn apply_events(&mut self, events: &[Event]) -> Result<Vec<EventResult>, RequestError> {
        let checked = self.check_events(events)?;
        Ok(self.apply_checked(checked))
    }

    /// What the planner would be asked now, for it to prepare.
    pub fn problem(&self) -> Problem {
        self.pose().problem
    }

    pub fn agents(&self) -> Vec<AgentView> {
        self.roster.members().iter().map(|member| member.view(self.tick)).collect()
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

    /// The tick that a change made now belongs to.
    fn next_tick(&self) -> u64 {
        self.tick + 1
    }
}
