//! From a graph, positions, goals and a stop condition to a joint move and a report.

mod decision;
mod host;
mod problem;
mod settings;

use std::sync::Arc;

pub use decision::{Decision, MoveSource, Report, Trouble};
pub use host::{Deadline, Host, WorkLimit};
pub use problem::{Agent, AgentKey, Goal, MotionRule, Problem};
pub use settings::{PlannerSettings, Policy};

use crate::layout::DistanceCache;

/// Plans for one fleet, and keeps what it has learned from tick to tick.
pub struct Planner {}

impl Planner {
    /// A planner that takes its distance tables from `distances`.
    pub fn new(_settings: PlannerSettings, _distances: Arc<DistanceCache>) -> Self {
        Self {}
    }

    /// Builds the distance tables and the guidance that `problem` needs, and searches nothing.
    /// Returns whether all is ready; if not, another call goes on from there. [`Self::plan`] builds
    /// what is missing within its own budget, so this only takes work off the first ticks.
    pub fn prepare(&mut self, _problem: &Problem, _host: &dyn Host) -> bool {
        true
    }

    /// Plans one tick, until `host` says to stop or more time would not help.
    pub fn plan(&mut self, problem: &Problem, _host: &dyn Host) -> Decision {
        Decision::all_wait(problem)
    }

    /// Frees the last tick's search memory. Call it once the reply has left.
    pub fn tidy(&mut self) {}
}
