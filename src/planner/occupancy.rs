//! Who is where at each step of a set of paths.

use super::MotionRule;
use crate::layout::{Graph, VertexId};

/// Paths that collide can make a chain of followers loop, so the walk along it has a bound.
const LONGEST_CHAIN: usize = 256;

/// The agents on one place at one time: their count in the low byte, and above it the sum of the
/// places that they came from. Sums make removal exact, and let one table be laid over another.
///
/// Past 255 agents the count wraps, and the cell may name a place or an agent that does not exist.
/// That only misleads a search, since what it returns is checked by other means.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell(u32);

impl Cell {
    #[inline]
    fn arriving_from(place: VertexId) -> Self {
        Self((place.index() as u32) << 8 | 1)
    }

    #[inline]
    pub(super) fn count(self) -> u32 {
        self.0 & 0xff
    }

    /// Where the agent here came from, if there is exactly one.
    #[inline]
    fn source(self) -> Option<VertexId> {
        (self.count() == 1).then_some(VertexId::new(self.0 >> 8))
    }

    #[inline]
    pub(super) fn plus(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }
}

/// The collisions of one step that ends at `time`, between places. A swap with one of several
/// agents on a cell is missed, but those collide with each other, so a total of zero is exact.
#[inline]
pub(super) fn collisions_of_step(
    cell: impl Fn(VertexId, usize) -> Cell,
    motion: MotionRule,
    (from, to): (VertexId, VertexId),
    time: usize,
) -> u32 {
    let met = cell(to, time).count();
    if from == to {
        met
    } else if motion == MotionRule::Vacant {
        met + cell(to, time - 1).count() + cell(from, time).count()
    } else {
        met + u32::from(closing_place(cell, motion, from, time) == Some(to))
    }
}

/// The place that an agent on `from` may not enter at `time`, since that would close a swap or a
/// forbidden rotation with those who follow it.
#[inline]
pub(super) fn closing_place(
    cell: impl Fn(VertexId, usize) -> Cell,
    motion: MotionRule,
    from: VertexId,
    time: usize,
) -> Option<VertexId> {
    let mut last = cell(from, time).source()?;
    if motion == MotionRule::Following {
        for _ in 0..LONGEST_CHAIN {
            match cell(last, time).source() {
                Some(source) if source != last && source != from => last = source,
                _ => break,
            }
        }
    }
    Some(last)
}

/// A space-time table that takes memory only for the places that a path has touched.
#[derive(Default)]
pub(super) struct Occupancy {
    /// Cells to a row: times 0 to the horizon.
    stride: usize,
    /// Each place's row. Untouched places share the empty row 0.
    row_of: Vec<u32>,
    touched: Vec<VertexId>,
    cells: Vec<Cell>,
    /// The sum of the occupants' numbers, which names a sole occupant.
    occupants: Vec<u32>,
    /// A bit for each cell that is taken. A search reads these, which stay in the cache.
    taken: Vec<u8>,
}

/// How many times [`Occupancy::taken_from`] covers.
pub(super) const TIMES_AT_ONCE: usize = 56;

impl Occupancy {
    /// Empties the table and keeps its memory.
    pub(super) fn reset(&mut self, vertex_count: usize, horizon: usize) {
        for place in self.touched.drain(..) {
            self.row_of[place.index()] = 0;
        }
        self.row_of.resize(vertex_count, 0);
        self.stride = horizon + 1;
        self.cells.clear();
        self.occupants.clear();
        self.taken.clear();
        self.append_row();
    }

    fn append_row(&mut self) {
        self.cells.resize(self.cells.len() + self.stride, Cell::default());
        self.occupants.resize(self.cells.len(), 0);
        // With room to read a whole word at the last cell.
        self.taken.resize(self.cells.len() / 8 + 9, 0);
    }

    pub(super) fn bytes(&self) -> usize {
        self.cells.len() * (size_of::<Cell>() + size_of::<u32>())
    }

    #[inline]
    fn index(&self, place: VertexId, time: usize) -> usize {
        self.row_of.get(place.index()).map_or(0, |&row| row as usize) * self.stride + time
    }

    #[inline]
    pub(super) fn cell(&self, place: VertexId, time: usize) -> Cell {
        self.cells[self.index(place, time)]
    }

    /// Bit i says whether `place` is taken at `time + i`. Bits past the horizon mean nothing.
    #[inline]
    pub(super) fn taken_from(&self, place: VertexId, time: usize) -> u64 {
        let index = self.index(place, time);
        self.taken[index / 8..].first_chunk().map_or(0, |&word| u64::from_le_bytes(word) >> (index % 8))
    }

    #[inline]
    pub(super) fn row(&self, place: VertexId) -> &[Cell] {
        &self.cells[self.index(place, 0)..][..self.stride]
    }

    /// The agent on `place` at `time`, if there is exactly one.
    #[inline]
    pub(super) fn sole_occupant(&self, place: VertexId, time: usize) -> Option<usize> {
        let index = self.index(place, time);
        (self.cells[index].count() == 1).then(|| self.occupants[index] as usize)
    }

    /// Enters `path` up to time `last`, resting at its end if it is shorter.
    #[inline]
    pub(super) fn add(&mut self, graph: &Graph, agent: usize, path: &[VertexId], last: usize) {
        self.update(graph, agent, path, last, 1);
    }

    /// Undoes [`Self::add`].
    #[inline]
    pub(super) fn remove(&mut self, graph: &Graph, agent: usize, path: &[VertexId], last: usize) {
        self.update(graph, agent, path, last, u32::MAX);
    }

    fn update(&mut self, graph: &Graph, agent: usize, path: &[VertexId], last: usize, sign: u32) {
        let number = (agent as u32).wrapping_mul(sign);
        let arriving_from = |place| Cell(Cell::arriving_from(place).0.wrapping_mul(sign));
        let mut from = graph.place(path[0]);
        for (time, &vertex) in path.iter().enumerate().take(last + 1) {
            let place = graph.place(vertex);
            let index = self.own_row(place) + time;
            self.cells[index] = self.cells[index].plus(arriving_from(from));
            self.occupants[index] = self.occupants[index].wrapping_add(number);
            let byte = &mut self.taken[index / 8];
            *byte = *byte & !(1 << (index % 8)) | u8::from(self.cells[index].count() > 0) << (index % 8);
            from = place;
        }
        if last >= path.len() {
            let start = self.own_row(from);
            let rest = start + path.len()..start + last + 1;
            self.cells[rest.clone()].iter_mut().for_each(|cell| *cell = cell.plus(arriving_from(from)));
            self.occupants[rest.clone()].iter_mut().for_each(|sum| *sum = sum.wrapping_add(number));
            let bytes = rest.start / 8..rest.end.div_ceil(8);
            for (byte, cells) in
                self.taken[bytes.clone()].iter_mut().zip(self.cells[8 * bytes.start..].chunks(8))
            {
                let bits = |cells: &[Cell]| {
                    (0..).zip(cells).fold(0, |bits, (bit, cell)| bits | u8::from(cell.count() > 0) << bit)
                };
                // The fixed length lets the compiler use vectors.
                *byte = cells.first_chunk::<8>().map_or_else(|| bits(cells), |whole| bits(whole));
            }
        }
    }

    #[inline]
    fn own_row(&mut self, place: VertexId) -> usize {
        if self.row_of[place.index()] == 0 {
            self.touched.push(place);
            self.row_of[place.index()] = self.touched.len() as u32;
            self.append_row();
        }
        self.index(place, 0)
    }
}
