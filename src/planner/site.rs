//! What the planner keeps of one floor: its model, what is closed on it now, and the costs of its lanes.

use std::sync::Arc;

use super::auto::Guidance;
use super::budget::Budget;
use super::instance::{Instance, Objective};
use super::now::Now;
use super::roster::{Record, Roster};
use super::tables::{Conditions, Repairs, Tables};
use super::tick::Tick;
use super::tuning::FAR_REPAIR_SHARE;
use super::{Host, PlannerSettings, Policy, Problem};
use crate::motion::Model;
use crate::motion::distance::DistanceCache;

pub(super) struct Site {
    now: Now,
    tables: Tables,
    repairs: Repairs,
    /// Only `auto` has it.
    guidance: Option<Guidance>,
}

impl Site {
    pub fn new(problem: &Problem, settings: &PlannerSettings, cache: Arc<DistanceCache>) -> Self {
        let model = problem
            .model
            .clone()
            .unwrap_or_else(|| Arc::new(Model::new(problem.graph.clone(), settings.ignore_crossings)));
        let tables = Tables::new(model.clone(), cache);
        let guidance =
            (settings.policy == Policy::Auto).then(|| Guidance::new(tables.base.clone(), settings));
        Self { now: Now::new(model), tables, repairs: Repairs::default(), guidance }
    }

    pub fn is_of(&self, problem: &Problem) -> bool {
        let (own, other) = (&self.now.model, problem.model.as_ref());
        own.lanes().fingerprint() == problem.graph.fingerprint()
            && own.is_turning() == other.is_some_and(|model| model.is_turning())
            && own.vehicles_fingerprint() == other.map_or(0, |model| model.vehicles_fingerprint())
    }

    pub fn model(&self) -> &Model {
        &self.now.model
    }

    pub fn take_in(&mut self, problem: &Problem, settings: &PlannerSettings, roster: &mut Roster) {
        let now = &mut self.now;
        now.take_in(problem, settings.motion_rule);
        roster.update(problem, now.floor());
        self.repairs.take_in(roster.present_and_absent(), &now.lasting);
    }

    /// Does what the first table would otherwise do within a tick.
    pub fn prepare(&self) {
        self.tables.base.prepare();
    }

    /// See [`Guidance::rehearse`].
    pub fn rehearse(&mut self, roster: &Roster, budget: &mut Budget) -> bool {
        self.guidance.as_mut().is_some_and(|guidance| guidance.rehearse(roster, self.now.lasting(), budget))
    }

    /// Builds the tables that agents lack, and returns whether they have them all.
    pub fn supply(&mut self, roster: &mut Roster, budget: &mut Budget) -> bool {
        let guided = self.guidance.as_mut().and_then(|guidance| guidance.metric(roster));
        self.tables.supply(&mut roster.records, Conditions { guided, overlay: &self.now.lasting }, budget)
    }

    /// Repairs the distances for what is closed.
    pub fn repair(&mut self, roster: &mut Roster, host: &dyn Host) {
        self.repairs.run(&mut roster.records, self.now.lasting(), host);
        if roster.records.iter().flat_map(|record| &record.trip).any(|trip| trip.needs_detour) {
            self.supply(roster, &mut Budget::for_share(host, 2.0 * FAR_REPAIR_SHARE));
        }
    }

    pub fn tick<'a>(
        &'a self,
        roster: &'a Roster,
        settings: &'a PlannerSettings,
        host: &'a dyn Host,
    ) -> Tick<'a> {
        let instance = Instance {
            floor: self.now.floor(),
            tasks: roster.records.iter().map(Record::task).collect(),
            objective: if settings.policy == Policy::Auto { Objective::Loss } else { Objective::OffGoal },
            wait: self.tables.base.wait(),
            reserved: &[],
        };
        Tick {
            instance,
            roster,
            settings,
            host,
            order: roster.by_urgency(self.model()),
            lasting: self.now.lasting(),
            base: &self.tables.base,
            congestion: self.guidance.as_ref().map_or(0.0, |guidance| guidance.congestion(roster)),
        }
    }

    /// Counts the moves that were just sent in the flow.
    pub fn observe(&mut self, roster: &Roster, is_wanted: Option<bool>) {
        if let Some(guidance) = &mut self.guidance {
            guidance.observe(roster, is_wanted);
        }
    }

    pub fn renew_guidance(&mut self, roster: &Roster, cache: &DistanceCache) {
        if let Some(guidance) = &mut self.guidance {
            guidance.renew(roster, cache);
        }
    }
}
