//! The pool as the planner sees it.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Cores;
use super::job::Job;
use super::scheduler::Seat;
use crate::planner::{Decision, Host};

/// While others wait, a running thread consults the scheduler this often.
const OFFER_PERIOD: Duration = Duration::from_micros(100);

thread_local! {
    static SEAT: RefCell<Option<Arc<Seat>>> = const { RefCell::new(None) };
    static NEXT_OFFER: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Ties a seat to this thread, and gives its core back even after a panic.
pub(super) struct Seated<'a> {
    cores: &'a Cores,
    seat: Arc<Seat>,
}

impl<'a> Seated<'a> {
    pub fn new(cores: &'a Cores, seat: Arc<Seat>) -> Self {
        cores.scheduler.wait(&seat);
        SEAT.set(Some(Arc::clone(&seat)));
        Self { cores, seat }
    }
}

impl Drop for Seated<'_> {
    fn drop(&mut self) {
        SEAT.set(None);
        self.cores.scheduler.release(&self.seat);
    }
}

pub(super) struct PoolHost<'a> {
    pub cores: &'a Cores,
    pub job: &'a Arc<Job>,
}

impl PoolHost<'_> {
    #[cold]
    fn offer_core(&self) -> bool {
        if let Some(seat) = SEAT.with_borrow(Clone::clone) {
            self.cores.scheduler.offer(&seat);
        }
        let now = Instant::now();
        NEXT_OFFER.set(Some(now + OFFER_PERIOD));
        self.job.is_over(now)
    }
}

impl Host for PoolHost<'_> {
    fn should_stop(&self, _work: u64) -> bool {
        let now = Instant::now();
        self.job.is_over(now)
            || (self.cores.scheduler.is_contended() && Some(now) >= NEXT_OFFER.get() && self.offer_core())
    }

    fn spent(&self) -> f32 {
        self.job.spent(Instant::now())
    }

    fn threads(&self) -> usize {
        self.cores.scheduler.cores
    }

    fn share(&self, task: &(dyn Fn(usize) + Sync)) {
        let scheduler = &self.cores.scheduler;
        let Some(own) = SEAT.with_borrow(Clone::clone).filter(|seat| !seat.lent) else { return task(0) };
        let seats = scheduler.lend(self.job);
        if seats.is_empty() {
            return task(0);
        }
        self.cores.helpers.in_place_scope(|scope| {
            for (number, seat) in (1..).zip(seats) {
                scope.spawn(move |_| {
                    let _seated = Seated::new(self.cores, seat);
                    task(number);
                });
            }
            task(0);
            // A lent thread that was preempted needs a core to finish.
            self.job.set_joining(true);
            scheduler.release(&own);
        });
        self.job.set_joining(false);
        scheduler.enqueue(&own);
        scheduler.wait(&own);
    }

    fn publish(&self, decision: &Decision) {
        self.job.publish(decision);
    }
}
