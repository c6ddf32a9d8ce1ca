//! The server's settings, checked in full before anything starts.

mod keys;
mod layers;
pub(crate) mod parse;
#[cfg(test)]
mod tests;

use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;

use tracing::Level;

pub(crate) use keys::KEYS;
pub(crate) use layers::{SettingsError, Sources};

use crate::fleet::{Driving, FleetSettings};
use crate::grpc::ApiSettings;
use crate::planner::PlannerSettings;
use crate::runtime::PoolSettings;
use crate::telemetry::{LogFormat, LogSettings};
use layers::Merged;

/// Each tick in planning takes a thread.
const MOST_TICKS: NonZeroUsize = NonZeroUsize::new(16_384).unwrap();

#[derive(Debug)]
pub(crate) struct Settings {
    pub listen: SocketAddr,
    pub pool: PoolSettings,
    pub distance_cache_bytes: usize,
    pub api: ApiSettings,
    pub log: LogSettings,
}

impl Settings {
    pub fn load(sources: &Sources) -> Result<Self, SettingsError> {
        let merged = Merged::new(sources)?;
        let max_budget = merged.get("max_budget", parse::duration)?;
        let default_budget = merged.get("default_budget", |text| match parse::duration(text)? {
            budget if budget <= max_budget => Ok(budget),
            _ => Err(format!("expected at most max_budget, which is {max_budget:?}")),
        })?;
        let planner = PlannerSettings {
            policy: merged.get("policy", parse::policy)?,
            motion: merged.get("motion_rule", parse::motion_rule)?,
            max_horizon: merged.get("max_horizon", parse::horizon)?,
            prioritize_conflicts: merged.get("prioritize_conflicts", parse::switch_or_auto)?,
            plain_search: merged.get("plain_search", parse::switch)?,
            tree_memory_bytes: merged.get("tree_memory_mib", parse::mebibytes)?,
            ..PlannerSettings::default()
        };
        Ok(Self {
            listen: merged.get("listen", address)?,
            pool: PoolSettings {
                threads: merged.get("threads", parse::threads)?,
                max_ticks: merged.get("max_concurrent_ticks", |text| {
                    parse::number(text, NonZeroUsize::MIN..=MOST_TICKS)
                })?,
                low_priority: true,
            },
            distance_cache_bytes: merged.get("distance_cache_mib", parse::mebibytes)?,
            api: ApiSettings {
                fleet_defaults: FleetSettings { planner, default_budget, driving: Driving::default() },
                max_budget,
                max_message_bytes: merged.get("max_message_mib", parse::mebibytes)?,
                shutdown_grace: merged.get("shutdown_grace", parse::duration)?,
            },
            log: LogSettings {
                level: merged.get("log_level", level)?,
                format: merged.get("log_format", |text| {
                    parse::choice(text, &[("text", LogFormat::Text), ("json", LogFormat::Json)])
                })?,
            },
        })
    }
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let address = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    address.ok_or_else(|| "expected an address and a port, such as 127.0.0.1:50051".to_owned())
}

fn level(text: &str) -> Result<Level, String> {
    text.parse().map_err(|_| "expected one of error, warn, info, debug, trace".to_owned())
}
