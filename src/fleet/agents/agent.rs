//! One agent: where it is, what it has to do, and what keeps it from that.

use std::time::Duration;

use super::status::Troubles;
use super::watchdog::Watchdog;
use super::work::Work;
use super::{Halts, Hold, Job, Jobs, Way};
use crate::fleet::drive::Follower;
use crate::fleet::floor::{Floor, KeepOut};
use crate::fleet::own_legs::Findings;
use crate::fleet::{AgentId, Condition, Release, Wait, Whereabouts};
use crate::layout::{VehicleId, VertexId};
use crate::planner::{self, AgentKey, Goal};

pub(in crate::fleet) struct Agent {
    pub id: AgentId,
    pub key: AgentKey,
    pub vehicle: Option<VehicleId>,
    pub way: Way,
    /// Whether it has come to take up floor that no plan gave it, and is not yet known to be clear of the others.
    pub may_overlap: bool,
    /// What has been worked out for the legs that the fleet itself gives.
    pub findings: Findings,
    /// Changed by the roster, which books each goal.
    pub(super) jobs: Jobs,
    pub dwell_until: Duration,
    pub work: Work,
    pub watchdog: Watchdog,
    pub halts: Halts,
    /// While it stands off the lanes.
    pub keep_out: Option<Box<KeepOut>>,
    /// The agent that was reported on its release, until it confirms that it has stopped.
    pub stops_for: Option<AgentId>,
    /// Where it may be, from a restart until it reports that it is at rest.
    pub doubt: Option<Box<Whereabouts>>,
    /// The journal's: whether the latest record lets it move from where it is.
    pub is_admitted: bool,
    /// Lockstep's: the agent that its move waits for.
    pub follows: Option<Follower>,
    /// Free-running's: whether the latest round gave it no move towards its present goal.
    pub has_waited: bool,
    /// While a watcher follows it: the way past its legs, as of the latest tick that was planned.
    pub route: Option<Vec<VertexId>>,
    pub(super) troubles: Troubles,
    pub(super) moved_at: u64,
    goal_set_at: u64,
}

impl Agent {
    pub(super) fn new(id: AgentId, key: AgentKey, vehicle: Option<VehicleId>, way: Way, tick: u64) -> Self {
        Self {
            id,
            key,
            vehicle,
            way,
            may_overlap: true,
            findings: Findings::default(),
            jobs: Jobs::default(),
            dwell_until: Duration::ZERO,
            work: Work::default(),
            watchdog: Watchdog::default(),
            halts: Halts::default(),
            keep_out: None,
            stops_for: None,
            doubt: None,
            is_admitted: false,
            follows: None,
            has_waited: false,
            route: None,
            troubles: Troubles::default(),
            moved_at: tick,
            goal_set_at: tick,
        }
    }

    pub fn jobs(&self) -> &Jobs {
        &self.jobs
    }

    pub fn job(&self) -> Option<&Job> {
        self.jobs.front()
    }

    pub fn hold(&self) -> Option<Hold> {
        self.watchdog.hold
    }

    /// The gravest reason why it gets no new move, and the rest route around it.
    pub fn held_as(&self) -> Option<Condition> {
        let off_lanes = self.keep_out.as_ref().map(|_| Condition::OffLanes);
        self.halts.excuse().or(off_lanes).or(self.hold().map(Condition::from))
    }

    pub fn is_held(&self) -> bool {
        self.held_as().is_some()
    }

    /// Whether the time counts in which it does not get further.
    pub(super) fn is_watched(&self) -> bool {
        self.way.released() > 0 && self.halts.excuse().is_none()
    }

    /// Whether no planner may give it a leg.
    pub fn is_immobile(&self) -> bool {
        !self.may_be_sent() || self.must_stop() || self.way.stranded_on().is_some()
    }

    /// For how long it may fail to get further. That counts from when its next leg should have been driven.
    pub(super) fn patience(&self, hold_after: Duration) -> Duration {
        if hold_after.is_zero() { hold_after } else { hold_after.saturating_add(self.way.next_time()) }
    }

    /// How soon it will be held, unless it reports that it has got further.
    pub fn time_to_hold(&self, hold_after: Duration) -> Option<Duration> {
        self.watchdog.time_left(self.patience(hold_after)).filter(|_| self.is_watched())
    }

    /// Whether a record must allow for further moves.
    pub fn may_be_sent(&self) -> bool {
        !self.is_held() && self.doubt.is_none()
    }

    /// Whether it must stop, and confirm where it is at rest.
    pub fn must_stop(&self) -> bool {
        self.stops_for.is_some() || self.doubt.is_some() || self.halts.is_cancelling
    }

    /// Whether it stands on its goal, with nothing more to drive.
    pub fn is_on_goal(&self, floor: &Floor) -> bool {
        self.way.released() == 0 && self.job().is_some_and(|job| self.meets(job, 0, floor))
    }

    /// Whether that goal is one to visit, and has no action left.
    pub fn has_arrived(&self, floor: &Floor) -> bool {
        self.doubt.is_none()
            && self.is_on_goal(floor)
            && self.job().is_some_and(|job| !job.is_kept() && job.actions.is_empty())
    }

    /// For the planner: at the end of its legs, and bound for `job`.
    pub fn bound_for(&self, job: Option<&Job>, pinned_ticks: u32, floor: &Floor) -> planner::Agent {
        planner::Agent {
            pinned_ticks,
            priority: job.map_or(0, |job| job.priority),
            pose: Some(self.way.end_pose()),
            station: job.and_then(|job| job.station),
            heading: job.and_then(|job| self.planned_heading(job, floor)),
            ..planner::Agent::new(self.key, self.way.end(), job.map_or(Goal::Idle, |job| job.goal))
        }
    }

    pub fn release(&self) -> Release {
        Release {
            agent: AgentId::clone(&self.id),
            vertices: self.way.vertices().collect(),
            sequence: self.way.sequence(),
            stop: self.must_stop(),
            steering: self.way.steering().to_vec(),
            actions: self.handed_out(),
        }
    }

    pub(super) fn start_goal(&mut self, tick: u64) {
        (self.goal_set_at, self.has_waited) = (tick, false);
        self.troubles.forget_verdict();
        self.findings.forget_goal();
    }

    pub fn resume(&mut self) {
        if let Some(hold) = std::mem::take(&mut self.watchdog).hold {
            self.troubles.end(hold.into());
        }
    }

    pub fn wait(&self, tick: u64) -> Wait {
        let since = |then| u32::try_from(tick.saturating_sub(then)).unwrap_or(u32::MAX);
        Wait {
            ticks_since_goal: if self.jobs.is_empty() { 0 } else { since(self.goal_set_at) },
            ticks_since_move: since(self.moved_at),
        }
    }
}
