//! The `lane_rules` and `vertex_rules` of the product's own JSON form.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::{lane, list, point, vertex};
use crate::layout::formats::document::Value;
use crate::layout::{LaneRule, Layout, LayoutError, Orientation, Point, Scope, VehicleRules, VertexRule};

pub(super) fn read(root: Value<'_>, layout: &Layout) -> Result<VehicleRules, LayoutError> {
    let mut rules = VehicleRules::default();
    for entry in root.list("lane_rules")? {
        let angles =
            [entry.optional("orientation", Value::number)?, entry.optional("heading", Value::number)?];
        if let [Some(_), Some(_)] = angles {
            return Err(entry.error("give one of `orientation` and `heading`"));
        }
        let rule = LaneRule {
            is_closed: flag(entry, "closed")?,
            max_speed: entry.optional("max_speed", Value::number)?,
            orientation: angles[0].map(Orientation::Tangential).or(angles[1].map(Orientation::Global)),
            envelope: envelope(entry)?,
            no_turn_before: flag(entry, "no_turn_before")?,
            no_turn_after: flag(entry, "no_turn_after")?,
            may_rotate: flag(entry, "may_rotate")?,
        };
        let name = entry.optional("vehicle_type", Value::text)?.unwrap_or_default();
        let scope = Scope { vehicle_type: &name, is_reserved: flag(entry, "reserved")? };
        rules.add_lane(lane(layout, entry)?, scope, rule).map_err(|error| entry.error(error))?;
    }
    for entry in root.list("vertex_rules")? {
        let rule = VertexRule {
            is_closed: flag(entry, "closed")?,
            no_turning: flag(entry, "no_turning")?,
            heading: entry.optional("heading", Value::number)?,
            envelope: envelope(entry)?,
        };
        let name = entry.optional("vehicle_type", Value::text)?.unwrap_or_default();
        let scope = Scope { vehicle_type: &name, is_reserved: flag(entry, "reserved")? };
        let vertex = vertex(layout, entry.require("vertex")?)?;
        rules.add_vertex(vertex, scope, rule).map_err(|error| entry.error(error))?;
    }
    Ok(rules)
}

fn flag(entry: Value<'_>, key: &str) -> Result<bool, LayoutError> {
    entry.optional(key, Value::flag).map(Option::unwrap_or_default)
}

fn envelope(entry: Value<'_>) -> Result<Option<Arc<[Point]>>, LayoutError> {
    let corners = entry.list("envelope")?.map(point).collect::<Result<Vec<_>, _>>()?;
    Ok((!corners.is_empty()).then(|| corners.into()))
}

/// The lists that are not empty.
pub(super) fn write(layout: &Layout) -> impl Iterator<Item = String> {
    let corners = |envelope: &Option<Arc<[Point]>>| -> Option<Json> {
        Some(envelope.as_ref()?.iter().map(|[x, y]| json!({ "x": x, "y": y })).collect())
    };
    let lanes = layout.vehicle_rules().lanes().map(|((source, target), scope, rule)| {
        let mut entry = json!({
            "source": layout.location_json(source), "target": layout.location_json(target),
            "closed": rule.is_closed, "max_speed": rule.max_speed, "envelope": corners(&rule.envelope),
            "no_turn_before": rule.no_turn_before, "no_turn_after": rule.no_turn_after,
            "may_rotate": rule.may_rotate,
        });
        match rule.orientation {
            Some(Orientation::Tangential(angle)) => entry["orientation"] = angle.into(),
            Some(Orientation::Global(angle)) => entry["heading"] = angle.into(),
            None => {}
        }
        finish(entry, scope)
    });
    let vertices = layout.vehicle_rules().vertices().map(|(vertex, scope, rule)| {
        let entry = json!({
            "vertex": layout.location_json(vertex), "closed": rule.is_closed, "no_turning": rule.no_turning,
            "heading": rule.heading, "envelope": corners(&rule.envelope),
        });
        finish(entry, scope)
    });
    let lanes = (lanes.len() > 0).then(|| list("lane_rules", lanes));
    lanes.into_iter().chain((vertices.len() > 0).then(|| list("vertex_rules", vertices)))
}

/// Adds the scope, and drops the fields that say nothing.
fn finish(mut entry: Json, scope: Scope<'_>) -> Json {
    entry["vehicle_type"] = scope.vehicle_type.into();
    entry["reserved"] = scope.is_reserved.into();
    if let Some(fields) = entry.as_object_mut() {
        fields.retain(|_, value| !(value.is_null() || *value == false || *value == ""));
    }
    entry
}
