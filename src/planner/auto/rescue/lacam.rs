//! LaCAM (Okumura, 2023): a depth-first search over joint positions, whose successors PIBT makes
//! one at a time under ever more given steps. It tries every joint move in the end, so it is complete.
//! Agents that take a step to turn move by whole strides here, so that their headings add no positions.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::spacing::spaced;
use crate::motion::distance::Cost;
use crate::motion::{Action, MotionRule, Pose};
use crate::planner::Searches;
use crate::planner::budget::Budget;
use crate::planner::instance::{Instance, Successor, Task};
use crate::planner::pibt::{Nearest, Preference};

/// What the search is for: the first agent advances, and the others give way.
pub(in crate::planner) struct Errand<'e> {
    /// The first agent is to come this near to its goal.
    pub within: Cost,
    /// By agent: whether it must be back on its kept goal at the end.
    pub returns: &'e [bool],
    pub memory_bytes: usize,
}

pub(in crate::planner) enum Ending {
    Solved(Vec<Vec<Pose>>),
    Impossible,
    /// Time or memory ran out. Another call with the same instance goes on from here.
    Unfinished,
}

/// The agents' poses, and whether the first has made its visit.
type Joint = (Arc<[Pose]>, bool);
type GivenSteps = Vec<(u32, Pose)>;

struct Node {
    joint: Joint,
    parent: Option<usize>,
    /// By agent: the steps since it was last where it should be.
    urgency: Vec<u32>,
    /// The sets of given steps still to try, shortest first.
    untried: VecDeque<GivenSteps>,
}

#[derive(Default)]
pub(in crate::planner) struct Lacam {
    nodes: Vec<Node>,
    known: FxHashMap<Joint, usize>,
    stack: Vec<usize>,
    bytes: usize,
}

impl Lacam {
    /// Roughly the memory that the search has taken.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn run(
        &mut self,
        start: &Instance,
        errand: &Errand,
        Searches { pibt, rng, .. }: &mut Searches,
        budget: &mut Budget,
    ) -> Ending {
        let count = start.tasks.len();
        if self.nodes.is_empty() {
            self.reach(start, errand, (start.starts().into(), false), None);
        }
        let mut instance = start.clone();
        // Two agents back out of a corridor together only if one may follow the other. What they can do
        // that way they can also do one after the other.
        let must_space = start.floor.rule.forbids_following() || start.floor.model.is_turning();
        if start.floor.rule.forbids_following() {
            instance.floor.rule = MotionRule::Following;
        }
        while let Some(&index) = self.stack.last() {
            let node = &mut self.nodes[index];
            if node.urgency.iter().all(|&urgency| urgency == 0) {
                let paths = self.paths_to(index);
                return Ending::Solved(if must_space { spaced(start.floor, &paths) } else { paths });
            }
            if budget.charge(4 * count) || self.bytes >= errand.memory_bytes {
                return Ending::Unfinished;
            }
            let Some(given) = node.untried.pop_front() else {
                self.stack.pop();
                continue;
            };
            let has_visited = node.joint.1;
            instance.tasks[0] = if has_visited { start.tasks[0].without_goal() } else { start.tasks[0] };
            instance.tasks.iter_mut().zip(&*node.joint.0).for_each(|(task, &pose)| task.start = pose);
            let mut order: Vec<_> = (0..count as u32).collect();
            order.sort_by_key(|&agent| std::cmp::Reverse(node.urgency[agent as usize]));
            if let Some(&agent) = order.get(given.len()) {
                let mut steps: Vec<_> =
                    instance.first_strides(agent as usize).map(|step| step.pose).collect();
                rng.shuffle(&mut steps);
                self.bytes += steps.len() * (64 + size_of_val(&given[..]));
                node.untried.extend(steps.into_iter().map(|to| [&given[..], &[(agent, to)]].concat()));
            }
            if let Some(next) =
                pibt.stride(&instance, &order, &given, &Giving { instance: &instance, errand }, rng)
            {
                let has_visited = has_visited || start.tasks[0].is_freed_at(next[0]);
                self.reach(start, errand, (next.into(), has_visited), Some(index));
            }
        }
        Ending::Impossible
    }

    fn reach(&mut self, instance: &Instance, errand: &Errand, joint: Joint, parent: Option<usize>) {
        let key = (without_idle_headings(instance, &joint.0), joint.1);
        if let Some(&known) = self.known.get(&key) {
            self.bytes += 2 * size_of::<usize>();
            return self.stack.push(known);
        }
        let urgency_of = |(agent, &pose): (usize, &Pose)| {
            let is_there = match agent {
                0 if instance.tasks[0].is_freed_at(pose) => joint.1,
                0 => joint.1 || instance.tasks[0].distance(pose) <= errand.within,
                _ => !errand.returns[agent] || instance.tasks[agent].distance(pose) == 0,
            };
            if is_there { 0 } else { parent.map_or(0, |parent| self.nodes[parent].urgency[agent]) + 1 }
        };
        let urgency = joint.0.iter().enumerate().map(urgency_of).collect();
        self.bytes += 256 + 2 * size_of_val(&*joint.0);
        self.stack.push(self.nodes.len());
        self.known.insert(key, self.nodes.len());
        self.nodes.push(Node { joint, parent, urgency, untried: [Vec::new()].into() });
    }

    fn paths_to(&self, end: usize) -> Vec<Vec<Pose>> {
        let lineage: Vec<_> = std::iter::successors(Some(end), |&index| self.nodes[index].parent).collect();
        let path =
            |agent: usize| lineage.iter().rev().map(|&index| self.nodes[index].joint.0[agent]).collect();
        (0..self.nodes[end].joint.0.len()).map(path).collect()
    }
}

/// Headings that make no difference to where the agents can go would multiply the positions to try.
fn without_idle_headings(instance: &Instance, poses: &Arc<[Pose]>) -> Arc<[Pose]> {
    let model = instance.floor.model;
    let like = |(task, &pose): (&Task, &Pose)| {
        Some(model.likeness(pose))
            .filter(|&like| task.is_at_goal(like) == task.is_at_goal(pose))
            .unwrap_or(pose)
    };
    if model.has_vehicles() || model.is_turning() {
        instance.tasks.iter().zip(&**poses).map(like).collect()
    } else {
        poses.clone()
    }
}

struct Giving<'g, 'a> {
    instance: &'g Instance<'a>,
    errand: &'g Errand<'g>,
}

impl Preference for Giving<'_, '_> {
    fn rank(&self, agent: usize, step: Successor) -> Cost {
        match self.is_heading(agent) {
            true => Nearest(self.instance).rank(agent, step),
            false => {
                self.instance.idle_cost(Action { from: self.instance.tasks[agent].start, to: step.pose })
            }
        }
    }

    fn swaps(&self) -> bool {
        true
    }

    fn is_heading(&self, agent: usize) -> bool {
        agent == 0 || self.errand.returns[agent]
    }
}
