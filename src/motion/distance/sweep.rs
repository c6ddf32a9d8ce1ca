//! Many tables at once: Bellman-Ford in sweeps across the floor, with one goal to a vector lane.
//!
//! One sweep settles every route that runs in its diagonal direction, so a grid needs about as
//! many sweeps as its routes reverse. The widest vectors that the processor has are chosen at run
//! time, and any other processor runs the same loop as plain code.

use multiversion::multiversion;

use super::metric::Weights;
use super::table::Numbers;
use super::{Metric, Worked};
use crate::layout::{Graph, VertexId};
use crate::motion::turning::HEADINGS;
use crate::motion::{GoalSet, Overlay};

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

pub(super) enum Swept {
    /// Each goal's distances, which count steps if the metric is even.
    Done(Vec<Numbers>),
    /// The graph winds too much, or 16 bits are too few.
    Unsuitable,
    Interrupted,
}

/// One batch, from its first sweep to its tables.
#[derive(Default)]
pub(super) struct Sweep {
    /// The metric's, unless it has them in this form. A closed move weighs the most that can be.
    weights: Vec<u16>,
    distances: Vec<Lanes>,
    stale: Vec<bool>,
    sweeps: usize,
    /// How far the present sweep has got, and how many vertices it and all of them have relaxed.
    position: usize,
    relaxed: usize,
    relaxed_in_all: usize,
    is_settled: bool,
    longest: u16,
    tables: Vec<Vec<u16>>,
}

impl Sweep {
    pub fn run(&mut self, metric: &Metric, overlay: &Overlay, goals: &[GoalSet], worked: Worked) -> Swept {
        let graph = &*metric.model().graph;
        let own: &[u16] = match &metric.weights {
            Weights::Even => &[],
            Weights::Narrow(weights) => weights,
            Weights::Wide(_) => return Swept::Unsuitable,
        };
        if self.stale.is_empty() {
            self.stale = vec![false; graph.vertex_count()];
            self.distances.reserve_exact(graph.vertex_count());
            if own.is_empty() || !overlay.is_empty() {
                self.weights = if own.is_empty() { vec![1; graph.edges().len()] } else { own.to_vec() };
                overlay.beyond(&Overlay::default()).for_each(|edge| self.weights[edge] = u16::MAX);
            }
        }
        if !self.start(graph, goals, worked) {
            return Swept::Interrupted;
        }
        while !self.is_settled {
            if self.relaxed_in_all > MOST_RELAXATIONS_PER_VERTEX * graph.vertex_count() {
                return Swept::Unsuitable;
            }
            if worked(self.advance(metric, own) / 4) {
                return Swept::Interrupted;
            }
        }
        if !self.split(goals.len(), worked) {
            return Swept::Interrupted;
        }
        // A sum that saturated would pass for "unreachable", and leaves a value this close to the top.
        if self.longest >= u16::MAX - own.iter().copied().max().unwrap_or(1) {
            return Swept::Unsuitable;
        }
        Swept::Done(self.tables.drain(..).map(|table| Numbers::Narrow(table.into())).collect())
    }

    /// Sets every distance but the goals' to "unreachable". Returns whether it had the time.
    fn start(&mut self, graph: &Graph, goals: &[GoalSet], worked: Worked) -> bool {
        while self.distances.len() < graph.vertex_count() {
            let length = graph.vertex_count().min(self.distances.len() + VERTICES_BETWEEN_REPORTS);
            self.distances.resize(length, Lanes([u16::MAX; BATCH]));
            if length == graph.vertex_count() {
                for (lane, pose) in (0..)
                    .zip(goals)
                    .flat_map(|(lane, goal)| goal.poses().iter().map(move |pose| (lane, pose)))
                {
                    self.distances[pose.index()].0[lane] = 0;
                    graph.predecessors(pose.node()).for_each(|source| self.stale[source.index()] = true);
                }
            } else if worked(VERTICES_BETWEEN_REPORTS / 16) {
                return false;
            }
        }
        true
    }

    /// Sweeps one stretch further, and returns how many vertices it relaxed.
    fn advance(&mut self, metric: &Metric, own_weights: &[u16]) -> usize {
        let (graph, is_turning) = (&*metric.model().graph, metric.model().is_turning());
        let order = &metric.orders().0[self.sweeps % metric.orders().0.len()];
        let stretch = &order[self.position..order.len().min(self.position + VERTICES_BETWEEN_REPORTS)];
        let weights = if self.weights.is_empty() { own_weights } else { &self.weights };
        let count = match is_turning {
            true => relax_headings(graph, weights, stretch, &mut self.distances, &mut self.stale),
            false => relax(graph, weights, stretch, &mut self.distances, &mut self.stale),
        };
        (self.position, self.relaxed) = (self.position + stretch.len(), self.relaxed + count);
        if self.position == order.len() {
            self.is_settled = self.relaxed == 0;
            self.relaxed_in_all += self.relaxed + order.len() / 16;
            (self.sweeps, self.position, self.relaxed) = (self.sweeps + 1, 0, 0);
        }
        count
    }

    /// One table a lane, copied in blocks that stay in the first-level cache. Returns whether it had the time.
    fn split(&mut self, count: usize, worked: Worked) -> bool {
        self.tables.resize_with(count, || Vec::with_capacity(self.distances.len()));
        for block in self.distances[self.position..].chunks(256) {
            for (lane, table) in self.tables.iter_mut().enumerate().take(BATCH) {
                table.extend(block.iter().map(|lanes| lanes.0[lane]));
            }
            self.longest = self.longest.max(longest_finite(block));
            self.position += block.len();
            if worked(block.len() * count / 32) {
                return false;
            }
        }
        true
    }
}

/// Updates the stale vertices of `order` from their successors, and returns how many there were.
#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2"))]
fn relax(
    graph: &Graph,
    weights: &[u16],
    order: &[VertexId],
    distances: &mut [Lanes],
    stale: &mut [bool],
) -> usize {
    let mut relaxed = 0;
    for &vertex in order {
        if !std::mem::take(&mut stale[vertex.index()]) {
            continue;
        }
        relaxed += 1;
        let before = distances[vertex.index()].0;
        let mut best = before;
        for (target, &weight) in graph.successors(vertex).iter().zip(&weights[graph.outgoing(vertex)]) {
            shorten(&mut best, &distances[target.index()].0, weight);
        }
        if differ(&best, &before) {
            distances[vertex.index()].0 = best;
            for source in graph.predecessors(vertex) {
                stale[source.index()] = true;
            }
        }
    }
    relaxed
}

/// The same for the poses of a turning model, of which the four on a vertex are settled together.
#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2"))]
fn relax_headings(
    graph: &Graph,
    weights: &[u16],
    order: &[VertexId],
    distances: &mut [Lanes],
    stale: &mut [bool],
) -> usize {
    let mut relaxed = 0;
    for first in order.iter().step_by(HEADINGS).map(|pose| pose.index() / HEADINGS * HEADINGS) {
        if stale[first..first + HEADINGS] == [false; HEADINGS] {
            continue;
        }
        stale[first..first + HEADINGS].fill(false);
        relaxed += HEADINGS;
        let before: [_; HEADINGS] = std::array::from_fn(|heading| distances[first + heading].0);
        // By heading: what a turn to the left and one to the right weigh.
        let (mut ahead, mut turns) = (before, [[u16::MAX; 2]; HEADINGS]);
        for heading in 0..HEADINGS {
            let pose = VertexId::new((first + heading) as u32);
            for (target, &weight) in graph.successors(pose).iter().zip(&weights[graph.outgoing(pose)]) {
                match target.index().wrapping_sub(first) {
                    to @ ..HEADINGS => turns[heading][usize::from(to != (heading + 1) % HEADINGS)] = weight,
                    _ => shorten(&mut ahead[heading], &distances[target.index()].0, weight),
                }
            }
        }
        // Where turns differ in weight or are closed, three quarters one way may beat one the other way.
        for _ in 1..HEADINGS {
            let turned = ahead;
            for heading in 0..HEADINGS {
                shorten(&mut ahead[heading], &turned[(heading + 1) % HEADINGS], turns[heading][0]);
                shorten(&mut ahead[heading], &turned[(heading + HEADINGS - 1) % HEADINGS], turns[heading][1]);
            }
        }
        for heading in (0..HEADINGS).filter(|&heading| differ(&ahead[heading], &before[heading])) {
            distances[first + heading].0 = ahead[heading];
            for source in graph.predecessors(VertexId::new((first + heading) as u32)) {
                stale[source.index()] |= source.index().wrapping_sub(first) >= HEADINGS;
            }
        }
    }
    relaxed
}

#[inline(always)]
fn shorten(best: &mut [u16; BATCH], beyond: &[u16; BATCH], weight: u16) {
    for (best, beyond) in best.iter_mut().zip(beyond) {
        *best = (*best).min(beyond.saturating_add(weight));
    }
}

#[inline(always)]
fn differ(a: &[u16; BATCH], b: &[u16; BATCH]) -> bool {
    a.iter().zip(b).fold(0, |change, (a, b)| change | (a ^ b)) != 0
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
