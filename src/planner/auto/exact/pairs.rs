//! What each two agents cost each other on a small floor: a pattern database for the joint search.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::joint::steps_of;
use crate::motion::distance::Cost;
use crate::motion::{Action, Pose};
use crate::planner::budget::Budget;
use crate::planner::instance::Instance;
use crate::planner::tuning::MOST_PAIR_ENTRIES;

const NEVER: Cost = Cost::MAX;

#[derive(Default)]
pub(super) struct PairTables {
    pose_count: usize,
    /// Two agents with kept goals and, by their poses, the least excess with which both arrive.
    tables: Vec<([usize; 2], Vec<Cost>)>,
}

impl PairTables {
    pub(super) fn new(instance: &Instance, budget: &mut Budget) -> Self {
        let pose_count = instance.floor.model.pose_count();
        let kept = |agent: usize| {
            Some((agent, instance.tasks[agent].target.filter(|target| target.is_kept)?.set.poses()))
        };
        let kept: Vec<_> = (0..instance.tasks.len()).filter_map(kept).collect();
        if kept.len() < 3 || pose_count.pow(2) * kept.len() * (kept.len() - 1) / 2 > MOST_PAIR_ENTRIES {
            return Self::default();
        }
        let arrivals: Vec<_> = kept.iter().map(|&(agent, _)| arrivals(instance, agent)).collect();
        let pairs = (0..kept.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
        let table = |pair: [usize; 2]| {
            budget.charge(3 * pose_count.pow(2));
            (
                pair.map(|at| kept[at].0),
                solve(instance, pair.map(|at| &arrivals[at][..]), pair.map(|at| kept[at].1)),
            )
        };
        Self { pose_count, tables: pairs.map(table).collect() }
    }

    /// A lower bound on the excess still to come, from pairs that share no agent. `None` if two
    /// agents can no longer both arrive.
    pub(super) fn bound(&self, pose_of: impl Fn(usize) -> Pose) -> Option<Cost> {
        let mut pairs = SmallVec::<[(Cost, u8); 32]>::new();
        for ([a, b], table) in &self.tables {
            match table[pose_of(*a).index() * self.pose_count + pose_of(*b).index()] {
                NEVER => return None,
                0 => {}
                excess => pairs.push((excess, 1 << a | 1 << b)),
            }
        }
        let (mut total, mut taken) = (0, 0);
        while let Some(&(excess, agents)) = pairs.iter().filter(|pair| pair.1 & taken == 0).max() {
            total += excess;
            taken |= agents;
        }
        Some(total)
    }
}

/// The steps that end on one pose: where each starts, and its excess.
type Arrivals = SmallVec<[(Pose, Cost); 6]>;

fn arrivals(instance: &Instance, agent: usize) -> Vec<Arrivals> {
    let mut arrivals = vec![Arrivals::new(); instance.floor.model.pose_count()];
    for from in instance.floor.model.poses() {
        for (to, _, excess) in steps_of(instance, agent, (from, false)) {
            arrivals[to.index()].push((from, excess));
        }
    }
    arrivals
}

/// Dijkstra, backwards from both goals.
fn solve(instance: &Instance, arrivals: [&[Arrivals]; 2], goals: [&[Pose]; 2]) -> Vec<Cost> {
    let count = instance.floor.model.pose_count();
    let index = |[a, b]: [Pose; 2]| a.index() * count + b.index();
    let mut table = vec![NEVER; count * count];
    let ends = goals[0].iter().flat_map(|&a| goals[1].iter().map(move |&b| [a, b]));
    ends.clone().for_each(|end| table[index(end)] = 0);
    let mut open: BinaryHeap<_> = ends.map(|end| (Reverse(Cost::MIN), end)).collect();
    while let Some((Reverse(excess), to)) = open.pop() {
        if excess > table[index(to)] {
            continue;
        }
        for &(a, excess_a) in &arrivals[0][to[0].index()] {
            for &(b, excess_b) in &arrivals[1][to[1].index()] {
                let through = excess.saturating_add(excess_a + excess_b).min(NEVER - 1);
                if through < table[index([a, b])]
                    && instance
                        .floor
                        .conflict(Action { from: a, to: to[0] }, Action { from: b, to: to[1] })
                        .is_none()
                {
                    table[index([a, b])] = through;
                    open.push((Reverse(through), [a, b]));
                }
            }
        }
    }
    table
}
