//! What a plant model asks of vehicles. An envelope's key is the name of a vehicle type.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::f64::consts::PI;
use std::sync::Arc;

use super::MM_PER_METRE;
use super::routing::properties;
use crate::layout::formats::document::Value;
use crate::layout::formats::notes::Notes;
use crate::layout::geometry::polygon;
use crate::layout::rules::check_envelope;
use crate::layout::{LaneRule, LayoutError, Orientation, Point, VertexRule};

/// Each side, in mm, of a bounding box that nobody has set.
const DEFAULT_BOX: f64 = 1000.0;

/// The model's only envelope key, unless one of its vehicles does without.
pub(super) fn sole_key(model: Value<'_>) -> Option<Cow<'_, str>> {
    fn text<'a>(element: Value<'a>, key: &str) -> Option<Cow<'a, str>> {
        element.peek(key).next()?.text().ok()
    }
    let envelopes = model.peek("point").chain(model.peek("path")).flat_map(|at| at.peek("vehicleEnvelope"));
    let mut keys: BTreeSet<_> = envelopes.filter_map(|envelope| text(envelope, "key")).collect();
    let key = keys.pop_first().filter(|_| keys.is_empty())?;
    model.peek("vehicle").all(|vehicle| text(vehicle, "envelopeKey").as_ref() == Some(&key)).then_some(key)
}

pub(super) fn note_bounding_box(point: Value<'_>, name: &str, notes: &mut Notes) {
    let is_set = |bounds: Value<'_>| {
        let mut sides = ["length", "width", "height"].into_iter().flat_map(|side| bounds.peek(side));
        sides.any(|size| size.number() != Ok(DEFAULT_BOX))
    };
    if point.peek("maxVehicleBoundingBox").any(is_set) {
        let warning = "`maxVehicleBoundingBox` is not heeded, so a robot may be sent to a point that is too small for it";
        notes.count(warning, name);
    }
}

/// All but the envelopes.
pub(super) fn of_point(point: Value<'_>, name: &str, notes: &mut Notes) -> VertexRule {
    let faulty =
        "a faulty `vehicleOrientationAngle` is not heeded, so a robot may stand in any heading there";
    let heading = notes.or_explain(point.for_vehicles("vehicleOrientationAngle", radians), faulty, name);
    VertexRule { heading: heading.flatten(), ..VertexRule::default() }
}

/// All but the envelopes and the speed limit. The router of openTCS has a vehicle back along a path
/// that it takes in reverse, and the properties of its VDA 5050 driver can say otherwise.
pub(super) fn of_path(path: Value<'_>, is_reverse: bool, name: &str, notes: &mut Notes) -> LaneRule {
    let (angle, direction) = if is_reverse { (PI, ".reverse") } else { (0.0, ".forward") };
    let faulty =
        "a faulty `vda5050:` property is not heeded, so a robot may lie otherwise on the path than planned";
    let given = notes.or_explain(property(path, ["vda5050:orientation", direction], radians), faulty, name);
    let kind = property(path, ["vda5050:orientationType", direction], |kind| {
        kind.keyword(&["TANGENTIAL", "GLOBAL"])
    });
    let orientation = match (given.flatten(), notes.or_explain(kind, faulty, name)) {
        (Some(heading), Some("GLOBAL")) => Orientation::Global(heading),
        (given, _) => Orientation::Tangential(given.unwrap_or(angle)),
    };
    let may_rotate = property(path, ["vda5050:rotationAllowed", direction], Value::flag);
    LaneRule {
        orientation: Some(orientation),
        may_rotate: notes.or_explain(may_rotate, faulty, name).unwrap_or(false),
        ..LaneRule::default()
    }
}

fn property<'a, T>(
    element: Value<'a>,
    [name, direction]: [&str; 2],
    convert: impl FnOnce(Value<'a>) -> Result<T, LayoutError>,
) -> Result<Option<T>, LayoutError> {
    let found = properties(element, name).find(|(rest, _)| rest.eq_ignore_ascii_case(direction));
    found.map_or(Ok(None), |(_, entry)| entry.mark_for_vehicles().optional("value", convert))
}

/// The model has degrees, and `NaN` for any angle.
fn radians(value: Value<'_>) -> Result<Option<f64>, LayoutError> {
    if value.keyword(&["NaN"]).is_ok() {
        return Ok(None);
    }
    let degrees = value.number_that("from -360 to 360 degrees", |degrees| degrees.abs() <= 360.0)?;
    Ok(Some(degrees.to_radians()))
}

/// The envelopes of a point or a path, each with its key.
pub(super) fn envelopes<'a>(element: Value<'a>, name: &str, notes: &mut Notes) -> Vec<Keyed<'a>> {
    let read = |entry: Value<'a>| {
        let envelope = envelope(entry.mark_for_vehicles(), name, notes);
        notes.or_explain(envelope, "a faulty envelope is left out, so no room is kept for it", name)
    };
    element.peek("vehicleEnvelope").filter_map(read).collect()
}

type Keyed<'a> = (Cow<'a, str>, Arc<[Point]>);

fn envelope<'a>(entry: Value<'a>, name: &str, notes: &mut Notes) -> Result<Option<Keyed<'a>>, LayoutError> {
    let corner = |corner: Value<'_>| {
        Ok([corner.require("x")?.number()?, corner.require("y")?.number()?].map(|mm| mm / MM_PER_METRE))
    };
    let key = entry.require("key")?.text()?;
    let mut corners = entry.all("vertex").map(corner).collect::<Result<Vec<_>, LayoutError>>()?;
    corners.dedup();
    if corners.first() == corners.last() {
        corners.pop();
    }
    // To openTCS, too, such an envelope is empty.
    if corners.len() < 3 {
        return Ok(None);
    }
    if let Err(error) = check_envelope(Some(&corners)) {
        let bound = |pick: fn(f64, f64) -> f64| {
            corners.iter().fold(corners[0], |bound, [x, y]| [pick(bound[0], *x), pick(bound[1], *y)])
        };
        corners = polygon::rectangle(bound(f64::min), bound(f64::max)).into();
        check_envelope(Some(&corners)).map_err(|_| entry.error(&error.cause))?;
        notes.explain("the rectangle around a faulty envelope stands in for it", name, error.cause);
    }
    Ok(Some((key, corners.into())))
}
