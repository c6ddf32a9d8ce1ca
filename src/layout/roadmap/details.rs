//! What a LIF file says for the vehicles themselves. No planning reads it.

use std::sync::Arc;

use crate::layout::{ActionSpec, Orientation, Point, VertexId};

/// Empty for a layout of any other format.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Details {
    /// By vertex.
    pub nodes: Vec<NodeDetails>,
    /// Sorted by their ends. Of parallel edges, the quickest comes first.
    pub edges: Vec<EdgeDetails>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NodeDetails {
    /// Empty where the vertex's name is the id to the letter.
    pub id: Box<str>,
    pub map_id: Arc<str>,
    pub properties: ByType<NodeProperties>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct EdgeDetails {
    pub ends: (VertexId, VertexId),
    /// Empty where the file gives none.
    pub id: Box<str>,
    pub properties: ByType<EdgeProperties>,
}

/// Each entry with the type that it is for, which is empty for all. Most neighbours in a file share one list.
pub(crate) type ByType<P> = Arc<[(String, P)]>;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct NodeProperties {
    pub heading: Option<f64>,
    pub allowed_deviation: Option<f64>,
    pub allowed_heading_deviation: Option<f64>,
    pub actions: Vec<ListedAction>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EdgeProperties {
    pub trajectory: Option<Trajectory>,
    pub max_speed: Option<f64>,
    pub orientation: Option<Orientation>,
    pub rotation_allowed: Option<bool>,
    pub rotation_at_source: Option<Rotation>,
    pub rotation_at_target: Option<Rotation>,
    pub max_rotation_speed: Option<f64>,
    pub min_height: Option<f64>,
    pub max_height: Option<f64>,
    pub actions: Vec<ListedAction>,
}

/// A NURBS curve.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trajectory {
    pub degree: u32,
    pub knots: Vec<f64>,
    /// Each with its weight.
    pub control_points: Vec<(Point, Option<f64>)>,
}

impl Trajectory {
    /// The polyline from `start` through `via` to `end`, unless that is straight.
    pub fn through(start: Point, via: &[Point], end: Point) -> Option<Self> {
        let last = via.len() + 1;
        (!via.is_empty()).then(|| Self {
            degree: 1,
            knots: (0..last + 3).map(|knot| (knot.clamp(1, last + 1) - 1) as f64 / last as f64).collect(),
            control_points: [&[start], via, &[end]].concat().into_iter().map(|point| (point, None)).collect(),
        })
    }
}

/// The ways round that a vehicle may turn on the spot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rotation {
    None,
    Clockwise,
    Anticlockwise,
    Both,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ListedAction {
    pub spec: ActionSpec,
    pub requirement: Option<Requirement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Requirement {
    Required,
    Conditional,
    Optional,
}

impl Details {
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// `properties` as a list of their own, or as `neighbour`'s if that is the same.
    fn share<P: PartialEq>(properties: Vec<(String, P)>, neighbour: Option<&ByType<P>>) -> ByType<P> {
        neighbour.filter(|known| known[..] == properties).map_or_else(|| properties.into(), Arc::clone)
    }

    pub fn add_node(&mut self, id: &str, map_id: &str, properties: Vec<(String, NodeProperties)>) {
        let last = self.nodes.last();
        self.nodes.push(NodeDetails {
            id: id.into(),
            map_id: (last.filter(|last| *last.map_id == *map_id))
                .map_or_else(|| map_id.into(), |last| Arc::clone(&last.map_id)),
            properties: Self::share(properties, last.map(|last| &last.properties)),
        });
    }

    pub fn add_edge(
        &mut self,
        ends: (VertexId, VertexId),
        id: &str,
        properties: Vec<(String, EdgeProperties)>,
    ) {
        let properties = Self::share(properties, self.edges.last().map(|last| &last.properties));
        self.edges.push(EdgeDetails { ends, id: id.into(), properties });
    }

    /// Sorts the edges, of which each takes the next of `times`. One that loops is never driven.
    pub fn sort_edges(&mut self, times: impl Iterator<Item = f64>) {
        let mut timed: Vec<_> = self.edges.drain(..).zip(times).collect();
        timed.retain(|(edge, _)| edge.ends.0 != edge.ends.1);
        timed.sort_by(|(a, a_time), (b, b_time)| a.ends.cmp(&b.ends).then(a_time.total_cmp(b_time)));
        self.edges = timed.into_iter().map(|(edge, _)| edge).collect();
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        let actions =
            |actions: &[ListedAction]| actions.iter().map(|action| action.spec.bytes()).sum::<usize>();
        let of_edge = |edge: &EdgeProperties| {
            let curve =
                |curve: &Trajectory| size_of_val(&curve.knots[..]) + size_of_val(&curve.control_points[..]);
            actions(&edge.actions) + edge.trajectory.as_ref().map_or(0, curve)
        };
        let nodes = self.nodes.iter().map(|node| {
            node.id.len() + share_of(&node.properties, |node: &NodeProperties| actions(&node.actions))
        });
        let edges = self.edges.iter().map(|edge| edge.id.len() + share_of(&edge.properties, of_edge));
        size_of_val(&self.nodes[..]) + size_of_val(&self.edges[..]) + nodes.chain(edges).sum::<usize>()
    }
}

fn share_of<P>(properties: &ByType<P>, bytes: impl Fn(&P) -> usize) -> usize {
    let beside: usize = properties.iter().map(|(name, entry)| name.len() + bytes(entry)).sum();
    (size_of_val(&properties[..]) + beside) / Arc::strong_count(properties)
}
