//! A run in continuous time whose goals and incidents are given one by one.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use crate::fleet::{Condition, Driving, Fallback, FleetSettings};
use crate::layout::{Layout, VertexId};
use crate::planner::PlannerSettings;
use crate::runtime::{Budget, PoolSettings, Runtime};
use crate::sim::output::TickRecord;
use crate::sim::recording::Recording;
use crate::sim::referee::Bodies;
use crate::sim::{Engine, LocalLink, Motion, Scenario, SimError, Tasks, Tick, Timing};

/// A run in which no goal is reached for this many units is deadlocked.
const PATIENCE: u64 = 2000;
/// In seconds. The slowest robot crosses the largest site in less than half of that.
const PATIENCE_WITH_BODIES: u64 = 900;

/// An engine with a runtime of its own, so that nothing carries over from another run.
pub(in crate::sim) struct Rehearsal {
    pub engine: Engine,
    pub link: LocalLink,
    _runtime: Runtime,
}

impl Rehearsal {
    /// For points.
    pub async fn start(
        layout: Arc<Layout>,
        starts: &[VertexId],
        (planner, driving): (PlannerSettings, Driving),
        timing: Timing,
        work_budget: u64,
    ) -> Result<Self, SimError> {
        let settings =
            FleetSettings { planner, default_budget: Duration::ZERO, driving, vehicle_types: Arc::default() };
        let scenario = Scenario::new(layout, starts.to_vec(), Tasks::Scripted);
        Self::open(scenario, settings, Motion::Continuous(timing), work_budget).await
    }

    pub async fn open(
        scenario: Scenario,
        settings: FleetSettings,
        motion: Motion,
        work_budget: u64,
    ) -> Result<Self, SimError> {
        let max_ticks = NonZeroUsize::MIN.saturating_add(3);
        let pool = PoolSettings { threads: NonZeroUsize::MIN, max_ticks, low_priority: false };
        let runtime = Runtime::new(pool, 1 << 26).map_err(|error| SimError::Setup(error.to_string()))?;
        let engine = Engine::new(scenario, motion, &settings, Rng::with_seed(0));
        let budget = Budget::Work(work_budget);
        let link = LocalLink::open(&runtime, &engine.layout, settings, &engine.roster(), budget).await?;
        Ok(Self { engine, link, _runtime: runtime })
    }

    /// Runs until every goal is reached, and fails if that stops happening.
    pub async fn finish(&mut self, mut recording: Option<&mut Recording>) -> Result<(), SimError> {
        let Self { engine, link, .. } = self;
        let patience = if engine.referee.bodies.is_some() { PATIENCE_WITH_BODIES } else { PATIENCE };
        let (mut give_up_at, mut troubles) = (engine.time() + patience, Vec::new());
        recording.iter_mut().for_each(|recording| recording.begin(engine));
        while engine.robots.iter().any(|robot| !robot.goals.is_empty()) {
            if engine.time() >= give_up_at {
                let late = describe_late(engine, &troubles);
                return Err(SimError::Foul(format!("no goal was reached for {patience} units; {late}")));
            }
            let tick = engine.turn(link).await?;
            let record = tick.as_ref().filter(|_| recording.is_some()).map(TickRecord::of);
            recording
                .iter_mut()
                .for_each(|recording| recording.add_turn(engine, tick.as_ref(), record.as_ref()));
            if let Some(contact) = engine.referee.bodies.as_ref().and_then(Bodies::describe_contact) {
                return Err(SimError::Foul(contact));
            }
            let Some(Tick { command, .. }) = tick else { continue };
            if command.fallback == Some(Fallback::PlannerFailed) {
                return Err(SimError::Foul(format!("at {}, the planner failed", engine.robots.moment())));
            }
            if !command.reached.is_empty() {
                give_up_at = engine.time() + patience;
            }
            troubles = command.troubles;
        }
        Ok(())
    }
}

/// Each robot that still has a goal, with what the fleet last said of it.
fn describe_late(engine: &Engine, troubles: &[(usize, Condition)]) -> String {
    let late = engine.robots.iter().filter_map(|robot| {
        let [at, goal] = [robot.position, robot.goal()?].map(|at| engine.layout.location(at));
        let trouble = troubles.iter().find(|&&(number, _)| number == robot.number);
        let trouble = trouble.map(|(_, condition)| format!(" ({condition:?})")).unwrap_or_default();
        let place = if robot.is_moving { "past" } else { "at" };
        Some(format!("agent {} is {place} {at}, bound for {goal}{trouble}", robot.number))
    });
    Vec::from_iter(late).join("; ")
}
