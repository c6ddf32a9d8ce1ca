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
/// The length of a name, in bytes.
pub const MAX_NAME_BYTES: usize = 1024;
/// How far a coordinate may be from 0. Map projections stay within a tenth of it.
pub const MAX_COORDINATE: f64 = 1e9;

pub(crate) fn check(count: usize, most: usize, what: &str) -> Result<(), LayoutError> {
    if count > most {
        return Err(LayoutError::limit(format!("too many {what}: the limit is {most}")));
    }
    Ok(())
}
