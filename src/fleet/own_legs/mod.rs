//! The legs that no planner gives, since the model has no pose for where they start or no move for what they do.
//!
//! They are the rest of a lane for an agent that stands on it, the turn at a goal for one that holds its whole
//! turning disc already, and a step away for one that is too close to another (`parting`). Each goes to an agent
//! with no other leg, and is released at once, so it waits for nobody and closes no cycle of waits.

mod obstruction;
mod parting;

use rustc_hash::FxHashSet;

use self::parting::Parting;
use super::agents::{Agent, Doubts, Leg, Roster};
use super::drive::{Command, Drive, Scene, release_checked};
use super::floor::{Floor, Occupancy};
use super::safety::{Check, Violation};
use super::{Condition, Passage};
use crate::motion::Action;

/// What has been worked out for one agent, and would be costly to find again in every tick.
#[derive(Default)]
pub(super) struct Findings {
    /// Whether it has a goal, and a closure bars the one leg that it can take.
    pub is_barred: bool,
    /// Whether it stands idle on a lane that another agent needs.
    is_in_the_way: bool,
    /// Its trouble, and the floor's revision, when its route was last searched for such agents.
    traced: Option<(Condition, u64)>,
    /// Whether each leg that was tried leads it apart, by a fingerprint of the leg and of how all stood.
    partings: Vec<(u64, bool)>,
}

impl Findings {
    pub fn forget_goal(&mut self) {
        self.traced = None;
    }
}

/// Those of one tick. Agents are given by their roster indices.
#[derive(Default)]
pub(super) struct OwnLegs {
    legs: Vec<(usize, Leg)>,
    /// Whether one of them leads where its agent has no claim yet.
    takes_new_floor: bool,
    /// Whether some work was left for the next tick.
    has_more: bool,
}

impl OwnLegs {
    pub fn choose(
        roster: &mut Roster,
        scene: Scene,
        overlaps: &[Vec<usize>],
        doubts: &Doubts,
        check: &Check,
    ) -> Self {
        let (floor, mut own) = (scene.floor, Self::default());
        let mut has_idle_on_lane = false;
        for agent in roster.iter_mut() {
            let is_idle_on_lane = is_idle_on_lane(agent);
            agent.findings.is_in_the_way &= is_idle_on_lane;
            has_idle_on_lane |= is_idle_on_lane;
        }
        own.has_more = has_idle_on_lane && obstruction::trace(roster, floor);
        for (index, agent) in roster.iter_mut().enumerate() {
            let next = within_own_claims(agent, floor);
            agent.findings.is_barred = agent.job().is_some() && next.is_some_and(|(_, is_open)| !is_open);
            if !agent.may_overlap || !floor.has_bodies() {
                agent.findings.partings.clear();
                let leg = next.filter(|&(_, is_open)| is_open && is_ready(agent, scene));
                own.legs.extend(leg.map(|(leg, _)| (index, leg)));
            }
        }
        if !floor.has_bodies() {
            own.keep_clear_of_points(roster, floor);
        } else if !overlaps.is_empty() {
            let parting = Parting::choose(roster, scene, overlaps, check);
            (own.takes_new_floor, own.has_more) =
                (!parting.legs.is_empty(), own.has_more || parting.has_more);
            own.legs.extend(parting.legs);
        }
        own.keep_clear_of(doubts, roster, floor);
        own
    }

    /// A point may leave the vertex that a follower has reached. But it waits for a leader that may be on its target.
    fn keep_clear_of_points(&mut self, roster: &Roster, floor: &Floor) {
        let mut occupancy = Occupancy::default();
        for (index, agent) in roster.iter().enumerate().take_while(|_| !self.legs.is_empty()) {
            occupancy.add(&index, floor.claims_of(&agent.way));
        }
        self.legs
            .retain(|(index, leg)| occupancy.rivals(floor.claims(leg.action)).all(|other| other == index));
    }

    fn keep_clear_of(&mut self, doubts: &Doubts, roster: &Roster, floor: &Floor) {
        if doubts.lost_agent().is_some() {
            self.legs.clear();
        }
        if self.legs.is_empty() || doubts.is_empty() {
            return;
        }
        let mut occupancy = Occupancy::default();
        for (index, leg) in &self.legs {
            occupancy.add(index, floor.claims_of(&roster[*index].way).chain(floor.claims(leg.action)));
        }
        let doubted = doubts.actions(floor).flat_map(|(action, _)| floor.claims(action));
        let shadowed: FxHashSet<_> = occupancy.rivals(doubted).collect();
        self.legs.retain(|(index, _)| !shadowed.contains(index));
    }

    /// Gives none of them in this tick. Returns whether there was any.
    pub fn keep_back(&mut self) -> bool {
        !std::mem::take(&mut self.legs).is_empty()
    }

    /// Checks and releases them, and adds them to `command`.
    pub fn give(
        self,
        command: &mut Command,
        roster: &mut Roster,
        drive: &mut dyn Drive,
        scene: Scene,
        check: &Check,
    ) -> Result<(), Violation> {
        if self.has_more || !self.legs.is_empty() {
            drive.note_events();
        }
        if self.legs.is_empty() {
            return Ok(());
        }
        if self.takes_new_floor {
            drive.replan(roster);
        }
        let mut lengths: Vec<_> = roster.iter().map(|agent| agent.way.released()).collect();
        for &(index, leg) in &self.legs {
            // A release goes on through a place without waiting. Its first leg has claimed that way.
            // But only that leg is known to lead away from a body that is too close.
            let goes_on = drive.takes_progress() && !(roster[index].may_overlap && scene.floor.has_bodies());
            let onward = |leg: &Leg| way_out(leg, scene.floor).filter(|_| goes_on);
            let way = &mut roster[index].way;
            std::iter::successors(Some(leg), onward).for_each(|leg| way.push(leg));
            lengths[index] = way.planned();
        }
        let checked = release_checked(lengths, roster, scene, check);
        let Command { stride, .. } = checked
            .inspect_err(|_| self.legs.iter().for_each(|&(index, _)| roster[index].way.drop_unreleased()))?;
        command.stride = command.stride.max(stride);
        command.has_grown_a_release |= drive.takes_progress();
        for step in command.moves.iter_mut().filter(|step| step.source == step.target) {
            if let Some(index) = roster.index_of(&step.agent) {
                *step = roster[index].next_move(scene);
            }
        }
        Ok(())
    }
}

/// The next leg of an agent that may not wait where `leg` ends.
fn way_out(leg: &Leg, floor: &Floor) -> Option<Leg> {
    let model = floor.model();
    let onward =
        model.moves(leg.action.to).filter(|&action| model.is_passing(action.from) && floor.is_open(action));
    let action = onward.min_by_key(|&action| floor.steer(action).map(|(_, takes)| takes))?;
    Some(Leg { action, vertex: model.vertex(action.to), round: Leg::OWN_ROUND })
}

fn is_idle_on_lane(agent: &Agent) -> bool {
    agent.way.stranded_on().is_some() && agent.job().is_none() && agent.may_be_sent()
}

fn is_ready(agent: &Agent, scene: Scene) -> bool {
    agent.way.planned() == 0
        && agent.may_be_sent()
        && !agent.must_stop()
        && !agent.must_stay(scene.floor, scene.clock.now)
}

/// The leg that the agent has reason to take and already has all the floor for, and whether no closure bars it.
fn within_own_claims(agent: &Agent, floor: &Floor) -> Option<(Leg, bool)> {
    if let Some(lane) = agent.way.stranded_on() {
        let has_reason = agent.job().is_some() || agent.findings.is_in_the_way || agent.may_overlap;
        return has_reason.then(|| (lane.leg, floor.is_open(lane.leg.action)));
    }
    let (vertex, pose) = (agent.way.position(), agent.way.pose_after(0));
    if agent.vehicle.is_none() || agent.way.planned() > 0 || floor.model().heading(pose).is_some() {
        return None;
    }
    let job = agent.job().filter(|job| job.is_at(floor.layout(), vertex) && !agent.is_on_goal(floor))?;
    let heading = floor.goal_heading(job.heading, agent.vehicle, vertex)?;
    let turn = Leg { action: Action::wait(pose), vertex, round: Leg::OWN_ROUND };
    let is_barred = floor.closed().contains(&Passage::Vertex(vertex)) || floor.is_kept_out(vertex);
    floor.serves(pose, heading).then_some((turn, !is_barred))
}
