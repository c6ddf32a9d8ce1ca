//! What a plant model tells its own router, scheduler and devices.

use crate::layout::formats::document::Value;
use crate::layout::formats::notes::Notes;

/// The starts of the names of properties that are not heeded, and what may come of that.
const UNHEEDED: [(&str, &str); 2] = [
    (
        "tcs:blockEntryDirection",
        "`tcs:blockEntryDirection` is not heeded, so robots share a same-direction block exactly if they enter it from one point",
    ),
    (
        "vda5050:action",
        "a `vda5050:action` is not passed on, so a vehicle may leave out what is required there",
    ),
];

/// The properties of `element` whose names start with `prefix`, each with the rest of its name.
pub(super) fn properties<'a>(element: Value<'a>, prefix: &str) -> impl Iterator<Item = (&'a str, Value<'a>)> {
    element.peek("property").filter_map(move |entry| {
        let (start, rest) = entry.peek("name").next()?.raw_text().ok()?.split_at_checked(prefix.len())?;
        start.eq_ignore_ascii_case(prefix).then_some((rest, entry))
    })
}

/// The routing groups that may not drive a path in one direction. The default group has no name.
pub(super) fn barred_groups<'a>(
    path: Value<'a>,
    is_reverse: bool,
    name: &str,
    notes: &mut Notes,
) -> Vec<&'a str> {
    let mut groups = Vec::new();
    let prefix = if is_reverse { "tcs:routingCostReverse" } else { "tcs:routingCostForward" };
    for (group, entry) in properties(path, prefix) {
        // The router leaves out an edge whose cost is any other text, too.
        let warning = if entry.peek("value").any(|cost| cost.number().is_ok()) {
            "a finite `tcs:routingCost` is not heeded, so robots may be sent along a path that the plant avoids"
        } else {
            groups.push(group);
            entry.mark().all("name").chain(entry.all("value")).for_each(drop);
            match group {
                "" => {
                    "directions whose `tcs:routingCost` is `Infinity`, or no number, start closed to all robots"
                }
                _ => {
                    "a direction that `tcs:routingCost` bars for a routing group is closed only to the vehicle type of \
                    that name, so other robots of the group may be sent along it"
                }
            }
        };
        notes.count(warning, name);
    }
    groups
}

/// Warns of what a point or a path asks for and does not get.
pub(super) fn note_unheeded(element: Value<'_>, name: &str, notes: &mut Notes) {
    if element.has("peripheralOperation") {
        let warning =
            "a `peripheralOperation` is not started or waited for, so a robot may be sent into a shut door";
        notes.count(warning, name);
    }
    for (prefix, warning) in UNHEEDED {
        if properties(element, prefix).next().is_some() {
            notes.count(warning, name);
        }
    }
}

/// Warns of the whole elements that restrict motion and are not read.
pub(super) fn note_unread(model: Value<'_>, notes: &mut Notes) {
    for (key, warning) in [
        (
            "vehicle",
            "the model's vehicles are not read, so their sizes and speeds count only if they are given as vehicle types",
        ),
        ("staticRoute", "a `staticRoute` is not heeded, so robots may take another way between its ends"),
    ] {
        for element in model.peek(key) {
            notes.count(
                warning,
                element.peek("name").find_map(|name| name.raw_text().ok()).unwrap_or_default(),
            );
        }
    }
}
