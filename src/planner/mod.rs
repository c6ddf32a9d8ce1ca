//! From a graph, positions, goals and a stop condition to a joint move and a report.

mod accbs;
mod conflict;
mod decision;
mod diagnosis;
mod host;
mod meter;
mod occupancy;
mod pibt;
mod problem;
mod roster;
mod scene;
mod settings;
mod tables;
mod terrain;
#[cfg(test)]
mod tests;
mod tick;

use std::sync::Arc;

pub use decision::{Decision, MoveSource, Report, Trouble};
pub use host::{Deadline, Host, WorkLimit};
pub use problem::{Agent, AgentKey, Goal, MotionRule, Problem};
pub use settings::{PlannerSettings, Policy};

use self::accbs::{Accbs, Options};
use self::meter::Meter;
use self::pibt::Pibt;
use self::roster::{Record, Roster};
use self::scene::{Objective, Scene};
use self::terrain::Terrain;
use self::tick::Tick;
use crate::layout::DistanceCache;

/// The share of the budget that distance tables may take before a first move is published.
const TABLES_BEFORE_FIRST_MOVE: f32 = 0.25;
/// The share that they may take in all, which leaves time to move the agents that got one.
const TABLES_IN_ALL: f32 = 0.75;

/// Plans for one fleet, and keeps what it has learned from tick to tick.
pub struct Planner {
    settings: PlannerSettings,
    distances: Arc<DistanceCache>,
    terrain: Option<Arc<Terrain>>,
    roster: Roster,
    rng: fastrand::Rng,
    pibt: Pibt,
    accbs: Accbs,
}

impl Planner {
    /// A planner that takes its distance tables from `distances`.
    pub fn new(settings: PlannerSettings, distances: Arc<DistanceCache>) -> Self {
        Self {
            rng: fastrand::Rng::with_seed(settings.seed),
            settings,
            distances,
            terrain: None,
            roster: Roster::default(),
            pibt: Pibt::default(),
            accbs: Accbs::default(),
        }
    }

    /// Builds the distance tables and the guidance that `problem` needs, and searches nothing.
    /// Returns whether all is ready; if not, another call goes on from there. [`Self::plan`] builds
    /// what is missing within its own budget, so this only takes work off the first ticks.
    pub fn prepare(&mut self, problem: &Problem, host: &dyn Host) -> bool {
        let terrain = self.take_in(problem);
        self.supply_tables(&terrain, &mut Meter::new(host, 1.0))
    }

    /// Plans one tick, until `host` says to stop or more time would not help.
    ///
    /// # Panics
    /// If `problem` names a vertex that its graph does not have.
    pub fn plan(&mut self, problem: &Problem, host: &dyn Host) -> Decision {
        let terrain = self.take_in(problem);
        if !self.supply_tables(&terrain, &mut Meter::new(host, TABLES_BEFORE_FIRST_MOVE)) {
            Tick::new(problem, scene(&terrain, &self.roster, &self.settings), &self.roster, host)
                .plan_by_pibt(&mut self.pibt, &mut self.rng);
            self.supply_tables(&terrain, &mut Meter::new(host, TABLES_IN_ALL));
        }
        self.roster.count_tick();
        let mut tick = Tick::new(problem, scene(&terrain, &self.roster, &self.settings), &self.roster, host);
        let max_horizon = self.settings.max_horizon.clamp(1, PlannerSettings::HORIZON_LIMIT) as usize;
        let options = Options {
            first_horizon: if self.settings.policy == Policy::Fixed { max_horizon } else { 1 },
            max_horizon,
            prioritize_conflicts: self.settings.prioritize_conflicts,
            plain: self.settings.plain_search,
            memory_bytes: self.settings.tree_memory_bytes,
        };
        tick.plan_by_pibt(&mut self.pibt, &mut self.rng);
        match self.settings.policy {
            Policy::Auto | Policy::Paper | Policy::Fixed => tick.plan_by_accbs(&mut self.accbs, options),
            Policy::Pibt => tick.set_routes(&[]),
        }
        tick.decision
    }

    /// Frees the last tick's search memory. Call it once the reply has left.
    pub fn tidy(&mut self) {
        self.accbs.tidy();
    }

    fn take_in(&mut self, problem: &Problem) -> Arc<Terrain> {
        self.roster.update(problem);
        self.terrain.take_if(|known| known.graph().fingerprint() != problem.graph.fingerprint());
        let survey = || {
            self.roster.forget_distances();
            Arc::new(Terrain::new(problem.graph.clone()))
        };
        self.terrain.get_or_insert_with(survey).clone()
    }

    fn supply_tables(&mut self, terrain: &Terrain, meter: &mut Meter) -> bool {
        tables::supply(
            &mut self.roster.records,
            |record| &mut record.hops,
            (&terrain.hops, &self.distances),
            meter,
        )
    }
}

fn scene<'a>(terrain: &'a Terrain, roster: &'a Roster, settings: &PlannerSettings) -> Scene<'a> {
    Scene {
        graph: terrain.graph(),
        terrain,
        motion: settings.motion,
        objective: if settings.policy == Policy::Auto { Objective::Loss } else { Objective::OffGoal },
        movers: roster.records.iter().map(Record::mover).collect(),
        closed_now: &roster.closed_now,
    }
}
