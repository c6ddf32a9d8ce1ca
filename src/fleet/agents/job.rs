//! What an agent has to do.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::Actions;
use crate::layout::{Layout, VertexId};
use crate::planner::Goal;

/// An agent's goals, from the current one. Views and records share them until they change.
pub(crate) type Jobs = Arc<VecDeque<Job>>;

/// One goal of an agent's queue. It is never idle.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Job {
    pub goal: Goal,
    /// The layout's station of several vertices, any of which will do. `goal` then has one of them.
    pub station: Option<u32>,
    pub dwell: Duration,
    pub priority: u32,
    /// Its own, from -π to π. Only an agent with a vehicle type, or of a turning fleet, has one.
    pub heading: Option<f64>,
    pub actions: Actions,
    pub fate: Fate,
}

/// Any but the first belongs to a goal that stays the current one only because its actions were handed out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Fate {
    #[default]
    Wanted,
    /// It was replaced, cleared or cancelled. It still counts if its actions finish.
    Withdrawn,
    /// One of its actions did not finish, so it never counts.
    Failed,
}

/// A heading is never NaN. With this, shared queues are compared by their addresses.
impl Eq for Job {}

impl Job {
    /// The vertices that will do, sorted.
    pub fn vertices<'a>(&'a self, layout: &'a Layout) -> &'a [VertexId] {
        match (self.station, &self.goal) {
            (Some(station), _) => &layout.stations()[station as usize].vertices,
            (None, Goal::Visit(vertex) | Goal::Keep(vertex)) => std::slice::from_ref(vertex),
            (None, Goal::Idle) => &[],
        }
    }

    pub fn is_at(&self, layout: &Layout, vertex: VertexId) -> bool {
        self.vertices(layout).binary_search(&vertex).is_ok()
    }

    pub fn is_kept(&self) -> bool {
        matches!(self.goal, Goal::Keep(_))
    }
}
