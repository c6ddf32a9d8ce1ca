//! Gets a stalled agent past what blocks it with a complete search, or proves that nothing can.
//!
//! The search starts with that agent alone, and takes in whoever stands on the paths that it finds.
//! Leaving agents out only makes the task easier, so if it fails, it fails for the whole fleet.

mod attempt;
pub(in crate::planner) mod lacam;
mod spacing;

use rustc_hash::{FxHashMap, FxHashSet};

use self::attempt::{Attempt, Ending};
use super::plan::Plan;
use crate::planner::budget::Budget;
use crate::planner::tick::Tick;
use crate::planner::tuning::{FIRST_PATIENCE, RESCUE_SHARE};
use crate::planner::{AgentKey, Searches};

/// An agent that cannot arrive, and the others that the proof involves.
pub(super) type Impasse = (usize, Vec<AgentKey>);

#[derive(Default)]
pub(super) struct Rescuer {
    attempt: Option<Attempt>,
    /// For agents whose rescue failed: how often, and the tick before which none is tried again.
    failures: FxHashMap<AgentKey, (u32, u64)>,
    tick: u64,
}

impl Rescuer {
    /// Works on the agents that have been stuck for `patience` ticks, the longest first.
    pub fn work(
        &mut self,
        tick: &Tick,
        plan: &mut Plan,
        patience: u32,
        searches: &mut Searches,
    ) -> Vec<Impasse> {
        let key = |agent: usize| tick.roster.records[agent].agent.key;
        self.tick += 1;
        self.attempt = self.attempt.take().and_then(|attempt| attempt.carried_over(tick));
        let mut stuck = self.stuck_agents(tick, plan, patience);

        let mut impasses = Vec::new();
        let mut budget = Budget::for_share(tick.host, RESCUE_SHARE);
        while let Some(mut attempt) =
            self.attempt.take().or_else(|| self.next_attempt(tick, plan, patience, &mut stuck))
        {
            let stalled = attempt.members[0];
            let failures = self.failures.get(&key(stalled)).map_or(0, |failure| failure.0).min(12);
            match attempt.search(tick, plan, searches, &mut budget) {
                None if attempt.may_go_on(tick, FIRST_PATIENCE << failures) => self.attempt = Some(attempt),
                None => self.put_off(key(stalled), failures + 1, (4 * FIRST_PATIENCE) << failures),
                Some(Ending::Failed) => self.put_off(key(stalled), failures, FIRST_PATIENCE),
                Some(Ending::Escorted) => {}
                // Nobody who has waited less may start before it.
                Some(Ending::Queued) => break,
                Some(Ending::Impasse) => {
                    impasses.push((stalled, attempt.members[1..].iter().copied().map(key).collect()))
                }
            }
            if budget.expired() {
                break;
            }
        }
        // They stand still until their search ends. A path of one wait ends by itself in the next tick.
        for &agent in self.attempt.iter().flat_map(|attempt| &attempt.members) {
            plan.escort(agent, vec![tick.instance.tasks[agent].start; 2]);
        }
        impasses
    }

    pub fn abandon(&mut self) {
        self.attempt = None;
    }

    /// The longest stuck is last.
    fn stuck_agents(&mut self, tick: &Tick, plan: &Plan, patience: u32) -> Vec<usize> {
        let is_stuck = |&agent: &usize| {
            let task = &tick.instance.tasks[agent];
            plan.stuck_ticks(tick, agent) >= patience
                && task.distance(task.start) > 0
                && task.pinned_ticks == 0
        };
        let mut stuck: Vec<_> = (0..plan.paths.len()).filter(is_stuck).collect();
        stuck.sort_by_key(|&agent| plan.stuck_ticks(tick, agent));
        if !self.failures.is_empty() {
            let keys: FxHashSet<_> =
                stuck.iter().map(|&agent| tick.roster.records[agent].agent.key).collect();
            self.failures.retain(|key, _| keys.contains(key));
        }
        stuck
    }

    fn put_off(&mut self, key: AgentKey, failures: u32, ticks: u32) {
        self.failures.insert(key, (failures, self.tick + u64::from(ticks)));
    }

    fn next_attempt(
        &self,
        tick: &Tick,
        plan: &Plan,
        patience: u32,
        stuck: &mut Vec<usize>,
    ) -> Option<Attempt> {
        let is_due = |&agent: &usize| {
            let failure = self.failures.get(&tick.roster.records[agent].agent.key);
            !plan.notes[agent].is_escorted && failure.is_none_or(|failure| failure.1 <= self.tick)
        };
        let agent = std::iter::from_fn(|| stuck.pop()).find(is_due)?;
        Some(Attempt::new(tick, agent, (patience > 0).then(|| plan.stuck_ticks(tick, agent) - patience)))
    }
}
