//! The `auto` policy: hold a `plan` from tick to tick, and improve it for as long as that pays.
//!
//! [`Auto::plan`] carries the plan over and publishes its first step. It tries the `exact` searches,
//! and gives each stalled agent a `rescue`. Unless an exact search has succeeded, the rest goes to
//! large neighbourhood search (`lns`). `guidance` stands for the traffic beyond the plan. Once the plan
//! is complete it stays complete and never gets dearer, so each step brings its end nearer.

mod exact;
mod guidance;
mod lns;
mod outlook;
mod plan;
mod rescue;

use self::exact::Exact;
pub(super) use self::guidance::Guidance;
pub(super) use self::guidance::contraflow;
use self::lns::Lns;
pub(super) use self::lns::most_reservation_bytes;
use self::outlook::Outlook;
use self::plan::{Plan, Published, Status, command};
pub(super) use self::rescue::lacam;
use self::rescue::{Impasse, Rescuer};
use super::instance::Instance;
use super::tick::{Publisher, Tick, with_outcome};
use super::tuning::{MOST_PIBT_SHARE, MOST_PIBT_SHARE_WITH_CHAINS, STALL_TICKS};
use super::{Part, Report, Searches};
use crate::motion::Pose;

#[derive(Default)]
pub(super) struct Auto {
    plan: Plan,
    published: Published,
    outlook: Outlook,
    exact: Exact,
    rescuer: Rescuer,
    lns: Lns,
    /// The share of the budget that turning the plan into a move took in each of the last ticks.
    command_shares: [f32; 3],
}

impl Auto {
    /// Publishes ever better moves, and returns the agents that it has proven unable to arrive.
    pub fn plan(&mut self, tick: &Tick, publisher: &mut Publisher, searches: &mut Searches) -> Vec<Impasse> {
        self.carry_over(tick);
        let has_time = self.publish_first(tick, publisher, searches);

        self.plan.note_clear(false);
        if has_time {
            self.exact.search(tick, &self.outlook, &mut self.plan, &mut searches.accbs);
        }
        let impasses = self.rescue(tick, searches);
        if has_time && matches!(self.plan.status(), Status::Windowed | Status::Complete) {
            while self.improve(tick, searches) {
                self.publish(tick, publisher, searches);
            }
        }
        if self.exact.holds_fleet(&self.plan) {
            self.plan.stand_still(&tick.instance);
        }
        if has_time || self.plan.has_escorts() {
            self.publish(tick, publisher, searches);
            self.lns.after_move(tick.host.spent());
        }

        publisher.set_routes(tick, &self.plan.paths);
        self.exact.note_move(&tick.instance, &publisher.poses);
        impasses
    }

    /// Frees the memory of a search that will not go on.
    pub fn tidy(&mut self) {
        self.exact.tidy();
    }

    /// Whether the traffic is more than ACCBS can plan, once that is known.
    pub fn wants_guidance(&self) -> Option<bool> {
        self.exact.is_outgrown()
    }

    fn carry_over(&mut self, tick: &Tick) {
        tick.count_pass();
        if !tick.settings.uses(Part::HeldPlan) {
            self.plan = Plan::default();
        }
        self.published.restore(tick, &mut self.plan);
        let change = self.plan.carry_over(tick);
        self.exact.carry_over(change);
        self.outlook.update(tick);
        guidance::line_up(tick, &mut self.plan);
        if self.outlook.uses_chains(&self.plan) {
            guidance::admit(tick, &mut self.plan);
        }
        tick.count_pass();
    }

    /// Returns whether the budget is long enough to search. If not, the moves are PIBT's.
    fn publish_first(&mut self, tick: &Tick, publisher: &mut Publisher, searches: &mut Searches) -> bool {
        let before = tick.host.spent();
        let poses = command::first_step(tick, &mut self.plan, searches);
        tick.count_pass();
        self.command_shares.rotate_left(1);
        self.command_shares[0] = if before < 1.0 { tick.host.spent() - before } else { 1.0 };
        self.publish_move(tick, publisher, poses);
        // One slow tick may be the machine's fault.
        let most =
            if self.outlook.uses_chains(&self.plan) { MOST_PIBT_SHARE_WITH_CHAINS } else { MOST_PIBT_SHARE };
        let is_short = self.command_shares.iter().all(|&share| share > most);
        if is_short {
            self.plan.keep_only_what_is_safe();
        }
        !is_short && !tick.host.should_stop(0)
    }

    fn rescue(&mut self, tick: &Tick, searches: &mut Searches) -> Vec<Impasse> {
        if self.plan.is_complete() || !tick.settings.uses(Part::Rescue) {
            self.rescuer.abandon();
            return Vec::new();
        }
        // When the fleet is known to be stuck, there is no use in waiting to see who is.
        let patience = if self.exact.is_impossible() { 0 } else { STALL_TICKS };
        let impasses = self.rescuer.work(tick, &mut self.plan, patience, searches);
        if !impasses.is_empty() {
            self.exact.forget_impossibility();
        }
        impasses
    }

    /// One round of neighbourhood search. Returns whether there is time and reason for another.
    fn improve(&mut self, tick: &Tick, searches: &mut Searches) -> bool {
        let reserved = self.plan.escorted_places(tick.instance.floor);
        let instance = Instance { reserved: &reserved, ..self.outlook.weigh(tick, &self.plan) };
        let goes_on = self.lns.improve(tick, &instance, &self.outlook, &mut self.plan, &mut searches.rng);
        self.exact.review(&tick.instance, &mut self.plan);
        goes_on && !self.plan.is_optimal()
    }

    fn publish(&mut self, tick: &Tick, publisher: &mut Publisher, searches: &mut Searches) {
        let poses = command::first_step(tick, &mut self.plan, searches);
        self.publish_move(tick, publisher, poses);
    }

    fn publish_move(&mut self, tick: &Tick, publisher: &mut Publisher, poses: Vec<Pose>) {
        let report = command::report(&tick.instance, &mut self.plan, &poses);
        // Otherwise `optimal` refers to route costs, which are not a count of steps.
        let is_least = report.optimal
            && tick.instance.even_step().is_some()
            && tick.instance.tasks.iter().all(|task| task.keeps_goal());
        let report = Report { lower_bound: if is_least { report.prefix_cost } else { 0 }, ..report };
        self.published.note(&self.plan);
        publisher.publish(tick, poses, with_outcome(report, &tick.instance, self.exact.outcome()));
    }
}
