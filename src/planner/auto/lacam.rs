//! LaCAM (Okumura, 2023): a depth-first search over joint positions, whose successors PIBT makes
//! one at a time under ever more given steps. It tries every joint move in the end, so it is complete.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::layout::VertexId;
use crate::layout::distance::DistanceTable;
use crate::planner::meter::Meter;
use crate::planner::pibt::{Pibt, Preference, Request};
use crate::planner::scene::Scene;

/// What the search is for: the first agent advances, and the others give way.
pub(super) struct Errand<'e> {
    /// The first agent is to come within `within` of its goal by this table.
    pub(super) table: &'e DistanceTable,
    pub(super) within: u32,
    /// By agent: whether it must be back on its kept goal at the end.
    pub(super) returns: &'e [bool],
    pub(super) memory_bytes: usize,
}

pub(super) enum Outcome {
    Solved(Vec<Vec<VertexId>>),
    Impossible,
    /// Time or memory ran out. Another call with the same scene goes on from here.
    Unfinished,
}

/// The agents' vertices, and whether the first has made its visit.
type Joint = (Arc<[VertexId]>, bool);
type GivenSteps = Vec<(u32, VertexId)>;

struct Node {
    joint: Joint,
    parent: Option<usize>,
    /// By agent: the steps since it was last where it should be.
    urgency: Vec<u32>,
    /// The sets of given steps still to try, shortest first.
    untried: VecDeque<GivenSteps>,
}

#[derive(Default)]
pub(super) struct Lacam {
    nodes: Vec<Node>,
    known: FxHashMap<Joint, usize>,
    stack: Vec<usize>,
    bytes: usize,
}

impl Lacam {
    /// Roughly the memory that the search has taken.
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn run(
        &mut self,
        start: &Scene,
        errand: &Errand,
        pibt: &mut Pibt,
        rng: &mut fastrand::Rng,
        meter: &mut Meter,
    ) -> Outcome {
        let count = start.movers.len();
        if self.nodes.is_empty() {
            self.reach(start, errand, (start.positions().into(), false), None);
        }
        let mut scene = start.clone();
        while let Some(&index) = self.stack.last() {
            let node = &mut self.nodes[index];
            if node.urgency.iter().all(|&urgency| urgency == 0) {
                return Outcome::Solved(self.paths_to(index));
            }
            if meter.charge(4 * count) || self.bytes >= errand.memory_bytes {
                return Outcome::Unfinished;
            }
            let Some(given) = node.untried.pop_front() else {
                self.stack.pop();
                continue;
            };
            let has_visited = node.joint.1;
            scene.movers[0] = if has_visited { start.movers[0].without_goal() } else { start.movers[0] };
            scene.movers.iter_mut().zip(&*node.joint.0).for_each(|(mover, &vertex)| mover.position = vertex);
            let mut order: Vec<_> = (0..count as u32).collect();
            order.sort_by_key(|&agent| std::cmp::Reverse(node.urgency[agent as usize]));
            if let Some(&agent) = order.get(given.len()) {
                let mover = &scene.movers[agent as usize];
                let mut steps: Vec<_> = scene.steps(mover, mover.position, 1, mover.is_idle()).collect();
                rng.shuffle(&mut steps);
                self.bytes += steps.len() * (64 + size_of_val(&given[..]));
                node.untried.extend(steps.into_iter().map(|to| [&given[..], &[(agent, to)]].concat()));
            }
            let request = Request { order: &order, forced: &given };
            if let Some(next) = pibt.step(&scene, &request, &Giving { scene: &scene, errand }, rng) {
                let has_visited = has_visited || start.movers[0].is_freed_at(next[0]);
                self.reach(start, errand, (next.into(), has_visited), Some(index));
            }
        }
        Outcome::Impossible
    }

    fn reach(&mut self, scene: &Scene, errand: &Errand, joint: Joint, parent: Option<usize>) {
        if let Some(&known) = self.known.get(&joint) {
            self.bytes += 2 * size_of::<usize>();
            return self.stack.push(known);
        }
        let urgency_of = |(agent, &vertex): (usize, &VertexId)| {
            let is_there = match agent {
                0 if scene.movers[0].is_freed_at(vertex) => joint.1,
                0 => joint.1 || errand.table.get(vertex) <= errand.within,
                _ => !errand.returns[agent] || scene.movers[agent].distance(vertex) == 0,
            };
            if is_there { 0 } else { parent.map_or(0, |parent| self.nodes[parent].urgency[agent]) + 1 }
        };
        let urgency = joint.0.iter().enumerate().map(urgency_of).collect();
        self.bytes += 256 + 2 * size_of_val(&*joint.0);
        self.stack.push(self.nodes.len());
        self.known.insert(joint.clone(), self.nodes.len());
        self.nodes.push(Node { joint, parent, urgency, untried: [Vec::new()].into() });
    }

    fn paths_to(&self, end: usize) -> Vec<Vec<VertexId>> {
        let lineage: Vec<_> = std::iter::successors(Some(end), |&index| self.nodes[index].parent).collect();
        let path =
            |agent: usize| lineage.iter().rev().map(|&index| self.nodes[index].joint.0[agent]).collect();
        (0..self.nodes[end].joint.0.len()).map(path).collect()
    }
}

struct Giving<'g, 'a> {
    scene: &'g Scene<'a>,
    errand: &'g Errand<'g>,
}

impl Preference for Giving<'_, '_> {
    fn rank(&self, agent: usize, from: VertexId, to: VertexId) -> u32 {
        match self.scene.movers[agent].hops {
            Some(_) if agent == 0 => self.errand.table.get(to),
            Some(hops) if self.is_heading(agent) => hops.get(to),
            _ => u32::from(from != to),
        }
    }

    fn swaps(&self) -> bool {
        true
    }

    fn is_heading(&self, agent: usize) -> bool {
        agent == 0 || self.errand.returns[agent]
    }
}
