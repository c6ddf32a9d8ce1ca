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
    /// For points and then for each type, by vertex.
    pub dead_ends: Vec<Vec<bool>>,
}

impl Topology {
    pub fn new(model: &Model) -> Self {
        let graph = model.lanes();
        if model.has_vehicles() {
            let own = |vehicle| graph.filter_edges(|lane| model.admits(vehicle, lane.source, lane.target));
            let dead_ends = model.kinds().map(|vehicle| dead_ends(&own(vehicle))).collect();
            // A robot that may not turn, or has no room to, cannot go back along a two-way lane.
            return Self {
                parts: Arc::new(Parts::of_poses(model, &model.graph)),
                is_two_way: false,
                dead_ends,
            };
        }
        Self {
            parts: Arc::new(Parts::of(graph)),
            is_two_way: graph.edges().iter().all(|edge| graph.edge(edge.target, edge.source).is_some()),
            dead_ends: vec![dead_ends(graph)],
        }
    }
}

/// The number and size of each vertex's strongly connected part or, in a model with types, of each pose's.
/// Empty when there is only one for each type.
#[derive(Debug)]
pub(crate) struct Parts(Vec<(u32, u32)>);

impl Parts {
    /// Those that `overlay` leaves or, on a large floor, those of the open floor.
    pub fn under(model: &Model, overlay: &Overlay) -> Arc<Self> {
        let (topology, lanes) = (model.topology(), model.lanes());
        let has_no_trap = overlay.is_empty() || (topology.is_two_way && !overlay.is_one_way);
        let size = if model.has_vehicles() { model.pose_count() } else { lanes.vertex_count() };
        if has_no_trap || size > MOST_VERTICES_TO_PART_AGAIN {
            return Arc::clone(&topology.parts);
        }
        if model.has_vehicles() {
            let mut edges = 0..;
            let open = model.graph.filter_edges(|_| edges.next().is_some_and(|edge| !overlay.closes(edge)));
            return Arc::new(Self::of_poses(model, &open));
        }
        let is_open = |lane: &Edge| {
            let from = model.point(lane.source);
            model
                .poses_at(lane.target)
                .any(|to| overlay.allows(model, model.after_turns(Action { from, to })))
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

    /// `moves` has the model's poses, and those of its moves that are open.
    fn of_poses(model: &Model, moves: &Graph) -> Self {
        let (members, mut parts) = (strong_parts(moves), vec![(0, 0); moves.vertex_count()]);
        // By pose: the largest part that has one of its type on its vertex.
        let mut homes = vec![u32::MAX; moves.vertex_count()];
        let any_heading =
            |pose| model.pose(model.vertex(Pose::at(pose)), model.vehicle(Pose::at(pose)), None).index();
        for (number, part) in (0..).zip(&members) {
            for &pose in part {
                parts[pose.index()] = (number, part.len() as u32);
                homes[any_heading(pose)] = homes[any_heading(pose)].min(number);
            }
        }
        // A heading that a robot can only start in is no loss, if it can come back to that vertex in another.
        for (number, part) in (0..).zip(members).filter(|(_, part)| part.len() > 1) {
            let (own, mut open) = ((number, part.len() as u32), part);
            while let Some(pose) = open.pop() {
                for before in moves.predecessors(pose).filter(|&before| homes[any_heading(before)] == number)
                {
                    if parts[before.index()].1 == 1 {
                        parts[before.index()] = own;
                        open.push(before);
                    }
                }
            }
        }
        // An agent that passes is as good as on its exit already.
        let is_passing = |pose: &VertexId| model.is_passing(Pose::at(*pose));
        let mut open: Vec<_> = moves.vertices().filter(is_passing).collect();
        while let Some(pose) = open.pop() {
            let best = moves.successors(pose).iter().map(|next| parts[next.index()]).min();
            if best.is_some_and(|best| std::mem::replace(&mut parts[pose.index()], best) != best) {
                open.extend(moves.predecessors(pose).filter(is_passing));
            }
        }
        let is_one =
            moves.edges().iter().all(|edge| parts[edge.source.index()] == parts[edge.target.index()]);
        Self(if is_one { Vec::new() } else { parts })
    }

    /// Whether every move can be taken back, if only by a long way round.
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
        let part = |pose: Pose| match model.has_vehicles() {
            true => self.0[pose.index()],
            false => self.0[model.exit(pose).unwrap_or(model.vertex(pose)).index()],
        };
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
