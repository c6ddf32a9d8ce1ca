//! What is chosen when a fleet is created.

use std::sync::Arc;
use std::time::Duration;

use crate::layout::VehicleType;
use crate::planner::{MotionRule, PlannerSettings};

/// The choices that hold for a fleet's whole life, except that it may gain vehicle types.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FleetSettings {
    pub planner: PlannerSettings,
    /// The budget of a tick that gives none.
    pub default_budget: Duration,
    pub driving: Driving,
    /// With any, the fleet's motion rule is [`MotionRule::Vacant`], whatever was asked for.
    pub vehicle_types: Arc<[VehicleType]>,
}

impl FleetSettings {
    /// Why a fleet with the other settings cannot be a turning one, if it cannot.
    pub fn objection_to_turning(&self) -> Option<&'static str> {
        if self.driving.mode != DriveMode::Lockstep {
            Some("only a fleet in lockstep can have it")
        } else if !self.vehicle_types.is_empty() {
            Some("a fleet with vehicle types cannot have it, since those turn at their own rates")
        } else {
            None
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DriveMode {
    Lockstep,
    /// The planner's motion rule must forbid rotation.
    FreeRunning,
}

/// How agents are told to drive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Driving {
    pub mode: DriveMode,
    pub release_length: u32,
    /// Zero is never.
    pub hold_after: Duration,
    /// Whether agents drive only forwards, and take a tick for each quarter turn.
    pub turning: bool,
}

impl Driving {
    pub const MAX_RELEASE_LENGTH: u32 = 32;
    /// The default when free-running, where a follower must let its leader finish a whole move anyway.
    pub const FREE_RUNNING_RULE: MotionRule = MotionRule::Vacant;
}

impl Default for Driving {
    fn default() -> Self {
        Self {
            mode: DriveMode::Lockstep,
            release_length: 3,
            hold_after: Duration::from_secs(30),
            turning: false,
        }
    }
}
