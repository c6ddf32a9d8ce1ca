//! openTCS plant models: points, paths, locations and blocks, in mm and mm/s.

mod drawing;
mod heights;
mod routing;
mod rules;

use std::borrow::Cow;
use std::collections::HashMap;

use super::document::Value;
use super::notes::Notes;
use super::site::{Lane, Site};
use crate::layout::error::quote;
use crate::layout::text::compose;
use crate::layout::{LaneRule, Layout, LayoutError, Scope, VertexId, VertexRule, limits};
use drawing::{Drawing, Shape};
use heights::Heights;

const MM_PER_METRE: f64 = 1000.0;

pub(super) fn read(model: Value<'_>, notes: &mut Notes) -> Result<Layout, LayoutError> {
    if model.has("element") && !model.has("point") {
        return Err(model.error(
            "this is the old `.opentcs` format, which openTCS 4.15 dropped; open it in the Plant Overview of openTCS 4.8 \
             to 4.14, and save it as an XML model",
        ));
    }
    routing::note_unread(model, notes);
    let members = model.all("block").flat_map(|block| block.all("member"));
    let held = members.map(|member| Ok((member.require("name")?.text()?, None)));
    let held = held.collect::<Result<_, LayoutError>>()?;
    let (drawing, heights) = (Drawing::new(model), Heights::new(model, notes));
    notes.vehicles.sole_type = rules::sole_key(model).map(Cow::into_owned);
    let mut reader = Reader { notes, drawing, heights, site: Site::default(), held, members: 0 };
    model.all("point").try_for_each(|point| point.read(|point| reader.point(point)))?;
    model.all("path").try_for_each(|path| path.read(|path| reader.path(path)))?;
    model.all("location").try_for_each(|location| location.read(|location| reader.location(location)))?;
    model.all("block").try_for_each(|block| block.read(|block| reader.block(block)))?;
    reader.site.build(reader.notes)
}

struct Reader<'a> {
    notes: &'a mut Notes,
    site: Site,
    drawing: Drawing<'a>,
    heights: Heights,
    /// What each member of a block stands for, once it has turned out to be a path or a location.
    held: HashMap<Cow<'a, str>, Option<Held>>,
    /// The vertices and lanes in all blocks, which one location with many links could multiply.
    members: usize,
}

#[derive(Default)]
struct Held {
    vertices: Vec<VertexId>,
    lanes: Vec<(VertexId, VertexId)>,
}

impl Reader<'_> {
    fn hold(&mut self, name: &str, vertices: &[VertexId], lanes: &[(VertexId, VertexId)]) {
        if let Some(held) = self.held.get_mut(name) {
            let held = held.get_or_insert_default();
            held.vertices.extend(vertices);
            held.lanes.extend(lanes);
        }
    }

    /// Whom an envelope with this key is for.
    fn scope<'k>(&self, key: &'k str) -> Scope<'k> {
        let is_for_all = self.notes.vehicles.sole_type.is_some();
        Scope { vehicle_type: if is_for_all { "" } else { key }, is_reserved: false }
    }

    fn point(&mut self, point: Value<'_>) -> Result<(), LayoutError> {
        let name = point.require("name")?.text()?;
        let coordinate = |key, before_version_6| {
            let key = if point.has(before_version_6) { before_version_6 } else { key };
            Ok::<_, LayoutError>(point.require(key)?.number()? / MM_PER_METRE)
        };
        let position = [coordinate("positionX", "xPosition")?, coordinate("positionY", "yPosition")?];
        let vertex = self.site.builder.add_vertex(&name, position, self.heights.level(point))?;
        let kinds = ["HALT_POSITION", "PARK_POSITION", "REPORT_POSITION"];
        match point.optional("type", |kind| kind.keyword(&kinds))? {
            Some("PARK_POSITION") => self.site.add_to_station(&name, vertex)?,
            Some("REPORT_POSITION") => self.site.no_waiting.push(vertex),
            _ => {}
        }
        routing::note_unheeded(point, &name, self.notes);
        rules::note_bounding_box(point, &name, self.notes);
        let rule = rules::of_point(point, &name, &mut self.site.vehicle_notes);
        self.site.rules.add_vertex(vertex, Scope::default(), rule);
        for (key, corners) in rules::envelopes(point, &name, &mut self.site.vehicle_notes) {
            let rule = VertexRule { envelope: Some(corners), ..VertexRule::default() };
            self.site.rules.add_vertex(vertex, self.scope(&key), rule);
        }
        Ok(())
    }

    fn vertex(&self, element: Value<'_>, key: &str) -> Result<VertexId, LayoutError> {
        self.site.builder.vertex(&element.require(key)?.text()?)
    }

    fn path(&mut self, path: Value<'_>) -> Result<(), LayoutError> {
        let name = path.require("name")?.text()?;
        let (source, target) = (self.vertex(path, "sourcePoint")?, self.vertex(path, "destinationPoint")?);
        let mut lane = self.site.straight(source, target, path.line());
        let (ends, mut via) = (self.site.ends(&lane), Vec::new());
        if let Some(Shape { controls, curve }) = self.drawing.shape(&name, path, ends) {
            let course = self.site.curves.course(&name, ends, &controls, curve, self.notes);
            (via, lane.length) = (course.via, course.length);
        }
        if let Some(length) = path.optional("length", Value::not_negative)?.filter(|&length| length > 0.0) {
            lane.length = length / MM_PER_METRE;
        }
        lane.locked = path.optional("locked", Value::flag)?.unwrap_or(false);
        let forward = path.require("maxVelocity")?.not_negative()?;
        let reverse = path.optional("maxReverseVelocity", Value::not_negative)?.unwrap_or(0.0);
        routing::note_unheeded(path, &name, self.notes);
        let mut lanes = Vec::new();
        let envelopes = rules::envelopes(path, &name, &mut self.site.vehicle_notes);
        for (source, target, speed, is_reverse) in
            [(source, target, forward, false), (target, source, reverse, true)]
        {
            if speed > 0.0 {
                let speed_limit = Some(speed / MM_PER_METRE);
                let barred = routing::barred_groups(path, is_reverse, &name, self.notes);
                let locked = lane.locked || barred.contains(&"");
                self.site.add_lane(
                    Lane { source, target, speed_limit, locked, is_reverse, ..lane },
                    via.clone(),
                )?;
                for group in barred.into_iter().filter(|group| !group.is_empty()) {
                    let scope = Scope { vehicle_type: &compose(group), is_reserved: false };
                    self.site.add_lane_rule(scope, LaneRule { is_closed: true, ..LaneRule::default() });
                }
                let rule = rules::of_path(path, is_reverse, &name, &mut self.site.vehicle_notes);
                self.site.add_lane_rule(Scope::default(), LaneRule { max_speed: speed_limit, ..rule });
                for (key, corners) in &envelopes {
                    let rule = LaneRule { envelope: Some(corners.clone()), ..LaneRule::default() };
                    self.site.add_lane_rule(self.scope(key), rule);
                }
                lanes.push((source, target));
            }
            via.reverse();
        }
        if lanes.is_empty() {
            self.notes.count("paths with a speed of 0 both ways are left out", &name);
        }
        self.hold(&name, &[], &lanes);
        Ok(())
    }

    fn location(&mut self, location: Value<'_>) -> Result<(), LayoutError> {
        let name = location.require("name")?.text()?;
        let links = location.all("link").map(|link| link.read(|link| self.vertex(link, "point")));
        let vertices = links.collect::<Result<Vec<_>, _>>()?;
        if location.optional("locked", Value::flag)? == Some(true) {
            self.notes.count("locked locations are not stations", &name);
        } else if vertices.is_empty() {
            self.notes.count("locations without a linked point are not stations", &name);
        } else {
            vertices.iter().try_for_each(|&vertex| self.site.add_to_station(&name, vertex))?;
        }
        self.hold(&name, &vertices, &[]);
        Ok(())
    }

    fn block(&mut self, block: Value<'_>) -> Result<(), LayoutError> {
        let name = block.require("name")?.text()?;
        let kind =
            block.optional("type", |kind| kind.keyword(&["SINGLE_VEHICLE_ONLY", "SAME_DIRECTION_ONLY"]))?;
        let before = self.members;
        for member in block.all("member") {
            let member_name = member.require("name")?.text()?;
            let point = self.site.builder.vertex(&member_name).ok();
            let held = self.held.get(member_name.as_ref()).and_then(Option::as_ref);
            if point.is_none() && held.is_none() {
                return Err(
                    member.error(format!("no point, path or location is named {}", quote(&member_name)))
                );
            }
            let (vertices, lanes) = held.map_or((&[][..], &[][..]), |held| (&held.vertices, &held.lanes));
            self.members += point.iter().len() + vertices.len() + lanes.len();
            limits::check(self.members, limits::MAX_EDGES, "members of blocks")?;
            let group = self.site.groups.named(&name)?;
            group.vertices.extend(point.iter().chain(vertices));
            group.lanes.extend(lanes);
            group.same_direction = kind == Some("SAME_DIRECTION_ONLY");
        }
        if self.members == before {
            self.notes.count("blocks that cover no point or path are left out", &name);
        }
        Ok(())
    }
}
