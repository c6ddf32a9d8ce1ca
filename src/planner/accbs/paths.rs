//! One path of `H_max` steps for each agent, in one allocation.

use crate::motion::Pose;
use crate::motion::distance::Cost;

#[derive(Default)]
pub(in crate::planner) struct Paths {
    stride: usize,
    poses: Vec<Pose>,
    costs: Vec<Cost>,
}

impl Paths {
    pub(super) fn reset(&mut self, max_horizon: usize) {
        self.stride = max_horizon + 1;
        self.poses.clear();
        self.costs.clear();
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.poses[..])
    }

    pub(super) fn push(&mut self, path: &[Pose], cost: Cost) {
        self.poses.extend_from_slice(path);
        self.costs.push(cost);
    }

    pub(super) fn set(&mut self, agent: usize, path: &[Pose], cost: Cost) {
        self.poses[agent * self.stride..][..self.stride].copy_from_slice(path);
        self.costs[agent] = cost;
    }

    pub(in crate::planner) fn get(&self, agent: usize) -> &[Pose] {
        &self.poses[agent * self.stride..][..self.stride]
    }

    pub(in crate::planner) fn iter(&self) -> impl Iterator<Item = &[Pose]> + Clone {
        self.poses.chunks_exact(self.stride)
    }

    pub(super) fn cost(&self, agent: usize) -> Cost {
        self.costs[agent]
    }

    pub(in crate::planner) fn total_cost(&self) -> Cost {
        self.costs.iter().copied().fold(0, Cost::saturating_add)
    }
}
