//! One table at a time, by Dijkstra's search backwards from the goal. It works on any floor.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::table::Numbers;
use super::{Cost, Metric, UNREACHABLE, Worked};
use crate::layout::VertexId;
use crate::motion::{GoalSet, Overlay};

const POSES_BETWEEN_REPORTS: usize = 2048;

#[derive(Default)]
pub(super) struct Queue {
    distances: Vec<Cost>,
    /// Where all moves cost the same, the first in is the nearest, and the heap is not needed.
    in_order: VecDeque<(Cost, VertexId)>,
    heap: BinaryHeap<Reverse<(Cost, VertexId)>>,
}

impl Queue {
    /// The distances, which count steps if the metric is even. `None` if time ran out first.
    pub fn run(
        &mut self,
        metric: &Metric,
        overlay: &Overlay,
        goal: &GoalSet,
        worked: Worked,
    ) -> Option<Numbers> {
        let graph = &metric.model().graph;
        while self.distances.len() < graph.vertex_count() {
            let length = graph.vertex_count().min(self.distances.len() + 16 * POSES_BETWEEN_REPORTS);
            self.distances.resize(length, UNREACHABLE);
            if length == graph.vertex_count() {
                goal.poses().iter().for_each(|pose| self.reach(metric, pose.node(), 0));
            } else if worked(POSES_BETWEEN_REPORTS / 2) {
                return None;
            }
        }
        let mut settled = 0;
        while let Some((distance, pose)) = self.in_order.pop_front().or_else(|| Some(self.heap.pop()?.0)) {
            if distance > self.distances[pose.index()] {
                continue;
            }
            for edge in graph.incoming(pose).filter(|&edge| !overlay.closes(edge)) {
                let weight = if metric.is_even() { 1 } else { metric.weight(edge) };
                self.reach(metric, graph.edges()[edge].source, distance + weight);
            }
            settled += 1;
            if settled % POSES_BETWEEN_REPORTS == 0 && worked(POSES_BETWEEN_REPORTS / 2) {
                return None;
            }
        }
        worked(settled % POSES_BETWEEN_REPORTS / 2);
        Some(Numbers::compact(std::mem::take(&mut self.distances)))
    }

    #[inline]
    fn reach(&mut self, metric: &Metric, pose: VertexId, distance: Cost) {
        if distance < self.distances[pose.index()] {
            self.distances[pose.index()] = distance;
            if metric.is_even() {
                self.in_order.push_back((distance, pose));
            } else {
                self.heap.push(Reverse((distance, pose)));
            }
        }
    }
}
