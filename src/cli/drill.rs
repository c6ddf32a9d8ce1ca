//! `accbs drill`.

use std::fs::File;
use std::io::BufWriter;
use std::path::PathBuf;

use clap::Args;
use indicatif::ProgressBar;

use super::{Outcome, print};
use crate::sim::Drill;
use crate::sim::recording::Recording;
use crate::viewer::replay;

#[derive(Args)]
pub(super) struct DrillArgs {
    /// The number of runs
    #[arg(long, value_name = "N", default_value_t = 1000)]
    runs: u32,
    /// The seed of the first run. Each further run takes the next
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The planner's units of work for each round
    #[arg(long, value_name = "UNITS", default_value_t = 5000)]
    work_budget: u64,
    /// Drill physical robots of mixed types, on floors in metres and in both drive modes
    #[arg(long)]
    vehicles: bool,
    /// Write a replay of the first run, as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub(super) fn run(args: &DrillArgs) -> Outcome {
    // The cause of a failed safety check is only logged.
    tracing_subscriber::fmt()
        .with_max_level(tracing::Level::ERROR)
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .try_init()
        .ok();
    let executor = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let progress = ProgressBar::new(args.runs.into());
    let (mut passed, mut agents, mut goals) = (0, 0, 0);
    let drill = Drill { has_vehicles: args.vehicles, work_budget: args.work_budget };
    for seed in (0..args.runs).map(|run| args.seed.wrapping_add(run.into())) {
        let html = args.html.as_ref().filter(|_| seed == args.seed);
        let mut recording = Recording::default();
        match executor.block_on(drill.run(seed, html.and(Some(&mut recording)))) {
            Ok(run) => (passed, agents, goals) = (passed + 1, agents + run.agents, goals + run.goals),
            Err(error) => progress.suspend(|| eprintln!("seed {seed}: {error}")),
        }
        if let (Some(path), Some(layout)) = (html, &recording.layout) {
            let write = |file| {
                replay::write(&mut BufWriter::new(file), &format!("seed {seed}"), layout, &recording, None)
            };
            File::create(path).and_then(write).map_err(|error| format!("{}: {error}", path.display()))?;
        }
        progress.inc(1);
    }
    progress.finish_and_clear();
    print(&format!(
        "{passed} of {} runs passed, in which {agents} agents reached all {goals} goals\n",
        args.runs
    ))?;
    if passed < args.runs {
        return Err("to repeat a failed run, give its --seed with --runs 1".into());
    }
    Ok(())
}
