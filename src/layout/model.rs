//! A layout: the graph, and all that people know it by.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::builder::cost;
use super::error::quote;
use super::geometry::crossings::{self, Shortfall};
use super::geometry::{Point, distance_to_line};
use super::names::Names;
use super::regions::Regions;
use super::roadmap::Details;
use super::{
    Destination, Frame, Graph, GraphError, Grid, LayoutError, Location, LocationError, Region, SectionKind,
    TrafficRules, VehicleRules, VertexId,
};

#[derive(Clone, Debug, Default)]
pub(super) struct Named {
    pub(super) names: Names,
    pub(super) positions: Vec<[f64; 2]>,
    pub(super) levels: Names,
    pub(super) level_of: Vec<Option<u32>>,
    /// The points between the ends of each curved edge.
    pub(super) curves: BTreeMap<(VertexId, VertexId), Vec<Point>>,
}

#[derive(Clone, Debug)]
enum Shape {
    Grid(Grid),
    Named(Named),
}

/// A floor: the graph that planning runs on, with its cells or names, stations, zones and locks.
/// Methods that take a [`VertexId`] expect one of this layout.
#[derive(Clone, Debug)]
pub struct Layout {
    graph: Arc<Graph>,
    shape: Shape,
    stations: Regions,
    zones: Regions,
    /// Sorted, and each an edge of `graph`.
    locked: Vec<(VertexId, VertexId)>,
    pub(super) shortfall: Shortfall,
    pub(super) vehicle_rules: VehicleRules,
    pub(super) details: Details,
}

impl Layout {
    fn new(graph: Graph, shape: Shape) -> Self {
        let (stations, zones, locked, shortfall, vehicle_rules, details) = Default::default();
        Self { graph: Arc::new(graph), shape, stations, zones, locked, shortfall, vehicle_rules, details }
    }

    /// A layout of named vertices, whose lanes take turns where they cross.
    pub(super) fn from_named(graph: Graph, named: Named) -> Self {
        let mut layout = Self::new(graph, Shape::Named(named));
        let (sections, shortfall) = crossings::find(&layout);
        if !sections.is_empty() {
            let rules = TrafficRules { sections, ..TrafficRules::default() };
            layout.graph = Arc::new(Arc::unwrap_or_clone(layout.graph).with_rules(rules));
        }
        Self { shortfall, ..layout }
    }

    pub(crate) fn from_grid(grid: Grid) -> Result<Self, LayoutError> {
        Ok(Self::new(grid.graph()?, Shape::Grid(grid)))
    }

    /// The same grid with cells of this side, in metres. Its bottom left corner is the origin, and y
    /// points up. A graph, or a grid that has a size already, is refused.
    pub fn with_cell_size(self, metres: f64) -> Result<Self, LayoutError> {
        match self.shape {
            Shape::Grid(grid) if grid.frame().is_none() => {
                Ok(Self { shape: Shape::Grid(grid.with_frame(Frame::new(metres, [0.0; 3])?)), ..self })
            }
            Shape::Grid(_) => Err(LayoutError::new("the grid has a cell size already, from its file")),
            Shape::Named(_) => Err(LayoutError::new("only a grid has a cell size, and this is a graph")),
        }
    }

    /// The same layout with further stations.
    pub fn with_stations(mut self, stations: Vec<Region>) -> Result<Self, LayoutError> {
        if let Some(station) = stations.iter().find(|station| !station.merges()) {
            return Err(LayoutError::new(format!("station {} can have only vertices", quote(&station.name))));
        }
        self.stations.extend("station", stations, &self.graph)?;
        Ok(self)
    }

    /// The same layout with further zones. Those of vertices alone act as one where they share a vertex,
    /// unless they are [`separate`](Region::separate).
    pub fn with_zones(mut self, zones: Vec<Region>) -> Result<Self, LayoutError> {
        if zones.is_empty() {
            return Ok(self);
        }
        self.zones.extend("zone", zones, &self.graph)?;
        for zone in self.zones() {
            let within = |error: LayoutError| error.within(&format!("zone {}", quote(&zone.name)));
            zone.lanes.iter().try_for_each(|lane| self.lane(lane.0, lane.1).map(drop)).map_err(within)?;
        }
        let crossings =
            self.graph.rules().sections.iter().filter(|section| section.kind == SectionKind::Crossing);
        let rules = TrafficRules {
            sections: self.zones().iter().filter_map(Region::section).chain(crossings.cloned()).collect(),
            no_waiting: self.no_waiting().to_vec(),
            no_parking: sorted(self.zones().iter().flat_map(|zone| zone.vertices.iter().copied()).collect()),
        };
        self.graph = Arc::new(self.zoned(Graph::clone(&self.graph))?.with_rules(rules));
        Ok(self)
    }

    /// The same layout with further vertices on which no agent is told to wait, such as a fire door.
    pub fn with_no_waiting(mut self, vertices: Vec<VertexId>) -> Result<Self, LayoutError> {
        let Some(&last) = vertices.iter().max() else { return Ok(self) };
        if last.index() >= self.graph.vertex_count() {
            return Err(GraphError::UnknownVertex(last).into());
        }
        let no_waiting = sorted([self.no_waiting(), &vertices].concat());
        let rules = TrafficRules { no_waiting, ..self.graph.rules().clone() };
        self.graph = Arc::new(Arc::unwrap_or_clone(self.graph).with_rules(rules));
        Ok(self)
    }

    /// The same layout with the operator's cost on each edge given as source, target and factor.
    /// A factor above 1 deters agents from that direction of the lane.
    pub fn with_lane_costs(
        mut self,
        costs: impl IntoIterator<Item = (VertexId, VertexId, f64)>,
    ) -> Result<Self, LayoutError> {
        let mut costs = costs.into_iter().peekable();
        if costs.peek().is_none() {
            return Ok(self);
        }
        let mut edges = self.graph.edges().to_vec();
        for (source, target, factor) in costs {
            let ends = || [source, target].map(|vertex| self.location(vertex).to_string());
            edges[self.lane(source, target)?].lane_cost = cost("lane cost", factor, ends)?;
        }
        let points = self.graph.vertices().map(|vertex| self.graph.point(vertex)).collect();
        self.graph = Arc::new(self.zoned(Graph::new(points, edges)?)?.with_rules(self.graph.rules().clone()));
        Ok(self)
    }

    pub(crate) fn with_locked_lanes(mut self, lanes: impl IntoIterator<Item = (VertexId, VertexId)>) -> Self {
        self.locked.extend(lanes);
        self.locked.sort_unstable();
        self.locked.dedup();
        self
    }

    /// The details must be those of its vertices and edges.
    pub(crate) fn with_details(self, details: Details) -> Self {
        Self { details, ..self }
    }

    pub(crate) fn details(&self) -> &Details {
        &self.details
    }

    /// The index of the edge from `source` to `target`.
    pub(crate) fn lane(&self, source: VertexId, target: VertexId) -> Result<usize, LayoutError> {
        self.graph.edge_index(source, target).ok_or_else(|| {
            let [source, target] = [source, target].map(|vertex| self.location(vertex));
            LayoutError::new(format!("there is no edge from {source} to {target}"))
        })
    }

    fn zoned(&self, graph: Graph) -> Result<Graph, LayoutError> {
        let zones: Vec<_> =
            self.zones().iter().filter(|zone| zone.merges()).map(|zone| zone.vertices.as_slice()).collect();
        Ok(if zones.is_empty() { graph } else { graph.with_zones(&zones)? })
    }

    /// The whole graph, locked lanes included. To plan at the start, use [`Self::open_graph`].
    pub fn graph(&self) -> &Arc<Graph> {
        &self.graph
    }

    /// The graph without the locked lanes. It is built on each call if any lane is locked.
    pub fn open_graph(&self) -> Arc<Graph> {
        if self.locked.is_empty() {
            return Arc::clone(&self.graph);
        }
        Arc::new(self.graph.filter_edges(|edge| !self.is_locked(edge.source, edge.target)))
    }

    /// The edges, as source and target, that are closed at the start.
    pub fn locked_lanes(&self) -> &[(VertexId, VertexId)] {
        &self.locked
    }

    /// Whether the edge from `source` to `target` is closed at the start.
    pub fn is_locked(&self, source: VertexId, target: VertexId) -> bool {
        self.locked.binary_search(&(source, target)).is_ok()
    }

    /// The cells, if this is a grid.
    pub fn grid(&self) -> Option<&Grid> {
        match &self.shape {
            Shape::Grid(grid) => Some(grid),
            Shape::Named(_) => None,
        }
    }

    /// The places where agents work.
    pub fn stations(&self) -> &[Region] {
        &self.stations.list
    }

    /// The zones. Each admits one agent or, with `same_direction`, those that came in by one entry.
    pub fn zones(&self) -> &[Region] {
        &self.zones.list
    }

    /// The vertices on which no agent is told to wait, unless its goal is there. Sorted.
    pub fn no_waiting(&self) -> &[VertexId] {
        &self.graph.rules().no_waiting
    }

    /// The points that the edge from `source` to `target` passes between its ends, in order.
    /// A straight edge has none.
    pub fn curve(&self, source: VertexId, target: VertexId) -> &[[f64; 2]] {
        match &self.shape {
            Shape::Grid(_) => &[],
            Shape::Named(named) => named.curves.get(&(source, target)).map_or(&[], Vec::as_slice),
        }
    }

    /// Seen from above. Where the two vertices are one, it is the distance to that.
    pub(crate) fn distance_to_lane(&self, point: Point, source: VertexId, target: VertexId) -> f64 {
        distance_to_line(point, self.position(source), self.curve(source, target), self.position(target))
    }

    /// Whether the edge from `source` to `target` has one that comes back along the same line.
    pub(crate) fn is_two_way(&self, source: VertexId, target: VertexId) -> bool {
        self.graph.edge(target, source).is_some()
            && self.curve(source, target).iter().eq(self.curve(target, source).iter().rev())
    }

    /// About how much memory the curves and rules take. It does not follow from the number of vertices.
    pub(crate) fn curve_and_rule_bytes(&self) -> usize {
        let curves = match &self.shape {
            Shape::Grid(_) => 0,
            Shape::Named(named) => named.curves.values().map(|via| 64 + size_of_val(&via[..])).sum(),
        };
        let sections = self.graph.rules().sections.iter();
        curves
            + self.vehicle_rules.bytes()
            + self.details.bytes()
            + sections.map(|section| 128 + 32 * (section.vertices.len() + section.lanes.len())).sum::<usize>()
    }

    /// The vertex at a location. A vertex's name counts before a station's.
    pub fn resolve(&self, location: &Location) -> Result<VertexId, LocationError> {
        match self.resolve_goal(location)? {
            Destination::Vertex(vertex) => Ok(vertex),
            Destination::Station(index) => {
                Err(LocationError::AmbiguousStation(self.stations()[index as usize].name.clone()))
            }
        }
    }

    /// Like [`Self::resolve`], but a station may have several vertices.
    pub(crate) fn resolve_goal(&self, location: &Location) -> Result<Destination, LocationError> {
        match (&self.shape, location) {
            (_, Location::Station(name)) => self.station(name, LocationError::UnknownStation),
            (Shape::Grid(grid), Location::Cell(cell)) => grid.resolve(*cell).map(Destination::Vertex),
            (Shape::Named(_), Location::Cell(cell)) => Err(LocationError::NotAGrid(*cell)),
            (Shape::Grid(_), Location::Name(name)) => self.station(name, LocationError::NotAGraph),
            (Shape::Named(named), Location::Name(name)) => match named.names.number(name) {
                Some(number) => Ok(Destination::Vertex(VertexId::new(number))),
                None => self.station(name, LocationError::UnknownName),
            },
        }
    }

    fn station(
        &self,
        name: &str,
        unknown: fn(String) -> LocationError,
    ) -> Result<Destination, LocationError> {
        let index = self.stations.find(name).ok_or_else(|| unknown(name.to_owned()))?;
        Ok(match self.stations()[index].vertices[..] {
            [vertex] => Destination::Vertex(vertex),
            _ => Destination::Station(index as u32),
        })
    }

    /// The cell or the name of a vertex.
    pub fn location(&self, vertex: VertexId) -> Location {
        match &self.shape {
            Shape::Grid(grid) => Location::Cell(grid.cell(vertex)),
            Shape::Named(named) => Location::name(named.names.name(vertex.index())),
        }
    }

    /// The name of a vertex without quotes, or its cell as `(x, y)`.
    pub(crate) fn label(&self, vertex: VertexId) -> String {
        match self.location(vertex) {
            Location::Cell(cell) => cell.to_string(),
            Location::Name(name) | Location::Station(name) => name,
        }
    }

    /// Where a vertex is: in metres on a graph or a grid with a cell size, and otherwise as column and row.
    pub fn position(&self, vertex: VertexId) -> [f64; 2] {
        match &self.shape {
            Shape::Grid(grid) => grid.position(vertex),
            Shape::Named(named) => named.positions[vertex.index()],
        }
    }

    /// The floor that a vertex is on, or `""` if none is named.
    pub fn level(&self, vertex: VertexId) -> &str {
        match &self.shape {
            Shape::Grid(_) => "",
            Shape::Named(named) => {
                named.level_of[vertex.index()].map_or("", |level| named.levels.name(level as usize))
            }
        }
    }
}

fn sorted(mut vertices: Vec<VertexId>) -> Vec<VertexId> {
    vertices.sort_unstable();
    vertices.dedup();
    vertices
}
