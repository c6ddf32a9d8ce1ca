//! The agents of a fleet, found by id, and who has which goal.

use std::collections::HashMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{AgentId, AgentView, Condition, Status, Wait};
use crate::layout::{Graph, VertexId};
use crate::planner::{AgentKey, Goal};

pub(super) struct Member {
    pub id: AgentId,
    pub key: AgentKey,
    pub position: VertexId,
    /// The far end of a move that it has not reported on.
    pub target: Option<VertexId>,
    pub trouble: Option<Status>,
    pub moved_at: u64,
    goal: Goal,
    goal_set_at: u64,
}

impl Member {
    pub fn goal(&self) -> Goal {
        self.goal
    }

    /// The vertices on which it may be.
    pub fn vertices(&self) -> impl Iterator<Item = VertexId> + use<> {
        [self.position].into_iter().chain(self.target)
    }

    pub fn wait(&self, tick: u64) -> Wait {
        let since = |then| u32::try_from(tick.saturating_sub(then)).unwrap_or(u32::MAX);
        Wait {
            ticks_since_goal: if self.goal == Goal::Idle { 0 } else { since(self.goal_set_at) },
            ticks_since_move: since(self.moved_at),
        }
    }

    pub fn view(&self, tick: u64) -> AgentView {
        let condition = match self.goal {
            Goal::Idle => Condition::Idle,
            Goal::Keep(goal) if goal == self.position && self.target.is_none() => Condition::Parked,
            Goal::Keep(_) | Goal::Visit(_) => Condition::EnRoute,
        };
        AgentView {
            id: Arc::clone(&self.id),
            position: self.position,
            target: self.target,
            goal: self.goal,
            status: self.trouble.clone().unwrap_or(condition.into()),
            wait: self.wait(tick),
        }
    }
}

/// Why a goal cannot be had.
pub(super) enum GoalRival {
    Keeper(AgentId),
    Visitors(u32),
}

pub(super) struct Roster {
    graph: Arc<Graph>,
    members: Vec<Member>,
    indices: HashMap<AgentId, usize>,
    /// By place, as are the visitors.
    keepers: FxHashMap<VertexId, AgentId>,
    visitors: FxHashMap<VertexId, u32>,
    next_key: u64,
}

impl Roster {
    pub fn new(graph: Arc<Graph>) -> Self {
        let (members, indices, keepers, visitors) = Default::default();
        Self { graph, members, indices, keepers, visitors, next_key: 0 }
    }

    pub fn members(&self) -> &[Member] {
        &self.members
    }

    pub fn members_mut(&mut self) -> &mut [Member] {
        &mut self.members
    }

    pub fn index_of(&self, id: &str) -> Option<usize> {
        self.indices.get(id).copied()
    }

    /// Adds an idle agent, and returns its index.
    pub fn add(&mut self, id: &str, position: VertexId, tick: u64) -> usize {
        let (id, index, key) = (AgentId::from(id), self.members.len(), AgentKey(self.next_key));
        self.next_key += 1;
        self.indices.insert(Arc::clone(&id), index);
        self.members.push(Member {
            id,
            key,
            position,
            target: None,
            trouble: None,
            moved_at: tick,
            goal: Goal::Idle,
            goal_set_at: tick,
        });
        index
    }

    /// Removes an agent. The last one takes its index.
    pub fn remove(&mut self, index: usize) -> Member {
        self.release_goal(index);
        let member = self.members.swap_remove(index);
        self.indices.remove(&member.id);
        if let Some(moved) = self.members.get(index) {
            self.indices.insert(Arc::clone(&moved.id), index);
        }
        member
    }

    /// Who stands in the way of `goal` for the agent at `index`, or for a new one.
    pub fn rival(&self, index: Option<usize>, goal: Goal) -> Option<GoalRival> {
        let place = self.graph.place(goal.vertex()?);
        let asker = index.map(|index| &self.members[index]);
        if let Some(keeper) = self.keepers.get(&place) {
            return asker
                .is_none_or(|asker| asker.id != *keeper)
                .then(|| GoalRival::Keeper(Arc::clone(keeper)));
        }
        let own =
            asker.and_then(|asker| asker.goal.vertex()).is_some_and(|own| self.graph.place(own) == place);
        let others = self.visitors.get(&place)? - u32::from(own);
        (matches!(goal, Goal::Keep(_)) && others > 0).then_some(GoalRival::Visitors(others))
    }

    /// Sets a goal that has no [rival](Self::rival).
    pub fn set_goal(&mut self, index: usize, goal: Goal, tick: u64) {
        self.release_goal(index);
        let member = &mut self.members[index];
        match goal {
            Goal::Idle => {}
            Goal::Visit(vertex) => *self.visitors.entry(self.graph.place(vertex)).or_default() += 1,
            Goal::Keep(vertex) => drop(self.keepers.insert(self.graph.place(vertex), Arc::clone(&member.id))),
        }
        if member.goal != goal {
            (member.goal, member.goal_set_at) = (goal, tick);
            // The other troubles were about the old goal.
            member.trouble.take_if(|status| {
                !matches!(status.condition, Condition::Unreported | Condition::Overlapping)
            });
        }
    }

    fn release_goal(&mut self, index: usize) {
        let Some(place) = self.members[index].goal.vertex().map(|goal| self.graph.place(goal)) else {
            return;
        };
        match self.visitors.get_mut(&place) {
            Some(count @ 2..) => *count -= 1,
            Some(_) => drop(self.visitors.remove(&place)),
            None => drop(self.keepers.remove(&place)),
        }
    }
}
