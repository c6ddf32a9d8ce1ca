//! The flags of `accbs sim` that say how its fleet is planned, and where.

use std::num::NonZeroUsize;
use std::time::Duration;

use clap::Args;

use super::SimArgs;
use crate::cli::connection::ConnectionArgs;
use crate::fleet::{DriveMode, Driving, FleetSettings};
use crate::layout::VehicleType;
use crate::planner::{MotionRule, Part, PlannerSettings, Policy};
use crate::runtime::{Budget, PoolSettings, Runtime};
use crate::settings::parse;
use crate::sim::Controller;

/// Room for a tick beside those whose planners are still wrapping up, or hang.
const MAX_TICKS: NonZeroUsize = NonZeroUsize::new(8).unwrap();

#[derive(Args)]
#[command(next_help_heading = "Planning")]
pub(super) struct PlanningArgs {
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
    /// Plan on the server at this address, and not in this process. Commas separate standbys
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

impl PlanningArgs {
    /// `None` if the budget is one of work.
    pub fn time_budget(&self) -> Option<Duration> {
        self.work_budget.is_none().then_some(self.budget)
    }

    pub fn settings(&self, run: &SimArgs, types: Vec<VehicleType>) -> Result<FleetSettings, &'static str> {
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
            turning: run.turning,
        };
        Ok(FleetSettings { planner, default_budget: self.budget, driving, vehicle_types: types.into() })
    }

    pub fn controller(&self) -> Result<Controller, Box<dyn std::error::Error>> {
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
