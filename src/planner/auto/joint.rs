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

use super::costs::{FREE_MOVE, Traveller, wait_cost};
use super::guidance::STEP;
use super::pairs::PairTables;
use crate::layout::VertexId;
use crate::planner::meter::Meter;
use crate::planner::scene::Scene;
use crate::planner::{Goal, MotionRule};

const MOST_AGENTS: usize = 8;
const VERTEX_BITS: usize = 15;
/// A node, its place in the index and in the queue, with the slack of their growth.
const BYTES_PER_NODE: usize = 180;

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
    excess: u64,
    /// The children with less excess than this have been made.
    made_below: u64,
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
    /// Whether the scene is small enough, and its rules are the same at every step.
    pub(super) fn suits(scene: &Scene) -> bool {
        scene.movers.len() <= MOST_AGENTS
            && scene.graph.vertex_count() <= 1 << VERTEX_BITS
            && scene.closed_now.is_empty()
            && scene.movers.iter().all(|mover| mover.pinned_ticks == 0 || mover.is_obstacle())
    }

    pub(super) fn run(
        &mut self,
        (scene, travellers): (&Scene, &[Traveller]),
        greedy: bool,
        memory_bytes: usize,
        meter: &mut Meter,
    ) -> Outcome {
        self.start_or_resume(scene, travellers, greedy, meter);
        let band = u64::from(STEP * travellers.iter().map(|traveller| traveller.weight).min().unwrap_or(1));
        while let Some((Reverse(estimate), index)) = self.open.pop() {
            let node = self.nodes[index as usize];
            if self.best[&node.joint] != index {
                continue;
            }
            let is_done = |agent: usize| {
                let (vertex, free) = node.joint.get(agent);
                free || scene.movers[agent].goal == Goal::Keep(vertex)
            };
            if (0..travellers.len()).all(is_done) {
                return Outcome::Solved(self.paths_to(index, travellers.len()));
            }
            let steps =
                (0..travellers.len()).map(|agent| steps_of(scene, travellers, agent, node.joint.get(agent)));
            let steps: SmallVec<[_; MOST_AGENTS]> = steps.collect();
            let band = node.made_below..if greedy { u64::MAX } else { estimate + band };
            self.nodes[index as usize].made_below = band.end;
            let mut expansion = Expansion {
                search: self,
                scene,
                travellers,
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
                return Outcome::OutOfMemory;
            }
            if meter.charge(work / 4 + steps.len()) {
                return Outcome::Unfinished;
            }
        }
        Outcome::Impossible
    }

    fn start_or_resume(&mut self, scene: &Scene, travellers: &[Traveller], greedy: bool, meter: &mut Meter) {
        let mut joint = Joint::default();
        scene
            .movers
            .iter()
            .enumerate()
            .for_each(|(agent, mover)| joint.set(agent, mover.position, mover.is_idle()));
        let obstacles: Vec<_> = scene.movers.iter().map(|mover| mover.is_obstacle()).collect();
        let is_same_task =
            self.nodes.first().is_some_and(|root| root.joint == joint) && self.obstacles == obstacles;
        if !is_same_task || self.greedy != greedy {
            let pairs = if is_same_task {
                std::mem::take(&mut self.pairs)
            } else {
                PairTables::new(scene, travellers, meter)
            };
            *self = Self { greedy, obstacles, pairs, ..Self::default() };
            self.reach(travellers, Node { joint, parent: u32::MAX, excess: 0, made_below: 0 });
        }
    }

    fn reach(&mut self, travellers: &[Traveller], node: Node) {
        let index = self.nodes.len() as u32;
        match self.best.entry(node.joint) {
            Entry::Occupied(known) if self.nodes[*known.get() as usize].excess <= node.excess => return,
            entry => drop(entry.insert_entry(index)),
        }
        self.nodes.push(node);
        let Some(to_come) = self.pairs.bound(|agent| node.joint.get(agent).0) else { return };
        let distance = |(agent, traveller): (usize, &Traveller)| match node.joint.get(agent) {
            (vertex, false) => u64::from(traveller.distance(vertex)) * u64::from(traveller.weight),
            _ => 0,
        };
        let again =
            if self.greedy { to_come + travellers.iter().enumerate().map(distance).sum::<u64>() } else { 0 };
        self.open.push((Reverse(node.excess + to_come + again), index));
    }

    fn paths_to(&self, end: u32, agents: usize) -> Vec<Vec<VertexId>> {
        let lineage =
            std::iter::successors(self.nodes.get(end as usize), |node| self.nodes.get(node.parent as usize));
        let joints: Vec<_> = lineage.map(|node| node.joint).collect();
        (0..agents).map(|agent| joints.iter().rev().map(|joint| joint.get(agent).0).collect()).collect()
    }
}

/// One agent's steps from a vertex, on which it may be free. The cheapest is first.
pub(super) fn steps_of(
    scene: &Scene,
    travellers: &[Traveller],
    agent: usize,
    (from, free): (VertexId, bool),
) -> SmallVec<[Step; 6]> {
    let (mover, traveller) = (&scene.movers[agent], &travellers[agent]);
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

/// Whether two agents' steps, each from a vertex to a vertex, collide.
#[inline]
pub(super) fn collide(scene: &Scene, a: (VertexId, VertexId), b: (VertexId, VertexId)) -> bool {
    let same = |x, y| scene.graph.place(x) == scene.graph.place(y);
    let following = u8::from(same(a.1, b.0)) + u8::from(same(b.1, a.0));
    same(a.1, b.1) || following > u8::from(scene.motion != MotionRule::Vacant)
}

/// Makes the children of one node whose excess lies in `band`.
struct Expansion<'e, 'a> {
    search: &'e mut JointSearch,
    scene: &'e Scene<'a>,
    travellers: &'e [Traveller<'a>],
    steps: &'e [SmallVec<[Step; 6]>],
    parent: (u32, Joint),
    band: Range<u64>,
    /// No child beyond the band has less.
    next_excess: Option<u64>,
    work: usize,
}

impl Expansion<'_, '_> {
    fn choose(&mut self, agent: usize, mut to: Joint, excess: u64) {
        let (parent, from) = self.parent;
        let Some(steps) = self.steps.get(agent) else {
            if excess >= self.band.start && !self.rotates(from, to) {
                self.work += 4;
                self.search.reach(self.travellers, Node { joint: to, parent, excess, made_below: 0 });
            }
            return;
        };
        for &(vertex, free, added) in steps {
            self.work += 1;
            to.set(agent, vertex, free);
            let step = |agent: usize| (from.get(agent).0, to.get(agent).0);
            if (0..agent).any(|other| collide(self.scene, step(agent), step(other))) {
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
        let count = self.steps.len();
        let place = |joint: Joint, agent: usize| self.scene.graph.place(joint.get(agent).0);
        let leader = |&agent: &usize| {
            (0..count).find(|&other| other != agent && place(to, agent) == place(from, other))
        };
        self.scene.motion == MotionRule::Following
            && (0..count).any(|agent| std::iter::successors(Some(agent), leader).nth(count).is_some())
    }
}
