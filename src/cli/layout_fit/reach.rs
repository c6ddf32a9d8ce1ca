//! Where a type can go and come back from, with its headings, and over the lanes that are not locked.

use serde::Serialize;

use super::Floor;
use crate::layout::connectivity::strong_parts;
use crate::layout::{Edge, Graph, VertexId};
use crate::motion::Pose;

#[derive(Serialize)]
pub(super) struct Reach {
    /// The number of vertices in the largest part within which it can go anywhere and back.
    pub main_part: usize,
    /// The open vertices that it cannot get to from there.
    pub unreachable: Vec<String>,
    /// Those that it can get to, but not come back from.
    pub no_way_back: Vec<String>,
    pub unreachable_stations: Vec<String>,
    pub no_way_back_stations: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Access {
    None,
    OneWay,
    Full,
}

impl Reach {
    pub(super) fn new(floor: &Floor, is_closed: impl Fn(VertexId) -> bool) -> Self {
        let access = access(floor);
        let vertices = |wanted| floor.names(|vertex| access[vertex.index()] == wanted && !is_closed(vertex));
        let stations = |wanted| {
            let best = |vertices: &[VertexId]| vertices.iter().map(|vertex| access[vertex.index()]).max();
            let stations =
                floor.layout.stations().iter().filter(|station| best(&station.vertices) == Some(wanted));
            stations.map(|station| station.name.clone()).collect()
        };
        Self {
            main_part: access.iter().filter(|&&access| access == Access::Full).count(),
            unreachable: vertices(Access::None),
            no_way_back: vertices(Access::OneWay),
            unreachable_stations: stations(Access::None),
            no_way_back_stations: stations(Access::OneWay),
        }
    }
}

/// By vertex.
fn access(Floor { layout, model, .. }: &Floor) -> Vec<Access> {
    let poses = model.poses_of(Some(0));
    let node = |pose: Pose| VertexId::new((pose.index() - poses.start) as u32);
    let vertex = |node: VertexId| model.vertex(Pose::new(poses.start + node.index()));
    let moves = poses.clone().flat_map(|pose| model.moves(Pose::new(pose)));
    let open = moves.filter(|action| !layout.is_locked(model.vertex(action.from), model.vertex(action.to)));
    let edges = open.map(|action| Edge::new(node(action.from), node(action.to))).collect();
    let mut access = vec![Access::None; layout.graph().vertex_count()];
    let Ok(graph) = Graph::new(vec![[0.0; 2]; poses.len()], edges) else { return access };

    // A vertex's poses are numbered in a row. Of equal parts, the first counts.
    let spread = |part: &Vec<VertexId>| part.chunk_by(|&a, &b| vertex(a) == vertex(b)).count();
    let has_move = |part: &Vec<VertexId>| part.iter().any(|&node| !graph.successors(node).is_empty());
    let parts = strong_parts(&graph).into_iter().rev();
    let mut open = parts.max_by_key(|part| (spread(part), has_move(part))).unwrap_or_default();
    let mut is_seen = vec![false; poses.len()];
    for &node in &open {
        (is_seen[node.index()], access[vertex(node).index()]) = (true, Access::Full);
    }
    while let Some(node) = open.pop() {
        let known = &mut access[vertex(node).index()];
        *known = Access::OneWay.max(*known);
        let onward = graph.successors(node).iter();
        open.extend(onward.filter(|next| !std::mem::replace(&mut is_seen[next.index()], true)));
    }
    access
}
