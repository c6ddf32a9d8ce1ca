//! The fleet as the planner is to see it: each agent at the end of its planned moves.

use std::sync::Arc;

use super::agents::{Agent, Doubts, Roster};
use super::drive::{Drive, Scene};
use super::floor::{Floor, Occupancy};
use crate::motion::{Action, Pose};
use crate::planner::{self, Problem};

/// Agents are given by their roster indices.
pub(super) struct Lineup {
    pub problem: Problem,
    /// Each of the problem's agents, in order.
    pub planned: Vec<usize>,
    /// The groups that share what admits only one of them.
    pub overlaps: Vec<Vec<usize>>,
    pub unreported: Vec<usize>,
    pub doubts: Doubts,
}

impl Lineup {
    /// Held agents are in the floor's overlay. Those that are stopping, overlapping, unreported or
    /// unconfirmed should soon be back, and so are obstacles for this tick alone.
    pub fn new(roster: &Roster, drive: &dyn Drive, scene: Scene) -> Self {
        let floor = scene.floor;
        let (overlaps, doubts) = (overlaps(roster, drive, floor), Doubts::new(roster, floor.graph()));
        let mut plannable: Vec<_> =
            roster.iter().map(|agent| !agent.is_immobile() && !drive.is_unreported(agent)).collect();
        overlaps.iter().flatten().for_each(|&index| plannable[index] = false);
        let (planned, left_out): (Vec<_>, Vec<_>) = (0..roster.len()).partition(|&index| plannable[index]);

        let passing_by = left_out.iter().map(|&index| &roster[index]).filter(|agent| agent.hold().is_none());
        let mut obstacles: Vec<_> = passing_by.flat_map(|agent| agent.way.actions()).collect();
        if floor.model().has_sections() {
            obstacles.extend(doubts.vertices().map(|(vertex, _)| Action::wait(Pose::at(vertex))));
            obstacles
                .extend(doubts.lanes(floor.graph()).map(|(source, target, _)| floor.lane(source, target)));
        }
        // No move is safe while an agent may be anywhere.
        let least_pin = u32::from(doubts.lost_agent().is_some());
        let agents = planned.iter().map(|&index| drive.outlook(&roster[index], scene));
        let agents =
            agents.map(|agent| planner::Agent { pinned_ticks: agent.pinned_ticks.max(least_pin), ..agent });
        let mut followed: Vec<_> =
            roster.iter().filter(|agent| agent.route.is_some()).map(|agent| agent.key).collect();
        followed.sort_unstable();
        let problem = Problem {
            model: Some(Arc::clone(floor.model())),
            overlay: Arc::clone(floor.overlay()),
            blocked: doubts.vertices().map(|(vertex, _)| vertex).collect(),
            obstacles,
            followed,
            forbids_rotation: drive.forbids_rotation(scene.clock.now),
            ..Problem::new(Arc::clone(floor.graph()), agents.collect())
        };
        let unreported = left_out.into_iter().filter(|&index| drive.is_unreported(&roster[index])).collect();
        Self { problem, planned, overlaps, unreported, doubts }
    }
}

/// In lockstep a follower may report before its leader, so a moving agent counts only if told to stop.
fn overlaps(roster: &Roster, drive: &dyn Drive, floor: &Floor) -> Vec<Vec<usize>> {
    let counts =
        |agent: &Agent| agent.doubt.is_none() && (!drive.is_unreported(agent) || agent.stops_for.is_some());
    let mut occupancy = Occupancy::with_capacity(roster.len());
    for (index, agent) in roster.iter().enumerate().filter(|(_, agent)| counts(agent)) {
        occupancy.add(&index, floor.claims_of(&agent.way));
    }
    occupancy.overlaps().collect()
}
