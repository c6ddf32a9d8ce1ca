//! An experiment's CSV file: a row for each run.

use serde::Serialize;

use super::outcome::{Status, millis};
use super::{Bench, Row};

/// The columns are promised. New ones go at the end.
#[derive(Serialize)]
struct Record {
    map: String,
    scenario: String,
    agents: usize,
    task: &'static str,
    method: &'static str,
    horizon: Option<u32>,
    budget_ms: Option<f64>,
    time_cap_ms: Option<f64>,
    disturbance: f64,
    seed: u64,
    threads: usize,
    status: Status,
    steps: Option<u64>,
    cost: Option<u64>,
    excess: Option<u64>,
    sum_of_loss: Option<u64>,
    goals_reached: Option<u64>,
    goals_per_step: Option<f64>,
    goals_per_second: Option<f64>,
    ert_ms: Option<f64>,
    tick_mean_ms: Option<f64>,
    tick_std_ms: Option<f64>,
    tick_p95_ms: Option<f64>,
    mean_horizon: Option<f64>,
    pibt_ticks: Option<u64>,
    all_wait_ticks: Option<u64>,
    nodes_expanded: Option<u64>,
}

pub(super) fn csv(bench: &Bench, rows: &[Row]) -> csv::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    // Quoted text stays whole in a spreadsheet that also splits at semicolons.
    let mut writer =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(&mut bytes);
    for (trial, outcome) in rows {
        let ticks = outcome.ticks;
        writer.serialize(Record {
            map: as_text(trial.instance.map_file()),
            scenario: as_text(trial.instance.scenario_file()),
            agents: trial.instance.agents,
            task: trial.task.name(),
            method: trial.method.name(),
            horizon: trial.horizon,
            budget_ms: trial.limit.budget().map(millis),
            time_cap_ms: trial.limit.cap().map(millis),
            disturbance: trial.task.disturbance(),
            seed: bench.seed,
            threads: bench.threads.get(),
            status: outcome.status,
            steps: outcome.steps,
            cost: outcome.cost,
            excess: outcome.excess,
            sum_of_loss: outcome.sum_of_loss,
            goals_reached: outcome.goals_reached,
            goals_per_step: outcome.goals_per_step().map(rounded),
            goals_per_second: outcome.goals_per_second(bench.step_time).map(rounded),
            ert_ms: outcome.ert_ms.map(rounded),
            tick_mean_ms: ticks.map(|ticks| rounded(ticks.mean_ms)),
            tick_std_ms: ticks.map(|ticks| rounded(ticks.std_ms)),
            tick_p95_ms: ticks.map(|ticks| rounded(ticks.p95_ms)),
            mean_horizon: ticks.map(|ticks| rounded(ticks.mean_horizon)),
            pibt_ticks: ticks.map(|ticks| ticks.by_pibt),
            all_wait_ticks: ticks.map(|ticks| ticks.all_wait),
            nodes_expanded: outcome.nodes_expanded,
        })?;
    }
    writer.flush()?;
    drop(writer);
    Ok(bytes)
}

/// A file's extension keeps it from being read as a number or a date, and the apostrophe as a formula.
fn as_text(file_name: String) -> String {
    if file_name.starts_with(char::is_alphanumeric) { file_name } else { format!("'{file_name}") }
}

fn rounded(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0
}
