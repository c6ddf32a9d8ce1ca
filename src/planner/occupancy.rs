//! Who is where at each step of a set of paths.

use super::MotionRule;
use super::scene::at;
use crate::layout::{Graph, VertexId};

/// The agents on one place at one time: their count in the low byte, and above it the sum of the
/// places that they came from. Sums make removal exact, and let one table be laid over another.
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

    /// Whether exactly one agent is here, and it came from `place`.
    #[inline]
    pub(super) fn came_from(self, place: VertexId) -> bool {
        self.0 == Self::arriving_from(place).0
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
        met + u32::from(cell(from, time).came_from(to))
    }
}

/// A space-time table that takes memory only for the places that a path has touched.
#[derive(Default)]
pub(super) struct Occupancy {
    /// Cells to a row: times 0 to the horizon.
    stride: usize,
    /// Where each place's row starts. Untouched places share the empty row at 0.
    row_start: Vec<u32>,
    touched: Vec<VertexId>,
    cells: Vec<Cell>,
    /// The sum of the occupants' numbers, which names a sole occupant.
    occupants: Vec<u32>,
}

impl Occupancy {
    /// Empties the table and keeps its memory.
    pub(super) fn reset(&mut self, vertex_count: usize, horizon: usize) {
        for place in self.touched.drain(..) {
            self.row_start[place.index()] = 0;
        }
        self.row_start.resize(vertex_count, 0);
        self.stride = horizon + 1;
        self.cells.clear();
        self.occupants.clear();
        self.append_row();
    }

    fn append_row(&mut self) {
        self.cells.resize(self.cells.len() + self.stride, Cell::default());
        self.occupants.resize(self.cells.len(), 0);
    }

    pub(super) fn horizon(&self) -> usize {
        self.stride - 1
    }

    pub(super) fn bytes(&self) -> usize {
        self.cells.len() * (size_of::<Cell>() + size_of::<u32>())
    }

    #[inline]
    pub(super) fn cell(&self, place: VertexId, time: usize) -> Cell {
        self.cells[self.row_start[place.index()] as usize + time]
    }

    #[inline]
    pub(super) fn row(&self, place: VertexId) -> &[Cell] {
        &self.cells[self.row_start[place.index()] as usize..][..self.stride]
    }

    /// The agent on `place` at `time`, if there is exactly one.
    #[inline]
    pub(super) fn sole_occupant(&self, place: VertexId, time: usize) -> Option<usize> {
        let index = self.row_start[place.index()] as usize + time;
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
        let mut from = graph.place(path[0]);
        for (time, &vertex) in path.iter().enumerate().take(last + 1) {
            let place = graph.place(vertex);
            let index = self.own_row(place) + time;
            self.cells[index].0 =
                self.cells[index].0.wrapping_add(Cell::arriving_from(from).0.wrapping_mul(sign));
            self.occupants[index] = self.occupants[index].wrapping_add(number);
            from = place;
        }
        if last >= path.len() {
            let place = graph.place(at(path, last));
            let start = self.own_row(place);
            let rest = start + path.len()..start + last + 1;
            let resting = Cell(Cell::arriving_from(place).0.wrapping_mul(sign));
            self.cells[rest.clone()].iter_mut().for_each(|cell| *cell = cell.plus(resting));
            self.occupants[rest].iter_mut().for_each(|sum| *sum = sum.wrapping_add(number));
        }
    }

    #[inline]
    fn own_row(&mut self, place: VertexId) -> usize {
        if self.row_start[place.index()] == 0 {
            self.row_start[place.index()] = self.cells.len() as u32;
            self.touched.push(place);
            self.append_row();
        }
        self.row_start[place.index()] as usize
    }
}
