//! Arranges an experiment's results for its plot and its tables, as means over the scenarios.

use std::time::Duration;

use super::axis::Scale;
use super::outcome::{Outcome, Status};
use super::trial::{Method, Task, Trial};
use super::{Experiment, Row, distinct};

/// One measure against the budget or the horizon, with a panel for each fleet.
pub(super) struct Chart {
    pub measure: Measure,
    pub against: Against,
    pub x_labels: Vec<String>,
    /// A method at an index of `x_labels`, or at none if it does not depend on that.
    pub columns: Vec<(Method, Option<usize>)>,
    pub panels: Vec<Panel>,
}

pub(super) struct Panel {
    pub title: String,
    /// By column.
    pub readings: Vec<Reading>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    Mean(f64),
    /// A mean of the other runs would flatter the method, so there is none.
    Unfinished {
        first: Status,
        count: usize,
        of: usize,
    },
}

impl Reading {
    fn of(runs: &[(Status, Option<f64>)]) -> Self {
        let lacking: Vec<_> = runs.iter().filter(|(_, value)| value.is_none()).collect();
        match lacking.first() {
            Some(&&(first, _)) => Self::Unfinished { first, count: lacking.len(), of: runs.len() },
            None => Self::Mean(runs.iter().filter_map(|run| run.1).sum::<f64>() / runs.len() as f64),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Measure {
    Excess,
    ResponseTime,
    Throughput,
    GoalsPerStep,
    GoalsPerSecond(Duration),
    MeanHorizon,
    Nodes,
}

impl Measure {
    pub fn title(self) -> String {
        match self {
            Self::Excess => "Steps off goal above the lower bound (lower is better)".into(),
            Self::ResponseTime => "Execution response time in ms (lower is better)".into(),
            Self::Throughput => "Goals for each agent in 1,000 steps (higher is better)".into(),
            Self::GoalsPerStep => "Goals a step (higher is better)".into(),
            Self::GoalsPerSecond(step) => {
                format!("Goals a second, with {} for each move", humantime::format_duration(step))
            }
            Self::MeanHorizon => "Mean horizon reached (higher is better)".into(),
            Self::Nodes => "Nodes expanded in the first tick (lower is better)".into(),
        }
    }

    pub fn scale(self) -> Scale {
        match self {
            Self::ResponseTime | Self::Nodes => Scale::Logarithmic,
            Self::Excess | Self::MeanHorizon => Scale::FromZero,
            Self::Throughput | Self::GoalsPerStep | Self::GoalsPerSecond(_) => Scale::Zoomed,
        }
    }

    fn read(self, trial: &Trial, outcome: &Outcome) -> Option<f64> {
        match self {
            Self::Excess => Some(outcome.excess? as f64),
            Self::ResponseTime => outcome.ert_ms,
            Self::Throughput => Some(outcome.goals_per_step()? * 1000.0 / trial.instance.agents as f64),
            Self::GoalsPerStep => outcome.goals_per_step(),
            Self::GoalsPerSecond(step) => outcome.goals_per_second(step),
            Self::MeanHorizon => {
                Some(outcome.ticks?.mean_horizon).filter(|_| outcome.status == Status::Finished)
            }
            Self::Nodes => Some(outcome.nodes_expanded? as f64),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Against {
    Budget,
    Horizon,
}

impl Against {
    pub fn title(self) -> &'static str {
        match self {
            Self::Budget => "budget of a tick",
            Self::Horizon => "horizon",
        }
    }

    pub fn label(self, trial: &Trial) -> Option<String> {
        match self {
            Self::Budget => trial.limit.budget().map(|budget| format!("{budget:?}")),
            Self::Horizon if trial.method == Method::Cbs => Some("∞".into()),
            Self::Horizon => trial.horizon.map(|horizon| horizon.to_string()),
        }
    }
}

pub(super) fn charts(experiment: Experiment, rows: &[Row], step_time: Duration) -> Vec<Chart> {
    let (first_ticks, runs): (Vec<Row>, Vec<Row>) =
        rows.iter().partition(|(trial, _)| trial.task == Task::FirstTick);
    let by_budget = |measure| Chart::new(measure, Against::Budget, &runs);
    match experiment {
        Experiment::Horizon => [Measure::Excess, Measure::ResponseTime]
            .map(|measure| Chart::new(measure, Against::Horizon, &runs))
            .into(),
        Experiment::OneShot => vec![by_budget(Measure::Excess)],
        Experiment::Lifelong => vec![by_budget(Measure::Throughput)],
        Experiment::Uncertainty => {
            vec![by_budget(Measure::GoalsPerStep), by_budget(Measure::GoalsPerSecond(step_time))]
        }
        Experiment::PrioritizedConflicts => vec![by_budget(Measure::Excess)],
        Experiment::TreeReuse => vec![
            Chart::new(Measure::Nodes, Against::Horizon, &first_ticks),
            by_budget(Measure::MeanHorizon),
            by_budget(Measure::Excess),
        ],
    }
}

impl Chart {
    fn new(measure: Measure, against: Against, rows: &[Row]) -> Self {
        let trials = || rows.iter().map(|&(trial, _)| trial);
        let x_labels = distinct(trials().filter_map(|trial| against.label(trial)));
        let column_of = |trial: &Trial| {
            let label = against.label(trial);
            (trial.method, x_labels.iter().position(|known| Some(known) == label.as_ref()))
        };
        let columns = distinct(trials().map(column_of));
        let panel = |title: String| {
            let own: Vec<_> = rows.iter().filter(|(trial, _)| panel_title(trial) == title).collect();
            let reading = |column: &_| {
                let runs = own.iter().filter(|(trial, _)| column_of(trial) == *column);
                let runs = runs.map(|(trial, outcome)| (outcome.status, measure.read(trial, outcome)));
                Reading::of(&runs.collect::<Vec<_>>())
            };
            Panel { readings: columns.iter().map(reading).collect(), title }
        };
        let panels = distinct(trials().map(panel_title)).into_iter().map(panel).collect();
        Self { measure, against, x_labels, columns, panels }
    }
}

fn panel_title(Trial { instance, task, .. }: &Trial) -> String {
    let fleet = format!("{}, {} agents", instance.map, instance.agents);
    if task.disturbance() > 0.0 { format!("{fleet}, p = {}", task.disturbance()) } else { fleet }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_unfinished_scenario_leaves_no_mean() {
        let finished = [(Status::Finished, Some(1.0)), (Status::Finished, Some(4.0))];
        assert_eq!(Reading::of(&finished), Reading::Mean(2.5));
        assert_eq!(
            Reading::of(&[finished[0], (Status::Stalled, None), finished[1]]),
            Reading::Unfinished { first: Status::Stalled, count: 1, of: 3 }
        );
    }
}
