//! From a graph, positions, goals and a stop condition to a joint move and a report.
//!
//! [`Planner::plan`] is the way through a tick. It updates the `roster`, gets each agent its distance
//! `tables`, and makes of them the `instance` that every search reads. Then the policy publishes ever
//! better moves: `pibt` one step, `paper` the first step of each horizon that `accbs` solves, and
//! `auto` the first step of a plan that it holds from tick to tick. A free-running fleet with vehicle
//! types is `timed`: it is planned in seconds, and not in steps.

mod accbs;
mod auto;
mod backoff;
mod budget;
mod conflicts;
mod decision;
mod diagnosis;
mod host;
mod instance;
mod memory;
mod now;
mod paper;
mod pibt;
mod problem;
mod reservations;
mod roster;
mod settings;
mod site;
mod tables;
#[cfg(test)]
mod tests;
mod tick;
mod timed;
mod tuning;

use std::sync::Arc;

pub use decision::{Decision, MoveSource, Report, Trouble};
pub use host::{Deadline, Host, WorkLimit};
pub(crate) use memory::Memory;
pub use problem::{Agent, AgentKey, Goal, Problem};
pub(crate) use settings::Part;
pub use settings::{PlannerSettings, Policy};
pub(crate) use timed::{Commitment, Dispatch, Errand, Underway};

use self::accbs::Accbs;
use self::auto::Auto;
use self::budget::Budget;
use self::pibt::Pibt;
use self::roster::Roster;
use self::site::Site;
use self::tick::Publisher;
use self::timed::Timed;
use self::tuning::{REHEARSAL_BEFORE_START, REHEARSAL_SHARE, TABLES_BEFORE_FIRST_MOVE, TABLES_IN_ALL};
pub use crate::motion::MotionRule;
use crate::motion::distance::DistanceCache;

/// Plans for one fleet, and keeps what it has learned from tick to tick.
pub struct Planner {
    settings: PlannerSettings,
    distances: Arc<DistanceCache>,
    site: Option<Site>,
    roster: Roster,
    searches: Searches,
    auto: Auto,
    timed: Option<Timed>,
}

/// What every policy searches with.
struct Searches {
    pibt: Pibt,
    accbs: Accbs,
    rng: fastrand::Rng,
}

impl Planner {
    /// A planner that takes its distance tables from `distances`.
    pub fn new(settings: PlannerSettings, distances: Arc<DistanceCache>) -> Self {
        let rng = fastrand::Rng::with_seed(settings.seed);
        let searches = Searches { pibt: Pibt::default(), accbs: Accbs::default(), rng };
        Self {
            settings,
            distances,
            site: None,
            roster: Roster::default(),
            searches,
            auto: Auto::default(),
            timed: None,
        }
    }

    /// Builds the distance tables and the guidance that `problem` needs, and searches nothing.
    /// Returns whether all is ready; if not, another call goes on from there. [`Self::plan`] builds
    /// what is missing within its own budget, so this only takes work off the first ticks.
    pub fn prepare(&mut self, problem: &Problem, host: &dyn Host) -> bool {
        if let Some((timed, underway)) = Timed::of(&mut self.timed, problem) {
            return timed.prepare(problem, underway, host, 1.0);
        }
        let mut site = self.take_in(problem);
        site.prepare();
        while site.rehearse(&self.roster, &mut Budget::new(host, REHEARSAL_BEFORE_START)) {
            site.renew_guidance(&self.roster, &self.distances);
        }
        let is_ready = site.supply(&mut self.roster, &mut Budget::new(host, 1.0));
        self.site = Some(site);
        is_ready
    }

    /// Plans one tick, until `host` says to stop or more time would not help.
    ///
    /// # Panics
    /// If `problem` names a vertex that its graph does not have.
    pub fn plan(&mut self, problem: &Problem, host: &dyn Host) -> Decision {
        if let Some((timed, underway)) = Timed::of(&mut self.timed, problem) {
            return timed.plan((problem, underway), &self.settings, &mut self.searches, host);
        }
        let mut site = self.take_in(problem);
        self.find_distances(&mut site, problem, host);
        if !problem.is_preview {
            self.roster.count_tick(site.model());
        }

        let tick = site.tick(&self.roster, &self.settings, host);
        let mut publisher = Publisher::new(problem, &tick);
        let Searches { pibt, accbs, rng } = &mut self.searches;
        let mut impasses = Vec::new();
        match self.settings.policy {
            _ if problem.is_preview => publisher.set_routes(&tick, &[]),
            Policy::Pibt => {
                publisher.publish_pibt(&tick, pibt, rng);
                publisher.set_routes(&tick, &[]);
            }
            Policy::Paper | Policy::Fixed => {
                publisher.publish_pibt(&tick, pibt, rng);
                paper::plan(&tick, &mut publisher, accbs);
            }
            Policy::Auto => impasses = self.auto.plan(&tick, &mut publisher, &mut self.searches),
        }

        if !problem.is_preview {
            self.roster.note_decision(&publisher.poses, impasses);
            site.observe(&self.roster, self.auto.wants_guidance());
        }
        self.site = Some(site);
        publisher.decision
    }

    /// Frees the last tick's search memory and renews the guidance. Call it once the reply has left.
    pub fn tidy(&mut self) {
        self.searches.accbs.tidy();
        self.auto.tidy();
        self.timed.iter_mut().for_each(Timed::tidy);
        if let Some(site) = &mut self.site {
            site.renew_guidance(&self.roster, &self.distances);
        }
    }

    /// Brings the site and the roster up to date. The site is the caller's to put back.
    fn take_in(&mut self, problem: &Problem) -> Site {
        let mut site = self.site.take().filter(|site| site.is_of(problem)).unwrap_or_else(|| {
            // Poses and distances mean nothing on another graph.
            (self.roster, self.auto) = Default::default();
            Site::new(problem, &self.settings, self.distances.clone())
        });
        site.take_in(problem, &self.settings, &mut self.roster);
        site
    }

    /// Gets the agents their distances, and publishes a first move if that takes long.
    fn find_distances(&mut self, site: &mut Site, problem: &Problem, host: &dyn Host) {
        site.supply(&mut self.roster, &mut Budget::new(host, TABLES_BEFORE_FIRST_MOVE));
        if self.roster.records.iter().any(|record| record.is_unprepared()) {
            if !problem.is_preview {
                let tick = site.tick(&self.roster, &self.settings, host);
                Publisher::new(problem, &tick).publish_pibt(
                    &tick,
                    &mut self.searches.pibt,
                    &mut self.searches.rng,
                );
            }
            site.supply(&mut self.roster, &mut Budget::new(host, TABLES_IN_ALL));
        }
        site.repair(&mut self.roster, host);
        site.rehearse(&self.roster, &mut Budget::for_share(host, REHEARSAL_SHARE));
    }
}
