//! How well a fleet serves its physical robots: how long they wait for their goals, and how true its previews are.

use std::time::Duration;

/// A robot starves if it goes without a goal for this many times the fleet's mean time for one.
const STARVED: f64 = 4.0;

#[derive(Default)]
pub(super) struct Service {
    /// By robot number.
    records: Vec<Record>,
    /// The relative error of each preview whose goal has been reached.
    errors: Vec<f64>,
}

#[derive(Clone, Default)]
struct Record {
    last_goal_at: Duration,
    longest_wait: Duration,
    /// For its current goal: when each preview was given, and its `arrival_in`.
    previews: Vec<(Duration, Duration)>,
}

impl Service {
    pub fn new(robots: usize) -> Self {
        Self { records: vec![Record::default(); robots], errors: Vec::new() }
    }

    pub fn note_preview(&mut self, robot: usize, now: Duration, arrival_in: Duration) {
        if let Some(record) = self.records.get_mut(robot) {
            record.previews.push((now, arrival_in));
        }
    }

    pub fn note_goal(&mut self, robot: usize, now: Duration) {
        let Some(record) = self.records.get_mut(robot) else { return };
        record.longest_wait = record.longest_wait.max(now - std::mem::replace(&mut record.last_goal_at, now));
        let error = |(given_at, arrival_in): (Duration, Duration)| {
            arrival_in.abs_diff(now - given_at).div_duration_f64(now - given_at)
        };
        self.errors.extend(record.previews.drain(..).filter(|&(given_at, _)| given_at < now).map(error));
    }

    /// Each robot's longest time without a goal reached, in seconds.
    pub fn longest_waits(&self, now: Duration) -> impl Iterator<Item = f64> {
        self.records
            .iter()
            .map(move |record| record.longest_wait.max(now - record.last_goal_at).as_secs_f64())
    }

    pub fn starved(&self, now: Duration, goals_reached: u64) -> usize {
        let mean = self.records.len() as f64 * now.as_secs_f64() / goals_reached.max(1) as f64;
        self.longest_waits(now).filter(|&wait| wait > STARVED * mean).count()
    }

    pub fn median_preview_error(&self) -> Option<f64> {
        let (mut errors, middle) = (self.errors.clone(), self.errors.len() / 2);
        (!errors.is_empty()).then(|| *errors.select_nth_unstable_by(middle, f64::total_cmp).1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_counts_until_the_end_and_a_preview_once_its_goal_is_reached() {
        let (mut service, at) = (Service::new(2), Duration::from_secs);
        for (now, arrival_in) in [(0, 11), (5, 4), (8, 3)] {
            service.note_preview(0, at(now), at(arrival_in));
            service.note_preview(1, at(now), at(1000));
        }
        (1..=10).for_each(|goal| service.note_goal(0, at(10 * goal)));
        assert_eq!(Vec::from_iter(service.longest_waits(at(100))), [10.0, 100.0]);
        assert_eq!([service.starved(at(100), 10), service.starved(at(100), 7)], [1, 0]);
        assert_eq!(service.median_preview_error(), Some(0.2));
    }
}
