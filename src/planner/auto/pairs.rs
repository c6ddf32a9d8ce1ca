//! What each two agents cost each other on a small floor: a pattern database for the joint search.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::costs::Traveller;
use super::joint::{collide, steps_of};
use crate::layout::VertexId;
use crate::planner::Goal;
use crate::planner::meter::Meter;
use crate::planner::scene::Scene;

/// About two milliseconds of work. On a larger floor, agents can pass and the tables say little.
const MOST_ENTRIES: usize = 20_000;
const NEVER: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct PairTables {
    vertex_count: usize,
    /// Two agents with kept goals and, by their vertices, the least excess with which both arrive.
    tables: Vec<([usize; 2], Vec<u32>)>,
}

impl PairTables {
    pub(super) fn new(scene: &Scene, travellers: &[Traveller], meter: &mut Meter) -> Self {
        let vertex_count = scene.graph.vertex_count();
        let kept = |agent: usize| {
            if let Goal::Keep(goal) = scene.movers[agent].goal { Some((agent, goal)) } else { None }
        };
        let kept: Vec<_> = (0..travellers.len()).filter_map(kept).collect();
        if kept.len() < 3 || vertex_count.pow(2) * kept.len() * (kept.len() - 1) / 2 > MOST_ENTRIES {
            return Self::default();
        }
        let arrivals: Vec<_> = kept.iter().map(|&(agent, _)| arrivals(scene, travellers, agent)).collect();
        let pairs = (0..kept.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
        let table = |pair: [usize; 2]| {
            meter.charge(3 * vertex_count.pow(2));
            (
                pair.map(|at| kept[at].0),
                solve(scene, pair.map(|at| &arrivals[at][..]), pair.map(|at| kept[at].1)),
            )
        };
        Self { vertex_count, tables: pairs.map(table).collect() }
    }

    /// A lower bound on the excess still to come, from pairs that share no agent. `None` if two
    /// agents can no longer both arrive.
    pub(super) fn bound(&self, vertex_of: impl Fn(usize) -> VertexId) -> Option<u64> {
        let mut pairs = SmallVec::<[(u32, u8); 32]>::new();
        for ([a, b], table) in &self.tables {
            match table[vertex_of(*a).index() * self.vertex_count + vertex_of(*b).index()] {
                NEVER => return None,
                0 => {}
                excess => pairs.push((excess, 1 << a | 1 << b)),
            }
        }
        let (mut total, mut taken) = (0, 0);
        while let Some(&(excess, agents)) = pairs.iter().filter(|pair| pair.1 & taken == 0).max() {
            total += u64::from(excess);
            taken |= agents;
        }
        Some(total)
    }
}

/// The steps that end on one vertex: where each starts, and its excess.
type Arrivals = SmallVec<[(VertexId, u32); 6]>;

fn arrivals(scene: &Scene, travellers: &[Traveller], agent: usize) -> Vec<Arrivals> {
    let mut arrivals = vec![Arrivals::new(); scene.graph.vertex_count()];
    for from in scene.graph.vertices() {
        for (to, _, excess) in steps_of(scene, travellers, agent, (from, false)) {
            arrivals[to.index()].push((from, excess.min(u64::from(NEVER / 2)) as u32));
        }
    }
    arrivals
}

/// Dijkstra, backwards from both goals.
fn solve(scene: &Scene, arrivals: [&[Arrivals]; 2], goals: [VertexId; 2]) -> Vec<u32> {
    let count = scene.graph.vertex_count();
    let index = |[a, b]: [VertexId; 2]| a.index() * count + b.index();
    let mut table = vec![NEVER; count * count];
    table[index(goals)] = 0;
    let mut open = BinaryHeap::from([(Reverse(0), goals)]);
    while let Some((Reverse(excess), to)) = open.pop() {
        if excess > table[index(to)] {
            continue;
        }
        for &(a, excess_a) in &arrivals[0][to[0].index()] {
            for &(b, excess_b) in &arrivals[1][to[1].index()] {
                let through = excess.saturating_add(excess_a + excess_b).min(NEVER - 1);
                if through < table[index([a, b])] && !collide(scene, (a, to[0]), (b, to[1])) {
                    table[index([a, b])] = through;
                    open.push((Reverse(through), [a, b]));
                }
            }
        }
    }
    table
}
