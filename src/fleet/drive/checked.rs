//! The one way by which a leg becomes part of a release: through the safety check.

use super::{Command, Scene};
use crate::fleet::agents::{Agent, Roster};
use crate::fleet::floor::Floor;
use crate::fleet::safety::{Bearing, Check, Run, Violation};

/// Releases each agent's planned legs up to its entry in `lengths`, or nothing if any of that is unsafe.
pub(in crate::fleet) fn release_checked(
    lengths: Vec<usize>,
    roster: &mut Roster,
    scene: Scene,
    check: &Check,
) -> Result<Command, Violation> {
    let is_sent_away =
        |(agent, &length): (&Agent, &usize)| agent.way.released() < length && agent.handed_out().is_some();
    if let Some(agent) = roster.iter().zip(&lengths).position(is_sent_away) {
        return Err(Violation { agent: Some(agent), cause: "it is sent on before its actions have ended" });
    }
    let mut stride = 0;
    for (agent, &length) in
        roster.iter_mut().zip(&lengths).filter(|(agent, length)| agent.way.released() < **length)
    {
        stride = stride.max(length - agent.way.released());
        agent.steer(length, scene.floor);
    }
    if stride > 0 {
        let runs: Vec<_> =
            roster.iter().zip(&lengths).map(|(agent, &length)| run_of(agent, length, scene.floor)).collect();
        if let Err(violation) = check.releases(&runs) {
            drop(runs);
            roster.iter_mut().for_each(|agent| agent.way.unsteer());
            return Err(violation);
        }
    }
    roster.iter_mut().zip(lengths).for_each(|(agent, length)| agent.way.release(length));
    Ok(Command { moves: Vec::new(), stride, has_grown_a_release: stride > 0 })
}

/// What the agent may be doing once this many of its legs are released.
pub(in crate::fleet) fn run_of<'a>(agent: &'a Agent, length: usize, floor: &Floor) -> Run<'a> {
    let (way, length) = (&agent.way, length.max(agent.way.released()));
    let stranded = way.astride().filter(|_| length == 0);
    Run {
        vertices: way
            .planned_vertices()
            .take(1 + length)
            .chain(stranded.map(|lane| lane.leg.vertex))
            .collect(),
        new: length - way.released(),
        bearing: Bearing {
            vehicle: agent.vehicle,
            heading: way.heading(),
            steering: stranded.map_or(way.steering(), |lane| lane.steering.as_slice()),
            is_aligned: floor.model().heading(way.pose_after(0)).is_some(),
            is_astride: way.towards().is_some(),
            is_stranded: stranded.is_some(),
            is_parting: agent.may_overlap && way.released() == 0,
        },
    }
}
