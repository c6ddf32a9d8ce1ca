//! Nav2 route graphs: GeoJSON with a point for each node and a line for each one-way edge, in metres.

use std::borrow::Cow;

use super::document::Value;
use super::notes::Notes;
use super::site::{Lane, Site};
use crate::layout::error::quote;
use crate::layout::geometry::{CURVE_TOLERANCE, Point, distance_to_line};
use crate::layout::{LaneRule, Layout, LayoutError, Scope, VertexId};

/// The frame of a node that names none.
const DEFAULT_FRAME: &str = "map";
/// No edge of a real site is this short in metres, and none is longer in degrees.
const TINY: f64 = 0.01;

pub(super) fn read(root: Value<'_>, notes: &mut Notes) -> Result<Layout, LayoutError> {
    root.get("type")?;
    let mut reader = Reader { notes, site: Site::default(), frame: None, longest: 0.0 };
    let mut edges = Vec::new();
    for feature in root.require("features")?.items()? {
        feature.get("type")?;
        let geometry = feature.get("geometry")?;
        let kind = geometry.map(|geometry| geometry.require("type")).transpose()?;
        match (geometry, kind.and_then(|kind| kind.keyword(&["Point", "LineString", "MultiLineString"]).ok())) {
            (Some(geometry), Some("Point")) => feature.read(|feature| reader.node(feature, geometry))?,
            (Some(geometry), Some(_)) => edges.push((feature, geometry)),
            _ => reader.notes.count(
                "features that are neither points nor lines are left out, so robots are not kept off an area that one marks",
                &format!("line {}", feature.line()),
            ),
        }
    }
    for (feature, geometry) in edges {
        feature.read(|feature| reader.edge(feature, geometry))?;
    }
    if reader.longest > 0.0 && reader.longest < TINY {
        reader
            .notes
            .warn("every edge is shorter than 1 cm: the coordinates are taken as metres, but may be degrees");
    }
    reader.site.build(reader.notes)
}

struct Reader<'a> {
    notes: &'a mut Notes,
    site: Site,
    /// That of the first node.
    frame: Option<String>,
    /// Of the edges, in metres.
    longest: f64,
}

impl Reader<'_> {
    fn node(&mut self, feature: Value<'_>, geometry: Value<'_>) -> Result<(), LayoutError> {
        let properties = feature.require("properties")?;
        let name = properties.require("id")?.whole()?.to_string();
        let frame = properties.optional("frame", Value::text)?.unwrap_or(Cow::Borrowed(DEFAULT_FRAME));
        let frame = frame.trim_start_matches('/');
        let first = self.frame.get_or_insert_with(|| frame.to_owned());
        if first != frame {
            return Err(properties.error(format!(
                "node {name} is in the `frame` {}, and the first node in {}; the file does not say how they lie to \
                 each other, so bring all nodes into one",
                quote(frame),
                quote(first)
            )));
        }
        self.site.builder.add_vertex(&name, point(geometry.require("coordinates")?)?, "")?;
        self.note_operations(properties, &name);
        Ok(())
    }

    fn vertex(&self, properties: Value<'_>, key: &str) -> Result<VertexId, LayoutError> {
        let id = properties.require(key)?;
        id.read(|id| self.site.builder.vertex(&id.whole()?.to_string()))
    }

    fn edge(&mut self, feature: Value<'_>, geometry: Value<'_>) -> Result<(), LayoutError> {
        let properties = feature.require("properties")?;
        let name = properties.optional("id", Value::text)?.unwrap_or_default();
        let (source, target) = (self.vertex(properties, "startid")?, self.vertex(properties, "endid")?);
        let lane = self.site.straight(source, target, feature.line());
        self.longest = self.longest.max(lane.length);
        if geometry.get("coordinates")?.is_some_and(is_bent) {
            let warning = "edges are straight from node to node, as in Nav2, and do not go round what their line goes round";
            self.notes.count(warning, &name);
        }
        self.note_operations(properties, &name);
        let metadata = properties.get("metadata")?;
        let amount = |key| {
            let given = metadata.map_or(Ok(None), |metadata| metadata.optional(key, Value::not_negative));
            given.map(|amount| amount.filter(|&amount| amount > 0.0))
        };
        let speed_limit = amount("abs_speed_limit")?;
        // Nav2 documents a percentage, and its own sample graph has a fraction.
        let share = amount("speed_limit")?.map(|limit| if limit > 1.0 { limit / 100.0 } else { limit });
        let share = share.filter(|&share| share < 1.0);
        if share.is_some() {
            let warning = "a `speed_limit` is a share of the top speed and only deters from the edge, so a robot may drive \
                it too fast unless `abs_speed_limit` gives m/s";
            self.notes.count(warning, &name);
        }
        let score = match properties.optional("overridable", Value::flag)? {
            Some(false) => properties.require("cost")?.positive()?,
            _ => lane.length / share.unwrap_or(1.0) + amount("penalty")?.unwrap_or(0.0),
        };
        let cost = (lane.length > 0.0).then(|| (score / lane.length).clamp(1e-3, 1e6));
        self.site.add_lane(Lane { speed_limit, cost, ..lane }, Vec::new())?;
        self.site.add_lane_rule(Scope::default(), LaneRule { max_speed: speed_limit, ..LaneRule::default() });
        Ok(())
    }

    fn note_operations(&mut self, properties: Value<'_>, name: &str) {
        if properties.peek("operations").any(Value::holds_something) {
            let warning = "`operations` are not started or waited for, so a robot may pass a stop or be sent into a shut door";
            self.notes.count(warning, name);
        }
    }
}

fn point(coordinates: Value<'_>) -> Result<Point, LayoutError> {
    let mut numbers = coordinates.items()?;
    match (numbers.next(), numbers.next(), numbers.nth(1)) {
        (Some(x), Some(y), None) => Ok([x.number()?, y.number()?]),
        _ => Err(coordinates.error("a position must be [x, y] or [x, y, z]")),
    }
}

/// Whether a line, or the parts of one, leave the chord between its ends. Nav2 never reads them, so they may be faulty.
fn is_bent(coordinates: Value<'_>) -> bool {
    fn items(list: Value<'_>) -> impl Iterator<Item = Value<'_>> {
        list.items().into_iter().flatten()
    }
    let positions = items(coordinates).flat_map(|item| std::iter::once(item).chain(items(item)));
    let points: Vec<_> = positions.filter_map(|position| point(position).ok()).collect();
    let [start, inner @ .., end] = &points[..] else { return false };
    inner.iter().any(|&point| distance_to_line(point, *start, &[], *end) > CURVE_TOLERANCE)
}
