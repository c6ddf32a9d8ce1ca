//! Fleets as rows of the tables in `1.sql`.
//!
//! Every statement is unnamed, takes one round trip and leaves nothing in the session, so a pooler may be in between.

use std::sync::Arc;

use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Row};

use crate::store::FleetKey;
use crate::store::error::{Fault, damaged};
use crate::store::rows::{Contents, Entry, List, NewFleet, Update};

pub(super) type Parameter<'a> = (&'a (dyn ToSql + Sync), Type);

/// Takes [`Changes::parameters`].
pub(super) const SAVE: &str = "accbs.save($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)";

/// The fleet, its new settings, its state and its whereabouts.
type States<'a> = (Vec<i64>, Vec<Option<&'a str>>, Vec<&'a str>, Vec<&'a [u8]>);
/// The fleet, the list, and the first and the last number.
type Ranges<'a> = (Vec<i64>, Vec<&'a str>, Vec<i64>, Vec<i64>);
/// The fleet, the list, the number, the name and the value.
type Entries<'a> = (Vec<i64>, Vec<&'a str>, Vec<i64>, Vec<&'a [u8]>, Vec<&'a str>);

/// Updates, column by column.
#[derive(Default)]
pub(super) struct Changes<'a> {
    states: States<'a>,
    removed: Ranges<'a>,
    put: Entries<'a>,
}

impl<'a> Changes<'a> {
    pub fn new(updates: impl IntoIterator<Item = (FleetKey, &'a Update)>) -> Self {
        let mut changes = Self::default();
        for (FleetKey(key), Update { settings, removed, contents }) in updates {
            changes.states.extend([(key, settings.as_deref(), &*contents.state, &*contents.whereabouts)]);
            changes
                .removed
                .extend(removed.iter().map(|(list, range)| (key, list.name(), *range.start(), *range.end())));
            changes.put.extend(contents.entries.iter().map(|Entry { list, number, name, value }| {
                (key, list.name(), *number, name.as_bytes(), value.as_str())
            }));
        }
        changes
    }

    pub fn parameters(&self) -> Vec<Parameter<'_>> {
        let Self { states, removed, put } = self;
        vec![
            (&states.0, Type::INT8_ARRAY),
            (&states.1, Type::TEXT_ARRAY),
            (&states.2, Type::TEXT_ARRAY),
            (&states.3, Type::BYTEA_ARRAY),
            (&removed.0, Type::INT8_ARRAY),
            (&removed.1, Type::TEXT_ARRAY),
            (&removed.2, Type::INT8_ARRAY),
            (&removed.3, Type::INT8_ARRAY),
            (&put.0, Type::INT8_ARRAY),
            (&put.1, Type::TEXT_ARRAY),
            (&put.2, Type::INT8_ARRAY),
            (&put.3, Type::BYTEA_ARRAY),
            (&put.4, Type::TEXT_ARRAY),
        ]
    }
}

/// A fleet that is in a shard, or has left it.
pub(crate) struct Listing {
    pub key: FleetKey,
    pub id: Arc<str>,
    /// Where it is now.
    pub shard: Arc<str>,
    /// Changes with its design.
    pub stamp: i64,
    /// Whether it was moved, and no writer has taken it up yet.
    pub is_arriving: bool,
}

pub(super) async fn list(client: &Client, shard: &str) -> Result<Vec<Listing>, Fault> {
    let query = "SELECT key, id, shard, (extract(epoch FROM designed) * 1000000)::bigint, is_arriving
                 FROM accbs.fleets WHERE shard = $1 OR $1 = ANY (former_shards) ORDER BY key";
    let listing = |row: &Row| {
        let (key, id, shard) = (FleetKey(get(row, 0)?), text(get(row, 1)?)?, get::<&str>(row, 2)?.into());
        Ok(Listing { key, id, shard, stamp: get(row, 3)?, is_arriving: get(row, 4)? })
    };
    client.query_typed(query, &[(&shard, Type::TEXT)]).await?.iter().map(listing).collect()
}

/// Its settings and its layout.
pub(super) async fn design(client: &Client, FleetKey(key): FleetKey) -> Result<(String, String), Fault> {
    let query = "SELECT settings, layout FROM accbs.fleets WHERE key = $1";
    let row = client.query_typed_opt(query, &[(&key, Type::INT8)]).await?;
    let row = row.ok_or_else(|| Fault::Postgres("a fleet was deleted while it was read".to_owned()))?;
    Ok((get(&row, 0)?, get(&row, 1)?))
}

/// Also returns whether a later state may have been lost.
pub(super) async fn contents(client: &Client, FleetKey(key): FleetKey) -> Result<(Contents, bool), Fault> {
    let query = "SELECT state, whereabouts, is_outdated, lists.* FROM accbs.states, LATERAL (
                     SELECT array_agg(list), array_agg(number), array_agg(name), array_agg(value)
                     FROM accbs.entries WHERE fleet = $1
                 ) AS lists WHERE fleet = $1";
    let row = client.query_typed_opt(query, &[(&key, Type::INT8)]).await?;
    let row = row.ok_or_else(|| damaged("its state is missing"))?;
    let columns =
        column(&row, 3)?.into_iter().zip(column(&row, 4)?).zip(column(&row, 5)?).zip(column(&row, 6)?);
    let entry = |(((list, number), name), value): (((&str, i64), &[u8]), String)| {
        let known = List::ALL.iter().find(|known| known.name() == list);
        let list = *known.ok_or_else(|| damaged(format_args!("it has an unknown list {list:?}")))?;
        Ok(Entry { list, number, name: text(name)?, value })
    };
    let mut entries: Vec<_> = columns.map(entry).collect::<Result<_, Fault>>()?;
    entries.sort_unstable_by_key(|entry| entry.number);
    Ok((Contents { state: get(&row, 0)?, whereabouts: get(&row, 1)?, entries }, get(&row, 2)?))
}

/// Within a transaction.
pub(super) async fn create(client: &Client, shard: &str, fleet: &NewFleet) -> Result<FleetKey, Fault> {
    let insert = "INSERT INTO accbs.fleets (shard, id, settings, layout) VALUES ($1, $2, $3, $4)
                  ON CONFLICT (shard, id) DO NOTHING RETURNING key";
    let NewFleet { id, settings, layout, update } = fleet;
    let bytes = id.as_bytes();
    let values: [Parameter<'_>; 4] =
        [(&shard, Type::TEXT), (&bytes, Type::BYTEA), (settings, Type::TEXT), (layout, Type::TEXT)];
    let row = client.query_typed_opt(insert, &values).await?;
    let key =
        FleetKey(get(&row.ok_or_else(|| Fault::Refused(format!("fleet {id:?} is there already")))?, 0)?);
    client.query_typed(&format!("SELECT {SAVE}"), &Changes::new([(key, update)]).parameters()).await?;
    Ok(key)
}

pub(super) fn get<'a, T: tokio_postgres::types::FromSql<'a>>(row: &'a Row, index: usize) -> Result<T, Fault> {
    row.try_get(index).map_err(damaged)
}

/// The aggregate of no rows is NULL.
fn column<'a, T: tokio_postgres::types::FromSql<'a>>(row: &'a Row, index: usize) -> Result<Vec<T>, Fault> {
    get(row, index).map(Option::unwrap_or_default)
}

fn text(bytes: &[u8]) -> Result<Arc<str>, Fault> {
    str::from_utf8(bytes).map(Arc::from).map_err(damaged)
}
