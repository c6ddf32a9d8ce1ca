//! The `auto` policy: hold a plan from tick to tick, and spend each budget on improving it.
//!
//! [`Auto::plan`] tries the exact searches, which end the tick when they succeed, rescues stalled
//! agents, and gives the rest of the time to neighbourhood search. Once the plan is complete it
//! stays complete and never gets dearer, so each step brings its end nearer and everyone arrives.

mod command;
mod costs;
mod draft;
mod exact;
mod frontier;
mod guidance;
mod improve;
mod joint;
mod lacam;
mod lanes;
mod ledger;
mod negotiator;
mod pace;
mod pairs;
mod plan;
mod published;
mod queue;
mod refine;
mod regroup;
mod rescue;
mod retime;
mod router;
mod turn;

use self::exact::Exact;
pub(super) use self::guidance::Guidance;
use self::guidance::STEP;
use self::improve::Improver;
use self::joint::JointSearch;
use self::plan::{Change, Plan};
use self::published::Published;
use self::rescue::{Impasse, Rescuer, reserved_places};
use self::turn::Turn;
use super::accbs::Accbs;
use super::pibt::Pibt;
use super::roster::STALL_TICKS;
use super::scene::{Mover, Scene};
use super::tick::{Tick, with_progress};
use super::{Goal, Part, PlannerSettings, Report};

/// Goals count as fixed once none has changed for this many ticks.
const TICKS_UNTIL_SETTLED: u32 = 8;
/// In steps: what following another closely costs, for each share of moves that run late.
const FOLLOWING_PER_DELAY: f32 = 1.25;

#[derive(Default)]
pub(super) struct Auto {
    plan: Plan,
    published: Published,
    exact: Exact,
    rescuer: Rescuer,
    improver: Improver,
    /// The fingerprint of the graph that the plan was made on.
    floor: Option<u64>,
    ticks_since_new_goal: u32,
    /// What the last move cost, by which a lower bound falls.
    last_step_cost: u64,
}

/// What `auto` borrows from the planner.
pub(super) struct Tools<'t> {
    pub(super) settings: &'t PlannerSettings,
    pub(super) pibt: &'t mut Pibt,
    pub(super) accbs: &'t mut Accbs,
    pub(super) rng: &'t mut fastrand::Rng,
    /// Whether every move costs what a wait does.
    pub(super) is_uniform: bool,
}

impl Auto {
    /// Publishes ever better moves, and returns the agents that it has proven unable to arrive.
    pub(super) fn plan(&mut self, tick: &mut Tick, mut tools: Tools) -> Vec<Impasse> {
        tick.count_pass();
        let turn = self.carry_over(tick, &tools);
        tick.count_pass();
        queue::line_up(&turn, &mut self.plan);
        self.improver.fit_plan(&turn, &mut self.plan);
        tick.count_pass();
        self.publish(tick, &turn, &mut tools);

        if !self.plan.optimal && !self.exact.is_impossible && turn.scene.closed_now.is_empty() {
            let horizon = Improver::whole_horizon(&turn, &self.plan);
            self.exact.try_accbs(&turn, &mut self.plan, tools.accbs, horizon);
        }
        if !self.plan.optimal {
            self.exact.try_joint(&turn, &mut self.plan);
        }
        let impasses = self.rescue(&turn, &mut tools);
        while !self.plan.optimal && self.improve(&turn, &mut tools) {
            self.publish(tick, &turn, &mut tools);
        }
        if self.exact.holds_fleet(&self.plan) {
            self.plan.adopt(turn.scene.positions().chunks(1), false);
        }
        self.publish(tick, &turn, &mut tools);
        self.improver.pace.after_move(turn.host.spent());

        tick.set_routes(&self.plan.paths);
        let steps =
            turn.scene.movers.iter().zip(&tick.decision.targets).filter(|(mover, _)| !mover.is_idle());
        self.last_step_cost =
            steps.map(|(mover, &to)| u64::from(turn.scene.step_cost(mover, mover.position, to))).sum();
        impasses
    }

    /// Frees the memory of a search that will not go on.
    pub(super) fn tidy(&mut self) {
        self.exact.tidy();
    }

    fn carry_over<'a>(&mut self, tick: &Tick<'a>, tools: &Tools<'a>) -> Turn<'a> {
        let (scene, records) = (tick.scene.clone(), &tick.roster.records);
        if tools.settings.without.contains(&Part::HeldPlan) {
            self.plan = Plan::default();
        }
        self.published.restore(&scene, tick.roster, &mut self.plan);
        let is_first = self.plan.paths.is_empty();
        let is_new_floor = self.floor.replace(scene.graph.fingerprint()) != Some(scene.graph.fingerprint());
        let change = self.plan.carry_over(&scene, tick.roster, is_new_floor);
        self.exact.carry_over(change, self.last_step_cost);
        if is_new_floor {
            self.rescuer.abandon();
        }
        // With nothing left to do, the plan is to stand still.
        if tick.free_flow_cost == 0 && (change != Change::None || !self.plan.optimal) {
            self.plan.adopt(scene.positions().chunks(1), false);
            (self.plan.complete, self.plan.optimal) = (true, true);
        }

        let has_new_goal =
            records.iter().any(|record| record.has_new_goal && record.agent.goal != Goal::Idle);
        self.ticks_since_new_goal =
            if has_new_goal { 0 } else { self.ticks_since_new_goal.saturating_add(1) };
        let has_visits = scene.movers.iter().any(|mover| matches!(mover.goal, Goal::Visit(_)));
        let mut priorities = records
            .iter()
            .filter(|record| record.agent.goal != Goal::Idle)
            .map(|record| record.agent.priority);
        let seeks_completion =
            !has_visits || self.ticks_since_new_goal >= TICKS_UNTIL_SETTLED || JointSearch::suits(&scene);
        let minds_delays = !seeks_completion && !tools.settings.without.contains(&Part::Spacing);
        let following = if minds_delays {
            (tick.roster.delay_rate() * FOLLOWING_PER_DELAY * STEP as f32) as u32
        } else {
            0
        };
        Turn {
            following,
            roster: tick.roster,
            host: tick.host,
            settings: tools.settings,
            is_first,
            seeks_completion,
            counts_steps: tools.is_uniform
                && following == 0
                && priorities.next().is_none_or(|first| priorities.all(|other| other == first)),
            scene,
        }
    }

    fn rescue(&mut self, turn: &Turn, tools: &mut Tools) -> Vec<Impasse> {
        if self.plan.complete || !turn.uses(Part::Rescue) {
            self.rescuer.abandon();
            return Vec::new();
        }
        // When the fleet is known to be stuck, there is no use in waiting to see who is.
        let patience = if self.exact.is_impossible { 0 } else { STALL_TICKS };
        let impasses = self.rescuer.work(turn, &mut self.plan, patience, tools.pibt, tools.rng);
        for &agent in self.rescuer.waiting() {
            // One step of waiting, so that the escort ends by itself in the next tick.
            self.plan.paths[agent] = vec![turn.scene.movers[agent].position; 2];
            self.plan.notes[agent].is_escorted = true;
        }
        self.exact.is_impossible &= impasses.is_empty();
        impasses
    }

    /// One round of neighbourhood search. Returns whether there is time and reason for another.
    fn improve(&mut self, turn: &Turn, tools: &mut Tools) -> bool {
        let lower_bound = self.exact.lower_bound;
        clear_of_escorts(turn, &mut self.plan, |turn, plan| {
            self.improver.improve(turn, plan, lower_bound, tools.rng)
        })
    }

    fn publish(&mut self, tick: &mut Tick, turn: &Turn, tools: &mut Tools) {
        let step = |turn: &Turn, plan: &mut Plan| {
            command::first_step(turn, plan, &tick.order, tools.pibt, tools.rng)
        };
        let targets = clear_of_escorts(turn, &mut self.plan, step);
        let report = command::report(turn, &mut self.plan, &targets, self.improver.horizon);
        // Otherwise `optimal` refers to route costs, which are not a count of steps.
        let is_kept = |mover: &Mover| matches!(mover.goal, Goal::Keep(_));
        let is_least = report.optimal && turn.counts_steps && turn.scene.movers.iter().all(is_kept);
        let lower_bound = if is_least { report.prefix_cost } else { self.exact.lower_bound };
        self.published.note(&self.plan);
        tick.publish(targets, with_progress(Report { lower_bound, ..report }, self.exact.progress));
    }
}

/// Runs `work` with the places that escorted agents need closed to everyone else.
fn clear_of_escorts<R>(turn: &Turn, plan: &mut Plan, work: impl FnOnce(&Turn, &mut Plan) -> R) -> R {
    let mut closed = reserved_places(turn, plan);
    if closed.is_empty() {
        return work(turn, plan);
    }
    closed.extend(turn.scene.closed_now);
    closed.sort_unstable();
    work(&Turn { scene: Scene { closed_now: &closed, ..turn.scene.clone() }, ..*turn }, plan)
}
