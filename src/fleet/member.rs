//! One agent: where it is, what it may drive, and what it has to do.

use std::collections::VecDeque;
use std::time::Duration;

use super::record::Whereabouts;
use super::{AgentId, Condition, Jobs, Status, Wait};
use crate::layout::VertexId;
use crate::planner::{AgentKey, Goal};

/// One planned move. Agents pass a place in the order of their legs' rounds.
#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub vertex: VertexId,
    pub round: u64,
}

pub(super) struct Member {
    pub id: AgentId,
    pub key: AgentKey,
    /// Where it last reported.
    pub position: VertexId,
    /// The number of that position. Its legs count on from it.
    pub sequence: u64,
    /// The moves that it has not reported on. In lockstep there is at most one.
    pub legs: VecDeque<Leg>,
    /// How many of them it has been told of. The others can still be dropped.
    pub released: usize,
    /// Changed by the roster, which tracks who has which goal.
    pub jobs: Jobs,
    pub dwell_until: Duration,
    /// `Held`, `Silent` or `Stuck`.
    pub hold: Option<Condition>,
    /// The agent that was reported on its release, until it confirms that it has stopped.
    pub stops_for: Option<AgentId>,
    /// Where it may be, from a restart until it reports that it is at rest.
    pub doubt: Option<Box<Whereabouts>>,
    /// Whether the latest record lets it move from where it is.
    pub is_admitted: bool,
    /// For how long it has had somewhere to drive since it last moved.
    pub driving_for: Duration,
    /// Whether it has reported in that time that it is still where it was.
    pub has_balked: bool,
    /// Whether its lockstep move waits for another agent's.
    pub follows: bool,
    /// Whether the latest round gave it no move towards its present goal.
    pub has_waited: bool,
    /// What the planner last said of it.
    pub verdict: Option<Status>,
    /// What the latest reply said of it, unless an event has ended that.
    pub trouble: Option<Status>,
    /// Whether the latest reply listed it as in trouble.
    pub was_listed: bool,
    pub moved_at: u64,
    goal_set_at: u64,
}

impl Member {
    pub fn new(id: AgentId, key: AgentKey, position: VertexId, sequence: u64, tick: u64) -> Self {
        Self {
            id,
            key,
            position,
            sequence,
            legs: VecDeque::new(),
            released: 0,
            jobs: Jobs::default(),
            dwell_until: Duration::ZERO,
            hold: None,
            stops_for: None,
            doubt: None,
            is_admitted: false,
            driving_for: Duration::ZERO,
            has_balked: false,
            follows: false,
            has_waited: false,
            verdict: None,
            trouble: None,
            was_listed: false,
            moved_at: tick,
            goal_set_at: tick,
        }
    }

    pub fn goal(&self) -> Goal {
        self.jobs.front().map_or(Goal::Idle, |job| job.goal)
    }

    /// Its position, then the vertex of each leg.
    pub fn way(&self) -> impl Iterator<Item = VertexId> {
        [self.position].into_iter().chain(self.legs.iter().map(|leg| leg.vertex))
    }

    /// The vertices on which it may be.
    pub fn vertices(&self) -> impl Iterator<Item = VertexId> {
        self.way().take(1 + self.released)
    }

    /// Where it is after this many of its legs.
    pub fn after(&self, legs: usize) -> VertexId {
        legs.checked_sub(1).map_or(self.position, |last| self.legs[last].vertex)
    }

    /// The first number past its release. A late report of progress has a lower one, and so frees nothing.
    pub fn unused_sequence(&self) -> u64 {
        self.sequence + self.released as u64 + 1
    }

    pub fn is_immobile(&self) -> bool {
        !self.may_be_sent() || self.stops_for.is_some()
    }

    /// Whether a record must allow for further moves.
    pub fn may_be_sent(&self) -> bool {
        self.hold.is_none() && self.doubt.is_none()
    }

    /// Whether it must stop, and confirm where it is at rest.
    pub fn must_stop(&self) -> bool {
        self.stops_for.is_some() || self.doubt.is_some()
    }

    /// Whether it stands on the goal that it is to visit, with nothing more to drive.
    pub fn has_arrived(&self) -> bool {
        self.released == 0 && self.doubt.is_none() && self.goal() == Goal::Visit(self.position)
    }

    pub fn start_goal(&mut self, tick: u64) {
        (self.goal_set_at, self.has_waited) = (tick, false);
        // The verdict was about the old goal.
        if let Some(verdict) = self.verdict.take() {
            self.trouble.take_if(|trouble| *trouble == verdict);
        }
    }

    pub fn resume(&mut self) {
        let hold = self.hold.take();
        self.trouble.take_if(|trouble| Some(trouble.condition) == hold);
        (self.driving_for, self.has_balked) = (Duration::ZERO, false);
    }

    pub fn wait(&self, tick: u64) -> Wait {
        let since = |then| u32::try_from(tick.saturating_sub(then)).unwrap_or(u32::MAX);
        Wait {
            ticks_since_goal: if self.jobs.is_empty() { 0 } else { since(self.goal_set_at) },
            ticks_since_move: since(self.moved_at),
        }
    }
}
