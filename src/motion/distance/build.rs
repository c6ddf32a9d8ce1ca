//! The tables for a batch of goals, made in slices that stop when time is up.

use std::sync::Arc;

use super::queue::Queue;
use super::sweep::{BATCH, Sweep, Swept};
use super::table::Numbers;
use super::ticks::Ticks;
use super::{DistanceTable, Metric, Worked};
use crate::motion::{GoalSet, Overlay};

/// Below this many goals, a breadth-first search for each beats one batch of sweeps.
const FEWEST_EVEN_GOALS_TO_SWEEP: usize = 8;
/// Each call does this much, about 0.1 ms, so that any budget gets a small floor's tables at once.
const LEAST_WORK: usize = 8192;

pub(crate) struct Build {
    pub metric: Arc<Metric>,
    /// What the distances go round. Tables for the cache have an empty one.
    pub overlay: Arc<Overlay>,
    /// The same, with the moves that these goals give no reason for.
    closed: Overlay,
    pub goals: Vec<GoalSet>,
    sweep: Option<Sweep>,
    queue: Option<Queue>,
    ticks: Option<Ticks>,
    /// Those of the goals that come after the finished `tables`, the next one last.
    distances: Vec<Numbers>,
    tables: Vec<Arc<DistanceTable>>,
}

impl Build {
    /// Goals that go round closures must have the same [stops](GoalSet::stops).
    pub fn new(metric: Arc<Metric>, overlay: Arc<Overlay>, goals: Vec<GoalSet>) -> Self {
        debug_assert!(goals.len() <= BATCH);
        let sweeps = !metric.is_even() || goals.len() >= FEWEST_EVEN_GOALS_TO_SWEEP;
        let sweep = sweeps.then(Sweep::default);
        let first = goals.first().filter(|_| !overlay.is_empty());
        Self {
            closed: first.map(|goal| overlay.for_goal(metric.model(), goal)).unwrap_or_default(),
            metric,
            overlay,
            goals,
            sweep,
            queue: None,
            ticks: None,
            distances: Vec::new(),
            tables: Vec::new(),
        }
    }

    /// Goes on from where the last call stopped, and returns whether all are finished.
    pub fn run(&mut self, worked: Worked) -> bool {
        let mut done = 0;
        let worked = &mut |work| {
            done += work;
            worked(work) && done >= LEAST_WORK
        };
        let (metric, overlay) = (&*self.metric, &self.closed);
        if let Some(sweep) = &mut self.sweep {
            match sweep.run(metric, overlay, &self.goals, worked) {
                Swept::Interrupted => return false,
                Swept::Unsuitable => {}
                Swept::Done(all) => self.distances.extend(all.into_iter().rev()),
            }
            self.sweep = None;
        }
        while let Some(goal) = self.goals.get(self.tables.len()) {
            if self.distances.is_empty() {
                let Some(distances) = self.queue.get_or_insert_default().run(metric, overlay, goal, worked)
                else {
                    return false;
                };
                (self.queue, self.distances) = (None, vec![distances]);
            }
            let mut ticks = None;
            if let Some(distances) = self.distances.last().filter(|_| metric.has_short_lanes) {
                ticks = self.ticks.get_or_insert_default().run(metric, overlay, distances, worked);
                if ticks.is_none() {
                    return false;
                }
                self.ticks = None;
            }
            let table = self.distances.pop().map(|distances| DistanceTable::new(metric, distances, ticks));
            self.tables.extend(table.map(Arc::new));
            if worked(metric.model().pose_count() / 256) {
                break;
            }
        }
        self.tables.len() == self.goals.len()
    }

    /// The tables that are finished, each with its goal.
    pub fn tables(&self) -> impl Iterator<Item = (&GoalSet, &Arc<DistanceTable>)> {
        self.goals.iter().zip(&self.tables)
    }
}
