//! What the planner remembers of each agent from tick to tick.

mod progress;
mod record;

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use self::record::News;
pub(super) use self::record::{Purpose, Record, Trip};
use super::tuning::{DELAY_MEMORY, LONGEST_ABSENCE};
use super::{Agent, AgentKey, Problem};
use crate::layout::VehicleId;
use crate::motion::{Floor, GoalSet, Model, Pose};

#[derive(Default)]
pub(super) struct Roster {
    /// In the order of the problem's agents.
    pub records: Vec<Record>,
    /// Those that were left out of the problem, as one that reports late is, and for how many ticks.
    absent: FxHashMap<AgentKey, (Record, u32)>,
    /// Whether a tick was planned since the records were last updated, which makes their news old.
    is_planned: bool,
    parking: FxHashMap<Option<VehicleId>, GoalSet>,
    /// Fading counts of the moves that were sent, and of those that were not made.
    moves_sent: f32,
    moves_missed: f32,
}

impl Roster {
    pub fn update(&mut self, problem: &Problem, floor: Floor) {
        if std::mem::take(&mut self.is_planned) {
            for (index, record) in self.records.iter_mut().enumerate() {
                record.news = News { previous: Some(index), ..News::default() };
            }
            self.reorder(&problem.agents, floor.model);
            self.count_delays(&problem.agents);
        } else {
            self.reorder(&problem.agents, floor.model);
        }
        let mut poses: Vec<_> = self
            .records
            .iter()
            .zip(&problem.agents)
            .map(|(record, agent)| pose_of(floor, record, agent))
            .collect();
        floor.model.settle(&mut poses);
        for ((record, &agent), pose) in self.records.iter_mut().zip(&problem.agents).zip(poses) {
            let of_type = |&vehicle: &_| GoalSet::parking(floor.model, vehicle);
            let parking =
                || self.parking.entry(floor.model.vehicle(pose)).or_insert_with_key(of_type).clone();
            record.update(agent, pose, floor.model, parking);
        }
        self.review_impasses();
    }

    /// Puts each agent's record at its index, and makes one for each newcomer.
    fn reorder(&mut self, agents: &[Agent], model: &Model) {
        if self.records.iter().map(|record| record.agent.key).eq(agents.iter().map(|agent| agent.key)) {
            return;
        }
        self.absent.extend(self.records.drain(..).map(|record| (record.agent.key, (record, 0))));
        let record = |agent: &Agent| {
            self.absent.remove(&agent.key).map_or_else(|| Record::new(*agent, model), |known| known.0)
        };
        self.records.extend(agents.iter().map(record));
        for (record, _) in self.absent.values_mut() {
            record.news = News { was_carried: true, ..News::default() };
        }
    }

    pub fn present_and_absent(&mut self) -> impl Iterator<Item = &mut Record> {
        self.records.iter_mut().chain(self.absent.values_mut().map(|known| &mut known.0))
    }

    fn count_delays(&mut self, agents: &[Agent]) {
        for (record, agent) in self.records.iter().zip(agents) {
            if record.sent_to.is_some_and(|target| target != record.pose) {
                self.moves_sent += 1.0;
                let has_turned = agent.pose.is_some() && agent.pose == record.sent_to;
                self.moves_missed += f32::from(agent.position == record.agent.position && !has_turned);
            }
        }
    }

    /// Drops each proof that involves an agent which has since left, been carried or changed goal.
    fn review_impasses(&mut self) {
        if self.records.iter().flat_map(|record| &record.trip).all(|trip| trip.impasse.is_none()) {
            return;
        }
        let unchanged =
            self.records.iter().filter(|record| !record.news.has_new_goal && !record.news.was_carried);
        let unchanged: FxHashSet<AgentKey> = unchanged.map(|record| record.agent.key).collect();
        for Record { trip, agent, .. } in &mut self.records {
            if let Some(trip) = trip {
                trip.impasse
                    .take_if(|others| !others.iter().chain([&agent.key]).all(|key| unchanged.contains(key)));
            }
        }
    }

    /// Counts this tick in each agent's waiting and progress.
    pub fn count_tick(&mut self, model: &Model) {
        self.records.iter_mut().for_each(|record| record.count_tick(model));
        self.absent.retain(|_, (_, ticks)| {
            *ticks += 1;
            *ticks <= LONGEST_ABSENCE
        });
        self.moves_sent *= DELAY_MEMORY;
        self.moves_missed *= DELAY_MEMORY;
        self.is_planned = true;
    }

    /// Notes where each agent was sent, and which are proven unable to arrive, with whom.
    pub fn note_decision(&mut self, poses: &[Pose], impasses: Vec<(usize, Vec<AgentKey>)>) {
        self.records.iter_mut().zip(poses).for_each(|(record, &pose)| {
            (record.sent_to, record.was_cut_off) = (Some(pose), record.is_cut_off())
        });
        for (agent, others) in impasses {
            if let Some(trip) = &mut self.records[agent].trip {
                trip.impasse = Some(others);
            }
        }
    }

    /// The share of recent moves that were not made in their tick.
    pub fn delay_rate(&self) -> f32 {
        self.moves_missed / (self.moves_sent + 1.0)
    }

    /// Every agent, the most urgent first: by priority, by how long it has been on its way, and by the
    /// length of its trip. The distance that is left would make two agents push each other to and fro.
    pub fn by_urgency(&self, model: &Model) -> Vec<u32> {
        let urgency = |(index, record): (usize, &Record)| {
            let (task, progress) = (record.task(), record.progress());
            let stands_back = model.has_bulky_bodies() && progress.stands_back(record.agent.key);
            let waiting = if stands_back { 0 } else { progress.waiting };
            let is_on_its_way = task.distance(task.start) > 0;
            (Reverse(is_on_its_way.then_some((record.agent.priority, waiting, progress.first))), index as u32)
        };
        let mut order: Vec<_> = self.records.iter().enumerate().map(urgency).collect();
        order.sort_unstable();
        order.into_iter().map(|(_, index)| index).collect()
    }
}

/// The pose that an agent is given or was sent to, unless that binds it to a move which it cannot make.
fn pose_of(floor: Floor, record: &Record, agent: &Agent) -> Pose {
    let is_here = |pose: &Pose| floor.model.vertex(*pose) == agent.position;
    let can_go_on = |&from: &Pose| {
        !floor.model.is_passing(from)
            || (agent.pinned_ticks == 0 && floor.actions(from, None, 0).next().is_some())
    };
    let known = [agent.pose, record.sent_to, Some(record.pose)].into_iter().flatten().find(is_here);
    let unknown = || floor.model.pose(agent.position, floor.model.vehicle(record.pose), None);
    known.map_or_else(unknown, |pose| if can_go_on(&pose) { pose } else { floor.model.plain(pose) })
}
