//! Moves a live fleet to another shard. Its writer halts it, stores its exact state, and gives its rows to the other
//! shard behind its own fence. The writer there finds it at its next look.

use std::collections::{HashMap, HashSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use super::models::{Models, Resumed};
use crate::runtime::registry::Registry;
use crate::runtime::{Absence, RuntimeError};
use crate::store::{Fault, FleetKey, Listing, Store, StoreError};

const LOOK_EVERY: Duration = Duration::from_millis(200);
/// Enough to build a large fleet's model, or for a failover of the other shard.
const ARRIVAL_PATIENCE: Duration = Duration::from_secs(30);

/// Where a fleet that has left this shard is now.
#[derive(PartialEq, Eq)]
pub(in crate::runtime) struct Departure {
    pub shard: Arc<str>,
    has_arrived: bool,
}

impl Registry {
    /// Returns whether the other shard serves the fleet by now. To repeat it does no harm.
    pub async fn move_fleet(self, id: Arc<str>, target: Arc<str>) -> Result<bool, RuntimeError> {
        let no_shard =
            || RuntimeError::CannotMove("this server has no store_url, and so no shard".to_owned());
        let is_here = *self.role.shard().ok_or_else(no_shard)? == target;
        let turn = self.take_turn().await?;
        match self.session(&id) {
            Ok(_) if is_here => return Ok(true),
            Ok(_) => self.send_away(&id, &target).await?,
            Err(RuntimeError::Absent(Absence::Moved { shard, .. })) if shard == target => {}
            Err(error) => return Err(error),
        }
        drop(turn);
        let mut departures = self.departures.subscribe();
        let arrived = departures.wait_for(|all| all.get(&id).is_none_or(|departure| departure.has_arrived));
        let waited = self.shutdown.run_until_cancelled(tokio::time::timeout(ARRIVAL_PATIENCE, arrived)).await;
        Ok(matches!(waited, Some(Ok(_))))
    }

    async fn send_away(&self, id: &Arc<str>, target: &Arc<str>) -> Result<(), RuntimeError> {
        let refusal = |error: StoreError| match error.fault {
            Fault::Refused(cause) => RuntimeError::CannotMove(cause),
            _ => error.into(),
        };
        let (session, store) = (self.session(id)?, self.store());
        let (store, account) = store.zip(session.keeper.account()).ok_or(RuntimeError::ShuttingDown)?;
        // A mistyped name must not halt the fleet.
        store.vet_transfer(account, target).await.map_err(refusal)?;
        session.halt(Absence::Moved { fleet: Arc::clone(id), shard: Arc::clone(target) }).await;
        session.keeper.save_last(&mut session.fleet.lock());
        store.transfer(account, target).await.map_err(refusal).inspect_err(|_| session.go_on())?;
        let departure = Departure { shard: Arc::clone(target), has_arrived: false };
        self.departures.send_modify(|all| drop(all.insert(Arc::clone(id), departure)));
        self.end(&session).await;
        tracing::info!(fleet = &**id, shard = &**target, "fleet moved away");
        Ok(())
    }

    pub(super) fn take_up(&self, store: &Store, Resumed { id, fleet, place, record }: Resumed) {
        let share = self.ledger.enter(&fleet);
        let session = self.start(id, fleet, share, Some(store.adopt(place, &record)));
        // The first tick then need not wait for the store, and an exact state is trusted only once.
        session.keeper.save(&mut session.fleet.lock());
    }

    /// Starts the fleets that are moved or restored to this shard.
    pub(super) async fn take_up_arrivals(&self, store: &Store, models: &mut Models) -> Infallible {
        let mut damaged = HashSet::new();
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            // The election and the writer report a database that is away.
            let _ = self.look_for_arrivals(store, models, &mut damaged).await;
        }
    }

    async fn look_for_arrivals(
        &self,
        store: &Store,
        models: &mut Models,
        damaged: &mut HashSet<FleetKey>,
    ) -> Result<(), Fault> {
        // With it, the list cannot miss a creation, a deletion or a move of this server's.
        let _turn = self.turn.lock().await;
        let listed = models.list().await?;
        for listing in &listed {
            if !models.is_own(listing) || damaged.contains(&listing.key) {
                continue;
            }
            if !self.sessions.contains_key(&listing.id) {
                match models.resume(listing).await {
                    Ok(fleet) => self.take_up(store, fleet),
                    Err(cause @ Fault::Damaged(_)) => {
                        tracing::error!(%cause, "cannot start a fleet that has arrived");
                        damaged.insert(listing.key);
                        continue;
                    }
                    Err(fault) => return Err(fault),
                }
                tracing::info!(fleet = &*listing.id, "fleet arrived");
            }
            if listing.is_arriving {
                models.reader.note_arrival(listing.key).await?;
            }
        }
        self.note_departures(&listed);
        Ok(())
    }

    pub(super) fn note_departures(&self, listed: &[Listing]) {
        let gone = listed.iter().filter(|listing| Some(&listing.shard) != self.role.shard());
        let departure =
            |it: &Listing| Departure { shard: Arc::clone(&it.shard), has_arrived: !it.is_arriving };
        let gone: HashMap<_, _> = gone.map(|listing| (Arc::clone(&listing.id), departure(listing))).collect();
        self.departures.send_replace(gone);
    }
}
