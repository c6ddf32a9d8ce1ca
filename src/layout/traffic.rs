//! The traffic rules of a floor that go beyond "one agent on a vertex".

use super::VertexId;

/// The rules that travel with a [`Graph`](super::Graph).
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct TrafficRules {
    pub sections: Vec<Section>,
    /// The vertices on which nobody is told to wait, unless its goal is there. Sorted.
    pub no_waiting: Vec<VertexId>,
    /// The vertices of every zone, on which no idle agent is left. Sorted.
    pub no_parking: Vec<VertexId>,
}

/// Vertices and lanes that agents take turns on. Sections may overlap, and still stay apart.
///
/// A move holds the sections of its source, its lane and its target from its start to its end. So an
/// agent enters a section only after the move that takes another out of it is over.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Section {
    pub kind: SectionKind,
    /// Sorted.
    pub vertices: Vec<VertexId>,
    /// Each as its source and its target, sorted. One that the graph lacks has no effect.
    pub lanes: Vec<(VertexId, VertexId)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SectionKind {
    /// It admits one agent.
    Exclusive,
    /// It admits any number of agents that came in by the same entry: the source of the lane by which
    /// they came if that lane is in the section, and otherwise its target.
    SameDirection,
    /// Where lanes cross. It admits one agent, unless the fleet has turned that rule off.
    Crossing,
}
