//! Shards in PostgreSQL. A [`Candidate`] wins a [`Tenancy`], which writes. A [`Reader`] needs none.

mod address;
mod connection;
mod lease;
mod reader;
mod setup;
mod tables;
mod tenancy;
mod tls;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use address::Address;
pub(crate) use lease::Candidate;
pub(crate) use reader::Reader;
pub(crate) use tables::Listing;
pub(crate) use tenancy::Tenancy;

use super::error::Fault;
use super::schema::MIGRATIONS;

/// A row of an earlier format is a row of this one, so a shard needs no migration.
const FORMAT: i32 = MIGRATIONS.len() as i32;

/// A named set of fleets in a database.
#[derive(Clone, Debug)]
pub(crate) struct Shard {
    pub address: Address,
    pub name: Arc<str>,
}

impl Shard {
    /// It goes into headers and labels as it is.
    pub fn check_name(name: &str) -> Result<Arc<str>, String> {
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        let is_sound = is_plain && (1..=63).contains(&name.len());
        is_sound
            .then(|| name.into())
            .ok_or_else(|| "expected 1 to 63 ASCII letters, digits, -, _ or .".to_owned())
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}, shard {}", self.address, self.name)
    }
}

fn check_format(found: i32) -> Result<(), Fault> {
    let newer = Fault::Newer { found: found.cast_unsigned() as usize, known: MIGRATIONS.len() };
    if found > FORMAT { Err(newer) } else { Ok(()) }
}

/// After how long a statement of this many bytes is given up.
fn patience_for(bytes: usize) -> Duration {
    Duration::from_secs(2) + Duration::from_micros(bytes as u64)
}
