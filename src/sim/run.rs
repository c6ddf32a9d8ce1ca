//! One run of `accbs sim`: it loads the scenario, opens a link, takes turns and sums up.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::link::{Link, LocalLink, RemoteLink};
use super::output::recording::Recording;
use super::output::{LeagueWriter, Pace, PathWriter, Summary, TickRecord};
use super::{Engine, Motion, Scenario, SimError, Source, Tick};
use crate::fleet::FleetSettings;
use crate::grpc::client::Target;
use crate::planner::MoveSource;
use crate::runtime::{Budget, Runtime};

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
    pub motion: Motion,
    /// How long a robot works at each goal, and how many goals it has at a time.
    pub dwell: Duration,
    pub queued_goals: usize,
    pub checks_previews: bool,
    /// The length of a lifelong run, and the cap on a one-shot run.
    pub steps: u64,
    pub paths: Option<PathBuf>,
    /// Only for a lifelong run of turning robots that neither arrive nor depart.
    pub league_output: Option<PathBuf>,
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
        let scenario = Scenario::load(&self.source, self.agents, &self.settings.vehicle_types, &mut rng)?;
        let scenario = Scenario { dwell: self.dwell, queued_goals: self.queued_goals, ..scenario };
        let mut engine = Engine::new(scenario, self.motion, &self.settings, rng);
        if self.checks_previews {
            engine.check_previews();
        }
        let (settings, roster) = (self.settings.clone(), engine.roster());
        match controller {
            Controller::InProcess { runtime, budget } => {
                let mut link = LocalLink::open(runtime, &engine.layout, settings, &roster, *budget).await?;
                self.drive(engine, &mut link, recording).await
            }
            Controller::Server { target, fleet_id } => {
                let layout = Arc::clone(&engine.layout);
                let mut link =
                    RemoteLink::open(target, fleet_id.as_deref(), &layout, &settings, roster).await?;
                let run = async {
                    link.prepared().await?;
                    self.drive(engine, &mut link, recording).await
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
        mut engine: Engine,
        link: &mut impl Link,
        mut recording: Option<&mut Recording>,
    ) -> Result<Summary, SimError> {
        if let Some(recording) = &mut recording {
            recording.begin(&engine);
        }
        let agents = engine.robots.iter().len();
        let lower_bound = engine.is_one_shot().then(|| engine.distance_left()).flatten();
        let mut paths = self.paths.as_deref().map(PathWriter::create).transpose()?;
        let mut league =
            self.league_output.as_deref().map(|path| LeagueWriter::new(path, &engine)).transpose()?;
        let setup_ms = self.began.elapsed().as_micros() as f64 / 1000.0;

        let (mut ticks, mut pace) = (Vec::new(), Pace::new(self.motion.turn_at(self.pace)));
        loop {
            paths.as_mut().map_or(Ok(()), |paths| paths.record(&engine))?;
            self.show_progress(&engine);
            if engine.time() >= self.steps || engine.is_over() {
                break;
            }
            let tick = engine.turn(link).await?;
            let record = tick.as_ref().filter(|tick| self.lists(tick)).map(TickRecord::of);
            if let Some(recording) = &mut recording {
                recording.add_turn(&engine, tick.as_ref(), record.as_ref());
            }
            if let Some((league, tick)) = league.as_mut().zip(tick.as_ref()) {
                league.add_step(&engine, tick);
            }
            ticks.extend(record);
            pace.end_turn().await;
        }

        league.map(LeagueWriter::finish).transpose()?;
        let lower_bound = lower_bound.filter(|_| engine.score.arrivals + engine.score.departures == 0);
        Ok(Summary { lower_bound, agents, setup_ms, ticks, ..Summary::of(&engine) })
    }

    /// In continuous time most ticks only pass on reports, and would drown those that plan.
    fn lists(&self, Tick { command, .. }: &Tick) -> bool {
        self.motion.is_stepwise()
            || command.report.source != MoveSource::AllWait
            || command.fallback.is_some()
    }

    fn show_progress(&self, engine: &Engine) {
        if !self.progress.is_hidden() {
            self.progress.set_position(engine.time());
            self.progress.set_message(format!("{} goals reached", engine.goals_reached()));
        }
    }
}
