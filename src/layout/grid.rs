//! Grids: free cells joined to their four neighbours.

use super::{Cell, Edge, Graph, LayoutError, LocationError, VertexId, limits};

const WALL: u32 = u32::MAX;

/// Where a grid lies on a site.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frame {
    /// The side of a cell, in metres.
    pub(crate) cell_size: f64,
    /// The bottom left corner in metres, and the grid's turn about it in radians, anticlockwise.
    pub(crate) origin: [f64; 3],
}

impl Frame {
    pub(crate) fn new(cell_size: f64, origin: [f64; 3]) -> Result<Self, LayoutError> {
        let most = limits::MAX_COORDINATE;
        if (1e-6..=most).contains(&cell_size) && origin.iter().all(|value| value.abs() <= most) {
            return Ok(Self { cell_size, origin });
        }
        Err(LayoutError::new(format!("a cell of {cell_size:?} m at the origin {origin:?} is out of range")))
    }
}

/// The cells of a grid layout. Its vertices are the free cells in row-major order.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    width: u32,
    height: u32,
    /// The vertex number of each cell in row-major order, or `WALL`.
    vertex_of: Vec<u32>,
    cells: Vec<Cell>,
    frame: Option<Frame>,
}

impl Grid {
    /// `free` says of each cell, in row-major order, whether an agent may stand on it.
    pub(crate) fn new(width: usize, free: &[bool]) -> Result<Self, LayoutError> {
        limits::check(free.len(), limits::MAX_CELLS, "cells")?;
        let count = free.iter().filter(|&&free| free).count();
        limits::check(count, limits::MAX_VERTICES, "vertices")?;
        if count == 0 {
            return Err(LayoutError::new("the grid has no free cell"));
        }
        let mut cells = Vec::with_capacity(count);
        let mut vertex_of = vec![WALL; free.len()];
        for index in (0..free.len()).filter(|&index| free[index]) {
            vertex_of[index] = cells.len() as u32;
            cells.push(Cell { x: (index % width) as u32, y: (index / width) as u32 });
        }
        Ok(Self { width: width as u32, height: (free.len() / width) as u32, vertex_of, cells, frame: None })
    }

    pub(crate) fn with_frame(self, frame: Frame) -> Self {
        Self { frame: Some(frame), ..self }
    }

    pub(crate) fn frame(&self) -> Option<&Frame> {
        self.frame.as_ref()
    }

    /// The centre of a vertex's cell in metres or, without a frame, its column and row.
    pub(crate) fn position(&self, vertex: VertexId) -> [f64; 2] {
        let Cell { x, y } = self.cell(vertex);
        let Some(Frame { cell_size, origin: [left, bottom, yaw] }) = self.frame else {
            return [x, y].map(f64::from);
        };
        let [across, up] = [x, self.height - 1 - y].map(|cells| (f64::from(cells) + 0.5) * cell_size);
        let (sin, cos) = yaw.sin_cos();
        [left + across * cos - up * sin, bottom + across * sin + up * cos]
    }

    /// The number of columns.
    pub fn width(&self) -> u32 {
        self.width
    }

    /// The number of rows.
    pub fn height(&self) -> u32 {
        self.height
    }

    /// The cell of a vertex of this grid.
    pub fn cell(&self, vertex: VertexId) -> Cell {
        self.cells[vertex.index()]
    }

    /// The vertex on a cell, unless that is a wall or off the map.
    pub fn vertex(&self, cell: Cell) -> Option<VertexId> {
        if cell.x >= self.width || cell.y >= self.height {
            return None;
        }
        let number = self.vertex_of[(cell.y * self.width + cell.x) as usize];
        (number != WALL).then_some(VertexId::new(number))
    }

    /// The rows from the top, with `.` for a free cell and `@` for a wall.
    pub fn rows(&self) -> impl Iterator<Item = String> {
        let symbol = |&number| if number == WALL { '@' } else { '.' };
        self.vertex_of.chunks(self.width as usize).map(move |row| row.iter().map(symbol).collect())
    }

    pub(crate) fn resolve(&self, cell: Cell) -> Result<VertexId, LocationError> {
        self.vertex(cell).ok_or_else(|| {
            let swapped_is_free = self.vertex(Cell { x: cell.y, y: cell.x }).is_some();
            if cell.x < self.width && cell.y < self.height {
                LocationError::InWall { cell, swapped_is_free }
            } else {
                LocationError::OffMap { cell, width: self.width, height: self.height, swapped_is_free }
            }
        })
    }

    pub(crate) fn graph(&self) -> Result<Graph, LayoutError> {
        let mut edges = Vec::with_capacity(4 * self.cells.len());
        for (source, &Cell { x, y }) in (0..).map(VertexId::new).zip(&self.cells) {
            // In row-major order, which spares the graph its sort.
            let around = [(x, y.wrapping_sub(1)), (x.wrapping_sub(1), y), (x + 1, y), (x, y + 1)];
            let targets = around.into_iter().filter_map(|(x, y)| self.vertex(Cell { x, y }));
            edges.extend(targets.map(|target| Edge::new(source, target)));
        }
        let points = self.cells.iter().map(|cell| [cell.x as f32, cell.y as f32]).collect();
        Ok(Graph::new(points, edges)?)
    }
}
