//! Layouts and locations.

use super::{each, layout_file, layout_rules};
use crate::fleet::{ErrorKind, RequestError};
use crate::grpc::pb;
use crate::grpc::pb::layout::Form;
use crate::grpc::pb::location::Kind;
use crate::layout::{
    EdgeOptions, Layout, LayoutBuilder, LayoutError, Location, Region, VehicleType, VertexId,
};

impl From<Location> for pb::Location {
    fn from(location: Location) -> Self {
        let kind = match location {
            Location::Cell(cell) => Kind::Cell(pb::Cell { x: Some(cell.x as i32), y: Some(cell.y as i32) }),
            Location::Name(name) => Kind::Name(name),
            Location::Station(name) => Kind::Station(name),
        };
        Self { kind: Some(kind) }
    }
}

pub(super) fn write_vertex(layout: &Layout, vertex: VertexId) -> Option<pb::Location> {
    Some(layout.location(vertex).into())
}

/// The station of several vertices, if the goal is one, or else its vertex.
pub(super) fn write_goal(layout: &Layout, vertex: VertexId, station: Option<u32>) -> Option<pb::Location> {
    let station = station.map(|station| Location::station(&layout.stations()[station as usize].name).into());
    station.or_else(|| write_vertex(layout, vertex))
}

pub(super) fn read_location(field: &str, location: Option<pb::Location>) -> Result<Location, RequestError> {
    match location.and_then(|location| location.kind).ok_or_else(|| RequestError::missing(field))? {
        Kind::Name(name) => Ok(Location::Name(name)),
        Kind::Station(name) => Ok(Location::Station(name)),
        Kind::Cell(cell) => {
            let x = cell.x.ok_or_else(|| RequestError::missing("cell.x").within(field))?;
            let y = cell.y.ok_or_else(|| RequestError::missing("cell.y").within(field))?;
            let (Ok(column), Ok(row)) = (x.try_into(), y.try_into()) else {
                let cause = format!("cell ({x}, {y}) is off the map, which counts from 0");
                return Err(RequestError::new(ErrorKind::InvalidLocation, field, cause)
                    .with_value(format!("({x}, {y})")));
            };
            Ok(Location::cell(column, row))
        }
    }
}

pub(crate) fn read_vertex(
    layout: &Layout,
    field: &str,
    location: Option<pb::Location>,
) -> Result<VertexId, RequestError> {
    crate::fleet::locate(layout, field, &read_location(field, location)?)
}

fn read_vertices(
    layout: &Layout,
    field: &str,
    locations: Vec<pb::Location>,
) -> Result<Vec<VertexId>, RequestError> {
    let vertex = |(number, location)| read_vertex(layout, &format!("{field}[{number}]"), Some(location));
    locations.into_iter().enumerate().map(vertex).collect()
}

fn refuse(field: &str) -> impl Fn(LayoutError) -> RequestError {
    move |error| RequestError::invalid(field, error)
}

/// With the notes that a fleet of these types should see.
pub(crate) fn read(
    message: pb::Layout,
    types: &[VehicleType],
) -> Result<(Layout, Option<pb::LayoutNotes>), RequestError> {
    let mut notes: Option<pb::LayoutNotes> = None;
    let mut layout = match message.form {
        None => {
            return Err(RequestError::new(
                ErrorKind::MissingField,
                "form",
                "give grid, movingai_map, graph or file",
            ));
        }
        Some(Form::Grid(grid)) => Layout::from_rows(&grid.rows).map_err(refuse("grid.rows"))?,
        Some(Form::MovingaiMap(text)) => Layout::from_map_text(&text).map_err(refuse("movingai_map"))?,
        Some(Form::Graph(graph)) => read_graph(graph)?,
        Some(Form::File(file)) => {
            let (layout, file_notes) = layout_file::read(file, types)?;
            notes = Some(file_notes);
            layout
        }
    };
    if let Some(metres) = message.cell_size {
        layout = layout.with_cell_size(metres).map_err(refuse("cell_size"))?;
    }
    let stations = each("stations", message.stations, |station| {
        Ok(Region::new(station.name, read_vertices(&layout, "vertices", station.vertices)?))
    })?;
    let layout = layout.with_stations(stations).map_err(refuse("stations"))?;
    let costs = each("lane_costs", message.lane_costs, |lane| {
        Ok((
            read_vertex(&layout, "source", lane.source)?,
            read_vertex(&layout, "target", lane.target)?,
            lane.cost,
        ))
    })?;
    let zones = each("exclusive_zones", message.exclusive_zones, |zone| {
        let lanes = each("lanes", zone.lanes, |lane| {
            let source = read_vertex(&layout, "source", lane.source)?;
            let target = read_vertex(&layout, "target", lane.target)?;
            layout.lane(source, target).map(|_| (source, target)).map_err(refuse("target"))
        })?;
        let vertices = read_vertices(&layout, "vertices", zone.vertices)?;
        Ok(Region {
            name: zone.name,
            vertices,
            lanes,
            same_direction: zone.same_direction,
            separate: zone.separate,
        })
    })?;
    let no_waiting = read_vertices(&layout, "no_waiting", message.no_waiting)?;
    let layout = layout.with_zones(zones).map_err(refuse("exclusive_zones"))?;
    let layout = layout.with_no_waiting(no_waiting).map_err(refuse("no_waiting"))?;
    let layout = layout.with_lane_costs(costs).map_err(refuse("lane_costs"))?;
    let layout = layout_rules::read(layout, message.lane_rules, message.vertex_rules)?;
    // Too long a list is refused later, and must not cost a walk over the floor for each entry.
    let types = &types[..types.len().min(crate::layout::limits::MAX_VEHICLE_TYPES)];
    for warning in layout.warnings().into_iter().chain(layout.vehicle_warnings(types)) {
        notes.get_or_insert_default().warnings.push(warning);
    }
    Ok((layout, notes))
}

fn read_graph(graph: pb::Graph) -> Result<Layout, RequestError> {
    let mut builder = LayoutBuilder::default();
    for (number, vertex) in graph.vertices.iter().enumerate() {
        let added = builder.add_vertex(&vertex.name, [vertex.x, vertex.y], &vertex.level);
        added.map_err(|error| refuse(&format!("graph.vertices[{number}]"))(error))?;
    }
    for (number, edge) in graph.edges.iter().enumerate() {
        let ends = [(&edge.source, &edge.target), (&edge.target, &edge.source)];
        let mut via: Vec<_> = edge.via.iter().map(|point| [point.x, point.y]).collect();
        for (source, target) in &ends[..1 + usize::from(edge.two_way)] {
            let added =
                builder.add_curved_edge(source, target, &via, EdgeOptions::new(edge.travel_time, None));
            added.map_err(|error| refuse(&format!("graph.edges[{number}]"))(error))?;
            via.reverse();
        }
    }
    builder.build().map_err(refuse("graph"))
}
