//! Which vertices can reach each other.

use std::cmp::Reverse;

use super::{Graph, VertexId};

/// The strongly connected parts of a graph, largest first, each with its vertices in order.
/// Kosaraju's algorithm, with its own stack so that a long aisle cannot overflow the thread's.
pub(crate) fn strong_parts(graph: &Graph) -> Vec<Vec<VertexId>> {
    let mut unplaced = vec![false; graph.vertex_count()];
    let mut parts = Vec::new();
    for root in finishing_order(graph, &mut unplaced).into_iter().rev() {
        if !std::mem::take(&mut unplaced[root.index()]) {
            continue;
        }
        let mut part = vec![root];
        let mut next = 0;
        while let Some(&vertex) = part.get(next) {
            part.extend(
                graph.predecessors(vertex).filter(|source| std::mem::take(&mut unplaced[source.index()])),
            );
            next += 1;
        }
        part.sort_unstable();
        parts.push(part);
    }
    parts.sort_by_key(|part| (Reverse(part.len()), part[0]));
    parts
}

/// The vertices as a depth-first search leaves them. It sets every entry of `seen`.
fn finishing_order(graph: &Graph, seen: &mut [bool]) -> Vec<VertexId> {
    let mut order = Vec::with_capacity(seen.len());
    let mut stack = Vec::new();
    for root in graph.vertices() {
        let mut next = Some(root).filter(|root| !seen[root.index()]);
        loop {
            if let Some(vertex) = next {
                seen[vertex.index()] = true;
                stack.push((vertex, graph.successors(vertex).iter()));
            }
            let Some((vertex, rest)) = stack.last_mut() else { break };
            next = rest.find(|target| !seen[target.index()]).copied();
            if next.is_none() {
                order.push(*vertex);
                stack.pop();
            }
        }
    }
    order
}
