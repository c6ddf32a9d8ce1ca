//! Many tables at once: Bellman-Ford in sweeps across the floor, with one goal to a vector lane.
//!
//! One sweep settles every route that runs in its diagonal direction, so a grid needs about as
//! many sweeps as its routes reverse. The widest vectors that the processor has are chosen at run
//! time, and any other processor runs the same loop as plain code.

use multiversion::multiversion;

use super::{DistanceTable, Metric};
use crate::layout::{Graph, VertexId};

/// The goals of one batch: 32 lanes of 16 bits fill a cache line.
pub(crate) const BATCH: usize = 32;
/// A maze needs a sweep for each bend. Past this many relaxations a vertex, a queue is quicker.
const MOST_RELAXATIONS_PER_VERTEX: usize = 64;
const VERTICES_BETWEEN_REPORTS: usize = 4096;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([u16; BATCH]);

/// The vertices row by row, in each of the four diagonal directions.
#[derive(Debug)]
pub(super) struct SweepOrders([Vec<VertexId>; 4]);

impl SweepOrders {
    pub(super) fn new(graph: &Graph) -> Self {
        let by_rows = |x_sign: f32| {
            let mut order: Vec<_> = graph.vertices().collect();
            order.sort_by(|&a, &b| {
                let (a, b) = (graph.point(a), graph.point(b));
                a[1].total_cmp(&b[1]).then((a[0] * x_sign).total_cmp(&(b[0] * x_sign)))
            });
            order
        };
        let reversed = |order: &[VertexId]| order.iter().rev().copied().collect();
        let (rightward, leftward) = (by_rows(1.0), by_rows(-1.0));
        Self([reversed(&rightward), reversed(&leftward), rightward, leftward])
    }
}

/// The tables of up to [`BATCH`] goals, unless the graph winds too much or 16 bits are too few.
pub(super) fn build(
    metric: &Metric,
    orders: &SweepOrders,
    goals: &[VertexId],
    worked: &mut dyn FnMut(u64) -> bool,
) -> Option<Vec<DistanceTable>> {
    let graph = metric.graph();
    let mut distances = vec![Lanes([u16::MAX; BATCH]); graph.vertex_count()];
    let mut stale = vec![false; graph.vertex_count()];
    for (lane, &goal) in goals.iter().enumerate() {
        distances[goal.index()].0[lane] = 0;
        graph.predecessors(goal).for_each(|source| stale[source.index()] = true);
    }
    let mut work_left = MOST_RELAXATIONS_PER_VERTEX * graph.vertex_count();
    for order in orders.0.iter().cycle() {
        let mut relaxed = 0;
        for chunk in order.chunks(VERTICES_BETWEEN_REPORTS) {
            let count = relax(metric, chunk, &mut distances, &mut stale);
            worked(count as u64 / 4);
            relaxed += count;
        }
        if relaxed == 0 {
            break;
        }
        work_left = work_left.checked_sub(relaxed + order.len() / 16)?;
    }
    // A sum that saturated would pass for "unreachable", and leaves a value this close to the top.
    let ceiling = u16::MAX - metric.weights().iter().copied().max().unwrap_or(0);
    (longest_finite(&distances) < ceiling).then(|| split(&distances, goals.len(), worked))
}

/// Updates the stale vertices of `order` from their successors, and returns how many there were.
#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2"))]
fn relax(metric: &Metric, order: &[VertexId], distances: &mut [Lanes], stale: &mut [bool]) -> usize {
    let graph = &**metric.graph();
    let mut relaxed = 0;
    for &vertex in order {
        if !std::mem::take(&mut stale[vertex.index()]) {
            continue;
        }
        relaxed += 1;
        let before = distances[vertex.index()].0;
        let mut best = before;
        for (target, &weight) in
            graph.successors(vertex).iter().zip(&metric.weights()[graph.outgoing(vertex)])
        {
            for (best, beyond) in best.iter_mut().zip(&distances[target.index()].0) {
                *best = (*best).min(beyond.saturating_add(weight));
            }
        }
        if best.iter().zip(&before).fold(0, |change, (new, old)| change | (new ^ old)) != 0 {
            distances[vertex.index()].0 = best;
            for source in graph.predecessors(vertex) {
                stale[source.index()] = true;
            }
        }
    }
    relaxed
}

#[multiversion(targets("x86_64+avx2"))]
fn longest_finite(distances: &[Lanes]) -> u16 {
    // Adding 1 wraps "unreachable" to 0.
    let mut longest = [0_u16; BATCH];
    for lanes in distances {
        for (longest, distance) in longest.iter_mut().zip(&lanes.0) {
            *longest = (*longest).max(distance.wrapping_add(1));
        }
    }
    longest.into_iter().max().unwrap_or(0).saturating_sub(1)
}

/// One table a lane, copied in blocks that stay in the first-level cache.
fn split(distances: &[Lanes], count: usize, worked: &mut dyn FnMut(u64) -> bool) -> Vec<DistanceTable> {
    let mut tables: Vec<Vec<u16>> = (0..count).map(|_| Vec::with_capacity(distances.len())).collect();
    for block in distances.chunks(256) {
        for (lane, table) in tables.iter_mut().enumerate().take(BATCH) {
            table.extend(block.iter().map(|lanes| lanes.0[lane]));
        }
        worked((block.len() * count / 32) as u64);
    }
    tables.into_iter().map(|table| DistanceTable::Narrow(table.into())).collect()
}
