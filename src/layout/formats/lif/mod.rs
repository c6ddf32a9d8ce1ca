//! The VDMA Layout Interchange Format: nodes, one-way edges and stations, in metres.
//! It reads 1.0 and the drafts of 2.0, which rename fields and let one entry serve several vehicle types.

mod details;
mod rules;
mod types;

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap, HashSet};

use super::curves::{Course, is_in_range};
use super::document::Value;
use super::notes::Notes;
use super::site::{Lane, Site};
use crate::layout::error::quote;
use crate::layout::geometry::Point;
use crate::layout::geometry::nurbs::Nurbs;
use crate::layout::roadmap::{EdgeProperties, Trajectory};
use crate::layout::{LaneRule, Layout, LayoutError, Scope, VertexId, limits};
use types::{EDGES, Kind, NODES, Names};

/// Of an edge from one origin to another, whose positions do not tell its length.
const METRES_BETWEEN_ORIGINS: f64 = 10.0;
/// What the entries for several vehicle types may take when each type has its copy.
const MAX_COPIED_BYTES: usize = 1 << 29;

pub(super) fn read(root: Value<'_>, vehicle_type: &str, notes: &mut Notes) -> Result<Layout, LayoutError> {
    let layouts = layouts(root, notes)?;
    let node_types = types::all(layouts.iter().map(|&(_, layout)| layout), NODES)?;
    let edge_types = types::all(layouts.iter().map(|&(_, layout)| layout), EDGES)?;
    let types = &node_types | &edge_types;
    check_vehicle_type(vehicle_type, &types, notes)?;
    let is_mixed = vehicle_type.is_empty() && types.len() > 1;
    let sole_type = types.iter().find(|name| !is_mixed && (vehicle_type.is_empty() || *name == vehicle_type));
    notes.vehicles.sole_type = sole_type.map(ToString::to_string);
    let mut reader = Reader {
        vehicle_type,
        is_mixed,
        notes,
        site: Site::default(),
        left_out: HashSet::new(),
        origins: Vec::new(),
        copied: 0,
    };
    // All nodes come first, because an edge may end in another layout.
    for (origin, layout) in &layouts {
        let level = layout.optional("layoutLevelId", Value::text)?;
        for node in layout.list("nodes")? {
            node.read(|node| reader.node(node, origin.as_ref(), level.as_deref(), node_types.is_empty()))?;
        }
    }
    for (_, layout) in &layouts {
        for edge in layout.list("edges")? {
            edge.read(|edge| reader.edge(edge, edge_types.is_empty()))?;
        }
        for station in layout.list("stations")? {
            station.read(|station| reader.station(station))?;
        }
    }
    reader.site.build(reader.notes)
}

/// One of a file's several systems of coordinates.
#[derive(Clone, Copy)]
struct Origin<'a> {
    number: usize,
    id: Value<'a>,
}

/// Each layout, with its origin if the file has several.
fn layouts<'a>(
    root: Value<'a>,
    notes: &mut Notes,
) -> Result<Vec<(Option<Origin<'a>>, Value<'a>)>, LayoutError> {
    let mut layouts = Vec::new();
    if root.has("layouts") {
        layouts.extend(root.require("layouts")?.items()?.map(|layout| (None, layout)));
    }
    let (origins, mut numbers): (Vec<_>, _) = (root.list("origins")?.collect(), HashMap::new());
    for origin in &origins {
        let id = if origins.len() > 1 { Some(origin.require("originId")?) } else { None };
        let next = numbers.len();
        let number = *numbers.entry(id.map(Value::text).transpose()?).or_insert(next);
        layouts.extend(
            origin.require("layouts")?.items()?.map(|layout| (id.map(|id| Origin { number, id }), layout)),
        );
    }
    if numbers.len() > 1 {
        notes.warn(
            "the file has several `origins` and does not say how they lie to each other, so each has levels of its own: \
             robots of different origins are not kept apart where their floors overlap",
        );
    } else {
        layouts.iter_mut().for_each(|(origin, _)| *origin = None);
    }
    Ok(layouts)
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
    /// The number of each vertex's origin.
    origins: Vec<Option<usize>>,
    /// Towards [`MAX_COPIED_BYTES`].
    copied: usize,
}

impl Reader<'_> {
    /// The entries of an element's vehicle properties that apply to the fleet, each with the types whose rule it is.
    /// An empty name stands for all.
    fn properties<'v>(
        &mut self,
        element: Value<'v>,
        kind: Kind,
    ) -> Result<Vec<(Value<'v>, Names<'v>)>, LayoutError> {
        let mut entries = Vec::new();
        for entry in types::entries(element, kind)? {
            let names = types::named_by(entry)?;
            if self.is_mixed && !names.is_empty() {
                if names.len() > 1 {
                    self.copied += (names.len() - 1) * entry.bytes();
                    limits::check(
                        self.copied,
                        MAX_COPIED_BYTES,
                        "bytes in entries for several vehicle types",
                    )?;
                }
                entries.push((entry, names));
            } else if self.vehicle_type.is_empty() || names.iter().any(|name| name == self.vehicle_type) {
                if self.is_mixed {
                    let warning = "vehicle properties that name no type are for all, so a robot may be sent where its type may not go";
                    self.notes.count(warning, &format!("line {}", entry.line()));
                }
                entries.push((entry, [Cow::Borrowed("")].into()));
            }
        }
        Ok(entries)
    }

    /// `untyped`: no node of the file names a vehicle type.
    fn node(
        &mut self,
        node: Value<'_>,
        origin: Option<&Origin<'_>>,
        level: Option<&str>,
        untyped: bool,
    ) -> Result<(), LayoutError> {
        let (id, place) = (node.require("nodeId")?, node.require("nodePosition")?);
        let (name, position) = (id.text()?, point(place)?);
        let properties = self.properties(node, NODES)?;
        if properties.is_empty() && !untyped {
            self.notes.count("nodes that the fleet's vehicles may not use are left out", &name);
            self.left_out.insert(name.into_owned());
            return limits::check(self.left_out.len(), limits::MAX_VERTICES, "vertices");
        }
        let level = match level {
            Some(level) => Cow::Borrowed(level),
            None => node.optional("mapId", Value::text)?.unwrap_or_default(),
        };
        let level = match origin {
            Some(origin) => format!("{}/{level}", origin.id.text()?).into(),
            None => level,
        };
        let vertex = self.site.builder.add_vertex(&name, position, &level)?;
        self.origins.push(origin.map(|origin| origin.number));
        let mut told = Vec::new();
        for (entry, owners) in properties {
            rules::note_unheeded(entry, &name, self.notes);
            let rule = rules::of_node(entry, &name, &mut self.site.vehicle_notes);
            let details = details::of_node([entry, place], &rule, &name, self.notes);
            for owner in owners {
                told.push((owner.to_string(), details.clone()));
                self.site.rules.add_vertex(vertex, scope(&owner), rule.clone());
            }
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
        let properties = self.properties(edge, EDGES)?;
        let ((Some(source), Some(target)), true) = (ends, untyped || !properties.is_empty()) else {
            self.notes.count("edges that the fleet's vehicles may not use are left out", &name);
            return Ok(());
        };
        if untyped {
            self.notes.count("no edge names a vehicle type, so all are taken as usable", &name);
        }
        let mut lane = self.site.straight(source, target, edge.line());
        if self.origins[source.index()] != self.origins[target.index()] {
            lane.length = METRES_BETWEEN_ORIGINS;
        }
        let mut longest: Option<Course> = None;
        let (mut rules, mut told) = (Vec::new(), Vec::new());
        // With several vehicle types, the longest curve and the lowest limit give the travel time.
        for (entry, owners) in properties {
            rules::note_unheeded(entry, &name, self.notes);
            let max_speed = self.max_speed(entry, &name)?;
            lane.speed_limit = max_speed.into_iter().chain(lane.speed_limit).reduce(f64::min);
            let rule = LaneRule { max_speed, ..rules::of_edge(entry, &name, &mut self.site.vehicle_notes) };
            let (mut course, trajectory) = match entry.get("trajectory")? {
                Some(trajectory) => self.course(&name, trajectory, &lane)?,
                None => {
                    (Course { via: Vec::new(), length: guided_length(entry).unwrap_or(lane.length) }, None)
                }
            };
            let details = EdgeProperties { trajectory, ..details::of_edge(entry, &rule, &name, self.notes) };
            for owner in owners {
                told.push((owner.to_string(), details.clone()));
                rules.push((owner, rule.clone()));
            }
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

    fn max_speed(&mut self, entry: Value<'_>, name: &str) -> Result<Option<f64>, LayoutError> {
        let [old, new] = ["maxSpeed", "maximumSpeed"].map(|key| entry.optional(key, Value::not_negative));
        let limits = [old?, new?];
        if limits.contains(&Some(0.0)) {
            self.notes.count("a `maxSpeed` or `maximumSpeed` of 0 is taken as no limit", name);
        }
        Ok(limits.into_iter().flatten().filter(|&limit| limit > 0.0).reduce(f64::min))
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

/// That of the line or the wire that guides a vehicle.
fn guided_length(entry: Value<'_>) -> Option<f64> {
    let length = entry.get("physicalLineGuidedProperty").ok()??.optional("length", Value::positive).ok()?;
    length.filter(|&metres| metres <= limits::MAX_COORDINATE)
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
