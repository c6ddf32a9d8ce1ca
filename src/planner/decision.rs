//! What the planner answers each tick.

use std::time::Duration;

use super::{AgentKey, Dispatch, Problem};
use crate::layout::VertexId;
use crate::motion::Pose;

/// A joint move, with the report that explains it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// Each agent's next vertex, in the order of the problem. Its own position means "wait".
    pub targets: Vec<VertexId>,
    /// The agents that are not simply on their way.
    pub troubles: Vec<(AgentKey, Trouble)>,
    /// If the problem asks: each agent's expected vertex at each tick from the next one until it
    /// reaches its goal. Only the final decision of a tick has them.
    pub routes: Vec<Vec<VertexId>>,
    /// How the move came about.
    pub report: Report,
    /// The pose on each target. Empty if each waits as it is, or is in the plain pose of its target.
    pub(crate) poses: Vec<Pose>,
    /// The answer to a problem in seconds, in which every target is a wait.
    pub(crate) dispatch: Dispatch,
}

impl Decision {
    /// The pose in which the agent with this index in `problem` ends the tick.
    pub(crate) fn pose(&self, problem: &Problem, index: usize) -> Pose {
        let (agent, target) = (&problem.agents[index], self.targets[index]);
        let unmoved = agent.pose.filter(|_| target == agent.position);
        self.poses.get(index).copied().or(unmoved).unwrap_or(Pose::at(target))
    }

    /// The move that is always safe: nobody moves.
    pub fn all_wait(problem: &Problem) -> Self {
        Self { targets: problem.agents.iter().map(|agent| agent.position).collect(), ..Self::default() }
    }
}

/// Why an agent is not on its way.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trouble {
    /// Its distance table is not built yet. It is treated as idle until then.
    Preparing,
    /// No route leads to its goal. It is treated as idle.
    Unreachable,
    /// It has come no nearer to its goal for a long time.
    #[non_exhaustive]
    Stalled {
        /// The agents that stand in its way.
        blockers: Vec<AgentKey>,
    },
    /// A search of every joint position proved that it and these agents cannot all arrive.
    #[non_exhaustive]
    NoPlanExists {
        /// The other agents that the proof involves.
        blockers: Vec<AgentKey>,
    },
}

/// What produced a joint move.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MoveSource {
    /// Nothing was ready in time, so everyone waits.
    #[default]
    AllWait,
    /// One step of PIBT.
    Pibt,
    /// The first step of a prefix that ACCBS proved optimal.
    Accbs,
    /// The first step of the plan that `auto` holds, which does not yet bring everyone to a goal.
    WindowedPlan,
    /// The first step of a collision-free plan that brings everyone to a goal.
    CompletePlan,
}

/// The planner's account of one tick. Costs are the paper's: steps spent off the goal, however long each
/// lane is. `auto` also counts the step that leaves a kept goal.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// What produced the move.
    pub source: MoveSource,
    /// For how many steps the plan behind the move is free of collisions.
    pub horizon: u32,
    /// The cost of those steps, plus the distances that remain after them.
    pub prefix_cost: u64,
    /// No plan that brings every agent to its goal costs less.
    pub lower_bound: u64,
    /// Constraint-tree nodes expanded.
    pub nodes_expanded: u64,
    /// The agents whose moves ACCBS produced.
    pub accbs_agents: u32,
    /// Whether the plan is proven optimal by its route costs, so that more time would not help: at
    /// `max_horizon` for ACCBS alone, and to the end for `auto`.
    pub optimal: bool,
    /// Whether a search ended because its tree reached the memory cap.
    pub memory_capped: bool,
    /// For how long the plan is free of collisions, if it was made in seconds.
    pub horizon_time: Option<Duration>,
    /// What the routes cost: the agents' time within that horizon, the least that each needs after it, and the
    /// surcharges on their lanes.
    pub prefix_time: Option<Duration>,
    /// No plan from the same releases has a lower `prefix_time`.
    pub lower_bound_time: Option<Duration>,
}
