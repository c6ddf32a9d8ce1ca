//! Where an agent is, and the moves that are planned for it from there.

use std::collections::VecDeque;
use std::time::Duration;

use crate::fleet::Steering;
use crate::layout::VertexId;
use crate::motion::{Action, Pose};

/// One planned move, or a turn that stays on its vertex. Agents pass a place in the order of their legs' rounds.
#[derive(Clone, Copy)]
pub(in crate::fleet) struct Leg {
    pub action: Action,
    pub vertex: VertexId,
    pub round: u64,
}

impl Leg {
    /// That of a leg which the fleet gives by itself. A planner's rounds count from 1.
    pub const OWN_ROUND: u64 = 0;
}

/// The lane on which an agent has come to rest. It takes up all that this leg does.
#[derive(Clone, Copy)]
pub(in crate::fleet) struct Astride {
    pub leg: Leg,
    pub steering: Option<Steering>,
}

pub(in crate::fleet) struct Way {
    /// Where it last reported.
    position: VertexId,
    pose: Pose,
    /// As reported or planned, which is more exact than the pose's.
    heading: Option<f64>,
    /// While it has this, it has no legs or else has the rest of the lane released as its first.
    astride: Option<Box<Astride>>,
    /// The number of that position. Its legs count on from it.
    sequence: u64,
    /// The moves that it has not reported on, each with the pose after it. That is the action's own
    /// unless it has been settled since. In lockstep there is at most one.
    legs: VecDeque<(Leg, Pose)>,
    /// How many of them it has been told of. The others can still be dropped.
    released: usize,
    /// With a vehicle type: how to drive each released leg, and how long that takes from rest to rest.
    steering: Vec<Steering>,
    times: Vec<Duration>,
}

impl Way {
    pub fn new(position: VertexId, pose: Pose, heading: Option<f64>, sequence: u64) -> Self {
        let (legs, steering, times) = Default::default();
        Self { position, pose, heading, astride: None, sequence, legs, released: 0, steering, times }
    }

    pub fn heading(&self) -> Option<f64> {
        self.heading
    }

    pub fn astride(&self) -> Option<&Astride> {
        self.astride.as_deref()
    }

    /// The far end of the lane on which it last reported.
    pub fn towards(&self) -> Option<VertexId> {
        self.astride().map(|lane| lane.leg.vertex)
    }

    /// The lane on which it stands, unless it has been given the rest of it.
    pub fn stranded_on(&self) -> Option<&Astride> {
        self.astride().filter(|_| self.released == 0)
    }

    pub fn steering(&self) -> &[Steering] {
        &self.steering
    }

    pub(super) fn timed_steering(&self) -> impl Iterator<Item = (Steering, Duration)> {
        self.steering.iter().copied().zip(self.times.iter().copied())
    }

    /// How long its next released leg should take. Zero without a vehicle type.
    pub fn next_time(&self) -> Duration {
        self.times.first().copied().unwrap_or_default()
    }

    pub fn leg(&self, number: usize) -> Leg {
        self.legs[number].0
    }

    pub fn position(&self) -> VertexId {
        self.position
    }

    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// The first number past its release. A late report of progress has a lower one, and so frees nothing.
    pub fn unused_sequence(&self) -> u64 {
        self.sequence + self.released as u64 + 1
    }

    /// How many legs it has, released or not.
    pub fn planned(&self) -> usize {
        self.legs.len()
    }

    pub fn released(&self) -> usize {
        self.released
    }

    pub fn legs(&self) -> impl Iterator<Item = &Leg> {
        self.legs.iter().map(|(leg, _)| leg)
    }

    /// Where it is after this many of its legs.
    pub fn after(&self, legs: usize) -> VertexId {
        legs.checked_sub(1).map_or(self.position, |last| self.legs[last].0.vertex)
    }

    pub fn pose_after(&self, legs: usize) -> Pose {
        legs.checked_sub(1).map_or(self.pose, |last| self.legs[last].1)
    }

    pub fn end(&self) -> VertexId {
        self.after(self.planned())
    }

    pub fn end_pose(&self) -> Pose {
        self.pose_after(self.planned())
    }

    /// Its position, then the vertex of each leg.
    pub fn planned_vertices(&self) -> impl Iterator<Item = VertexId> {
        [self.position].into_iter().chain(self.legs().map(|leg| leg.vertex))
    }

    /// Its position, then the vertex of each released leg.
    pub fn vertices(&self) -> impl Iterator<Item = VertexId> {
        self.planned_vertices().take(1 + self.released)
    }

    /// The vertices on or between which it may be.
    pub fn taken_vertices(&self) -> impl Iterator<Item = VertexId> {
        self.vertices().chain(self.stranded_on().map(|lane| lane.leg.vertex))
    }

    /// What it may be doing: a wait where it last reported, a released leg, or the lane on which it stands.
    pub fn actions(&self) -> impl Iterator<Item = Action> {
        let legs = self.legs().take(self.released).chain(self.stranded_on().map(|lane| &lane.leg));
        [Action::wait(self.pose)].into_iter().chain(legs.map(|leg| leg.action))
    }

    /// For its first leg that has none.
    pub(super) fn push_steering(&mut self, steering: Steering, takes: Duration) {
        self.steering.push(steering);
        self.times.push(takes);
    }

    /// Forgets the steering of the legs that are not released.
    pub fn unsteer(&mut self) {
        self.steering.truncate(self.released);
        self.times.truncate(self.released);
    }

    pub(super) fn face(&mut self, heading: Option<f64>) {
        self.heading = heading;
    }

    /// Puts it otherwise on its position, which voids its legs. It must have no release.
    pub(super) fn stand(&mut self, pose: Pose, heading: Option<f64>, astride: Option<Astride>) {
        (self.pose, self.heading, self.astride) = (pose, heading, astride.map(Box::new));
        self.drop_unreleased();
    }

    pub fn push(&mut self, leg: Leg) {
        self.legs.push_back((leg, leg.action.to));
    }

    /// Puts it in another pose on the vertex where its legs end.
    pub fn settle(&mut self, pose: Pose) {
        *self.legs.back_mut().map_or(&mut self.pose, |(_, last)| last) = pose;
    }

    /// A release only grows.
    pub fn release(&mut self, legs: usize) {
        self.released = legs.clamp(self.released, self.planned());
    }

    pub fn drop_unreleased(&mut self) {
        self.legs.truncate(self.released);
        self.unsteer();
    }

    /// It has driven this many of its released legs, at least one, and now has this heading.
    pub(super) fn advance(&mut self, legs: usize, heading: Option<f64>) {
        (self.heading, self.astride) = (heading, None);
        if !self.steering.is_empty() {
            self.steering.drain(..legs);
            self.times.drain(..legs);
        }
        (self.position, self.pose) = (self.after(legs), self.pose_after(legs));
        self.legs.drain(..legs);
        self.released -= legs;
        self.sequence += legs as u64;
    }

    /// It is at rest, and has dropped its release. The legs stay planned.
    pub(super) fn take_back(&mut self) {
        (self.sequence, self.released) = (self.unused_sequence(), 0);
        self.unsteer();
    }
}
