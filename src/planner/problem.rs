//! What the planner is asked each tick.

use std::sync::Arc;

use super::Underway;
use super::tuning::{NORMAL_WEIGHT, TOP_PRIORITY, WEIGHTS_PER_PRIORITY};
use crate::layout::{Graph, VertexId};
use crate::motion::{Action, Model, Overlay, Pose};

/// Names one agent from tick to tick, so that its plan is kept while others come and go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AgentKey(pub u64);

/// Where an agent wants to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// Nowhere: it stays put, and gives way when it blocks another.
    Idle,
    /// On this vertex once. Agents may share it.
    Visit(VertexId),
    /// On this vertex for good: pushed off, it returns.
    Keep(VertexId),
}

impl Goal {
    /// The vertex, unless the agent is idle.
    pub fn vertex(self) -> Option<VertexId> {
        match self {
            Self::Idle => None,
            Self::Visit(vertex) | Self::Keep(vertex) => Some(vertex),
        }
    }
}

/// One agent at the start of a tick.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Agent {
    /// Its identity.
    pub key: AgentKey,
    /// Where it is at rest.
    pub position: VertexId,
    /// Where it wants to be.
    pub goal: Goal,
    /// For how many ticks, this one included, it cannot move or be pushed.
    pub pinned_ticks: u32,
    /// Its urgency: 0 is normal, and a higher number goes first.
    pub priority: u32,
    /// Its pose on `position`. Without one, the planner goes by the move that it gave last.
    pub(crate) pose: Option<Pose>,
    /// A [station](Model::station) of which any vertex will do in place of the goal's.
    pub(crate) station: Option<u32>,
    /// The heading that its goal requires. Its type is that of its `pose`.
    pub(crate) heading: Option<f64>,
}

impl Agent {
    /// An agent of normal priority that is free to move.
    pub fn new(key: AgentKey, position: VertexId, goal: Goal) -> Self {
        Self { key, position, goal, pinned_ticks: 0, priority: 0, pose: None, station: None, heading: None }
    }
}

/// What the cost of an agent with this priority counts for in the fleet's.
pub(super) fn weight_of(priority: u32) -> u64 {
    NORMAL_WEIGHT * (1 + WEIGHTS_PER_PRIORITY * u64::from(priority.min(TOP_PRIORITY)))
}

/// One tick's question.
///
/// Agents have distinct keys and stand on distinct [places](Graph::place). Whoever cannot meet
/// that is left out, and its vertices are listed in `blocked`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem {
    /// The floor. Vertex numbers keep their meaning from tick to tick. Another graph means other
    /// distance tables, so remove edges only for obstacles that last.
    pub graph: Arc<Graph>,
    /// The agents, in any order.
    pub agents: Vec<Agent>,
    /// Vertices whose places nobody may enter in this tick. An agent already there may stay or leave.
    pub blocked: Vec<VertexId>,
    /// Whether the decision should carry each agent's route.
    pub wants_routes: bool,
    /// The agents whose routes it should carry in any case, sorted. The others' routes are then empty.
    pub(crate) followed: Vec<AgentKey>,
    /// The model of `graph`, where the caller has one. Poses and overlays are in its terms.
    pub(crate) model: Option<Arc<Model>>,
    /// What stays closed until further notice. Routes go round it, and a goal behind it is out of reach.
    pub(crate) overlay: Arc<Overlay>,
    /// What agents that are not planned may be doing. Like `blocked`, it is expected to clear soon.
    pub(crate) obstacles: Vec<Action>,
    /// Forbids rotation in this tick, whatever the settings allow.
    pub(crate) forbids_rotation: bool,
    /// Asks for the routes alone. Everyone waits, and the tick does not count as one without progress.
    pub(crate) is_preview: bool,
    /// Asks for a plan in seconds. It needs a `model` with vehicle types.
    pub(crate) underway: Option<Underway>,
}

impl Problem {
    /// A problem with nothing blocked.
    pub fn new(graph: Arc<Graph>, agents: Vec<Agent>) -> Self {
        Self {
            graph,
            agents,
            blocked: Vec::new(),
            wants_routes: false,
            followed: Vec::new(),
            model: None,
            overlay: Arc::default(),
            obstacles: Vec::new(),
            forbids_rotation: false,
            is_preview: false,
            underway: None,
        }
    }
}
