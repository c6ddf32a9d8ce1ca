//! Starts and ends fleets, and keeps the running ones the same as the stored ones.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use dashmap::DashMap;
use tokio::sync::{Mutex, MutexGuard, mpsc, watch};
use tokio_util::sync::CancellationToken;

use super::control_loop::ControlLoop;
use super::engine::{EngineFactory, EngineSlot};
use super::limits::{Ledger, Share};
use super::metrics::Metrics;
use super::pool::Pool;
use super::session::QUEUE_LENGTH;
use super::shard::Departure;
use super::storage::Keeper;
use super::watch::Camera;
use super::{Absence, Role, RuntimeError, Session};
use crate::fleet::Fleet;
use crate::store::{Account, Backend, Database, Fault, Place, Store, StoreError, StoredFleet};

/// How long a server that stops waits for its disk. What is not written by then is as after a crash.
const CLOSING_PATIENCE: Duration = Duration::from_secs(10);
/// How long a creation or a deletion waits for its turn while the store fails.
const CHANGE_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Registry {
    pub sessions: Arc<DashMap<Arc<str>, Arc<Session>>>,
    pub pool: Arc<Pool>,
    pub engines: Arc<EngineFactory>,
    pub metrics: Arc<Metrics>,
    pub ledger: Arc<Ledger>,
    /// Each time that the server becomes its shard's writer, it gets a new one.
    pub store: Arc<parking_lot::Mutex<Option<Arc<Store>>>>,
    pub role: Arc<Role>,
    pub departures: watch::Sender<HashMap<Arc<str>, Departure>>,
    /// Held while a fleet is created, deleted, moved or taken up.
    pub turn: Arc<Mutex<()>>,
    pub shutdown: CancellationToken,
}

impl Registry {
    pub fn resume(&self, directory: &Path) -> Result<(), StoreError> {
        let (database, fleets) = Database::open(directory)?;
        let (_, accounts) = self.start_store(database, &fleets)?;
        tracing::info!(directory = %directory.display(), fleets = fleets.len(), "store opened");
        let restore = |(_, StoredFleet { id, layout, settings, record })| {
            let fleet = Fleet::restore(layout, settings, &record);
            fleet
                .map_err(|error| Fault::of_fleet(&id, error).at(directory.display()))
                .map(|fleet| (id, fleet))
        };
        let fleets: Vec<_> = fleets.into_iter().map(restore).collect::<Result<_, _>>()?;
        for ((id, fleet), account) in fleets.into_iter().zip(accounts) {
            let share = self.ledger.enter(&fleet);
            self.start(id, fleet, share, Some(account));
        }
        Ok(())
    }

    pub fn start_store(
        &self,
        backend: impl Backend,
        fleets: &[(Place, StoredFleet)],
    ) -> Result<(Arc<Store>, Vec<Account>), StoreError> {
        let metrics = Arc::clone(&self.metrics);
        let observe = move |took, succeeded| metrics.record_store_write(took, succeeded);
        let (store, accounts) = Store::start(backend, fleets, observe)?;
        Ok((Arc::clone(self.store.lock().insert(Arc::new(store))), accounts))
    }

    pub fn store(&self) -> Option<Arc<Store>> {
        self.store.lock().clone()
    }

    /// Goes on when its caller gives up, or the store and the sessions would disagree. A failing store ends only the wait.
    pub async fn to_the_end<T: Send + 'static>(
        &self,
        change: impl Future<Output = Result<T, RuntimeError>> + Send + 'static,
    ) -> Result<T, RuntimeError> {
        tokio::select! {
            biased;
            done = tokio::spawn(tracing::Instrument::in_current_span(change)) => {
                done.unwrap_or(Err(RuntimeError::ShuttingDown))
            }
            cause = self.store_failing(2 * CHANGE_PATIENCE) => {
                Err(RuntimeError::Store(format!("{cause}; the change may still take effect").into()))
            }
        }
    }

    /// A change that is stuck in a failing store gathers no queue behind it.
    pub async fn take_turn(&self) -> Result<MutexGuard<'_, ()>, RuntimeError> {
        tokio::select! {
            biased;
            turn = self.turn.lock() => Ok(turn),
            cause = self.store_failing(CHANGE_PATIENCE) => Err(RuntimeError::Store(cause)),
        }
    }

    async fn store_failing(&self, time: Duration) -> Arc<str> {
        match self.store() {
            Some(store) => store.failing_for(time).await,
            None => std::future::pending().await,
        }
    }

    pub fn session(&self, id: &str) -> Result<Arc<Session>, RuntimeError> {
        let session = self.sessions.get(id).map(|session| Arc::clone(&session));
        // After the look, since a deposed server gives up its role before its fleets.
        self.role.check_writer()?;
        let Some(session) = session else {
            self.check_never_left(id)?;
            return Err(RuntimeError::UnknownFleet(id.into()));
        };
        session.check_present()?;
        Ok(session)
    }

    fn all(&self) -> Vec<Arc<Session>> {
        self.sessions.iter().map(|session| Arc::clone(&session)).collect()
    }

    fn check_never_left(&self, id: &str) -> Result<(), Absence> {
        let shard = self.departures.borrow().get(id).map(|departure| Arc::clone(&departure.shard));
        shard.map_or(Ok(()), |shard| Err(Absence::Moved { fleet: id.into(), shard }))
    }

    pub fn foresee(&self, id: &str, agents: usize) -> Result<(), RuntimeError> {
        self.check_vacant(id)?;
        Ok(self.ledger.foresee(agents)?)
    }

    /// Refuses without waiting for the store.
    pub fn admit(&self, id: &str, fleet: &Fleet) -> Result<Share, RuntimeError> {
        self.check_vacant(id)?;
        let quota = self.ledger.quota();
        quota.check_new_id("fleet_id", id)?;
        fleet.check_ids(&quota)?;
        Ok(self.ledger.admit(fleet)?)
    }

    pub async fn create(
        self,
        id: Arc<str>,
        mut fleet: Fleet,
        share: Share,
    ) -> Result<Arc<Session>, RuntimeError> {
        let _turn = self.take_turn().await?;
        self.check_vacant(&id)?;
        let mut account = None;
        if let Some(store) = self.store() {
            let (layout, settings) = (Arc::clone(fleet.layout()), fleet.settings().clone());
            let stored = StoredFleet { id: Arc::clone(&id), layout, settings, record: fleet.first_record() };
            account = Some(store.create(stored).await?);
        }
        tracing::info!(fleet = &*id, agents = fleet.agent_count(), "fleet created");
        Ok(self.start(id, fleet, share, account))
    }

    pub async fn delete(self, id: Arc<str>) -> Result<(), RuntimeError> {
        let _turn = self.take_turn().await?;
        let session = self.session(&id)?;
        if let Some((store, account)) = self.store().zip(session.keeper.account()) {
            store.delete(account).await?;
        }
        self.end(&session).await;
        tracing::info!(fleet = &*id, "fleet deleted");
        Ok(())
    }

    /// Its share is free by the time that this returns.
    pub async fn end(&self, session: &Session) {
        self.sessions.remove(&session.id);
        session.closed.cancel();
        session.ended().await;
    }

    /// Ends every fleet, since another server has them now.
    pub async fn dismiss(&self, absence: Absence) {
        let _turn = self.turn.lock().await;
        for session in self.all() {
            session.turn_away(absence.clone());
            self.end(&session).await;
        }
        if let Some(store) = self.store() {
            // The fence refuses what still waits.
            let _ = store.close().await;
        }
    }

    /// Once the server is shutting down.
    pub async fn store_last(&self) {
        let Some(store) = self.store() else { return };
        let closing = async {
            let _turn = self.turn.lock().await;
            for session in self.all() {
                session.ended().await;
                session.keeper.save_last(&mut session.fleet.lock());
            }
            store.close().await.map_err(|error| error.to_string())
        };
        let closed = tokio::time::timeout(CLOSING_PATIENCE, closing).await;
        if let Err(cause) = closed.unwrap_or(Err("the store is too slow".to_owned())) {
            tracing::warn!(cause, "the last positions were not stored; the next start is as after a crash");
        }
    }

    fn check_vacant(&self, id: &str) -> Result<(), RuntimeError> {
        if self.shutdown.is_cancelled() {
            return Err(RuntimeError::ShuttingDown);
        }
        match self.session(id) {
            Ok(_) => Err(RuntimeError::FleetExists(id.into())),
            Err(RuntimeError::UnknownFleet(_)) => Ok(()),
            // Not even for a fleet that has left, or its clients could reach two.
            Err(error) => Err(error),
        }
    }

    pub fn start(
        &self,
        id: Arc<str>,
        mut fleet: Fleet,
        share: Share,
        account: Option<Account>,
    ) -> Arc<Session> {
        let (commands, inbox) = mpsc::channel(QUEUE_LENGTH);
        let keeper = Keeper::new(account);
        fleet.note_stored(keeper.stored());
        fleet.set_quota(self.ledger.quota());
        let session = Arc::new(Session::new(
            id,
            fleet,
            keeper,
            &self.ledger.limits,
            commands,
            &self.shutdown,
            &self.role,
        ));
        self.sessions.insert(Arc::clone(&session.id), Arc::clone(&session));
        let control_loop = ControlLoop {
            session: Arc::clone(&session),
            pool: Arc::clone(&self.pool),
            metrics: Arc::new(self.metrics.for_fleet(&session.id)),
            camera: Camera::new(),
            engine: EngineSlot::new(Arc::clone(&self.engines), session.settings().planner),
            share,
        };
        tokio::spawn(control_loop.run(inbox));
        session
    }
}
