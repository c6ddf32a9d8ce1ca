//! The PostgreSQL backend: one server's right to write a shard, for one epoch.

use std::sync::Arc;
use std::time::Duration;

use tokio_postgres::types::Type;
use tokio_postgres::{Client, Row};

use super::connection::Connection;
use super::tables::{self, Changes, Parameter, SAVE, get};
use super::{Shard, patience_for};
use crate::store::FleetKey;
use crate::store::backend::Backend;
use crate::store::error::Fault;
use crate::store::rows::{NewFleet, Update};

/// A fleet with full logs takes a while to delete.
const DELETION_PATIENCE: Duration = Duration::from_secs(5);

/// What the database checks in each write.
struct Fence {
    shard: Arc<str>,
    holder: String,
    epoch: i64,
    attempt: i64,
    /// The latest attempt that is known to be stored.
    confirmed: i64,
}

impl Fence {
    /// Evaluates `work` only behind the fence. It has its `values` as the first parameters.
    async fn pass(&self, client: &Client, work: &str, values: Vec<Parameter<'_>>) -> Result<(), Fault> {
        let numbers = Vec::from_iter((1..=5).map(|number| format!("${}", values.len() + number))).join(", ");
        let query = format!(
            "SELECT verdict, CASE WHEN verdict = 'held' THEN {work} END FROM accbs.fence({numbers}) AS verdict"
        );
        let shard = &*self.shard;
        let own: [Parameter<'_>; 5] = [
            (&shard, Type::TEXT),
            (&self.holder, Type::TEXT),
            (&self.epoch, Type::INT8),
            (&self.attempt, Type::INT8),
            (&self.confirmed, Type::INT8),
        ];
        let row: Row = client.query_typed_one(&query, &[&values[..], &own].concat()).await?;
        match get(&row, 0)? {
            "held" => Ok(()),
            "lost" => Err(Fault::Lost),
            _ => Err(Fault::Deposed),
        }
    }
}

pub(crate) struct Tenancy {
    shard: Shard,
    fence: Fence,
    connection: Connection,
}

impl Tenancy {
    pub(super) fn new(shard: Shard, holder: String, epoch: i64) -> Self {
        let fence = Fence { shard: Arc::clone(&shard.name), holder, epoch, attempt: 0, confirmed: 0 };
        Self { connection: Connection::new(shard.address.clone()), shard, fence }
    }

    pub fn epoch(&self) -> i64 {
        self.fence.epoch
    }

    async fn attempt<T>(
        &mut self,
        patience: Duration,
        write: impl AsyncFnOnce(&mut Client, &Fence) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.fence.attempt += 1;
        let (fence, is_new) = (&self.fence, !self.connection.is_open());
        let write = async |client: &mut Client| {
            if is_new {
                // The connection before may still hold the shard's lock.
                let values: [Parameter<'_>; 2] = [(&&*fence.shard, Type::TEXT), (&fence.holder, Type::TEXT)];
                client.query_typed("SELECT accbs.evict($1, $2)", &values).await?;
            }
            write(client, fence).await
        };
        let written = self.connection.run(patience, write).await?;
        self.fence.confirmed = self.fence.attempt;
        Ok(written)
    }

    /// For the rare writes, which take several round trips.
    async fn transaction<T>(
        &mut self,
        patience: Duration,
        write: impl AsyncFnOnce(&Client, &str) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let write = async |client: &mut Client, fence: &Fence| {
            let transaction = client.transaction().await?;
            let written = match fence.pass(transaction.client(), "true", Vec::new()).await {
                Ok(()) => Ok(write(transaction.client(), &fence.shard).await?),
                // The fence has marked the fleets, and that must last.
                Err(Fault::Lost) => Err(Fault::Lost),
                Err(fault) => return Err(fault),
            };
            transaction.commit().await?;
            written
        };
        self.attempt(patience, write).await
    }
}

impl Backend for Tenancy {
    fn name(&self) -> String {
        self.shard.to_string()
    }

    /// In one statement, so that the database commits without waiting for this process again.
    async fn save(&mut self, updates: &[(FleetKey, Update)]) -> Result<(), Fault> {
        let changes = Changes::new(updates.iter().map(|(key, update)| (*key, update)));
        let patience = patience_for(updates.iter().map(|(_, update)| update.size()).sum());
        self.attempt(patience, async |client, fence| fence.pass(client, SAVE, changes.parameters()).await)
            .await
    }

    async fn create(&mut self, fleet: &NewFleet) -> Result<FleetKey, Fault> {
        self.transaction(patience_for(fleet.size()), async |client, shard| {
            tables::create(client, shard, fleet).await
        })
        .await
    }

    async fn delete(&mut self, FleetKey(key): FleetKey) -> Result<(), Fault> {
        let delete = async |client: &Client, _: &str| {
            client.query_typed("DELETE FROM accbs.fleets WHERE key = $1", &[(&key, Type::INT8)]).await?;
            Ok(())
        };
        self.transaction(DELETION_PATIENCE, delete).await
    }

    async fn vet_transfer(&mut self, FleetKey(key): FleetKey, target: &str) -> Result<(), Fault> {
        self.connection.run(patience_for(0), async |client| vet(client, key, target).await).await
    }

    async fn transfer(&mut self, FleetKey(key): FleetKey, target: &str) -> Result<(), Fault> {
        let transfer = async |client: &Client, _: &str| {
            vet(client, key, target).await?;
            let update = "UPDATE accbs.fleets
                SET shard = $2, is_arriving = true, former_shards = array_remove(former_shards, $2) || shard WHERE key = $1";
            client.query_typed(update, &[(&key, Type::INT8), (&target, Type::TEXT)]).await?;
            Ok(())
        };
        self.transaction(patience_for(0), transfer).await
    }

    async fn settle(&mut self) -> Result<Vec<(FleetKey, Arc<str>)>, Fault> {
        let list = async |client: &Client, shard: &str| {
            let own = tables::list(client, shard).await?.into_iter().filter(|fleet| *fleet.shard == *shard);
            Ok(own.map(|fleet| (fleet.key, fleet.id)).collect())
        };
        self.transaction(patience_for(0), list).await
    }
}

/// A fleet must not be sent where it would stand still.
async fn vet(client: &Client, key: i64, target: &str) -> Result<(), Fault> {
    let query = "SELECT expires > clock_timestamp(), format, EXISTS (
            SELECT FROM accbs.fleets WHERE shard = $2 AND id = (SELECT id FROM accbs.fleets WHERE key = $1)
        ) FROM accbs.shards JOIN accbs.leases ON shard = name WHERE name = $2";
    let row = client.query_typed_opt(query, &[(&key, Type::INT8), (&target, Type::TEXT)]).await?;
    let cause = match row {
        None => "is not in this database",
        Some(row) if !get(&row, 0)? => "has no writer",
        Some(row) if get::<i32>(&row, 1)? < super::FORMAT => "is served by an older release",
        Some(row) if get(&row, 2)? => "has a fleet with this id",
        Some(_) => return Ok(()),
    };
    Err(Fault::Refused(format!("shard {target:?} {cause}")))
}
