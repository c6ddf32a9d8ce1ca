//! A run in continuous time whose goals and incidents are given one by one.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use crate::fleet::{Driving, FleetSettings};
use crate::layout::{Layout, VertexId};
use crate::planner::PlannerSettings;
use crate::runtime::{Budget, PoolSettings, Runtime};
use crate::sim::{Engine, LocalLink, Motion, Scenario, SimError, Tasks, Timing};

/// A run in which no goal is reached for this many units is deadlocked.
const PATIENCE: u64 = 2000;

/// An engine with a runtime of its own, so that nothing carries over from another run.
pub(in crate::sim) struct Rehearsal {
    pub engine: Engine,
    pub link: LocalLink,
    _runtime: Runtime,
}

impl Rehearsal {
    pub async fn start(
        layout: Arc<Layout>,
        starts: &[VertexId],
        (planner, driving): (PlannerSettings, Driving),
        timing: Timing,
        work_budget: u64,
    ) -> Result<Self, SimError> {
        let max_ticks = NonZeroUsize::MIN.saturating_add(3);
        let pool = PoolSettings { threads: NonZeroUsize::MIN, max_ticks, low_priority: false };
        let runtime = Runtime::new(pool, 1 << 26).map_err(|error| SimError::Setup(error.to_string()))?;
        let settings = FleetSettings {
            planner,
            default_budget: Duration::ZERO,
            driving,
            vehicle_types: Default::default(),
        };
        let scenario = Scenario::new(layout, starts.to_vec(), Tasks::Scripted);
        let engine = Engine::new(scenario, Motion::Continuous(timing), &settings, Rng::with_seed(0));
        let budget = Budget::Work(work_budget);
        let link = LocalLink::open(&runtime, &engine.layout, settings, &engine.roster(), budget).await?;
        Ok(Self { engine, link, _runtime: runtime })
    }

    /// Runs until every goal is reached, and fails if that stops happening.
    pub async fn finish(&mut self) -> Result<(), SimError> {
        let Self { engine, link, .. } = self;
        let mut give_up_at = engine.time() + PATIENCE;
        while let Some(late) = engine.robots.iter().find(|robot| !robot.goals.is_empty()) {
            if engine.time() >= give_up_at {
                let [at, goal] = [late.position, late.goals[0].vertex].map(|at| engine.layout.location(at));
                return Err(SimError::Foul(format!(
                    "no goal was reached for {PATIENCE} units; agent {} is at {at}, bound for {goal}",
                    late.number
                )));
            }
            if engine.turn(link).await?.is_some_and(|tick| !tick.command.reached.is_empty()) {
                give_up_at = engine.time() + PATIENCE;
            }
        }
        Ok(())
    }
}
