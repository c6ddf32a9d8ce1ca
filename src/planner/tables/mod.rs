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
#[derive(Clone, Copy, PartialEq, Eq)]
enum Need {
    Steps,
    Guide,
    Detour,
}

/// A table's metric, whether it goes round closures, and its goal.
type Key = (u64, bool, u64);

/// Finished tables, each with what it goes round.
type Built = FxHashMap<Key, (Arc<DistanceTable>, Arc<Overlay>)>;

/// A table that an agent lacks.
struct Order<'t> {
    /// Whether the agent can move without it.
    can_wait: bool,
    key: Key,
    metric: Arc<Metric>,
    goal: &'t GoalSet,
}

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
        let mut built = Built::default();
        loop {
            let trips = records.iter_mut().filter_map(|record| Some((record.trip.as_mut()?, record.pose)));
            let missing: Vec<_> =
                trips.filter_map(|(trip, pose)| self.hand_out(trip, pose, conditions, &built)).collect();
            if missing.is_empty() {
                self.unfinished.clear();
                return true;
            }
            if budget.check() {
                return false;
            }
            self.order(missing, conditions);
            built = self.build(budget);
        }
    }

    /// What a trip needs next, and in which metric.
    fn next_need(&self, trip: &mut Trip, pose: Pose, conditions: Conditions) -> Option<(Need, Arc<Metric>)> {
        let Some(steps) = &trip.steps else { return Some((Need::Steps, self.even.clone())) };
        if trip.has_own_guide {
            return trip.needs_detour.then(|| (Need::Detour, self.base.clone()));
        }
        // The plan itself sees the traffic on a short trip, and all the way to a kept goal. Chains see less far.
        let short = if self.even.model().is_turning() { 0 } else { Cost::from(SHORT_TRIP) };
        let is_long = trip.purpose == Purpose::Visit && steps.get(pose) > short * EVEN_STEP;
        let chosen = || conditions.guided.filter(|_| is_long).unwrap_or(&self.base).clone();
        Some((Need::Guide, trip.metric.get_or_insert_with(chosen).clone()))
    }

    /// Gives a trip the tables that are ready, and returns the next that it lacks.
    fn hand_out<'t>(
        &self,
        trip: &'t mut Trip,
        pose: Pose,
        conditions: Conditions,
        built: &Built,
    ) -> Option<Order<'t>> {
        loop {
            let (need, metric) = self.next_need(trip, pose, conditions)?;
            let key = (metric.key(), need == Need::Detour, trip.goal.key());
            let fresh = built.get(&key);
            let known = match need {
                Need::Guide if metric.is_even() => trip.steps.clone(),
                Need::Steps | Need::Guide if fresh.is_none() => self.cache.get(&metric, &trip.goal),
                _ => fresh.map(|(table, _)| table.clone()),
            };
            let Some(table) = known else {
                return Some(Order { can_wait: trip.guide().is_some(), key, metric, goal: &trip.goal });
            };
            match need {
                Need::Steps => {
                    if self.base.is_even() {
                        trip.set_guide(Guide::new(metric.clone(), table.clone()), pose);
                    }
                    trip.steps = Some(table);
                }
                Need::Guide => {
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

    /// Drops the builds that nobody waits for, and starts new ones unless others are as urgent.
    fn order(&mut self, mut missing: Vec<Order>, conditions: Conditions) {
        let mut can_wait = FxHashMap::default();
        missing.iter().for_each(|order| *can_wait.entry(order.key).or_insert(true) &= order.can_wait);
        let urgency = |build: &Build| {
            build.goals.iter().filter_map(|goal| Some(!can_wait.get(&key_of(build, goal))?)).max()
        };
        self.unfinished.retain(|build| urgency(build).is_some());
        let is_urgent = missing.iter().any(|order| !order.can_wait);
        if self.unfinished.iter().any(|build| urgency(build) >= Some(is_urgent)) {
            return;
        }
        let mut seen = FxHashSet::default();
        missing.retain(|order| order.can_wait != is_urgent && seen.insert(order.key));
        missing.truncate(TABLES_AT_ONCE);
        missing.sort_by_key(|order| (order.key.0, order.key.1));
        let is_alike = |a: &Order, b: &Order| {
            (a.key.0, a.key.1) == (b.key.0, b.key.1) && (!a.key.1 || a.goal.stops() == b.goal.stops())
        };
        for batch in missing.chunk_by(is_alike).flat_map(|alike| alike.chunks(BATCH)).rev() {
            let overlay = if batch[0].key.1 { conditions.overlay.clone() } else { Arc::default() };
            let goals = batch.iter().map(|order| order.goal.clone()).collect();
            self.unfinished.push(Build::new(batch[0].metric.clone(), overlay, goals));
        }
    }

    /// Works on the unfinished builds, the last first, and returns the tables that are finished.
    fn build(&mut self, budget: &mut Budget) -> Built {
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
                    built.lock().insert(key_of(&build, goal), (table, build.overlay.clone()));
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

fn key_of(build: &Build, goal: &GoalSet) -> Key {
    (build.metric.key(), !build.overlay.is_empty(), goal.key())
}
