//! A file of vehicle types, with the fields of the API's `VehicleType`.

use super::document::Value;
use super::native::point;
use super::parse;
use crate::layout::error::quote;
use crate::layout::{Body, LayoutError, VehicleType, decode_text};

/// The name of a file's only type, if it gives none.
const DEFAULT_NAME: &str = "robot";
const FIELDS: [&str; 10] = [
    "name",
    "radius",
    "outline",
    "margin",
    "max_speed",
    "acceleration",
    "turn_rate",
    "max_bend",
    "may_reverse",
    "max_reverse_speed",
];

impl VehicleType {
    /// Reads and checks a list of types or a single one. Either may stand under the key `vehicle_types`
    /// or `vehicle` of a file that holds other things, too.
    pub fn read_list(bytes: &[u8]) -> Result<Vec<Self>, LayoutError> {
        let document = parse(&decode_text(bytes)?)?;
        let root = document.root()?;
        let given = match ["vehicle_types", "vehicle"].map(|key| root.has(key)) {
            [true, true] => return Err(root.error("give one of `vehicle_types` and `vehicle`")),
            [true, false] => root.require("vehicle_types")?,
            [false, true] => root.require("vehicle")?,
            [false, false] => root,
        };
        let entries = given.items().map_or_else(|_| vec![given], Iterator::collect);
        if entries.is_empty() {
            return Err(given.error("the list has no vehicle type"));
        }
        let mut types = Vec::new();
        for &entry in &entries {
            let vehicle = vehicle_type(entry, entries.len() == 1)?;
            vehicle.check_after(&types).map_err(|error| {
                let key = error.field.rsplit('.').next().unwrap_or_default();
                entry.all(key).next().unwrap_or(entry).error(&error)
            })?;
            types.push(vehicle);
        }
        Ok(types)
    }
}

fn vehicle_type(entry: Value<'_>, is_alone: bool) -> Result<VehicleType, LayoutError> {
    refuse_others(entry, &FIELDS, "a vehicle type")?;
    let name = match entry.optional("name", Value::text)? {
        None if is_alone => DEFAULT_NAME.into(),
        _ => entry.require("name")?.text()?,
    };
    let corner = |corner| refuse_others(corner, &["x", "y"], "a corner").and_then(|()| point(corner));
    let outline = entry.list("outline")?.map(corner).collect::<Result<Vec<_>, _>>()?;
    let body = match (entry.optional("radius", Value::number)?, outline.is_empty()) {
        (Some(radius), true) => Body::Round { radius },
        (None, false) => Body::Outline(outline),
        _ => return Err(entry.error("a vehicle type needs one of `radius` and `outline`")),
    };
    let max_speed = entry.require("max_speed")?.number()?;
    let reverse_speed = match (entry.optional("may_reverse", Value::flag)?, entry.get("max_reverse_speed")?) {
        (Some(true), speed) => Some(speed.map_or(Ok(max_speed), Value::number)?),
        (_, Some(speed)) => return Err(speed.error("`max_reverse_speed` needs `may_reverse` to be true")),
        (_, None) => None,
    };
    Ok(VehicleType {
        name: name.into_owned(),
        body,
        margin: entry.optional("margin", Value::number)?.unwrap_or(0.0),
        max_speed,
        acceleration: entry.require("acceleration")?.number()?,
        turn_rate: entry.require("turn_rate")?.number()?,
        max_bend: entry.optional("max_bend", Value::number)?.unwrap_or(VehicleType::DEFAULT_MAX_BEND),
        reverse_speed,
    })
}

/// A misspelt `margin` or `x` would make a body smaller than it is.
fn refuse_others(entry: Value<'_>, keys: &[&str], what: &str) -> Result<(), LayoutError> {
    match entry.fields()?.find(|field| !keys.iter().any(|key| field.has_key(key))) {
        Some(field) => Err(field.error(format!(
            "{} is not a field of {what}, which has {}",
            quote(field.key()),
            keys.join(", ")
        ))),
        None => Ok(()),
    }
}
