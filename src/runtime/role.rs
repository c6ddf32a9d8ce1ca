//! Whether this server is the writer of its shard. One without a shard always is.
//!
//! It goes by this process's own clock, and only sends clients away sooner. Safety rests on the store's fence.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use tokio::sync::watch;

/// Why a fleet is not served here.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Absence {
    #[error("this server is not the writer of shard {shard:?}: {cause}")]
    NotWriter { shard: Arc<str>, cause: Arc<str> },
    #[error("fleet {fleet:?} has moved to shard {shard:?}")]
    Moved { fleet: Arc<str>, shard: Arc<str> },
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Seat {
    /// Of the latest lease that it has seen.
    pub epoch: i64,
    /// While it holds the lease: the earliest moment at which that may run out.
    pub until: Option<Instant>,
    /// Whether its fleets run.
    pub has_started: bool,
    /// Whether it has built the models of the shard's fleets.
    pub is_warm: bool,
    /// Why it cannot take part in the election.
    pub trouble: Option<Arc<str>>,
}

#[derive(Default)]
pub(crate) struct Role {
    shard: OnceLock<Arc<str>>,
    pub(super) seat: watch::Sender<Seat>,
}

impl Role {
    pub(super) fn join(&self, shard: &Arc<str>) {
        self.shard.get_or_init(|| Arc::clone(shard));
    }

    pub fn shard(&self) -> Option<&Arc<str>> {
        self.shard.get()
    }

    pub fn check_writer(&self) -> Result<(), Absence> {
        let Some(shard) = self.shard() else { return Ok(()) };
        let seat = self.seat.borrow();
        let cause = match (seat.until.map(|until| Instant::now() < until), &seat.trouble) {
            (Some(true), _) if seat.has_started => return Ok(()),
            (Some(true), _) => "it is taking over".into(),
            (_, Some(trouble)) => Arc::clone(trouble),
            (Some(false), None) => "its lease has run out".into(),
            (None, None) => "it stands by".into(),
        };
        Err(Absence::NotWriter { shard: Arc::clone(shard), cause })
    }

    /// Whether it could take over now.
    pub fn is_standby(&self) -> bool {
        let seat = self.seat.borrow();
        seat.is_warm && seat.trouble.is_none() && !seat.has_started
    }

    /// Calls `observe` now, and whenever the role may have changed, until it gives a value. Safe to cancel.
    pub async fn watch<T>(&self, mut observe: impl FnMut(&Self) -> Option<T>) -> T {
        let mut seat = self.seat.subscribe();
        loop {
            let lapse = seat.borrow_and_update().until.filter(|&until| until > Instant::now());
            if let Some(value) = observe(self) {
                return value;
            }
            tokio::select! {
                _ = seat.changed() => {}
                () = tokio::time::sleep_until(lapse.unwrap_or_else(Instant::now).into()), if lapse.is_some() => {}
            }
        }
    }

    /// Waits until it is not the writer. Safe to cancel.
    pub(super) async fn lost(&self) -> Absence {
        self.watch(|role| role.check_writer().err()).await
    }

    pub(super) fn change(&self, change: impl FnOnce(&mut Seat)) {
        self.seat.send_if_modified(|seat| {
            let before = seat.clone();
            change(seat);
            *seat != before
        });
    }
}
