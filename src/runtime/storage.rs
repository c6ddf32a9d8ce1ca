//! One fleet's way to the store. Without a store, everything counts as stored at once.

use std::sync::Arc;

use crate::fleet::{Fleet, Mark};
use crate::store::Account;

/// Whether one revision of a fleet would survive a crash.
pub(crate) struct Storage {
    pub is_stored: bool,
    /// Why the store cannot write.
    pub error: Option<Arc<str>>,
}

pub(super) struct Keeper(Option<Account>);

impl Keeper {
    pub fn new(account: Option<Account>) -> Self {
        Self(account)
    }

    pub fn account(&self) -> Option<&Account> {
        self.0.as_ref()
    }

    /// Hands the fleet's changes to the writer, and returns at once.
    pub fn save(&self, fleet: &mut Fleet) {
        if let Some(account) = &self.0
            && let Some(record) = fleet.record()
        {
            account.save(record);
        }
    }

    /// For a fleet whose control loop has ended.
    pub fn save_last(&self, fleet: &mut Fleet) {
        if let Some(account) = &self.0 {
            account.save(fleet.last_record());
        }
    }

    pub fn stored(&self) -> Mark {
        self.0.as_ref().map_or(Mark::ALL, |account| account.standing().mark)
    }

    pub fn storage(&self, revision: u64) -> Storage {
        let Some(standing) = self.0.as_ref().map(Account::standing) else {
            return Storage { is_stored: true, error: None };
        };
        Storage { is_stored: standing.mark.revision >= revision, error: standing.error }
    }

    /// Waits until `mark` is stored, or the store is known to fail. Safe to cancel.
    pub async fn settled(&self, mark: Mark) {
        if let Some(account) = &self.0 {
            account.settled(mark).await;
        }
    }
}
