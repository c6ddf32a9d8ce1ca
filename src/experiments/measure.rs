//! Runs one trial on the server's own runtime, made anew so that no trial inherits another's tables.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::inputs::Input;
use super::outcome::{Outcome, Status, Ticks, millis, spread};
use super::trial::{Method, Task, Trial};
use super::{Bench, SimError};
use crate::fleet::{Driving, Fallback, FleetSettings};
use crate::planner::{MoveSource, PlannerSettings, Report};
use crate::runtime::{Budget, PoolSettings, Runtime};
use crate::sim::{Disturbances, Engine, LocalLink, Motion, Scenario, Tasks, Tick};

/// A one-shot run has stalled when its remaining distance has set no new low for this many steps.
const STALL_STEPS: u64 = 100;
const STEPS_BETWEEN_LOOKS: u64 = 10;
/// How far past the longest trip classical CBS plans at first.
const CBS_SLACK: u64 = 32;
/// Longer than any cap, so that it is never the runtime that ends an uncapped search.
const NO_DEADLINE: Duration = Duration::from_hours(48);
/// A capped search frees its tree after the reply, which must not slow the next trial.
const CLEAN_UP: Duration = Duration::from_millis(250);
const MAX_TICKS: NonZeroUsize = NonZeroUsize::new(8).unwrap();
const DISTANCE_CACHE_BYTES: usize = 1 << 30;

pub(super) fn measure(bench: &Bench, trial: &Trial, input: &Input) -> Result<Outcome, SimError> {
    let run = |horizon: Option<u32>| {
        let executor =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(no_threads)?;
        let outcome = executor.block_on(Run { bench, trial, input }.drive(horizon))?;
        drop(executor);
        if matches!(outcome.status, Status::TimeCap | Status::MemoryCap) {
            std::thread::sleep(CLEAN_UP);
        }
        Ok(outcome)
    };
    if trial.method != Method::Cbs {
        return run(trial.horizon);
    }
    // After the longest trip, each step with an agent off its goal adds to the excess. So with a slack
    // of at least the excess, all agents are home within the horizon, and no longer one costs more.
    let mut slack = CBS_SLACK;
    while input.longest_trip + slack <= PlannerSettings::HORIZON_LIMIT.into() {
        match run(Some((input.longest_trip + slack) as u32))? {
            Outcome { excess: Some(excess), .. } if excess > slack => slack = excess.max(2 * slack),
            outcome => return Ok(outcome),
        }
    }
    Ok(Outcome { status: Status::HorizonCap, ..Outcome::default() })
}

fn no_threads(error: std::io::Error) -> SimError {
    SimError::Setup(format!("the runtime did not start: {error}"))
}

struct Run<'a> {
    bench: &'a Bench,
    trial: &'a Trial,
    input: &'a Input,
}

impl Run<'_> {
    async fn drive(&self, horizon: Option<u32>) -> Result<Outcome, SimError> {
        let Trial { task, method, limit, .. } = *self.trial;
        let settings = self.settings(horizon);
        let mut engine = self.engine(&settings);
        let pool = PoolSettings { threads: self.bench.threads, max_ticks: MAX_TICKS, low_priority: false };
        let runtime = Runtime::new(pool, DISTANCE_CACHE_BYTES).map_err(no_threads)?;
        let roster = engine.roster();
        let budget = Budget::Time(settings.default_budget);
        let began = Instant::now();
        let mut link = LocalLink::open(&runtime, &engine.layout, settings, &roster, budget).await?;
        let mut log = Log { setup: began.elapsed(), ticks: Vec::new(), all_wait: 0 };

        let plans_once = task == Task::FirstTick || (task, method) == (Task::OneShot, Method::Cbs);
        let (mut time_left, mut advance) = (limit.cap().unwrap_or(NO_DEADLINE), Advance::default());
        let status = loop {
            // Dropping the runtime ends the search.
            let Ok(turn) = tokio::time::timeout(time_left, engine.turn(&mut link)).await else {
                break Status::TimeCap;
            };
            let Some(Tick { command, took }) = turn? else { continue };
            if let Some(fault @ Fallback::PlannerFailed) = command.fallback {
                return Err(SimError::Foul(format!("step {} fell back: {fault:?}", engine.time())));
            }
            if limit.cap().is_some() {
                match time_left.checked_sub(took) {
                    _ if command.report.memory_capped => break Status::MemoryCap,
                    Some(left) if command.report.optimal => time_left = left,
                    _ => break Status::TimeCap,
                }
            }
            log.ticks.push((took, command.report));
            // A fleet that everyone has left has no moves either, and no fallback.
            log.all_wait +=
                u64::from(command.report.source == MoveSource::AllWait && command.fallback.is_some());
            if plans_once {
                return Ok(self.with_cost(command.report.prefix_cost, log.of_search()));
            }
            match task {
                Task::Lifelong { steps, .. } if engine.time() >= steps => break Status::Finished,
                Task::OneShot if engine.is_solved() => break Status::Finished,
                Task::OneShot if advance.has_stalled(&engine) => break Status::Stalled,
                _ => {}
            }
        };

        let score = &engine.score;
        let timed =
            Outcome { status, steps: Some(engine.time()), ticks: log.statistics(), ..log.of_search() };
        Ok(match (status, task) {
            (Status::Finished, Task::OneShot) => {
                self.with_cost(score.off_goal, Outcome { sum_of_loss: Some(score.sum_of_loss), ..timed })
            }
            (Status::Finished, _) => Outcome { goals_reached: Some(score.goals_reached), ..timed },
            (Status::Stalled, _) => timed,
            _ => Outcome { status, ..Outcome::default() },
        })
    }

    fn with_cost(&self, cost: u64, outcome: Outcome) -> Outcome {
        Outcome { cost: Some(cost), excess: cost.checked_sub(self.input.lower_bound), ..outcome }
    }

    /// Each scenario gets its own random goals and disturbances.
    fn seed(&self) -> u64 {
        self.bench.seed.wrapping_add(u64::from(self.trial.instance.scenario) - 1)
    }

    fn engine(&self, settings: &FleetSettings) -> Engine {
        let Input { layout, starts, goals, .. } = self.input;
        let tasks = match self.trial.task {
            Task::Lifelong { .. } => Tasks::Random(goals.clone()),
            Task::OneShot | Task::FirstTick => Tasks::OneShot(goals.clone()),
        };
        let chance = self.trial.task.disturbance();
        Engine::new(
            Scenario::new(Arc::clone(layout), starts.clone(), tasks),
            Motion::Steps(Disturbances { delay: chance, arrival: chance, departure: chance }),
            settings,
            fastrand::Rng::with_seed(self.seed()),
        )
    }

    fn settings(&self, horizon: Option<u32>) -> FleetSettings {
        let own = self.trial.method.settings();
        FleetSettings {
            vehicle_types: Default::default(),
            planner: PlannerSettings {
                max_horizon: horizon.unwrap_or(own.max_horizon),
                tree_memory_bytes: self.bench.tree_memory_bytes,
                seed: self.seed(),
                ..own
            },
            default_budget: self.trial.limit.budget().unwrap_or(NO_DEADLINE),
            driving: Driving { hold_after: Duration::ZERO, ..Driving::default() },
        }
    }
}

/// The least distance that a one-shot fleet has had left, and the step at which it had.
#[derive(Default)]
struct Advance(Option<(u64, u64)>);

impl Advance {
    fn has_stalled(&mut self, engine: &Engine) -> bool {
        let step = engine.time();
        if !step.is_multiple_of(STEPS_BETWEEN_LOOKS) {
            return false;
        }
        let now = (engine.distance_left().unwrap_or(u64::MAX), step);
        let (_, since) = *self.0.insert(self.0.map_or(now, |best| best.min(now)));
        step - since >= STALL_STEPS
    }
}

struct Log {
    setup: Duration,
    ticks: Vec<(Duration, Report)>,
    all_wait: u64,
}

impl Log {
    fn of_search(&self) -> Outcome {
        Outcome {
            ert_ms: self.ticks.first().map(|&(took, _)| millis(self.setup + took)),
            nodes_expanded: Some(self.ticks.iter().map(|(_, report)| report.nodes_expanded).sum()),
            ..Outcome::default()
        }
    }

    fn statistics(&self) -> Option<Ticks> {
        let times: Vec<_> = self.ticks.iter().map(|&(took, _)| millis(took)).collect();
        let [mean_ms, std_ms, p95_ms] = spread(&times)?;
        let reports = || self.ticks.iter().map(|(_, report)| report);
        let searched = reports().filter(|report| report.source != MoveSource::Pibt);
        Some(Ticks {
            mean_ms,
            std_ms,
            p95_ms,
            mean_horizon: searched.map(|report| u64::from(report.horizon)).sum::<u64>() as f64
                / times.len() as f64,
            by_pibt: reports().filter(|report| report.source == MoveSource::Pibt).count() as u64,
            all_wait: self.all_wait,
        })
    }
}
