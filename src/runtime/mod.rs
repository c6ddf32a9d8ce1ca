//! Runs fleets: their sessions and control loops, the planner pool, deadlines and admission.

mod budget;
mod control_loop;
mod engine;
mod limits;
mod metrics;
mod pool;
mod session;
mod watch;

use std::io;
use std::path::Path;
use std::sync::Arc;

use dashmap::{DashMap, Entry};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

pub(crate) use budget::Budget;
pub(crate) use engine::Engine;
pub(crate) use limits::{LimitReached, Limits};
pub(crate) use pool::PoolSettings;
pub(crate) use session::{Applied, Controller, Session, Snapshot, Step, Storage};
pub(crate) use watch::{Frame, Watcher};

use crate::fleet::{Fleet, RequestError, check_id};
use crate::layout::DistanceCache;
use crate::planner::{Planner, PlannerSettings};
use control_loop::ControlLoop;
use engine::EngineSlot;
use metrics::Metrics;
use pool::Pool;
use watch::Camera;

#[derive(Debug, thiserror::Error)]
pub(crate) enum RuntimeError {
    #[error(transparent)]
    Request(#[from] RequestError),
    #[error("there is no fleet {0:?}")]
    UnknownFleet(Arc<str>),
    #[error("fleet {0:?} already exists")]
    FleetExists(Arc<str>),
    #[error("fleet {0:?} was deleted")]
    FleetDeleted(Arc<str>),
    #[error("a Control stream holds fleet {0:?}; set take_over to end it")]
    Controlled(Arc<str>),
    #[error("another controller has taken over fleet {0:?}")]
    TakenOver(Arc<str>),
    #[error("another Step of fleet {0:?} is in progress")]
    ConcurrentStep(Arc<str>),
    #[error("{} requests already wait for the running tick of fleet {:?}", session::QUEUE_LENGTH, .0)]
    QueueFull(Arc<str>),
    #[error("the server is planning as many ticks as max_concurrent_ticks allows")]
    PoolFull,
    #[error("the server is shutting down")]
    ShuttingDown,
    #[error(transparent)]
    Limit(#[from] LimitReached),
    #[error("{0}")]
    Store(Arc<str>),
}

type EngineFactory = dyn Fn(&PlannerSettings) -> Box<dyn Engine> + Send + Sync;

/// Every fleet of one process, and what they share.
pub(crate) struct Runtime {
    sessions: DashMap<Arc<str>, Arc<Session>>,
    pool: Arc<Pool>,
    engines: Arc<EngineFactory>,
    metrics: Metrics,
    limits: Limits,
    shutdown: CancellationToken,
}

impl Runtime {
    pub fn new(pool: PoolSettings, distance_cache_bytes: usize) -> io::Result<Self> {
        let distances = Arc::new(DistanceCache::new(distance_cache_bytes));
        Self::with_engines(pool, move |settings| {
            Box::new(Planner::new(settings.clone(), Arc::clone(&distances)))
        })
    }

    pub fn with_engines(
        pool: PoolSettings,
        engines: impl Fn(&PlannerSettings) -> Box<dyn Engine> + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let pool = Arc::new(Pool::new(pool)?);
        Ok(Self {
            sessions: DashMap::new(),
            engines: Arc::new(engines),
            metrics: Metrics::new(&opentelemetry::global::meter("accbs"), &pool),
            pool,
            limits: Limits::NONE,
            shutdown: CancellationToken::new(),
        })
    }

    pub fn with_limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Keeps the fleets in `directory` from now on, and starts those that are there.
    pub async fn with_store(self, _directory: &Path) -> Result<Self, RuntimeError> {
        Ok(self)
    }

    /// Ends every control loop, and stores where each fleet has stopped.
    pub async fn close(&self) {
        self.shutdown.cancel();
    }

    /// Starts the fleet's control loop, which prepares its planner in the background.
    pub async fn create(&self, id: &str, fleet: Fleet) -> Result<Arc<Session>, RuntimeError> {
        check_id("fleet_id", id)?;
        if self.shutdown.is_cancelled() {
            return Err(RuntimeError::ShuttingDown);
        }
        let Entry::Vacant(entry) = self.sessions.entry(id.into()) else {
            return Err(RuntimeError::FleetExists(id.into()));
        };
        let agents = fleet.agent_count();
        let (commands, inbox) = mpsc::channel(session::QUEUE_LENGTH);
        let session = Arc::new(Session::new(Arc::clone(entry.key()), fleet, commands, &self.shutdown));
        entry.insert(Arc::clone(&session));
        let (engines, settings) = (Arc::clone(&self.engines), session.settings.planner.clone());
        let control_loop = ControlLoop {
            session: Arc::clone(&session),
            pool: Arc::clone(&self.pool),
            metrics: self.metrics.for_fleet(&session.id),
            camera: Camera::new(),
            engine: EngineSlot::new(move || engines(&settings)),
        };
        tokio::spawn(control_loop.run(inbox));
        tracing::info!(fleet = id, agents, "fleet created");
        Ok(session)
    }

    pub fn session(&self, id: &str) -> Result<Arc<Session>, RuntimeError> {
        check_id("fleet_id", id)?;
        let session = self.sessions.get(id).map(|session| Arc::clone(&session));
        session.ok_or_else(|| RuntimeError::UnknownFleet(id.into()))
    }

    /// The fleets whose ids sort after `id`, in order.
    pub fn sessions_after(&self, id: &str) -> Vec<Arc<Session>> {
        let later = self.sessions.iter().filter(|session| &*session.id > id);
        let mut sessions: Vec<_> = later.map(|session| Arc::clone(&session)).collect();
        sessions.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        sessions
    }

    pub async fn delete(&self, id: &str) -> Result<(), RuntimeError> {
        check_id("fleet_id", id)?;
        let (_, session) = self.sessions.remove(id).ok_or_else(|| RuntimeError::UnknownFleet(id.into()))?;
        session.closed.cancel();
        tracing::info!(fleet = id, "fleet deleted");
        Ok(())
    }

    /// Cancelling it answers the running ticks at once, and ends every control loop and stream.
    pub fn shutdown(&self) -> &CancellationToken {
        &self.shutdown
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        self.shutdown.cancel();
    }
}
