//! The series of each fleet. They are read out at each collection, because the SDK never forgets a label
//! that was recorded, and a deleted fleet must go.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{AsyncInstrument, Meter};
use parking_lot::Mutex;

use crate::fleet::{ActionOutcome, Condition, FaultCause, Fleet, TickOutcome};

/// The SDK's limit on one instrument's label sets. Fleets past it count only in the server's totals.
const MOST_REPORTED: usize = 2000;

const TROUBLED_AGENTS: &str = "accbs.fleet.troubled_agents";
const FAULTED_AGENTS: &str = "accbs.fleet.faulted_agents";
const ACTIONS: &str = "accbs.fleet.actions";

/// For an instrument that has several series for each fleet.
pub(crate) fn most_series(instrument: &str) -> Option<usize> {
    let each = match instrument {
        TROUBLED_AGENTS => TROUBLES.len(),
        FAULTED_AGENTS => FaultCause::ALL.len(),
        ACTIONS => ActionOutcome::ALL.len(),
        _ => return None,
    };
    Some(MOST_REPORTED * each)
}

const TROUBLES: [(Condition, &str); 15] = [
    (Condition::Unreported, "unreported"),
    (Condition::Overlapping, "overlapping"),
    (Condition::Preparing, "preparing"),
    (Condition::GoalUnreachable, "goal_unreachable"),
    (Condition::Stalled, "stalled"),
    (Condition::NoPlanExists, "no_plan_exists"),
    (Condition::Held, "held"),
    (Condition::Silent, "silent"),
    (Condition::Stuck, "stuck"),
    (Condition::Stopping, "stopping"),
    (Condition::Unconfirmed, "unconfirmed"),
    (Condition::Faulted, "faulted"),
    (Condition::Paused, "paused"),
    (Condition::Cancelling, "cancelling"),
    (Condition::OffLanes, "off_lanes"),
];

#[derive(Clone, Copy, Default)]
struct Figures {
    agents: u64,
    horizon: u64,
    ticks: u64,
    tick_time: Duration,
    late_ticks: u64,
    fallbacks: u64,
    all_wait_ticks: u64,
    goals_reached: u64,
    troubled: [u64; TROUBLES.len()],
    faulted: [u64; FaultCause::ALL.len()],
    actions: [u64; ActionOutcome::ALL.len()],
}

/// An instrument's name and description, and its figure.
type Column = (&'static str, &'static str, fn(&Figures) -> u64);

const GAUGES: [Column; 2] = [
    ("accbs.fleet.agents", "Agents on the roster", |fleet| fleet.agents),
    ("accbs.fleet.horizon", "The horizon of the latest plan", |fleet| fleet.horizon),
];

const COUNTERS: [Column; 5] = [
    ("accbs.fleet.ticks", "Ticks", |fleet| fleet.ticks),
    ("accbs.fleet.late_ticks", "Ticks that ran past their budget", |fleet| fleet.late_ticks),
    ("accbs.fleet.fallbacks", "Ticks without the planner's final answer", |fleet| fleet.fallbacks),
    ("accbs.fleet.all_wait_ticks", "Ticks in which no move was ready or safe", |fleet| fleet.all_wait_ticks),
    ("accbs.fleet.goals_reached", "Visited goals that were reached", |fleet| fleet.goals_reached),
];

struct Entry {
    id: Arc<str>,
    figures: Mutex<Figures>,
}

/// By order of creation. A fleet's id is no key, since it may be taken again before its old loop has ended.
#[derive(Clone, Default)]
pub(super) struct Fleets(Arc<Mutex<BTreeMap<u64, Arc<Entry>>>>);

impl Fleets {
    pub fn reported_to(meter: &Meter) -> Self {
        let fleets = Self::default();
        for (name, description, figure) in GAUGES {
            let gauge = meter.u64_observable_gauge(name).with_description(description);
            gauge.with_callback(fleets.observer(figure)).build();
        }
        for (name, description, figure) in COUNTERS {
            let counter = meter.u64_observable_counter(name).with_description(description);
            counter.with_callback(fleets.observer(figure)).build();
        }
        (meter.f64_observable_counter("accbs.fleet.tick_time").with_unit("s"))
            .with_description("The sum of the ticks' durations")
            .with_callback(fleets.observer(|fleet| fleet.tick_time.as_secs_f64()))
            .build();
        let counted = fleets.clone();
        (meter.u64_observable_gauge("accbs.fleets").with_description("Fleets"))
            .with_callback(move |observer| {
                let count = counted.0.lock().len();
                observer.observe(count as u64, &[]);
            })
            .build();
        (meter.u64_observable_gauge(TROUBLED_AGENTS))
            .with_description("Agents that the latest tick listed with this condition")
            .with_callback(fleets.split_observer("condition", TROUBLES, |fleet| fleet.troubled))
            .build();
        (meter.u64_observable_gauge(FAULTED_AGENTS))
            .with_description("Agents that have a fault of this cause")
            .with_callback(fleets.split_observer("cause", FaultCause::ALL, |fleet| fleet.faulted))
            .build();
        (meter.u64_observable_counter(ACTIONS))
            .with_description("Actions of goals that have ended with this outcome")
            .with_callback(fleets.split_observer("outcome", ActionOutcome::ALL, |fleet| fleet.actions))
            .build();
        fleets
    }

    pub fn add(&self, id: &Arc<str>) -> Row {
        let entry = Arc::new(Entry { id: Arc::clone(id), figures: Mutex::default() });
        let mut entries = self.0.lock();
        let number = entries.last_key_value().map_or(0, |(last, _)| last + 1);
        entries.insert(number, Arc::clone(&entry));
        Row { fleets: self.clone(), number, entry }
    }

    /// Copies, so that no tick waits for a collection.
    fn read(&self) -> impl Iterator<Item = (KeyValue, Figures)> {
        let entries: Vec<_> = self.0.lock().values().take(MOST_REPORTED).cloned().collect();
        entries
            .into_iter()
            .map(|entry| (KeyValue::new("fleet", Arc::clone(&entry.id)), *entry.figures.lock()))
    }

    fn observer<T>(&self, figure: fn(&Figures) -> T) -> impl Fn(&dyn AsyncInstrument<T>) + use<T> {
        let fleets = self.clone();
        move |observer| {
            fleets.read().for_each(|(fleet, figures)| observer.observe(figure(&figures), &[fleet]))
        }
    }

    /// One series for each fleet and each of the label's `values`.
    fn split_observer<K: Copy, const N: usize>(
        &self,
        label: &'static str,
        values: [(K, &'static str); N],
        counts: fn(&Figures) -> [u64; N],
    ) -> impl Fn(&dyn AsyncInstrument<u64>) + use<K, N> {
        let fleets = self.clone();
        move |observer| {
            for (fleet, figures) in fleets.read() {
                for ((_, value), count) in values.into_iter().zip(counts(&figures)) {
                    observer.observe(count, &[fleet.clone(), KeyValue::new(label, value)]);
                }
            }
        }
    }
}

/// One fleet's figures, which are reported until it is dropped.
pub(super) struct Row {
    fleets: Fleets,
    number: u64,
    entry: Arc<Entry>,
}

impl Row {
    pub fn note_fleet(&self, fleet: &Fleet) {
        let (faulted, mut figures) = (fleet.faulted_agents(), self.entry.figures.lock());
        (figures.agents, figures.faulted, figures.actions) =
            (fleet.agent_count() as u64, faulted, fleet.action_outcomes());
    }

    pub fn record_tick(&self, outcome: &TickOutcome, elapsed: Duration, is_late: bool) {
        let mut troubled = [0; TROUBLES.len()];
        for (_, status) in &outcome.troubles {
            if let Some(index) = TROUBLES.iter().position(|&(condition, _)| condition == status.condition) {
                troubled[index] += 1;
            }
        }
        let mut figures = self.entry.figures.lock();
        figures.horizon = super::horizon(outcome).map_or(figures.horizon, u64::from);
        figures.ticks += 1;
        figures.tick_time += elapsed;
        figures.late_ticks += u64::from(is_late);
        figures.fallbacks += u64::from(outcome.fallback.is_some());
        figures.all_wait_ticks += u64::from(outcome.all_wait);
        figures.goals_reached += outcome.reached.len() as u64;
        figures.troubled = troubled;
    }
}

impl Drop for Row {
    fn drop(&mut self) {
        self.fleets.0.lock().remove(&self.number);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_fleets_are_reported_and_a_deleted_one_makes_room() {
        let fleets = Fleets::default();
        let mut rows: Vec<_> = (0..MOST_REPORTED + 2).map(|id| fleets.add(&id.to_string().into())).collect();
        rows.remove(0);
        let reported: Vec<_> = fleets.read().map(|(fleet, _)| fleet.value.to_string()).collect();
        assert_eq!(reported, (1..=MOST_REPORTED).map(|id| id.to_string()).collect::<Vec<_>>());
    }
}
