//! What one entry of a node's or an edge's vehicle properties asks of that type.

use crate::layout::formats::document::Value;
use crate::layout::formats::notes::Notes;
use crate::layout::rules::ANGLES;
use crate::layout::{LaneRule, LayoutError, Orientation, VertexRule};

/// The fields that restrict a vehicle and are not heeded, and what may come of that.
const UNHEEDED: [(&str, &str); 4] = [
    ("maxRotationSpeed", "`maxRotationSpeed` is not heeded, so a robot may be sent round a curve too fast"),
    ("minHeight", "`minHeight` is not heeded, so a robot may be sent along an edge with its load too low"),
    ("maxHeight", "`maxHeight` is not heeded, so a robot may be sent along an edge that is too low for it"),
    (
        "corridor",
        "no room is kept for a robot that leaves its edge within a `corridor`, so it may touch another",
    ),
];

pub(super) fn of_node(entry: Value<'_>, name: &str, notes: &mut Notes) -> VertexRule {
    note_loads(entry, name, notes);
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
    note_loads(entry, name, notes);
    for (key, warning) in UNHEEDED {
        if entry.peek(key).any(|value| !value.is_blank()) {
            notes.count(warning, name);
        }
    }
    let faulty =
        "a faulty orientation is not heeded, so a robot may be sent along the edge the wrong way round";
    let orientation = notes.or_explain(orientation(entry), faulty, name);
    let may_rotate = entry.for_vehicles("rotationAllowed", Value::flag).unwrap_or_else(|error| {
        notes.explain("a faulty `rotationAllowed` is taken as true, which takes more room", name, error);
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

fn orientation(entry: Value<'_>) -> Result<Option<Orientation>, LayoutError> {
    let kind = entry.for_vehicles("orientationType", |kind| kind.keyword(&["TANGENTIAL", "GLOBAL"]));
    let Some(angle) = entry.for_vehicles("vehicleOrientation", radians)? else { return Ok(None) };
    Ok(Some(if kind? == Some("GLOBAL") {
        Orientation::Global(angle)
    } else {
        Orientation::Tangential(angle)
    }))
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
