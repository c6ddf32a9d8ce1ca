//! The planner threads that all fleets share.
//!
//! Each job has a blocking thread of its own, so that it can be paused anywhere in a search. The
//! scheduler lets only as many of them run as there are cores.

mod host;
mod job;
mod scheduler;

use std::io;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::{AcquireError, OwnedSemaphorePermit, Semaphore};

pub(crate) use job::Job;

use crate::planner::Host;
use host::{PoolHost, Seated};
use scheduler::{Scheduler, Seat};

/// Enough that a small fleet's preparation seldom queues behind large ones.
const PREPARATIONS_PER_CORE: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct PoolSettings {
    /// How many planning threads run at once.
    pub threads: NonZeroUsize,
    /// How many ticks may be in planning at once, running or paused.
    pub max_ticks: NonZeroUsize,
    /// Whether planning yields to the threads that send replies.
    pub low_priority: bool,
}

/// The right to one of the pool's threads.
pub(crate) struct Ticket {
    _permit: OwnedSemaphorePermit,
}

/// How much is asked of the pool. The counts and times run from its start.
pub(crate) struct Load {
    pub threads: usize,
    pub ticks: usize,
    pub max_ticks: usize,
    pub refusals: u64,
    /// Summed over the threads, as is `waited`.
    pub busy: Duration,
    pub waited: Duration,
}

struct Cores {
    scheduler: Scheduler,
    helpers: rayon::ThreadPool,
}

pub(crate) struct Pool {
    cores: Arc<Cores>,
    ticks: Arc<Semaphore>,
    max_ticks: usize,
    refusals: AtomicU64,
    preparations: Arc<Semaphore>,
    /// Only its blocking threads are used. `None` once dropped.
    threads: Option<tokio::runtime::Runtime>,
}

impl Pool {
    pub fn new(settings: PoolSettings) -> io::Result<Self> {
        let cores = settings.threads.get();
        let preparations = PREPARATIONS_PER_CORE * cores;
        let on_start = move || {
            if settings.low_priority {
                lower_priority();
            }
        };
        let helpers = rayon::ThreadPoolBuilder::new()
            .num_threads((cores - 1).max(1))
            .thread_name(|_| "planner-helper".to_owned())
            .start_handler(move |_| on_start())
            .build()
            .map_err(io::Error::other)?;
        let threads = tokio::runtime::Builder::new_current_thread()
            .max_blocking_threads(settings.max_ticks.get() + preparations)
            .thread_name("planner")
            .thread_stack_size(8 << 20)
            .on_thread_start(on_start)
            .build()?;
        Ok(Self {
            cores: Arc::new(Cores { scheduler: Scheduler::new(cores), helpers }),
            ticks: Arc::new(Semaphore::new(settings.max_ticks.get())),
            max_ticks: settings.max_ticks.get(),
            refusals: AtomicU64::new(0),
            preparations: Arc::new(Semaphore::new(preparations)),
            threads: Some(threads),
        })
    }

    /// A thread for a tick, unless all are taken.
    pub fn admit_tick(&self) -> Option<Ticket> {
        let permit = Arc::clone(&self.ticks).try_acquire_owned();
        if permit.is_err() {
            self.refusals.fetch_add(1, Relaxed);
        }
        permit.ok().map(|_permit| Ticket { _permit })
    }

    pub fn load(&self) -> Load {
        let usage = self.cores.scheduler.usage();
        Load {
            threads: self.cores.scheduler.cores,
            ticks: self.max_ticks - self.ticks.available_permits(),
            max_ticks: self.max_ticks,
            refusals: self.refusals.load(Relaxed),
            busy: usage.busy,
            waited: usage.waited,
        }
    }

    pub async fn admit_preparation(&self) -> Result<Ticket, AcquireError> {
        Arc::clone(&self.preparations).acquire_owned().await.map(|_permit| Ticket { _permit })
    }

    /// Runs `work` when the job's rank gets it a core. A panic ends only that work.
    pub fn run(&self, ticket: Ticket, job: &Arc<Job>, work: impl FnOnce(&dyn Host) + Send + 'static) {
        let Some(threads) = &self.threads else { return };
        let (cores, job, seat) = (Arc::clone(&self.cores), Arc::clone(job), Seat::new(job, false));
        cores.scheduler.enqueue(&seat);
        threads.spawn_blocking(move || {
            let _ticket = ticket;
            let _seated = Seated::new(&cores, seat);
            job.begin();
            work(&PoolHost { cores: &cores, job: &job });
        });
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        // Waiting for the threads would wait for a hung planner.
        if let Some(threads) = self.threads.take() {
            threads.shutdown_background();
        }
    }
}

/// Only on Linux does a thread have a nice value of its own.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::process::nice(10) {
        tracing::warn!(%error, "planner threads keep their normal priority, and may delay replies");
    }
}
