//! What each agent is doing, or why it is not.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::{Agent, Roster};
use crate::fleet::floor::Floor;
use crate::fleet::{AgentId, Condition, Status};
use crate::planner::{AgentKey, Trouble};

#[derive(Default)]
pub(super) struct Troubles {
    /// What the planner last said of the agent.
    verdict: Option<Status>,
    /// What the latest reply said of it, unless an event has ended that.
    gravest: Option<Status>,
    /// Whether the latest reply listed it as in trouble.
    was_listed: bool,
    /// Whether it was still on a move in the latest tick, even if it has a graver trouble.
    pub is_unreported: bool,
}

impl Troubles {
    /// The verdict was about a goal that the agent no longer has.
    pub fn forget_verdict(&mut self) {
        if let Some(verdict) = self.verdict.take() {
            self.gravest.take_if(|trouble| *trouble == verdict);
        }
    }

    pub fn end(&mut self, condition: Condition) {
        self.gravest.take_if(|trouble| trouble.condition == condition);
    }
}

impl Agent {
    pub fn trouble(&self) -> Option<&Status> {
        self.troubles.gravest.as_ref()
    }

    pub fn is_overlapping(&self) -> bool {
        self.trouble().is_some_and(|trouble| trouble.condition == Condition::Overlapping)
    }

    /// What the planner last said of it.
    pub fn verdict(&self) -> Option<Condition> {
        self.troubles.verdict.as_ref().map(|verdict| verdict.condition)
    }

    pub fn is_cut_off(&self) -> bool {
        self.verdict() == Some(Condition::GoalUnreachable)
    }

    pub fn status(&self, floor: &Floor, now: Duration) -> Status {
        let condition = match (self.held_as(), self.job()) {
            (Some(held), _) => held,
            _ if self.dwell_until > now => Condition::Dwelling,
            _ if self.way.released() == 0 && self.is_acting(floor) => Condition::Acting,
            (_, None) => Condition::Idle,
            (_, Some(job)) if job.is_kept() && self.is_on_goal(floor) => Condition::Parked,
            _ => Condition::EnRoute,
        };
        // An event since the latest tick may have brought a graver trouble than that listed.
        let halted = self.halts.is_cancelling.then_some(Condition::Cancelling).or(self.halts.excuse());
        let is_graver = |listed: &&Status| match listed.condition {
            Condition::Unconfirmed | Condition::Stopping => true,
            Condition::Overlapping => !self.halts.is_cancelling,
            _ => halted.is_none(),
        };
        let listed = self.trouble().filter(is_graver).cloned();
        Status { halts: self.halts.clone(), ..listed.unwrap_or(halted.unwrap_or(condition).into()) }
    }
}

impl Roster {
    pub fn troubles(&self) -> Vec<(AgentId, Status)> {
        self.iter().filter_map(|agent| Some((Arc::clone(&agent.id), agent.trouble()?.clone()))).collect()
    }

    /// Keeps what the planner says. Those left out lose theirs: the floor may change before they are planned.
    pub fn note_verdicts(&mut self, troubles: &[(AgentKey, Trouble)]) {
        self.iter_mut().for_each(|agent| agent.troubles.verdict = None);
        if troubles.is_empty() {
            return;
        }
        let indices: FxHashMap<_, usize> = self.iter().map(|agent| agent.key).zip(0..).collect();
        for (key, trouble) in troubles {
            let (condition, blockers) = match trouble {
                Trouble::Preparing => (Condition::Preparing, &[][..]),
                Trouble::Unreachable => (Condition::GoalUnreachable, &[][..]),
                Trouble::Stalled { blockers } => (Condition::Stalled, &blockers[..]),
                Trouble::NoPlanExists { blockers } => (Condition::NoPlanExists, &blockers[..]),
            };
            let status = self.naming(condition, blockers.iter().filter_map(|key| indices.get(key).copied()));
            if let Some(&index) = indices.get(key) {
                self[index].troubles.verdict = Some(status);
            }
        }
    }

    /// Gives each agent its gravest trouble. `unreported` is sorted. Returns whether any has changed, or an
    /// agent has departed.
    pub fn note_troubles(&mut self, overlaps: &[Vec<usize>], unreported: &[usize]) -> bool {
        let mut sharers_of = FxHashMap::<_, Vec<usize>>::default();
        for (&index, sharers) in
            overlaps.iter().flat_map(|sharers| sharers.iter().map(move |index| (index, sharers)))
        {
            let others = sharers_of.entry(index).or_default();
            others.extend(sharers.iter().filter(|&&other| other != index).take(Status::MAX_OTHERS));
            others.sort_unstable();
            others.dedup();
            others.truncate(Status::MAX_OTHERS);
        }
        let mut has_changed =
            std::mem::replace(&mut self.listed_departures, self.departures) != self.departures;
        for index in 0..self.len() {
            let agent = &self[index];
            let stopping = |other| Status { others: vec![other], ..Condition::Stopping.into() };
            let overlapping =
                |others: &Vec<usize>| self.naming(Condition::Overlapping, others.iter().copied());
            let gravest = (agent.doubt.as_ref().map(|_| Condition::Unconfirmed.into()))
                .or_else(|| agent.stops_for.clone().map(stopping))
                .or_else(|| agent.halts.is_cancelling.then(|| Condition::Cancelling.into()))
                .or_else(|| sharers_of.get(&index).map(overlapping))
                .or_else(|| agent.held_as().map(Status::from))
                .or_else(|| unreported.binary_search(&index).ok().map(|_| Condition::Unreported.into()))
                .or_else(|| agent.findings.is_barred.then(|| Condition::GoalUnreachable.into()))
                .or_else(|| agent.troubles.verdict.clone())
                .map(|status| Status { halts: agent.halts.clone(), ..status });
            let troubles = &mut self[index].troubles;
            troubles.is_unreported = unreported.binary_search(&index).is_ok();
            has_changed |= gravest != troubles.gravest || gravest.is_some() != troubles.was_listed;
            (troubles.was_listed, troubles.gravest) = (gravest.is_some(), gravest);
        }
        has_changed
    }

    /// Only the agents in `overlaps` need be looked at again, until there is a new surprise.
    pub fn note_overlaps(&mut self, overlaps: &[Vec<usize>]) {
        self.iter_mut().for_each(|agent| agent.may_overlap = false);
        overlaps.iter().flatten().for_each(|&index| self[index].may_overlap = true);
    }

    /// Makes every trouble news in the next tick.
    pub fn forget_listing(&mut self) {
        self.iter_mut().for_each(|agent| agent.troubles.was_listed = false);
    }

    fn naming(&self, condition: Condition, others: impl Iterator<Item = usize>) -> Status {
        let others = others.take(Status::MAX_OTHERS).map(|other| Arc::clone(&self[other].id));
        Status { others: others.collect(), ..condition.into() }
    }
}
