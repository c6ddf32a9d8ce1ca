//! What a fleet answers.

use std::time::Duration;

use super::{Actions, AgentId, Halts, Jobs, OffLanes};
use crate::layout::{VehicleId, VertexId};
use crate::planner::Report;

/// One tick's checked command, and all that explains it.
#[derive(Debug, Default)]
pub(crate) struct TickOutcome {
    pub tick: u64,
    /// Its events are acknowledged once this revision of the fleet is stored.
    pub revision: u64,
    pub moves: Vec<Move>,
    pub releases: Vec<Release>,
    /// When the fleet next needs a tick, if nothing is reported.
    pub step_within: Option<Duration>,
    /// Whether a release grew or got actions, a status changed, a goal was reached or an agent departed.
    pub has_news: bool,
    pub pending_closures: Vec<Closure>,
    pub previews: Vec<Preview>,
    pub reached: Vec<(AgentId, VertexId)>,
    /// The number of the first of them.
    pub first_reached: u64,
    pub troubles: Vec<(AgentId, Status)>,
    /// How many agents this process has removed.
    pub departures: u64,
    pub event_results: Vec<EventResult>,
    pub report: Report,
    pub fallback: Option<Fallback>,
    /// Whether an agent with somewhere to go waits only because no move was ready or safe.
    pub all_wait: bool,
    pub timing: Timing,
}

#[derive(Debug)]
pub(crate) struct Move {
    pub agent: AgentId,
    pub source: VertexId,
    pub target: VertexId,
    /// The agent that must clear the target first.
    pub after: Option<AgentId>,
    pub wait: Wait,
    /// `None` for a wait, and for a point.
    pub steering: Option<Steering>,
    /// To run while it waits on its goal.
    pub actions: Option<Actions>,
    /// In a turning fleet: what it does, and its heading after that.
    pub turning: Option<(MoveAction, f64)>,
}

/// What an agent of a turning fleet does in one tick.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum MoveAction {
    Forward,
    Left,
    Right,
    #[default]
    Wait,
}

/// How an agent with a vehicle type drives one lane, or turns on the spot. The headings are its body's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Steering {
    pub start_heading: f64,
    pub end_heading: f64,
    pub is_reverse: bool,
    /// Zero for a turn.
    pub max_speed: f64,
}

#[derive(Debug)]
pub(crate) struct Release {
    pub agent: AgentId,
    /// From the reported position, whose number is `sequence`.
    pub vertices: Vec<VertexId>,
    pub sequence: u64,
    pub stop: bool,
    /// From each vertex to the next. Empty for a point.
    pub steering: Vec<Steering>,
    /// To run on the last vertex.
    pub actions: Option<Actions>,
}

/// What can be closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Passage {
    Vertex(VertexId),
    Lane(VertexId, VertexId),
}

#[derive(Debug)]
pub(crate) struct Closure {
    pub passage: Passage,
    pub pending: bool,
    pub agents: Vec<AgentId>,
}

#[derive(Debug)]
pub(crate) struct Preview {
    pub agent: AgentId,
    pub path: Vec<VertexId>,
    pub reaches_goal: bool,
    pub travel_time: f64,
    pub arrival_in: Option<Duration>,
}

/// Where a followed agent is expected to drive, and who is in its way.
#[derive(Debug)]
pub(crate) struct Route {
    pub agent: AgentId,
    /// After its position, without waits.
    pub path: Vec<VertexId>,
    pub waits_for: Vec<AgentId>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Wait {
    pub ticks_since_goal: u32,
    pub ticks_since_move: u32,
}

/// Why a command is not the planner's final answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fallback {
    PlannerLate,
    PlannerFailed,
    UnsafeCommand,
    StoreLate,
}

impl Fallback {
    /// As in metrics and in the simulator's JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::PlannerLate => "planner_late",
            Self::PlannerFailed => "planner_failed",
            Self::UnsafeCommand => "unsafe_command",
            Self::StoreLate => "store_late",
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Timing {
    pub queued: Duration,
    pub planning: Duration,
    pub budget: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    EnRoute,
    Idle,
    Parked,
    Unreported,
    Overlapping,
    Preparing,
    GoalUnreachable,
    Stalled,
    NoPlanExists,
    Held,
    Silent,
    Stuck,
    Stopping,
    Dwelling,
    Unconfirmed,
    Faulted,
    Paused,
    Cancelling,
    Acting,
    OffLanes,
}

impl Condition {
    pub fn detail(self) -> &'static str {
        match self {
            Self::EnRoute => "on its way",
            Self::Idle => "has no goal",
            Self::Parked => "on its kept goal",
            Self::Unreported => "was told to move and has not reported since",
            Self::Overlapping => {
                "shares its vertex or exclusive zone with another agent, is too close to it, or is on its release"
            }
            Self::Preparing => "its route is being prepared",
            Self::GoalUnreachable => "no route leads to its goal",
            Self::Stalled => "has come no nearer to its goal for a long time",
            Self::NoPlanExists => "it and the other agents listed cannot all reach their goals",
            Self::Held => "is held until it is resumed",
            Self::Silent => "is held, since it has not reported for a long time",
            Self::Stuck => "is held, since it has long failed to move",
            Self::Stopping => "must stop and confirm, since another agent was reported on its release",
            Self::Dwelling => "at work on the goal that it has reached",
            Self::Unconfirmed => "must report where it is at rest, since the server has restarted",
            Self::Faulted => "is held, since it has a fault",
            Self::Paused => "is paused by an operator",
            Self::Cancelling => "must stop and confirm, since an operator has cancelled it",
            Self::Acting => "runs the actions of its goal",
            Self::OffLanes => "stands off the lanes",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Status {
    pub condition: Condition,
    pub others: Vec<AgentId>,
    /// Whatever the condition.
    pub halts: Halts,
}

impl Status {
    /// Keeps a reply linear in the size of the fleet.
    pub const MAX_OTHERS: usize = 16;
}

impl From<Condition> for Status {
    fn from(condition: Condition) -> Self {
        Self { condition, others: Vec::new(), halts: Halts::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct EventResult {
    pub id: String,
    pub outcome: EventOutcome,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum EventOutcome {
    Applied,
    AlreadyApplied,
    Refused(Refusal),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Refusal {
    pub reason: RefusalReason,
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RefusalReason {
    VertexTaken,
    GoalTaken,
    AgentAbsent,
    TooManyGoals,
    LimitReached,
}

#[derive(Debug)]
pub(crate) struct AgentView {
    pub id: AgentId,
    pub position: VertexId,
    pub vehicle: Option<VehicleId>,
    pub heading: Option<f64>,
    pub towards: Option<VertexId>,
    pub off_lanes: Option<OffLanes>,
    pub target: Option<VertexId>,
    pub release: Option<Release>,
    pub jobs: Jobs,
    /// Whether the actions of the first have been handed out, or may have been.
    pub is_handed_out: bool,
    /// The vertex of its current goal. For a station, the one that it is likely to stop on.
    pub bound_for: Option<VertexId>,
    pub status: Status,
    pub wait: Wait,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counters {
    pub goals_reached: u64,
    pub all_wait_ticks: u64,
    pub failed_safety_checks: u64,
    pub planner_failures: u64,
    pub action_results: u64,
}
