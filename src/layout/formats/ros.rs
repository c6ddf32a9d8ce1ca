//! ROS occupancy maps: a YAML file and an image, cut into square cells.

use std::ops::Range;

use super::document::Value;
use super::image::{self, Image, UNKNOWN_GREY};
use super::notes::Notes;
use super::{LayoutFile, parse};
use crate::layout::grid::Frame;
use crate::layout::{Grid, Layout, LayoutError, decode_text, limits};

const DEFAULT_CELL_SIZE: f64 = 0.5;
/// A cell's border that is this close to a pixel's, in pixels, is on it.
const ROUNDING: f64 = 1e-4;

pub(super) fn read(root: Value<'_>, file: &LayoutFile, notes: &mut Notes) -> Result<Layout, LayoutError> {
    let map = Map::read(root, &file.image)?;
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
    cells.block(&map, [0.0; 2], |shade| !map.is_free(shade));
    if let Some(mask) = mask(file).map_err(|error| error.within("the keep-out mask"))? {
        let offset = offset(&map.frame, &mask.frame)?;
        // As in Nav2, what a mask leaves unknown is not kept out.
        cells.block(&mask, offset, |shade| !mask.is_free(shade) && !mask.is_unknown(shade));
    }
    let mut known = cells.clone();
    known.block(&map, [0.0; 2], |shade| map.is_unknown(shade));
    let unknown = cells.free.iter().zip(&known.free).filter(|(free, known)| free != known).count();
    if unknown > 0 {
        let choice =
            if file.allow_unknown { "free, as asked" } else { "walls unless unknown space is allowed" };
        notes.warn(format!(
            "`free_thresh` makes the grey of unknown space ({UNKNOWN_GREY}) free; the {unknown} cells with it are {choice}"
        ));
    }
    let Cells { columns, free, .. } = if file.allow_unknown { cells } else { known };
    if !free.contains(&true) {
        return Err(LayoutError::new(format!(
            "no cell of {cell_size} m is wholly free; give a smaller cell size"
        )));
    }
    Layout::from_grid(Grid::new(columns, &free)?.with_frame(Frame::new(cell_size, map.frame.origin)?))
}

fn mask(file: &LayoutFile) -> Result<Option<Map>, LayoutError> {
    if file.keepout.is_empty() && file.keepout_image.is_empty() {
        return Ok(None);
    }
    Map::read(parse(&decode_text(&file.keepout)?)?.root()?, &file.keepout_image).map(Some)
}

/// Where the mask's origin is along the map's axes, in metres.
fn offset(map: &Frame, mask: &Frame) -> Result<[f64; 2], LayoutError> {
    let [x, y, yaw] = [0, 1, 2].map(|axis| mask.origin[axis] - map.origin[axis]);
    if yaw.abs() > 1e-6 {
        return Err(LayoutError::new("the keep-out mask is turned against the map; give both one yaw"));
    }
    let (sin, cos) = map.origin[2].sin_cos();
    Ok([x * cos + y * sin, y * cos - x * sin])
}

/// A map or a mask. The cells of its frame are its pixels.
struct Map {
    image: Image,
    frame: Frame,
    negate: bool,
    /// Whether a pixel's value is its occupancy in percent.
    raw: bool,
    free_below: f64,
}

impl Map {
    fn read(root: Value<'_>, image: &[u8]) -> Result<Self, LayoutError> {
        let named = root.require("image")?;
        let origin = root.require("origin")?;
        let numbers = origin.items()?.map(Value::number).collect::<Result<Vec<_>, _>>()?;
        let numbers = numbers.try_into().map_err(|_| origin.error("`origin` must be [x, y, yaw]"))?;
        let resolution = root.require("resolution")?.positive()?;
        let frame = origin.read(|_| Frame::new(resolution, numbers))?;
        let share = |value: Value<'_>| value.number_that("from 0 to 1", |share| (0.0..=1.0).contains(&share));
        let free_below = share(root.require("free_thresh")?)?;
        let occupied_above = root.optional("occupied_thresh", share)?.unwrap_or(1.0);
        let negate = root.require("negate")?.flag()?;
        let raw = root.optional("mode", |mode| mode.keyword(&["trinary", "scale", "raw"]))? == Some("raw");
        if image.is_empty() {
            return Err(
                named.error("the image that this names is empty, or its bytes were not sent with the file")
            );
        }
        let image = named.read(|_| image::decode(image))?;
        Ok(Self { image, frame, negate, raw, free_below: free_below.min(occupied_above) })
    }

    fn is_free(&self, shade: Option<u8>) -> bool {
        shade.is_some_and(|shade| {
            let occupancy = match (self.raw, self.negate) {
                (true, _) => f64::from(shade) / 100.0,
                (false, true) => f64::from(shade) / 255.0,
                (false, false) => f64::from(255 - shade) / 255.0,
            };
            occupancy < self.free_below
        })
    }

    fn is_unknown(&self, shade: Option<u8>) -> bool {
        shade.is_none_or(|shade| if self.raw { shade > 100 } else { !self.negate && shade == UNKNOWN_GREY })
    }
}

/// Whole cells from the map's origin, at the bottom left. `free` runs row by row from the top.
#[derive(Clone)]
struct Cells {
    size: f64,
    columns: usize,
    rows: usize,
    free: Vec<bool>,
}

impl Cells {
    fn covering(map: &Map, size: f64) -> Result<Self, LayoutError> {
        let count = |pixels: usize| ((pixels as f64 + ROUNDING) * map.frame.cell_size / size) as usize;
        let (columns, rows) = (count(map.image.width), count(map.image.height));
        limits::check(columns * rows, limits::MAX_CELLS, "cells (give a larger cell size)")?;
        Ok(Self { size, columns, rows, free: vec![true; columns * rows] })
    }

    /// Walls each cell that touches a pixel that `blocks`. The image's origin is at `offset`.
    fn block(&mut self, map: &Map, offset: [f64; 2], blocks: impl Fn(Option<u8>) -> bool) {
        let Image { width, height, shades } = &map.image;
        let table: [bool; 256] = std::array::from_fn(|shade| blocks(Some(shade as u8)));
        let blocks =
            |shade: &Option<u8>| shade.map_or_else(|| blocks(None), |shade| table[usize::from(shade)]);
        let pixels = |cell: usize, axis: usize, count: usize| -> Range<usize> {
            let border = |cell: usize| (cell as f64 * self.size - offset[axis]) / map.frame.cell_size;
            let end = ((border(cell + 1) - ROUNDING).ceil() as usize).min(count);
            ((border(cell) + ROUNDING) as usize).min(end)..end
        };
        for (index, free) in self.free.iter_mut().enumerate().filter(|(_, free)| **free) {
            let across = pixels(index % self.columns, 0, *width);
            let mut upward = pixels(self.rows - 1 - index / self.columns, 1, *height);
            let row = |up: usize| &shades[(height - 1 - up) * width..][across.clone()];
            *free = across.is_empty() || !upward.any(|up| row(up).iter().any(blocks));
        }
    }
}
