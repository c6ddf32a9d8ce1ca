//! What each agent is doing, or why it is not.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::member::Member;
use super::pose::Sharers;
use super::{AgentId, AgentView, Condition, Fleet, Status};
use crate::planner::{AgentKey, Goal, Trouble};

impl Fleet {
    pub(super) fn view(&self, member: &Member) -> AgentView {
        let condition = match member.goal() {
            _ if member.dwell_until > self.now => Condition::Dwelling,
            Goal::Idle => Condition::Idle,
            Goal::Keep(goal) if goal == member.position && member.released == 0 => Condition::Parked,
            Goal::Keep(_) | Goal::Visit(_) => Condition::EnRoute,
        };
        AgentView {
            id: Arc::clone(&member.id),
            position: member.position,
            target: self.is_unreported(member).then(|| member.after(1)),
            release: self.is_free_running().then(|| member.release()),
            jobs: Arc::clone(&member.jobs),
            status: member.trouble.clone().unwrap_or(member.hold.unwrap_or(condition).into()),
            wait: member.wait(self.tick),
        }
    }

    pub(super) fn troubles(&self) -> Vec<(AgentId, Status)> {
        let trouble = |member: &Member| member.trouble.clone().map(|status| (Arc::clone(&member.id), status));
        self.roster.members().iter().filter_map(trouble).collect()
    }

    /// Keeps what the planner says, if it was asked about any agent.
    pub(super) fn note_verdicts(&mut self, planned: &[usize], troubles: &[(AgentKey, Trouble)]) {
        let members = self.roster.members_mut();
        // Those left out lose theirs too: the floor may change before they are planned again.
        if !planned.is_empty() {
            members.iter_mut().for_each(|member| member.verdict = None);
        }
        if troubles.is_empty() {
            return;
        }
        let indices: FxHashMap<_, _> = members.iter().map(|member| member.key).zip(0..).collect();
        for (key, trouble) in troubles {
            let (condition, blockers) = match trouble {
                Trouble::Preparing => (Condition::Preparing, &[][..]),
                Trouble::Unreachable => (Condition::GoalUnreachable, &[][..]),
                Trouble::Stalled { blockers } => (Condition::Stalled, &blockers[..]),
                Trouble::NoPlanExists { blockers } => (Condition::NoPlanExists, &blockers[..]),
            };
            let others = blockers.iter().filter_map(|key| indices.get(key)).take(Status::MAX_OTHERS);
            let others = others.map(|&other: &usize| Arc::clone(&members[other].id)).collect();
            if let Some(&index) = indices.get(key) {
                members[index].verdict = Some(Status { condition, others });
            }
        }
    }

    /// Gives each agent its gravest trouble. Returns whether any has changed.
    pub(super) fn note_troubles(&mut self, overlaps: &[Sharers]) -> bool {
        let sharers_of: FxHashMap<_, _> = overlaps
            .iter()
            .flat_map(|sharers| sharers.iter().map(move |&index| (index as usize, sharers)))
            .collect();
        let mut has_changed = false;
        for index in 0..self.agent_count() {
            let members = self.roster.members();
            let member = &members[index];
            let stopping = |other| Status { condition: Condition::Stopping, others: vec![other] };
            let overlapping = |sharers: &&Sharers| {
                let others =
                    sharers.iter().filter(|&&other| other as usize != index).take(Status::MAX_OTHERS);
                let others = others.map(|&other| Arc::clone(&members[other as usize].id)).collect();
                Status { condition: Condition::Overlapping, others }
            };
            let trouble = (member.doubt.as_ref().map(|_| Condition::Unconfirmed.into()))
                .or_else(|| member.stops_for.clone().map(stopping))
                .or_else(|| sharers_of.get(&index).map(overlapping))
                .or_else(|| member.hold.map(Status::from))
                .or_else(|| self.is_unreported(member).then(|| Condition::Unreported.into()))
                .or_else(|| member.verdict.clone());
            has_changed |= trouble != member.trouble || trouble.is_some() != member.was_listed;
            let member = &mut self.roster.members_mut()[index];
            (member.was_listed, member.trouble) = (trouble.is_some(), trouble);
        }
        has_changed
    }
}
