//! One path of `H_max` steps for each agent, in one allocation.

use crate::layout::VertexId;

#[derive(Clone, Default)]
pub(in crate::planner) struct Paths {
    stride: usize,
    vertices: Vec<VertexId>,
    costs: Vec<u32>,
}

impl Paths {
    pub(super) fn reset(&mut self, max_horizon: usize) {
        self.stride = max_horizon + 1;
        self.vertices.clear();
        self.costs.clear();
    }

    pub(super) fn stride(&self) -> usize {
        self.stride
    }

    pub(super) fn push(&mut self, path: &[VertexId], cost: u32) {
        self.vertices.extend_from_slice(path);
        self.costs.push(cost);
    }

    pub(super) fn set(&mut self, agent: usize, path: &[VertexId], cost: u32) {
        self.vertices[agent * self.stride..][..self.stride].copy_from_slice(path);
        self.costs[agent] = cost;
    }

    pub(in crate::planner) fn get(&self, agent: usize) -> &[VertexId] {
        &self.vertices[agent * self.stride..][..self.stride]
    }

    pub(in crate::planner) fn iter(&self) -> impl Iterator<Item = &[VertexId]> + Clone {
        self.vertices.chunks_exact(self.stride)
    }

    pub(super) fn cost(&self, agent: usize) -> u32 {
        self.costs[agent]
    }

    pub(in crate::planner) fn total_cost(&self) -> u64 {
        self.costs.iter().map(|&cost| u64::from(cost)).sum()
    }
}
