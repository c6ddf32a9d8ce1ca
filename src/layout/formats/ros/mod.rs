//! ROS occupancy maps: a YAML file and an image, cut into square cells.

mod image;
mod map;

use std::ops::Range;

pub(super) use image::is_image;

use super::document::Value;
use super::notes::Notes;
use super::{LayoutFile, parse};
use crate::layout::grid::Frame;
use crate::layout::{Cell, Grid, Layout, LayoutError, decode_text, limits};
use image::{Image, UNKNOWN_GREY};
use map::{LETHAL, Map};

/// A mask's cost of this many percent doubles that of a cell, as it about does in Nav2's NavFn planner.
const DOUBLING_PERCENT: f64 = 25.0;
const DEFAULT_CELL_SIZE: f64 = 0.5;
/// A cell's border that is this close to a pixel's, in pixels, is on it.
const ROUNDING: f64 = 1e-4;

pub(super) fn read(root: Value<'_>, file: &LayoutFile, notes: &mut Notes) -> Result<Layout, LayoutError> {
    let map = Map::read(root, &file.image, "map", notes)?;
    let cell_size = file.cell_size.unwrap_or_else(|| {
        let size = DEFAULT_CELL_SIZE.max(map.frame.cell_size);
        notes.warn(format!("no cell size was given, so cells are {size} m; one must hold a whole robot"));
        size
    });
    if !(cell_size.is_finite() && cell_size >= map.frame.cell_size) {
        let pixel = map.frame.cell_size;
        return Err(LayoutError::new(format!(
            "the cell size is {cell_size} m, but must be at least a pixel, {pixel} m"
        )));
    }
    let mut cells = Cells::covering(&map, cell_size)?;
    cells.raise(&map, |shade| if map.is_free(shade) { 0 } else { LETHAL });
    if let Some(mask) = mask(file, notes).map_err(|error| error.within("the keep-out mask"))? {
        let mut unsure = cells.clone();
        unsure.raise(
            &mask,
            |shade| if mask.cost(shade).is_none() && !mask.is_unknown(shade) { LETHAL } else { 0 },
        );
        // As in Nav2, what a mask leaves unknown is not kept out.
        cells.raise(&mask, |shade| mask.cost(shade).unwrap_or(0));
        let pairs = cells.costs.iter().zip(&unsure.costs);
        let open = pairs.filter(|&(&cost, &unsure)| cost < LETHAL && unsure == LETHAL).count();
        if open > 0 {
            notes.warn(format!(
                "the keep-out mask has shades between its thresholds, which are unknown and keep no robot out of {open} cells"
            ));
        }
    }
    let mut known = cells.clone();
    known.raise(&map, |shade| if map.is_unknown(shade) { LETHAL } else { 0 });
    let unknown = cells.costs.iter().zip(&known.costs).filter(|(cost, known)| cost != known).count();
    if unknown > 0 {
        let choice =
            if file.allow_unknown { "free, as asked" } else { "walls unless unknown space is allowed" };
        notes.warn(format!(
            "`free_thresh` makes the grey of unknown space ({UNKNOWN_GREY}) free; the {unknown} cells with it are {choice}"
        ));
    }
    let Cells { columns, costs, .. } = if file.allow_unknown { cells } else { known };
    let free: Vec<_> = costs.iter().map(|&cost| cost < LETHAL).collect();
    if !free.contains(&true) {
        return Err(LayoutError::new(format!(
            "no cell of {cell_size} m is wholly free; give a smaller cell size"
        )));
    }
    let grid = Grid::new(columns, &free)?.with_frame(Frame::new(cell_size, map.frame.origin)?);
    let of_cell = |Cell { x, y }| costs[y as usize * columns + x as usize];
    let layout = Layout::from_grid(grid)?;
    let lane_costs = layout.graph().edges().iter().filter_map(|edge| {
        let percent = of_cell(layout.grid()?.cell(edge.target));
        (percent > 0).then(|| (edge.source, edge.target, 1.0 + f64::from(percent) / DOUBLING_PERCENT))
    });
    let lane_costs: Vec<_> = lane_costs.collect();
    if !lane_costs.is_empty() {
        let count = lane_costs.len();
        notes.warn(format!("the keep-out mask's greys are costs and no walls, so robots may still drive {count} lanes into them"));
    }
    layout.with_lane_costs(lane_costs)
}

fn mask(file: &LayoutFile, notes: &mut Notes) -> Result<Option<Map>, LayoutError> {
    if file.keepout.is_empty() && file.keepout_image.is_empty() {
        return Ok(None);
    }
    if is_image(&file.keepout) {
        return Err(LayoutError::new("this is an image; give the YAML file that names it"));
    }
    Map::read(parse(&decode_text(&file.keepout)?)?.root()?, &file.keepout_image, "keep-out mask", notes)
        .map(Some)
}

/// Whole cells from the map's origin, at the bottom left.
#[derive(Clone)]
struct Cells {
    origin: [f64; 3],
    size: f64,
    columns: usize,
    rows: usize,
    /// In percent, row by row from the top.
    costs: Vec<u8>,
}

impl Cells {
    fn covering(map: &Map, size: f64) -> Result<Self, LayoutError> {
        let count = |pixels: usize| ((pixels as f64 + ROUNDING) * map.frame.cell_size / size) as usize;
        let (columns, rows) = (count(map.image.width), count(map.image.height));
        limits::check(columns * rows, limits::MAX_CELLS, "cells (give a larger cell size)")?;
        Ok(Self { origin: map.frame.origin, size, columns, rows, costs: vec![0; columns * rows] })
    }

    /// Raises each cell to the highest `cost` of the pixels that it touches.
    fn raise(&mut self, map: &Map, cost: impl Fn(Option<u8>) -> u8) {
        let Image { width, height, shades } = &map.image;
        let table: [u8; 256] = std::array::from_fn(|shade| cost(Some(shade as u8)));
        let cost = |shade: &Option<u8>| shade.map_or_else(|| cost(None), |shade| table[usize::from(shade)]);
        let pixels = |cell: usize, axis: usize, count: usize| -> Range<usize> {
            let offset = map.frame.origin[axis] - self.origin[axis];
            let border = |cell: usize| (cell as f64 * self.size - offset) / map.frame.cell_size;
            let end = ((border(cell + 1) - ROUNDING).ceil() as usize).min(count);
            ((border(cell) + ROUNDING) as usize).min(end)..end
        };
        for (index, highest) in self.costs.iter_mut().enumerate().filter(|(_, cost)| **cost < LETHAL) {
            let across = pixels(index % self.columns, 0, *width);
            if !across.is_empty() {
                let upward = pixels(self.rows - 1 - index / self.columns, 1, *height);
                let row = |up: usize| &shades[(height - 1 - up) * width..][across.clone()];
                *highest = upward.flat_map(row).map(cost).fold(*highest, u8::max);
            }
        }
    }
}
