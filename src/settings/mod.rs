//! The server's settings, checked in full before anything starts.

mod edge;
mod keys;
mod layers;
mod machine;
pub(crate) mod parse;
mod store;
#[cfg(test)]
mod tests;

use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use tracing::Level;

pub(crate) use keys::KEYS;
pub(crate) use layers::{SettingsError, Sources};

use crate::access::AccessSettings;
use crate::fleet::{Driving, FleetSettings, LONGEST_ID};
use crate::grpc::ApiSettings;
use crate::planner::PlannerSettings;
use crate::runtime::{Limits, PoolSettings, ShardSettings};
use crate::store::Shard;
use crate::telemetry::{LogFormat, LogSettings};
use layers::Merged;

/// Each tick in planning takes a thread.
const MOST_TICKS: NonZeroUsize = NonZeroUsize::new(16_384).unwrap();

/// The port of the view or of the metrics.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SidePort {
    pub address: SocketAddr,
    pub is_default: bool,
}

#[derive(Debug)]
pub(crate) struct Settings {
    pub listen: SocketAddr,
    pub view_listen: Option<SidePort>,
    pub view_hosts: Vec<String>,
    pub metrics_listen: Option<SidePort>,
    /// At most one of the two is set. With neither, the fleets are kept in memory.
    pub data_dir: Option<PathBuf>,
    pub shard: Option<ShardSettings>,
    pub access: AccessSettings,
    pub limits: Limits,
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
            motion_rule: merged.get("motion_rule", parse::motion_rule)?,
            max_horizon: merged.get("max_horizon", parse::horizon)?,
            prioritize_conflicts: merged.get("prioritize_conflicts", parse::switch_or_auto)?,
            plain_search: merged.get("plain_search", parse::switch)?,
            ignore_crossings: merged.get("ignore_crossings", parse::switch)?,
            tree_memory_bytes: merged.get("tree_memory_mib", parse::mebibytes)?,
            ..PlannerSettings::default()
        };
        let count = |key| merged.get(key, |text| parse::number(text, 1..=1 << 30));
        let limits = Limits {
            max_fleets: count("max_fleets")?,
            max_agents: count("max_agents")?,
            max_queued_events: count("max_queued_events")?,
            max_id_bytes: merged.get("max_id_bytes", |text| parse::number(text, 1..=LONGEST_ID))?,
            max_memory_bytes: merged.get("max_memory_mib", machine::max_memory)?,
        };
        let shard = store::shard(&merged)?;
        let in_memory = merged.get("in_memory", |text| match parse::switch(text)? {
            true if shard.is_some() => Err("store_url is given too".to_owned()),
            in_memory => Ok(in_memory),
        })?;
        let edge = edge::limits(&merged)?;
        let access = edge::access(&merged, edge.max_connections)?;
        let guarded = |address| access.check_exposure(address).map(|()| address);
        let side_port = |key, default| {
            merged.get(key, |text| {
                side_port(text, default)?.map(|port| guarded(port.address).map(|_| port)).transpose()
            })
        };
        Ok(Self {
            listen: merged.get("listen", |text| guarded(address(text)?))?,
            view_listen: side_port("view_listen", 8051)?,
            view_hosts: merged.get("view_hosts", hosts)?,
            metrics_listen: side_port("metrics_listen", 9464)?,
            data_dir: (!in_memory && shard.is_none())
                .then(|| merged.get("data_dir", machine::data_dir))
                .transpose()?,
            shard,
            access,
            limits,
            pool: PoolSettings {
                threads: merged.get("threads", parse::threads)?,
                max_ticks: merged.get("max_concurrent_ticks", |text| {
                    parse::number(text, NonZeroUsize::MIN..=MOST_TICKS)
                })?,
                low_priority: true,
            },
            distance_cache_bytes: merged
                .get("distance_cache_mib", parse::mebibytes)?
                .min(limits.max_memory_bytes / 4),
            api: ApiSettings {
                fleet_defaults: FleetSettings {
                    planner,
                    default_budget,
                    driving: Driving { turning: merged.get("turning", parse::switch)?, ..Driving::default() },
                    vehicle_types: Default::default(),
                },
                max_budget,
                edge,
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

/// Where a server with these settings serves gRPC, and whether it uses TLS.
pub(crate) fn endpoint(sources: &Sources) -> Result<(SocketAddr, bool), SettingsError> {
    let merged = Merged::new(sources)?;
    Ok((merged.get("listen", address)?, edge::tls(&merged)?.is_some()))
}

/// Where a server with these settings keeps its fleets, unless it stores nothing.
pub(crate) fn data_dir(sources: &Sources) -> Result<PathBuf, SettingsError> {
    Merged::new(sources)?.get("data_dir", machine::data_dir)
}

/// The shard in which it keeps them instead, if any.
pub(crate) fn shard(sources: &Sources) -> Result<Option<Shard>, SettingsError> {
    Ok(store::shard(&Merged::new(sources)?)?.map(|settings| settings.shard))
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let address = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    address.ok_or_else(|| "expected an address and a port, such as 127.0.0.1:50051".to_owned())
}

fn side_port(text: &str, default: u16) -> Result<Option<SidePort>, String> {
    match text {
        "off" => Ok(None),
        "auto" => Ok(Some(SidePort { address: ([127, 0, 0, 1], default).into(), is_default: true })),
        _ => address(text).map(|address| Some(SidePort { address, is_default: false })),
    }
}

fn hosts(text: &str) -> Result<Vec<String>, String> {
    let host = |text: &str| match text.trim().parse::<http::uri::Authority>() {
        Ok(authority) => Ok(authority.host().to_ascii_lowercase()),
        Err(_) => Err("expected host names with commas between them, or none".to_owned()),
    };
    if text == "none" { Ok(Vec::new()) } else { text.split(',').map(host).collect() }
}

fn level(text: &str) -> Result<Level, String> {
    text.parse().map_err(|_| "expected one of error, warn, info, debug, trace".to_owned())
}
