//! What is remembered of each agent from tick to tick, and the task that it makes.

use std::time::Duration;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::instance::{State, Target, Task};
use super::plan::Route;
use super::tables::{Need, Tables};
use super::{Commitment, Errand, Underway};
use crate::motion::{GoalSet, Millis, Model, NEVER, Pose};
use crate::planner::problem::weight_of;
use crate::planner::tuning::{
    GRACE_HOPS, HOPS_LOST_FREELY, HOPS_PER_WEIGHT, LONGEST_TIMED_ABSENCE, MOST_SENIORITY_TICKS,
    WEIGHT_PER_STUCK_HOP,
};
use crate::planner::{Agent, AgentKey, Problem};

/// How soon an agent is to be planned again, the soonest last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Due {
    #[default]
    No,
    Soon,
    Now,
}

#[derive(Default)]
pub(super) struct Record {
    pub agent: Option<Agent>,
    /// Where its route starts.
    pub origin: Pose,
    /// Each with the key of its table.
    errands: SmallVec<[(Errand, u64); 3]>,
    /// The tables that it was last planned by, with their versions.
    planned_by: SmallVec<[(u64, u32); 3]>,
    pub due: Due,
    /// How many more attempts to improve its route it gets.
    pub tries: u32,
    /// When its route was to end, as it was last planned.
    pub planned_end: Duration,
    pub is_from_accbs: bool,
    /// Its route is part of a rescue, and is not changed.
    pub is_escorted: bool,
    /// The least time that it has been from its goal, and when it got that near.
    pub nearest: Millis,
    pub progress_at: Duration,
    goal_set_at: Duration,
    first_distance: Millis,
    /// How often its rescue has failed, and when the next may begin.
    pub failed_rescues: u32,
    pub rescue_at: Duration,
    /// The agents with which it is proven unable to arrive, and where they stood. It is idle until that changes.
    pub impasse: Option<Vec<(AgentKey, Pose)>>,
}

#[derive(Default)]
pub(super) struct Roster {
    /// In the order of the problem's agents.
    pub records: Vec<Record>,
    /// Those that are left out for now, and since when.
    absent: FxHashMap<AgentKey, (Record, Duration)>,
}

impl Roster {
    /// Follows the problem's agents, and takes what has been released off their routes.
    pub fn update(
        &mut self,
        problem: &Problem,
        underway: &Underway,
        model: &Model,
        routes: &mut Vec<Route>,
        tables: &mut Tables,
    ) {
        if !self.records.iter().map(Record::key).eq(problem.agents.iter().map(|agent| agent.key)) {
            let before = self.records.drain(..).zip(routes.drain(..));
            let mut before: FxHashMap<_, _> =
                before.map(|(record, route)| (record.key(), (record, route))).collect();
            for agent in &problem.agents {
                let returning = || {
                    let record = self.absent.remove(&agent.key).map(|(record, _)| record).unwrap_or_default();
                    (
                        Record { due: Due::Now, is_escorted: false, progress_at: underway.now, ..record },
                        Route::default(),
                    )
                };
                let (record, route) = before.remove(&agent.key).unwrap_or_else(returning);
                self.records.push(record);
                routes.push(route);
            }
            self.absent.extend(before.into_iter().map(|(key, (record, _))| (key, (record, underway.now))));
        }
        self.absent.retain(|_, (_, since)| underway.now.saturating_sub(*since) < LONGEST_TIMED_ABSENCE);
        for (((record, route), agent), commitment) in
            self.records.iter_mut().zip(routes).zip(&problem.agents).zip(&underway.agents)
        {
            record.advance(agent, route);
            record.take_errands(commitment, model, tables, underway.now);
        }
        let all = self.records.iter().chain(self.absent.values().map(|(record, _)| record));
        tables.keep_only(all.flat_map(|record| record.errands.iter().map(|&(_, key)| key)));
    }

    /// Ends the impasses in which something has changed.
    pub fn review_impasses(&mut self, has_new_overlay: bool) {
        if self.records.iter().any(|record| record.impasse.is_some()) {
            let poses: FxHashMap<_, _> =
                self.records.iter().map(|record| (record.key(), record.origin)).collect();
            for record in &mut self.records {
                let has_moved = |(key, pose): &(AgentKey, Pose)| poses.get(key) != Some(pose);
                record.impasse.take_if(|others| has_new_overlay || others.iter().any(has_moved));
            }
        }
    }
}

impl Record {
    pub fn key(&self) -> AgentKey {
        self.agent.map_or(AgentKey(0), |agent| agent.key)
    }

    pub fn wake(&mut self, due: Due) {
        self.due = self.due.max(due);
    }

    /// The key of its first goal.
    pub fn goal(&self) -> Option<u64> {
        self.errands.first().map(|&(_, key)| key)
    }

    pub fn stuck_for(&self, now: Duration) -> Millis {
        now.saturating_sub(self.progress_at).as_millis().min(NEVER.into()) as Millis
    }

    fn advance(&mut self, agent: &Agent, route: &mut Route) {
        let pose = agent.pose.unwrap_or(Pose::at(agent.position));
        if self.agent.replace(*agent).is_none_or(|before| before.priority != agent.priority) {
            self.wake(Due::Now);
        }
        if std::mem::replace(&mut self.origin, pose) != pose {
            let released = route.strides.iter().position(|stride| stride.to == pose);
            route.strides.drain(..released.map_or(route.strides.len(), |last| last + 1));
            if released.is_none() {
                self.wake(Due::Now);
            }
        }
        if self.is_escorted && route.strides.is_empty() {
            (self.is_escorted, self.due) = (false, Due::Now);
        }
    }

    fn take_errands(&mut self, commitment: &Commitment, model: &Model, tables: &mut Tables, now: Duration) {
        if self.errands.iter().map(|(errand, _)| errand).eq(&commitment.errands) {
            return;
        }
        let (vehicle, goal) = (model.vehicle(self.origin), self.goal());
        let entered = |errand: &Errand| {
            let station = errand.station.map(|station| model.station(station)).filter(|all| !all.is_empty());
            let goal =
                GoalSet::for_vehicle(model, station.unwrap_or(&[errand.vertex]), vehicle, errand.heading);
            (*errand, tables.enter(goal, vehicle))
        };
        self.errands = commitment.errands.iter().map(entered).collect();
        self.wake(Due::Now);
        if self.goal() != goal {
            (self.nearest, self.progress_at, self.impasse, self.failed_rescues) = (NEVER, now, None, 0);
            (self.goal_set_at, self.first_distance) = (now, NEVER);
        }
    }

    /// Orders the tables of the goals that it may be bound for before `horizon`.
    pub fn order_tables(&self, commitment: &Commitment, tables: &mut Tables, horizon: Millis) {
        let mut time = commitment.moment.time;
        for (number, &(_, key)) in self.errands.iter().enumerate() {
            let Some(table) = &tables.get(key).table else {
                return tables.order(key, if number == 0 { Need::FirstGoal } else { Need::LaterGoal });
            };
            time = time.max(table.get(self.origin));
            if time > horizon {
                return;
            }
        }
    }

    /// It grows with its priority, and with the time that it has lost on the way to this `distance`.
    fn weight(&self, distance: Millis, now: Duration, hop: Millis) -> u64 {
        let priority = self.agent.map_or(0, |agent| agent.priority);
        let stuck = (self.stuck_for(now) / hop).saturating_sub(GRACE_HOPS);
        let spent = now.saturating_sub(self.goal_set_at).as_millis().min(NEVER.into()) as Millis;
        let lost = if distance == 0 {
            0
        } else {
            spent.saturating_sub(self.first_distance.saturating_sub(distance))
        };
        let late = (lost / hop).saturating_sub(HOPS_LOST_FREELY) / HOPS_PER_WEIGHT;
        weight_of(priority)
            + WEIGHT_PER_STUCK_HOP * u64::from(stuck.min(MOST_SENIORITY_TICKS))
            + u64::from(late.min(MOST_SENIORITY_TICKS))
    }

    /// Its goals count as far as they have tables, and can be reached.
    pub fn task<'a>(
        &mut self,
        commitment: &'a Commitment,
        tables: &'a Tables,
        now: Duration,
        hop: Millis,
    ) -> Task<'a> {
        let (mut targets, mut planned_by) = (Vec::<Target>::new(), SmallVec::<[_; 3]>::new());
        for &(errand, key) in self.errands.iter().take_while(|_| self.impasse.is_none()) {
            let entry = tables.get(key);
            let Some(table) = &entry.table else { break };
            let sources = targets.last().map_or(std::slice::from_ref(&self.origin), |last| last.set.poses());
            let way = sources.iter().map(|&pose| table.get(pose)).min().unwrap_or(NEVER);
            if way >= NEVER {
                break;
            }
            targets
                .iter_mut()
                .for_each(|earlier| earlier.beyond = (earlier.beyond + way + errand.dwell).min(NEVER / 4));
            targets.push(Target { set: &entry.goal, table, dwell: errand.dwell, beyond: errand.dwell });
            planned_by.push((key, entry.version));
        }
        if self.planned_by != planned_by {
            let is_first_new = self.planned_by.first() != planned_by.first();
            self.wake(if is_first_new { Due::Now } else { Due::Soon });
            self.nearest = if is_first_new {
                targets.first().map_or(NEVER, |first| first.table.get(self.origin))
            } else {
                self.nearest
            };
            self.planned_by = planned_by;
        }
        let distance = targets.first().map_or(0, |first| first.table.get(self.origin));
        if distance < self.nearest || distance == 0 || commitment.is_dwelling {
            self.nearest = self.nearest.min(distance);
            self.progress_at = now + Duration::from_millis(commitment.moment.time.into());
        }
        if self.first_distance == NEVER && !targets.is_empty() {
            self.first_distance = distance;
        }

        let mut task = Task {
            commitment,
            start: State { pose: self.origin, moment: commitment.moment, stage: 0, extra: 0 },
            has_home: targets.len().checked_sub(1).is_some_and(|last| self.errands[last].0.is_kept),
            is_cautious: targets.len() < self.errands.len(),
            weight: self.weight(distance, now, hop),
            targets,
        };
        task.start = task.visit(task.start);
        task
    }
}
