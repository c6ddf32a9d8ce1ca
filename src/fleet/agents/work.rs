//! Hands out the actions of an agent's current goal, and keeps the agent there until they have ended.
//!
//! Three rules see to it that none runs twice:
//! - Actions are handed out only once a stored record has their goal as the current one. So a restart knows
//!   their ids, and takes the current goal of each unconfirmed agent as handed out.
//! - Such a goal stays the current one until its actions end, or a report of rest shows that none has started.
//! - An agent is sent on only once the end of its action is stored, so its controller still has the evidence.

use std::sync::Arc;
use std::time::Duration;

use super::{ActionOutcome, Actions, Agent, Ending, Fate, Job, Roster};
use crate::fleet::floor::Floor;

/// What the planner is told to expect of a goal's actions. It doubles each time that they have taken as long.
const USUAL_TIME: Duration = Duration::from_secs(3);
const MOST_DOUBLINGS: u32 = 4;
/// The same for the write of an action's end.
const WRITE_TIME: Duration = Duration::from_millis(20);
/// The revision of a change that no record has yet. Only where there is no store does it count as stored.
const UNRECORDED: u64 = u64::MAX;

/// How far an agent has got with the actions of its current goal.
pub(in crate::fleet) struct Work {
    /// When its controller was told to run them, or may have been.
    handed_out_at: Option<Duration>,
    /// The first revision that has the goal as the current one.
    goal_revision: u64,
    /// The first that has the latest end of an action, until that is known to be stored.
    end_revision: Option<u64>,
    /// Whether it has reported rest in this tick, and if so whether that was after a cancel.
    rest: Option<bool>,
}

impl Default for Work {
    fn default() -> Self {
        Self { handed_out_at: None, goal_revision: UNRECORDED, end_revision: None, rest: None }
    }
}

impl Work {
    pub fn is_handed_out(&self) -> bool {
        self.handed_out_at.is_some()
    }

    pub fn hand_out(&mut self, now: Duration) {
        self.handed_out_at = Some(now);
    }

    /// The record with this revision has the agent as it is.
    pub fn note_recorded(&mut self, revision: u64) {
        self.goal_revision = self.goal_revision.min(revision);
        self.end_revision = self.end_revision.map(|end| end.min(revision));
    }

    pub(super) fn note_rest(&mut self, was_cancelling: bool) {
        self.rest = Some(was_cancelling);
    }

    /// Another goal has become the current one.
    pub(super) fn start(&mut self) {
        (self.handed_out_at, self.goal_revision) = (None, UNRECORDED);
    }
}

impl Agent {
    /// Those of its current goal that its controller is to run.
    pub fn handed_out(&self) -> Option<Actions> {
        let job = self.job().filter(|job| self.work.is_handed_out() && !job.actions.is_empty())?;
        Some(Arc::clone(&job.actions))
    }

    /// Whether it has open actions to run where its release ends.
    pub fn is_acting(&self, floor: &Floor) -> bool {
        self.job().is_some_and(|job| {
            !job.actions.is_empty()
                && (self.work.is_handed_out() || self.visits(job, self.way.released(), floor))
        })
    }

    /// Whether its release may not grow, for a dwell or for actions.
    pub fn must_stay(&self, floor: &Floor, now: Duration) -> bool {
        !self.busy_for(now).is_zero() || self.is_acting(floor)
    }

    /// For how long a goal that it has left behind still keeps it.
    pub fn busy_for(&self, now: Duration) -> Duration {
        let write = if self.work.end_revision.is_some() { WRITE_TIME } else { Duration::ZERO };
        self.dwell_until.saturating_sub(now).max(write)
    }

    /// For how long it is expected to stay on the goal of one of its jobs. It is never zero with open actions.
    pub fn stay_for(&self, job: &Job, now: Duration) -> Duration {
        if job.actions.is_empty() {
            return job.dwell;
        }
        let is_current = self.job().is_some_and(|current| std::ptr::eq(current, job));
        let so_far = self.work.handed_out_at.filter(|_| is_current).map(|then| now.saturating_sub(then));
        let periods = so_far.unwrap_or_default().as_secs() / USUAL_TIME.as_secs();
        let doublings = periods.checked_ilog2().map_or(0, |log| log + 1).min(MOST_DOUBLINGS);
        job.dwell.saturating_add(USUAL_TIME * (1 << doublings))
    }

    /// Whether only the store may keep its actions from being handed out. A release has them `early`, before
    /// the agent is on the goal.
    fn is_due(&self, is_early: bool, floor: &Floor, now: Duration) -> bool {
        !self.work.is_handed_out()
            && self.is_acting(floor)
            && (is_early || self.way.released() == 0)
            && self.may_be_sent()
            && !self.must_stop()
            && self.busy_for(now).is_zero()
    }
}

impl Roster {
    /// Lets the agents go on whose ends are in the revision that is stored. Returns whether there was any.
    pub fn note_stored(&mut self, revision: u64) -> bool {
        let ends =
            self.iter_mut().filter_map(|agent| agent.work.end_revision.take_if(|end| *end <= revision));
        ends.count() > 0
    }

    /// Hands out all that is due and stored. Returns whether there was any.
    pub fn hand_out(&mut self, stored_revision: u64, is_early: bool, floor: &Floor, now: Duration) -> bool {
        let due = self.iter_mut().filter(|agent| agent.is_due(is_early, floor, now));
        due.filter(|agent| agent.work.goal_revision <= stored_revision)
            .map(|agent| agent.work.hand_out(now))
            .count()
            > 0
    }

    /// Whether a free-running agent waits for a write.
    pub fn awaits_store(&self, floor: &Floor, now: Duration) -> bool {
        self.iter().any(|agent| agent.work.end_revision.is_some() || agent.is_due(true, floor, now))
    }

    /// Returns whether it was an open action of the agent's current goal.
    pub fn end_action(&mut self, index: usize, ending: &Ending, floor: &Floor, tick: u64) -> bool {
        let (agent, is_it) = (&mut self.agents[index], |id: &str| id == ending.action_id);
        let Some(job) = agent.jobs.front() else { return false };
        let Some(action) = job.actions.iter().find(|action| is_it(&action.id)) else { return false };
        self.results.push(job.result(&agent.id, action, ending.outcome, &ending.detail));
        agent.work.end_revision = Some(UNRECORDED);

        let job = &mut Arc::make_mut(&mut agent.jobs)[0];
        job.actions = job.actions.iter().filter(|action| !is_it(&action.id)).cloned().collect();
        let has_failed = ending.outcome != ActionOutcome::Finished;
        // What stands behind a withdrawn goal has replaced it, and does not count on it.
        if has_failed && std::mem::replace(&mut job.fate, Fate::Failed) == Fate::Wanted {
            self.drop_jobs(index, 1, "an action of an earlier goal did not finish", floor, tick);
        }
        let agent = &self[index];
        if agent.job().is_some_and(|job| job.fate == Fate::Failed) && agent.handed_out().is_none() {
            self.give_up_job(index, floor, tick);
        }
        true
    }

    /// Takes back the actions that this tick's reports of rest show not to have started. It comes after the
    /// events, which end those that have run. In lockstep an agent reports rest on its goal while they run.
    pub fn take_back_actions(&mut self, is_lockstep: bool, floor: &Floor, tick: u64) {
        for index in 0..self.len() {
            let agent = &mut self[index];
            let Some(was_cancelling) = agent.work.rest.take().filter(|_| agent.work.is_handed_out()) else {
                continue;
            };
            let is_void = was_cancelling && agent.handed_out().is_some();
            if agent.is_on_goal(floor) && (is_lockstep || !is_void) {
                agent.halts.is_cancelling |= is_void;
            } else if agent.job().is_some_and(|job| job.fate != Fate::Wanted) {
                self.give_up_job(index, floor, tick);
            } else {
                agent.work.handed_out_at = None;
            }
        }
    }

    fn give_up_job(&mut self, index: usize, floor: &Floor, tick: u64) {
        let Some(job) = self.finish_job(index, floor, tick) else { return };
        let why = match job.fate {
            Fate::Failed => "another action of the goal did not finish",
            _ => "the goal was withdrawn before the action had started",
        };
        self.results.extend(job.results(&self.agents[index].id, ActionOutcome::Cancelled, why));
    }
}
