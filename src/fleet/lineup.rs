//! The fleet as the planner is to see it: each agent at the end of its planned moves.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::agents::{Agent, Doubts, Roster};
use super::drive::{Drive, Scene};
use super::floor::{Floor, Occupancy};
use crate::motion::Action;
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
    /// Agents that will stay put are in the floor's overlay. Those that are stopping, overlapping, unreported,
    /// unconfirmed or about to finish a lane should soon be back, and so are obstacles for this tick alone.
    pub fn new(roster: &Roster, drive: &dyn Drive, scene: Scene) -> Self {
        let floor = scene.floor;
        let (overlaps, doubts) = (overlaps(roster, drive, floor), Doubts::new(roster, floor.graph()));
        let mut plannable: Vec<_> =
            roster.iter().map(|agent| !agent.is_immobile() && !drive.is_unreported(agent)).collect();
        overlaps.iter().flatten().for_each(|&index| plannable[index] = false);
        let (planned, left_out): (Vec<_>, Vec<_>) = (0..roster.len()).partition(|&index| plannable[index]);

        let passing_by =
            left_out.iter().map(|&index| &roster[index]).filter(|agent| !floor.is_lasting(agent));
        let mut obstacles: Vec<_> = passing_by.flat_map(|agent| agent.way.actions()).collect();
        let certain = obstacles.len();
        if floor.model().has_sections() || floor.has_bodies() {
            obstacles.extend(doubts.actions(floor).map(|(action, _)| action));
        }
        let shadowed = shadowed(roster, &planned, &obstacles[certain..], floor);
        let agents = planned.iter().map(|&index| {
            // No move is safe while an agent may be anywhere, or may be touching this one.
            let is_hemmed_in = shadowed.contains(&index) || floor.is_kept_out(roster[index].way.end());
            let least_pin = u32::from(doubts.lost_agent().is_some() || is_hemmed_in);
            let agent = drive.outlook(&roster[index], scene);
            planner::Agent { pinned_ticks: agent.pinned_ticks.max(least_pin), ..agent }
        });
        let mut followed: Vec<_> =
            roster.iter().filter(|agent| agent.route.is_some()).map(|agent| agent.key).collect();
        followed.sort_unstable();
        let problem = Problem {
            model: Some(Arc::clone(floor.model())),
            overlay: Arc::clone(floor.overlay()),
            blocked: doubts.spots().map(|((vertex, _), _)| vertex).collect(),
            obstacles,
            followed,
            forbids_rotation: drive.forbids_rotation(scene.clock.now),
            ..Problem::new(Arc::clone(floor.graph()), agents.collect())
        };
        let unreported = left_out.into_iter().filter(|&index| drive.is_unreported(&roster[index])).collect();
        Self { problem, planned, overlaps, unreported, doubts }
    }
}

/// Those of the `planned` agents whose bodies are within reach of what unconfirmed ones may be doing.
fn shadowed(roster: &Roster, planned: &[usize], doubted: &[Action], floor: &Floor) -> FxHashSet<usize> {
    if doubted.is_empty() || !floor.has_bodies() {
        return FxHashSet::default();
    }
    let mut occupancy = Occupancy::with_capacity(planned.len());
    for index in planned {
        occupancy.add(index, floor.claims(Action::wait(roster[*index].way.end_pose())));
    }
    occupancy.rivals(doubted.iter().flat_map(|&action| floor.claims(action))).copied().collect()
}

/// A body has many claims, so only the places of the agents that may overlap are looked at.
fn overlaps_of_bodies(roster: &Roster, floor: &Floor) -> Vec<Vec<usize>> {
    let certain = || roster.iter().enumerate().filter(|(_, agent)| agent.doubt.is_none());
    let suspects = certain().filter(|(_, agent)| agent.may_overlap);
    let places: FxHashSet<_> =
        suspects.flat_map(|(_, agent)| floor.claims_of(&agent.way)).map(|claim| claim.place).collect();
    let mut occupancy = Occupancy::with_capacity(places.len());
    for (index, agent) in certain().take_while(|_| !places.is_empty()) {
        occupancy.add(&index, floor.claims_of(&agent.way).filter(|claim| places.contains(&claim.place)));
    }
    let mut overlaps = occupancy.clashes();
    overlaps.sort_unstable();
    overlaps.dedup();
    overlaps
}

/// In lockstep a point may report before its leader, so a moving one counts only if told to stop.
fn overlaps(roster: &Roster, drive: &dyn Drive, floor: &Floor) -> Vec<Vec<usize>> {
    if floor.has_bodies() {
        return overlaps_of_bodies(roster, floor);
    }
    let counts =
        |agent: &Agent| agent.doubt.is_none() && (!drive.is_unreported(agent) || agent.stops_for.is_some());
    let mut occupancy = Occupancy::with_capacity(roster.len());
    for (index, agent) in roster.iter().enumerate().filter(|(_, agent)| counts(agent)) {
        occupancy.add(&index, floor.claims_of(&agent.way));
    }
    occupancy.overlaps().collect()
}
