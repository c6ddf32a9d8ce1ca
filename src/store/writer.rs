//! The one thread that writes. All fleets' waiting records share a transaction, and so one sync.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};

use super::FleetKey;
use super::backend::Backend;
use super::error::Fault;
use super::rows::NewFleet;
use super::write::{self, Baseline};
use crate::fleet::{Mark, Record};

/// How soon a write that failed is tried again.
const RETRY: Duration = Duration::from_millis(250);

pub(super) type Reply<T> = oneshot::Sender<Result<T, Fault>>;

/// Why the store cannot write, for clients.
pub(super) type Trouble = Option<Arc<str>>;

pub(super) enum Task {
    Adopt(FleetKey, Baseline),
    Save(Arc<Slot>),
    Create(NewFleet, Baseline, Reply<FleetKey>),
    Delete(FleetKey, Reply<()>),
    VetTransfer(FleetKey, Arc<str>, Reply<()>),
    /// Writes what waits, and gives the fleet to this shard.
    Transfer(FleetKey, Arc<str>, Reply<()>),
    /// Writes what waits, and lets go of the backend.
    Close(Reply<()>),
}

pub(super) struct Slot {
    pub key: FleetKey,
    /// Records that wait are merged, so a slow disk makes nothing grow.
    pub waiting: Mutex<Option<Record>>,
    pub stored: watch::Sender<Mark>,
}

pub(super) struct Writer<B> {
    backend: B,
    inbox: mpsc::UnboundedReceiver<Task>,
    stored: HashMap<FleetKey, Baseline>,
    /// The slots in which a record waits.
    due: Vec<Arc<Slot>>,
    /// Set while writes fail.
    retry_at: Option<Instant>,
    trouble: watch::Sender<Trouble>,
    observe: Box<dyn Fn(Duration, bool) + Send>,
}

impl<B: Backend> Writer<B> {
    pub fn new(
        backend: B,
        inbox: mpsc::UnboundedReceiver<Task>,
        trouble: watch::Sender<Trouble>,
        observe: Box<dyn Fn(Duration, bool) + Send>,
    ) -> Self {
        Self { backend, inbox, stored: HashMap::new(), due: Vec::new(), retry_at: None, trouble, observe }
    }

    /// It ends when it is closed, or its last handle has gone.
    pub fn spawn(self) -> io::Result<()> {
        let (started, has_started) = std::sync::mpsc::channel();
        std::thread::Builder::new().name("store".to_owned()).spawn(move || {
            match tokio::runtime::Builder::new_current_thread().enable_all().build() {
                Ok(executor) => {
                    drop(started);
                    executor.block_on(self.run());
                }
                Err(error) => drop(started.send(error)),
            }
        })?;
        has_started.recv().map_or(Ok(()), Err)
    }

    async fn run(mut self) {
        loop {
            // Only what has come so far, or a run of new fleets would keep the records waiting.
            let (mut tasks, retry_at) = (Vec::new(), self.retry_at);
            tokio::select! {
                count = self.inbox.recv_many(&mut tasks, usize::MAX) => if count == 0 { return },
                () = tokio::time::sleep_until(retry_at.unwrap_or_else(Instant::now).into()), if retry_at.is_some() => {}
            }
            for task in tasks {
                match task {
                    Task::Adopt(key, baseline) => drop(self.stored.insert(key, baseline)),
                    Task::Save(slot) => self.due.push(slot),
                    Task::Create(fleet, baseline, reply) => {
                        drop(reply.send(self.create(&fleet, baseline).await))
                    }
                    Task::Delete(key, reply) => drop(reply.send(self.delete(key).await)),
                    Task::VetTransfer(key, shard, reply) => {
                        drop(reply.send(self.backend.vet_transfer(key, &shard).await))
                    }
                    Task::Transfer(key, shard, reply) => drop(reply.send(self.transfer(key, &shard).await)),
                    Task::Close(reply) => {
                        let saved = self.save().await;
                        drop(self);
                        return drop(reply.send(saved));
                    }
                }
            }
            if self.retry_at.is_none_or(|at| at <= Instant::now()) {
                let saved = self.save().await;
                self.note(saved.as_ref().err());
            }
        }
    }

    async fn create(&mut self, fleet: &NewFleet, baseline: Baseline) -> Result<FleetKey, Fault> {
        let created = self.timed(async |backend| backend.create(fleet).await).await;
        let find = |fleets: &[(FleetKey, Arc<str>)]| {
            fleets.iter().find(|(_, id)| *id == fleet.id).map(|(key, _)| *key)
        };
        let key = self.ascertain(created, find).await;
        let key = key.inspect_err(|cause| tracing::error!(%cause, "the store cannot create a fleet"))?;
        self.stored.insert(key, baseline);
        Ok(key)
    }

    async fn delete(&mut self, key: FleetKey) -> Result<(), Fault> {
        let deleted = self.timed(async |backend| backend.delete(key).await).await;
        let deleted = self.forget(key, deleted).await;
        deleted.inspect_err(|cause| tracing::error!(%cause, "the store cannot delete a fleet"))
    }

    async fn transfer(&mut self, key: FleetKey, shard: &str) -> Result<(), Fault> {
        self.save().await.inspect_err(|fault| self.note(Some(fault)))?;
        let transferred = self.timed(async |backend| backend.transfer(key, shard).await).await;
        self.forget(key, transferred).await
    }

    /// Takes no more records of a fleet, if the write has taken it away.
    async fn forget(&mut self, key: FleetKey, written: Result<(), Fault>) -> Result<(), Fault> {
        self.ascertain(written, |fleets| fleets.iter().all(|(other, _)| *other != key).then_some(())).await?;
        self.stored.remove(&key);
        Ok(())
    }

    /// Finds out whether an unsure write has happened, however long that takes. If so, `find` finds its result.
    async fn ascertain<T>(
        &mut self,
        written: Result<T, Fault>,
        find: impl FnOnce(&[(FleetKey, Arc<str>)]) -> Option<T>,
    ) -> Result<T, Fault> {
        let Err(Fault::Unsure(cause)) = written else { return written };
        loop {
            let settled = self.timed(B::settle).await;
            self.note(settled.as_ref().err());
            match settled {
                Ok(fleets) => return find(&fleets).ok_or(*cause),
                Err(fault @ (Fault::Deposed | Fault::Lost)) => return Err(fault),
                Err(fault) if self.inbox.is_closed() => return Err(fault),
                Err(_) => tokio::time::sleep(RETRY).await,
            }
        }
    }

    async fn save(&mut self) -> Result<(), Fault> {
        let due = self.due.drain(..).filter(|slot| self.stored.contains_key(&slot.key));
        let records: Vec<_> =
            due.filter_map(|slot| Some((Arc::clone(&slot), slot.waiting.lock().take()?))).collect();
        if records.is_empty() {
            return Ok(());
        }
        let update =
            |(slot, record): &(Arc<Slot>, _)| Ok((slot.key, write::update(&self.stored[&slot.key], record)?));
        let saved = match records.iter().map(update).collect::<Result<Vec<_>, Fault>>() {
            Ok(updates) => self.timed(async |backend| backend.save(&updates).await).await,
            Err(fault) => Err(fault),
        };
        if saved.is_ok() {
            // Before the marks, so that no reply names a fault that is over.
            self.note(None);
        }
        for (slot, record) in records {
            let baseline = self.stored.entry(slot.key).or_default();
            match saved {
                Ok(()) => {
                    *baseline = baseline.after(&record);
                    slot.stored.send_replace(record.mark);
                    continue;
                }
                Err(Fault::Unsure(_)) => baseline.state = None,
                Err(_) => {}
            }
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
    fn note(&mut self, fault: Option<&Fault>) {
        match (fault, self.retry_at) {
            (Some(cause), None) => {
                tracing::error!(store = self.backend.name(), %cause, "the store cannot write; fleets wait until it can");
            }
            (None, Some(_)) => tracing::info!(store = self.backend.name(), "the store writes again"),
            (None, None) => return,
            (Some(_), Some(_)) => {}
        }
        self.retry_at = fault.map(|_| Instant::now() + RETRY);
        self.trouble.send_replace(fault.map(Fault::for_clients));
    }

    async fn timed<T>(&mut self, write: impl AsyncFnOnce(&mut B) -> Result<T, Fault>) -> Result<T, Fault> {
        let began = Instant::now();
        let outcome = write(&mut self.backend).await;
        (self.observe)(began.elapsed(), outcome.is_ok());
        outcome
    }
}
