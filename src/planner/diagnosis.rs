//! Says which agents are not on their way, and why.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::instance::{Instance, actions, places};
use super::roster::{Purpose, Record};
use super::tuning::{BLOCKERS_AHEAD, MOST_BLOCKERS};
use super::{AgentKey, Trouble};
use crate::motion::{Action, Floor, Place, Pose};

/// `lasting` is the floor without the obstacles that will soon have gone.
pub(super) fn troubles(instance: &Instance, lasting: Floor, records: &[Record]) -> Vec<(AgentKey, Trouble)> {
    let mut standing = None;
    let mut diagnose = |(agent, record): (usize, &Record)| {
        let trip = record.trip.as_ref().filter(|trip| trip.purpose != Purpose::Park)?;
        let trouble = if record.is_unprepared() {
            Trouble::Preparing
        } else if record.is_cut_off() {
            Trouble::Unreachable
        } else if let Some(blockers) = trip.impasse.clone() {
            Trouble::NoPlanExists { blockers }
        } else if trip.progress.is_stalled() {
            let standing = standing.get_or_insert_with(|| Standing::new(instance));
            let mut way = vec![record.pose];
            way.extend(instance.tasks[agent].way(lasting, record.pose).take(BLOCKERS_AHEAD));
            let mut blockers = standing.in_the_way(instance, &way);
            blockers.retain(|&other| other != agent);
            let blockers = blockers.iter().take(MOST_BLOCKERS).map(|&other| records[other].agent.key);
            Trouble::Stalled { blockers: blockers.collect() }
        } else {
            return None;
        };
        Some((record.agent.key, trouble))
    };
    records.iter().enumerate().filter_map(&mut diagnose).collect()
}

/// The agents on each place at the start of the tick.
pub(super) struct Standing(FxHashMap<Place, SmallVec<[u32; 2]>>);

impl Standing {
    pub fn new(instance: &Instance) -> Self {
        let mut standing = FxHashMap::<_, SmallVec<_>>::default();
        for (agent, task) in (0..).zip(&instance.tasks) {
            places(instance.floor, Action::wait(task.start))
                .skip(1)
                .for_each(|place| standing.entry(place).or_default().push(agent));
        }
        Self(standing)
    }

    /// Those that `path` would run into if they stayed where they are, the first first.
    pub fn in_the_way(&self, instance: &Instance, path: &[Pose]) -> Vec<usize> {
        let mut found = Vec::new();
        for action in actions(path) {
            for &other in places(instance.floor, action).filter_map(|place| self.0.get(&place)).flatten() {
                let stays = Action::wait(instance.tasks[other as usize].start);
                if instance.floor.conflict(action, stays).is_some() && !found.contains(&(other as usize)) {
                    found.push(other as usize);
                }
            }
        }
        found
    }
}
