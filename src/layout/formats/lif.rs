//! The VDMA Layout Interchange Format: nodes, one-way edges and stations, in metres.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};

use super::document::Value;
use super::notes::Notes;
use super::site::{Lane, Site};
use crate::layout::error::quote;
use crate::layout::{Layout, LayoutError, VertexId, limits};

const NODE_PROPERTIES: &str = "vehicleTypeNodeProperties";
const EDGE_PROPERTIES: &str = "vehicleTypeEdgeProperties";

pub(super) fn read(root: Value<'_>, vehicle_type: &str, notes: &mut Notes) -> Result<Layout, LayoutError> {
    let layouts: Vec<_> = root.require("layouts")?.items()?.collect();
    let node_types = vehicle_types(&layouts, "nodes", NODE_PROPERTIES)?;
    let edge_types = vehicle_types(&layouts, "edges", EDGE_PROPERTIES)?;
    check_vehicle_type(vehicle_type, &(&node_types | &edge_types), notes)?;
    let mut reader = Reader { vehicle_type, notes, site: Site::default(), left_out: HashSet::new() };
    // All nodes come first, because an edge may end in another layout.
    for &layout in &layouts {
        let level = layout.optional("layoutLevelId", Value::text)?;
        for node in layout.list("nodes")? {
            node.read(|node| reader.node(node, level.as_deref(), node_types.is_empty()))?;
        }
    }
    for &layout in &layouts {
        for edge in layout.list("edges")? {
            edge.read(|edge| reader.edge(edge, edge_types.is_empty()))?;
        }
        for station in layout.list("stations")? {
            station.read(|station| reader.station(station))?;
        }
    }
    reader.site.build(reader.notes)
}

/// The vehicle types that any node, or any edge, names.
fn vehicle_types<'a>(
    layouts: &[Value<'a>],
    elements: &str,
    properties: &str,
) -> Result<BTreeSet<Cow<'a, str>>, LayoutError> {
    let mut types = BTreeSet::new();
    for layout in layouts {
        for element in layout.list(elements)? {
            for entry in element.list(properties)? {
                types.extend(entry.optional("vehicleTypeId", Value::text)?);
            }
        }
    }
    Ok(types)
}

fn check_vehicle_type(
    chosen: &str,
    types: &BTreeSet<Cow<'_, str>>,
    notes: &mut Notes,
) -> Result<(), LayoutError> {
    let list = types.iter().take(20).map(|name| quote(name)).collect::<Vec<_>>().join(", ");
    if chosen.is_empty() && types.len() > 1 {
        notes.warn(format!(
            "the file has several vehicle types ({list}) and none was chosen: every agent may use what any of them may"
        ));
    } else if !chosen.is_empty() && !types.contains(chosen) {
        return Err(LayoutError::new(format!(
            "the file has no vehicle type {}; it has [{list}]",
            quote(chosen)
        )));
    }
    Ok(())
}

struct Reader<'a> {
    /// Empty for all of them.
    vehicle_type: &'a str,
    notes: &'a mut Notes,
    site: Site,
    /// The nodes that the vehicle type may not use.
    left_out: HashSet<String>,
}

impl Reader<'_> {
    /// The entries of an element's vehicle properties that apply to the fleet.
    fn properties<'v>(&self, element: Value<'v>, key: &str) -> Result<Vec<Value<'v>>, LayoutError> {
        let mut entries = Vec::new();
        for entry in element.list(key)? {
            let name = entry.optional("vehicleTypeId", Value::text)?;
            if self.vehicle_type.is_empty() || name.as_deref() == Some(self.vehicle_type) {
                entries.push(entry);
            }
        }
        Ok(entries)
    }

    /// `untyped`: no node of the file names a vehicle type.
    fn node(&mut self, node: Value<'_>, level: Option<&str>, untyped: bool) -> Result<(), LayoutError> {
        let name = node.require("nodeId")?.text()?;
        let position = node.require("nodePosition")?;
        let position = [position.require("x")?.number()?, position.require("y")?.number()?];
        if self.properties(node, NODE_PROPERTIES)?.is_empty() && !untyped {
            self.notes.count("nodes that the fleet's vehicles may not use are left out", &name);
            self.left_out.insert(name.into_owned());
            return limits::check(self.left_out.len(), limits::MAX_VERTICES, "vertices");
        }
        let level = match level {
            Some(level) => Cow::Borrowed(level),
            None => node.optional("mapId", Value::text)?.unwrap_or_default(),
        };
        self.site.builder.add_vertex(&name, position, &level).map(drop)
    }

    /// The vertex of a node id, unless it was left out.
    fn vertex(&self, id: Value<'_>) -> Result<Option<VertexId>, LayoutError> {
        let name = id.text()?;
        match id.read(|_| self.site.builder.vertex(&name)) {
            Err(_) if self.left_out.contains(name.as_ref()) => Ok(None),
            found => found.map(Some),
        }
    }

    /// `untyped`: no edge of the file names a vehicle type.
    fn edge(&mut self, edge: Value<'_>, untyped: bool) -> Result<(), LayoutError> {
        let name = edge.optional("edgeId", Value::text)?.unwrap_or_default();
        let ends = (self.vertex(edge.require("startNodeId")?)?, self.vertex(edge.require("endNodeId")?)?);
        let properties = self.properties(edge, EDGE_PROPERTIES)?;
        let ((Some(source), Some(target)), true) = (ends, untyped || !properties.is_empty()) else {
            self.notes.count("edges that the fleet's vehicles may not use are left out", &name);
            return Ok(());
        };
        if untyped {
            self.notes.count("no edge names a vehicle type, so all are taken as usable", &name);
        }
        let mut lane = self.site.straight(source, target, edge.line());
        // With several vehicle types, the longest curve and the lowest limit count.
        for entry in properties {
            let limit = entry.optional("maxSpeed", Value::not_negative)?;
            if limit == Some(0.0) {
                self.notes.count("a `maxSpeed` of 0 is taken as no limit", &name);
            }
            lane.speed_limit =
                limit.filter(|&limit| limit > 0.0).into_iter().chain(lane.speed_limit).reduce(f64::min);
            if let Some(trajectory) = entry.get("trajectory")? {
                lane.length = lane.length.max(self.curve_length(trajectory, &lane)?);
            }
        }
        self.site.add_lane(lane)
    }

    /// A NURBS curve is no shorter than its chord and no longer than its control polygon, so the
    /// mean of the two estimates it. At degree 1 it is the polygon.
    fn curve_length(&self, trajectory: Value<'_>, lane: &Lane) -> Result<f64, LayoutError> {
        let (mut polygon, mut last) = (0.0, None::<[f64; 2]>);
        for point in trajectory.list("controlPoints")? {
            let next = [point.require("x")?.number()?, point.require("y")?.number()?];
            polygon += last.replace(next).map_or(0.0, |last| (next[0] - last[0]).hypot(next[1] - last[1]));
        }
        let chord = self.site.builder.distance(lane.source, lane.target);
        let degree = trajectory.optional("degree", Value::number)?.unwrap_or(1.0);
        Ok(if degree > 1.0 { polygon.midpoint(chord) } else { polygon })
    }

    fn station(&mut self, station: Value<'_>) -> Result<(), LayoutError> {
        let name = station.require("stationId")?.text()?;
        let mut served = false;
        for id in station.list("interactionNodeIds")? {
            if let Some(vertex) = self.vertex(id)? {
                self.site.add_to_station(&name, vertex)?;
                served = true;
            }
        }
        if !served {
            self.notes.count("stations without a usable node are left out", &name);
        }
        Ok(())
    }
}
