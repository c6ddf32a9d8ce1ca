//! An experiment's results as Markdown tables.

use super::Row;
use super::chart::{Against, Chart, Reading};
use super::outcome::Status;

/// The paper's Table I, with a row for each run.
pub(super) fn horizons(rows: &[Row]) -> String {
    let titles = ["Map", "Scenario", "N", "H", "Excess", "Mean (ms)", "Std (ms)", "p95 (ms)", "ERT (ms)"];
    let lines = rows.iter().map(|(trial, outcome)| {
        let (instance, ticks) = (&trial.instance, outcome.ticks);
        let mut cells = vec![
            escaped(&instance.map),
            instance.scenario.to_string(),
            instance.agents.to_string(),
            Against::Horizon.label(trial).unwrap_or_else(|| trial.method.name().into()),
            outcome.excess.map_or_else(|| outcome.status.label().into(), |excess| excess.to_string()),
        ];
        let times = ticks.map_or([None; 3], |ticks| [ticks.mean_ms, ticks.std_ms, ticks.p95_ms].map(Some));
        cells.extend(
            times.into_iter().chain([outcome.ert_ms]).map(|time| time.map(number).unwrap_or_default()),
        );
        cells
    });
    markdown(titles.map(String::from).into(), lines)
}

pub(super) fn of_chart(chart: &Chart) -> String {
    let titles = chart.columns.iter().map(|&(method, x)| match x {
        Some(x) => format!("{}, {}", method.name(), chart.x_labels[x]),
        None => method.name().into(),
    });
    let lines = chart
        .panels
        .iter()
        .map(|panel| std::iter::once(escaped(&panel.title)).chain(panel.readings.iter().map(cell)).collect());
    let table = markdown(std::iter::once("Fleet".into()).chain(titles).collect(), lines);
    format!("{}, by {}:\n\n{table}", chart.measure.title(), chart.against.title())
}

/// One such tick costs every agent a step, which can outweigh what an experiment compares.
pub(super) fn late_ticks(rows: &[Row]) -> String {
    match rows.iter().filter(|(_, outcome)| outcome.ticks.is_some_and(|ticks| ticks.all_wait > 0)).count() {
        0 => String::new(),
        late => format!(
            "In {late} of {} runs, a tick had no move by its deadline and all agents waited (`all_wait_ticks`). \
             The machine was busy, or the budget is too short for it.\n\n",
            rows.len()
        ),
    }
}

fn cell(reading: &Reading) -> String {
    match *reading {
        Reading::Mean(value) => number(value),
        Reading::Unfinished { first, of: 1, .. } => first.label().into(),
        Reading::Unfinished { first: Status::Stalled, count, of } => format!("{count} of {of} stalled"),
        Reading::Unfinished { count, of, .. } => format!("{count} of {of} capped"),
    }
}

/// Three significant digits, or all of those before the point.
fn number(value: f64) -> String {
    let decimals =
        if value.fract() == 0.0 { 0.0 } else { (2.0 - value.abs().log10().floor()).clamp(0.0, 3.0) };
    format!("{value:.*}", decimals as usize)
}

fn markdown(titles: Vec<String>, lines: impl Iterator<Item = Vec<String>>) -> String {
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let rule = format!("|---{}|\n", "|--:".repeat(titles.len() - 1));
    format!("{}{rule}{}\n", line(titles), lines.map(line).collect::<String>())
}

fn escaped(text: &str) -> String {
    let escape = |mark| r"\`*_[]<>|&~$".contains(mark).then_some('\\').into_iter().chain([mark]);
    text.chars().flat_map(escape).collect()
}
