//! Builds a layout from named vertices and the directed edges between them.

use std::collections::HashSet;

use super::error::quote;
use super::geometry::{self, Point};
use super::model::Named;
use super::{Edge, Graph, Layout, LayoutError, VertexId, limits};

/// What is known about an edge besides its ends.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct EdgeOptions {
    /// How long it takes to drive. The default is its length or, where that is
    /// zero, the median of the other edges' times.
    pub travel_time: Option<f64>,
    /// The operator's factor on the travel time. The default is 1.
    pub lane_cost: Option<f64>,
    /// Whether it starts closed.
    pub locked: bool,
}

impl EdgeOptions {
    /// An open edge. `None` takes the default.
    pub const fn new(travel_time: Option<f64>, lane_cost: Option<f64>) -> Self {
        Self { travel_time, lane_cost, locked: false }
    }

    /// The same edge, locked or open at the start.
    #[must_use]
    pub const fn with_locked(self, locked: bool) -> Self {
        Self { locked, ..self }
    }
}

/// Collects the vertices, then the edges, of a graph layout.
#[derive(Debug, Default)]
pub struct LayoutBuilder {
    named: Named,
    /// A travel time of 0 stands for one that is not known yet.
    open: Vec<Edge>,
    locked: Vec<Edge>,
    /// Each curved edge, whether it is locked, and the points between its ends.
    curves: Vec<(Edge, bool, Vec<Point>)>,
    curve_points: usize,
}

impl LayoutBuilder {
    /// Adds a vertex at `position`, in metres. `level` is empty on a site with one floor.
    pub fn add_vertex(
        &mut self,
        name: &str,
        position: [f64; 2],
        level: &str,
    ) -> Result<VertexId, LayoutError> {
        let named = &mut self.named;
        limits::check(named.positions.len() + 1, limits::MAX_VERTICES, "vertices")?;
        if !is_in_range(position) {
            return Err(LayoutError::new(format!(
                "vertex {} is at {position:?}, but a coordinate must be a number within {:e} of 0",
                quote(name),
                limits::MAX_COORDINATE
            )));
        }
        let level = match named.levels.number(level) {
            None if !level.is_empty() => Some(named.levels.add("level", level)?),
            known => known,
        };
        let vertex = VertexId::new(named.names.add("vertex", name)?);
        named.positions.push(position);
        named.level_of.push(level);
        Ok(vertex)
    }

    /// Adds a one-way edge between two vertices that were added before.
    pub fn add_edge(&mut self, source: &str, target: &str, options: EdgeOptions) -> Result<(), LayoutError> {
        self.connect(self.vertex(source)?, self.vertex(target)?, options)
    }

    /// Adds a one-way edge that runs through the points `via`, in order, between its ends.
    pub fn add_curved_edge(
        &mut self,
        source: &str,
        target: &str,
        via: &[[f64; 2]],
        options: EdgeOptions,
    ) -> Result<(), LayoutError> {
        self.connect_via(self.vertex(source)?, self.vertex(target)?, via.to_vec(), options)
    }

    /// The vertex that was added under this name.
    pub fn vertex(&self, name: &str) -> Result<VertexId, LayoutError> {
        let unknown = || LayoutError::new(format!("no vertex is named {}", quote(name)));
        self.named.names.number(name).map(VertexId::new).ok_or_else(unknown)
    }

    pub(super) fn position(&self, vertex: VertexId) -> Point {
        self.named.positions[vertex.index()]
    }

    pub(crate) fn connect(
        &mut self,
        source: VertexId,
        target: VertexId,
        options: EdgeOptions,
    ) -> Result<(), LayoutError> {
        self.connect_via(source, target, Vec::new(), options)
    }

    pub(crate) fn connect_via(
        &mut self,
        source: VertexId,
        target: VertexId,
        via: Vec<Point>,
        options: EdgeOptions,
    ) -> Result<(), LayoutError> {
        limits::check(self.curve_points + via.len(), limits::MAX_CURVE_POINTS, "points in curves")?;
        if let Some(index) = via.iter().position(|&point| !is_in_range(point)) {
            return Err(LayoutError::new(format!(
                "`via[{index}]` is at {:?}, but a coordinate must be a number within {:e} of 0",
                via[index],
                limits::MAX_COORDINATE
            )));
        }
        limits::check(self.open.len() + self.locked.len() + 1, limits::MAX_EDGES, "edges")?;
        let checked = |what, given: Option<f64>, default| {
            let ends = || [source, target].map(|vertex| quote(self.named.names.name(vertex.index())));
            given.map_or(Ok(default), |value| cost(what, value, ends))
        };
        let distance =
            geometry::length(self.position(source), &via, self.position(target)).min(*COSTS.end()) as f32;
        let default_time = if distance < *COSTS.start() as f32 { 0.0 } else { distance };
        let edge = Edge::new(source, target)
            .with_travel_time(checked("travel time", options.travel_time, default_time)?)
            .with_lane_cost(checked("lane cost", options.lane_cost, 1.0)?);
        if options.locked { &mut self.locked } else { &mut self.open }.push(edge);
        if !via.is_empty() {
            self.curve_points += via.len();
            self.curves.push((edge, options.locked, via));
        }
        Ok(())
    }

    /// The layout. Self-loops are dropped; of parallel edges, the quickest open one stays.
    pub fn build(self) -> Result<Layout, LayoutError> {
        let Self { mut named, open: mut edges, mut locked, curves, .. } = self;
        let Some(&origin) = named.positions.first() else {
            return Err(LayoutError::new("the layout has no vertex"));
        };
        if !locked.is_empty() {
            let open: HashSet<_> = edges.iter().map(|edge| (edge.source, edge.target)).collect();
            locked.retain(|edge| edge.source != edge.target && !open.contains(&(edge.source, edge.target)));
            edges.extend(&locked);
        }
        fill_unknown_times(&mut edges);
        // Relative to the first vertex, since an `f32` cannot resolve a projected map coordinate.
        let points = named.positions.iter().map(|[x, y]| [(x - origin[0]) as f32, (y - origin[1]) as f32]);
        let graph = Graph::new(points.collect(), edges)?;
        let locked: HashSet<_> = locked.iter().map(|edge| (edge.source, edge.target)).collect();
        for (Edge { source, target, travel_time, .. }, is_locked, via) in curves {
            // Of parallel edges, the curve must be that of the one that stayed.
            let stayed = graph.edge(source, target).is_some_and(|kept| kept.travel_time == travel_time);
            if stayed && is_locked == locked.contains(&(source, target)) {
                named.curves.entry((source, target)).or_insert(via);
            }
        }
        Ok(Layout::from_named(graph, named).with_locked_lanes(locked))
    }
}

fn is_in_range(point: Point) -> bool {
    point.iter().all(|value| value.abs() <= limits::MAX_COORDINATE)
}

/// Sums and products of these stay far from the ends of an `f32`.
const COSTS: std::ops::RangeInclusive<f64> = 1e-9..=1e12;

/// Checks a travel time or a lane cost of the edge between `ends`.
pub(super) fn cost(what: &str, value: f64, ends: impl FnOnce() -> [String; 2]) -> Result<f32, LayoutError> {
    // Compared as it is stored, so that a layout that was written out reads back.
    if (*COSTS.start() as f32..=*COSTS.end() as f32).contains(&(value as f32)) {
        return Ok(value as f32);
    }
    let [source, target] = ends();
    Err(LayoutError::new(format!(
        "the edge from {source} to {target} has a {what} of {value:?}; it must be positive, from {:e} to {:e}",
        COSTS.start(),
        COSTS.end()
    )))
}

fn fill_unknown_times(edges: &mut [Edge]) {
    let mut known: Vec<f32> = edges.iter().map(|edge| edge.travel_time).filter(|&time| time > 0.0).collect();
    let middle = known.len() / 2;
    let median = if known.is_empty() { 1.0 } else { *known.select_nth_unstable_by(middle, f32::total_cmp).1 };
    for edge in edges.iter_mut().filter(|edge| edge.travel_time == 0.0) {
        edge.travel_time = median;
    }
}
