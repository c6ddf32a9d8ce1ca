//! One run, in lockstep or asynchronous, from its files to its summary.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::link::{Command, Link, LocalLink};
use super::pace::Pace;
use super::paths::PathWriter;
use super::recording::{Recording, STEP};
use super::remote::RemoteLink;
use super::scenario::Scenario;
use super::score::{self, TickRecord};
use super::timed::Executor;
use super::world::World;
use super::{Disturbances, SimError, Source, Summary, Timing};
use crate::fleet::{Fallback, FleetSettings};
use crate::grpc::client::Target;
use crate::planner::MoveSource;
use crate::runtime::{Budget, Runtime};

/// An asynchronous run gives each robot its next goal in advance, as a fleet manager would.
const QUEUED_GOALS: usize = 2;

pub(crate) enum Controller {
    InProcess {
        runtime: Runtime,
        budget: Budget,
    },
    /// Without an id, the fleet gets a fresh one.
    Server {
        target: Target,
        fleet_id: Option<String>,
    },
}

pub(crate) struct Simulation {
    /// When the set-up began, before any file was read.
    pub began: Instant,
    pub source: Source,
    pub agents: Option<usize>,
    pub settings: FleetSettings,
    pub disturbances: Disturbances,
    /// Makes the run asynchronous. It must be lifelong, with no disturbances and no paths.
    pub timing: Option<Timing>,
    /// The length of a lifelong run, and the cap on a one-shot run.
    pub steps: u64,
    pub paths: Option<PathBuf>,
    /// The least wall time of a step.
    pub pace: Duration,
    pub progress: ProgressBar,
}

impl Simulation {
    /// A `recording` holds what has happened even if the run fails.
    pub async fn run(
        &self,
        controller: &Controller,
        recording: Option<&mut Recording>,
    ) -> Result<Summary, SimError> {
        let mut rng = fastrand::Rng::with_seed(self.settings.planner.seed);
        let scenario = Scenario::load(&self.source, self.agents, &mut rng)?;
        let world = World::new(scenario, self.disturbances, rng);
        let (settings, mut roster) = (self.settings.clone(), world.roster());
        if self.timing.is_some() {
            // The executor gives every goal itself.
            roster.iter_mut().for_each(|agent| agent.goal = None);
        }
        match controller {
            Controller::InProcess { runtime, budget } => {
                let mut link = LocalLink::open(runtime, &world.layout, settings, &roster, *budget).await?;
                self.drive(world, &mut link, recording).await
            }
            Controller::Server { target, fleet_id } => {
                let layout = Arc::clone(&world.layout);
                let mut link =
                    RemoteLink::open(target, fleet_id.as_deref(), &layout, &settings, roster).await?;
                let run = async {
                    link.prepared().await?;
                    self.drive(world, &mut link, recording).await
                };
                // However the run ends, its fleet is taken off the server.
                let summary = tokio::select! {
                    summary = run => summary,
                    Ok(()) = tokio::signal::ctrl_c() => Err(SimError::Interrupted),
                };
                let closed = link.close().await;
                summary.and_then(|summary| closed.map(|()| summary))
            }
        }
    }

    async fn drive(
        &self,
        mut world: World,
        link: &mut impl Link,
        mut recording: Option<&mut Recording>,
    ) -> Result<Summary, SimError> {
        if let Some(recording) = &mut recording {
            recording.layout = Some(Arc::clone(&world.layout));
        }
        if let Some(timing) = self.timing {
            return self.drive_asynchronously(world, timing, link, recording).await;
        }
        let (one_shot, agents) = (world.is_one_shot(), world.robots.len());
        let trips = world.robots.iter().map(|robot| (robot.position, robot.goal));
        let lower_bound = one_shot.then(|| score::lower_bound(&world.graph, trips)).flatten();
        let mut paths = self.paths.as_deref().map(PathWriter::create).transpose()?;
        let setup_ms = millis_since(self.began);

        let (mut ticks, mut pace) = (Vec::new(), Pace::new(self.pace));
        loop {
            paths.as_mut().map_or(Ok(()), |paths| paths.record(&world))?;
            if let Some(recording) = &mut recording {
                recording.see(world.tally.steps * STEP, world.sightings());
                recording.sample(ticks.last(), goals_reached(&world));
            }
            self.show_progress(world.tally.steps, || goals_reached(&world));
            if world.tally.steps == self.steps || world.is_solved() {
                break;
            }
            let asked = Instant::now();
            let command = link.step(world.report()).await?;
            ticks.push(record(&command, millis_since(asked)));
            if command.fallback == Some(Fallback::UnsafeCommand) {
                return Err(SimError::Foul(format!(
                    "the command of step {} failed the safety check",
                    ticks.len()
                )));
            }
            if let Some(recording) = &mut recording {
                recording.hear(&command);
            }
            world.advance(&command)?;
            pace.end_turn().await;
        }

        let tally = &world.tally;
        Ok(Summary {
            solved: one_shot.then(|| world.is_solved()),
            steps: tally.steps,
            off_goal: one_shot.then_some(tally.off_goal),
            sum_of_loss: one_shot.then_some(tally.sum_of_loss),
            sum_of_costs: one_shot.then(|| tally.sum_of_costs()),
            lower_bound: lower_bound.filter(|_| tally.arrivals + tally.departures == 0),
            goals_reached: goals_reached(&world),
            fewest_goals: world.robots.iter().map(|robot| robot.goals_reached).min().filter(|_| !one_shot),
            agents,
            arrivals: tally.arrivals,
            departures: tally.departures,
            setup_ms,
            ticks,
        })
    }

    /// `world` only supplies the starts and the goals.
    async fn drive_asynchronously(
        &self,
        world: World,
        timing: Timing,
        link: &mut impl Link,
        mut recording: Option<&mut Recording>,
    ) -> Result<Summary, SimError> {
        let starts: Vec<_> = world.robots.iter().map(|robot| robot.position).collect();
        let rng = fastrand::Rng::with_seed(!self.settings.planner.seed);
        let mut executor =
            Executor::new(Arc::clone(&world.layout), &starts, self.settings.driving.mode, timing, rng);
        let (setup_ms, mut ticks) = (millis_since(self.began), Vec::new());
        let mut pace = Pace::new(self.pace / STEP as u32);
        if let Some(recording) = &mut recording {
            recording.see(0, executor.sightings());
        }
        let mut given = vec![0; starts.len()];
        while executor.time() < self.steps {
            for (number, given) in given.iter_mut().enumerate() {
                while let (last, ..QUEUED_GOALS) = executor.queue(number) {
                    let goal = world.next_goal(number, *given, last.unwrap_or(starts[number]));
                    executor.queue_goal(number, goal, Duration::ZERO, 0);
                    *given += 1;
                }
            }
            let asked = Instant::now();
            let command = executor.poll(link).await?;
            let planned = command
                .as_ref()
                .filter(|command| command.report.source != MoveSource::AllWait || command.fallback.is_some())
                .map(|command| record(command, millis_since(asked)));
            let goals = || executor.goals_reached().sum::<usize>() as u64;
            if let Some(recording) = &mut recording {
                command.inspect(|command| recording.hear(command));
                recording.see(recording.end + 1, executor.sightings());
                recording.sample(planned.as_ref(), goals());
            }
            ticks.extend(planned);
            self.show_progress(executor.time(), goals);
            pace.end_turn().await;
        }
        Ok(Summary {
            steps: self.steps,
            goals_reached: executor.goals_reached().sum::<usize>() as u64,
            fewest_goals: executor.goals_reached().min(),
            agents: starts.len(),
            setup_ms,
            ticks,
            ..Summary::default()
        })
    }

    fn show_progress(&self, steps: u64, goals: impl FnOnce() -> u64) {
        if !self.progress.is_hidden() {
            self.progress.set_position(steps);
            self.progress.set_message(format!("{} goals reached", goals()));
        }
    }
}

fn goals_reached(world: &World) -> u64 {
    if world.is_one_shot() {
        world.robots.iter().filter(|robot| robot.position == robot.goal).count() as u64
    } else {
        world.tally.goals_reached
    }
}

fn millis_since(then: Instant) -> f64 {
    then.elapsed().as_micros() as f64 / 1000.0
}

fn record(Command { report, fallback, .. }: &Command, elapsed_ms: f64) -> TickRecord {
    TickRecord {
        elapsed_ms,
        horizon: report.horizon,
        prefix_cost: report.prefix_cost,
        lower_bound: report.lower_bound,
        nodes_expanded: report.nodes_expanded,
        accbs_agents: report.accbs_agents,
        optimal: report.optimal,
        source: match report.source {
            MoveSource::AllWait => "all_wait",
            MoveSource::Pibt => "pibt",
            MoveSource::Accbs => "accbs",
            MoveSource::WindowedPlan => "windowed_plan",
            MoveSource::CompletePlan => "complete_plan",
        },
        fallback: fallback.map(Fallback::name),
    }
}
