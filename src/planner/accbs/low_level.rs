//! The paper's `IndPlan`: A* over the constrained steps, then a cheapest path to the goal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::Ordering;

use rustc_hash::FxHashSet;

use super::constraint::Rules;
use super::{Accbs, Context, Stop};
use crate::motion::distance::Cost;
use crate::motion::{Action, Pose};
use crate::planner::budget::Budget;
use crate::planner::instance::{Instance, Task};

/// One agent's search.
pub(super) struct Query<'q, T> {
    pub task: &'q Task<'q>,
    pub rules: &'q Rules,
    /// How far A* goes. No rule applies later.
    pub depth: usize,
    /// Paths that cost more are not wanted.
    pub cost_limit: Cost,
    /// Ranks an action that ends at a time, such as by its collisions. It only breaks ties.
    pub ties: T,
}

#[derive(Clone, Copy)]
struct State {
    pose: Pose,
    time: u16,
    is_free: bool,
    cost: Cost,
    /// The cost with what remains at least.
    estimate: Cost,
    /// The ranks in the high half, and aimless moves in the low half.
    nuisance: u32,
    parent: u32,
}

#[derive(Default)]
pub(super) struct LowLevel {
    states: Vec<State>,
    /// The least estimate, then the least nuisance, then the newest state, which is the deepest.
    open: BinaryHeap<Reverse<u128>>,
    closed: FxHashSet<(Pose, u16, bool)>,
}

impl LowLevel {
    /// Fills `path` with a cheapest path that obeys the rules, and returns its weighted cost. `None` proves
    /// nothing once the budget has expired, since a search can cover every pose at every step.
    pub fn plan<T: Fn(Action, usize) -> u32>(
        &mut self,
        instance: &Instance,
        query: &Query<T>,
        path: &mut [Pose],
        budget: &mut Budget,
    ) -> Option<Cost> {
        // Where an obstacle that the distances do not know bars the way on, A* must go all the way.
        for depth in [query.depth.min(path.len() - 1), path.len() - 1] {
            let end = self.search(instance, query, depth, budget)?;
            let mut state = end;
            for pose in path[..=depth].iter_mut().rev() {
                *pose = state.pose;
                state = self.states[state.parent as usize];
            }
            if follow_cheapest_path(instance, query, end, path) {
                return Some(end.estimate * query.task.weight);
            }
        }
        None
    }

    fn search<T: Fn(Action, usize) -> u32>(
        &mut self,
        instance: &Instance,
        query: &Query<T>,
        depth: usize,
        budget: &mut Budget,
    ) -> Option<State> {
        let (task, model, limit) = (query.task, instance.floor.model, query.cost_limit / query.task.weight);
        self.states.clear();
        self.open.clear();
        self.closed.clear();
        budget.charge(8);
        if !query.rules.allow(model, Action::wait(task.start), 0) {
            return None;
        }
        self.push(State {
            pose: task.start,
            time: 0,
            is_free: task.is_idle(),
            cost: 0,
            estimate: 0,
            nuisance: 0,
            parent: 0,
        });
        while let Some(Reverse(key)) = self.open.pop() {
            let parent = !(key as u32);
            let state = self.states[parent as usize];
            if usize::from(state.time) == depth {
                return Some(state);
            }
            if !self.closed.insert((state.pose, state.time, state.is_free)) {
                continue;
            }
            let (known, time) = (self.states.len(), usize::from(state.time) + 1);
            let distance = task.distance(state.pose);
            for next in instance.successors(task, state.pose, time, state.is_free, 0) {
                let (action, cost) = (Action { from: state.pose, to: next.pose }, state.cost + next.cost);
                let estimate = cost + instance.remaining(task, next.distance, time);
                if estimate > limit || !query.rules.allow(model, action, time) {
                    continue;
                }
                let wander = if state.is_free {
                    instance.idle_moves(action)
                } else {
                    next.is_aimless(state.pose, distance).into()
                };
                let nuisance = state.nuisance.saturating_add((query.ties)(action, time) << 16 | wander);
                self.push(State {
                    pose: next.pose,
                    time: time as u16,
                    is_free: next.is_free,
                    cost,
                    estimate,
                    nuisance,
                    parent,
                });
            }
            if budget.charge(self.states.len() - known) {
                return None;
            }
        }
        None
    }

    #[inline]
    fn push(&mut self, state: State) {
        let age = !(self.states.len() as u32);
        self.open.push(Reverse(
            u128::from(state.estimate) << 64 | u128::from(state.nuisance) << 32 | u128::from(age),
        ));
        self.states.push(state);
    }
}

/// The suffix that cost invariance (the paper's Lemma 1) needs: straight to the goal, then rest.
/// Returns whether there is one that costs no more than the estimate at `end`.
fn follow_cheapest_path<T: Fn(Action, usize) -> u32>(
    instance: &Instance,
    query: &Query<T>,
    end: State,
    path: &mut [Pose],
) -> bool {
    let (task, mut left, mut is_free) = (query.task, end.estimate - end.cost, end.is_free);
    for time in usize::from(end.time) + 1..path.len() {
        let from = path[time - 1];
        if left == 0 && !instance.floor.model.is_passing(from) {
            path[time..].fill(from);
            break;
        }
        let onward = instance.successors(task, from, time, is_free, 0);
        let cheapest =
            onward.filter(|next| next.cost + instance.remaining(task, next.distance, time) <= left);
        let Some(next) = cheapest.min_by_key(|next| (query.ties)(Action { from, to: next.pose }, time))
        else {
            return false;
        };
        (path[time], left, is_free) =
            (next.pose, instance.remaining(task, next.distance, time), next.is_free);
    }
    true
}

impl Accbs {
    /// Forgets all trees, and gives each agent its own cheapest path. `planned` hears of each.
    pub(super) fn plan_each_alone(
        &mut self,
        context: &Context,
        budget: &mut Budget,
        mut planned: impl FnMut(&mut Self, usize),
    ) -> Result<(), Stop> {
        let max_horizon = context.options.max_horizon;
        self.groups.clear();
        self.leader_of.clear();
        context.tree_bytes.store(0, Ordering::Relaxed);
        self.paths.reset(max_horizon);
        self.traffic.reset(context.instance.floor.model.place_count(), max_horizon);
        for agent in 0..context.instance.tasks.len() {
            let cost = self.plan_alone(context, agent, (1, Cost::MAX), budget);
            if budget.expired() {
                return Err(Stop::Time);
            }
            self.paths.push(&self.workspaces[0].get_mut().path, cost.ok_or(Stop::Exhausted)?);
            planned(self, agent);
            if self.traffic.bytes() + self.paths.bytes() > context.options.memory_bytes {
                return Err(Stop::Memory);
            }
        }
        Ok(())
    }

    /// Plans `agent` with no constraint, into the first workspace's path. Ties go against the traffic.
    pub(super) fn plan_alone(
        &mut self,
        context: &Context,
        agent: usize,
        (depth, cost_limit): (usize, Cost),
        budget: &mut Budget,
    ) -> Option<Cost> {
        let (instance, space) = (context.instance, self.workspaces[0].get_mut());
        space.rules.load(agent, std::iter::empty());
        space.path.resize(context.options.max_horizon + 1, Pose::default());
        let ties = |action, time| self.traffic.collisions(instance.floor, action, time);
        let query = Query { task: &instance.tasks[agent], rules: &space.rules, depth, cost_limit, ties };
        let cost = space.low_level.plan(instance, &query, &mut space.path, budget);
        budget.charge(space.path.len());
        cost
    }
}
