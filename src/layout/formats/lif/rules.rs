//! What one entry of a node's or an edge's vehicle properties asks of that type.

use std::f64::consts::PI;

use crate::layout::formats::document::Value;
use crate::layout::formats::notes::Notes;
use crate::layout::rules::{ANGLES, normalised};
use crate::layout::{LaneRule, LayoutError, Orientation, VertexRule};

/// The spellings of a field in 1.0 and in 2.0.
pub(super) const MAX_ROTATION_SPEED: [&str; 2] = ["maxRotationSpeed", "maximumRotationSpeed"];
pub(super) const MIN_HEIGHT: [&str; 2] = ["minHeight", "minimumLoadHandlingDeviceHeight"];
pub(super) const MAX_HEIGHT: [&str; 2] = ["maxHeight", "maximumMobileRobotHeight"];
const ORIENTATIONS: [&str; 3] = ["vehicleOrientation", "mobileRobotOrientations", "vehicleOrientations"];

/// The fields that restrict a vehicle and are not heeded, and what may come of that.
const UNHEEDED: [(&[&str], &str); 6] = [
    (
        &MAX_ROTATION_SPEED,
        "`maxRotationSpeed` (`maximumRotationSpeed`) is not heeded, so a robot may be sent round a curve too fast",
    ),
    (
        &MIN_HEIGHT,
        "`minHeight` (`minimumLoadHandlingDeviceHeight`) is not heeded, so a robot may be sent along an edge with its load too low",
    ),
    (
        &MAX_HEIGHT,
        "`maxHeight` (`maximumMobileRobotHeight`) is not heeded, so a robot may be sent along an edge that is too low for it",
    ),
    (
        &["corridor"],
        "no room is kept for a robot that leaves its edge within a `corridor`, so it may touch another",
    ),
    (
        &["physicalLineGuidedProperty"],
        "an edge with a `physicalLineGuidedProperty` is taken as straight and its `direction` is not passed on, so a robot \
         may touch another or take the wrong branch",
    ),
    (
        &["forbiddenActionTypes"],
        "`forbiddenActionTypes` are not heeded, so an action that is given with a goal may be sent where it is forbidden",
    ),
];

/// How far an angle may be from forwards or backwards, however the file has rounded it.
const ROUNDING: f64 = 0.01;

/// What no fleet heeds, with vehicle types or without.
pub(super) fn note_unheeded(entry: Value<'_>, name: &str, notes: &mut Notes) {
    note_loads(entry, name, notes);
    for (keys, warning) in UNHEEDED {
        if keys.iter().flat_map(|key| entry.peek(key)).any(Value::holds_something) {
            notes.count(warning, name);
        }
    }
    if entry.peek("reentryAllowed").any(|flag| !flag.is_blank() && flag.flag() != Ok(true)) {
        let warning = "`reentryAllowed` is not heeded, so a robot may be taken into the fleet on an edge that forbids it";
        notes.count(warning, name);
    }
}

pub(super) fn of_node(entry: Value<'_>, name: &str, notes: &mut Notes) -> VertexRule {
    let faulty = "a faulty `theta` is not heeded, so a robot may stand in any heading there";
    let heading = notes.or_explain(entry.for_vehicles("theta", radians), faulty, name);
    if heading.is_some() {
        notes.count(
            "`theta` is required only at a goal, so a robot may pass such a node in another heading",
            name,
        );
    }
    VertexRule { heading, ..VertexRule::default() }
}

/// All but the speed limit, which every fleet reads.
pub(super) fn of_edge(entry: Value<'_>, name: &str, notes: &mut Notes) -> LaneRule {
    let faulty =
        "a faulty orientation is not heeded, so a robot may be sent along the edge the wrong way round";
    let orientation = orientation(entry, name, notes);
    let orientation = notes.or_explain(orientation, faulty, name);
    let may_rotate = may_rotate(entry).unwrap_or_else(|error| {
        notes.explain("a faulty `rotationAllowed` or `reachOrientationBeforeEntering` is taken to allow rotation, which takes more room", name, error);
        Some(true)
    });
    LaneRule {
        orientation,
        may_rotate: may_rotate.unwrap_or(false),
        no_turn_before: bars_turns(entry, "rotationAtStartNodeAllowed", name, notes),
        no_turn_after: bars_turns(entry, "rotationAtEndNodeAllowed", name, notes),
        ..LaneRule::default()
    }
}

fn radians(value: Value<'_>) -> Result<f64, LayoutError> {
    value.number_that("an angle in radians, not degrees", |angle| ANGLES.contains(&angle))
}

/// Whether the vehicle may turn while it drives the edge. 2.0 says the opposite of 1.0.
pub(super) fn may_rotate(entry: Value<'_>) -> Result<Option<bool>, LayoutError> {
    let [old, new] =
        ["rotationAllowed", "reachOrientationBeforeEntering"].map(|key| entry.for_vehicles(key, Value::flag));
    Ok(old?.max(new?.map(|is_reached_before| !is_reached_before)))
}

/// A lane has one orientation or, without one, may be driven forwards and backwards.
fn orientation(entry: Value<'_>, name: &str, notes: &mut Notes) -> Result<Option<Orientation>, LayoutError> {
    let kind = entry.for_vehicles("orientationType", |kind| kind.keyword(&["TANGENTIAL", "GLOBAL"]));
    let angles = entry.for_vehicles(entry.spelling(&ORIENTATIONS), |given| match given.items() {
        Ok(items) => items.map(radians).collect(),
        Err(_) => Ok(vec![radians(given)?]),
    })?;
    let angles: Vec<f64> = angles.unwrap_or_default();
    let Some(&first) = angles.first() else { return Ok(None) };
    let bend = |angle: &f64| normalised(*angle).abs();
    let is_both_ways =
        [0.0, PI].iter().all(|way| angles.iter().any(|angle| (bend(angle) - way).abs() < ROUNDING));
    let (orientation, used) = match kind? {
        Some("GLOBAL") => (Some(Orientation::Global(first)), 1),
        _ if is_both_ways => (None, 2),
        _ => (
            angles.iter().copied().min_by(|a, b| bend(a).total_cmp(&bend(b))).map(Orientation::Tangential),
            1,
        ),
    };
    if angles.len() > used {
        notes.count("not all of an edge's several orientations are used, which may cut off routes", name);
    }
    Ok(orientation)
}

fn bars_turns(entry: Value<'_>, key: &str, name: &str, notes: &mut Notes) -> bool {
    match entry.for_vehicles(key, |value| value.keyword(&["NONE", "CCW", "CW", "BOTH"])) {
        Ok(None | Some("BOTH")) => false,
        Ok(Some("NONE")) => true,
        Ok(Some(_)) => {
            let warning = "`CW` and `CCW` are taken as `BOTH`: a robot is told which heading to turn to, and may hit \
                something unless it picks the allowed way round itself";
            notes.count(warning, name);
            false
        }
        Err(error) => {
            notes.explain(
                "a faulty rotation at a node is taken as `NONE`, which may cut off routes",
                name,
                error,
            );
            true
        }
    }
}

fn note_loads(entry: Value<'_>, name: &str, notes: &mut Notes) {
    let restricts = |restriction: Value<'_>| {
        let is_barred = |key| restriction.peek(key).any(|value| value.flag() != Ok(true));
        let names_loads = |names: Value<'_>| names.items().is_ok_and(|mut names| names.next().is_some());
        is_barred("loaded") || is_barred("unloaded") || restriction.peek("loadSetNames").any(names_loads)
    };
    if entry.peek("loadRestriction").any(restricts) {
        notes.count(
            "`loadRestriction` is not heeded, so a robot may be sent where its load is not allowed",
            name,
        );
    }
}
