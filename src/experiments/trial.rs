//! One run of an experiment: an instance, a task, a method and its limit on time.

use std::fmt;
use std::time::Duration;

use humantime::format_duration;
use serde::Serialize;

use crate::planner::{Part, PlannerSettings, Policy};

/// The first `agents` rows of one scenario of a map.
#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub(super) struct Instance {
    pub map: String,
    /// From 1.
    pub scenario: u32,
    pub agents: usize,
}

impl Instance {
    pub fn map_file(&self) -> String {
        format!("{}.map", self.map)
    }

    pub fn scenario_file(&self) -> String {
        format!("{}-random-{}.scen", self.map, self.scenario)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Task {
    OneShot,
    /// The first tick of a one-shot run, alone.
    FirstTick,
    /// `disturbance` is the probability of a delay, of an arrival and of a departure.
    Lifelong {
        steps: u64,
        disturbance: f64,
    },
}

impl Task {
    pub fn name(self) -> &'static str {
        match self {
            Self::OneShot => "one-shot",
            Self::FirstTick => "first-tick",
            Self::Lifelong { .. } => "lifelong",
        }
    }

    pub fn disturbance(self) -> f64 {
        if let Self::Lifelong { disturbance, .. } = self { disturbance } else { 0.0 }
    }
}

/// Every search but `Auto`'s is the paper's plain one, with none of our speed-ups.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
pub(super) enum Method {
    Pibt,
    /// Algorithm 2.
    Accbs,
    AccbsPrioritized,
    /// Algorithm 2 with a new tree at each horizon.
    AccbsRestart,
    /// Finite-horizon CBS.
    Fixed,
    /// Classical CBS, which plans whole paths.
    Cbs,
    Auto,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pibt => "pibt",
            Self::Accbs => "accbs",
            Self::AccbsPrioritized => "accbs-prioritized",
            Self::AccbsRestart => "accbs-restart",
            Self::Fixed => "fixed",
            Self::Cbs => "cbs",
            Self::Auto => "auto",
        }
    }

    pub fn settings(self) -> PlannerSettings {
        PlannerSettings {
            policy: match self {
                Self::Pibt => Policy::Pibt,
                Self::Accbs | Self::AccbsPrioritized | Self::AccbsRestart => Policy::Paper,
                Self::Fixed | Self::Cbs => Policy::Fixed,
                Self::Auto => Policy::Auto,
            },
            plain_search: self != Self::Auto,
            prioritize_conflicts: (self == Self::AccbsPrioritized).then_some(true),
            without: Vec::from_iter((self == Self::AccbsRestart).then_some(Part::TreeReuse)),
            ..PlannerSettings::default()
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
pub(super) enum Limit {
    /// For each tick, which then sends the best move that it has.
    Budget(Duration),
    /// For all ticks together. Each must finish its search, or the run has no result.
    Cap(Duration),
    /// The method ends by itself at once.
    None,
}

impl Limit {
    pub fn budget(self) -> Option<Duration> {
        if let Self::Budget(budget) = self { Some(budget) } else { None }
    }

    pub fn cap(self) -> Option<Duration> {
        if let Self::Cap(cap) = self { Some(cap) } else { None }
    }
}

#[derive(Clone, PartialEq, Serialize)]
pub(super) struct Trial {
    pub instance: Instance,
    pub task: Task,
    pub method: Method,
    /// Where the experiment sets one.
    pub horizon: Option<u32>,
    pub limit: Limit,
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Instance { map, scenario, agents } = &self.instance;
        write!(f, "{map}, scenario {scenario}, {agents} agents, {}", self.method.name())?;
        if let Some(horizon) = self.horizon {
            write!(f, ", horizon {horizon}")?;
        }
        if self.task.disturbance() > 0.0 {
            write!(f, ", p = {}", self.task.disturbance())?;
        }
        self.limit.budget().map_or(Ok(()), |budget| write!(f, ", {}", format_duration(budget)))
    }
}
