//! Grids drawn as rows of characters, in the alphabet of MovingAI and League maps.

use super::grid::Frame;
use super::{Grid, Layout, LayoutError, Region, VertexId, limits};

/// Collects the rows of a grid from the top.
#[derive(Default)]
pub(crate) struct Rows {
    width: Option<usize>,
    height: usize,
    free: Vec<bool>,
    vertex_count: u32,
    stations: Vec<Region>,
}

impl Rows {
    pub(crate) fn with_width(width: usize) -> Self {
        Self { width: Some(width), ..Self::default() }
    }

    pub(crate) fn height(&self) -> usize {
        self.height
    }

    pub(crate) fn push(&mut self, row: &str) -> Result<(), LayoutError> {
        limits::check(self.free.len() + row.len(), limits::MAX_CELLS, "cells")?;
        let y = self.height;
        for (x, symbol) in row.chars().enumerate() {
            let free = match symbol.to_ascii_uppercase() {
                '@' | 'T' | 'O' | 'W' => false,
                '.' | 'G' => true,
                kind @ ('S' | 'E') => {
                    limits::check(self.stations.len() + 1, limits::MAX_VERTICES, "vertices")?;
                    let vertices = vec![VertexId::new(self.vertex_count)];
                    self.stations.push(Region::new(format!("{kind}-{x}-{y}"), vertices));
                    true
                }
                _ => {
                    return Err(LayoutError::new(format!(
                        "cell ({x}, {y}) is {symbol:?}; a free cell is one of . G S E, and a wall one of @ T O W"
                    )));
                }
            };
            self.free.push(free);
            self.vertex_count += u32::from(free);
        }
        let width = *self.width.get_or_insert(row.len());
        if row.len() != width {
            let cause = format!("row {y} has {} cells, but the grid is {width} wide", row.len());
            return Err(LayoutError::new(cause));
        }
        self.height += 1;
        Ok(())
    }

    pub(crate) fn finish(self, frame: Option<Frame>) -> Result<Layout, LayoutError> {
        let grid = Grid::new(self.width.unwrap_or(0), &self.free)?;
        Layout::from_grid(frame.into_iter().fold(grid, Grid::with_frame))?.with_stations(self.stations)
    }
}

impl Layout {
    /// A grid from its rows, top first. `.`, `G`, `S` and `E` are free, the last two as stations;
    /// `@`, `T`, `O` and `W` are walls.
    pub fn from_rows<R: AsRef<str>>(rows: &[R]) -> Result<Self, LayoutError> {
        let mut grid = Rows::default();
        rows.iter().try_for_each(|row| grid.push(row.as_ref()))?;
        grid.finish(None)
    }
}
