//! Where on a floor there is no way back, or only one.

use std::sync::Arc;

use super::{Action, Model, Overlay, Pose};
use crate::layout::connectivity::strong_parts;
use crate::layout::{Edge, Graph, VertexId};

/// The parts of a floor of this size are found in about a millisecond, and so within a tick.
const MOST_VERTICES_TO_PART_AGAIN: usize = 1 << 14;

#[derive(Debug)]
pub(super) struct Topology {
    parts: Arc<Parts>,
    is_two_way: bool,
    pub dead_ends: Vec<bool>,
}

impl Topology {
    pub fn new(graph: &Graph) -> Self {
        Self {
            parts: Arc::new(Parts::of(graph)),
            is_two_way: graph.edges().iter().all(|edge| graph.edge(edge.target, edge.source).is_some()),
            dead_ends: dead_ends(graph),
        }
    }
}

/// The number and size of each vertex's strongly connected part. Empty when there is only one.
#[derive(Debug)]
pub(crate) struct Parts(Vec<(u32, u32)>);

impl Parts {
    /// Those that `overlay` leaves or, on a large floor, those of the open floor.
    pub fn under(model: &Model, overlay: &Overlay) -> Arc<Self> {
        let (topology, lanes) = (model.topology(), model.lanes());
        let has_no_trap = overlay.is_empty() || (topology.is_two_way && !overlay.is_one_way);
        if has_no_trap || lanes.vertex_count() > MOST_VERTICES_TO_PART_AGAIN {
            return Arc::clone(&topology.parts);
        }
        let is_open = |lane: &Edge| {
            let from = Pose::at(lane.source);
            model.poses_at(lane.target).any(|to| overlay.allows(model, Action { from, to }))
        };
        Arc::new(Self::of(&lanes.filter_edges(is_open)))
    }

    fn of(graph: &Graph) -> Self {
        let members = strong_parts(graph);
        let mut parts = Vec::new();
        if members.len() > 1 {
            parts.resize(graph.vertex_count(), (0, 0));
            for (number, part) in (0..).zip(&members) {
                part.iter().for_each(|vertex| parts[vertex.index()] = (number, part.len() as u32));
            }
        }
        Self(parts)
    }

    /// Whether every vertex can reach every other.
    #[inline]
    pub fn is_one(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether this move leaves a part for good, into a smaller one or, if `strict`, into any.
    #[inline]
    pub fn strands(&self, model: &Model, action: Action, strict: bool) -> bool {
        if self.is_one() {
            return false;
        }
        let part = |pose| self.0[model.exit(pose).unwrap_or(model.vertex(pose)).index()];
        let ((from, from_size), (to, to_size)) = (part(action.from), part(action.to));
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
