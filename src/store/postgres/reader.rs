//! What needs no lease: reading a shard, and adding fleets to it.

use std::sync::Arc;
use std::time::Duration;

use tokio_postgres::IsolationLevel;
use tokio_postgres::types::Type;

use super::connection::Connection;
use super::tables::{self, Listing, Parameter, get};
use super::{FORMAT, Shard, check_format, patience_for, setup};
use crate::store::error::Fault;
use crate::store::rows::NewFleet;
use crate::store::{Design, FleetKey, Place, StoredFleet};

/// Enough for the largest layout.
const DESIGN_PATIENCE: Duration = Duration::from_secs(10);
const BACKUP_PATIENCE: Duration = Duration::from_mins(10);

pub(crate) struct Reader {
    shard: Arc<str>,
    connection: Connection,
}

impl Reader {
    pub fn new(shard: &Shard) -> Self {
        Self { shard: Arc::clone(&shard.name), connection: Connection::new(shard.address.clone()) }
    }

    /// The shard's fleets, and those that have left it.
    pub async fn list(&mut self) -> Result<Vec<Listing>, Fault> {
        self.connection.run(patience_for(0), async |client| tables::list(client, &self.shard).await).await
    }

    pub async fn design(&mut self, fleet: &Listing) -> Result<Design, Fault> {
        let read =
            self.connection.run(DESIGN_PATIENCE, async |client| tables::design(client, fleet.key).await);
        let (id, (settings, layout)) = (Arc::clone(&fleet.id), read.await?);
        let decoded = tokio::task::spawn_blocking(move || Design::decode(id, &settings, &layout)).await;
        decoded.unwrap_or(Err(Fault::Closed))
    }

    /// The fleet with its latest record.
    pub async fn fill(&mut self, key: FleetKey, design: Design) -> Result<(Place, StoredFleet), Fault> {
        let read = self.connection.run(patience_for(0), async |client| tables::contents(client, key).await);
        let (contents, is_outdated) = read.await.map_err(|fault| fault.in_fleet(&design.id))?;
        let filled = tokio::task::spawn_blocking(move || design.fill(key, &contents)).await;
        let (mut place, mut fleet) = filled.unwrap_or(Err(Fault::Closed))?;
        if is_outdated {
            place.behind_at = Some(fleet.record.mark);
            fleet.record.outdate();
        }
        Ok((place, fleet))
    }

    /// Tells the shard that it came from that it is served here.
    pub async fn note_arrival(&mut self, FleetKey(key): FleetKey) -> Result<(), Fault> {
        let update = "UPDATE accbs.fleets SET is_arriving = false WHERE key = $1 AND shard = $2";
        let values: [Parameter<'_>; 2] = [(&key, Type::INT8), (&&*self.shard, Type::TEXT)];
        self.connection
            .run(patience_for(0), async |client| Ok(client.query_typed(update, &values).await?))
            .await?;
        Ok(())
    }

    /// One moment of all the shard's fleets.
    pub(in crate::store) async fn snapshot(&mut self) -> Result<Vec<StoredFleet>, Fault> {
        let shard = &*self.shard;
        let read = async |client: &mut tokio_postgres::Client| {
            let transaction = client.build_transaction().isolation_level(IsolationLevel::RepeatableRead);
            let transaction = transaction.read_only(true).start().await?;
            let (client, query) = (transaction.client(), "SELECT format FROM accbs.shards WHERE name = $1");
            let row = match setup::version(client).await? {
                0 => None,
                _ => client.query_typed_opt(query, &[(&shard, Type::TEXT)]).await?,
            };
            check_format(get(&row.ok_or_else(|| Fault::Refused("there is no such shard".to_owned()))?, 0)?)?;
            let mut fleets = Vec::new();
            for Listing { key, id, .. } in
                tables::list(client, shard).await?.into_iter().filter(|it| *it.shard == *shard)
            {
                let (settings, layout) = tables::design(client, key).await?;
                let (contents, _) =
                    tables::contents(client, key).await.map_err(|fault| fault.in_fleet(&id))?;
                fleets.push(Design::decode(id, &settings, &layout)?.fill(key, &contents)?.1);
            }
            Ok(fleets)
        };
        self.connection.run(BACKUP_PATIENCE, read).await
    }

    /// All or none. A running writer takes them up by itself.
    pub(in crate::store) async fn add(&mut self, fleets: &[NewFleet]) -> Result<(), Fault> {
        let shard = &*self.shard;
        let add = async |client: &mut tokio_postgres::Client| {
            setup::prepare(client, shard).await?;
            let transaction = client.transaction().await?;
            let client = transaction.client();
            let raise = "UPDATE accbs.shards SET format = $2 FROM accbs.leases
                         WHERE name = $1 AND shard = $1 AND format < $2 AND expires <= clock_timestamp()";
            client.query_typed(raise, &[(&shard, Type::TEXT), (&FORMAT, Type::INT4)]).await?;
            let query = "SELECT format, accbs.make_durable() FROM accbs.shards WHERE name = $1";
            if get::<i32>(&client.query_typed_one(query, &[(&shard, Type::TEXT)]).await?, 0)? < FORMAT {
                return Err(Fault::Refused(
                    "the shard is served by an older release; restore with that".to_owned(),
                ));
            }
            for fleet in fleets {
                tables::create(client, shard, fleet).await?;
            }
            Ok(transaction.commit().await?)
        };
        self.connection.run(BACKUP_PATIENCE, add).await
    }
}
