//! One stretch of planning: when it must stop, how urgent it is, and its best move so far.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::planner::Decision;

/// A tick that competes for a core this near its stop is ended, since it might not get one again in time.
const CLOSING: Duration = Duration::from_micros(1500);

/// Who gets a core first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// It has no move yet, or must wrap up. The earliest deadline goes first.
    Urgent(Instant),
    /// It improves on a move that it has. These take turns.
    Improving,
    /// A further thread of a tick.
    Lent,
    Background,
}

pub(crate) struct Job {
    created: Instant,
    /// `None` for background work.
    stop_at: Option<Instant>,
    began: OnceLock<Instant>,
    stopped: AtomicBool,
    published: AtomicBool,
    /// Whether its first thread waits for the lent ones.
    joining: AtomicBool,
    latest: Mutex<Option<Decision>>,
}

impl Job {
    pub fn new(stop_at: Option<Instant>) -> Self {
        let (began, stopped, published, joining, latest) = Default::default();
        Self { created: Instant::now(), stop_at, began, stopped, published, joining, latest }
    }

    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// Whether it was stopped before its time.
    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// When it first got a core.
    pub fn began(&self) -> Option<Instant> {
        self.began.get().copied()
    }

    pub fn take_latest(&self) -> Option<Decision> {
        self.latest.lock().take()
    }

    pub(super) fn begin(&self) {
        self.began.get_or_init(Instant::now);
    }

    pub(super) fn publish(&self, decision: &Decision) {
        // Copied and dropped outside the lock, which the thread that sends the reply needs.
        let copy = decision.clone();
        let _earlier = self.latest.lock().replace(copy);
        self.published.store(true, Relaxed);
    }

    pub(super) fn set_joining(&self, joining: bool) {
        self.joining.store(joining, Relaxed);
    }

    #[inline]
    pub(super) fn is_over(&self, now: Instant) -> bool {
        self.is_stopped() || self.stop_at.is_some_and(|stop_at| now >= stop_at)
    }

    /// Whether it has a move, and so little time that it should end rather than compete.
    pub(super) fn is_closing(&self, now: Instant) -> bool {
        self.published.load(Relaxed) && self.is_over(now + CLOSING)
    }

    pub(super) fn spent(&self, now: Instant) -> f32 {
        match (self.began(), self.stop_at) {
            _ if self.is_over(now) => 1.0,
            (Some(began), Some(stop_at)) => (now - began).div_duration_f32(stop_at - began),
            _ => 0.0,
        }
    }

    pub(super) fn rank(&self, now: Instant, lent: bool) -> Rank {
        match self.stop_at {
            _ if self.is_stopped() => Rank::Urgent(self.created),
            None => Rank::Background,
            Some(stop_at) if now + CLOSING >= stop_at => Rank::Urgent(stop_at),
            Some(_) if lent && !self.joining.load(Relaxed) => Rank::Lent,
            Some(stop_at) if !self.published.load(Relaxed) => Rank::Urgent(stop_at),
            Some(_) => Rank::Improving,
        }
    }
}
