//! A fleet's settings, with the defaults that it was created with.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::stored_enum;
use super::vehicles::StoredVehicleType;
use crate::fleet::{DriveMode, Driving, FleetSettings};
use crate::planner::{MotionRule, PlannerSettings, Policy};
use crate::store::error::{Fault, damaged};

stored_enum!(StoredPolicy = Policy: Auto Paper Fixed Pibt);
stored_enum!(StoredMotionRule = MotionRule: Vacant Following Rotation);
stored_enum!(StoredDriveMode = DriveMode: Lockstep FreeRunning);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredSettings {
    policy: StoredPolicy,
    motion_rule: StoredMotionRule,
    max_horizon: u32,
    prioritize_conflicts: Option<bool>,
    plain_search: bool,
    tree_memory_bytes: usize,
    seed: u64,
    default_budget: Duration,
    drive_mode: StoredDriveMode,
    release_length: u32,
    hold_after: Duration,
    #[serde(default)]
    ignore_crossings: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    vehicle_types: Vec<StoredVehicleType>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    turning: bool,
}

pub(crate) fn encode(
    FleetSettings { planner, default_budget, driving, vehicle_types }: &FleetSettings,
) -> serde_json::Result<String> {
    serde_json::to_string(&StoredSettings {
        policy: planner.policy.into(),
        motion_rule: planner.motion_rule.into(),
        max_horizon: planner.max_horizon,
        prioritize_conflicts: planner.prioritize_conflicts,
        plain_search: planner.plain_search,
        tree_memory_bytes: planner.tree_memory_bytes,
        seed: planner.seed,
        default_budget: *default_budget,
        drive_mode: driving.mode.into(),
        release_length: driving.release_length,
        hold_after: driving.hold_after,
        ignore_crossings: planner.ignore_crossings,
        vehicle_types: vehicle_types.iter().cloned().map(Into::into).collect(),
        turning: driving.turning,
    })
}

pub(crate) fn decode(text: &str) -> Result<FleetSettings, Fault> {
    let stored: StoredSettings = serde_json::from_str(text)?;
    if !(1..=Driving::MAX_RELEASE_LENGTH).contains(&stored.release_length)
        || stored.default_budget > Duration::from_hours(24)
    {
        return Err(damaged("a setting is out of range"));
    }
    let planner = PlannerSettings {
        policy: stored.policy.into(),
        motion_rule: stored.motion_rule.into(),
        max_horizon: stored.max_horizon,
        prioritize_conflicts: stored.prioritize_conflicts,
        plain_search: stored.plain_search,
        tree_memory_bytes: stored.tree_memory_bytes,
        seed: stored.seed,
        ignore_crossings: stored.ignore_crossings,
        ..PlannerSettings::default()
    };
    let StoredSettings { default_budget, drive_mode, release_length, hold_after, turning, .. } = stored;
    Ok(FleetSettings {
        planner,
        default_budget,
        driving: Driving { mode: drive_mode.into(), release_length, hold_after, turning },
        vehicle_types: stored.vehicle_types.into_iter().map(Into::into).collect(),
    })
}
