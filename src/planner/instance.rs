//! One tick's problem in the form that every search reads: a floor, and a task for each agent.

use super::tuning::{IDLE_MOVES_PER_WAIT, IDLE_MOVES_PER_ZONE, PINNED_FOR_GOOD};
use crate::motion::distance::{Cost, DistanceTable, EVEN_STEP, Reader, UNREACHABLE};
use crate::motion::{Action, Actions, Floor, GoalSet, Model, Place, Pose};

/// A goal that an agent is on its way to.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub set: &'a GoalSet,
    pub is_kept: bool,
    pub costs: Reader<'a>,
    /// The steps to it on the open floor.
    pub steps: &'a DistanceTable,
}

/// What one agent is to do. One that has no way to its goal is idle here.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub start: Pose,
    pub target: Option<Target<'a>>,
    /// It waits in steps 1 to this one.
    pub pinned_ticks: u32,
    /// What its cost counts for in the fleet's.
    pub weight: u64,
    /// Its real goal is not its target, so any move with no way back might lose it.
    pub is_cautious: bool,
}

impl<'a> Task<'a> {
    /// Whether it has no goal left from the start. Searches carry this on as `is_free`.
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.target.is_none()
    }

    #[inline(always)]
    pub fn distance(&self, pose: Pose) -> Cost {
        match &self.target {
            Some(target) => target.costs.distance(pose),
            None => 0,
        }
    }

    /// The same if the turns that it starts with were free.
    #[inline]
    pub fn distance_facing_on(&self, model: &Model, pose: Pose) -> Cost {
        model.all_round(pose).map(|pose| self.distance(pose)).min().unwrap_or(UNREACHABLE)
    }

    /// No way from `pose` to the goal has fewer steps.
    pub fn steps(&self, pose: Pose) -> u32 {
        let distance = match &self.target {
            Some(target) if !target.costs.guide.counts_steps() => target.steps.get(pose),
            _ => self.distance(pose),
        };
        (distance / EVEN_STEP).min(1 << 30) as u32
    }

    /// The same from `time` on, with the steps that it is still pinned for.
    pub fn steps_left(&self, pose: Pose, time: usize) -> u32 {
        match self.steps(pose) {
            0 => 0,
            steps => steps + self.pinned_ticks.saturating_sub(time as u32),
        }
    }

    #[inline]
    pub fn is_at_goal(&self, pose: Pose) -> bool {
        self.target.as_ref().is_some_and(|target| target.set.contains(pose))
    }

    #[inline]
    pub fn keeps_goal(&self) -> bool {
        self.target.as_ref().is_some_and(|target| target.is_kept)
    }

    pub fn visits_goal(&self) -> bool {
        self.target.as_ref().is_some_and(|target| !target.is_kept)
    }

    /// Whether it is on its kept goal there.
    #[inline]
    pub fn is_home(&self, pose: Pose) -> bool {
        self.keeps_goal() && self.is_at_goal(pose)
    }

    /// Whether a step that ends in `pose` leaves it with no goal.
    #[inline]
    pub fn is_freed_at(&self, pose: Pose) -> bool {
        !self.keeps_goal() && self.is_at_goal(pose)
    }

    pub fn is_obstacle(&self) -> bool {
        self.pinned_ticks == PINNED_FOR_GOOD
    }

    pub fn without_goal(self) -> Self {
        Self { target: None, ..self }
    }

    /// Whether an agent that follows `path` and then rests has done what its goal asks.
    pub fn is_served_by(&self, path: &[Pose]) -> bool {
        self.is_idle()
            || self.is_at_goal(path[path.len() - 1])
            || path[1..].iter().any(|&pose| self.is_freed_at(pose))
    }

    /// A cheapest way towards the goal on `floor`, after `start`.
    pub fn way(&self, floor: Floor<'a>, start: Pose) -> impl Iterator<Item = Pose> + use<'a> {
        self.target.into_iter().flat_map(move |target| target.costs.guide.way(floor, target.set, start))
    }
}

/// Which steps count as cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Objective {
    /// The paper's: each step that starts off the goal.
    OffGoal,
    /// Those, and also the step that leaves the goal.
    Loss,
}

/// Where one action takes an agent.
#[derive(Clone, Copy)]
pub(super) struct Successor {
    pub pose: Pose,
    /// What the action costs, and the distance that is left. Both are 0 without a goal.
    pub cost: Cost,
    pub distance: Cost,
    /// Whether the agent has no goal from then on.
    pub is_free: bool,
}

#[derive(Clone)]
pub(super) struct Instance<'a> {
    pub floor: Floor<'a>,
    pub tasks: Vec<Task<'a>>,
    pub objective: Objective,
    /// What a wait costs.
    pub wait: Cost,
    /// The places that a rescue needs, which nobody else may take in the first step. Sorted.
    pub reserved: &'a [Place],
}

impl Successor {
    /// Whether it is a move that leaves the agent no nearer than `before`. There and back may cost just
    /// what two waits do, so each search breaks its ties against such moves.
    #[inline]
    pub fn is_aimless(&self, from: Pose, before: Cost) -> bool {
        self.pose != from && self.distance >= before
    }
}

/// See [`Instance::successors`].
pub(super) struct Successors<'s> {
    instance: &'s Instance<'s>,
    task: &'s Task<'s>,
    /// `None` once the agent is free.
    target: Option<&'s Target<'s>>,
    actions: Actions<'s>,
    from: Pose,
    time: usize,
    is_restricted: bool,
}

impl Iterator for Successors<'_> {
    type Item = Successor;

    #[inline(always)]
    fn next(&mut self) -> Option<Successor> {
        loop {
            let (pose, edge) = self.actions.next()?;
            let action = Action { from: self.from, to: pose };
            if self.is_restricted
                && edge.is_some()
                && self.instance.bars(self.task, action, self.time, self.target.is_none())
            {
                continue;
            }
            let Some(target) = self.target else {
                return Some(Successor { pose, cost: 0, distance: 0, is_free: true });
            };
            let distance = target.costs.distance(pose);
            if distance < UNREACHABLE {
                let cost = self.instance.cost_along(target, action, edge);
                return Some(Successor { pose, cost, distance, is_free: distance == 0 && !target.is_kept });
            }
        }
    }
}

impl<'a> Instance<'a> {
    pub fn with_tasks(&self, tasks: Vec<Task<'a>>) -> Self {
        Self { tasks, ..*self }
    }

    pub fn starts(&self) -> Vec<Pose> {
        self.tasks.iter().map(|task| task.start).collect()
    }

    /// The floor's actions from a pose that `task` may take in the step that ends at `time`, with their
    /// costs. The wait is first, if there is one, and `shuffle` picks the move that comes next.
    #[inline(always)]
    pub fn successors<'s>(
        &'s self,
        task: &'s Task,
        from: Pose,
        time: usize,
        is_free: bool,
        shuffle: u16,
    ) -> Successors<'s> {
        let target = task.target.as_ref().filter(|_| !is_free);
        Successors {
            instance: self,
            task,
            target,
            actions: self.floor.actions(from, target.map(|target| target.set), shuffle),
            from,
            time,
            is_restricted: time <= task.pinned_ticks as usize
                || !self.floor.parts.is_one()
                || (time == 1 && !self.reserved.is_empty()),
        }
    }

    /// The successors of an agent's start.
    #[inline]
    pub fn first_steps(&self, agent: usize) -> impl Iterator<Item = Successor> {
        let task = &self.tasks[agent];
        self.successors(task, task.start, 1, false, 0)
    }

    /// The same, and those that take more turns first. Each costs what all its steps do.
    #[inline]
    pub fn first_strides(&self, agent: usize) -> impl Iterator<Item = Successor> {
        let (task, model) = (&self.tasks[agent], self.floor.model);
        let may_turn = task.pinned_ticks == 0 && !model.is_passing(task.start);
        let turned = model.all_round(task.start).filter(move |&pose| pose != task.start && may_turn);
        let after_turns = turned.flat_map(move |from| {
            let turns = model.turns(Action { from: task.start, to: from });
            let cost = if task.is_idle() { 0 } else { turns as Cost * self.wait };
            // A wait stands for the turns alone, which a single step has already if it is one.
            let is_new = move |step: &Successor| match step.pose == from {
                true => turns > 1,
                false => !model.is_turn(Action { from, to: step.pose }),
            };
            self.successors(task, from, 1, false, 0).filter(is_new).map(move |step| Successor {
                cost: cost + if step.pose == from { 0 } else { step.cost },
                ..step
            })
        });
        self.first_steps(agent).chain(after_turns)
    }

    #[inline(never)]
    fn bars(&self, task: &Task, action: Action, time: usize, is_free: bool) -> bool {
        let Floor { model, overlay, parts, .. } = self.floor;
        // Behind a closure, only the distances on an agent's own way are known to be true.
        let may_be_lost = || !overlay.is_empty() && task.distance(action.to) >= task.distance(action.from);
        let strands =
            parts.strands(model, action, task.is_cautious) && (is_free || task.is_cautious || may_be_lost());
        let intrudes =
            || model.new_claims(action).any(|claim| self.reserved.binary_search(&claim.place).is_ok());
        time <= task.pinned_ticks as usize
            || strands
            || (time == 1 && !model.is_passing(action.from) && intrudes())
    }

    #[inline(always)]
    fn cost_along(&self, target: &Target, action: Action, edge: Option<usize>) -> Cost {
        match edge {
            None if target.set.contains(action.from) => 0,
            None => self.wait,
            Some(_) if self.objective == Objective::OffGoal && target.set.contains(action.from) => 0,
            Some(edge) => target.costs.move_cost(action, edge),
        }
    }

    /// Where an action that is known to be allowed takes an agent that still has its goal.
    #[inline]
    pub fn successor(&self, task: &Task, action: Action) -> Successor {
        let (pose, cost) = (action.to, self.cost(task, action));
        Successor { pose, cost, distance: task.distance(pose), is_free: task.is_freed_at(pose) }
    }

    /// What an action costs an agent that still has its goal.
    #[inline(always)]
    pub fn cost(&self, task: &Task, action: Action) -> Cost {
        match &task.target {
            Some(target) => self.cost_along(target, action, self.floor.model.edge(action)),
            None => 0,
        }
    }

    /// How many moves an action counts for if the agent has no goal.
    #[inline]
    pub fn idle_moves(&self, action: Action) -> u32 {
        u32::from(!action.is_wait())
            * if self.floor.model.may_park(action.to) { 1 } else { IDLE_MOVES_PER_ZONE }
    }

    /// What keeps such an agent from moving without need. It is no part of the paper's cost.
    #[inline]
    pub fn idle_cost(&self, action: Action) -> Cost {
        Cost::from(self.idle_moves(action)) * self.wait / IDLE_MOVES_PER_WAIT
    }

    /// The paper's terminal cost: the least that the rest of the way costs at `time`, from this `distance`.
    #[inline]
    pub fn remaining(&self, task: &Task, distance: Cost, time: usize) -> Cost {
        let pinned = Cost::from(task.pinned_ticks).saturating_sub(time as Cost);
        if distance == 0 { 0 } else { distance + pinned * self.wait }
    }

    /// What `task` costs on an empty floor, with its weight.
    pub fn least_cost(&self, task: &Task) -> Cost {
        task.weight * self.remaining(task, task.distance(task.start), 0)
    }

    /// What a step costs the fleet, if every action of every agent costs the same.
    pub fn even_step(&self) -> Option<Cost> {
        let mut heading =
            self.tasks.iter().filter_map(|task| Some((task.weight, task.target?.costs.guide))).peekable();
        let first = heading.peek().map_or(1, |(weight, _)| *weight);
        heading.all(|(weight, guide)| weight == first && guide.counts_steps()).then_some(first * self.wait)
    }

    /// The report's measure of a path: the steps that count as cost, plus those that remain at its end.
    pub fn count_steps(&self, task: &Task, path: &[Pose]) -> u64 {
        if task.is_idle() {
            return 0;
        }
        let mut steps = 0;
        for action in actions(path) {
            steps += u64::from(
                !task.is_at_goal(action.from) || (self.objective == Objective::Loss && !action.is_wait()),
            );
            if task.is_freed_at(action.to) {
                return steps;
            }
        }
        steps + u64::from(task.steps_left(path[path.len() - 1], path.len() - 1))
    }

    /// The same for one joint move.
    pub fn count_move(&self, targets: &[Pose]) -> u64 {
        self.tasks.iter().zip(targets).map(|(task, &to)| self.count_steps(task, &[task.start, to])).sum()
    }

    /// The same if the agents could pass through each other.
    pub fn count_free_flow(&self) -> u64 {
        self.tasks.iter().map(|task| u64::from(task.steps_left(task.start, 0))).sum()
    }
}

/// Every place that an action touches, with repeats.
#[inline]
pub(super) fn places(floor: Floor<'_>, action: Action) -> impl Iterator<Item = Place> {
    let transit = floor.model.transit(action);
    [transit.from, transit.to].into_iter().chain(floor.model.claims(action).iter().map(|claim| claim.place))
}

#[inline]
pub(super) fn actions(path: &[Pose]) -> impl DoubleEndedIterator<Item = Action> + ExactSizeIterator {
    path.windows(2).map(|step| Action { from: step[0], to: step[1] })
}

/// Where an agent that follows `path` and then rests is at `time`.
#[inline]
pub(super) fn at(path: &[Pose], time: usize) -> Pose {
    path[time.min(path.len() - 1)]
}

/// What it does in the step that ends at `time`.
#[inline]
pub(super) fn action_at(path: &[Pose], time: usize) -> Action {
    Action { from: at(path, time - 1), to: at(path, time) }
}
