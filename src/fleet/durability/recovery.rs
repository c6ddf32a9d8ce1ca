//! Agents as a record has them, and back.

use std::sync::Arc;

use super::{Duties, FleetState, Whereabouts};
use crate::fleet::agents::{Agent, Arrival, Roster};
use crate::fleet::floor::Floor;

/// The agent may be given `reach` more moves before a later record is stored.
pub(super) fn describe(agent: &Agent, reach: usize) -> (Duties, Whereabouts) {
    let reach = match (agent.may_be_sent(), agent.way.released()) {
        (true, _) => reach,
        // It may be towed, and a crash may lose that report. So a restart must ask for it.
        (false, 0) => reach.min(1),
        (false, _) => 0,
    };
    let (id, jobs) = (Arc::clone(&agent.id), Arc::clone(agent.jobs()));
    let whereabouts =
        agent.doubt.as_deref().cloned().unwrap_or_else(|| Whereabouts::new(agent.way.vertices(), reach));
    let (heading, towards) = (agent.way.heading().filter(|_| whereabouts.is_exact()), agent.way.towards());
    let &Agent { dwell_until, vehicle, .. } = agent;
    let duties = Duties {
        id,
        jobs,
        hold: agent.hold(),
        dwell_until,
        vehicle,
        heading,
        towards,
        off_lanes: agent.off_lanes(),
        halts: agent.halts.clone(),
        is_handed_out: agent.work.is_handed_out(),
    };
    (duties, whereabouts)
}

pub(in crate::fleet) fn restore_roster(state: &FleetState, floor: &Floor, tick: u64) -> Roster {
    let (mut roster, mut courses) = (Roster::counting_from(state.next_sequence), state.courses.iter());
    roster.is_paused = state.is_paused;
    for (duties, whereabouts) in &state.agents {
        let Duties { id, jobs, hold, dwell_until, vehicle, heading, towards, .. } = duties;
        let (position, vehicle, heading) =
            (whereabouts.way[0], *vehicle, heading.filter(|_| whereabouts.is_exact()));
        let agent = roster.readmit(id, Arrival { position, vehicle, heading }, jobs, floor, tick);
        if let Some(lane) = towards.and_then(|towards| floor.astride(position, towards, vehicle, heading)) {
            agent.put_astride(lane, heading, floor);
        }
        (agent.watchdog.hold, agent.dwell_until) = (*hold, *dwell_until);
        let course = courses.next().and_then(Option::as_ref);
        let is_known = course.is_some_and(|course| agent.resume_course(course, &whereabouts.way, floor))
            || (whereabouts.is_exact() && (heading.is_some() || !floor.is_turning()));
        agent.doubt = (!is_known).then(|| Box::new(whereabouts.clone()));
        agent.halts = duties.halts.clone();
        agent.put_off_lanes(duties.off_lanes, floor);
        let has_actions = agent.job().is_some_and(|job| !job.actions.is_empty());
        if duties.is_handed_out || (has_actions && agent.doubt.is_some()) {
            agent.work.hand_out(state.clock);
        }
    }
    roster
}
