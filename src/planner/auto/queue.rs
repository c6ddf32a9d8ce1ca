//! Turns at a shared goal. Agents that all press towards one station wall in the one that is
//! leaving, so whoever is nearer than its turn needs waits there, and gives way like an idle agent.

use super::Turn;
use super::plan::Plan;
use crate::planner::roster::STALL_TICKS;
use crate::planner::{Goal, MotionRule, Part};

/// Steps from one visit to the next: in the open, and where each must back out first.
const OPEN_INTERVAL: u32 = 1;
const DEAD_END_INTERVAL: u32 = 3;
/// How many steps early an agent may be, so that the station never waits for it.
const OPEN_LEAD: u32 = 3;
const DEAD_END_LEAD: u32 = 1;

/// An agent further from its goal than this has not joined the queue yet.
const QUEUE_LENGTH: u32 = 10;
const STEPS_PER_PRIORITY: i64 = 100;

/// Marks the agents that are early for their turn.
pub(super) fn line_up(turn: &Turn, plan: &mut Plan) {
    let scene = &turn.scene;
    for (note, record) in plan.notes.iter_mut().zip(&turn.roster.records) {
        let was_queued = std::mem::take(&mut note.is_queued);
        note.queued_ticks = (note.queued_ticks + u32::from(was_queued)).min(record.stuck_ticks);
    }
    if plan.complete || !turn.uses(Part::Queues) {
        return;
    }
    let visitor = |agent: usize| {
        let (mover, record) = (&scene.movers[agent], &turn.roster.records[agent]);
        let Goal::Visit(goal) = mover.goal else { return None };
        let distance = mover.remaining(mover.position, 0);
        // The nearest goes first, but waiting and urgency move an agent up the line.
        let lead = i64::from(record.ticks_lost) + STEPS_PER_PRIORITY * i64::from(record.agent.priority);
        // One that cannot get there must not hold up those who can.
        let is_in_line = distance <= QUEUE_LENGTH && turn.stuck_ticks(plan, agent) < STALL_TICKS;
        is_in_line.then_some((goal, i64::from(distance) - lead, distance, agent))
    };
    let mut visitors: Vec<_> = (0..scene.movers.len()).filter_map(visitor).collect();
    visitors.sort_unstable();
    let pace = if scene.motion == MotionRule::Vacant { 2 } else { 1 };
    for line in visitors.chunk_by(|a, b| a.0 == b.0) {
        let is_dead_end = scene.terrain.is_in_dead_end(line[0].0);
        let (interval, lead) =
            if is_dead_end { (DEAD_END_INTERVAL, DEAD_END_LEAD) } else { (OPEN_INTERVAL, OPEN_LEAD) };
        for (ahead, &(_, _, distance, agent)) in (0..).zip(line) {
            plan.notes[agent].is_queued = ahead * interval * pace > distance + lead;
        }
    }
}
