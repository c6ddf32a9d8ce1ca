//! Decides which planning threads run: one for each core, by rank and then in turn.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::job::{Job, Rank};

/// How long a thread runs before one of equal rank gets its turn.
const QUANTUM: Duration = Duration::from_millis(1);
/// A thread that ignores waiters for this long loses its core, so that a hung planner holds none.
const SILENCE: Duration = Duration::from_millis(5);

/// One thread's place in the scheduler.
pub(super) struct Seat {
    job: Arc<Job>,
    pub lent: bool,
    wake: Condvar,
}

impl Seat {
    pub fn new(job: &Arc<Job>, lent: bool) -> Arc<Self> {
        Arc::new(Self { job: Arc::clone(job), lent, wake: Condvar::new() })
    }

    fn rank(&self, now: Instant) -> Rank {
        self.job.rank(now, self.lent)
    }
}

struct Running {
    seat: Arc<Seat>,
    since: Instant,
    heard: Instant,
}

/// The time that threads have run and waited, summed over them.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    pub busy: Duration,
    pub waited: Duration,
    /// When the sums were last brought up to date, and how many have run and waited since.
    since: Option<(Instant, u32, u32)>,
}

#[derive(Default)]
struct State {
    running: Vec<Running>,
    /// Oldest first.
    waiting: Vec<Arc<Seat>>,
    lent: usize,
    usage: Usage,
}

impl State {
    fn best_waiter(&self, now: Instant) -> Option<(Rank, usize)> {
        self.waiting.iter().map(|seat| seat.rank(now)).zip(0..).min()
    }

    /// Call it after each change to who runs or waits.
    fn account(&mut self, now: Instant) {
        let counts = (now, self.running.len() as u32, self.waiting.len() as u32);
        if let Some((then, running, waiting)) = self.usage.since.replace(counts) {
            self.usage.busy += (now - then) * running;
            self.usage.waited += (now - then) * waiting;
        }
    }

    fn vacate(&mut self, seat: &Arc<Seat>) {
        self.running.retain(|running| !Arc::ptr_eq(&running.seat, seat));
    }
}

pub(super) struct Scheduler {
    pub cores: usize,
    state: Mutex<State>,
    contended: AtomicBool,
}

impl Scheduler {
    pub fn new(cores: usize) -> Self {
        Self { cores, state: Mutex::default(), contended: AtomicBool::new(false) }
    }

    /// Whether any thread waits for a core.
    #[inline]
    pub fn is_contended(&self) -> bool {
        self.contended.load(Relaxed)
    }

    pub fn usage(&self) -> Usage {
        let mut state = self.state.lock();
        state.account(Instant::now());
        state.usage
    }

    /// Asks for a core. The seat's thread need not run yet: a busy one makes room for it.
    pub fn enqueue(&self, seat: &Arc<Seat>) {
        let (mut state, now) = (self.state.lock(), Instant::now());
        if state.waiting.is_empty() {
            state.running.iter_mut().for_each(|running| running.heard = now);
        }
        state.waiting.push(Arc::clone(seat));
        self.dispatch(&mut state, now);
    }

    /// Blocks until an enqueued seat has its core.
    pub fn wait(&self, seat: &Arc<Seat>) {
        self.wait_locked(seat, self.state.lock());
    }

    pub fn release(&self, seat: &Arc<Seat>) {
        let mut state = self.state.lock();
        state.vacate(seat);
        state.lent -= usize::from(seat.lent);
        self.dispatch(&mut state, Instant::now());
    }

    /// Seats on all the cores that are free. One core's worth is never lent.
    pub fn lend(&self, job: &Arc<Job>) -> Vec<Arc<Seat>> {
        let (mut state, now) = (self.state.lock(), Instant::now());
        let count = (self.cores - state.running.len()).min(self.cores - 1 - state.lent);
        let seats: Vec<_> = (0..count).map(|_| Seat::new(job, true)).collect();
        state.lent += count;
        state.running.extend(seats.iter().map(|seat| Running {
            seat: Arc::clone(seat),
            since: now,
            heard: now,
        }));
        state.account(now);
        seats
    }

    /// The preemption point: gives the core to a waiter with a better claim, and waits for the next turn.
    pub fn offer(&self, seat: &Arc<Seat>) {
        let (mut state, now) = (self.state.lock(), Instant::now());
        let Some((best, _)) = state.best_waiter(now) else { return };
        if best <= Rank::Improving && seat.job.is_closing(now) {
            return seat.job.stop();
        }
        if let Some(own) = state.running.iter_mut().find(|running| Arc::ptr_eq(&running.seat, seat)) {
            own.heard = now;
            let rank = seat.rank(now);
            if rank < best || (rank == best && now < own.since + QUANTUM) {
                return;
            }
        }
        state.vacate(seat);
        state.waiting.push(Arc::clone(seat));
        self.dispatch(&mut state, now);
        self.wait_locked(seat, state);
    }

    fn wait_locked(&self, seat: &Arc<Seat>, mut state: MutexGuard<State>) {
        while state.waiting.iter().any(|waiter| Arc::ptr_eq(waiter, seat)) {
            if seat.wake.wait_for(&mut state, SILENCE).timed_out() {
                self.dispatch(&mut state, Instant::now());
            }
        }
    }

    fn dispatch(&self, state: &mut State, now: Instant) {
        if self.is_contended() {
            state.running.retain(|running| now < running.heard + SILENCE);
        }
        while state.running.len() < self.cores
            && let Some((_, index)) = state.best_waiter(now)
        {
            let seat = state.waiting.remove(index);
            seat.wake.notify_one();
            state.running.push(Running { seat, since: now, heard: now });
        }
        state.account(now);
        self.contended.store(!state.waiting.is_empty(), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::Decision;

    fn seat(stop_in_hours: Option<u64>, published: bool) -> Arc<Seat> {
        let job = Arc::new(Job::new(stop_in_hours.map(|hours| Instant::now() + Duration::from_hours(hours))));
        if published {
            job.publish(&Decision::default());
        }
        Seat::new(&job, false)
    }

    #[test]
    fn first_moves_go_by_deadline_then_improvers_in_turn_then_preparation() {
        let seats = [
            seat(None, false),
            seat(Some(4), true),
            seat(Some(1), true),
            seat(Some(3), false),
            seat(Some(2), false),
        ];
        let scheduler = Scheduler::new(1);
        let mut state = State { waiting: seats.to_vec(), ..State::default() };
        for expected in [4, 3, 1, 2, 0] {
            scheduler.dispatch(&mut state, Instant::now());
            assert_eq!(state.running.len(), 1);
            assert!(Arc::ptr_eq(&state.running.remove(0).seat, &seats[expected]), "seat {expected} is next");
        }
    }

    #[test]
    fn usage_sums_the_time_of_running_and_of_waiting_threads() {
        let (scheduler, start) = (Scheduler::new(2), Instant::now());
        let mut state = State { waiting: (0..5).map(|_| seat(None, false)).collect(), ..State::default() };
        scheduler.dispatch(&mut state, start);
        state.running.clear();
        state.waiting.truncate(1);
        scheduler.dispatch(&mut state, start + Duration::from_secs(10));
        state.account(start + Duration::from_secs(11));
        assert_eq!((state.usage.busy.as_secs(), state.usage.waited.as_secs()), (21, 30));
    }

    #[test]
    fn only_free_cores_are_lent() {
        let (scheduler, first, second) = (Scheduler::new(3), seat(Some(1), true), seat(Some(1), true));
        scheduler.enqueue(&first);
        scheduler.enqueue(&second);
        let lent = scheduler.lend(&first.job);
        assert_eq!(lent.len(), 1);
        assert!(scheduler.lend(&second.job).is_empty());
        scheduler.release(&lent[0]);
        scheduler.release(&second);
        assert_eq!(scheduler.lend(&first.job).len(), 2);
    }

    #[test]
    fn a_silent_thread_loses_its_core() {
        let (scheduler, hung, next) = (Scheduler::new(1), seat(Some(1), false), seat(Some(2), false));
        scheduler.enqueue(&hung);
        scheduler.enqueue(&next);
        scheduler.wait(&next);
        assert!(Arc::ptr_eq(&scheduler.state.lock().running[0].seat, &next));
    }

    #[test]
    fn a_tick_near_its_stop_ends_rather_than_queue_again() {
        let closing = Seat::new(&Arc::new(Job::new(Some(Instant::now()))), false);
        closing.job.publish(&Decision::default());
        let scheduler = Scheduler::new(1);
        scheduler.enqueue(&closing);
        scheduler.enqueue(&seat(Some(1), false));
        scheduler.offer(&closing);
        assert!(closing.job.is_stopped());
    }
}
