//! Open-RMF navigation graphs: vertices and one-way lanes for each level, joined by lifts.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::document::Value;
use super::notes::Notes;
use super::site::{Lane, Site};
use crate::layout::text::compose;
use crate::layout::{LaneRule, Layout, LayoutError, Orientation, Scope, VertexId};

/// The file gives no time for a lift, so a ride of one floor counts as a drive of this many metres.
const LIFT_METRES: f64 = 10.0;
const STATION_FLAGS: [&str; 2] = ["is_charger", "is_parking_spot"];
const STATION_NAMES: [&str; 4] = ["dock_name", "workcell_name", "pickup_dispenser", "dropoff_ingestor"];

const BUILDING_FILE: &str = "this is a traffic-editor building file, not a nav graph; make one with \
    `ros2 run rmf_building_map_tools building_map_generator nav FILE FOLDER` and give that";

pub(super) fn read(root: Value<'_>, notes: &mut Notes) -> Result<Layout, LayoutError> {
    if root.has("coordinate_system") || root.has("crowd_sim") {
        return Err(root.error(BUILDING_FILE));
    }
    let mut reader = Reader::default();
    for level in root.require("levels")?.fields()? {
        if ["drawing", "floors", "walls"].iter().any(|key| level.has(key)) {
            return Err(level.error(BUILDING_FILE));
        }
        let name = compose(level.key());
        let mut vertices = Vec::new();
        for vertex in level.list("vertices")? {
            vertices.push(vertex.read(|vertex| reader.vertex(vertex, &name, vertices.len(), notes))?);
        }
        for lane in level.list("lanes")? {
            lane.read(|lane| reader.lane(lane, &vertices))?;
        }
    }
    reader.site.build(notes)
}

/// The two numbers of a vertex or a lane, and its options.
fn parts(entry: Value<'_>) -> Result<(Value<'_>, Value<'_>, Option<Value<'_>>), LayoutError> {
    let mut items = entry.items()?;
    match (items.next(), items.next(), items.next().filter(|options| !options.is_blank()), items.next()) {
        // The editor puts a height and a name where a nav graph has its options.
        (.., Some(third), Some(_)) if third.is_scalar() => Err(entry.error(BUILDING_FILE)),
        (Some(first), Some(second), options, None) => Ok((first, second, options)),
        _ => Err(entry.error("expected two numbers and a set of options")),
    }
}

#[derive(Default)]
struct Reader {
    site: Site,
    /// Each lift's vertex on the last level that has one.
    lifts: HashMap<String, VertexId>,
}

impl Reader {
    fn vertex(
        &mut self,
        entry: Value<'_>,
        level: &str,
        index: usize,
        notes: &mut Notes,
    ) -> Result<VertexId, LayoutError> {
        let (x, y, options) = parts(entry)?;
        let given = options.map(|options| options.optional("name", Value::text)).transpose()?.flatten();
        let name = given.unwrap_or_else(|| format!("{level}:{index}").into());
        let vertex = self.site.builder.add_vertex(&name, [x.number()?, y.number()?], level)?;
        let Some(options) = options else { return Ok(vertex) };
        for key in STATION_FLAGS {
            if options.optional(key, Value::flag)? == Some(true) {
                self.site.add_to_station(&name, vertex)?;
            }
        }
        for key in STATION_NAMES {
            if let Some(station) = options.optional(key, Value::text)? {
                self.site.add_to_station(&station, vertex)?;
            }
        }
        if let Some(group) = options.optional("mutex", Value::text)? {
            self.site.groups.named(&group)?.vertices.push(vertex);
        }
        match options.optional("is_passthrough_point", Value::flag) {
            Ok(flag) => self.site.no_waiting.extend(flag.unwrap_or(false).then_some(vertex)),
            Err(error) => notes.explain("agents may wait on vertices with a faulty flag", &name, error),
        }
        if let Some(lift) = options.optional("lift", Value::text)? {
            let cabin = self.site.groups.named(&format!("lift:{lift}"))?;
            cabin.is_lift = true;
            cabin.vertices.push(vertex);
            if let Some(below) = self.lifts.insert(lift.into_owned(), vertex) {
                for (source, target) in [(below, vertex), (vertex, below)] {
                    let lane = self.site.straight(source, target, entry.line());
                    self.site.add_lane(Lane { length: LIFT_METRES, ..lane }, Vec::new())?;
                }
            }
        }
        Ok(vertex)
    }

    fn lane(&mut self, entry: Value<'_>, vertices: &[VertexId]) -> Result<(), LayoutError> {
        let (source, target, options) = parts(entry)?;
        let vertex = |end: Value<'_>| {
            let (index, count) = (end.whole()?, vertices.len());
            let unknown =
                || end.error(format!("a lane names vertex {index}, but its level has {count}, from 0"));
            vertices.get(index as usize).copied().ok_or_else(unknown)
        };
        let mut lane = self.site.straight(vertex(source)?, vertex(target)?, entry.line());
        let mut orientation = None;
        if let Some(options) = options {
            orientation = self.orientation(options);
            lane.speed_limit = options.optional("speed_limit", Value::number)?.filter(|&limit| limit > 0.0);
            if let Some(group) = options.optional("mutex", Value::text)? {
                self.site.groups.named(&group)?.lanes.push((lane.source, lane.target));
            }
        }
        self.site.add_lane(lane, Vec::new())?;
        let rule = LaneRule { max_speed: lane.speed_limit, orientation, ..LaneRule::default() };
        self.site.add_lane_rule(Scope::default(), rule);
        Ok(())
    }

    fn orientation(&mut self, options: Value<'_>) -> Option<Orientation> {
        let word =
            options.for_vehicles("orientation_constraint", |word| word.keyword(&["forward", "backward"]));
        let faulty =
            "a faulty orientation is not heeded, so a robot may be sent along the lane the wrong way round";
        let word = self.site.vehicle_notes.or_explain(word, faulty, "orientation_constraint")?;
        Some(Orientation::Tangential(if word == "backward" { PI } else { 0.0 }))
    }
}
