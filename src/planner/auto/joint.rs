//! A* over the joint positions of a few agents. It finds the cheapest complete plan or proves that
//! there is none, in the corridors and dead ends where a constraint tree grows without end.
//!
//! A node makes its children a band of cost at a time (partial expansion, Yoshizumi et al., 2000).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::costs::{FREE_MOVE, Traveller, wait_cost};
use super::guidance::STEP;
use crate::layout::VertexId;
use crate::planner::meter::Meter;
use crate::planner::scene::Scene;
use crate::planner::{Goal, MotionRule};

const MOST_AGENTS: usize = 8;
const VERTEX_BITS: usize = 15;
/// A node, its place in the index and in the queue, with the slack of their growth.
const BYTES_PER_NODE: usize = 160;

/// Each agent's vertex, and above it a bit that says that it has no goal left.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Joint([u16; MOST_AGENTS]);

impl Joint {
    fn get(self, agent: usize) -> (VertexId, bool) {
        (VertexId::new(u32::from(self.0[agent]) % (1 << VERTEX_BITS)), self.0[agent] >> VERTEX_BITS == 1)
    }

    fn set(&mut self, agent: usize, vertex: VertexId, free: bool) {
        self.0[agent] = vertex.index() as u16 | u16::from(free) << VERTEX_BITS;
    }
}

#[derive(Clone, Copy)]
struct Node {
    joint: Joint,
    parent: u32,
    /// The cost so far, plus the distances left, less those at the start.
    excess: u64,
}

pub(super) enum Outcome {
    Solved(Vec<Vec<VertexId>>),
    Impossible,
    /// Time ran out. Another call with the same scene goes on from here.
    Unfinished,
    OutOfMemory,
}

/// One agent's step: where it ends, whether it is then free, and what it adds to the excess.
type Step = (VertexId, bool, u64);

#[derive(Default)]
pub(super) struct JointSearch {
    /// By agent. With the root, it tells whether a call can go on from the last.
    obstacles: Vec<bool>,
    nodes: Vec<Node>,
    best: FxHashMap<Joint, u32>,
    /// The least excess that a node's children not yet made can have, and the node.
    open: BinaryHeap<(Reverse<u64>, u32)>,
}

impl JointSearch {
    /// Whether the scene is small enough, and its rules are the same at every step.
    pub(super) fn suits(scene: &Scene) -> bool {
        scene.movers.len() <= MOST_AGENTS
            && scene.graph.vertex_count() <= 1 << VERTEX_BITS
            && scene.closed_now.is_empty()
            && scene.movers.iter().all(|mover| mover.pinned_ticks == 0 || mover.is_obstacle())
    }

    pub(super) fn run(
        &mut self,
        scene: &Scene,
        travellers: &[Traveller],
        memory_bytes: usize,
        meter: &mut Meter,
    ) -> Outcome {
        let mut joint = Joint::default();
        scene
            .movers
            .iter()
            .enumerate()
            .for_each(|(agent, mover)| joint.set(agent, mover.position, mover.is_idle()));
        let obstacles: Vec<_> = scene.movers.iter().map(|mover| mover.is_obstacle()).collect();
        if self.nodes.first().is_none_or(|root| root.joint != joint) || self.obstacles != obstacles {
            *self = Self { obstacles, ..Self::default() };
            self.reach(Node { joint, parent: u32::MAX, excess: 0 });
        }
        let band = u64::from(STEP * travellers.iter().map(|traveller| traveller.weight).min().unwrap_or(1));
        while let Some((Reverse(bound), index)) = self.open.pop() {
            let node = self.nodes[index as usize];
            if self.best[&node.joint] != index {
                continue;
            }
            let is_done = |agent: usize| {
                let (vertex, free) = node.joint.get(agent);
                free || scene.movers[agent].goal == Goal::Keep(vertex)
            };
            if (0..scene.movers.len()).all(is_done) {
                return Outcome::Solved(self.paths_to(index, scene.movers.len()));
            }
            let steps: SmallVec<[_; MOST_AGENTS]> =
                (0..travellers.len()).map(|agent| steps_of(scene, travellers, node.joint, agent)).collect();
            let mut expansion = Expansion {
                search: self,
                scene,
                steps: &steps,
                parent: index,
                from: node.joint,
                band: bound..bound + band,
                next_bound: None,
                work: 0,
            };
            expansion.choose(0, node.joint, node.excess);
            let (next_bound, work) = (expansion.next_bound, expansion.work);
            self.open.extend(next_bound.map(|bound| (Reverse(bound), index)));
            if self.nodes.len() * BYTES_PER_NODE > memory_bytes {
                return Outcome::OutOfMemory;
            }
            if meter.charge(work / 4 + steps.len()) {
                return Outcome::Unfinished;
            }
        }
        Outcome::Impossible
    }

    fn reach(&mut self, node: Node) {
        let index = self.nodes.len() as u32;
        match self.best.entry(node.joint) {
            Entry::Occupied(known) if self.nodes[*known.get() as usize].excess <= node.excess => return,
            entry => drop(entry.insert_entry(index)),
        }
        self.nodes.push(node);
        self.open.push((Reverse(node.excess), index));
    }

    fn paths_to(&self, end: u32, agents: usize) -> Vec<Vec<VertexId>> {
        let lineage =
            std::iter::successors(self.nodes.get(end as usize), |node| self.nodes.get(node.parent as usize));
        let joints: Vec<_> = lineage.map(|node| node.joint).collect();
        (0..agents).map(|agent| joints.iter().rev().map(|joint| joint.get(agent).0).collect()).collect()
    }
}

/// One agent's steps from `joint`, the cheapest first.
fn steps_of(scene: &Scene, travellers: &[Traveller], joint: Joint, agent: usize) -> SmallVec<[Step; 6]> {
    let ((from, free), mover, traveller) = (joint.get(agent), &scene.movers[agent], &travellers[agent]);
    let step = |to: VertexId| {
        let edge = scene.graph.edge_index(from, to);
        let excess = match traveller.route.filter(|_| !free) {
            Some((weights, table)) => (edge.map_or(wait_cost(mover, from), |edge| weights[edge].into())
                + table.get(to))
            .saturating_sub(table.get(from)),
            None => edge.map_or(0, |_| FREE_MOVE),
        };
        (to, free || mover.is_freed_at(to), u64::from(excess) * u64::from(traveller.weight))
    };
    let mut steps: SmallVec<[Step; 6]> = scene.steps(mover, from, 1, free).map(step).collect();
    steps.sort_unstable_by_key(|step| step.2);
    steps
}

/// Makes the children of one node whose excess lies in `band`.
struct Expansion<'e, 'a> {
    search: &'e mut JointSearch,
    scene: &'e Scene<'a>,
    steps: &'e [SmallVec<[Step; 6]>],
    parent: u32,
    from: Joint,
    band: std::ops::Range<u64>,
    next_bound: Option<u64>,
    work: usize,
}

impl Expansion<'_, '_> {
    fn choose(&mut self, agent: usize, mut to: Joint, excess: u64) {
        let Some(steps) = self.steps.get(agent) else {
            if excess >= self.band.start && !self.rotates(to) {
                self.work += 4;
                self.search.reach(Node { joint: to, parent: self.parent, excess });
            }
            return;
        };
        for &(vertex, free, added) in steps {
            self.work += 1;
            to.set(agent, vertex, free);
            if (0..agent).any(|other| self.collide(to, agent, other)) {
                continue;
            }
            if excess + added >= self.band.end {
                self.next_bound = Some(self.next_bound.unwrap_or(u64::MAX).min(excess + added));
                break;
            }
            self.choose(agent + 1, to, excess + added);
        }
    }

    fn place(&self, joint: Joint, agent: usize) -> VertexId {
        self.scene.graph.place(joint.get(agent).0)
    }

    fn follows(&self, to: Joint, agent: usize, leader: usize) -> bool {
        agent != leader && self.place(to, agent) == self.place(self.from, leader)
    }

    fn collide(&self, to: Joint, a: usize, b: usize) -> bool {
        let following = u8::from(self.follows(to, a, b)) + u8::from(self.follows(to, b, a));
        self.place(to, a) == self.place(to, b)
            || following > u8::from(self.scene.motion != MotionRule::Vacant)
    }

    fn rotates(&self, to: Joint) -> bool {
        let count = self.steps.len();
        let leader = |&agent: &usize| (0..count).find(|&leader| self.follows(to, agent, leader));
        self.scene.motion == MotionRule::Following
            && (0..count).any(|agent| std::iter::successors(Some(agent), leader).nth(count).is_some())
    }
}
