//! The referee's verdicts.

use crate::layout::{Layout, VertexId};
use crate::sim::SimError;

#[derive(Debug)]
pub(in crate::sim) struct Foul {
    pub robot: usize,
    /// Where it was bound.
    pub vertex: VertexId,
    pub fault: Fault,
}

/// Each number is the other robot's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(in crate::sim) enum Fault {
    #[error("left the lanes")]
    LeftTheLanes,
    #[error("ran into agent {0}")]
    RanInto(usize),
    #[error("swapped with agent {0}")]
    SwappedWith(usize),
    #[error("joined agent {0} in an exclusive zone")]
    SharedZoneWith(usize),
    #[error("crossed the lane of agent {0}")]
    CrossedLaneOf(usize),
    #[error("entered a same-direction zone against agent {0}")]
    EnteredAgainst(usize),
    #[error("was sent through a closure")]
    SentThroughClosure,
    #[error("was told to wait on a no-waiting vertex")]
    ToldToWait,
    #[error("was sent off the lane that it stands on")]
    SentOffItsLane,
    #[error("was given a move without a manoeuvre")]
    NoManoeuvre,
    #[error("was told to turn where it may not")]
    ToldToTurn,
    #[error("was sent along a lane that is closed to its type, or in a heading that the lane forbids")]
    SentAgainstItsRules,
    #[error("was told a speed that its type or the lane forbids")]
    ToldAWrongSpeed,
    #[error("was given a move without an action")]
    NoAction,
    #[error("was sent a way that it does not face")]
    SentAskew,
    #[error("was given an action that does not lead to its move's target and heading")]
    ToldAWrongAction,
}

impl Foul {
    pub fn at(self, moment: String, layout: &Layout) -> SimError {
        let Self { robot, vertex, fault } = self;
        SimError::Foul(format!("at {moment}, agent {robot} {fault} at {}", layout.location(vertex)))
    }
}
