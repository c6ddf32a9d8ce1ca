//! A layout, exactly. The readers of files would trim its names, and have limits of their own.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::layout_details::StoredDetails;
use super::layout_rules::StoredRules;
use super::{number, vertex};
use crate::layout::{EdgeOptions, Frame, Grid, Layout, LayoutBuilder, LayoutError, Region, VertexId};
use crate::store::error::{Fault, damaged};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredLayout {
    shape: Shape,
    stations: Vec<(String, Vec<u32>)>,
    zones: Vec<(String, Vec<u32>)>,
    lane_costs: Vec<(u32, u32, f32)>,
    locked_lanes: Vec<(u32, u32)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    zone_details: Vec<ZoneDetails>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    no_waiting: Vec<u32>,
    #[serde(default, skip_serializing_if = "StoredRules::is_empty")]
    vehicle_rules: StoredRules,
    #[serde(default, skip_serializing_if = "StoredDetails::is_empty")]
    details: StoredDetails,
}

/// What a zone has beside its vertices.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ZoneDetails {
    /// Its place in `zones`.
    zone: usize,
    lanes: Vec<(u32, u32)>,
    same_direction: bool,
    separate: bool,
}

/// The points between the ends of each curved edge, by the edge's place in `edges`.
type Curves = BTreeMap<usize, Vec<[f64; 2]>>;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Shape {
    /// The frame is a cell's size, and the origin's x, y and yaw.
    Grid { rows: Vec<String>, frame: Option<(f64, [f64; 3])> },
    /// A vertex is a name, a position and a level; an edge is a source, a target and a travel time.
    Graph {
        vertices: Vec<(String, [f64; 2], String)>,
        edges: Vec<(u32, u32, f32)>,
        #[serde(default, skip_serializing_if = "Curves::is_empty")]
        curves: Curves,
    },
}

pub(crate) fn encode(layout: &Layout) -> serde_json::Result<String> {
    let graph = layout.graph();
    let shape = match layout.grid() {
        Some(grid) => Shape::Grid {
            rows: grid.rows().collect(),
            frame: grid.frame().map(|frame| (frame.cell_size, frame.origin)),
        },
        None => Shape::Graph {
            vertices: (graph.vertices())
                .map(|vertex| {
                    (layout.label(vertex), layout.position(vertex), layout.level(vertex).to_owned())
                })
                .collect(),
            edges: (graph.edges().iter())
                .map(|edge| (number(edge.source), number(edge.target), edge.travel_time))
                .collect(),
            curves: (graph
                .edges()
                .iter()
                .map(|edge| layout.curve(edge.source, edge.target).to_vec())
                .enumerate())
            .filter(|(_, via)| !via.is_empty())
            .collect(),
        },
    };
    let region =
        |region: &Region| (region.name.clone(), region.vertices.iter().copied().map(number).collect());
    let lanes =
        |lanes: &[(VertexId, VertexId)]| lanes.iter().map(|&(from, to)| (number(from), number(to))).collect();
    let details =
        layout.zones().iter().enumerate().filter(|(_, zone)| !zone.merges()).map(|(index, zone)| {
            let Region { same_direction, separate, .. } = *zone;
            ZoneDetails { zone: index, lanes: lanes(&zone.lanes), same_direction, separate }
        });
    let costly = graph.edges().iter().filter(|edge| edge.lane_cost != 1.0);
    serde_json::to_string(&StoredLayout {
        shape,
        stations: layout.stations().iter().map(region).collect(),
        zones: layout.zones().iter().map(region).collect(),
        lane_costs: costly.map(|edge| (number(edge.source), number(edge.target), edge.lane_cost)).collect(),
        locked_lanes: lanes(layout.locked_lanes()),
        zone_details: details.collect(),
        no_waiting: layout.no_waiting().iter().copied().map(number).collect(),
        vehicle_rules: StoredRules::of(layout.vehicle_rules()),
        details: StoredDetails::of(layout.details()),
    })
}

pub(crate) fn decode(text: &str) -> Result<Layout, Fault> {
    let StoredLayout {
        shape,
        stations,
        zones,
        lane_costs,
        locked_lanes,
        zone_details,
        no_waiting,
        vehicle_rules,
        details,
    } = serde_json::from_str(text)?;
    let layout = match shape {
        Shape::Grid { rows, frame } => grid(&rows, frame)?,
        Shape::Graph { vertices, edges, curves } => graph(&vertices, &edges, curves)?,
    };
    let count = layout.graph().vertex_count();
    let regions = |regions: Vec<(String, Vec<u32>)>| {
        let region = |(name, numbers): (String, Vec<u32>)| {
            Ok(Region::new(
                name,
                numbers.iter().map(|&number| vertex(number, count)).collect::<Result<_, _>>()?,
            ))
        };
        regions.into_iter().map(region).collect::<Result<Vec<_>, Fault>>()
    };
    let cost = |&(source, target, cost): &(u32, u32, f32)| {
        Ok((vertex(source, count)?, vertex(target, count)?, cost.into()))
    };
    let costs = lane_costs.iter().map(cost).collect::<Result<Vec<_>, Fault>>()?;
    let lane = |&(source, target): &(u32, u32)| Ok((vertex(source, count)?, vertex(target, count)?));
    let locked = locked_lanes.iter().map(lane).collect::<Result<Vec<_>, Fault>>()?;
    let mut zones = regions(zones)?;
    for ZoneDetails { zone, lanes, same_direction, separate } in zone_details {
        let zone =
            zones.get_mut(zone).ok_or_else(|| damaged(format_args!("the layout has no zone {zone}")))?;
        zone.lanes = lanes.iter().map(lane).collect::<Result<_, Fault>>()?;
        (zone.same_direction, zone.separate) = (same_direction, separate);
    }
    let no_waiting = no_waiting.into_iter().map(VertexId::new).collect();
    let layout = layout.with_lane_costs(costs)?.with_stations(regions(stations)?)?.with_zones(zones)?;
    details.apply(vehicle_rules.apply(layout.with_no_waiting(no_waiting)?.with_locked_lanes(locked))?)
}

fn grid(rows: &[String], frame: Option<(f64, [f64; 3])>) -> Result<Layout, Fault> {
    let width = rows.first().map_or(0, String::len);
    if rows.iter().any(|row| row.len() != width || row.bytes().any(|cell| !b".@".contains(&cell))) {
        return Err(damaged("the rows make no grid"));
    }
    let free: Vec<_> = rows.iter().flat_map(|row| row.bytes()).map(|cell| cell == b'.').collect();
    let frame = frame.map(|(cell_size, origin)| Frame::new(cell_size, origin)).transpose()?;
    Ok(Layout::from_grid(frame.into_iter().fold(Grid::new(width, &free)?, Grid::with_frame))?)
}

fn graph(
    vertices: &[(String, [f64; 2], String)],
    edges: &[(u32, u32, f32)],
    mut curves: Curves,
) -> Result<Layout, Fault> {
    let mut builder = LayoutBuilder::default();
    for (name, position, level) in vertices {
        builder.add_vertex(name, *position, level)?;
    }
    for (index, &(source, target, travel_time)) in edges.iter().enumerate() {
        let via = curves.remove(&index).unwrap_or_default();
        let options = EdgeOptions::new(Some(travel_time.into()), None);
        builder.connect_via(
            vertex(source, vertices.len())?,
            vertex(target, vertices.len())?,
            via,
            options,
        )?;
    }
    Ok(builder.build()?)
}

impl From<LayoutError> for Fault {
    fn from(error: LayoutError) -> Self {
        damaged(error)
    }
}
