//! The handles through which fleets reach the writer.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};

use super::backend::Backend;
use super::error::Fault;
use super::write::{self, Baseline};
use super::writer::{Reply, Slot, Task, Trouble, Writer};
use super::{FleetKey, Place, StoreError, StoredFleet};
use crate::fleet::{Mark, Record};

/// How far one fleet is stored.
pub(crate) struct Standing {
    pub mark: Mark,
    /// Why the store cannot write.
    pub error: Trouble,
}

/// One fleet's place in the store.
pub(crate) struct Account {
    slot: Arc<Slot>,
    tasks: mpsc::UnboundedSender<Task>,
    trouble: watch::Receiver<Trouble>,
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
        Standing { mark: *self.slot.stored.borrow(), error: self.trouble.borrow().clone() }
    }

    /// Waits until `mark` is stored, or the store is known to fail. Safe to cancel.
    pub async fn settled(&self, mark: Mark) {
        let (mut stored, mut trouble) = (self.slot.stored.subscribe(), self.trouble.clone());
        tokio::select! {
            _ = stored.wait_for(|stored| stored.covers(&mark)) => {}
            _ = trouble.wait_for(Option::is_some) => {}
        }
    }
}

/// A change to the set of fleets returns only once it is known whether it has happened.
pub(crate) struct Store {
    tasks: mpsc::UnboundedSender<Task>,
    trouble: watch::Receiver<Trouble>,
    name: String,
}

impl Store {
    /// Returns an account for each of the backend's `fleets`. `observe` is told how long each
    /// transaction took, and whether it succeeded.
    pub fn start(
        backend: impl Backend,
        fleets: &[(Place, StoredFleet)],
        observe: impl Fn(Duration, bool) + Send + 'static,
    ) -> Result<(Self, Vec<Account>), StoreError> {
        let ((tasks, inbox), (report, trouble)) = (mpsc::unbounded_channel(), watch::channel(None));
        let store = Self { tasks, trouble, name: backend.name() };
        let writer = Writer::new(backend, inbox, report, Box::new(observe));
        writer.spawn().map_err(|error| Fault::from(error).at(&store.name))?;
        let accounts = fleets.iter().map(|(place, fleet)| store.adopt(*place, &fleet.record)).collect();
        Ok((store, accounts))
    }

    /// For a fleet that was read from the backend, with this record.
    pub fn adopt(&self, Place { key, last_event, behind_at }: Place, record: &Record) -> Account {
        let baseline = Baseline { state: behind_at.is_none().then(|| Arc::clone(&record.state)), last_event };
        let _ = self.tasks.send(Task::Adopt(key, baseline));
        let account = self.account(key, behind_at.unwrap_or(record.mark));
        if behind_at.is_some() {
            // Outdating drops the goals that have actions, and gives those their results.
            account.save(Record {
                event_ids: Default::default(),
                reached: Default::default(),
                ..record.clone()
            });
        }
        account
    }

    pub async fn create(&self, fleet: StoredFleet) -> Result<Account, StoreError> {
        let (mark, baseline) = (fleet.record.mark, Baseline::default().after(&fleet.record));
        // A large layout would hold up the other fleets' records.
        let encoded = tokio::task::spawn_blocking(move || write::new_fleet(&fleet)).await;
        let fleet = encoded.unwrap_or(Err(Fault::Closed)).map_err(|fault| fault.at(&self.name))?;
        Ok(self.account(self.ask(|reply| Task::Create(fleet, baseline, reply)).await?, mark))
    }

    pub async fn delete(&self, account: &Account) -> Result<(), StoreError> {
        self.ask(|reply| Task::Delete(account.slot.key, reply)).await
    }

    pub async fn vet_transfer(&self, account: &Account, shard: &Arc<str>) -> Result<(), StoreError> {
        self.ask(|reply| Task::VetTransfer(account.slot.key, Arc::clone(shard), reply)).await
    }

    /// With every record that the account has been given.
    pub async fn transfer(&self, account: &Account, shard: &Arc<str>) -> Result<(), StoreError> {
        self.ask(|reply| Task::Transfer(account.slot.key, Arc::clone(shard), reply)).await
    }

    pub async fn close(&self) -> Result<(), StoreError> {
        self.ask(Task::Close).await
    }

    /// Waits until writes have failed for this long, and says why. Safe to cancel.
    pub async fn failing_for(&self, time: Duration) -> Arc<str> {
        let mut trouble = self.trouble.clone();
        while trouble.wait_for(Option::is_some).await.is_ok() {
            let has_lasted = tokio::time::timeout(time, trouble.wait_for(Option::is_none)).await.is_err();
            if let Some(cause) = trouble.borrow().clone().filter(|_| has_lasted) {
                return cause;
            }
            if trouble.has_changed().is_err() {
                break;
            }
        }
        // Whoever waits for a store that is closed hears of that by itself.
        std::future::pending().await
    }

    fn account(&self, key: FleetKey, mark: Mark) -> Account {
        let slot = Arc::new(Slot { key, waiting: Mutex::default(), stored: watch::Sender::new(mark) });
        Account { slot, tasks: self.tasks.clone(), trouble: self.trouble.clone() }
    }

    async fn ask<T>(&self, task: impl FnOnce(Reply<T>) -> Task) -> Result<T, StoreError> {
        let (reply, replied) = oneshot::channel();
        let _ = self.tasks.send(task(reply));
        replied.await.unwrap_or(Err(Fault::Closed)).map_err(|fault| fault.at(&self.name))
    }
}
