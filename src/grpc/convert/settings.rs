//! Fleet settings and budgets.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use super::known;
use crate::fleet::{DriveMode, Driving, FleetSettings, RequestError};
use crate::grpc::{ApiSettings, pb};
use crate::layout::VehicleType;
use crate::planner::{MotionRule, PlannerSettings};

pub(crate) fn read_budget(
    field: &str,
    budget: Option<prost_types::Duration>,
    limit: Duration,
) -> Result<Option<Duration>, RequestError> {
    read_duration(field, budget, limit, format_args!("the server's max_budget of {limit:?}"))
}

/// A time on the floor, such as a dwell.
pub(crate) fn read_span(
    field: &str,
    span: Option<prost_types::Duration>,
) -> Result<Option<Duration>, RequestError> {
    read_duration(field, span, Duration::from_hours(24), "24 hours")
}

fn read_duration(
    field: &str,
    duration: Option<prost_types::Duration>,
    limit: Duration,
    limit_name: impl Display,
) -> Result<Option<Duration>, RequestError> {
    let checked = duration.map(|given| {
        // Not prost's conversion, which asserts on a value far out of range.
        let parts = u64::try_from(given.seconds).ok().zip(u32::try_from(given.nanos).ok());
        parts
            .map(|(seconds, nanos)| Duration::new(seconds, nanos))
            .filter(|&duration| duration <= limit)
            .ok_or_else(|| {
                let seconds = given.seconds as f64 + f64::from(given.nanos) / 1e9;
                let cause = format!("is {seconds}s, and must be from 0 to {limit_name}");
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

pub(crate) fn read(
    given: pb::FleetSettings,
    vehicle_types: Arc<[VehicleType]>,
    api: &ApiSettings,
) -> Result<FleetSettings, RequestError> {
    let defaults = &api.fleet_defaults.planner;
    let max_horizon = from_one_to("max_horizon", given.max_horizon, PlannerSettings::HORIZON_LIMIT)?;
    let tree_memory =
        from_one_to("tree_memory_mib", given.tree_memory_mib, mebibytes(defaults.tree_memory_bytes))?;
    let driving = read_driving(&given, api.fleet_defaults.driving)?;
    let motion_rule =
        match (Option::from(known::<pb::MotionRule>("motion_rule", given.motion_rule)?), driving.mode) {
            (Some(MotionRule::Rotation), DriveMode::FreeRunning) if vehicle_types.is_empty() => {
                let error =
                    RequestError::invalid("motion_rule", "a free-running fleet cannot allow rotation");
                return Err(error.with_value(given.motion_rule().as_str_name()));
            }
            (Some(motion), _) => motion,
            (None, DriveMode::FreeRunning) => Driving::FREE_RUNNING_RULE,
            (None, DriveMode::Lockstep) => defaults.motion_rule,
        };
    let planner = PlannerSettings {
        policy: Option::from(known::<pb::Policy>("policy", given.policy)?).unwrap_or(defaults.policy),
        motion_rule,
        max_horizon: max_horizon.unwrap_or(defaults.max_horizon),
        prioritize_conflicts: given.prioritize_conflicts.or(defaults.prioritize_conflicts),
        plain_search: given.plain_search.unwrap_or(defaults.plain_search),
        tree_memory_bytes: tree_memory.map_or(defaults.tree_memory_bytes, |mib| (mib as usize) << 20),
        seed: given.seed.unwrap_or(defaults.seed),
        ignore_crossings: given.ignore_crossings.unwrap_or(defaults.ignore_crossings),
        without: Vec::new(),
    };
    let default_budget = read_budget("default_budget", given.default_budget, api.max_budget)?;
    let mut settings = FleetSettings {
        planner,
        default_budget: default_budget.unwrap_or(api.fleet_defaults.default_budget),
        driving,
        vehicle_types,
    };
    // The server's default is for the fleets that can have it.
    settings.driving.turning &= given.turning.is_some() || settings.objection_to_turning().is_none();
    Ok(settings)
}

fn read_driving(given: &pb::FleetSettings, defaults: Driving) -> Result<Driving, RequestError> {
    let release_length = from_one_to("release_length", given.release_length, Driving::MAX_RELEASE_LENGTH)?;
    Ok(Driving {
        mode: Option::from(known::<pb::DriveMode>("drive_mode", given.drive_mode)?).unwrap_or(defaults.mode),
        release_length: release_length.unwrap_or(defaults.release_length),
        hold_after: read_span("hold_after", given.hold_after)?.unwrap_or(defaults.hold_after),
        turning: given.turning.unwrap_or(defaults.turning),
    })
}

impl From<&FleetSettings> for pb::FleetSettings {
    fn from(FleetSettings { planner, default_budget, driving, .. }: &FleetSettings) -> Self {
        Self {
            policy: pb::Policy::from(planner.policy).into(),
            motion_rule: pb::MotionRule::from(planner.motion_rule).into(),
            default_budget: write_duration(*default_budget),
            max_horizon: Some(planner.max_horizon),
            prioritize_conflicts: Some(planner.prioritizes_conflicts()),
            plain_search: Some(planner.plain_search),
            tree_memory_mib: Some(mebibytes(planner.tree_memory_bytes)),
            seed: Some(planner.seed),
            drive_mode: pb::DriveMode::from(driving.mode).into(),
            release_length: Some(driving.release_length),
            hold_after: write_duration(driving.hold_after),
            ignore_crossings: Some(planner.ignore_crossings),
            turning: Some(driving.turning),
        }
    }
}
