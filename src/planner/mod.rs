//! From a graph, positions, goals and a stop condition to a joint move and a report.

mod accbs;
mod auto;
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

pub use crate::motion::MotionRule;
pub use decision::{Decision, MoveSource, Report, Trouble};
pub use host::{Deadline, Host, WorkLimit};
pub use problem::{Agent, AgentKey, Goal, Problem};
pub(crate) use settings::Part;
pub use settings::{PlannerSettings, Policy};

use self::accbs::{Accbs, Options};
use self::auto::{Auto, Guidance, Tools};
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
    auto: Auto,
    /// Only `auto` has it.
    guidance: Option<Guidance>,
}

impl Planner {
    /// A planner that takes its distance tables from `distances`.
    pub fn new(settings: PlannerSettings, distances: Arc<DistanceCache>) -> Self {
        Self {
            rng: fastrand::Rng::with_seed(settings.seed),
            roster: Roster::new(settings.policy == Policy::Auto),
            settings,
            distances,
            terrain: None,
            pibt: Pibt::default(),
            accbs: Accbs::default(),
            auto: Auto::default(),
            guidance: None,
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
        let Some(guidance) = &mut self.guidance else {
            tick.plan_by_pibt(&mut self.pibt, &mut self.rng);
            match self.settings.policy {
                Policy::Pibt => tick.set_routes(&[]),
                _ => tick.plan_by_accbs(&mut self.accbs, Options::of(&self.settings)),
            }
            return tick.decision;
        };
        let Self { settings, pibt, accbs, rng, .. } = self;
        let impasses =
            self.auto.plan(&mut tick, Tools { settings, pibt, accbs, rng, is_uniform: guidance.is_uniform });
        let decision = tick.decision;
        guidance.observe(&self.roster, &decision.targets);
        self.roster
            .records
            .iter_mut()
            .zip(&decision.targets)
            .for_each(|(record, &to)| record.sent_to = Some(to));
        for (agent, others) in impasses {
            self.roster.records[agent].impasse = Some(others);
        }
        decision
    }

    /// Frees the last tick's search memory and renews the guidance. Call it once the reply has left.
    pub fn tidy(&mut self) {
        self.accbs.tidy();
        self.auto.tidy();
        if let Some(guidance) = &mut self.guidance {
            guidance.update(&self.roster, &self.distances);
        }
    }

    fn take_in(&mut self, problem: &Problem) -> Arc<Terrain> {
        self.roster.update(problem);
        self.terrain.take_if(|known| known.graph().fingerprint() != problem.graph.fingerprint());
        let survey = || {
            let terrain = Terrain::new(problem.graph.clone());
            self.roster.forget_distances();
            if self.settings.policy == Policy::Auto {
                self.guidance = Some(Guidance::new(&terrain.hops, &self.roster, &self.settings));
            }
            Arc::new(terrain)
        };
        self.terrain.get_or_insert_with(survey).clone()
    }

    fn supply_tables(&mut self, terrain: &Terrain, meter: &mut Meter) -> bool {
        let (records, cache) = (&mut self.roster.records, &*self.distances);
        let hops = (&terrain.hops, cache);
        let Some(guidance) = &self.guidance else {
            return tables::supply(records, |record| Some(&mut record.hops), hops, meter);
        };
        // An agent needs both of its tables to start, so neither kind may take all the time.
        loop {
            let mut first_half = Meter::new(meter.host(), f32::midpoint(meter.host().spent(), meter.until()));
            let is_ready = tables::supply(records, |record| Some(&mut record.hops), hops, &mut first_half)
                & tables::supply(
                    records,
                    |record| record.route_slot(true),
                    (&guidance.current, cache),
                    meter,
                )
                & tables::supply(records, |record| record.route_slot(false), (&guidance.base, cache), meter);
            if is_ready || meter.check() {
                return is_ready;
            }
        }
    }
}

fn scene<'a>(terrain: &'a Terrain, roster: &'a Roster, settings: &PlannerSettings) -> Scene<'a> {
    Scene {
        graph: terrain.graph(),
        terrain,
        motion: settings.motion_rule,
        objective: if settings.policy == Policy::Auto { Objective::Loss } else { Objective::OffGoal },
        movers: roster.records.iter().map(Record::mover).collect(),
        closed_now: &roster.closed_now,
        reserved: None,
    }
}
