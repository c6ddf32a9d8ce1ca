//! The goals that agents have, each with its table of driving times.
//!
//! A table is built on the open floor, and stays a lower bound whatever closes. It is built again, round
//! what is closed, only when an agent's way runs into that. The old one serves until the new one is ready.

use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::layout::VehicleId;
use crate::motion::distance::{TimeBuild, TimeMetric, TimeTable};
use crate::motion::{GoalSet, Model, Overlay};
use crate::planner::budget::Budget;

/// Why a table is to be built, the most pressing last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Need {
    Outdated,
    LaterGoal,
    Detour,
    FirstGoal,
}

pub(super) struct Entry {
    pub goal: GoalSet,
    pub table: Option<TimeTable>,
    /// Counts its tables.
    pub version: u32,
    vehicle: Option<VehicleId>,
    need: Option<Need>,
    build: Option<TimeBuild>,
    is_used: bool,
}

#[derive(Default)]
pub(super) struct Tables(FxHashMap<u64, Entry>);

impl Tables {
    /// Returns the goal's key.
    pub fn enter(&mut self, goal: GoalSet, vehicle: Option<VehicleId>) -> u64 {
        let key = goal.key();
        self.0.entry(key).or_insert(Entry {
            goal,
            table: None,
            version: 0,
            vehicle,
            need: None,
            build: None,
            is_used: true,
        });
        key
    }

    pub fn get(&self, key: u64) -> &Entry {
        &self.0[&key]
    }

    pub fn keep_only(&mut self, keys: impl Iterator<Item = u64>) {
        keys.for_each(|key| self.0.get_mut(&key).into_iter().for_each(|entry| entry.is_used = true));
        self.0.retain(|_, entry| std::mem::take(&mut entry.is_used));
    }

    pub fn order(&mut self, key: u64, need: Need) {
        self.0.get_mut(&key).into_iter().for_each(|entry| entry.need = entry.need.max(Some(need)));
    }

    /// Orders anew the tables that go round something which `overlay` leaves open.
    pub fn note_overlay(&mut self, overlay: &Overlay) {
        let mut verdicts = FxHashMap::default();
        for entry in self.0.values_mut() {
            let Some(table) = entry.table.as_ref().filter(|table| !table.overlay.is_empty()) else {
                continue;
            };
            let has_reopened = || table.overlay.beyond(overlay).next().is_some();
            if *verdicts.entry(Arc::as_ptr(&table.overlay)).or_insert_with(has_reopened) {
                entry.need = entry.need.max(Some(Need::Outdated));
            }
        }
    }

    /// The costs have changed.
    pub fn outdate(&mut self) {
        for entry in self.0.values_mut().filter(|entry| entry.table.is_some() || entry.build.is_some()) {
            (entry.need, entry.build) = (entry.need.max(Some(Need::Outdated)), None);
        }
    }

    pub fn are_complete(&self) -> bool {
        self.0.values().all(|entry| entry.need.is_none())
    }

    /// Builds what is ordered, on every thread that can be spared.
    pub fn build(&mut self, model: &Model, metric: &TimeMetric, overlay: &Arc<Overlay>, budget: &Budget) {
        let mut ordered: Vec<_> = self.0.iter_mut().filter(|(_, entry)| entry.need.is_some()).collect();
        ordered.sort_by_key(|(key, entry)| (entry.build.is_some(), entry.need, **key));
        let (host, until, is_alone) = (budget.host(), budget.until(), ordered.len() <= 1);
        let ordered = Mutex::new(ordered);
        let work = |thread: usize| {
            let (mut budget, mut must_start) = (Budget::new(host, until), thread == 0);
            let next = || ordered.lock().pop();
            while (std::mem::take(&mut must_start) || !budget.expired())
                && let Some((_, entry)) = next()
            {
                let closed = if entry.table.is_some() { overlay.clone() } else { Arc::default() };
                let poses = model.poses_of(entry.vehicle);
                let build =
                    entry.build.get_or_insert_with(|| TimeBuild::new(metric, &entry.goal, poses, closed));
                if let Some(table) = build.run(metric, &mut |work| budget.charge(work)) {
                    // Something may have reopened while it was built.
                    entry.need = table.overlay.beyond(overlay).next().map(|_| Need::Outdated);
                    (entry.table, entry.build, entry.version) = (Some(table), None, entry.version + 1);
                }
            }
        };
        if is_alone { work(0) } else { host.share(&work) }
    }
}
