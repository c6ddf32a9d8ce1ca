//! How people and clients name a vertex.

use std::fmt;

use super::VertexId;
use super::error::quote;

/// A cell of a grid, counted from 0 at the top left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    /// The column.
    pub x: u32,
    /// The row.
    pub y: u32,
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}, {})", self.x, self.y)
    }
}

/// A place on a layout: a cell on a grid, a name on a graph.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Location {
    /// A cell of a grid.
    Cell(Cell),
    /// The name of a vertex, or of a station if no vertex has it.
    Name(String),
    /// The name of a station. One of several vertices can only be a goal.
    Station(String),
}

/// Where a goal is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    Vertex(VertexId),
    /// A station of several vertices, by its index in [`Layout::stations`](super::Layout::stations).
    Station(u32),
}

impl Location {
    /// The cell in column `x` and row `y`.
    pub const fn cell(x: u32, y: u32) -> Self {
        Self::Cell(Cell { x, y })
    }

    /// The vertex with this name.
    pub fn name(name: impl Into<String>) -> Self {
        Self::Name(name.into())
    }

    /// The station with this name.
    pub fn station(name: impl Into<String>) -> Self {
        Self::Station(name.into())
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cell(cell) => cell.fmt(f),
            Self::Name(name) | Self::Station(name) => f.write_str(&quote(name)),
        }
    }
}

/// Why a location names no vertex of a layout.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LocationError {
    /// The cell is outside the grid.
    #[error("cell {cell} is off the map, which is {width} wide and {height} high{}", swap_hint(*.swapped_is_free))]
    #[non_exhaustive]
    OffMap {
        /// The cell that was asked for.
        cell: Cell,
        /// The grid's number of columns.
        width: u32,
        /// The grid's number of rows.
        height: u32,
        /// Whether the cell with x and y swapped is free.
        swapped_is_free: bool,
    },
    /// The cell is a wall.
    #[error("cell {cell} is in a wall{}", swap_hint(*.swapped_is_free))]
    #[non_exhaustive]
    InWall {
        /// The cell that was asked for.
        cell: Cell,
        /// Whether the cell with x and y swapped is free.
        swapped_is_free: bool,
    },
    /// No vertex or station has this name.
    #[error("unknown name {}: the layout has no such vertex", quote(.0))]
    UnknownName(String),
    /// The name is a station's that is served from several vertices.
    #[error("station {} has several vertices: name one of them", quote(.0))]
    AmbiguousStation(String),
    /// A cell was given where vertices have names.
    #[error("cell {0} was given, but this layout is a graph: give a vertex name")]
    NotAGrid(Cell),
    /// A name was given where vertices are cells.
    #[error("unknown name {}: this layout is a grid, so give a cell", quote(.0))]
    NotAGraph(String),
    /// No station has this name.
    #[error("unknown station {}: the layout has no such station", quote(.0))]
    UnknownStation(String),
}

fn swap_hint(swapped_is_free: bool) -> &'static str {
    if swapped_is_free { "; swapping x and y would make it valid (x is the column, y the row)" } else { "" }
}
