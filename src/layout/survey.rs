//! What in a layout's connections can strand or block a robot.

use super::connectivity::strong_parts;
use super::{Graph, VertexId};

/// The findings on one graph.
pub(crate) struct Survey {
    /// Within a part every vertex can reach every other, and between two it cannot. Largest first.
    pub(crate) parts: Vec<Vec<VertexId>>,
    /// The parts that a robot can drive into and never out of, by index.
    pub(crate) traps: Vec<usize>,
    /// Vertices with one neighbour, where a robot has to back out.
    pub(crate) dead_ends: Vec<VertexId>,
}

impl Survey {
    pub(crate) fn of(graph: &Graph) -> Self {
        let parts = strong_parts(graph);
        let mut part_of = vec![0; graph.vertex_count()];
        for (index, part) in parts.iter().enumerate() {
            part.iter().for_each(|vertex| part_of[vertex.index()] = index);
        }
        let (mut entered, mut left) = (vec![false; parts.len()], vec![false; parts.len()]);
        for edge in graph.edges() {
            let (from, to) = (part_of[edge.source.index()], part_of[edge.target.index()]);
            left[from] |= from != to;
            entered[to] |= from != to;
        }
        // Ending up in the main part is no trap.
        let main = usize::from(parts.first().is_some_and(|part| part.len() > 1));
        let traps = (main..parts.len()).filter(|&part| entered[part] && !left[part]).collect();
        let dead_ends = graph.vertices().filter(|&vertex| has_one_neighbour(graph, vertex)).collect();
        Self { parts, traps, dead_ends }
    }
}

fn has_one_neighbour(graph: &Graph, vertex: VertexId) -> bool {
    let mut neighbours = graph.successors(vertex).iter().copied().chain(graph.predecessors(vertex));
    neighbours.next().is_some_and(|first| neighbours.all(|other| other == first))
}
