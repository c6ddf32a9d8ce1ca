//! Enums that have the same variants on the wire and in the domain.

use crate::fleet::{ActionOutcome, Condition, DriveMode, Fallback, FaultCause, MoveAction, RefusalReason};
use crate::grpc::pb;
use crate::layout::Blocking;
use crate::layout::roadmap::{Requirement, Rotation};
use crate::planner::{MotionRule, MoveSource, Policy};

macro_rules! mirror {
    ($domain:ident, $wire:ident: $($variant:ident)*) => {
        impl From<$domain> for pb::$wire {
            fn from(value: $domain) -> Self {
                match value {
                    $($domain::$variant => Self::$variant,)*
                }
            }
        }

        impl From<pb::$wire> for Option<$domain> {
            fn from(value: pb::$wire) -> Self {
                match value {
                    pb::$wire::Unspecified => None,
                    $(pb::$wire::$variant => Some($domain::$variant),)*
                }
            }
        }
    };
}

mirror!(Policy, Policy: Auto Paper Fixed Pibt);
mirror!(MotionRule, MotionRule: Vacant Following Rotation);
mirror!(MoveSource, MoveSource: AllWait Pibt Accbs WindowedPlan CompletePlan);
mirror!(Fallback, Fallback: PlannerLate PlannerFailed UnsafeCommand StoreLate);
mirror!(RefusalReason, RefusalReason: VertexTaken GoalTaken AgentAbsent TooManyGoals LimitReached);
mirror!(MoveAction, MoveAction: Forward Left Right Wait);
mirror!(DriveMode, DriveMode: Lockstep FreeRunning);
mirror!(Condition, AgentCondition:
    EnRoute Idle Parked Unreported Overlapping Preparing GoalUnreachable Stalled NoPlanExists
    Held Silent Stuck Stopping Dwelling Unconfirmed Faulted Paused Cancelling Acting OffLanes);
mirror!(FaultCause, FaultCause:
    ConnectionLost EmergencyStop ProtectiveField ManualMode VehicleError OrderRefused Rebooted Paused
    PositionUnknown BadMessage Other);
mirror!(ActionOutcome, ActionOutcome: Finished Failed Cancelled Unknown);
mirror!(Blocking, BlockingType: None Soft Hard Single);
mirror!(Requirement, ActionRequirement: Required Conditional Optional);
mirror!(Rotation, Rotation: None Clockwise Anticlockwise Both);
