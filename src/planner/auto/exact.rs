//! The searches that prove a plan optimal, and how much of the budget they get.

use super::Turn;
use super::joint::{JointSearch, Outcome};
use super::plan::{Change, Plan};
use crate::planner::Part;
use crate::planner::accbs::{Accbs, Options, Progress};
use crate::planner::meter::Meter;

/// The shares of the remaining budget.
const ACCBS_SHARE: f32 = 0.15;
const JOINT_SHARE: f32 = 0.5;
const GREEDY_SHARE: f32 = 0.8;
/// Agents times steps. A larger fleet will not finish, and needs no long paths for a lower bound.
const MOST_ACCBS_STEPS: usize = 100_000;
/// A search that fails is tried half as often, down to once in this many ticks.
const LONGEST_PAUSE: u32 = 16;
/// For how many ticks a small fleet with no complete plan stands still while its search goes on.
const LONGEST_STANDSTILL: u32 = 8;

/// Spaces out the attempts at something that keeps failing.
#[derive(Default)]
struct Backoff {
    pause: u32,
    left: u32,
}

impl Backoff {
    /// Counts a tick, and returns whether an attempt is due in it.
    fn is_due(&mut self) -> bool {
        self.left = self.left.saturating_sub(1);
        self.left == 0
    }

    fn failed(&mut self) {
        self.pause = (2 * self.pause).clamp(1, LONGEST_PAUSE);
        self.left = self.pause;
    }
}

#[derive(Default)]
pub(super) struct Exact {
    /// No complete plan from the fleet's positions costs less.
    pub(super) lower_bound: u64,
    /// What ACCBS did in this tick.
    pub(super) progress: Progress,
    /// The joint search has shown that the fleet cannot arrive as a whole.
    pub(super) is_impossible: bool,
    accbs_backoff: Backoff,
    joint_backoff: Backoff,
    /// An unfinished search. It is kept only while the fleet stands still.
    joint: JointSearch,
    standstill: u32,
    is_waiting: bool,
}

impl Exact {
    /// Drops what the last tick showed, but for what still holds after a step of `step_cost`.
    pub(super) fn carry_over(&mut self, change: Change, step_cost: u64) {
        self.progress = Progress::default();
        self.lower_bound =
            if change == Change::None { self.lower_bound.saturating_sub(step_cost) } else { 0 };
        self.is_impossible &= change == Change::None;
        if change == Change::Surprise {
            self.joint_backoff = Backoff::default();
        }
        if !std::mem::take(&mut self.is_waiting) || change != Change::None {
            self.joint = JointSearch::default();
        }
    }

    pub(super) fn tidy(&mut self) {
        if !self.is_waiting {
            self.joint = JointSearch::default();
        }
    }

    /// Runs ACCBS until every agent has arrived within the prefix, which is then the optimal plan.
    /// Short of that it gives a lower bound and, to a fleet with no plan yet, its optimal prefix.
    pub(super) fn try_accbs(&mut self, turn: &Turn, plan: &mut Plan, accbs: &mut Accbs, max_horizon: usize) {
        if !turn.uses(Part::Accbs) || !turn.counts_steps || !self.accbs_backoff.is_due() {
            return;
        }
        let max_horizon = max_horizon.min(MOST_ACCBS_STEPS / turn.scene.movers.len()).max(1);
        let (scene, options) = (&turn.scene, Options { max_horizon, ..Options::of(turn.settings) });
        let held_cost = plan.complete.then(|| plan.cost(scene, plan.makespan()));
        let mut meter = Meter::for_share(turn.host, ACCBS_SHARE);
        self.progress = accbs.search(scene, options, &mut meter, |paths, progress| {
            let horizon = progress.horizon;
            let has_arrived = scene
                .movers
                .iter()
                .zip(paths.iter())
                .all(|(mover, path)| mover.is_served_by(&path[..=horizon]));
            if has_arrived || (turn.is_first && !plan.complete) {
                plan.adopt(paths.iter().map(|path| &path[..=horizon]), true);
                (plan.complete, plan.optimal) = (has_arrived, has_arrived);
            }
            !has_arrived && held_cost != Some(progress.lower_bound)
        });
        self.lower_bound = self.lower_bound.max(self.progress.lower_bound);
        plan.optimal |= held_cost == Some(self.lower_bound);
        if plan.optimal { self.accbs_backoff = Backoff::default() } else { self.accbs_backoff.failed() }
    }

    pub(super) fn try_joint(&mut self, turn: &Turn, plan: &mut Plan) {
        let applies = turn.uses(Part::JointSearch) && !self.is_impossible && JointSearch::suits(&turn.scene);
        if !applies || !self.joint_backoff.is_due() {
            return;
        }
        let travellers = turn.travellers(plan, false);
        let mut run = |greedy, share| {
            let (task, memory) = ((&turn.scene, &travellers[..]), turn.settings.tree_memory_bytes);
            self.joint.run(task, greedy, memory, &mut Meter::for_share(turn.host, share))
        };
        // A fleet that stands still is waiting for the greedy search.
        let is_waiting = !plan.complete && (1..LONGEST_STANDSTILL).contains(&self.standstill);
        let exact = if is_waiting { Outcome::Unfinished } else { run(false, JOINT_SHARE) };
        let greedy = matches!(exact, Outcome::Unfinished) && !plan.complete && is_tight(turn);
        match if greedy { run(true, GREEDY_SHARE) } else { exact } {
            Outcome::Solved(paths) => {
                plan.adopt(paths.iter().map(Vec::as_slice), false);
                (plan.complete, plan.optimal) = (true, !greedy);
            }
            Outcome::Impossible => self.is_impossible = true,
            Outcome::Unfinished if greedy && self.standstill < LONGEST_STANDSTILL => self.is_waiting = true,
            Outcome::Unfinished | Outcome::OutOfMemory => self.joint_backoff.failed(),
        }
    }

    /// Whether the fleet should stand still, so that the joint search can go on in the next tick.
    /// In a tight spot, a move with no complete plan behind it is wasted at best.
    pub(super) fn holds_fleet(&mut self, plan: &Plan) -> bool {
        self.is_waiting &= !plan.complete;
        self.standstill = if plan.complete { 0 } else { self.standstill + u32::from(self.is_waiting) };
        self.is_waiting
    }
}

/// Whether there are so few joint positions that a greedy search of them ends soon.
fn is_tight(turn: &Turn) -> bool {
    const FEW_POSITIONS: f64 = 2e8;
    let vertices = turn.scene.graph.vertex_count();
    (0..turn.scene.movers.len()).map(|placed| (vertices - placed) as f64).product::<f64>() <= FEW_POSITIONS
}
