//! How much faster `paper` proves horizon 5 than the plain Algorithm 2, on the first tick.
//!
//!     cargo bench --bench exact_speed -- FOLDER
//!
//! FOLDER has `reference/prefix-optimum.csv`, and the maps and scenarios in `movingai/`.

use std::error::Error;
use std::fs::read_to_string;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use accbs::layout::{DistanceCache, Layout, Location};
use accbs::planner::{Agent, AgentKey, Deadline, Goal, Planner, PlannerSettings, Policy, Problem};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const HORIZON: u32 = 5;
const CAP: Duration = Duration::from_secs(10);
/// Rows that the baseline finishes sooner say little about the search.
const SHORTEST_BASELINE: Duration = Duration::from_millis(10);
const TARGET: f64 = 50.0;

fn main() -> Result<()> {
    let folder = PathBuf::from(
        std::env::args().nth(1).filter(|arg| arg != "--bench").ok_or("name the benchmark folder")?,
    );
    let mut log_ratios = Vec::new();
    println!("| Map | Scenario | Agents | Plain (ms) | `paper` (ms) | Ratio |\n|---|---|--:|--:|--:|--:|");
    for line in read_to_string(folder.join("reference/prefix-optimum.csv"))?.lines().skip(1) {
        let [map, scenario, agents, horizon, _, optimum] = line.split(',').collect::<Vec<_>>()[..] else {
            return Err(format!("not a row of six values: {line}").into());
        };
        if horizon.parse::<u32>()? != HORIZON {
            continue;
        }
        let problem = load(&folder.join("movingai"), map, scenario, agents.parse()?)?;
        let plain = prove(&problem, true, optimum.parse()?)?;
        if plain > SHORTEST_BASELINE {
            let fast = prove(&problem, false, optimum.parse()?)?;
            let [plain, fast] = [plain, fast].map(|time| time.as_secs_f64() * 1e3);
            println!("| {map} | {scenario} | {agents} | {plain:.0} | {fast:.2} | {:.0} |", plain / fast);
            log_ratios.push((plain / fast).ln());
        }
    }
    let mean = (log_ratios.iter().sum::<f64>() / log_ratios.len() as f64).exp();
    println!("\ngeometric mean over {} rows: {mean:.0} (target {TARGET})", log_ratios.len());
    if mean >= TARGET { Ok(()) } else { Err("below the target".into()) }
}

/// The time that one thread takes to prove the horizon, or the cap.
fn prove(problem: &Problem, plain: bool, optimum: u64) -> Result<Duration> {
    let mut settings = PlannerSettings::default();
    settings.policy = Policy::Paper;
    settings.max_horizon = HORIZON;
    settings.plain_search = plain;
    settings.tree_memory_bytes = usize::MAX;
    let mut planner = Planner::new(settings, Arc::new(DistanceCache::new(1 << 30)));
    planner.prepare(problem, &Deadline::new(Instant::now() + CAP));
    let start = Instant::now();
    let report = planner.plan(problem, &Deadline::new(start + CAP)).report;
    let took = start.elapsed().min(CAP);
    if report.horizon == HORIZON && report.prefix_cost != optimum {
        return Err(format!("cost {} where the optimum is {optimum}", report.prefix_cost).into());
    }
    // A search that the memory cap ends has not finished either, and only the baseline gains by its shorter time.
    Ok(if report.horizon == HORIZON || plain { took } else { CAP })
}

fn load(folder: &Path, map: &str, scenario: &str, count: usize) -> Result<Problem> {
    let layout = Layout::from_map_text(&read_to_string(folder.join(format!("{map}.map")))?)?;
    let mut agents = Vec::new();
    for (key, row) in
        (0..).zip(read_to_string(folder.join(format!("{map}-{scenario}.scen")))?.lines().skip(1).take(count))
    {
        let fields: Vec<_> = row.split_whitespace().collect();
        let vertex = |x: usize| -> Result<_> {
            Ok(layout.resolve(&Location::cell(fields[x].parse()?, fields[x + 1].parse()?))?)
        };
        agents.push(Agent::new(AgentKey(key), vertex(4)?, Goal::Keep(vertex(6)?)));
    }
    Ok(Problem::new(layout.graph().clone(), agents))
}
