//! `accbs sim`.

mod planning;

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::builder::RangedU64ValueParser;
use clap::{ArgGroup, Args};
use indicatif::{ProgressBar, ProgressStyle};

use self::planning::PlanningArgs;
use super::Outcome;
use super::layout_file::{LayoutOptions, print_notes, read_vehicle_types};
use crate::fleet::{DriveMode, Driving};
use crate::layout::{FileError, VehicleType};
use crate::settings::parse;
use crate::sim::recording::Recording;
use crate::sim::{Disturbances, FloorFile, Motion, Physics, Scenario, Simulation, Source, Timing};
use crate::viewer::replay;

/// The flags that only a run in whole steps takes.
const STEPWISE: [&str; 4] = ["paths", "delay_probability", "arrival_probability", "departure_probability"];

#[derive(Args)]
#[command(group(ArgGroup::new("source").required(true).args(["map", "instance", "floor"])))]
#[command(group(ArgGroup::new("roster").multiple(true).args(["scen", "agents"])))]
#[command(group(ArgGroup::new("endless").args(["lifelong", "instance", "floor"])))]
#[command(group(ArgGroup::new("physical").multiple(true).args(["vehicle_types", "floor"]).conflicts_with_all(STEPWISE).conflicts_with_all(["move_time", "stop_probability", "motion_rule"])))]
#[command(group(ArgGroup::new("timed").multiple(true).args(["asynchronous", "vehicle_types", "floor"])))]
pub(super) struct SimArgs {
    /// A MovingAI map, LIF file, Open-RMF nav graph or building, openTCS model, Nav2 route graph, ROS map or accbs JSON
    #[arg(long, value_name = "FILE", requires = "roster")]
    map: Option<PathBuf>,
    /// A MovingAI scenario. Without one, starts and goals are random
    #[arg(long, value_name = "FILE", conflicts_with_all = ["instance", "floor"])]
    scen: Option<PathBuf>,
    /// A lifelong instance in the League of Robot Runners format
    #[arg(long, value_name = "FILE", conflicts_with_all = ["vehicle_type", "keepout", "allow_unknown"])]
    instance: Option<PathBuf>,
    /// A graph in metres with its vehicle, its dwell and its groups of stops, for physical robots
    #[arg(long, value_name = "FILE", requires = "agents", conflicts_with = "LayoutOptions")]
    floor: Option<PathBuf>,
    /// The number of agents [default: all of the scenario or instance]
    #[arg(long, value_name = "N")]
    agents: Option<usize>,
    /// Give an agent a new random goal whenever it reaches one
    #[arg(long, conflicts_with = "instance")]
    lifelong: bool,
    /// Robots drive only forwards, and a quarter turn takes a step. All start facing east
    #[arg(long, conflicts_with = "timed")]
    turning: bool,
    /// The length of a lifelong run, and the cap on a one-shot run
    #[arg(long, value_name = "N", default_value_t = 1000)]
    steps: u64,
    /// Seeds the environment and the planner
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    /// Write every agent's position at every step
    #[arg(long, value_name = "FILE", conflicts_with_all = ["arrival_probability", "departure_probability"])]
    paths: Option<PathBuf>,
    /// Write the result in the League of Robot Runners' format, as PlanViz reads it
    #[arg(long, value_name = "FILE", requires_all = ["turning", "endless"])]
    #[arg(conflicts_with_all = ["arrival_probability", "departure_probability", "timed"])]
    league_output: Option<PathBuf>,
    /// Write a replay with a time slider, as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// The least wall time of a step, to watch a run on a server's live view
    #[arg(long, value_name = "TIME", default_value = "0s", value_parser = parse::duration)]
    pace: Duration,

    /// The chance, for each agent and step, that it fails to move or turn
    #[arg(long, value_name = "P", default_value = "0", value_parser = parse::probability)]
    delay_probability: f64,
    /// The chance, for each step, that one agent arrives
    #[arg(long, value_name = "P", default_value = "0", value_parser = parse::probability)]
    arrival_probability: f64,
    /// The chance, for each step, that one agent departs
    #[arg(long, value_name = "P", default_value = "0", value_parser = parse::probability)]
    departure_probability: f64,

    #[command(flatten)]
    layout: LayoutOptions,
    #[command(flatten)]
    planning: PlanningArgs,
    #[command(flatten)]
    timing: TimingArgs,
    #[command(flatten)]
    physics: PhysicsArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Asynchronous runs")]
struct TimingArgs {
    /// Drive in continuous time, lockstep or free-running. --steps then counts units of time
    #[arg(long, value_name = "MODE", value_parser = parse::drive_mode, requires = "endless")]
    #[arg(conflicts_with_all = STEPWISE)]
    asynchronous: Option<DriveMode>,
    /// The range from which each move draws its time, in units
    #[arg(long, value_name = "LEAST..MOST", default_value = "1..3", value_parser = parse::move_time, requires = "asynchronous")]
    move_time: (f64, f64),
    /// The chance, for each move, that the agent stops for up to 10 units
    #[arg(long, value_name = "P", default_value = "0", value_parser = parse::probability, requires = "asynchronous")]
    stop_probability: f64,
    /// The chance that a report is lost, and repeated a unit later
    #[arg(long, value_name = "P", default_value = "0", value_parser = parse::probability, requires = "timed")]
    loss_probability: f64,
    /// The most vertices that are released ahead of a free-running agent
    #[arg(long, value_name = "N", default_value_t = Driving::default().release_length, value_parser = parse::release_length, requires = "timed")]
    release_length: u32,
    /// How long an agent works at each goal [default: 0s, or the floor's]
    #[arg(long, value_name = "TIME", value_parser = parse::duration, requires = "timed")]
    dwell: Option<Duration>,
    /// How many goals an agent has at a time
    #[arg(long, value_name = "N", default_value_t = Scenario::QUEUED_GOALS, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1024), requires = "timed")]
    queued_goals: usize,
}

#[derive(Args)]
#[command(next_help_heading = "Physical robots")]
struct PhysicsArgs {
    /// A JSON list of vehicle types, which the agents take in turn. They are free-running unless --asynchronous says otherwise
    #[arg(long, value_name = "FILE", requires = "endless")]
    vehicle_types: Option<PathBuf>,
    /// The length of the run, in place of --steps
    #[arg(long, value_name = "S", requires = "physical", conflicts_with = "steps")]
    seconds: Option<u64>,
    /// How often the robots report, and the fleet is asked
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = report_interval, requires = "physical")]
    report_interval: Duration,
    /// The chance, for each robot and second, that it stops dead for up to 10 s
    #[arg(long, value_name = "P", default_value = "0", value_parser = parse::probability, requires = "physical")]
    halt_probability: f64,
    /// Ask for previews every 5 s, and give the median error of their arrival_in
    #[arg(long, requires = "physical")]
    check_previews: bool,
}

fn report_interval(text: &str) -> Result<Duration, String> {
    let range = Duration::from_millis(10)..=Duration::from_secs(10);
    let interval = parse::duration(text)?;
    if range.contains(&interval) { Ok(interval) } else { Err("expected from 10ms to 10s".to_owned()) }
}

impl SimArgs {
    fn is_physical(&self) -> bool {
        self.floor.is_some() || self.physics.vehicle_types.is_some()
    }

    /// `None` in whole steps.
    fn drive_mode(&self) -> Option<DriveMode> {
        self.timing.asynchronous.or(self.is_physical().then_some(DriveMode::FreeRunning))
    }

    /// With the vehicle types and the dwell, which a floor file gives unless a flag does.
    fn source(&self) -> Result<(Source, Vec<VehicleType>, Duration), FileError> {
        let (types, dwell) = (self.physics.vehicle_types.as_deref(), self.timing.dwell);
        let types = types.map(read_vehicle_types).transpose()?;
        if let Some(path) = &self.floor {
            let floor = FloorFile::read(path)?;
            let source = Source::Floor { layout: floor.layout.into(), stops: floor.stops };
            return Ok((source, types.unwrap_or(floor.vehicle_types), dwell.unwrap_or(floor.dwell)));
        }
        let types = types.unwrap_or_default();
        let source = match &self.map {
            Some(map) => {
                let import = self.layout.load(map)?.for_vehicles(&types);
                print_notes(&import.ignored, &import.warnings);
                Source::Map {
                    layout: import.layout.into(),
                    scenario: self.scen.clone(),
                    lifelong: self.lifelong,
                }
            }
            None => Source::Instance {
                path: self.instance.clone().unwrap_or_default(),
                cell_size: self.layout.cell_size,
            },
        };
        Ok((source, types, dwell.unwrap_or_default()))
    }

    fn motion(&self) -> Motion {
        match self.drive_mode() {
            Some(_) if self.is_physical() => Motion::Physical(Physics {
                report_interval: self.physics.report_interval,
                halt: self.physics.halt_probability,
                loss: self.timing.loss_probability,
                ..Physics::default()
            }),
            Some(_) => Motion::Continuous(Timing {
                move_time: self.timing.move_time,
                stop: self.timing.stop_probability,
                loss: self.timing.loss_probability,
            }),
            None => Motion::Steps(Disturbances {
                delay: self.delay_probability,
                arrival: self.arrival_probability,
                departure: self.departure_probability,
            }),
        }
    }
}

pub(super) fn run(args: SimArgs) -> Outcome {
    let began = Instant::now();
    let input =
        args.map.as_deref().or(args.instance.as_deref()).or(args.floor.as_deref()).and_then(Path::file_name);
    let title = input.unwrap_or_default().to_string_lossy().into_owned();
    let ((source, types, dwell), steps) = (args.source()?, args.physics.seconds.unwrap_or(args.steps));
    let simulation = Simulation {
        began,
        source,
        agents: args.agents,
        settings: args.planning.settings(&args, types)?,
        motion: args.motion(),
        dwell,
        queued_goals: args.timing.queued_goals,
        checks_previews: args.physics.check_previews,
        steps,
        paths: args.paths,
        league_output: args.league_output,
        pace: args.pace,
        progress: ProgressBar::new(steps)
            .with_style(ProgressStyle::with_template("{bar:30} step {pos}/{len}, {msg} [{elapsed}]")?),
    };
    let controller = args.planning.controller()?;
    let executor = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    for path in args.html.iter().chain(&simulation.league_output) {
        check_writable(path).map_err(|error| FileError::new(path, None, error))?;
    }
    let mut recording = Recording::default();
    let summary =
        executor.block_on(simulation.run(&controller, args.html.is_some().then_some(&mut recording)));
    simulation.progress.finish_and_clear();
    if let (Some(path), Some(layout)) = (&args.html, &recording.layout) {
        let budget = args.planning.time_budget();
        let write = |file| replay::write(&mut BufWriter::new(file), &title, layout, &recording, budget);
        File::create(path).and_then(write).map_err(|error| FileError::new(path, None, error))?;
    }
    let text = if args.json { serde_json::to_string(&summary?)? } else { summary?.to_string() };
    super::print(&(text + "\n"))
}

/// Fails before a long run and not after it, and leaves an earlier file as it is.
fn check_writable(path: &Path) -> std::io::Result<()> {
    match File::create_new(path) {
        Ok(_) => std::fs::remove_file(path),
        Err(_) => File::options().append(true).create(true).open(path).map(drop),
    }
}
