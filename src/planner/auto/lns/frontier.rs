//! The open and closed states of one space-time search. The memory is reused by the next.

use crate::motion::Pose;
use crate::motion::distance::{Cost, EVEN_STEP};

/// Estimates further than this above the least share the last bucket.
const BUCKETS: usize = 1 << 14;
pub(super) const NO_STATE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct State {
    pub(super) pose: Pose,
    pub(super) time: u16,
    /// Once the agent has no goal: the time at which its path ends. Until then, 0.
    pub(super) free_until: u16,
    pub(super) cost: Cost,
    /// The state before, which may be many waits earlier.
    pub(super) parent: u32,
    /// The agent that an operation pushes by then.
    pub(super) pushed: u32,
}

impl State {
    pub(super) fn is_free(&self) -> bool {
        self.free_until != 0
    }

    /// The cost without the passing of time, which waiting leaves as it is.
    fn level(&self, wait: Cost) -> i64 {
        self.cost as i64 - i64::from(self.time) * wait as i64
    }
}

/// The times at which waiting from the last state closed on a pose meets nobody.
#[derive(Clone, Copy, Default)]
struct Stay {
    from: u16,
    length: u16,
    level: i64,
}

/// A bucket queue. A state may be queued twice, which is cheaper than looking it up.
#[derive(Default)]
pub(super) struct Frontier {
    /// Each with the next state in its bucket.
    states: Vec<(State, u32)>,
    buckets: Vec<u32>,
    /// What a wait costs. A bucket spans a sixteenth of that, which is 1 shifted by `shift`.
    wait: Cost,
    shift: u32,
    /// The range of the buckets in use.
    lowest: usize,
    highest: usize,
    /// A bit for each pose, time and whether the agent is free.
    closed: Vec<u64>,
    words_per_pose: usize,
    stays: Vec<Stay>,
    /// The poses and words to wipe.
    touched: Vec<(Pose, u32)>,
}

impl Frontier {
    pub(super) fn reset(&mut self, pose_count: usize, horizon: usize, wait: Cost) {
        (self.wait, self.shift) = (wait, (wait / EVEN_STEP).ilog2());
        for (pose, word) in self.touched.drain(..) {
            self.closed[word as usize] = 0;
            self.stays[pose.index()] = Stay::default();
        }
        self.words_per_pose = (2 * horizon + 2).div_ceil(64);
        if self.closed.len() < self.words_per_pose * pose_count {
            self.closed = vec![0; self.words_per_pose * pose_count];
        }
        self.stays.resize(pose_count, Stay::default());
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

    #[inline(always)]
    pub(super) fn push(&mut self, state: State, above_least: Cost) {
        // Rounded up, so that the first bucket has only the very cheapest.
        let bucket = (((above_least + (1 << self.shift) - 1) >> self.shift) as usize)
            .max(self.lowest)
            .min(BUCKETS - 1);
        self.highest = self.highest.max(bucket);
        let next = std::mem::replace(&mut self.buckets[bucket], self.states.len() as u32);
        self.states.push((state, next));
    }

    /// The newest state of the lowest bucket, which is the deepest.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<(u32, State)> {
        self.lowest +=
            self.buckets[self.lowest..=self.highest].iter().position(|&first| first != NO_STATE)?;
        let index = self.buckets[self.lowest];
        let (state, next) = self.states[index as usize];
        self.buckets[self.lowest] = next;
        Some((index, state))
    }

    /// Whether coming earlier and waiting is known to be no worse.
    #[inline(always)]
    pub(super) fn is_dominated(&self, state: &State) -> bool {
        let stay = &self.stays[state.pose.index()];
        (state.time.wrapping_sub(stay.from) < stay.length)
            & (state.level(self.wait) >= stay.level)
            & !state.is_free()
    }

    /// Returns whether the state was still open.
    #[inline(always)]
    pub(super) fn close(&mut self, state: &State) -> bool {
        !self.is_dominated(state) && self.mark(state, state.is_free())
    }

    /// Returns whether its pose and time were still open in this one of two layers.
    #[inline(always)]
    pub(super) fn mark(&mut self, state: &State, layer: bool) -> bool {
        let bit = 2 * usize::from(state.time) + usize::from(layer);
        let word = state.pose.index() * self.words_per_pose + bit / 64;
        if self.closed[word] >> (bit % 64) & 1 == 1 {
            return false;
        }
        self.closed[word] |= 1 << (bit % 64);
        self.touched.push((state.pose, word as u32));
        true
    }

    /// Notes that a closed state covers the `length` times from its own by waiting.
    #[inline(always)]
    pub(super) fn cover(&mut self, state: &State, length: usize) {
        if !state.is_free() {
            self.stays[state.pose.index()] =
                Stay { from: state.time, length: length as u16, level: state.level(self.wait) };
        }
    }
}
