//! What an agent has been told to drive, exactly enough for another process to go on from there.

use std::time::Duration;

use super::{Agent, Astride, Leg, Way};
use crate::fleet::drive::Follower;
use crate::fleet::floor::Floor;
use crate::fleet::{AgentId, Steering};
use crate::layout::VertexId;
use crate::motion::{Action, Model, Pose};

/// Legs that were only planned are left out: nobody knows of them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Course {
    pub sequence: u64,
    pub pose: Pose,
    pub heading: Option<f64>,
    /// The lane on which it last reported.
    pub astride: Option<Action>,
    /// The released legs, each with the pose after it.
    pub legs: Vec<(Action, Pose)>,
    /// With a vehicle type: how it was told to drive each, and how long that takes.
    pub steering: Vec<(Steering, Duration)>,
    pub stops_for: Option<AgentId>,
    /// In lockstep: the agent that its move waits for, and whether the two are part of a rotation.
    pub follows: Option<(AgentId, bool)>,
    /// Whether its move is older than the latest tick.
    pub is_unreported: bool,
    /// Of what its poses stand for, since another release may number them otherwise.
    pub meaning: u64,
}

/// No number in it is NaN.
impl Eq for Course {}

impl Course {
    /// The same in every build. `None` if the model lacks one of its poses.
    fn meaning_in(&self, model: &Model) -> Option<u64> {
        let moves = self.legs.iter().flat_map(|&(action, after)| [action, Action::wait(after)]);
        let mut facts = vec![model.pose_count() as u64, model.move_count() as u64];
        for action in moves.chain(self.astride).chain([Action::wait(self.pose)]) {
            for pose in [action.from, action.to] {
                if pose.index() >= model.pose_count() {
                    return None;
                }
                let milliradians =
                    model.heading(pose).map_or(i64::MAX, |heading| (heading * 1000.0).round() as i64);
                let vehicle = model.vehicle(pose).map_or(u64::MAX, u64::from);
                facts.extend([model.vertex(pose).index() as u64, vehicle, milliradians.cast_unsigned()]);
                facts.extend([model.plain(pose).index() as u64, model.is_passing(pose).into()]);
            }
            facts.push(model.edge(action).map_or(u64::MAX, |edge| edge as u64));
        }
        // FNV-1a, by words.
        Some(
            facts
                .into_iter()
                .fold(0xCBF2_9CE4_8422_2325, |hash, fact| (hash ^ fact).wrapping_mul(0x100_0000_01B3)),
        )
    }
}

impl Agent {
    /// `None` while it is unconfirmed.
    pub fn course(&self, floor: &Floor) -> Option<Course> {
        let way = self.doubt.is_none().then_some(&self.way)?;
        let course = Course {
            sequence: way.sequence(),
            pose: way.pose_after(0),
            heading: way.heading(),
            astride: way.astride().map(|lane| lane.leg.action),
            legs: (0..way.released()).map(|leg| (way.leg(leg).action, way.pose_after(leg + 1))).collect(),
            steering: way.timed_steering().take(way.released()).collect(),
            stops_for: self.stops_for.clone(),
            follows: self
                .follows
                .as_ref()
                .map(|follower| (follower.leader().clone(), follower.is_in_cycle())),
            is_unreported: self.troubles.is_unreported,
            meaning: 0,
        };
        Some(Course { meaning: course.meaning_in(floor.model())?, ..course })
    }

    /// Whether the latest tick of a fleet in lockstep gave it a move or a wait.
    pub fn was_answered(&self) -> bool {
        self.doubt.is_none() && !self.troubles.is_unreported
    }

    /// Puts it on a course along these vertices, and returns true, unless that course does not fit this model.
    pub fn resume_course(&mut self, course: &Course, vertices: &[VertexId], floor: &Floor) -> bool {
        let model = floor.model();
        let poses = || [course.pose].into_iter().chain(course.legs.iter().map(|&(_, after)| after));
        let fits = course.meaning_in(model) == Some(course.meaning)
            && poses().map(|pose| model.vertex(pose)).eq(vertices.iter().copied())
            && poses().all(|pose| model.vehicle(pose) == self.vehicle)
            && course.steering.len() == self.vehicle.map_or(0, |_| course.legs.len());
        if !fits {
            return false;
        }
        // No planner of this process knows these legs, so they are dropped if they are taken back.
        let leg = |action: Action, vertex| Leg { action, vertex, round: Leg::OWN_ROUND };
        let astride = course.astride.map(|lane| Astride {
            leg: leg(lane, model.vertex(lane.to)),
            steering: floor.steer(lane).map(|(steering, _)| steering),
        });
        let mut way = Way::new(vertices[0], course.pose, course.heading, course.sequence);
        way.stand(course.pose, course.heading, astride);
        for &(action, after) in &course.legs {
            way.push(leg(action, model.vertex(after)));
            way.settle(after);
        }
        course.steering.iter().for_each(|&(steering, takes)| way.push_steering(steering, takes));
        way.release(course.legs.len());
        self.follows =
            course.follows.clone().map(|(leader, is_in_cycle)| Follower::new(leader, way.end(), is_in_cycle));
        (self.way, self.stops_for) = (way, course.stops_for.clone());
        self.troubles.is_unreported = course.is_unreported;
        true
    }
}
