//! The routes of the few agents that watchers follow, and whom those agents wait for.

use std::sync::Arc;

use super::member::Member;
use super::{AgentId, Fleet, Route, Status};
use crate::layout::VertexId;
use crate::planner::Problem;

impl Fleet {
    /// Has the planner give the routes of these agents, and of no others.
    pub fn follow(&mut self, agents: &[AgentId]) {
        let mut known = std::mem::take(&mut self.routes);
        for index in agents.iter().filter_map(|agent| self.roster.index_of(agent)) {
            let key = self.roster.members()[index].key;
            self.routes.entry(key).or_insert_with(|| known.remove(&key).unwrap_or_default());
        }
    }

    /// `routes` are those of the problem's agents, if the planner gave any.
    pub(super) fn note_routes(&mut self, problem: &Problem, routes: &[Vec<VertexId>]) {
        if problem.agents.is_empty() || self.routes.is_empty() {
            return;
        }
        self.routes.values_mut().for_each(Vec::clear);
        for (agent, route) in problem.agents.iter().zip(routes) {
            if let Some(known) = self.routes.get_mut(&agent.key) {
                known.extend(route);
            }
        }
    }

    pub fn route(&self, agent: &str) -> Option<Route> {
        let member = &self.roster.members()[self.roster.index_of(agent)?];
        // A route goes on from the last leg. One that does not is out of date.
        let last = member.after(member.legs.len());
        let beyond = self.routes.get(&member.key).filter(|route| route.first() == Some(&last));
        let mut way: Vec<_> = member.way().chain(beyond.into_iter().flatten().copied()).collect();
        way.dedup();
        let path = way.split_off(1);
        let waits_for = self.in_the_way(member, &path);
        Some(Route { agent: Arc::clone(&member.id), path, waits_for })
    }

    /// Those that its status names, or else those that have its next vertex.
    fn in_the_way(&self, member: &Member, path: &[VertexId]) -> Vec<AgentId> {
        let named =
            member.trouble.as_ref().map(|trouble| &trouble.others).filter(|others| !others.is_empty());
        let next = path.first().filter(|_| !member.is_immobile()).map(|&next| self.graph.place(next));
        let has_next = |other: &&Member| {
            other.key != member.key && other.vertices().any(|vertex| Some(self.graph.place(vertex)) == next)
        };
        named.cloned().unwrap_or_else(|| {
            let others = self.roster.members().iter().filter(has_next).take(Status::MAX_OTHERS);
            others.map(|other| Arc::clone(&other.id)).collect()
        })
    }
}
