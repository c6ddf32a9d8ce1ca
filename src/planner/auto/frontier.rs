//! The open and closed states of one space-time search. The memory is reused by the next.

use super::guidance::STEP;
use crate::layout::VertexId;

/// Estimates further than this above the least share the last bucket.
const BUCKETS: usize = 1 << 14;
pub(super) const NO_STATE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct State {
    pub(super) vertex: VertexId,
    pub(super) time: u16,
    /// Once the agent has no goal: the time at which its path ends. Until then, 0.
    pub(super) free_until: u16,
    pub(super) cost: u32,
    /// The state before, which may be many waits earlier.
    pub(super) parent: u32,
}

impl State {
    pub(super) fn is_free(&self) -> bool {
        self.free_until != 0
    }

    /// The cost without the passing of time, which waiting leaves as it is.
    fn level(&self) -> i32 {
        self.cost as i32 - i32::from(self.time) * STEP as i32
    }
}

/// The times at which waiting from the last state closed on a vertex meets nobody.
#[derive(Clone, Copy, Default)]
struct Stay {
    from: u16,
    length: u16,
    level: i32,
}

/// A bucket queue. A state may be queued twice, which is cheaper than looking it up.
#[derive(Default)]
pub(super) struct Frontier {
    /// Each with the next state in its bucket.
    states: Vec<(State, u32)>,
    buckets: Vec<u32>,
    /// The range of the buckets in use.
    lowest: usize,
    highest: usize,
    /// A bit for each vertex, time and whether the agent is free.
    closed: Vec<u64>,
    words_per_vertex: usize,
    stays: Vec<Stay>,
    /// The vertices and words to wipe.
    touched: Vec<(VertexId, u32)>,
}

impl Frontier {
    pub(super) fn reset(&mut self, vertex_count: usize, horizon: usize) {
        for (vertex, word) in self.touched.drain(..) {
            self.closed[word as usize] = 0;
            self.stays[vertex.index()] = Stay::default();
        }
        self.words_per_vertex = (2 * horizon + 2).div_ceil(64);
        if self.closed.len() < self.words_per_vertex * vertex_count {
            self.closed = vec![0; self.words_per_vertex * vertex_count];
        }
        self.stays.resize(vertex_count, Stay::default());
        self.buckets.resize(BUCKETS, NO_STATE);
        self.buckets[self.lowest..=self.highest].fill(NO_STATE);
        (self.lowest, self.highest) = (0, 0);
        self.states.clear();
    }

    pub(super) fn len(&self) -> usize {
        self.states.len()
    }

    pub(super) fn state(&self, index: u32) -> Option<&State> {
        self.states.get(index as usize).map(|(state, _)| state)
    }

    #[inline]
    pub(super) fn push(&mut self, state: State, above_least: u32) {
        let bucket = (above_least as usize).max(self.lowest).min(BUCKETS - 1);
        self.highest = self.highest.max(bucket);
        let next = std::mem::replace(&mut self.buckets[bucket], self.states.len() as u32);
        self.states.push((state, next));
    }

    /// The newest state of the lowest bucket, which is the deepest.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<(u32, State)> {
        self.lowest +=
            self.buckets[self.lowest..=self.highest].iter().position(|&first| first != NO_STATE)?;
        let index = self.buckets[self.lowest];
        let (state, next) = self.states[index as usize];
        self.buckets[self.lowest] = next;
        Some((index, state))
    }

    /// Whether coming earlier and waiting is known to be no worse.
    #[inline]
    pub(super) fn is_dominated(&self, state: &State) -> bool {
        let stay = &self.stays[state.vertex.index()];
        (state.time.wrapping_sub(stay.from) < stay.length) & (state.level() >= stay.level) & !state.is_free()
    }

    /// Returns whether the state was still open.
    #[inline]
    pub(super) fn close(&mut self, state: &State) -> bool {
        let bit = 2 * usize::from(state.time) + usize::from(state.is_free());
        let word = state.vertex.index() * self.words_per_vertex + bit / 64;
        if self.is_dominated(state) || self.closed[word] >> (bit % 64) & 1 == 1 {
            return false;
        }
        self.closed[word] |= 1 << (bit % 64);
        self.touched.push((state.vertex, word as u32));
        true
    }

    /// Notes that a closed state covers the `length` times from its own by waiting.
    #[inline]
    pub(super) fn cover(&mut self, state: &State, length: usize) {
        if !state.is_free() {
            self.stays[state.vertex.index()] =
                Stay { from: state.time, length: length as u16, level: state.level() };
        }
    }
}
