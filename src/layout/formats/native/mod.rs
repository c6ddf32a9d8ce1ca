//! The product's own JSON form: the API's `Layout` message, with all that other formats can hold.

mod rules;

use serde_json::{Map, Value as Json, json};

use super::document::Value;
use crate::layout::grid::Frame;
use crate::layout::rows::Rows;
use crate::layout::{Edge, EdgeOptions, Layout, LayoutBuilder, LayoutError, Location, Region, VertexId};

pub(super) fn read(root: Value<'_>) -> Result<Layout, LayoutError> {
    let mut layout = match (root.get("grid")?, root.get("graph")?, root.get("movingai_map")?) {
        (Some(value), None, None) => value.read(grid)?,
        (None, Some(value), None) => value.read(graph)?,
        (None, None, Some(value)) => value
            .read(|text| Layout::from_map_text(text.raw_text()?).map_err(|error| error.within("the map")))?,
        _ => return Err(root.error("give one of `grid`, `graph` and `movingai_map`")),
    };
    if let Some(size) = root.get("cell_size")? {
        layout = size.read(|size| layout.with_cell_size(size.positive()?))?;
    }
    if let Some(list) = root.get("stations")? {
        let stations = list.items()?.map(|entry| station(&layout, entry)).collect::<Result<_, _>>()?;
        layout = list.read(|_| layout.with_stations(stations))?;
    }
    if let Some(list) = root.get("exclusive_zones")? {
        let zones = list.items()?.map(|entry| zone(&layout, entry)).collect::<Result<_, _>>()?;
        layout = list.read(|_| layout.with_zones(zones))?;
    }
    let no_waiting = vertices(&layout, root.list("no_waiting")?)?;
    layout = layout.with_no_waiting(no_waiting)?;
    if let Some(list) = root.get("lane_costs")? {
        let costs = list.items()?.map(|entry| {
            let (source, target) = lane(&layout, entry)?;
            Ok((source, target, entry.require("cost")?.positive()?))
        });
        let costs = costs.collect::<Result<Vec<_>, LayoutError>>()?;
        layout = list.read(|_| layout.with_lane_costs(costs))?;
    }
    let locked =
        root.list("locked_lanes")?.map(|entry| lane(&layout, entry)).collect::<Result<Vec<_>, _>>()?;
    let rules = rules::read(root, &layout)?;
    Ok(layout.with_locked_lanes(locked).with_vehicle_rules(rules))
}

fn grid(value: Value<'_>) -> Result<Layout, LayoutError> {
    let mut rows = Rows::default();
    for row in value.require("rows")?.items()? {
        row.read(|row| rows.push(row.raw_text()?))?;
    }
    let frame = value.optional("frame", |frame| {
        let [x, y, yaw] = ["x", "y", "yaw"].map(|key| frame.optional(key, Value::number));
        Frame::new(frame.require("cell_size")?.positive()?, [x?, y?, yaw?].map(Option::unwrap_or_default))
    })?;
    rows.finish(frame)
}

fn graph(value: Value<'_>) -> Result<Layout, LayoutError> {
    let mut builder = LayoutBuilder::default();
    for vertex in value.require("vertices")?.items()? {
        let name = vertex.require("name")?.text()?;
        let level = vertex.optional("level", Value::text)?.unwrap_or_default();
        vertex.read(|_| builder.add_vertex(&name, point(vertex)?, &level))?;
    }
    // Edges mostly come grouped by their source, which then needs looking up only once.
    let mut last = None;
    for edge in value.list("edges")? {
        let name = edge.require("source")?.text()?;
        let source = match last {
            Some((known, vertex)) if known == name => vertex,
            _ => edge.read(|_| builder.vertex(&name))?,
        };
        last = Some((name, source));
        let target = edge.read(|_| builder.vertex(&edge.require("target")?.text()?))?;
        let options = EdgeOptions::new(edge.optional("travel_time", Value::positive)?, None);
        let via = edge.list("via")?.map(point).collect::<Result<Vec<_>, _>>()?;
        let back = via.iter().rev().copied().collect();
        edge.read(|_| builder.connect_via(source, target, via, options))?;
        if edge.optional("two_way", Value::flag)? == Some(true) {
            edge.read(|_| builder.connect_via(target, source, back, options))?;
        }
    }
    builder.build()
}

pub(super) fn point(value: Value<'_>) -> Result<[f64; 2], LayoutError> {
    // A coordinate of 0 may be left out, as protobuf's JSON does.
    let coordinate =
        |key| if value.has(key) { value.require(key)?.number() } else { value.get(key).map(|_| 0.0) };
    Ok([coordinate("x")?, coordinate("y")?])
}

fn vertex(layout: &Layout, value: Value<'_>) -> Result<VertexId, LayoutError> {
    let location = match (value.get("cell")?, value.get("name")?, value.get("station")?) {
        (Some(cell), None, None) => Location::cell(cell.require("x")?.whole()?, cell.require("y")?.whole()?),
        (None, Some(name), None) => Location::name(name.text()?),
        (None, None, Some(name)) => Location::station(name.text()?),
        _ => return Err(value.error("a location needs one of `cell`, `name` and `station`")),
    };
    layout.resolve(&location).map_err(|error| value.error(error))
}

fn lane(layout: &Layout, entry: Value<'_>) -> Result<(VertexId, VertexId), LayoutError> {
    let (source, target) =
        (vertex(layout, entry.require("source")?)?, vertex(layout, entry.require("target")?)?);
    entry.read(|_| layout.lane(source, target))?;
    Ok((source, target))
}

fn vertices<'a>(
    layout: &Layout,
    list: impl Iterator<Item = Value<'a>>,
) -> Result<Vec<VertexId>, LayoutError> {
    list.map(|location| vertex(layout, location)).collect()
}

fn station(layout: &Layout, entry: Value<'_>) -> Result<Region, LayoutError> {
    Ok(Region::new(entry.require("name")?.text()?, vertices(layout, entry.require("vertices")?.items()?)?))
}

fn zone(layout: &Layout, entry: Value<'_>) -> Result<Region, LayoutError> {
    let flag = |key| entry.optional(key, Value::flag).map(Option::unwrap_or_default);
    Ok(Region {
        name: entry.require("name")?.text()?.into(),
        vertices: vertices(layout, entry.list("vertices")?)?,
        lanes: entry.list("lanes")?.map(|entry| lane(layout, entry)).collect::<Result<_, _>>()?,
        same_direction: flag("same_direction")?,
        separate: flag("separate")?,
    })
}

impl Layout {
    /// The layout in the product's own JSON form, one item to a line. It reads back the same, but
    /// that names lose the blanks around them and have their accents composed.
    pub fn to_json(&self) -> String {
        let graph = self.graph();
        let form = match self.grid() {
            Some(grid) => {
                let frame = grid.frame().map(|&Frame { cell_size, origin: [x, y, yaw] }| {
                    format!("\"frame\": {},\n", json!({ "cell_size": cell_size, "x": x, "y": y, "yaw": yaw }))
                });
                format!(
                    "\"grid\": {{\n{}{}\n}}",
                    frame.unwrap_or_default(),
                    list("rows", grid.rows().map(Json::from))
                )
            }
            None => {
                let vertices = list("vertices", graph.vertices().map(|vertex| self.vertex_json(vertex)));
                let edges = list("edges", graph.edges().iter().map(|edge| self.edge_json(edge)));
                format!("\"graph\": {{\n{vertices},\n{edges}\n}}")
            }
        };
        let lane = |source, target| json!({ "source": self.location_json(source), "target": self.location_json(target) });
        let region = |region: &Region| {
            let locations: Vec<_> =
                region.vertices.iter().map(|&vertex| self.location_json(vertex)).collect();
            let mut entry = json!({ "name": region.name, "vertices": locations });
            if !region.lanes.is_empty() {
                entry["lanes"] = region.lanes.iter().map(|&(source, target)| lane(source, target)).collect();
            }
            for (key, flag) in [("same_direction", region.same_direction), ("separate", region.separate)] {
                if flag {
                    entry[key] = flag.into();
                }
            }
            entry
        };
        let costs = graph.edges().iter().filter(|edge| edge.lane_cost != 1.0).map(|edge| {
            let mut entry = lane(edge.source, edge.target);
            entry["cost"] = short(edge.lane_cost);
            entry
        });
        let mut sections = vec![
            form,
            list("stations", self.stations().iter().map(region)),
            list("exclusive_zones", self.zones().iter().map(region)),
            list("lane_costs", costs),
            list("locked_lanes", self.locked_lanes().iter().map(|&(source, target)| lane(source, target))),
        ];
        if !self.no_waiting().is_empty() {
            sections
                .push(list("no_waiting", self.no_waiting().iter().map(|&vertex| self.location_json(vertex))));
        }
        sections.extend(rules::write(self));
        format!("{{\n{}\n}}\n", sections.join(",\n"))
    }

    fn vertex_json(&self, vertex: VertexId) -> Json {
        let [x, y] = self.position(vertex);
        let mut fields = Map::from_iter([("name".into(), self.label(vertex).into())]);
        fields.extend([("x".into(), x.into()), ("y".into(), y.into())]);
        fields.extend(
            Some(self.level(vertex))
                .filter(|level| !level.is_empty())
                .map(|level| ("level".into(), level.into())),
        );
        fields.into()
    }

    fn edge_json(&self, edge: &Edge) -> Json {
        let [source, target] = [edge.source, edge.target].map(|vertex| self.label(vertex));
        let mut entry = json!({ "source": source, "target": target, "travel_time": short(edge.travel_time) });
        let via = self.curve(edge.source, edge.target);
        if !via.is_empty() {
            entry["via"] = via.iter().map(|[x, y]| json!({ "x": x, "y": y })).collect();
        }
        entry
    }

    fn location_json(&self, vertex: VertexId) -> Json {
        match self.location(vertex) {
            Location::Cell(cell) => json!({ "cell": { "x": cell.x, "y": cell.y } }),
            Location::Name(name) => json!({ "name": name }),
            Location::Station(name) => json!({ "station": name }),
        }
    }
}

/// 0.1 as 0.1, where widening the `f32` would give 0.10000000149.
fn short(number: f32) -> Json {
    number.to_string().parse().unwrap_or(f64::from(number)).into()
}

fn list(key: &str, items: impl Iterator<Item = Json>) -> String {
    let mut text = format!("\"{key}\": [");
    for (index, item) in items.enumerate() {
        text += if index == 0 { "\n  " } else { ",\n  " };
        text += &item.to_string();
    }
    let end = if text.ends_with('[') { "]" } else { "\n]" };
    text + end
}
