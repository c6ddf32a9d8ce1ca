//! The reservation table: who is where at each step of a set of paths.

use super::instance::action_at;
use super::tuning::LONGEST_WALK;
use crate::motion::{Action, Claim, Floor, Model, Place, Pose, Transit};

/// The agents on one place at one time: their count in the low byte, and above it the sum of the
/// places that they came from or, in a section, of their convoys. Sums make removal exact, and let one
/// table be laid over another.
///
/// Past 255 agents the count wraps, and the cell may name a place or an agent that does not exist.
/// That only misleads a search, since what it returns is checked by other means.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell(u32);

impl Cell {
    /// One agent, or minus one if `sign` is `u32::MAX`.
    #[inline]
    fn of(summand: usize, sign: u32) -> Self {
        Self(((summand as u32) << 8 | 1).wrapping_mul(sign))
    }

    #[inline]
    pub(super) fn count(self) -> u32 {
        self.0 & 0xff
    }

    /// Where the agent here came from, if there is exactly one.
    #[inline]
    fn source(self) -> Option<Place> {
        (self.count() == 1).then_some(Place::new((self.0 >> 8) as usize))
    }

    /// How many of the agents in a section `claim` excludes.
    #[inline]
    fn rivals(self, claim: Claim) -> u32 {
        let is_one_convoy = self.0 >> 8 == self.count() * u32::from(claim.convoy);
        if is_one_convoy && !claim.excludes(claim) { 0 } else { self.count() }
    }

    #[inline]
    pub(super) fn plus(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }
}

/// The collisions of an action that ends at `time`. A collision with one of several agents on a cell
/// may be missed, but then those collide with each other, so a total of zero is exact.
#[inline(always)]
pub(super) fn collisions(
    cell: impl Fn(Place, usize) -> Cell,
    floor: Floor,
    action: Action,
    time: usize,
) -> u32 {
    let mut in_sections = 0;
    for &claim in floor.model.claims(action) {
        in_sections += cell(claim.place, time).rivals(claim);
    }
    in_sections + collisions_of_transit(cell, floor, floor.model.transit(action), time)
}

#[inline(always)]
fn collisions_of_transit(
    cell: impl Fn(Place, usize) -> Cell,
    floor: Floor,
    own: Transit,
    time: usize,
) -> u32 {
    let met = cell(own.to, time).count();
    if own.from == own.to {
        return met;
    }
    let conflicts = |from, to| floor.rule.conflict(own, Transit { from, to }).is_some();
    let leaders = if conflicts(own.to, Place::ELSEWHERE) { cell(own.to, time - 1).count() } else { 0 };
    let behind = cell(own.from, time);
    let followers = match behind.count() {
        0 => 0,
        count if conflicts(behind.source().unwrap_or(Place::ELSEWHERE), own.from) => count,
        // The table knows where agents come from, so the cycle is walked backwards.
        _ => floor
            .rule
            .forbids_cycle(Transit { from: own.to, to: own.from }, LONGEST_WALK, |place| {
                cell(place, time).source()
            })
            .into(),
    };
    met + leaders + followers
}

/// Who is in the way of an action.
pub(super) enum Blocker {
    Nobody,
    One(u32),
    Several,
}

/// A space-time table that takes memory only for the places that a path has touched.
#[derive(Default)]
pub(super) struct Reservations {
    /// Cells to a row: times 0 to the horizon.
    stride: usize,
    /// Each place's row. Untouched places share the empty row 0.
    row_of: Vec<u32>,
    touched: Vec<Place>,
    cells: Vec<Cell>,
    /// The sum of the occupants' numbers, which names a sole occupant.
    occupants: Vec<u32>,
    /// A bit for each cell that is taken. A search reads these, which stay in the cache.
    taken: Vec<u8>,
}

/// How many times [`Reservations::taken_from`] covers.
pub(super) const TIMES_AT_ONCE: usize = 56;

impl Reservations {
    /// Empties the table and keeps its memory.
    pub(super) fn reset(&mut self, place_count: usize, horizon: usize) {
        for place in self.touched.drain(..) {
            self.row_of[place.index()] = 0;
        }
        self.row_of.resize(place_count, 0);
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

    /// For each place and step that it holds.
    pub(super) const CELL_BYTES: usize = size_of::<Cell>() + size_of::<u32>();

    pub(super) fn bytes(&self) -> usize {
        self.cells.len() * Self::CELL_BYTES
    }

    #[inline]
    fn index(&self, place: Place, time: usize) -> usize {
        self.row_of.get(place.index()).map_or(0, |&row| row as usize) * self.stride + time
    }

    #[inline]
    pub(super) fn cell(&self, place: Place, time: usize) -> Cell {
        self.cells[self.index(place, time)]
    }

    /// Bit i says whether `place` is taken at `time + i`. Bits past the horizon mean nothing.
    #[inline]
    pub(super) fn taken_from(&self, place: Place, time: usize) -> u64 {
        let index = self.index(place, time);
        self.taken[index / 8..].first_chunk().map_or(0, |&word| u64::from_le_bytes(word) >> (index % 8))
    }

    #[inline]
    pub(super) fn row(&self, place: Place) -> &[Cell] {
        &self.cells[self.index(place, 0)..][..self.stride]
    }

    /// The collisions of an action that is not in the table.
    #[inline(always)]
    pub(super) fn collisions(&self, floor: Floor, action: Action, time: usize) -> u32 {
        collisions(|place, time| self.cell(place, time), floor, action, time)
    }

    /// The same for one that is.
    #[inline(always)]
    pub(super) fn collisions_with_others(&self, floor: Floor, action: Action, time: usize) -> u32 {
        let cell = |place, time| self.cell(place, time);
        let mut count =
            collisions_of_transit(cell, floor, floor.model.transit(action), time).saturating_sub(1);
        for &claim in floor.model.claims(action) {
            count += cell(claim.place, time).plus(Cell::of(claim.convoy.into(), u32::MAX)).rivals(claim);
        }
        count
    }

    /// Calls `found` with each agent that an action which is not in the table would collide with, as far
    /// as they can be told apart.
    #[inline]
    pub(super) fn find_in_the_way(
        &self,
        floor: Floor,
        action: Action,
        time: usize,
        found: &mut impl FnMut(usize),
    ) {
        let mut sole = |place, time| {
            let index = self.index(place, time);
            if self.cells[index].count() == 1 {
                found(self.occupants[index] as usize);
            }
        };
        let own = floor.model.transit(action);
        sole(own.to, time);
        if collisions_of_transit(|place, time| self.cell(place, time), floor, own, time)
            > self.cell(own.to, time).count()
        {
            sole(own.to, time - 1);
            if floor.rule.forbids_following() {
                sole(own.from, time);
            }
        }
        for &claim in floor.model.claims(action) {
            if self.cell(claim.place, time).rivals(claim) > 0 {
                sole(claim.place, time);
            }
        }
    }

    /// Who an action that is not in the table would collide with.
    #[inline]
    pub(super) fn blocker(&self, floor: Floor, action: Action, time: usize) -> Blocker {
        let mut unexplained = self.collisions(floor, action, time);
        let mut blocker = Blocker::Nobody;
        if unexplained > 0 {
            self.find_in_the_way(floor, action, time, &mut |other| {
                unexplained = unexplained.saturating_sub(1);
                blocker = match blocker {
                    Blocker::Nobody => Blocker::One(other as u32),
                    Blocker::One(known) if known as usize == other => Blocker::One(known),
                    _ => Blocker::Several,
                };
            });
        }
        if unexplained > 0 { Blocker::Several } else { blocker }
    }

    /// Enters `path` up to time `last`, resting at its end if it is shorter.
    #[inline]
    pub(super) fn add(&mut self, model: &Model, agent: usize, path: &[Pose], last: usize) {
        self.update(model, agent, path, last, 1);
    }

    /// Undoes [`Self::add`].
    #[inline]
    pub(super) fn remove(&mut self, model: &Model, agent: usize, path: &[Pose], last: usize) {
        self.update(model, agent, path, last, u32::MAX);
    }

    fn update(&mut self, model: &Model, agent: usize, path: &[Pose], last: usize, sign: u32) {
        let number = (agent as u32).wrapping_mul(sign);
        let mut from = model.place(path[0]);
        for (time, &pose) in path.iter().enumerate().take(last + 1) {
            let place = model.place(pose);
            self.enter(place, time, Cell::of(from.index(), sign), number);
            from = place;
        }
        if last >= path.len() {
            self.rest(from, path.len()..last + 1, Cell::of(from.index(), sign), number);
        }
        for time in 1..=if model.has_sections() { last } else { 0 } {
            for claim in model.claims(action_at(path, time)) {
                self.enter(claim.place, time, Cell::of(claim.convoy.into(), sign), number);
            }
        }
    }

    #[inline(always)]
    fn enter(&mut self, place: Place, time: usize, cell: Cell, number: u32) {
        let index = self.own_row(place) + time;
        self.cells[index] = self.cells[index].plus(cell);
        self.occupants[index] = self.occupants[index].wrapping_add(number);
        let byte = &mut self.taken[index / 8];
        *byte = *byte & !(1 << (index % 8)) | u8::from(self.cells[index].count() > 0) << (index % 8);
    }

    /// [`Self::enter`] for many times at once.
    fn rest(&mut self, place: Place, times: std::ops::Range<usize>, cell: Cell, number: u32) {
        let start = self.own_row(place);
        let rest = start + times.start..start + times.end;
        self.cells[rest.clone()].iter_mut().for_each(|known| *known = known.plus(cell));
        self.occupants[rest.clone()].iter_mut().for_each(|sum| *sum = sum.wrapping_add(number));
        let bytes = rest.start / 8..rest.end.div_ceil(8);
        for (byte, cells) in self.taken[bytes.clone()].iter_mut().zip(self.cells[8 * bytes.start..].chunks(8))
        {
            let bits = |cells: &[Cell]| {
                (0..).zip(cells).fold(0, |bits, (bit, cell)| bits | u8::from(cell.count() > 0) << bit)
            };
            // The fixed length lets the compiler use vectors.
            *byte = cells.first_chunk::<8>().map_or_else(|| bits(cells), |whole| bits(whole));
        }
    }

    #[inline(always)]
    fn own_row(&mut self, place: Place) -> usize {
        if self.row_of[place.index()] == 0 {
            self.add_row(place);
        }
        self.index(place, 0)
    }

    #[cold]
    fn add_row(&mut self, place: Place) {
        self.touched.push(place);
        self.row_of[place.index()] = self.touched.len() as u32;
        self.append_row();
    }
}
