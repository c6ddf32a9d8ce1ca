//! Fleet settings and budgets.

use std::time::Duration;

use super::known;
use crate::fleet::{FleetSettings, RequestError};
use crate::grpc::{ApiSettings, pb};
use crate::planner::PlannerSettings;

pub(crate) fn read_budget(
    field: &str,
    budget: Option<prost_types::Duration>,
    limit: Duration,
) -> Result<Option<Duration>, RequestError> {
    let checked = budget.map(|given| {
        // Not prost's conversion, which asserts on a value far out of range.
        let parts = u64::try_from(given.seconds).ok().zip(u32::try_from(given.nanos).ok());
        parts
            .map(|(seconds, nanos)| Duration::new(seconds, nanos))
            .filter(|&budget| budget <= limit)
            .ok_or_else(|| {
                let seconds = given.seconds as f64 + f64::from(given.nanos) / 1e9;
                let cause =
                    format!("is {seconds}s, and must be from 0 to the server's max_budget of {limit:?}");
                RequestError::invalid(field, cause).with_value(format!("{seconds}s"))
            })
    });
    checked.transpose()
}

pub(super) fn write_duration(duration: Duration) -> Option<prost_types::Duration> {
    duration.try_into().ok()
}

fn from_one_to(field: &str, value: Option<u32>, limit: u32) -> Result<Option<u32>, RequestError> {
    match value.filter(|value| !(1..=limit).contains(value)) {
        Some(value) => {
            Err(RequestError::invalid(field, format!("is {value}, and must be from 1 to {limit}"))
                .with_value(value))
        }
        None => Ok(value),
    }
}

fn mebibytes(bytes: usize) -> u32 {
    (bytes >> 20) as u32
}

pub(crate) fn read(given: pb::FleetSettings, api: &ApiSettings) -> Result<FleetSettings, RequestError> {
    let defaults = &api.fleet_defaults.planner;
    let max_horizon = from_one_to("max_horizon", given.max_horizon, PlannerSettings::HORIZON_LIMIT)?;
    let tree_memory =
        from_one_to("tree_memory_mib", given.tree_memory_mib, mebibytes(defaults.tree_memory_bytes))?;
    let planner = PlannerSettings {
        policy: Option::from(known::<pb::Policy>("policy", given.policy)?).unwrap_or(defaults.policy),
        motion: Option::from(known::<pb::MotionRule>("motion_rule", given.motion_rule)?)
            .unwrap_or(defaults.motion),
        max_horizon: max_horizon.unwrap_or(defaults.max_horizon),
        prioritize_conflicts: given.prioritize_conflicts.or(defaults.prioritize_conflicts),
        plain_search: given.plain_search.unwrap_or(defaults.plain_search),
        tree_memory_bytes: tree_memory.map_or(defaults.tree_memory_bytes, |mib| (mib as usize) << 20),
        seed: given.seed.unwrap_or(defaults.seed),
        without: Vec::new(),
    };
    let default_budget = read_budget("default_budget", given.default_budget, api.max_budget)?;
    Ok(FleetSettings { planner, default_budget: default_budget.unwrap_or(api.fleet_defaults.default_budget) })
}

impl From<&FleetSettings> for pb::FleetSettings {
    fn from(FleetSettings { planner, default_budget }: &FleetSettings) -> Self {
        Self {
            policy: pb::Policy::from(planner.policy).into(),
            motion_rule: pb::MotionRule::from(planner.motion).into(),
            default_budget: write_duration(*default_budget),
            max_horizon: Some(planner.max_horizon),
            prioritize_conflicts: Some(planner.prioritizes_conflicts()),
            plain_search: Some(planner.plain_search),
            tree_memory_mib: Some(mebibytes(planner.tree_memory_bytes)),
            seed: Some(planner.seed),
        }
    }
}
