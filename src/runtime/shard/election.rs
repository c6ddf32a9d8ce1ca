//! When to ask for the lease, renew it and give it up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Debut, ShardSettings};
use crate::runtime::Role;
use crate::store::{Candidate, Fault, Shard, Tenancy};

/// Polling, since notifications do not pass a pooler. It adds half of this to a handover.
const LOOK_EVERY: Duration = Duration::from_millis(100);
const RETRY: Duration = Duration::from_millis(200);
const RENEWALS_PER_LEASE: u32 = 6;
/// A replica may be added to a running database.
const CHECK_RISKS_EVERY: Duration = Duration::from_mins(1);

pub(super) struct Election {
    candidate: Candidate,
    shard: Shard,
    lease: Duration,
    role: Arc<Role>,
    /// Whether it has asked for the lease since it last gave it up.
    may_hold: bool,
}

impl Election {
    pub fn new(candidate: Candidate, settings: &ShardSettings, role: Arc<Role>) -> Self {
        Self { candidate, shard: settings.shard.clone(), lease: settings.lease, role, may_hold: false }
    }

    pub fn shard(&self) -> &Shard {
        &self.shard
    }

    pub async fn win(&mut self, debut: &mut Debut) -> Tenancy {
        // After an outage of the database every lease has run out. A writer that lives gets the time to renew
        // its own, since it has the exact state.
        let (mut not_before, mut has_announced) = (Some(Instant::now()), false);
        loop {
            match self.try_once(&mut not_before).await {
                Ok(Some(tenancy)) => return tenancy,
                Ok(None) => {
                    self.note(None);
                    if !std::mem::replace(&mut has_announced, true) {
                        tracing::info!(shard = &*self.shard.name, "standing by");
                    }
                    debut.end();
                    tokio::time::sleep(LOOK_EVERY).await;
                }
                Err(fault) => {
                    debut.fail(fault, &self.shard).inspect(|fault| self.note(Some(fault)));
                    tokio::time::sleep(RETRY).await;
                    not_before = None;
                }
            }
        }
    }

    async fn try_once(&mut self, not_before: &mut Option<Instant>) -> Result<Option<Tenancy>, Fault> {
        let asked_at = Instant::now();
        let lease = self.candidate.look().await?;
        self.role.change(|seat| seat.epoch = lease.epoch);
        let not_before = *not_before.get_or_insert(Instant::now() + self.lease / 2);
        let is_free = lease.holder.is_none() || self.candidate.holds(&lease);
        if !(is_free || (lease.has_expired && asked_at >= not_before)) {
            return Ok(None);
        }
        let asked_at = Instant::now();
        self.may_hold = true;
        let tenancy = self.candidate.acquire(&lease).await?;
        if let Some(tenancy) = &tenancy {
            self.note(None);
            self.role
                .change(|seat| (seat.epoch, seat.until) = (tenancy.epoch(), Some(asked_at + self.lease)));
        }
        Ok(tenancy)
    }

    /// Renews the lease until the database says that it is lost. One that has only run out is still ours.
    pub async fn defend(&mut self, epoch: i64) {
        let (mut pause, mut checked_at) = (self.lease / RENEWALS_PER_LEASE, Instant::now());
        loop {
            tokio::time::sleep(pause).await;
            let asked_at = Instant::now();
            match self.candidate.renew(epoch).await {
                Ok(false) => return,
                Ok(true) => {
                    self.note(None);
                    self.role.change(|seat| seat.until = Some(asked_at + self.lease));
                    pause = (self.lease / RENEWALS_PER_LEASE).saturating_sub(asked_at.elapsed());
                    if checked_at.elapsed() > CHECK_RISKS_EVERY {
                        checked_at = Instant::now();
                        let _ = self.candidate.warn_of_risks().await;
                    }
                }
                Err(fault) => {
                    self.note(Some(&fault));
                    pause = RETRY.min(self.lease / RENEWALS_PER_LEASE);
                }
            }
        }
    }

    pub async fn resign(&mut self) {
        let has_served = self.role.seat.borrow().has_started;
        self.role.change(|seat| seat.until = None);
        if !std::mem::take(&mut self.may_hold) {
            return;
        }
        match self.candidate.release().await {
            Ok(()) if has_served => tracing::info!(shard = &*self.shard.name, "handed over"),
            Ok(()) => {}
            Err(cause) => {
                tracing::warn!(%cause, "the lease was not given up; a standby takes over once it runs out")
            }
        }
    }

    /// Logs when trouble begins and when it ends, and not each try.
    fn note(&self, fault: Option<&Fault>) {
        let had_trouble = self.role.seat.borrow().trouble.is_some();
        match fault {
            Some(cause) if !had_trouble => {
                tracing::error!(store = %self.shard, %cause, "cannot use the shard's lease")
            }
            None if had_trouble => tracing::info!(store = %self.shard, "the database answers again"),
            _ => {}
        }
        self.role.change(|seat| seat.trouble = fault.map(|fault| fault.to_string().into()));
    }
}
