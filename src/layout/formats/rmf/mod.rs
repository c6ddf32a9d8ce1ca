//! Open-RMF: what its navigation graphs and its editor's building files share.

mod building;
mod lifts;
mod nav_graph;
mod scale;

use std::f64::consts::PI;

use super::document::Value;
use super::notes::Notes;
use super::site::{Lane, Site};
use crate::layout::geometry::Point;
use crate::layout::{LaneRule, Layout, LayoutError, Orientation, Scope, VertexId};
use lifts::Lifts;

const STATION_FLAGS: [&str; 2] = ["is_charger", "is_parking_spot"];
const STATION_NAMES: [&str; 4] = ["dock_name", "workcell_name", "pickup_dispenser", "dropoff_ingestor"];

const DOORS: &str = "doors are not opened or waited for, so a robot may be sent into one that is shut";
const DOCKS: &str =
    "no docking manoeuvre is started or given room, so a robot is sent to a dock as to any vertex";
const MOCK_LIFTS: &str =
    "a `demo_mock_lift_name` is not heeded, so a robot is sent along the lane without its lift";

pub(super) fn read(
    root: Value<'_>,
    graph_index: Option<u32>,
    notes: &mut Notes,
) -> Result<Layout, LayoutError> {
    let levels: Vec<_> = root.require("levels")?.fields()?.collect();
    let mut reader = Reader { notes, site: Site::default(), lifts: Lifts::default() };
    if building::is_building(root, &levels) {
        building::read(root, &levels, graph_index, &mut reader)?;
    } else {
        if graph_index.is_some() {
            reader.notes.warn("the graph index has no effect: a nav graph holds only one graph");
        }
        nav_graph::read(&levels, &mut reader)?;
    }
    reader.lifts.connect(&mut reader.site, reader.notes)?;
    reader.site.build(reader.notes)
}

/// The options of a vertex or a lane, which may have none.
#[derive(Clone, Copy)]
struct Options<'a>(Option<Value<'a>>);

impl<'a> Options<'a> {
    fn new(value: Option<Value<'a>>) -> Self {
        Self(value.filter(|value| !value.is_blank()))
    }

    /// A nav graph has the bare value, and a building file `[type, value]`.
    fn get<T>(
        self,
        key: &str,
        convert: impl FnOnce(Value<'a>) -> Result<T, LayoutError>,
    ) -> Result<Option<T>, LayoutError> {
        let Some(field) = self.0.map_or(Ok(None), |options| options.get(key))? else { return Ok(None) };
        if field.is_scalar() {
            return convert(field).map(Some);
        }
        let mut items = field.items().into_iter().flatten();
        let (Some(_), Some(value), None) = (items.next(), items.next(), items.next()) else {
            return Err(field.error(format!("`{key}` must be a value, or a type and a value")));
        };
        let converted = (!value.is_blank()).then(|| convert(value)).transpose();
        converted.map_err(|error| value.error(format!("`{key}`: {}", error.cause())))
    }

    /// Keeps the options of what belongs to another graph off the list of ignored fields.
    fn pass_over(self) {
        self.0.into_iter().filter_map(|options| options.fields().ok()).flatten().for_each(drop);
    }

    /// Whether the lane is to be driven backwards, if the option `key` says either.
    fn is_backward(self, key: &str, notes: &mut Notes) -> Option<bool> {
        let word = self.get(key, |word| word.keyword(&["forward", "backward"]));
        if word != Ok(None) {
            self.0
                .iter()
                .flat_map(|options| options.peek(key))
                .for_each(|field| _ = field.mark_for_vehicles());
        }
        let faulty =
            "a faulty orientation is not heeded, so a robot may be sent along the lane the wrong way round";
        Some(notes.or_explain(word, faulty, key)? == "backward")
    }
}

/// The one of a level's `vertices` that a lane or a measurement names.
fn numbered<'v, T>(vertices: &'v [T], end: Value<'_>) -> Result<&'v T, LayoutError> {
    let (index, count) = (end.whole()?, vertices.len());
    let unknown = || end.error(format!("this names vertex {index}, but its level has {count}, from 0"));
    vertices.get(index as usize).ok_or_else(unknown)
}

struct Reader<'a> {
    notes: &'a mut Notes,
    site: Site,
    lifts: Lifts,
}

impl Reader<'_> {
    /// A vertex without a name is called after its level and its `index` there.
    fn vertex(
        &mut self,
        name: Option<&str>,
        (level, index): (&str, usize),
        position: Point,
        options: Options<'_>,
    ) -> Result<VertexId, LayoutError> {
        let name = name.map_or_else(|| format!("{level}:{index}"), str::to_owned);
        let vertex = self.site.builder.add_vertex(&name, position, level)?;
        for key in STATION_FLAGS {
            if options.get(key, Value::flag)? == Some(true) {
                self.site.add_to_station(&name, vertex)?;
            }
        }
        for key in STATION_NAMES {
            if let Some(station) = options.get(key, Value::text)? {
                self.site.add_to_station(&station, vertex)?;
                if key == "dock_name" {
                    self.notes.count_once(DOCKS, &station);
                }
            }
        }
        if let Some(group) = options.get("mutex", Value::text)? {
            self.site.groups.named(&group)?.vertices.push(vertex);
        }
        match options.get("is_passthrough_point", Value::flag) {
            Ok(flag) => self.site.no_waiting.extend(flag.unwrap_or(false).then_some(vertex)),
            Err(error) => self.notes.explain("agents may wait on vertices with a faulty flag", &name, error),
        }
        Ok(vertex)
    }

    /// One direction of a lane.
    fn lane(
        &mut self,
        [source, target]: [VertexId; 2],
        is_backward: Option<bool>,
        options: Options<'_>,
        line: usize,
    ) -> Result<(), LayoutError> {
        let speed_limit = options.get("speed_limit", Value::number)?.filter(|&limit| limit > 0.0);
        if let Some(group) = options.get("mutex", Value::text)? {
            self.site.groups.named(&group)?.lanes.push((source, target));
        }
        for (key, warning) in [
            ("door_name", DOORS),
            ("dock_name", DOCKS),
            ("undock_name", DOCKS),
            ("demo_mock_lift_name", MOCK_LIFTS),
        ] {
            if let Some(name) = options.get(key, Value::text).unwrap_or(Some(key.into())) {
                self.notes.count_once(warning, &name);
            }
        }
        self.site.add_lane(Lane { speed_limit, ..self.site.straight(source, target, line) }, Vec::new())?;
        let orientation = is_backward.map(|back| Orientation::Tangential(if back { PI } else { 0.0 }));
        let rule = LaneRule { max_speed: speed_limit, orientation, ..LaneRule::default() };
        self.site.add_lane_rule(Scope::default(), rule);
        Ok(())
    }
}
