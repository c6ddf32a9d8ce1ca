//! Makes the tables and a shard's rows, and judges the database's settings.

use tokio_postgres::Client;
use tokio_postgres::types::Type;

use super::FORMAT;
use super::tables::get;
use crate::store::error::Fault;

/// One that was released never changes.
const STEPS: &[&str] = &[include_str!("1.sql")];

/// How many steps the database has had.
pub(super) async fn version(client: &Client) -> Result<usize, Fault> {
    // A catalog's cache would not show what another server has just made.
    let exists = "SELECT FROM pg_tables WHERE schemaname = 'accbs' AND tablename = 'version'";
    if client.query_typed(exists, &[]).await?.is_empty() {
        return Ok(0);
    }
    let steps: i32 = get(&client.query_typed_one("SELECT steps FROM accbs.version", &[]).await?, 0)?;
    Ok(steps.cast_unsigned() as usize)
}

/// Any number of servers may do this at once.
pub(super) async fn prepare(client: &mut Client, shard: &str) -> Result<(), Fault> {
    if version(client).await? < STEPS.len() {
        let transaction = client.transaction().await?;
        // The key spells "accbs". IF NOT EXISTS would need the right to create a schema even where there is one.
        let begin = "SET LOCAL idle_in_transaction_session_timeout = '5s';
            SELECT pg_advisory_xact_lock(418280333939);
            DO $$ BEGIN
                IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'accbs') THEN CREATE SCHEMA accbs; END IF;
            END $$";
        transaction.batch_execute(begin).await?;
        for (number, step) in (1..).zip(STEPS).skip(version(transaction.client()).await?) {
            transaction.batch_execute(&format!("{step}; UPDATE accbs.version SET steps = {number}")).await?;
        }
        transaction.commit().await?;
    }
    // ON CONFLICT alone would wait for a frozen writer's lock.
    let insert = "WITH shard AS (
            INSERT INTO accbs.shards (name, format) SELECT $1, $2
            WHERE NOT EXISTS (SELECT FROM accbs.shards WHERE name = $1) ON CONFLICT DO NOTHING RETURNING name
        ) INSERT INTO accbs.leases (shard) SELECT name FROM shard";
    client.query_typed(insert, &[(&shard, Type::TEXT), (&FORMAT, Type::INT4)]).await?;
    Ok(())
}

/// The settings under which the database can lose what it has confirmed, or grow without end.
pub(super) async fn risks(client: &Client) -> Result<Vec<String>, Fault> {
    let query = "SELECT risk FROM (VALUES
        (current_setting('fsync') = 'off', 'fsync is off, so a power cut can lose or damage what was acknowledged'),
        (current_setting('full_page_writes') = 'off', 'full_page_writes is off, so a power cut can damage the database'),
        (current_setting('synchronous_commit') = 'off', 'synchronous_commit is off, so accbs turns it on for its own writes'),
        (current_setting('autovacuum') = 'off', 'autovacuum is off, so the tables grow without end'),
        (EXISTS (SELECT FROM pg_stat_replication)
            AND (current_setting('synchronous_standby_names') = '' OR current_setting('synchronous_commit') = 'local'),
            'replication is asynchronous, so promoting a replica can lose what was acknowledged; '
            'set synchronous_standby_names, and synchronous_commit to on')
    ) AS risks(applies, risk) WHERE applies";
    client.query_typed(query, &[]).await?.iter().map(|row| get(row, 0)).collect()
}
