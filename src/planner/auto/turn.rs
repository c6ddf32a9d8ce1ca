//! What every part of `auto` reads in one tick.

use super::costs::{NORMAL_WEIGHT, Traveller};
use super::plan::Plan;
use crate::planner::roster::{Record, Roster};
use crate::planner::scene::{Mover, Scene};
use crate::planner::{Host, Part, PlannerSettings};

/// Each level of priority adds this many times an ordinary agent's weight, up to the last level.
const WEIGHTS_PER_PRIORITY: u32 = 3;
const TOP_PRIORITY: u32 = 8;
/// An agent gains weight for each tick without progress after the first few, up to the most.
const GRACE_TICKS: u32 = 4;
const MOST_TICKS: u32 = 256;
/// The steps after a visit for which the plan keeps room for the agent.
const LINGER: usize = 2;

#[derive(Clone)]
pub(super) struct Turn<'a> {
    pub(super) scene: Scene<'a>,
    pub(super) roster: &'a Roster,
    pub(super) host: &'a dyn Host,
    pub(super) settings: &'a PlannerSettings,
    /// No plan is held from an earlier tick.
    pub(super) is_first: bool,
    /// The goals look fixed, so a complete plan is worth having.
    pub(super) seeks_completion: bool,
    /// Every step of every agent counts the same, as ACCBS assumes.
    pub(super) counts_steps: bool,
    /// See [`super::costs::Costs::following`].
    pub(super) following: u32,
}

impl<'a> Turn<'a> {
    pub(super) fn uses(&self, part: Part) -> bool {
        !self.settings.without.contains(&part)
    }

    /// The ticks since `agent` last made progress, but for those in which it waited for its turn.
    pub(super) fn stuck_ticks(&self, plan: &Plan, agent: usize) -> u32 {
        self.roster.records[agent].stuck_ticks.saturating_sub(plan.notes[agent].queued_ticks)
    }

    /// How each agent counts its cost. Its weight grows while it gets no nearer, but not under a
    /// complete plan, whose guarantee needs one measure throughout.
    pub(super) fn travellers(&self, plan: &Plan, honours_queues: bool) -> Vec<Traveller<'a>> {
        let is_windowed = !plan.complete && !self.seeks_completion;
        let favours_waiting = is_windowed && self.uses(Part::Seniority);
        let traveller = |(agent, (record, mover)): (usize, (&'a Record, &Mover))| {
            let is_waiting = honours_queues && plan.notes[agent].is_queued;
            let route = record.route.as_ref().filter(|_| !mover.is_idle() && !is_waiting);
            let priority = if route.is_some() { record.agent.priority.min(TOP_PRIORITY) } else { 0 };
            let seniority = if favours_waiting {
                self.stuck_ticks(plan, agent).saturating_sub(GRACE_TICKS).min(MOST_TICKS) / 2
            } else {
                0
            };
            // Where it goes after a visit is not known, but out of a dead end there is only one way.
            let may_vanish = is_windowed
                && route.is_some()
                && mover.goal.vertex().is_some_and(|goal| !self.scene.terrain.is_in_dead_end(goal));
            Traveller {
                linger: may_vanish.then_some(LINGER),
                route: route.map(|guide| (guide.metric.weights(), &*guide.table)),
                weight: NORMAL_WEIGHT * (1 + WEIGHTS_PER_PRIORITY * priority) + seniority,
                is_fixed: mover.is_obstacle() || plan.notes[agent].is_escorted,
            }
        };
        self.roster.records.iter().zip(&self.scene.movers).enumerate().map(traveller).collect()
    }
}
