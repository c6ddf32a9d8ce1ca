//! A* over the joint positions of a few agents. It finds the cheapest complete plan or proves that
//! there is none, in the corridors and dead ends where a constraint tree grows without end.
//!
//! Costs are counted as excess: what has been spent, less what the distances have shrunk by. A node
//! makes its children a band of excess at a time (partial expansion, Yoshizumi et al., 2000).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::pairs::PairTables;
use crate::motion::distance::Cost;
use crate::motion::{Action, Pose};
use crate::planner::budget::Budget;
use crate::planner::instance::{Instance, Successor, Task};

const MOST_AGENTS: usize = 8;
const POSE_BITS: usize = 15;
/// A node, its place in the index and in the queue, with the slack of their growth.
const BYTES_PER_NODE: usize = 180;

/// Each agent's pose, and above it a bit that says that it has no goal left.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Joint([u16; MOST_AGENTS]);

impl Joint {
    fn get(self, agent: usize) -> (Pose, bool) {
        (Pose::new(usize::from(self.0[agent]) % (1 << POSE_BITS)), self.0[agent] >> POSE_BITS == 1)
    }

    fn set(&mut self, agent: usize, pose: Pose, free: bool) {
        self.0[agent] = pose.index() as u16 | u16::from(free) << POSE_BITS;
    }
}

#[derive(Clone, Copy)]
struct Node {
    joint: Joint,
    parent: u32,
    excess: Cost,
    /// The children with less excess than this have been made.
    made_below: Cost,
}

pub(super) enum Ending {
    Solved(Vec<Vec<Pose>>),
    Impossible,
    /// Time ran out. Another call with the same instance goes on from here.
    Unfinished,
    OutOfMemory,
}

/// One agent's step: where it ends, whether it is then free, and what it adds to the excess.
type Step = (Pose, bool, Cost);

#[derive(Default)]
pub(super) struct JointSearch {
    /// Whether what is left counts double, which finds a plan far sooner, but maybe not the best.
    greedy: bool,
    /// By agent. With the root, it tells whether a call can go on from the last.
    obstacles: Vec<bool>,
    pairs: PairTables,
    nodes: Vec<Node>,
    best: FxHashMap<Joint, u32>,
    /// The estimate of the plans through a node's children not yet made, and the node.
    open: BinaryHeap<(Reverse<u64>, u32)>,
}

impl JointSearch {
    pub(super) fn run(
        &mut self,
        instance: &Instance,
        greedy: bool,
        memory_bytes: usize,
        budget: &mut Budget,
    ) -> Ending {
        self.start_or_resume(instance, greedy, budget);
        let band = instance.wait * instance.tasks.iter().map(|task| task.weight).min().unwrap_or(1);
        while let Some((Reverse(estimate), index)) = self.open.pop() {
            let node = self.nodes[index as usize];
            if self.best[&node.joint] != index {
                continue;
            }
            let is_done = |agent: usize| {
                let (pose, free) = node.joint.get(agent);
                (free && !instance.floor.model.is_passing(pose)) || instance.tasks[agent].is_home(pose)
            };
            if (0..instance.tasks.len()).all(is_done) {
                return Ending::Solved(self.paths_to(index, instance.tasks.len()));
            }
            let steps =
                (0..instance.tasks.len()).map(|agent| steps_of(instance, agent, node.joint.get(agent)));
            let steps: SmallVec<[_; MOST_AGENTS]> = steps.collect();
            let band = node.made_below..if greedy { u64::MAX } else { estimate + band };
            self.nodes[index as usize].made_below = band.end;
            let mut expansion = Expansion {
                search: self,
                instance,
                steps: &steps,
                parent: (index, node.joint),
                band,
                next_excess: None,
                work: 0,
            };
            expansion.choose(0, node.joint, node.excess);
            let (next_excess, work) = (expansion.next_excess, expansion.work);
            self.open.extend(next_excess.map(|excess| (Reverse(excess), index)));
            if self.nodes.len() * BYTES_PER_NODE > memory_bytes {
                return Ending::OutOfMemory;
            }
            if budget.charge(work / 4 + steps.len()) {
                return Ending::Unfinished;
            }
        }
        Ending::Impossible
    }

    fn start_or_resume(&mut self, instance: &Instance, greedy: bool, budget: &mut Budget) {
        let mut joint = Joint::default();
        instance
            .tasks
            .iter()
            .enumerate()
            .for_each(|(agent, task)| joint.set(agent, task.start, task.is_idle()));
        let obstacles: Vec<_> = instance.tasks.iter().map(|task| task.is_obstacle()).collect();
        let is_same_task =
            self.nodes.first().is_some_and(|root| root.joint == joint) && self.obstacles == obstacles;
        if !is_same_task || self.greedy != greedy {
            let pairs = if is_same_task {
                std::mem::take(&mut self.pairs)
            } else {
                PairTables::new(instance, budget)
            };
            *self = Self { greedy, obstacles, pairs, ..Self::default() };
            self.reach(instance, Node { joint, parent: u32::MAX, excess: 0, made_below: 0 });
        }
    }

    fn reach(&mut self, instance: &Instance, node: Node) {
        let index = self.nodes.len() as u32;
        match self.best.entry(node.joint) {
            Entry::Occupied(known) if self.nodes[*known.get() as usize].excess <= node.excess => return,
            entry => drop(entry.insert_entry(index)),
        }
        self.nodes.push(node);
        let Some(to_come) = self.pairs.bound(|agent| node.joint.get(agent).0) else { return };
        let distance = |(agent, task): (usize, &Task)| match node.joint.get(agent) {
            (pose, false) => task.distance(pose) * task.weight,
            _ => 0,
        };
        let again = if self.greedy {
            to_come + instance.tasks.iter().enumerate().map(distance).sum::<u64>()
        } else {
            0
        };
        self.open.push((Reverse(node.excess + to_come + again), index));
    }

    fn paths_to(&self, end: u32, agents: usize) -> Vec<Vec<Pose>> {
        let lineage =
            std::iter::successors(self.nodes.get(end as usize), |node| self.nodes.get(node.parent as usize));
        let joints: Vec<_> = lineage.map(|node| node.joint).collect();
        (0..agents).map(|agent| joints.iter().rev().map(|joint| joint.get(agent).0).collect()).collect()
    }
}

/// Whether the instance is small enough, and its rules are the same at every step.
pub(in crate::planner::auto) fn suits(instance: &Instance) -> bool {
    instance.tasks.len() <= MOST_AGENTS
        && instance.floor.model.pose_count() <= 1 << POSE_BITS
        && instance.tasks.iter().all(|task| task.pinned_ticks == 0 || task.is_obstacle())
}

/// One agent's steps from a pose, in which it may be free. The cheapest is first.
pub(super) fn steps_of(
    instance: &Instance,
    agent: usize,
    (from, is_free): (Pose, bool),
) -> SmallVec<[Step; 6]> {
    let task = &instance.tasks[agent];
    let step = |next: Successor| {
        let excess = match is_free {
            true => instance.idle_cost(Action { from, to: next.pose }),
            false => (next.cost + next.distance).saturating_sub(task.distance(from)),
        };
        (
            next.pose,
            next.is_free,
            excess * task.weight + Cost::from(!is_free && next.is_aimless(from, task.distance(from))),
        )
    };
    let mut steps: SmallVec<[Step; 6]> = instance.successors(task, from, 1, is_free, 0).map(step).collect();
    steps.sort_unstable_by_key(|step| step.2);
    steps
}

/// Makes the children of one node whose excess lies in `band`.
struct Expansion<'e, 'a> {
    search: &'e mut JointSearch,
    instance: &'e Instance<'a>,
    steps: &'e [SmallVec<[Step; 6]>],
    parent: (u32, Joint),
    band: Range<u64>,
    /// No child beyond the band has less.
    next_excess: Option<u64>,
    work: usize,
}

impl Expansion<'_, '_> {
    fn choose(&mut self, agent: usize, mut to: Joint, excess: Cost) {
        let (parent, from) = self.parent;
        let Some(steps) = self.steps.get(agent) else {
            if excess >= self.band.start && !self.rotates(from, to) {
                self.work += 4;
                self.search.reach(self.instance, Node { joint: to, parent, excess, made_below: 0 });
            }
            return;
        };
        for &(pose, free, added) in steps {
            self.work += 1;
            to.set(agent, pose, free);
            let step = |agent: usize| Action { from: from.get(agent).0, to: to.get(agent).0 };
            if (0..agent).any(|other| self.instance.floor.conflict(step(agent), step(other)).is_some()) {
                continue;
            }
            if excess + added >= self.band.end {
                self.next_excess = Some(self.next_excess.unwrap_or(u64::MAX).min(excess + added));
                break;
            }
            self.choose(agent + 1, to, excess + added);
        }
    }

    fn rotates(&self, from: Joint, to: Joint) -> bool {
        let (floor, count) = (self.instance.floor, self.steps.len());
        let transit =
            |agent: usize| floor.model.transit(Action { from: from.get(agent).0, to: to.get(agent).0 });
        let leader_goes_to =
            |place| (0..count).map(transit).find(|leader| leader.from == place).map(|leader| leader.to);
        floor.rule.minds_cycles()
            && (0..count).any(|agent| floor.rule.forbids_cycle(transit(agent), count, leader_goes_to))
    }
}
