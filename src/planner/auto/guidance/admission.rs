//! Turns on a packed floor. Past some density, more robots on their way only jam it. So the others give way like
//! idle agents, which pushes them off the lanes, until they have waited long enough to be let in.

use super::capacity::room;
use crate::planner::auto::plan::Plan;
use crate::planner::tick::Tick;
use crate::planner::tuning::{
    ADMITTED_DENSITY, PACKED_DENSITY, STEPS_PER_PRIORITY, TICKS_PER_STEP_OF_LEAD, TOP_PRIORITY,
};

/// Marks the agents whose turn has not come. The nearest go first, and waiting brings any agent to the front.
pub(in crate::planner::auto) fn admit(tick: &Tick, plan: &mut Plan) {
    let (tasks, floor) = (&tick.instance.tasks, tick.instance.floor);
    let claim = |agent: usize| {
        let (task, record) = (&tasks[agent], &tick.roster.records[agent]);
        let urgency = STEPS_PER_PRIORITY * i64::from(record.agent.priority.min(TOP_PRIORITY));
        let steps = i64::from(task.steps(task.start)) - urgency;
        task.visits_goal()
            .then(|| (steps * TICKS_PER_STEP_OF_LEAD - i64::from(record.progress().waiting), agent))
    };
    let mut claims: Vec<_> = (0..tasks.len()).filter_map(claim).collect();
    let room = room(floor.model.lanes(), floor.rule);
    let admitted = (ADMITTED_DENSITY * room).ceil() as usize;
    if claims.len() > admitted && claims.len() as f32 > PACKED_DENSITY * room {
        claims.select_nth_unstable(admitted);
        claims[admitted..].iter().for_each(|&(_, agent)| plan.notes[agent].is_queued = true);
    }
}
