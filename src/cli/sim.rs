//! `accbs sim`.

use std::fs::File;
use std::io::BufWriter;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::builder::RangedU64ValueParser;
use clap::{ArgGroup, Args};
use indicatif::{ProgressBar, ProgressStyle};

use super::Outcome;
use super::connection::ConnectionArgs;
use super::layout_file::{LayoutOptions, print_notes, read_vehicle_types};
use crate::fleet::{DriveMode, Driving, FleetSettings};
use crate::layout::{FileError, VehicleType};
use crate::planner::{MotionRule, Part, PlannerSettings, Policy};
use crate::runtime::{Budget, PoolSettings, Runtime};
use crate::settings::parse;
use crate::sim::recording::Recording;
use crate::sim::{
    Controller, Disturbances, FloorFile, Motion, Physics, Scenario, Simulation, Source, Timing,
};
use crate::viewer::replay;

/// Room for a tick beside those whose planners are still wrapping up, or hang.
const MAX_TICKS: NonZeroUsize = NonZeroUsize::new(8).unwrap();

/// The flags that only a run in whole steps takes.
const STEPWISE: [&str; 4] = ["paths", "delay_probability", "arrival_probability", "departure_probability"];

#[derive(Args)]
#[command(group(ArgGroup::new("source").required(true).args(["map", "instance", "floor"])))]
#[command(group(ArgGroup::new("roster").multiple(true).args(["scen", "agents"])))]
#[command(group(ArgGroup::new("endless").args(["lifelong", "instance", "floor"])))]
#[command(group(ArgGroup::new("physical").multiple(true).args(["vehicle_types", "floor"]).conflicts_with_all(STEPWISE).conflicts_with_all(["move_time", "stop_probability", "motion_rule"])))]
#[command(group(ArgGroup::new("timed").multiple(true).args(["asynchronous", "vehicle_types", "floor"])))]
pub(super) struct SimArgs {
    /// A MovingAI map, LIF file, Open-RMF nav graph, openTCS model, ROS map or accbs JSON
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
    /// Write a replay with a time slider, as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// The least wall time of a step, to watch a run on a server's live view
    #[arg(long, value_name = "TIME", default_value = "0s", value_parser = parse::duration)]
    pace: Duration,

    /// The chance, for each agent and step, that it fails to move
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

#[derive(Args)]
#[command(next_help_heading = "Planning")]
struct PlanningArgs {
    /// auto, paper, fixed or pibt
    #[arg(long, default_value = "auto", value_parser = parse::policy)]
    policy: Policy,
    /// The time for each tick
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = parse::duration)]
    budget: Duration,
    /// A budget in units of work, on one thread, so that a run repeats exactly
    #[arg(long, value_name = "UNITS", conflicts_with = "budget")]
    work_budget: Option<u64>,
    /// vacant, following or rotation [default: rotation, the paper's rule; vacant when asynchronous]
    #[arg(long, value_name = "RULE", value_parser = parse::motion_rule)]
    motion_rule: Option<MotionRule>,
    /// Let agents drive at once on lanes that cross
    #[arg(long)]
    ignore_crossings: bool,
    /// The longest horizon of paper and fixed; auto chooses its own
    #[arg(long, value_name = "N", default_value_t = PlannerSettings::default().max_horizon, value_parser = parse::horizon)]
    max_horizon: u32,
    /// Split first on conflicts that must raise the cost [default: true, unless the search is plain]
    #[arg(long, value_name = "BOOL", value_parser = parse::switch)]
    prioritize_conflicts: Option<bool>,
    /// Turn off every speed-up of the search, for the paper's plain algorithm
    #[arg(long)]
    plain_search: bool,
    /// The memory cap of one tick's constraint trees
    #[arg(long = "tree-memory-mib", value_name = "MIB", default_value = "256", value_parser = parse::mebibytes)]
    tree_memory_bytes: usize,
    /// The size of the cache of distance tables
    #[arg(long = "distance-cache-mib", value_name = "MIB", default_value = "1024", value_parser = parse::mebibytes)]
    distance_cache_bytes: usize,
    /// Parts of auto to leave out, for the ablation
    #[arg(long, hide = true, value_delimiter = ',', value_parser = part, conflicts_with = "server")]
    without: Vec<Part>,
    /// Planning threads; 0 is one for each core
    #[arg(long, value_name = "N", default_value = "0", value_parser = parse::threads)]
    threads: NonZeroUsize,
    /// Plan on the server at this address, and not in this process
    #[arg(long, value_name = "HOST:PORT", conflicts_with_all = ["work_budget", "threads", "distance_cache_bytes"])]
    server: Option<String>,
    /// The id of the fleet on the server [default: a fresh one]
    #[arg(long, value_name = "ID", requires = "server")]
    fleet_id: Option<String>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

fn part(name: &str) -> Result<Part, serde::de::value::Error> {
    serde::Deserialize::deserialize(serde::de::value::StrDeserializer::new(name))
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

impl PlanningArgs {
    fn settings(&self, run: &SimArgs, types: Vec<VehicleType>) -> Result<FleetSettings, &'static str> {
        let motion_rule = match (self.motion_rule, run.drive_mode()) {
            (Some(MotionRule::Rotation), Some(_)) => {
                return Err(
                    "agents cannot rotate in an --asynchronous run: give --motion-rule vacant or following",
                );
            }
            (Some(motion_rule), _) => motion_rule,
            (None, Some(_)) => Driving::FREE_RUNNING_RULE,
            (None, None) => MotionRule::Rotation,
        };
        let planner = PlannerSettings {
            policy: self.policy,
            motion_rule,
            max_horizon: self.max_horizon,
            prioritize_conflicts: self.prioritize_conflicts,
            plain_search: self.plain_search,
            tree_memory_bytes: self.tree_memory_bytes,
            seed: run.seed,
            ignore_crossings: self.ignore_crossings,
            without: self.without.clone(),
        };
        // Simulated robots never break down, and a step may take any time on the wall clock.
        let driving = Driving {
            mode: run.drive_mode().unwrap_or(DriveMode::Lockstep),
            release_length: run.timing.release_length,
            hold_after: Duration::ZERO,
        };
        Ok(FleetSettings { planner, default_budget: self.budget, driving, vehicle_types: types.into() })
    }

    fn controller(&self) -> Result<Controller, Box<dyn std::error::Error>> {
        if let Some(address) = &self.server {
            return Ok(Controller::Server {
                target: self.connection.target(address)?,
                fleet_id: self.fleet_id.clone(),
            });
        }
        if self.connection.is_given() {
            return Err("--tls-ca, --tls-cert, --tls-key and --token-file need --server".into());
        }
        let pool = PoolSettings { threads: self.threads, max_ticks: MAX_TICKS, low_priority: false };
        let budget = self.work_budget.map_or(Budget::Time(self.budget), Budget::Work);
        Ok(Controller::InProcess { runtime: Runtime::new(pool, self.distance_cache_bytes)?, budget })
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
        pace: args.pace,
        progress: ProgressBar::new(steps)
            .with_style(ProgressStyle::with_template("{bar:30} step {pos}/{len}, {msg} [{elapsed}]")?),
    };
    let controller = args.planning.controller()?;
    let executor = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let about_html = |error| format!("{}: {error}", args.html.clone().unwrap_or_default().display());
    args.html.as_deref().map(check_writable).transpose().map_err(about_html)?;
    let mut recording = Recording::default();
    let summary =
        executor.block_on(simulation.run(&controller, args.html.is_some().then_some(&mut recording)));
    simulation.progress.finish_and_clear();
    if let (Some(path), Some(layout)) = (&args.html, &recording.layout) {
        let budget = args.planning.work_budget.is_none().then_some(args.planning.budget);
        let write = |file| replay::write(&mut BufWriter::new(file), &title, layout, &recording, budget);
        File::create(path).and_then(write).map_err(about_html)?;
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
