//! Which trials each experiment has.

use std::time::Duration;

use super::trial::{Instance, Limit, Method, Task, Trial};
use super::{Bench, SimError, distinct};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Experiment {
    /// Table I: fixed horizons and classical CBS, with no tick deadline
    Horizon,
    /// Cost against budget
    OneShot,
    /// Throughput against budget
    Lifelong,
    /// Throughput with delays, arrivals and departures
    Uncertainty,
    /// With and without prioritised conflicts
    PrioritizedConflicts,
    /// Reusing the tree against restarting at each horizon
    TreeReuse,
}

/// A map and its fleet sizes.
type Fleets = (&'static str, &'static [usize]);

/// The paper's maps. Its text gives fleet sizes only for Table I and the uncertainty study.
const SMALL_EMPTY: Fleets = ("empty-8-8", &[20, 30]);
const SMALL_RANDOM: Fleets = ("random-32-32-10", &[100, 150]);
const LARGE_EMPTY: Fleets = ("empty-48-48", &[100, 200]);
const SIX_MAPS: [Fleets; 6] = [
    SMALL_EMPTY,
    SMALL_RANDOM,
    LARGE_EMPTY,
    ("random-64-64-10", &[100, 200]),
    ("warehouse-10-20-10-2-1", &[25, 50]),
    ("room-32-32-4", &[25, 50]),
];
const TABLE_FLEETS: [Fleets; 2] = [(SMALL_EMPTY.0, &[10, 20, 30]), (SMALL_RANDOM.0, &[25, 50, 100])];
const TABLE_HORIZONS: [u32; 3] = [1, 3, 5];
/// `auto` uses whatever time it gets, so beside Table I it has the server's default.
const TABLE_AUTO_BUDGET: Duration = Duration::from_millis(100);
const DISTURBANCES: [f64; 2] = [0.1, 0.5];
const REUSE_HORIZONS: [u32; 4] = [2, 4, 6, 8];

/// The sizes that flags can override.
struct Mode {
    budgets_ms: &'static [u64],
    scenarios: u32,
    steps: u64,
    time_cap: Duration,
}

/// The steps and the cap are the paper's.
const FULL: Mode =
    Mode { budgets_ms: &[2, 8, 32, 128], scenarios: 3, steps: 1000, time_cap: Duration::from_mins(5) };
const QUICK: Mode =
    Mode { budgets_ms: &[2, 8, 32], scenarios: 1, steps: 100, time_cap: Duration::from_secs(2) };

/// A trial without its instance.
type Treatment = (Task, Method, Option<u32>, Limit);

impl Experiment {
    pub(super) const ALL: [Self; 6] = [
        Self::Horizon,
        Self::OneShot,
        Self::Lifelong,
        Self::Uncertainty,
        Self::PrioritizedConflicts,
        Self::TreeReuse,
    ];

    /// As on the command line, and the stem of its files.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Horizon => "horizon",
            Self::OneShot => "one-shot",
            Self::Lifelong => "lifelong",
            Self::Uncertainty => "uncertainty",
            Self::PrioritizedConflicts => "prioritized-conflicts",
            Self::TreeReuse => "tree-reuse",
        }
    }

    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Horizon => "Fixed horizons and classical CBS (Table I)",
            Self::OneShot => "One-shot cost against budget",
            Self::Lifelong => "Lifelong throughput against budget",
            Self::Uncertainty => "Delays, arrivals and departures",
            Self::PrioritizedConflicts => "With and without prioritised conflicts",
            Self::TreeReuse => "Tree reuse against restarting at each horizon",
        }
    }

    pub(super) fn trials(self, bench: &Bench) -> Result<Vec<Trial>, SimError> {
        let mode = if bench.quick { &QUICK } else { &FULL };
        let treatments = self.treatments(bench, mode);
        let mut trials = Vec::new();
        for (map, agents) in self.fleets(bench)? {
            for scenario in 1..=bench.scenarios.unwrap_or(mode.scenarios) {
                trials.extend(treatments.iter().map(|&(task, method, horizon, limit)| {
                    let instance = Instance { map: map.to_owned(), scenario, agents };
                    Trial { instance, task, method, horizon, limit }
                }));
            }
        }
        Ok(trials)
    }

    fn fleets(self, bench: &Bench) -> Result<Vec<(&str, usize)>, SimError> {
        let own: &[Fleets] = match self {
            Self::Horizon => &TABLE_FLEETS,
            Self::OneShot | Self::Lifelong => &SIX_MAPS,
            Self::Uncertainty => &[(SMALL_EMPTY.0, &[20])],
            Self::PrioritizedConflicts | Self::TreeReuse => &[LARGE_EMPTY, SMALL_RANDOM],
        };
        let maps = match &bench.maps[..] {
            [] => own.iter().map(|&(map, _)| map).collect(),
            maps => distinct(maps.iter().map(String::as_str)),
        };
        let mut fleets = Vec::new();
        for map in maps {
            let sizes = match own.iter().chain(&SIX_MAPS).find(|(name, _)| *name == map) {
                _ if !bench.agents.is_empty() => &bench.agents[..],
                Some((_, sizes)) if bench.quick && self != Self::Horizon => &sizes[..1],
                Some((_, sizes)) => sizes,
                None => {
                    return Err(SimError::Setup(format!(
                        "{map:?} is not one of the paper's maps, so it needs --agents"
                    )));
                }
            };
            fleets.extend(distinct(sizes).into_iter().map(|&agents| (map, agents)));
        }
        Ok(fleets)
    }

    fn treatments(self, bench: &Bench, mode: &Mode) -> Vec<Treatment> {
        use Method::*;
        let mut budgets = match &bench.budgets[..] {
            [] => mode.budgets_ms.iter().copied().map(Duration::from_millis).collect(),
            budgets => distinct(budgets.iter().copied()),
        };
        budgets.sort_unstable();
        let cap = Limit::Cap(bench.time_cap.unwrap_or(mode.time_cap));
        let lifelong = |disturbance| Task::Lifelong { steps: bench.steps.unwrap_or(mode.steps), disturbance };
        let run = |task, methods: &[Method]| {
            let limits = |method| match method {
                Pibt => vec![Limit::None],
                Cbs => vec![cap],
                _ => budgets.iter().copied().map(Limit::Budget).collect(),
            };
            let of = |&method| limits(method).into_iter().map(move |limit| (task, method, None, limit));
            methods.iter().flat_map(of).collect::<Vec<Treatment>>()
        };
        let deepen = |task, method, horizons: &[u32]| {
            horizons.iter().map(|&horizon| (task, method, Some(horizon), cap)).collect::<Vec<Treatment>>()
        };
        match self {
            Self::Horizon => [
                deepen(Task::OneShot, Fixed, &TABLE_HORIZONS),
                run(Task::OneShot, &[Cbs]),
                vec![(Task::OneShot, Auto, None, Limit::Budget(TABLE_AUTO_BUDGET))],
            ]
            .concat(),
            Self::OneShot => run(Task::OneShot, &[Pibt, Accbs, Auto]),
            Self::Lifelong => run(lifelong(0.0), &[Pibt, Accbs, Auto]),
            Self::Uncertainty => {
                DISTURBANCES.map(|chance| run(lifelong(chance), &[Pibt, Cbs, Accbs, Auto])).concat()
            }
            Self::PrioritizedConflicts => run(Task::OneShot, &[Accbs, AccbsPrioritized, Auto]),
            Self::TreeReuse => {
                let work =
                    [Accbs, AccbsRestart, Fixed].map(|one| deepen(Task::FirstTick, one, &REUSE_HORIZONS));
                [run(Task::OneShot, &[Accbs, AccbsRestart]), work.concat()].concat()
            }
        }
    }
}
