//! The floor: a directed graph, the locations that name its vertices, and distances over it.

mod distance;
mod graph;

pub use distance::DistanceCache;
pub use graph::{Edge, Graph, GraphError, VertexId};
