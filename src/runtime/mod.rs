//! Runs fleets: their sessions and control loops, the planner pool, deadlines and admission.

mod budget;
mod control_loop;
mod engine;
mod error;
mod limits;
mod metrics;
mod pool;
mod refit;
mod registry;
mod role;
mod session;
mod shard;
mod storage;
#[cfg(test)]
mod tests;
mod watch;

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

pub(crate) use budget::Budget;
pub(crate) use engine::Engine;
pub(crate) use error::RuntimeError;
pub(crate) use limits::{LimitReached, Limits};
pub(crate) use metrics::most_series;
pub(crate) use pool::PoolSettings;
pub(crate) use role::{Absence, Role};
pub(crate) use session::{Applied, Controller, Session, Snapshot, Step};
pub(crate) use shard::ShardSettings;
pub(crate) use storage::Storage;
pub(crate) use watch::{Frame, Watcher};

use crate::fleet::{Fleet, RequestError, check_id};
use crate::layout::DistanceCache;
use crate::planner::{Planner, PlannerSettings};
use crate::store::{Shard, StoreError};
use limits::Ledger;
use metrics::Metrics;
use pool::Pool;
use registry::Registry;
use shard::Steward;

/// After this a server stops anyway, and its lease runs out as after a crash.
const HANDOVER_PATIENCE: Duration = Duration::from_secs(12);

/// Every fleet of one process, and what they share.
pub(crate) struct Runtime {
    registry: Registry,
    /// The task that takes part in a shard.
    steward: tokio::sync::Mutex<Option<JoinHandle<()>>>,
}

impl Runtime {
    pub fn new(pool: PoolSettings, distance_cache_bytes: usize) -> io::Result<Self> {
        let distances = Arc::new(DistanceCache::new(distance_cache_bytes));
        let mut runtime = Self::with_engines(pool, move |settings| {
            Box::new(Planner::new(settings.clone(), Arc::clone(&distances)))
        })?;
        runtime.registry.ledger = Ledger::new(Limits::NONE, distance_cache_bytes, pool.threads.get());
        Ok(runtime)
    }

    pub fn with_engines(
        pool: PoolSettings,
        engines: impl Fn(&PlannerSettings) -> Box<dyn Engine> + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let (pool, role) = (Arc::new(Pool::new(pool)?), Arc::default());
        let registry = Registry {
            sessions: Arc::default(),
            engines: Arc::new(engines),
            metrics: Arc::new(Metrics::new(&opentelemetry::global::meter("accbs"), &pool, &role)),
            pool,
            ledger: Ledger::new(Limits::NONE, 0, 1),
            store: Arc::default(),
            role,
            departures: Default::default(),
            turn: Arc::default(),
            shutdown: CancellationToken::new(),
        };
        Ok(Self { registry, steward: Default::default() })
    }

    /// To be called before there is a fleet.
    pub fn with_limits(mut self, limits: Limits) -> Self {
        self.registry.ledger = self.registry.ledger.with_limits(limits);
        self
    }

    /// Keeps the fleets in `directory` from now on, and starts those that are there.
    pub fn with_store(self, directory: &Path) -> Result<Self, StoreError> {
        self.registry.resume(directory)?;
        Ok(self)
    }

    /// Keeps the fleets in a shard from now on. Returns as its writer or as a standby, which is also what a server is
    /// while the database is away. `label` tells operators which server this is.
    pub async fn with_shard(mut self, settings: &ShardSettings, label: &str) -> Result<Self, StoreError> {
        self.registry.role.join(&settings.shard.name);
        let (steward, failure) = Steward::new(self.registry.clone(), settings, label);
        *self.steward.get_mut() = Some(tokio::spawn(steward.run()));
        failure.await.map_or(Ok(self), Err)
    }

    /// Ends every control loop, stores where each fleet has stopped, and hands over its shard.
    pub async fn close(&self) {
        self.shutdown().cancel();
        match self.steward.lock().await.take() {
            Some(steward) => drop(tokio::time::timeout(HANDOVER_PATIENCE, steward).await),
            None => self.registry.store_last().await,
        }
    }

    pub fn role(&self) -> &Role {
        &self.registry.role
    }

    /// Refuses a fleet that [`Self::create`] would, as far as that can be told before it is built.
    pub fn foresee(&self, id: &str, agents: usize) -> Result<(), RuntimeError> {
        self.registry.foresee(id, agents)
    }

    /// Stores the fleet and starts its control loop, which prepares its planner in the background.
    pub async fn create(&self, id: &str, fleet: Fleet) -> Result<Arc<Session>, RuntimeError> {
        let share = self.registry.admit(id, &fleet)?;
        self.registry.to_the_end(self.registry.clone().create(id.into(), fleet, share)).await
    }

    pub fn session(&self, id: &str) -> Result<Arc<Session>, RuntimeError> {
        check_id("fleet_id", id)?;
        self.registry.session(id)
    }

    /// The fleets whose ids sort after `id`, in order.
    pub fn sessions_after(&self, id: &str) -> Vec<Arc<Session>> {
        let later = self.registry.sessions.iter().filter(|session| &*session.id > id);
        let mut sessions: Vec<_> = later.map(|session| Arc::clone(&session)).collect();
        sessions.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        sessions
    }

    pub async fn delete(&self, id: &str) -> Result<(), RuntimeError> {
        check_id("fleet_id", id)?;
        self.registry.to_the_end(self.registry.clone().delete(id.into())).await
    }

    /// Gives a fleet to another shard, and returns whether that serves it by now.
    pub async fn move_fleet(&self, id: &str, shard: &str) -> Result<bool, RuntimeError> {
        check_id("fleet_id", id)?;
        check_id("target_shard", shard)?;
        let invalid = |cause| RequestError::invalid("target_shard", cause).with_value(shard);
        let shard = Shard::check_name(shard).map_err(invalid)?;
        self.registry.to_the_end(self.registry.clone().move_fleet(id.into(), shard)).await
    }

    /// Cancelling it answers the running ticks at once, and ends every control loop and stream.
    pub fn shutdown(&self) -> &CancellationToken {
        &self.registry.shutdown
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        self.shutdown().cancel();
    }
}
