//! What the planner remembers of one agent.

use std::sync::Arc;

use super::progress::Progress;
use crate::motion::distance::{DistanceTable, Guide, Metric, UNREACHABLE};
use crate::motion::{GoalSet, Model, Pose};
use crate::planner::instance::{Target, Task};
use crate::planner::problem::weight_of;
use crate::planner::tuning::{MOST_EVICTIONS, PINNED_FOR_GOOD, TICKS_UNTIL_SETTLED};
use crate::planner::{Agent, AgentKey, Goal};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::planner) enum Purpose {
    Visit,
    Keep,
    /// The agent is idle, and leaves a place where it may not stay.
    Park,
}

/// All that lasts as long as one goal does.
pub(in crate::planner) struct Trip {
    pub goal: GoalSet,
    pub purpose: Purpose,
    pub steps: Option<Arc<DistanceTable>>,
    /// What it is routed by. It lasts as long as the goal, so that progress has one measure.
    guide: Option<Guide>,
    /// The costs that its guide is to have, once they are chosen.
    pub metric: Option<Arc<Metric>>,
    /// Whether `guide` is its own, and does not just stand in until that is built.
    pub has_own_guide: bool,
    /// Whether a closure is too large to repair the guide round.
    pub needs_detour: bool,
    /// The pose from which its whole way was last found open.
    pub checked_from: Option<Pose>,
    pub progress: Progress,
    /// The agents with which it is proven unable to arrive. It is idle until one of them changes.
    pub impasse: Option<Vec<AgentKey>>,
}

impl Trip {
    pub(super) fn new(goal: GoalSet, purpose: Purpose) -> Self {
        let (steps, guide, has_own_guide, needs_detour, checked_from, progress, impasse) = Default::default();
        Self {
            goal,
            purpose,
            metric: None,
            steps,
            guide,
            has_own_guide,
            needs_detour,
            checked_from,
            progress,
            impasse,
        }
    }

    pub fn guide(&self) -> Option<&Guide> {
        self.guide.as_ref()
    }

    pub fn set_guide(&mut self, guide: Guide, pose: Pose) {
        if let Some(before) = &self.guide {
            self.progress.rebase(before.distance(pose), guide.distance(pose));
        }
        (self.guide, self.checked_from, self.needs_detour) = (Some(guide), None, false);
    }

    /// Changes the distances of an agent that is in `pose`, without making it seem to gain or lose.
    pub fn revise<R>(&mut self, pose: Pose, change: impl FnOnce(&mut Guide, &GoalSet) -> R) -> Option<R> {
        let guide = self.guide.as_mut()?;
        let before = guide.distance(pose);
        let result = change(guide, &self.goal);
        self.progress.rebase(before, guide.distance(pose));
        Some(result)
    }
}

/// How an agent differs from the last tick that was planned.
#[derive(Clone, Copy, Default)]
pub(in crate::planner) struct News {
    /// Its index then.
    pub previous: Option<usize>,
    /// Its goal is another, other than by having been visited.
    pub has_new_goal: bool,
    /// Its priority has changed, or its pin has been cut short.
    pub has_new_terms: bool,
    /// It is somewhere that it was not sent.
    pub was_carried: bool,
}

pub(in crate::planner) struct Record {
    pub agent: Agent,
    pub pose: Pose,
    pub trip: Option<Trip>,
    pub news: News,
    pub sent_to: Option<Pose>,
    /// Whether its goal was out of reach when it was last sent.
    pub was_cut_off: bool,
    /// How often in a row it has set out to park, and for how long it has since stood where it may.
    evictions: u32,
    parked_ticks: u32,
}

impl Record {
    pub(super) fn new(agent: Agent, model: &Model) -> Self {
        Self {
            agent: Agent { goal: Goal::Idle, station: None, heading: None, ..agent },
            pose: model.point(agent.position),
            trip: None,
            news: News { has_new_goal: true, ..News::default() },
            sent_to: None,
            was_cut_off: false,
            evictions: 0,
            parked_ticks: 0,
        }
    }

    /// Takes the agent as it is now, in `pose`.
    pub(super) fn update(
        &mut self,
        agent: Agent,
        pose: Pose,
        model: &Model,
        parking: impl FnOnce() -> GoalSet,
    ) {
        let before = std::mem::replace(&mut self.agent, agent);
        let is_sent = self.sent_to.is_some_and(|target| model.vertex(target) == agent.position);
        self.news.was_carried |= before.position != agent.position && !is_sent;
        self.news.has_new_terms |=
            agent.pinned_ticks.saturating_add(1) < before.pinned_ticks || before.priority != agent.priority;
        let vehicle = model.vehicle(pose);
        let has_new_type = model.vehicle(std::mem::replace(&mut self.pose, pose)) != vehicle;

        if has_new_type
            || (before.goal, before.station, before.heading) != (agent.goal, agent.station, agent.heading)
        {
            let has_visited = |trip: Trip| trip.purpose == Purpose::Visit && trip.goal.contains(pose);
            self.news.has_new_goal |=
                !(self.trip.take().is_some_and(has_visited) && agent.goal == Goal::Idle);
            self.evictions = 0;
            self.trip = agent.goal.vertex().map(|vertex| {
                let station =
                    agent.station.map(|station| model.station(station)).filter(|all| !all.is_empty());
                let purpose = if agent.goal == Goal::Keep(vertex) { Purpose::Keep } else { Purpose::Visit };
                Trip::new(
                    GoalSet::for_vehicle(model, station.unwrap_or(&[vertex]), vehicle, agent.heading),
                    purpose,
                )
            });
        }
        if model.may_park(pose) {
            self.trip.take_if(|trip| trip.purpose == Purpose::Park);
        } else if self.trip.is_none() && (self.evictions < MOST_EVICTIONS || model.is_passing(pose)) {
            (self.trip, self.news.has_new_goal) = (Some(Trip::new(parking(), Purpose::Park)), true);
            (self.evictions, self.parked_ticks) = (self.evictions + 1, 0);
        }
    }

    pub fn progress(&self) -> Progress {
        self.trip.as_ref().map(|trip| trip.progress).unwrap_or_default()
    }

    pub fn is_unprepared(&self) -> bool {
        self.trip.as_ref().is_some_and(|trip| trip.guide.is_none())
    }

    pub fn is_cut_off(&self) -> bool {
        self.trip.as_ref().and_then(Trip::guide).is_some_and(|guide| guide.distance(self.pose) == UNREACHABLE)
    }

    /// Its goal, if it has its distances.
    pub fn target(&self) -> Option<Target<'_>> {
        let trip = self.trip.as_ref()?;
        Some(Target {
            set: &trip.goal,
            is_kept: trip.purpose == Purpose::Keep,
            costs: trip.guide()?.reader(),
            steps: trip.steps.as_ref()?,
        })
    }

    pub fn task(&self) -> Task<'_> {
        let pinned_ticks = self.agent.pinned_ticks.min(PINNED_FOR_GOOD);
        let has_impasse = self.trip.as_ref().is_some_and(|trip| trip.impasse.is_some());
        let is_parking = self.trip.as_ref().is_some_and(|trip| trip.purpose == Purpose::Park);
        let target =
            self.target().filter(|_| pinned_ticks < PINNED_FOR_GOOD && !has_impasse && !self.is_cut_off());
        let priority = if target.is_some() { self.agent.priority } else { 0 };
        Task {
            start: self.pose,
            target,
            pinned_ticks,
            weight: weight_of(priority),
            is_cautious: self.is_unprepared() || has_impasse || is_parking,
        }
    }

    pub(super) fn count_tick(&mut self, model: &Model) {
        self.parked_ticks = if model.may_park(self.pose) { self.parked_ticks.saturating_add(1) } else { 0 };
        if self.parked_ticks >= TICKS_UNTIL_SETTLED {
            self.evictions = 0;
        }
        let Some(trip) = &mut self.trip else { return };
        let Some(distance) = trip.guide().map(|guide| guide.distance(self.pose)) else { return };
        if distance == UNREACHABLE || self.agent.pinned_ticks >= PINNED_FOR_GOOD || trip.impasse.is_some() {
            trip.progress.stuck_ticks = 0;
        } else if distance == 0 {
            trip.progress.count_tick_on_goal(trip.purpose == Purpose::Keep);
        } else if self.agent.pinned_ticks == 0 {
            trip.progress.count_tick_at(distance);
        }
    }
}
