//! The VDMA Layout Interchange Format: nodes, one-way edges and stations, in metres.

mod details;
mod rules;

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};

use super::curves::{Course, is_in_range};
use super::document::Value;
use super::notes::Notes;
use super::site::{Lane, Site};
use crate::layout::error::quote;
use crate::layout::geometry::Point;
use crate::layout::geometry::nurbs::Nurbs;
use crate::layout::roadmap::{EdgeProperties, Trajectory};
use crate::layout::{LaneRule, Layout, LayoutError, Scope, VertexId, limits};

const NODE_PROPERTIES: &str = "vehicleTypeNodeProperties";
const EDGE_PROPERTIES: &str = "vehicleTypeEdgeProperties";

pub(super) fn read(root: Value<'_>, vehicle_type: &str, notes: &mut Notes) -> Result<Layout, LayoutError> {
    let layouts: Vec<_> = root.require("layouts")?.items()?.collect();
    let node_types = vehicle_types(&layouts, "nodes", NODE_PROPERTIES)?;
    let edge_types = vehicle_types(&layouts, "edges", EDGE_PROPERTIES)?;
    let types = &node_types | &edge_types;
    check_vehicle_type(vehicle_type, &types, notes)?;
    let is_mixed = vehicle_type.is_empty() && types.len() > 1;
    let sole_type = types.iter().find(|name| !is_mixed && (vehicle_type.is_empty() || *name == vehicle_type));
    notes.vehicles.sole_type = sole_type.map(ToString::to_string);
    let mut reader =
        Reader { vehicle_type, is_mixed, notes, site: Site::default(), left_out: HashSet::new() };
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
            "the file has several vehicle types ({list}) and none was chosen: every agent without a type may use what any of them may"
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
    /// Whether it reads for several types. Otherwise the rules of the one are for all.
    is_mixed: bool,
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

    /// The type whose rule an entry is, or nothing for all.
    fn owner<'v>(&self, entry: Value<'v>) -> Result<Cow<'v, str>, LayoutError> {
        Ok(entry.optional("vehicleTypeId", Value::text)?.filter(|_| self.is_mixed).unwrap_or_default())
    }

    /// `untyped`: no node of the file names a vehicle type.
    fn node(&mut self, node: Value<'_>, level: Option<&str>, untyped: bool) -> Result<(), LayoutError> {
        let (id, place) = (node.require("nodeId")?, node.require("nodePosition")?);
        let (name, position) = (id.text()?, point(place)?);
        let properties = self.properties(node, NODE_PROPERTIES)?;
        if properties.is_empty() && !untyped {
            self.notes.count("nodes that the fleet's vehicles may not use are left out", &name);
            self.left_out.insert(name.into_owned());
            return limits::check(self.left_out.len(), limits::MAX_VERTICES, "vertices");
        }
        let level = match level {
            Some(level) => Cow::Borrowed(level),
            None => node.optional("mapId", Value::text)?.unwrap_or_default(),
        };
        let vertex = self.site.builder.add_vertex(&name, position, &level)?;
        let mut told = Vec::new();
        for entry in properties {
            let rule = rules::of_node(entry, &name, &mut self.site.vehicle_notes);
            let owner = self.owner(entry)?;
            told.push((owner.to_string(), details::of_node([entry, place], &rule, &name, self.notes)));
            self.site.rules.add_vertex(vertex, scope(&owner), rule);
        }
        let faulty = "a faulty `mapId` is not passed on to vehicles";
        let map_id = self.notes.or_explain(node.optional("mapId", Value::exact_text), faulty, &name);
        let id = Some(id.exact_text()?).filter(|&id| id != name);
        self.site.details.add_node(id.unwrap_or_default(), map_id.unwrap_or_default(), told);
        Ok(())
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
        let mut longest: Option<Course> = None;
        let (mut rules, mut told) = (Vec::new(), Vec::new());
        // With several vehicle types, the longest curve and the lowest limit give the travel time.
        for entry in properties {
            let limit = entry.optional("maxSpeed", Value::not_negative)?;
            if limit == Some(0.0) {
                self.notes.count("a `maxSpeed` of 0 is taken as no limit", &name);
            }
            let max_speed = limit.filter(|&limit| limit > 0.0);
            lane.speed_limit = max_speed.into_iter().chain(lane.speed_limit).reduce(f64::min);
            let rule = LaneRule { max_speed, ..rules::of_edge(entry, &name, &mut self.site.vehicle_notes) };
            let (mut course, trajectory) = match entry.get("trajectory")? {
                Some(trajectory) => self.course(&name, trajectory, &lane)?,
                None => (Course { via: Vec::new(), length: lane.length }, None),
            };
            let (owner, others) = (self.owner(entry)?, details::of_edge(entry, &rule, &name, self.notes));
            told.push((owner.to_string(), EdgeProperties { trajectory, ..others }));
            rules.push((owner, rule));
            if let Some(other) = longest {
                if other.via != course.via {
                    self.notes.count("where vehicle types differ in `trajectory`, only the longest is checked for crossings", &name);
                    let warning = "room is kept only along the longest `trajectory`, so a robot that follows another may touch its neighbours";
                    self.site.vehicle_notes.count(warning, &name);
                }
                course = if other.length >= course.length { other } else { course };
            }
            longest = Some(course);
        }
        let Course { via, length } = longest.unwrap_or_default();
        self.site.add_lane(Lane { length: length.max(lane.length), ..lane }, via)?;
        rules.into_iter().for_each(|(owner, rule)| self.site.add_lane_rule(scope(&owner), rule));
        let id = edge.optional("edgeId", Value::exact_text)?.unwrap_or_default();
        self.site.details.add_edge((source, target), id, told);
        Ok(())
    }

    /// Also the curve that vehicles are told: the file's, unless the lane was made to take another way.
    fn course(
        &mut self,
        name: &str,
        trajectory: Value<'_>,
        lane: &Lane,
    ) -> Result<(Course, Option<Trajectory>), LayoutError> {
        let controls =
            trajectory.list("controlPoints")?.map(point).collect::<Result<Vec<_>, LayoutError>>()?;
        let degree = trajectory.optional("degree", Value::number)?.unwrap_or(1.0);
        let (curve, given) = match nurbs(trajectory, degree, &controls) {
            Ok((curve, given)) => (Ok(curve), Some(given)),
            Err(error) => (Err(error.to_string()), None),
        };
        let ends @ [start, end] = self.site.ends(lane);
        let course = self.site.curves.course(name, ends, &controls, curve, self.notes);
        let told =
            given.filter(|_| is_in_range(&controls)).or_else(|| Trajectory::through(start, &course.via, end));
        Ok((course, told))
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

/// A type that a node or an edge does not list may not use it.
fn scope(vehicle_type: &str) -> Scope<'_> {
    Scope { vehicle_type, is_reserved: !vehicle_type.is_empty() }
}

fn point(point: Value<'_>) -> Result<Point, LayoutError> {
    Ok([point.require("x")?.number()?, point.require("y")?.number()?])
}

/// The curve to measure, and the same as the file gives it.
fn nurbs(trajectory: Value<'_>, degree: f64, controls: &[Point]) -> Result<(Nurbs, Trajectory), LayoutError> {
    let knots = trajectory.list("knotVector")?.map(Value::number).collect::<Result<Vec<_>, _>>();
    let knots = knots.map_err(|error| error.within("`knotVector`"))?;
    let mut control_points = Vec::new();
    for (entry, &point) in trajectory.list("controlPoints")?.zip(controls) {
        control_points.push((point, entry.optional("weight", Value::number)?));
    }
    if degree < 0.0 || degree.fract() != 0.0 {
        return Err(trajectory.error(format!("`degree` is {degree:?}, but must be a whole number above 0")));
    }
    let points: Vec<_> =
        control_points.iter().map(|&(point, weight)| (point, weight.unwrap_or(1.0))).collect();
    let curve =
        Nurbs::new(degree as usize, knots.clone(), &points).map_err(|cause| trajectory.error(cause))?;
    Ok((curve, Trajectory { degree: degree as u32, knots, control_points }))
}
