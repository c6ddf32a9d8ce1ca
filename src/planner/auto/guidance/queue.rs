//! Turns at a shared goal. Agents that all press towards one station wall in the one that is
//! leaving, so whoever is nearer than its turn needs waits there, and gives way like an idle agent.

use rustc_hash::FxHashSet;

use crate::planner::Part;
use crate::planner::auto::plan::Plan;
use crate::planner::roster::Purpose;
use crate::planner::tick::Tick;
use crate::planner::tuning::{
    DEAD_END_INTERVAL, DEAD_END_LEAD, OPEN_INTERVAL, OPEN_LEAD, QUEUE_LENGTH, STALL_TICKS, STEPS_PER_PRIORITY,
};

/// Marks the agents that are early for their turn.
pub(in crate::planner::auto) fn line_up(tick: &Tick, plan: &mut Plan) {
    let (tasks, floor) = (&tick.instance.tasks, tick.instance.floor);
    for (note, record) in plan.notes.iter_mut().zip(&tick.roster.records) {
        let was_queued = std::mem::take(&mut note.is_queued);
        note.queued_ticks = (note.queued_ticks + u32::from(was_queued)).min(record.progress().stuck_ticks);
    }
    if plan.is_complete() || !tick.settings.uses(Part::Queues) {
        return;
    }
    let visitor = |agent: usize| {
        let (task, record) = (&tasks[agent], &tick.roster.records[agent]);
        let trip = record.trip.as_ref().filter(|trip| trip.purpose == Purpose::Visit && !task.is_idle())?;
        let steps = task.steps_left(task.start, 0);
        // The nearest goes first, but waiting and urgency move an agent up the line.
        let lead =
            i64::from(trip.progress.ticks_lost) + STEPS_PER_PRIORITY * i64::from(record.agent.priority);
        // One that cannot get there must not hold up those who can.
        let is_in_line = steps <= QUEUE_LENGTH && plan.stuck_ticks(tick, agent) < STALL_TICKS;
        is_in_line.then_some((trip.goal.key(), i64::from(steps) - lead, steps, agent))
    };
    let mut visitors: Vec<_> = (0..tasks.len()).filter_map(visitor).collect();
    visitors.sort_unstable();
    let pace = if floor.rule.forbids_following() { 2 } else { 1 };
    for line in visitors.chunk_by(|a, b| a.0 == b.0).filter(|line| line.len() > 1) {
        let counters = tasks[line[0].3].target.map_or(&[][..], |target| target.set.poses());
        let at_once = FxHashSet::from_iter(counters.iter().map(|&pose| floor.model.place(pose))).len().max(1);
        let is_dead_end = counters.iter().all(|&pose| floor.model.is_in_dead_end(pose));
        let (interval, lead) =
            if is_dead_end { (DEAD_END_INTERVAL, DEAD_END_LEAD) } else { (OPEN_INTERVAL, OPEN_LEAD) };
        for (ahead, &(_, _, steps, agent)) in line.iter().enumerate() {
            plan.notes[agent].is_queued = (ahead / at_once) as u32 * interval * pace > steps + lead;
        }
    }
}
