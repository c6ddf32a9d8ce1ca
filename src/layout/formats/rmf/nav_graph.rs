//! Navigation graphs: vertices in metres and one-way lanes for each level.

use super::lifts::Stop;
use super::{Options, Reader, numbered};
use crate::layout::LayoutError;
use crate::layout::formats::document::Value;
use crate::layout::text::compose;

pub(super) fn read(levels: &[Value<'_>], reader: &mut Reader<'_>) -> Result<(), LayoutError> {
    for (number, level) in levels.iter().enumerate() {
        let (level_name, mut vertices) = (compose(level.key()), Vec::new());
        for (index, entry) in level.list("vertices")?.enumerate() {
            let ([x, y], options) = parts(entry)?;
            let (name, position) = (options.get("name", Value::text)?, [x.number()?, y.number()?]);
            let vertex =
                entry.read(|_| reader.vertex(name.as_deref(), (&level_name, index), position, options))?;
            if let Some(lift) = options.get("lift", Value::text)? {
                let stop = Stop { vertex, level: number, elevation: 0.0, has_door: true, line: entry.line() };
                reader.lifts.add(&lift, stop);
            }
            vertices.push(vertex);
        }
        for entry in level.list("lanes")? {
            let ([source, target], options) = parts(entry)?;
            let ends = [*numbered(&vertices, source)?, *numbered(&vertices, target)?];
            let is_backward = options.is_backward("orientation_constraint", &mut reader.site.vehicle_notes);
            entry.read(|_| reader.lane(ends, is_backward, options, entry.line()))?;
        }
    }
    Ok(())
}

/// The two numbers of a vertex or a lane, and its options.
pub(super) fn parts(entry: Value<'_>) -> Result<([Value<'_>; 2], Options<'_>), LayoutError> {
    let mut items = entry.items()?;
    match (items.next(), items.next(), items.next(), items.next()) {
        (Some(first), Some(second), options, None) => Ok(([first, second], Options::new(options))),
        _ => Err(entry.error("expected two numbers and a set of options")),
    }
}
