//! Gets agents their distances: from the cache, by building them, and by repairing them round closures.
//! All of it stops when its share of the budget is spent, and goes on in the next tick.

mod repairs;

use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use self::repairs::Repairs;
use super::budget::Budget;
use super::roster::{Purpose, Record, Trip};
use super::tuning::{SHORT_TRIP, TABLES_AT_ONCE};
use crate::motion::distance::{BATCH, Build, Cost, DistanceCache, DistanceTable, EVEN_STEP, Guide, Metric};
use crate::motion::{GoalSet, Model, Overlay, Pose};

/// What a table is for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Need {
    Steps,
    Route,
    GuidedRoute,
    Detour,
}

/// A table's metric and goal, and whether it goes round closures.
type Key = (u64, u64, bool);

pub(super) struct Tables {
    cache: Arc<DistanceCache>,
    even: Arc<Metric>,
    /// Travel times and the operator's lane costs. It is `even` where those make no difference.
    pub base: Arc<Metric>,
    unfinished: Vec<Build>,
}

/// What the tables of one tick go by.
#[derive(Clone, Copy)]
pub(super) struct Conditions<'a> {
    /// The base costs with what the traffic adds, if long trips are to heed that.
    pub guided: Option<&'a Arc<Metric>>,
    pub overlay: &'a Arc<Overlay>,
}

impl Tables {
    pub fn new(model: Arc<Model>, cache: Arc<DistanceCache>) -> Self {
        let even = Arc::new(Metric::even(model));
        let base = even.by_lanes().map_or_else(|| even.clone(), Arc::new);
        Self { cache, even, base, unfinished: Vec::new() }
    }

    /// Returns whether every agent has all that it needs.
    pub fn supply(&mut self, records: &mut [Record], conditions: Conditions, budget: &mut Budget) -> bool {
        let mut built = FxHashMap::default();
        loop {
            let mut missing = Vec::new();
            for record in &mut *records {
                let Some(trip) = &mut record.trip else { continue };
                if let Some(need) = self.hand_out(trip, record.pose, conditions, &built) {
                    missing.push((trip.guide().is_some(), need, &trip.goal));
                }
            }
            if missing.is_empty() || budget.check() {
                self.unfinished.retain(|_| !missing.is_empty());
                return missing.is_empty();
            }
            // Those who cannot move without one come first.
            missing.sort_by_key(|order| order.0);
            missing.truncate(TABLES_AT_ONCE);
            if self.unfinished.is_empty() {
                self.order(missing.iter().map(|&(_, need, goal)| (need, goal)), conditions);
            }
            built = self.build(budget);
        }
    }

    fn metric<'a>(&'a self, need: Need, conditions: Conditions<'a>) -> &'a Arc<Metric> {
        match need {
            Need::Steps => &self.even,
            Need::Route | Need::Detour => &self.base,
            Need::GuidedRoute => conditions.guided.unwrap_or(&self.base),
        }
    }

    /// Gives a trip the tables that are ready, and returns what it lacks then.
    fn hand_out(
        &self,
        trip: &mut Trip,
        pose: Pose,
        conditions: Conditions,
        built: &FxHashMap<Key, (Arc<DistanceTable>, Arc<Overlay>)>,
    ) -> Option<Need> {
        loop {
            let need = next_need(trip, pose, conditions.guided.is_some())?;
            let metric = self.metric(need, conditions);
            let fresh = built.get(&(metric.key(), trip.goal.key(), need == Need::Detour));
            let known = match need {
                Need::Detour => None,
                Need::Route if metric.is_even() => trip.steps.clone(),
                _ => fresh.is_none().then(|| self.cache.get(metric, &trip.goal)).flatten(),
            };
            let Some(table) = known.or_else(|| Some(fresh?.0.clone())) else { return Some(need) };
            match need {
                Need::Steps => {
                    if self.base.is_even() {
                        trip.set_guide(Guide::new(metric.clone(), table.clone()), pose);
                    }
                    trip.steps = Some(table);
                }
                Need::Route | Need::GuidedRoute => {
                    trip.set_guide(Guide::new(metric.clone(), table), pose);
                    trip.has_own_guide = true;
                }
                Need::Detour => {
                    let reopened =
                        Vec::from_iter(fresh.iter().flat_map(|(_, then)| then.beyond(conditions.overlay)));
                    trip.revise(pose, |guide, _| {
                        guide.divert(metric.clone(), table);
                        guide.reopen(&reopened);
                    });
                    trip.needs_detour = false;
                }
            }
        }
    }

    fn order<'g>(&mut self, missing: impl Iterator<Item = (Need, &'g GoalSet)>, conditions: Conditions) {
        let mut seen = FxHashSet::default();
        let mut missing: Vec<_> = missing.filter(|(need, goal)| seen.insert((*need, goal.key()))).collect();
        missing.sort_by_key(|order| order.0);
        for batch in missing.chunk_by(|a, b| a.0 == b.0).flat_map(|alike| alike.chunks(BATCH)).rev() {
            let need = batch[0].0;
            let overlay = if need == Need::Detour { conditions.overlay.clone() } else { Arc::default() };
            let goals = batch.iter().map(|order| order.1.clone()).collect();
            self.unfinished.push(Build::new(self.metric(need, conditions).clone(), overlay, goals));
        }
    }

    /// Works on the unfinished builds, the last first, and returns the tables that are finished.
    fn build(&mut self, budget: &mut Budget) -> FxHashMap<Key, (Arc<DistanceTable>, Arc<Overlay>)> {
        let (host, until, is_alone) = (budget.host(), budget.until(), self.unfinished.len() == 1);
        let (waiting, built) = (Mutex::new(&mut self.unfinished), Mutex::new(FxHashMap::default()));
        let work = |thread: usize| {
            let mut budget = Budget::new(host, until);
            let next_build = || waiting.lock().pop();
            let mut must_start = thread == 0;
            while (std::mem::take(&mut must_start) || !budget.expired())
                && let Some(mut build) = next_build()
            {
                let is_finished = build.run(&mut |work| budget.charge(work));
                for (goal, table) in build.tables() {
                    let is_detour = !build.overlay.is_empty();
                    let table = if is_detour {
                        table.clone()
                    } else {
                        self.cache.store(&build.metric, goal, table.clone())
                    };
                    built
                        .lock()
                        .insert((build.metric.key(), goal.key(), is_detour), (table, build.overlay.clone()));
                }
                waiting.lock().extend((!is_finished).then_some(build));
            }
        };
        if is_alone {
            work(0)
        } else {
            host.share(&work)
        }
        built.into_inner()
    }
}

fn next_need(trip: &Trip, pose: Pose, is_guided: bool) -> Option<Need> {
    let Some(steps) = &trip.steps else { return Some(Need::Steps) };
    // The plan itself sees the traffic on a short trip, and all the way to a kept goal.
    let is_long = || trip.purpose == Purpose::Visit && steps.get(pose) > Cost::from(SHORT_TRIP) * EVEN_STEP;
    match (trip.has_own_guide, trip.needs_detour) {
        (false, _) if is_guided && is_long() => Some(Need::GuidedRoute),
        (false, _) => Some(Need::Route),
        (true, needs_detour) => needs_detour.then_some(Need::Detour),
    }
}
