//! What `auto` expects of the coming ticks, and so what it plans for.

use super::exact::suits_joint_search;
use super::plan::Plan;
use crate::motion::distance::Cost;
use crate::motion::distance::EVEN_STEP;
use crate::planner::Part;
use crate::planner::instance::{Instance, Task};
use crate::planner::tick::Tick;
use crate::planner::tuning::{
    FOLLOWING_PER_DELAY, GRACE_TICKS, MOST_SENIORITY_TICKS, NORMAL_WEIGHT, TICKS_UNTIL_SETTLED,
    TURNING_QUEUED_WEIGHT,
};

#[derive(Default)]
pub(super) struct Outlook {
    ticks_since_new_goal: u32,
    /// The goals look fixed, so a complete plan is worth having. Otherwise the plan covers a window.
    pub seeks_completion: bool,
    /// What it costs to enter a place in the step in which another leaves it. If that one is late,
    /// so is its follower.
    pub following: Cost,
    is_turning: bool,
}

impl Outlook {
    pub fn update(&mut self, tick: &Tick) {
        let has_new_goal =
            tick.roster.records.iter().any(|record| record.news.has_new_goal && record.trip.is_some());
        self.ticks_since_new_goal =
            if has_new_goal { 0 } else { self.ticks_since_new_goal.saturating_add(1) };
        self.seeks_completion = !tick.instance.tasks.iter().any(Task::visits_goal)
            || self.ticks_since_new_goal >= TICKS_UNTIL_SETTLED
            || suits_joint_search(&tick.instance);
        self.is_turning = tick.instance.floor.model.is_turning();
        let minds_delays = !self.seeks_completion && tick.settings.uses(Part::Spacing);
        let sixteenths = (tick.roster.delay_rate() * FOLLOWING_PER_DELAY * EVEN_STEP as f32) as Cost;
        self.following = if minds_delays { sixteenths * tick.instance.wait / EVEN_STEP } else { 0 };
    }

    pub fn is_windowed(&self, plan: &Plan) -> bool {
        !plan.is_complete() && !self.seeks_completion
    }

    /// Whether the plan is improved by chains of pushes, which keep its window free of collisions.
    pub fn uses_chains(&self, plan: &Plan) -> bool {
        self.is_turning && self.is_windowed(plan)
    }

    /// The instance as it is planned. An agent that is early for its turn at a goal counts as idle. One
    /// that gets no nearer gains weight, but not under a complete plan, whose guarantee needs one measure.
    pub fn weigh<'a>(&self, tick: &Tick<'a>, plan: &Plan) -> Instance<'a> {
        let favours_waiting = self.is_windowed(plan) && tick.settings.uses(Part::Seniority);
        let queued_weight = if self.is_turning { TURNING_QUEUED_WEIGHT } else { NORMAL_WEIGHT };
        let weigh = |(agent, &task): (usize, &Task<'a>)| {
            let ticks =
                if favours_waiting { plan.stuck_ticks(tick, agent).saturating_sub(GRACE_TICKS) } else { 0 };
            let task = Task { weight: task.weight + u64::from(ticks.min(MOST_SENIORITY_TICKS) / 2), ..task };
            let is_queued = plan.notes[agent].is_queued && !plan.is_complete();
            if is_queued {
                Task { is_cautious: true, weight: queued_weight, ..task.without_goal() }
            } else {
                task
            }
        };
        tick.instance.with_tasks(tick.instance.tasks.iter().enumerate().map(weigh).collect())
    }
}
