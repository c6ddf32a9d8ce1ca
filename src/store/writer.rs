//! The one thread that writes. All fleets' waiting records share a transaction, and so one sync.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rusqlite::{Transaction, TransactionBehavior};
use tokio::sync::{oneshot, watch};

use super::error::Fault;
use super::write::{self, NewFleet};
use super::{Database, FleetKey, StoreError, StoredFleet};
use crate::fleet::{FleetState, Mark, Record};

/// How soon a write that failed is tried again.
const RETRY: Duration = Duration::from_millis(250);

type Reply<T> = oneshot::Sender<Result<T, Fault>>;

enum Task {
    Save(Arc<Slot>),
    Create(NewFleet, Reply<FleetKey>),
    Delete(FleetKey, Reply<()>),
    /// Writes what waits, and frees the directory.
    Close(Reply<()>),
}

/// How far one fleet is stored.
#[derive(Clone)]
pub(crate) struct Standing {
    pub mark: Mark,
    /// Why its latest write failed.
    pub error: Option<Arc<str>>,
}

struct Slot {
    key: FleetKey,
    /// Records that wait are merged, so a slow disk makes nothing grow.
    waiting: Mutex<Option<Record>>,
    standing: watch::Sender<Standing>,
}

/// One fleet's place in the store.
pub(crate) struct Account {
    slot: Arc<Slot>,
    tasks: mpsc::Sender<Task>,
}

impl Account {
    /// Returns at once. The record is tried until it, or a later one, is stored.
    pub fn save(&self, record: Record) {
        let mut waiting = self.slot.waiting.lock();
        *waiting = Some(match waiting.take() {
            Some(earlier) => earlier.followed_by(record),
            None => {
                // Once the store is closed nothing counts as stored, which is all that a caller must know.
                let _ = self.tasks.send(Task::Save(Arc::clone(&self.slot)));
                record
            }
        });
    }

    pub fn standing(&self) -> Standing {
        self.slot.standing.borrow().clone()
    }

    /// Waits until `mark` is stored, or the store is known to fail. Safe to cancel.
    pub async fn settled(&self, mark: Mark) {
        let mut standing = self.slot.standing.subscribe();
        let _ = standing.wait_for(|standing| standing.mark.covers(&mark) || standing.error.is_some()).await;
    }
}

pub(crate) struct Store {
    tasks: mpsc::Sender<Task>,
    path: PathBuf,
}

impl Store {
    /// Returns an account for each of the database's `fleets`. `observe` is told how long each
    /// transaction took, and whether it succeeded.
    pub fn start(
        database: Database,
        fleets: &[(FleetKey, StoredFleet)],
        observe: impl Fn(Duration, bool) + Send + 'static,
    ) -> Result<(Self, Vec<Account>), StoreError> {
        let (tasks, inbox) = mpsc::channel();
        let store = Self { tasks, path: database.path.clone() };
        let stored = fleets.iter().map(|(key, fleet)| (*key, Arc::clone(&fleet.record.state))).collect();
        let writer = Writer { database, stored, due: Vec::new(), retry_at: None, observe: Box::new(observe) };
        let thread = std::thread::Builder::new().name("store".to_owned()).spawn(move || writer.run(&inbox));
        thread.map_err(|error| Fault::from(error).at(&store.path))?;
        let accounts = fleets.iter().map(|(key, fleet)| store.account(*key, fleet.record.mark)).collect();
        Ok((store, accounts))
    }

    pub async fn create(&self, fleet: StoredFleet) -> Result<Account, StoreError> {
        let mark = fleet.record.mark;
        let encoded = tokio::task::spawn_blocking(move || NewFleet::encode(&fleet)).await;
        let fleet = encoded.unwrap_or(Err(Fault::Closed)).map_err(|fault| fault.at(&self.path))?;
        Ok(self.account(self.ask(|reply| Task::Create(fleet, reply)).await?, mark))
    }

    pub async fn delete(&self, account: &Account) -> Result<(), StoreError> {
        self.ask(|reply| Task::Delete(account.slot.key, reply)).await
    }

    pub async fn close(&self) -> Result<(), StoreError> {
        self.ask(Task::Close).await
    }

    fn account(&self, key: FleetKey, mark: Mark) -> Account {
        let standing = watch::Sender::new(Standing { mark, error: None });
        Account {
            slot: Arc::new(Slot { key, waiting: Mutex::default(), standing }),
            tasks: self.tasks.clone(),
        }
    }

    async fn ask<T>(&self, task: impl FnOnce(Reply<T>) -> Task) -> Result<T, StoreError> {
        let (reply, replied) = oneshot::channel();
        let _ = self.tasks.send(task(reply));
        replied.await.unwrap_or(Err(Fault::Closed)).map_err(|fault| fault.at(&self.path))
    }
}

struct Writer {
    database: Database,
    stored: HashMap<FleetKey, Arc<FleetState>>,
    /// The slots in which a record waits.
    due: Vec<Arc<Slot>>,
    /// Set while writes fail.
    retry_at: Option<Instant>,
    observe: Box<dyn Fn(Duration, bool) + Send>,
}

impl Writer {
    fn run(mut self, inbox: &mpsc::Receiver<Task>) {
        loop {
            let patience =
                self.retry_at.map_or(Duration::MAX, |at| at.saturating_duration_since(Instant::now()));
            let first = match inbox.recv_timeout(patience) {
                Err(mpsc::RecvTimeoutError::Disconnected) => return,
                first => first.ok(),
            };
            // Only what has come so far, or a run of new fleets would keep the records waiting.
            for task in first.into_iter().chain(inbox.try_iter()).collect::<Vec<_>>() {
                match task {
                    Task::Save(slot) => self.due.push(slot),
                    Task::Create(fleet, reply) => drop(reply.send(self.create(fleet))),
                    Task::Delete(key, reply) => drop(reply.send(self.delete(key))),
                    Task::Close(reply) => {
                        let saved = self.save();
                        drop(self);
                        return drop(reply.send(saved));
                    }
                }
            }
            if self.retry_at.is_none_or(|at| at <= Instant::now()) {
                let saved = self.save();
                self.note(saved);
            }
        }
    }

    fn create(&mut self, fleet: NewFleet) -> Result<FleetKey, Fault> {
        let key = self.commit(|transaction, _| write::create(transaction, &fleet));
        let key = key.inspect_err(|cause| tracing::error!(%cause, "the store cannot create a fleet"))?;
        self.stored.insert(key, fleet.record.state);
        Ok(key)
    }

    fn delete(&mut self, key: FleetKey) -> Result<(), Fault> {
        self.commit(|transaction, _| write::delete(transaction, key))
            .inspect_err(|cause| tracing::error!(%cause, "the store cannot delete a fleet"))?;
        self.stored.remove(&key);
        Ok(())
    }

    fn save(&mut self) -> Result<(), Fault> {
        let due = self.due.drain(..).filter(|slot| self.stored.contains_key(&slot.key));
        let records: Vec<_> =
            due.filter_map(|slot| Some((Arc::clone(&slot), slot.waiting.lock().take()?))).collect();
        if records.is_empty() {
            return Ok(());
        }
        let saved = self.commit(|transaction, stored| {
            records.iter().try_for_each(|(slot, record)| {
                write::update(transaction, slot.key, &stored[&slot.key], record)
            })
        });
        let error = saved
            .as_ref()
            .err()
            .map(|fault| Arc::from(format!("the server cannot store its fleets: {fault}")));
        for (slot, record) in records {
            if error.is_none() {
                slot.standing.send_replace(Standing { mark: record.mark, error: None });
                self.stored.insert(slot.key, record.state);
                continue;
            }
            slot.standing.send_modify(|standing| standing.error.clone_from(&error));
            let mut waiting = slot.waiting.lock();
            // A record that has come meanwhile brings its own task, and a slot must be due only once.
            if waiting.is_none() {
                self.due.push(Arc::clone(&slot));
            }
            *waiting = Some(waiting.take().into_iter().fold(record, Record::followed_by));
        }
        saved
    }

    /// Logs when writes begin to fail and when they work again, and not each try.
    fn note(&mut self, saved: Result<(), Fault>) {
        let path = self.database.path.display();
        match (&saved, self.retry_at) {
            (Err(cause), None) => {
                tracing::error!(%path, %cause, "the store cannot write; fleets wait until it can")
            }
            (Ok(()), Some(_)) => tracing::info!(%path, "the store writes again"),
            _ => {}
        }
        self.retry_at = saved.is_err().then(|| Instant::now() + RETRY);
    }

    fn commit<T>(
        &mut self,
        write: impl FnOnce(&Transaction<'_>, &HashMap<FleetKey, Arc<FleetState>>) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let (began, connection) = (Instant::now(), &mut self.database.connection);
        let attempt = || {
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let written = write(&transaction, &self.stored)?;
            transaction.commit()?;
            Ok(written)
        };
        let outcome = attempt();
        (self.observe)(began.elapsed(), outcome.is_ok());
        if matches!(outcome, Err(Fault::Full)) {
            // Lets the next try write over the old log, if the database has room for what that holds.
            let _ = connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
        }
        outcome
    }
}
