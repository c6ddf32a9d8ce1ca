//! Where an agent is, and the moves that are planned for it from there.

use std::collections::VecDeque;

use crate::layout::VertexId;
use crate::motion::{Action, Pose};

/// One planned move. Agents pass a place in the order of their legs' rounds.
#[derive(Clone, Copy)]
pub(in crate::fleet) struct Leg {
    pub action: Action,
    pub vertex: VertexId,
    pub round: u64,
}

pub(in crate::fleet) struct Way {
    /// Where it last reported.
    position: VertexId,
    pose: Pose,
    /// The number of that position. Its legs count on from it.
    sequence: u64,
    /// The moves that it has not reported on, each with the pose after it. That is the action's own
    /// unless it has been settled since. In lockstep there is at most one.
    legs: VecDeque<(Leg, Pose)>,
    /// How many of them it has been told of. The others can still be dropped.
    released: usize,
}

impl Way {
    pub fn new(position: VertexId, sequence: u64) -> Self {
        Self { position, pose: Pose::at(position), sequence, legs: VecDeque::new(), released: 0 }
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

    /// The vertices on which it may be.
    pub fn vertices(&self) -> impl Iterator<Item = VertexId> {
        self.planned_vertices().take(1 + self.released)
    }

    /// What it may be doing: a wait where it last reported, or a released leg.
    pub fn actions(&self) -> impl Iterator<Item = Action> {
        [Action::wait(self.pose)].into_iter().chain(self.legs().take(self.released).map(|leg| leg.action))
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
    }

    /// It has driven this many of its released legs.
    pub(super) fn advance(&mut self, legs: usize) {
        (self.position, self.pose) = (self.after(legs), self.pose_after(legs));
        self.legs.drain(..legs);
        self.released -= legs;
        self.sequence += legs as u64;
    }

    /// It is at rest, and has dropped its release. The legs stay planned.
    pub(super) fn take_back(&mut self) {
        (self.sequence, self.released) = (self.unused_sequence(), 0);
    }
}
