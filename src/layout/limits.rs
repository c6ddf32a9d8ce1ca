//! The most that a layout may hold. Each is well above a real site and bounds memory and time.

use super::LayoutError;

/// The size of one file, in bytes.
pub const MAX_FILE_BYTES: usize = 1 << 30;
/// Vertices. For a grid, its free cells.
pub const MAX_VERTICES: usize = 4_000_000;
/// Directed edges.
pub const MAX_EDGES: usize = 4 * MAX_VERTICES;
/// A grid's width times its height, walls included.
pub const MAX_CELLS: usize = 4 * MAX_VERTICES;
/// The points of all curves together.
pub const MAX_CURVE_POINTS: usize = 8_000_000;
/// The length of a name, in bytes.
pub const MAX_NAME_BYTES: usize = 1024;
/// How far a coordinate may be from 0. Map projections stay within a tenth of it.
pub const MAX_COORDINATE: f64 = 1e9;
/// The vehicle types of one fleet.
pub const MAX_VEHICLE_TYPES: usize = 16;
/// The corners of a vehicle's outline.
pub const MAX_OUTLINE_CORNERS: usize = 32;
/// The corners of one envelope.
pub const MAX_ENVELOPE_CORNERS: usize = 256;
/// The values in one JSON, YAML or XML file: each number, string, attribute, list and element.
pub(crate) const MAX_VALUES: usize = 1 << 26;
/// How deep lists, objects and elements may nest.
pub(crate) const MAX_NESTING: usize = 64;
/// The pixels of an image: 580 m square at 5 cm.
pub const MAX_PIXELS: usize = 1 << 27;
/// YAML aliases may repeat as many bytes as the file has, or this many if that is more.
pub(crate) const MIN_ALIAS_BYTES: usize = 1 << 20;

pub(crate) fn check(count: usize, most: usize, what: &str) -> Result<(), LayoutError> {
    if count > most {
        return Err(LayoutError::limit(format!("too many {what}: the limit is {most}")));
    }
    Ok(())
}
