//! The searches that prove a plan optimal, and how much of the budget they get.

mod joint;
mod pairs;

pub(super) use self::joint::suits as suits_joint_search;
use self::joint::{Ending, JointSearch};
use super::lns::whole_horizon;
use super::outlook::Outlook;
use super::plan::{Change, Plan, Status, ends_well};
use crate::motion::distance::Cost;
use crate::motion::{Action, Pose};
use crate::planner::Part;
use crate::planner::accbs::{Accbs, Options, Outcome};
use crate::planner::backoff::Backoff;
use crate::planner::budget::Budget;
use crate::planner::instance::{Instance, Task};
use crate::planner::tick::Tick;
use crate::planner::tuning::{
    ACCBS_SHARE, ACCBS_WINDOW, FEW_JOINT_POSITIONS, GREEDY_SHARE, JOINT_SHARE, LONGEST_STANDSTILL,
    MOST_ACCBS_STEPS,
};

#[derive(Default)]
pub(super) struct Exact {
    /// What ACCBS did in this tick. Its bound also holds what earlier ticks have shown.
    outcome: Outcome,
    /// What the last move cost, by which that bound falls.
    last_move_cost: Cost,
    accbs_backoff: Backoff,
    /// Whether ACCBS has lately failed again and again, or finished.
    is_outgrown: Option<bool>,
    /// The joint search has shown that the fleet cannot arrive as a whole.
    is_impossible: bool,
    joint_backoff: Backoff,
    /// An unfinished search. It is kept only while the fleet stands still.
    joint: JointSearch,
    standstill: u32,
    is_waiting: bool,
}

impl Exact {
    /// Drops what the last tick showed, but for what still holds.
    pub fn carry_over(&mut self, change: Change) {
        let lower_bound = if change == Change::None {
            self.outcome.lower_bound.saturating_sub(self.last_move_cost)
        } else {
            0
        };
        self.outcome = Outcome { lower_bound, ..Outcome::default() };
        self.is_impossible &= change == Change::None;
        if change == Change::Surprise {
            self.joint_backoff = Backoff::default();
        }
        if !std::mem::take(&mut self.is_waiting) || change != Change::None {
            self.joint = JointSearch::default();
        }
    }

    pub fn search(&mut self, tick: &Tick, outlook: &Outlook, plan: &mut Plan, accbs: &mut Accbs) {
        // ACCBS has no price for following, and would undo a rescue.
        let suits_accbs = tick.settings.uses(Part::Accbs) && outlook.following == 0 && !self.is_impossible;
        if suits_accbs && !plan.is_optimal() && self.accbs_backoff.is_due() {
            let finished = match outlook.is_windowed(plan) {
                true => self.solve_window(tick, outlook, plan, accbs),
                false => Some(self.solve_to_the_end(tick, plan, accbs)),
            };
            match finished {
                Some(true) => (self.accbs_backoff, self.is_outgrown) = (Backoff::default(), Some(false)),
                Some(false) => self.accbs_backoff.failed(),
                None => {}
            }
            if self.accbs_backoff.is_at_its_longest() {
                self.is_outgrown = Some(true);
            }
        }
        let suits_joint =
            tick.settings.uses(Part::JointSearch) && !self.is_impossible && joint::suits(&tick.instance);
        if suits_joint && !plan.is_optimal() && self.joint_backoff.is_due() {
            self.solve_jointly(tick, plan);
        }
    }

    /// Runs ACCBS for a window, and returns whether it finished. `None` if a window would not do: an
    /// agent that has long made no progress needs more than the cheapest prefix, in which it may wait.
    fn solve_window(
        &mut self,
        tick: &Tick,
        outlook: &Outlook,
        plan: &mut Plan,
        accbs: &mut Accbs,
    ) -> Option<bool> {
        if plan.has_escorts()
            || (0..plan.paths.len()).any(|agent| plan.stuck_ticks(tick, agent) > ACCBS_WINDOW as u32)
        {
            return None;
        }
        let (instance, options) =
            (&outlook.weigh(tick, plan), Options::of(tick.settings).up_to(ACCBS_WINDOW));
        let outcome = accbs.search(
            instance,
            options,
            &mut Budget::for_share(tick.host, ACCBS_SHARE),
            &mut |paths, outcome| {
                if outcome.horizon == ACCBS_WINDOW {
                    plan.adopt(paths.iter(), Status::OptimalPrefix, true);
                    plan.note_search(ACCBS_WINDOW);
                }
                true
            },
        );
        // Its bound is for other weights and goals, unless nobody has gained weight or queues.
        let is_same =
            instance.tasks.iter().zip(&tick.instance.tasks).all(|(a, b)| a.weight == b.weight || a.is_idle());
        self.outcome = Outcome { lower_bound: if is_same { outcome.lower_bound } else { 0 }, ..outcome };
        Some(outcome.horizon == ACCBS_WINDOW)
    }

    /// Runs ACCBS until every agent has arrived within the prefix, which is then the optimal plan, and
    /// returns whether it did. Short of that it gives a lower bound and, to a fleet with no plan, its prefix.
    fn solve_to_the_end(&mut self, tick: &Tick, plan: &mut Plan, accbs: &mut Accbs) -> bool {
        let instance = &tick.instance;
        let max_horizon = whole_horizon(instance, plan).min(MOST_ACCBS_STEPS / instance.tasks.len()).max(1);
        let held_cost = plan.is_complete().then(|| plan.cost(instance));
        let is_first = tick.roster.records.iter().all(|record| record.news.previous.is_none());
        let (options, budget) =
            (Options::of(tick.settings).up_to(max_horizon), &mut Budget::for_share(tick.host, ACCBS_SHARE));
        let outcome = accbs.search(instance, options, budget, &mut |paths, outcome| {
            let prefixes = || paths.iter().map(|path| &path[..=outcome.horizon]);
            let has_arrived =
                instance.tasks.iter().zip(prefixes()).all(|(task, path)| ends_well(instance, task, path));
            if has_arrived || (is_first && !plan.is_complete()) {
                plan.adopt(prefixes(), if has_arrived { Status::Optimal } else { Status::Windowed }, true);
            }
            !has_arrived && held_cost != Some(outcome.lower_bound)
        });
        self.outcome = Outcome { lower_bound: outcome.lower_bound.max(self.outcome.lower_bound), ..outcome };
        self.review(instance, plan);
        plan.is_optimal()
    }

    /// Declares a complete plan optimal if it has met the lower bound.
    pub fn review(&self, instance: &Instance, plan: &mut Plan) {
        if plan.status() == Status::Complete && plan.cost(instance) == self.outcome.lower_bound {
            plan.declare_optimal();
        }
    }

    fn solve_jointly(&mut self, tick: &Tick, plan: &mut Plan) {
        let mut run = |greedy, share| {
            self.joint.run(
                &tick.instance,
                greedy,
                tick.settings.tree_memory_bytes,
                &mut Budget::for_share(tick.host, share),
            )
        };
        // A fleet that stands still is waiting for the greedy search.
        let is_waiting = !plan.is_complete() && (1..LONGEST_STANDSTILL).contains(&self.standstill);
        let exact = if is_waiting { Ending::Unfinished } else { run(false, JOINT_SHARE) };
        let greedy = matches!(exact, Ending::Unfinished) && !plan.is_complete() && is_tight(&tick.instance);
        match if greedy { run(true, GREEDY_SHARE) } else { exact } {
            Ending::Solved(paths) => {
                plan.adopt(
                    paths.iter().map(Vec::as_slice),
                    if greedy { Status::Complete } else { Status::Optimal },
                    false,
                );
            }
            Ending::Impossible => self.is_impossible = true,
            Ending::Unfinished if greedy && self.standstill < LONGEST_STANDSTILL => self.is_waiting = true,
            Ending::Unfinished | Ending::OutOfMemory => self.joint_backoff.failed(),
        }
    }

    /// Whether the fleet should stand still, so that the joint search can go on in the next tick.
    /// In a tight spot, a move with no complete plan behind it is wasted at best.
    pub fn holds_fleet(&mut self, plan: &Plan) -> bool {
        self.is_waiting &= !plan.is_complete();
        self.standstill = if plan.is_complete() { 0 } else { self.standstill + u32::from(self.is_waiting) };
        self.is_waiting
    }

    pub fn note_move(&mut self, instance: &Instance, poses: &[Pose]) {
        let cost =
            |(task, &to): (&Task, &Pose)| task.weight * instance.cost(task, Action { from: task.start, to });
        let costs = instance.tasks.iter().zip(poses).map(cost);
        self.last_move_cost =
            if self.outcome.lower_bound == 0 { 0 } else { costs.fold(0, Cost::saturating_add) };
    }

    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    pub fn is_outgrown(&self) -> Option<bool> {
        self.is_outgrown
    }

    pub fn is_impossible(&self) -> bool {
        self.is_impossible
    }

    /// For when the agents at fault have been found, and are idle from now on.
    pub fn forget_impossibility(&mut self) {
        (self.is_impossible, self.outcome.lower_bound) = (false, 0);
    }

    pub fn tidy(&mut self) {
        if !self.is_waiting {
            self.joint = JointSearch::default();
        }
    }
}

/// Whether there are so few joint positions that a greedy search of them ends soon.
fn is_tight(instance: &Instance) -> bool {
    let poses = instance.floor.model.pose_count();
    (0..instance.tasks.len()).map(|placed| poses.saturating_sub(placed) as f64).product::<f64>()
        <= FEW_JOINT_POSITIONS
}
