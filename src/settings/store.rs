//! Where the fleets are kept, if that is in PostgreSQL.

use std::time::Duration;

use super::edge::{given, path};
use super::layers::Merged;
use super::{SettingsError, parse};
use crate::runtime::ShardSettings;
use crate::store::{Address, Shard};

/// A shorter lease would be lost to an ordinary hiccup.
const SHORTEST_LEASE: Duration = Duration::from_secs(1);
const DEFAULT_SHARD: &str = "default";

pub(super) fn shard(merged: &Merged) -> Result<Option<ShardSettings>, SettingsError> {
    let address = merged.get("store_url", |text| given(text).map(Address::parse).transpose())?;
    let name = merged.get("shard", |text| match Shard::check_name(text)? {
        // Whoever names a shard counts on a standby.
        name if address.is_none() && &*name != DEFAULT_SHARD => Err("a shard needs store_url".to_owned()),
        name => Ok(name),
    })?;
    let lease = merged.get("lease", |text| {
        Some(parse::duration(text)?)
            .filter(|&lease| lease >= SHORTEST_LEASE)
            .ok_or("expected at least 1s".to_owned())
    })?;
    let file = merged.get("store_password_file", path)?;
    let password = merged.get("store_password", |text| match given(text) {
        Some(text) if text.contains(char::is_control) => Err("expected one line".to_owned()),
        Some(_) if file.is_some() => Err("store_password_file is given too".to_owned()),
        text => Ok(text.map(str::to_owned)),
    })?;
    let Some(mut address) = address else { return Ok(None) };
    if let Some(file) = file {
        address.set_password_file(file);
    }
    let inherited = merged.variable("PGPASSWORD").filter(|_| !address.has_password());
    if let Some(password) = password.as_deref().or(inherited) {
        address.set_password(password);
    }
    Ok(Some(ShardSettings { shard: Shard { address, name }, lease }))
}
