//! What follows from the graph alone, and lasts as long as it does.

use std::sync::Arc;

use crate::layout::connectivity::strong_parts;
use crate::layout::distance::Metric;
use crate::layout::{Graph, VertexId};

pub(super) struct Terrain {
    pub(super) hops: Arc<Metric>,
    /// The number and size of each vertex's strongly connected part. Empty when there is only one.
    parts: Vec<(u32, u32)>,
    dead_ends: Vec<bool>,
}

impl Terrain {
    pub(super) fn new(graph: Arc<Graph>) -> Self {
        let members = strong_parts(&graph);
        let mut parts = Vec::new();
        if members.len() > 1 {
            parts.resize(graph.vertex_count(), (0, 0));
            for (number, part) in (0..).zip(&members) {
                part.iter().for_each(|vertex| parts[vertex.index()] = (number, part.len() as u32));
            }
        }
        Self { dead_ends: dead_ends(&graph), hops: Arc::new(Metric::hops(graph)), parts }
    }

    pub(super) fn graph(&self) -> &Arc<Graph> {
        self.hops.graph()
    }

    /// Whether the only way out of `vertex` is the way in.
    pub(super) fn is_in_dead_end(&self, vertex: VertexId) -> bool {
        self.dead_ends[vertex.index()]
    }

    /// Whether every vertex can reach every other.
    pub(super) fn is_one_part(&self) -> bool {
        self.parts.is_empty()
    }

    /// Whether this move leaves a part of the floor for good, into a smaller one or, if `strict`,
    /// into any. An idle agent never does that, since its next goal would likely be out of reach.
    #[inline]
    pub(super) fn strands(&self, from: VertexId, to: VertexId, strict: bool) -> bool {
        if self.parts.is_empty() {
            return false;
        }
        let ((from, from_size), (to, to_size)) = (self.parts[from.index()], self.parts[to.index()]);
        from != to && (strict || to_size < from_size)
    }
}

/// The vertices that go when those with a single neighbour are removed, again and again.
fn dead_ends(graph: &Graph) -> Vec<bool> {
    let neighbours = |vertex: VertexId| {
        let one_way_in =
            graph.predecessors(vertex).filter(move |&source| graph.edge(vertex, source).is_none());
        graph.successors(vertex).iter().copied().chain(one_way_in)
    };
    let mut left: Vec<_> = graph.vertices().map(|vertex| neighbours(vertex).count()).collect();
    let mut leaves: Vec<_> = graph.vertices().filter(|vertex| left[vertex.index()] == 1).collect();
    while let Some(leaf) = leaves.pop() {
        for neighbour in neighbours(leaf) {
            if left[neighbour.index()] > 1 {
                left[neighbour.index()] -= 1;
                leaves.extend((left[neighbour.index()] == 1).then_some(neighbour));
            }
        }
    }
    left.into_iter().map(|count| count <= 1).collect()
}
