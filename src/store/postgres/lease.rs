//! The election. A lease decides who should write, on the database's clock. Its epoch decides who can.

use std::time::Duration;

use tokio_postgres::types::Type;

use super::connection::Connection;
use super::tables::{Parameter, get};
use super::{FORMAT, Shard, Tenancy, setup};
use crate::store::error::Fault;

const SETUP_PATIENCE: Duration = Duration::from_secs(3);

/// A shard's lease at one moment.
pub(crate) struct Lease {
    pub epoch: i64,
    /// `None` if it was given up, or never taken.
    pub holder: Option<String>,
    pub has_expired: bool,
}

/// One server's part in the election of a shard's writer.
pub(crate) struct Candidate {
    shard: Shard,
    /// No other process has the same.
    name: String,
    term: Duration,
    /// Short enough that a silent connection is replaced within one term.
    patience: Duration,
    connection: Connection,
    /// Those that were logged.
    risks: Vec<String>,
}

impl Candidate {
    /// `label` tells operators which server this is.
    pub fn new(shard: Shard, label: &str, term: Duration) -> Self {
        if shard.address.is_exposed() {
            tracing::warn!(store = %shard, "the database's identity is not checked; use sslmode=verify-full");
        }
        let (name, connection) =
            (format!("{label} {:016x}", fastrand::u64(..)), Connection::new(shard.address.clone()));
        Self { shard, name, term, patience: (term / 3).min(SETUP_PATIENCE), connection, risks: Vec::new() }
    }

    /// After a takeover whose answer was lost, it holds a lease without knowing.
    pub fn holds(&self, lease: &Lease) -> bool {
        lease.holder.as_ref() == Some(&self.name)
    }

    /// Also makes the tables and the shard, where they are missing.
    pub async fn look(&mut self) -> Result<Lease, Fault> {
        if !self.connection.is_open() {
            let shard = &*self.shard.name;
            self.connection.run(SETUP_PATIENCE, async |client| setup::prepare(client, shard).await).await?;
            self.warn_of_risks().await?;
        }
        let query = "SELECT leases.epoch, leases.holder, expires <= clock_timestamp(), format
                     FROM accbs.leases JOIN accbs.shards ON name = shard WHERE shard = $1";
        let row = self.ask(query, &[]).await?;
        let row = row.ok_or_else(|| Fault::Postgres("the shard was deleted".to_owned()))?;
        super::check_format(get(&row, 3)?)?;
        Ok(Lease { epoch: get(&row, 0)?, holder: get(&row, 1)?, has_expired: get(&row, 2)? })
    }

    /// `None` if the lease is no longer as it was `seen`, or has not expired.
    pub async fn acquire(&mut self, seen: &Lease) -> Result<Option<Tenancy>, Fault> {
        self.evict().await?;
        let seconds = self.term.as_secs_f64();
        let values: [Parameter<'_>; 3] =
            [(&seen.epoch, Type::INT8), (&FORMAT, Type::INT4), (&seconds, Type::FLOAT8)];
        let row = self.ask("SELECT accbs.acquire($1, $2, $3, $4, $5)", &values).await?;
        let Some(is_suspect) = row.map_or(Ok(None), |row| get::<Option<bool>>(&row, 0))? else {
            return Ok(None);
        };
        if is_suspect {
            tracing::error!(
                "the database is a promoted asynchronous replica, and may have lost what was acknowledged; \
                 each fleet waits until all its agents have reported"
            );
        }
        Ok(Some(Tenancy::new(self.shard.clone(), self.name.clone(), seen.epoch + 1)))
    }

    /// Whether it still has the lease, which then runs for a term from some moment during this call.
    pub async fn renew(&mut self, epoch: i64) -> Result<bool, Fault> {
        if !self.connection.is_open() {
            self.evict().await?;
            self.warn_of_risks().await?;
        }
        let update = "UPDATE accbs.leases SET expires = clock_timestamp() + make_interval(secs => $4)
                      WHERE shard = $1 AND holder = $2 AND epoch = $3 RETURNING epoch";
        let seconds = self.term.as_secs_f64();
        if self.ask(update, &[(&epoch, Type::INT8), (&seconds, Type::FLOAT8)]).await?.is_some() {
            return Ok(true);
        }
        // If the database has gone back to before the takeover, this marks the fleets as outdated.
        self.ask("SELECT accbs.fence($1, $2, $3, 0, 0)", &[(&epoch, Type::INT8)]).await?;
        Ok(false)
    }

    /// Lets a standby take over at once.
    pub async fn release(&mut self) -> Result<(), Fault> {
        let update =
            "UPDATE accbs.leases SET holder = NULL, expires = '-infinity' WHERE shard = $1 AND holder = $2";
        self.ask(update, &[]).await.map(drop)
    }

    /// Logs each once.
    pub async fn warn_of_risks(&mut self) -> Result<(), Fault> {
        let risks = self.connection.run(self.patience, async |client| setup::risks(client).await).await?;
        for risk in risks.iter().filter(|risk| !self.risks.contains(risk)) {
            tracing::warn!(store = %self.shard, "the database's {risk}");
        }
        self.risks = risks;
        Ok(())
    }

    async fn evict(&mut self) -> Result<(), Fault> {
        self.ask("SELECT accbs.evict($1, $2)", &[]).await.map(drop)
    }

    /// The shard and its own name come before `values`.
    async fn ask(
        &mut self,
        query: &str,
        values: &[Parameter<'_>],
    ) -> Result<Option<tokio_postgres::Row>, Fault> {
        let shard = &*self.shard.name;
        let all: [&[Parameter<'_>]; 2] = [&[(&shard, Type::TEXT), (&self.name, Type::TEXT)], values];
        let all = all.concat();
        self.connection
            .run(self.patience, async |client| Ok(client.query_typed_opt(query, &all).await?))
            .await
    }
}
