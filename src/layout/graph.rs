//! The directed graph that planning runs on. It knows no names.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use super::TrafficRules;

/// A vertex of one [`Graph`], numbered densely from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VertexId(u32);

impl VertexId {
    /// The vertex with this number.
    pub const fn new(index: u32) -> Self {
        Self(index)
    }

    /// Its number, for indexing a table with one entry a vertex.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A one-way connection. A two-way lane is two edges.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// Where it starts.
    pub source: VertexId,
    /// Where it ends.
    pub target: VertexId,
    /// How long it takes to drive, in any unit that all edges share.
    pub travel_time: f32,
    /// The operator's factor on the travel time when routes are chosen. Above 1 deters.
    pub lane_cost: f32,
}

impl Edge {
    /// An edge with a travel time and a lane cost of 1.
    pub const fn new(source: VertexId, target: VertexId) -> Self {
        Self { source, target, travel_time: 1.0, lane_cost: 1.0 }
    }

    /// The same edge with another travel time.
    #[must_use]
    pub const fn with_travel_time(self, travel_time: f32) -> Self {
        Self { travel_time, ..self }
    }

    /// The same edge with another lane cost.
    #[must_use]
    pub const fn with_lane_cost(self, lane_cost: f32) -> Self {
        Self { lane_cost, ..self }
    }
}

/// Why vertices and edges do not make a graph.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GraphError {
    /// An edge or a zone names a vertex past the last one.
    #[error("vertex {} does not exist", .0.index())]
    UnknownVertex(VertexId),
    /// A travel time or a lane cost is zero, negative or not finite.
    #[error("the edge from vertex {} to {} needs a positive, finite travel time and lane cost", .0.source.index(), .0.target.index())]
    BadCost(Edge),
}

/// A directed graph in flat arrays. Waiting is always allowed, so self-loops are not stored.
#[derive(Clone, Debug)]
pub struct Graph {
    points: Vec<[f32; 2]>,
    /// Sorted by source, then target; an edge's place here is its index.
    edges: Vec<Edge>,
    targets: Vec<VertexId>,
    first_out: Vec<u32>,
    /// Edge indices, sorted by target.
    incoming: Vec<u32>,
    first_in: Vec<u32>,
    places: Vec<VertexId>,
    has_zones: bool,
    rules: Arc<TrafficRules>,
    fingerprint: u64,
}

impl Graph {
    /// A graph with one vertex at each of `points`, which only guide the choice of lanes.
    /// Self-loops are dropped, and of two parallel edges the quicker one stays.
    pub fn new(points: Vec<[f32; 2]>, mut edges: Vec<Edge>) -> Result<Self, GraphError> {
        for edge in &edges {
            let last = edge.source.max(edge.target);
            if last.index() >= points.len() {
                return Err(GraphError::UnknownVertex(last));
            }
            if ![edge.travel_time, edge.lane_cost].iter().all(|x| x.is_finite() && *x > 0.0) {
                return Err(GraphError::BadCost(*edge));
            }
        }
        edges.retain(|edge| edge.source != edge.target);
        edges.sort_unstable_by_key(|edge| (edge.source, edge.target, edge.travel_time.to_bits()));
        edges.dedup_by_key(|edge| (edge.source, edge.target));
        let places = (0..points.len() as u32).map(VertexId).collect();
        Ok(Self::assemble(points, edges, places, Arc::default()))
    }

    /// The same graph with exclusive zones: at most one agent may be inside each.
    /// Zones that share a vertex act as one.
    pub fn with_zones<Z: AsRef<[VertexId]>>(self, zones: &[Z]) -> Result<Self, GraphError> {
        fn root(places: &mut [VertexId], mut vertex: VertexId) -> VertexId {
            while places[vertex.index()] != vertex {
                places[vertex.index()] = places[places[vertex.index()].index()];
                vertex = places[vertex.index()];
            }
            vertex
        }
        let mut places = self.places;
        for zone in zones.iter().map(Z::as_ref) {
            if let Some(&unknown) = zone.iter().find(|vertex| vertex.index() >= places.len()) {
                return Err(GraphError::UnknownVertex(unknown));
            }
            for pair in zone.windows(2) {
                let (a, b) = (root(&mut places, pair[0]), root(&mut places, pair[1]));
                places[a.max(b).index()] = a.min(b);
            }
        }
        for index in 0..places.len() {
            places[index] = root(&mut places, VertexId(index as u32));
        }
        let mut rules = self.rules;
        let no_parking = &mut Arc::make_mut(&mut rules).no_parking;
        no_parking.extend(zones.iter().flat_map(Z::as_ref));
        no_parking.sort_unstable();
        no_parking.dedup();
        Ok(Self::assemble(self.points, self.edges, places, rules))
    }

    /// The same graph with these rules in place of its own. They must name only its vertices.
    pub(crate) fn with_rules(self, rules: TrafficRules) -> Self {
        Self::assemble(self.points, self.edges, self.places, Arc::new(rules))
    }

    /// The same vertices and zones with only the edges that `keep` accepts.
    #[must_use]
    pub fn filter_edges(&self, keep: impl FnMut(&Edge) -> bool) -> Self {
        let edges = self.edges.iter().copied().filter(keep).collect();
        Self::assemble(self.points.clone(), edges, self.places.clone(), Arc::clone(&self.rules))
    }

    fn assemble(
        points: Vec<[f32; 2]>,
        edges: Vec<Edge>,
        places: Vec<VertexId>,
        rules: Arc<TrafficRules>,
    ) -> Self {
        let first_out = offsets(points.len(), edges.iter().map(|edge| edge.source));
        let first_in = offsets(points.len(), edges.iter().map(|edge| edge.target));
        let mut incoming = vec![0; edges.len()];
        let mut next = first_in.clone();
        let mut hasher = DefaultHasher::new();
        for (index, edge) in edges.iter().enumerate() {
            incoming[next[edge.target.index()] as usize] = index as u32;
            next[edge.target.index()] += 1;
            let costs = [edge.travel_time, edge.lane_cost].map(f32::to_bits);
            [edge.source.0, edge.target.0, costs[0], costs[1]].hash(&mut hasher);
        }
        for (point, place) in points.iter().zip(&places) {
            [point[0].to_bits(), point[1].to_bits(), place.0].hash(&mut hasher);
        }
        rules.hash(&mut hasher);
        Self {
            rules,
            targets: edges.iter().map(|edge| edge.target).collect(),
            has_zones: places.iter().enumerate().any(|(index, place)| place.index() != index),
            fingerprint: hasher.finish(),
            points,
            edges,
            first_out,
            incoming,
            first_in,
            places,
        }
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> usize {
        self.points.len()
    }

    /// Every vertex, in order.
    pub fn vertices(&self) -> impl DoubleEndedIterator<Item = VertexId> + Clone + use<> {
        (0..self.points.len() as u32).map(VertexId)
    }

    /// Every edge, sorted by source and then by target.
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    /// The vertices that one move from `vertex` reaches, in order.
    #[inline]
    pub fn successors(&self, vertex: VertexId) -> &[VertexId] {
        &self.targets[self.outgoing(vertex)]
    }

    /// The vertices from which one move reaches `vertex`.
    pub fn predecessors(&self, vertex: VertexId) -> impl Iterator<Item = VertexId> {
        self.incoming(vertex).map(|index| self.edges[index].source)
    }

    /// The edge from `source` to `target`, if there is one.
    pub fn edge(&self, source: VertexId, target: VertexId) -> Option<&Edge> {
        self.edge_index(source, target).map(|index| &self.edges[index])
    }

    /// What an agent on `vertex` has to itself: the vertex, or its whole exclusive zone, which is
    /// named by its first vertex. Two agents collide when their places are equal.
    #[inline]
    pub fn place(&self, vertex: VertexId) -> VertexId {
        if self.has_zones { self.places[vertex.index()] } else { vertex }
    }

    pub(crate) fn rules(&self) -> &TrafficRules {
        &self.rules
    }

    pub(crate) fn point(&self, vertex: VertexId) -> [f32; 2] {
        self.points[vertex.index()]
    }

    /// The indices of the edges that leave `vertex`, in the order of [`Self::successors`].
    #[inline]
    pub(crate) fn outgoing(&self, vertex: VertexId) -> Range<usize> {
        self.first_out[vertex.index()] as usize..self.first_out[vertex.index() + 1] as usize
    }

    /// The indices of the edges that enter `vertex`.
    #[inline]
    pub(crate) fn incoming(&self, vertex: VertexId) -> impl Iterator<Item = usize> {
        let range = self.first_in[vertex.index()] as usize..self.first_in[vertex.index() + 1] as usize;
        self.incoming[range].iter().map(|&index| index as usize)
    }

    #[inline]
    pub(crate) fn edge_index(&self, source: VertexId, target: VertexId) -> Option<usize> {
        let offset = self.successors(source).binary_search(&target).ok()?;
        Some(self.first_out[source.index()] as usize + offset)
    }

    /// `None` without edges.
    pub(crate) fn median_travel_time(&self) -> Option<f32> {
        let mut times: Vec<f32> = self.edges.iter().map(|edge| edge.travel_time).collect();
        let middle = times.len() / 2;
        (!times.is_empty()).then(|| *times.select_nth_unstable_by(middle, f32::total_cmp).1)
    }

    /// The memory of its arrays.
    pub(crate) fn bytes(&self) -> usize {
        let numbers = 3 * self.points.len() + 2 * self.edges.len();
        size_of_val(&self.points[..]) + size_of_val(&self.edges[..]) + numbers * size_of::<u32>()
    }

    /// A hash of the content, so that fleets with equal graphs can share tables.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.fingerprint
    }
}

/// Where each vertex's run starts in a list grouped by `keys`, with the total at the end.
fn offsets(vertex_count: usize, keys: impl Iterator<Item = VertexId>) -> Vec<u32> {
    let mut first = vec![0; vertex_count + 1];
    for key in keys {
        first[key.index() + 1] += 1;
    }
    for index in 0..vertex_count {
        first[index + 1] += first[index];
    }
    first
}
