//! `accbs bench`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, value_parser};
use indicatif::{ProgressBar, ProgressStyle};

use super::{Outcome, print};
use crate::experiments::{Bench, Experiment};
use crate::settings::parse;

#[derive(Args)]
pub(super) struct BenchArgs {
    /// A folder of MovingAI files: NAME.map, NAME-random-1.scen, NAME-random-2.scen and so on
    folder: PathBuf,
    /// Where the CSV files and plots go. The same command resumes from what is there
    #[arg(long, value_name = "FOLDER", default_value = "bench-results")]
    out: PathBuf,
    /// Take under five minutes in place of hours: one fleet size a map, and smaller defaults
    #[arg(long)]
    quick: bool,
    /// The experiments to run [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    experiments: Vec<Experiment>,
    /// A map of the folder, in place of the paper's. May be repeated
    #[arg(long = "map", value_name = "NAME", value_parser = map_name)]
    maps: Vec<String>,
    /// Fleet sizes, in place of each map's own
    #[arg(long, value_name = "N,...", value_delimiter = ',', value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    agents: Vec<usize>,
    /// The times for a tick [default: 2ms,8ms,32ms,128ms; quick: up to 32ms]
    #[arg(long, value_name = "TIME,...", value_delimiter = ',', value_parser = some_time)]
    budgets: Vec<Duration>,
    /// How many scenarios of each map [default: 3; quick: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1000))]
    scenarios: Option<u32>,
    /// The length of a lifelong run [default: 1000; quick: 100]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    steps: Option<u64>,
    /// The planning time of a whole run that has no tick deadline [default: 5m; quick: 2s]
    #[arg(long, value_name = "TIME", value_parser = some_time)]
    time_cap: Option<Duration>,
    /// What carrying out a step takes, for goals a second
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = parse::duration)]
    step_time: Duration,
    /// The memory cap of one tick's constraint trees
    #[arg(long = "tree-memory-mib", value_name = "MIB", default_value = "2048", value_parser = parse::mebibytes)]
    tree_memory_bytes: usize,
    /// Planning threads, of which only auto uses more than one; 0 is one for each core
    #[arg(long, value_name = "N", default_value = "0", value_parser = parse::threads)]
    threads: NonZeroUsize,
    /// Seeds the environment and the planner
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

fn map_name(text: &str) -> Result<String, &'static str> {
    match text.strip_suffix(".map").unwrap_or(text) {
        name if name.is_empty()
            || name.contains(|mark: char| mark.is_control() || std::path::is_separator(mark)) =>
        {
            Err("expected the name of a map in the folder, such as empty-8-8")
        }
        name => Ok(name.to_owned()),
    }
}

fn some_time(text: &str) -> Result<Duration, String> {
    Some(parse::duration(text)?)
        .filter(|time| !time.is_zero())
        .ok_or_else(|| "expected more than 0".to_owned())
}

pub(super) fn run(args: BenchArgs) -> Outcome {
    let bench = Bench {
        folder: args.folder,
        out: args.out,
        quick: args.quick,
        experiments: args.experiments,
        maps: args.maps,
        agents: args.agents,
        budgets: args.budgets,
        scenarios: args.scenarios,
        steps: args.steps,
        time_cap: args.time_cap,
        step_time: args.step_time,
        tree_memory_bytes: args.tree_memory_bytes,
        threads: args.threads,
        seed: args.seed,
    };
    let style = ProgressStyle::with_template("{bar:20} {pos}/{len} [{elapsed_precise}] {wide_msg}")?;
    let progress = ProgressBar::no_length().with_style(style);
    progress.enable_steady_tick(Duration::from_secs(1));
    // The files matter most, so a failure to print ends no run.
    let mut printed = Ok(());
    let outcome =
        bench.run(&progress, |tables| printed = std::mem::replace(&mut printed, Ok(())).and(print(tables)));
    progress.finish_and_clear();
    outcome?;
    eprintln!("The CSV files and plots are in {}", bench.out.display());
    printed
}
