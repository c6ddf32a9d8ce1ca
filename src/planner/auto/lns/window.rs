//! What one round plans for, and what a path costs there.

use smallvec::{SmallVec, smallvec};

use crate::motion::distance::{Cost, Metric};
use crate::motion::{Action, Pose};
use crate::planner::instance::{Instance, Successor, actions};
use crate::planner::tuning::LINGER;

#[derive(Clone, Copy)]
pub(super) struct Role {
    /// Its path is given, and the others must keep out of its way.
    pub is_fixed: bool,
    /// It leaves the plan soon after its visit, and does not rest there until the horizon.
    pub may_vanish: bool,
}

/// What only a round of chains has.
#[derive(Clone, Copy)]
pub(super) struct Chains<'w> {
    /// What its moves cost. Guidance counts only beyond the window, so an agent may go against a lane wherever
    /// the plan shows that there is room.
    pub costs: &'w Metric,
    /// See [`Tick::congestion`](crate::planner::tick::Tick::congestion).
    pub congestion: f32,
}

pub(super) struct Window<'w, 'a> {
    pub instance: &'w Instance<'a>,
    pub roles: Vec<Role>,
    pub horizon: usize,
    /// Whether the plan is complete, and each new path must keep it so.
    pub is_complete: bool,
    pub seeks_completion: bool,
    /// See [`Outlook::following`](crate::planner::auto::outlook::Outlook::following).
    pub following: Cost,
    /// What a move costs extra that brings its agent no nearer.
    pub aimless: Cost,
    pub chains: Option<Chains<'w>>,
    /// See [`Self::least_travel`].
    pub least: Vec<Cost>,
}

impl Window<'_, '_> {
    /// The last time at which `agent` takes up room, if it makes its visit at `arrival`.
    #[inline]
    pub fn last_time_after(&self, agent: usize, arrival: usize) -> usize {
        if self.roles[agent].may_vanish { (arrival + LINGER).min(self.horizon) } else { self.horizon }
    }

    /// The same on `path`.
    #[inline]
    pub fn last_time(&self, agent: usize, path: &[Pose]) -> usize {
        let task = &self.instance.tasks[agent];
        let arrival = path[1..].iter().position(|&pose| task.is_freed_at(pose)).map(|index| index + 1);
        let arrival = arrival.or(task.is_freed_at(path[path.len() - 1]).then_some(path.len()));
        arrival.map_or(self.horizon, |arrival| self.last_time_after(agent, arrival))
    }

    /// What a step costs an agent that has a goal, from a pose at this `distance`.
    #[inline]
    pub fn cost(&self, from: Pose, distance: Cost, step: Successor) -> Cost {
        let cost = match self.chains.map(|chains| chains.costs) {
            Some(base) if base.is_even() => step.cost.min(self.instance.wait),
            Some(base) => {
                base.model().edge(Action { from, to: step.pose }).map_or(step.cost, |edge| base.weight(edge))
            }
            None => step.cost,
        };
        cost + if step.is_aimless(from, distance) { self.aimless } else { 0 }
    }

    /// What `path` costs its agent, resting at its end until the horizon, with the distance left then.
    pub fn travel(&self, agent: usize, path: &[Pose]) -> Cost {
        let (instance, task) = (self.instance, &self.instance.tasks[agent]);
        let (mut cost, mut is_free) = (0, task.is_idle());
        let mut distance = task.distance(path[0]);
        for action in actions(path) {
            if is_free {
                cost += instance.idle_cost(action);
                continue;
            }
            let step = instance.successor(task, action);
            cost += self.cost(action.from, std::mem::replace(&mut distance, step.distance), step);
            is_free = step.is_free;
        }
        let (end, rest) = (path[path.len() - 1], (self.horizon + 1 - path.len()) as Cost);
        // It cannot rest there, so any path that goes on is better.
        let stranded = if instance.floor.model.is_passing(end) { rest * instance.wait } else { 0 };
        cost + stranded
            + if is_free { 0 } else { rest * instance.cost(task, Action::wait(end)) + task.distance(end) }
    }

    /// What `agent` would pay on an empty floor.
    #[inline]
    pub fn least_travel(&self, agent: usize) -> Cost {
        self.least[agent]
    }

    /// Works that out for each agent.
    pub fn measured(self) -> Self {
        Self { least: (0..self.roles.len()).map(|agent| self.measure_least(agent)).collect(), ..self }
    }

    fn measure_least(&self, agent: usize) -> Cost {
        let task = &self.instance.tasks[agent];
        if self.chains.is_some() {
            let mut path: SmallVec<[Pose; 32]> =
                smallvec![task.start; self.horizon.min(task.pinned_ticks as usize) + 1];
            path.extend(task.way(self.instance.floor, task.start).take(self.horizon + 1 - path.len()));
            return self.travel(agent, &path);
        }
        let distance = task.distance(task.start);
        distance
            + if distance == 0 {
                0
            } else {
                Cost::from(task.pinned_ticks).min(self.horizon as Cost) * self.instance.wait
            }
    }
}
