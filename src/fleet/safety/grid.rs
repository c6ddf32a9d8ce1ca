//! A spatial hash of boxes.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::plane::Bounds;

/// A box in more cells than this is compared with all others instead.
const MOST_CELLS: i64 = 64;

pub(super) struct Grid {
    boxes: Vec<Bounds>,
    cells_per_metre: f64,
    cells: FxHashMap<[i32; 2], SmallVec<[u32; 4]>>,
    large: Vec<u32>,
}

impl Grid {
    /// Its cells are somewhat larger than the median box, so that most boxes lie in a few.
    pub fn new(boxes: Vec<Bounds>) -> Self {
        let size = |bounds: &Bounds| (bounds.high[0] - bounds.low[0]).max(bounds.high[1] - bounds.low[1]);
        let mut sizes: Vec<_> = boxes.iter().map(size).collect();
        sizes.sort_unstable_by(f64::total_cmp);
        let cell = 2.0 * sizes.get(sizes.len() / 2).map_or(1.0, |size| size.max(0.01));
        let cells = FxHashMap::with_capacity_and_hasher(3 * boxes.len(), Default::default());
        let mut grid = Self { boxes: Vec::new(), cells_per_metre: 1.0 / cell, cells, large: Vec::new() };
        for (number, &bounds) in (0..).zip(&boxes) {
            match grid.cells_of(bounds) {
                Some(cells) => cells.for_each(|cell| grid.cells.entry(cell).or_default().push(number)),
                None => grid.large.push(number),
            }
        }
        Self { boxes, ..grid }
    }

    pub fn bounds(&self, number: u32) -> Bounds {
        self.boxes[number as usize]
    }

    /// `None` if they are too many.
    fn cells_of(&self, bounds: Bounds) -> Option<impl Iterator<Item = [i32; 2]> + use<>> {
        let cell = |at: f64| (at * self.cells_per_metre).floor() as i32;
        let (low, high) = (bounds.low.map(cell), bounds.high.map(cell));
        let [columns, rows] = [0, 1].map(|axis| i64::from(high[axis]) - i64::from(low[axis]) + 1);
        let cells = (low[0]..=high[0]).flat_map(move |x| (low[1]..=high[1]).map(move |y| [x, y]));
        (columns.saturating_mul(rows) <= MOST_CELLS).then_some(cells)
    }

    /// Makes `found` the numbers of the boxes that meet `bounds`, each once.
    pub fn find(&self, bounds: Bounds, found: &mut Vec<u32>) {
        let meets = |number: &u32| self.boxes[*number as usize].meets(bounds);
        found.clear();
        let Some(cells) = self.cells_of(bounds) else {
            return found.extend((0..self.boxes.len() as u32).filter(meets));
        };
        cells.filter_map(|cell| self.cells.get(&cell)).flatten().chain(&self.large).for_each(|number| {
            found.extend(meets(number).then_some(number));
        });
        found.sort_unstable();
        found.dedup();
    }
}
