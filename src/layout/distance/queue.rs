//! One table at a time, by a backward search from the goal. Works on any graph.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{DistanceTable, Metric, UNREACHABLE};
use crate::layout::VertexId;

const VERTICES_BETWEEN_REPORTS: usize = 2048;

pub(super) fn build(metric: &Metric, goal: VertexId, worked: &mut dyn FnMut(u64) -> bool) -> DistanceTable {
    let mut distances = vec![UNREACHABLE; metric.graph().vertex_count()];
    distances[goal.index()] = 0;
    let mut settled = 0;
    // A table is finished even when time is up: dropped, a large one would never be built.
    let mut count_settled = || {
        settled += 1;
        if settled % VERTICES_BETWEEN_REPORTS == 0 {
            worked(VERTICES_BETWEEN_REPORTS as u64 / 2);
        }
    };
    if metric.counts_hops() {
        breadth_first(metric, goal, &mut distances, &mut count_settled);
    } else {
        dijkstra(metric, goal, &mut distances, &mut count_settled);
    }
    worked((settled % VERTICES_BETWEEN_REPORTS) as u64 / 2);
    DistanceTable::compact(distances)
}

fn breadth_first(metric: &Metric, goal: VertexId, distances: &mut [u32], settled: &mut impl FnMut()) {
    let mut queue = vec![goal];
    let mut head = 0;
    while let Some(&vertex) = queue.get(head) {
        head += 1;
        settled();
        for source in metric.graph().predecessors(vertex) {
            if distances[source.index()] == UNREACHABLE {
                distances[source.index()] = distances[vertex.index()] + 1;
                queue.push(source);
            }
        }
    }
}

fn dijkstra(metric: &Metric, goal: VertexId, distances: &mut [u32], settled: &mut impl FnMut()) {
    let graph = metric.graph();
    let mut open = BinaryHeap::from([Reverse((0, goal))]);
    while let Some(Reverse((distance, vertex))) = open.pop() {
        if distance > distances[vertex.index()] {
            continue;
        }
        settled();
        for edge in graph.incoming(vertex) {
            let source = graph.edges()[edge].source;
            let through = (distance + u32::from(metric.weights()[edge])).min(UNREACHABLE - 1);
            if through < distances[source.index()] {
                distances[source.index()] = through;
                open.push(Reverse((through, source)));
            }
        }
    }
}
