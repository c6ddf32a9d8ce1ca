//! What a trial measured.

use std::time::Duration;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Status {
    #[default]
    Finished,
    /// A one-shot fleet that has stopped coming nearer to its goals.
    Stalled,
    TimeCap,
    MemoryCap,
    /// Classical CBS needs longer paths than the planner holds.
    HorizonCap,
}

impl Status {
    pub fn label(self) -> &'static str {
        match self {
            Self::Finished => "finished",
            Self::Stalled => "stalled",
            Self::TimeCap => "time cap",
            Self::MemoryCap => "memory cap",
            Self::HorizonCap => "horizon cap",
        }
    }
}

/// A figure that the run does not define is `None`. A capped run defines none.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Outcome {
    pub status: Status,
    pub steps: Option<u64>,
    /// The paper's cost, and its excess over the sum of the shortest distances.
    pub cost: Option<u64>,
    pub excess: Option<u64>,
    pub sum_of_loss: Option<u64>,
    pub goals_reached: Option<u64>,
    /// The execution response time: distance tables and the first tick.
    pub ert_ms: Option<f64>,
    pub nodes_expanded: Option<u64>,
    pub ticks: Option<Ticks>,
}

impl Outcome {
    pub fn goals_per_step(&self) -> Option<f64> {
        Some(self.goals_reached? as f64 / self.steps? as f64)
    }

    /// If the fleet stands still while it is planned, and then takes `step_time` to move.
    pub fn goals_per_second(&self, step_time: Duration) -> Option<f64> {
        Some(self.goals_per_step()? / (self.ticks?.mean_ms / 1000.0 + step_time.as_secs_f64()))
    }
}

/// Statistics of a closed loop's ticks.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Ticks {
    pub mean_ms: f64,
    pub std_ms: f64,
    pub p95_ms: f64,
    /// A tick that finished no horizon counts as 0.
    pub mean_horizon: f64,
    pub by_pibt: u64,
    pub all_wait: u64,
}

/// The mean, the population's standard deviation and the 95th percentile by nearest rank.
pub(super) fn spread(values: &[f64]) -> Option<[f64; 3]> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let p95 = *sorted.get((values.len() * 95).div_ceil(100).checked_sub(1)?)?;
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64;
    Some([mean, variance.sqrt(), p95])
}

pub(super) fn millis(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spread_is_that_of_the_textbook() {
        assert_eq!(spread(&[4.0, 9.0, 2.0, 4.0, 4.0, 5.0, 5.0, 7.0]), Some([5.0, 2.0, 9.0]));
        let forty: Vec<_> = (1..=40).map(f64::from).collect();
        assert_eq!(spread(&forty).map(|[.., p95]| p95), Some(38.0));
        assert_eq!(spread(&[]), None);
    }
}
