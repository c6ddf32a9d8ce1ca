//! A server's life in a shard. It stands by with warm `models` until it wins the `election`. It then starts the
//! fleets, takes up those that arrive (`moves`), and hands over when it stops. If it is deposed, it stands by again.

mod election;
mod models;
mod moves;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;

use self::election::Election;
use self::models::Models;
pub(super) use self::moves::Departure;
use super::Absence;
use super::registry::Registry;
use crate::store::{Candidate, Fault, Shard, StoreError, Tenancy};

/// How long a server that could not start the fleets leaves the lease to the others.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct ShardSettings {
    pub shard: Shard,
    /// How long a writer that has fallen silent keeps the shard.
    pub lease: Duration,
}

/// Tells start-up that the first round of the election is over, or why the server must not start.
struct Debut(Option<oneshot::Sender<StoreError>>);

impl Debut {
    fn end(&mut self) {
        self.0 = None;
    }

    /// Returns the fault, unless it ends start-up. One that may pass by itself never does.
    fn fail(&mut self, fault: Fault, shard: &Shard) -> Option<Fault> {
        let Some(start_up) = self.0.take().filter(|_| !fault.may_pass()) else { return Some(fault) };
        let _ = start_up.send(fault.at(shard));
        None
    }
}

pub(super) struct Steward {
    registry: Registry,
    election: Election,
    models: Models,
    debut: Debut,
}

impl Steward {
    /// The receiver gets an error, or is closed once the server has its first role.
    pub fn new(
        registry: Registry,
        settings: &ShardSettings,
        label: &str,
    ) -> (Self, oneshot::Receiver<StoreError>) {
        let (debut, has_role) = oneshot::channel();
        let candidate = Candidate::new(settings.shard.clone(), label, settings.lease);
        let election = Election::new(candidate, settings, Arc::clone(&registry.role));
        (
            Self { registry, election, models: Models::new(&settings.shard), debut: Debut(Some(debut)) },
            has_role,
        )
    }

    pub async fn run(mut self) {
        let shutdown = self.registry.shutdown.clone();
        while let Some(tenancy) = shutdown.run_until_cancelled(self.stand_by()).await {
            let Self { registry, election, models, debut } = &mut self;
            let epoch = tenancy.epoch();
            let served = tokio::select! {
                () = election.defend(epoch) => Err(Fault::Deposed),
                served = serve(registry, tenancy, models, debut) => served,
            };
            let Err(fault) = served else { break };
            self.step_down(fault).await;
        }
        self.election.resign().await;
    }

    async fn stand_by(&mut self) -> Tenancy {
        tokio::select! {
            biased;
            tenancy = self.election.win(&mut self.debut) => tenancy,
            never = self.models.keep_warm(&self.registry.role) => match never {},
        }
    }

    async fn step_down(&mut self, fault: Fault) {
        let (role, shard) = (&self.registry.role, self.election.shard().clone());
        role.change(|seat| (seat.until, seat.has_started, seat.is_warm) = (None, false, false));
        let cause = fault.to_string().into();
        self.registry.dismiss(Absence::NotWriter { shard: Arc::clone(&shard.name), cause }).await;
        if matches!(fault, Fault::Deposed) {
            return tracing::warn!(shard = &*shard.name, "no longer the writer");
        }
        self.election.resign().await;
        if let Some(cause) = self.debut.fail(fault, &shard) {
            tracing::error!(store = %shard, %cause, "cannot start the shard's fleets; leaving it to another server");
        }
        self.registry.shutdown.run_until_cancelled(tokio::time::sleep(PAUSE_AFTER_FAILURE)).await;
    }
}

/// Until the server stops, and has stored where each fleet has stopped.
async fn serve(
    registry: &Registry,
    tenancy: Tenancy,
    models: &mut Models,
    debut: &mut Debut,
) -> Result<(), Fault> {
    let serving = async {
        let epoch = tenancy.epoch();
        let store = registry.start_store(tenancy, &[]).map_err(|error| error.fault)?.0;
        let listed = models.list().await?;
        // All or none, since a fleet that is left out would look deleted.
        let mut fleets = Vec::new();
        for listing in listed.iter().filter(|listing| models.is_own(listing)).collect::<Vec<_>>() {
            fleets.push(models.resume(listing).await?);
        }
        let count = fleets.len();
        fleets.into_iter().for_each(|fleet| registry.take_up(&store, fleet));
        registry.note_departures(&listed);
        tracing::info!(
            shard = registry.role.shard().map(|name| &**name),
            epoch,
            fleets = count,
            "serving as the writer"
        );
        registry.role.change(|seat| seat.has_started = true);
        debut.end();
        Ok::<Infallible, Fault>(registry.take_up_arrivals(&store, models).await)
    };
    registry.shutdown.run_until_cancelled(serving).await.transpose()?;
    registry.store_last().await;
    Ok(())
}
