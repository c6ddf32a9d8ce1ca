//! What a fleet that is planned in seconds adds to a tick's question, and to its answer.

use std::time::Duration;

use smallvec::SmallVec;

use crate::layout::VertexId;
use crate::motion::{Action, Millis, Moment, Pose};

/// Times count from now.
#[derive(Clone, Debug)]
pub(crate) struct Underway {
    pub now: Duration,
    /// How long before it is needed a move is released.
    pub lead: Millis,
    /// The most moves that one agent gets in a tick, and the most that an agent without a type has at once.
    pub most_moves: usize,
    pub point_moves: usize,
    /// For each of the problem's agents, whose pose is at the end of its release.
    pub agents: Vec<Commitment>,
}

/// What can no longer change for an agent, and what it has to do.
#[derive(Clone, Debug)]
pub(crate) struct Commitment {
    /// The moves that it has not reported on, each with when that report is expected.
    pub moves: SmallVec<[(Action, Millis); 4]>,
    /// At the end of them, or of its dwell.
    pub moment: Moment,
    pub is_dwelling: bool,
    /// Its next goals.
    pub errands: SmallVec<[Errand; 3]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Errand {
    pub vertex: VertexId,
    pub station: Option<u32>,
    pub heading: Option<f64>,
    pub is_kept: bool,
    pub dwell: Millis,
}

/// Agents are given by their indices in the problem.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Dispatch {
    /// The moves to release, as the poses that they lead to. Each agent's are in order.
    pub moves: Vec<(u32, Pose)>,
    /// Whether the planner got to the end of its tick, and so has said when it needs the next.
    pub is_final: bool,
    /// When a further move is first needed that waits for no report.
    pub next_move_in: Option<Millis>,
    /// When the plan must next be extended, unless nobody has anywhere to go.
    pub next_plan_in: Option<Millis>,
    /// For each agent that has one of the decision's routes: when it will stand on its goal.
    pub arrivals: Vec<Option<Millis>>,
}
