//! A fleet's planner, which is at home between jobs and replaced when it panics or hangs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::pool::{Job, Pool, Ticket};
use crate::planner::{Decision, Host, Planner, PlannerSettings, Problem};

/// A fleet gives up on at most this many planners that still hold a thread.
const MAX_ABANDONED: usize = 2;

/// What the runtime asks of a planner. Tests put one here that hangs, panics or collides.
pub(crate) trait Engine: Send {
    fn prepare(&mut self, problem: &Problem, host: &dyn Host) -> bool;
    fn plan(&mut self, problem: &Problem, host: &dyn Host) -> Decision;
    fn tidy(&mut self);
}

impl Engine for Planner {
    fn prepare(&mut self, problem: &Problem, host: &dyn Host) -> bool {
        Planner::prepare(self, problem, host)
    }

    fn plan(&mut self, problem: &Problem, host: &dyn Host) -> Decision {
        Planner::plan(self, problem, host)
    }

    fn tidy(&mut self) {
        Planner::tidy(self);
    }
}

pub(super) type EngineFactory = dyn Fn(&PlannerSettings) -> Box<dyn Engine> + Send + Sync;

struct Loan {
    job: Arc<Job>,
    back: oneshot::Receiver<Box<dyn Engine>>,
    /// How long it may go on after it is told to stop, before it counts as hung.
    patience: Duration,
    hung_at: Option<Instant>,
}

/// The planner panicked or hung. The next loan gets a new one.
pub(super) struct EngineLost;

pub(super) struct EngineSlot {
    build: Arc<EngineFactory>,
    settings: Arc<PlannerSettings>,
    home: Option<Box<dyn Engine>>,
    loan: Option<Loan>,
    abandoned: Vec<Loan>,
}

impl EngineSlot {
    pub fn new(build: Arc<EngineFactory>, settings: PlannerSettings) -> Self {
        Self { build, settings: Arc::new(settings), home: None, loan: None, abandoned: Vec::new() }
    }

    /// The next loan gets a new planner, with these settings.
    pub fn renew(&mut self, settings: PlannerSettings) {
        self.recall();
        self.abandoned.extend(self.loan.take());
        (self.settings, self.home) = (Arc::new(settings), None);
    }

    /// Sends the planner to the pool. Call it only after [`Self::returned`].
    pub fn lend(
        &mut self,
        (pool, ticket): (&Pool, Ticket),
        job: &Arc<Job>,
        patience: Duration,
        work: impl FnOnce(&mut dyn Engine, &dyn Host) + Send + 'static,
    ) {
        let (give_back, back) = oneshot::channel();
        let (engine, build, settings) =
            (self.home.take(), Arc::clone(&self.build), Arc::clone(&self.settings));
        self.loan = Some(Loan { job: Arc::clone(job), back, patience, hung_at: None });
        pool.run(ticket, job, move |host| {
            let mut engine = engine.unwrap_or_else(|| build(&settings));
            work(&mut *engine, host);
            // Nobody takes it back once the fleet is deleted, or has given up on it.
            let _ = give_back.send(engine);
        });
    }

    /// Tells the current job to stop.
    pub fn recall(&mut self) {
        if let Some(loan) = &mut self.loan {
            loan.job.stop();
            loan.hung_at.get_or_insert(Instant::now() + loan.patience);
        }
    }

    /// Waits until the current job, if any, has ended. Safe to cancel.
    pub async fn returned(&mut self) -> Result<(), EngineLost> {
        let Some(loan) = &mut self.loan else { return Ok(()) };
        self.abandoned
            .retain_mut(|loan| matches!(loan.back.try_recv(), Err(oneshot::error::TryRecvError::Empty)));
        let back = match loan.hung_at.filter(|_| self.abandoned.len() < MAX_ABANDONED) {
            Some(hung_at) => tokio::time::timeout_at(hung_at.into(), &mut loan.back).await,
            None => Ok((&mut loan.back).await),
        };
        let loan = self.loan.take();
        match back {
            Ok(Ok(engine)) => {
                self.home = Some(engine);
                return Ok(());
            }
            Ok(Err(_)) => tracing::error!("the planner panicked; a new one takes over"),
            Err(_) => {
                tracing::error!("the planner hangs; a new one takes over");
                self.abandoned.extend(loan);
            }
        }
        Err(EngineLost)
    }
}

impl Drop for EngineSlot {
    fn drop(&mut self) {
        self.recall();
    }
}
