//! One agent's distances to its goal, and what its actions cost.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::metric::Weights;
use super::{Cost, DistanceTable, EVEN_STEP, Metric, UNREACHABLE};
use crate::motion::{Action, Floor, GoalSet, Pose};

/// In waits: a table of its own is given up only for a shortcut that saves more than this.
const LEAST_SHORTCUT: Cost = 8;
/// After more moves than this have reopened, starting afresh is quicker than judging each.
const MOST_MOVES_TO_JUDGE: usize = 256;

/// A shared table of the open floor, with this agent's repairs for what is closed.
pub(crate) struct Guide {
    metric: Arc<Metric>,
    table: Arc<DistanceTable>,
    /// Distances that are longer than the table says.
    pub(super) raised: FxHashMap<Pose, Cost>,
    /// The shared table, while one that was built round a large closure takes its place.
    undiverted: Option<(Arc<Metric>, Arc<DistanceTable>)>,
}

/// A guide's numbers at hand, in the form that nearly all have. The searches read nothing more often.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub guide: &'a Guide,
    /// Each is empty where the guide must be asked.
    distances: &'a [u16],
    weights: &'a [u16],
    unit: Cost,
}

impl Reader<'_> {
    /// See [`Guide::distance`].
    #[inline(always)]
    pub fn distance(&self, pose: Pose) -> Cost {
        match self.distances.get(pose.index()) {
            Some(&distance) if distance != u16::MAX => Cost::from(distance) * self.unit,
            _ => self.guide.distance(pose),
        }
    }

    /// See [`Guide::move_cost`].
    #[inline(always)]
    pub fn move_cost(&self, action: Action, edge: usize) -> Cost {
        match self.weights.get(edge) {
            Some(&weight) => weight.into(),
            None if self.unit == EVEN_STEP => EVEN_STEP,
            None => self.guide.move_cost(action, edge),
        }
    }
}

impl Guide {
    pub fn reader(&self) -> Reader<'_> {
        let (distances, unit) = self.table.narrow();
        let weights = match &self.metric.weights {
            Weights::Narrow(weights) if !self.metric.has_short_lanes => &weights[..],
            _ => &[],
        };
        Reader { guide: self, distances: if self.raised.is_empty() { distances } else { &[] }, weights, unit }
    }

    pub fn new(metric: Arc<Metric>, table: Arc<DistanceTable>) -> Self {
        Self { metric, table, raised: FxHashMap::default(), undiverted: None }
    }

    #[inline]
    pub fn metric(&self) -> &Metric {
        &self.metric
    }

    /// Whether its distances are whole steps, and never too long.
    #[inline]
    pub fn counts_steps(&self) -> bool {
        self.metric.is_even() && self.undiverted.is_none()
    }

    #[inline(never)]
    pub fn distance(&self, pose: Pose) -> Cost {
        let raised = if self.raised.is_empty() { None } else { self.raised.get(&pose) };
        raised.copied().unwrap_or_else(|| self.table.get(pose))
    }

    /// What a move costs: its lane's weight, but never less than the waits that would lose as many
    /// ticks. So the cheapest route is the shortest, and yet no driving about is cheaper than a wait.
    #[inline(never)]
    pub fn move_cost(&self, action: Action, edge: usize) -> Cost {
        let weight = self.metric.weight(edge);
        if self.metric.has_short_lanes { weight.max(self.cost_in_ticks(action, weight)) } else { weight }
    }

    fn cost_in_ticks(&self, Action { from, to }: Action, weight: Cost) -> Cost {
        let (before, after) = (self.distance(from), self.distance(to));
        let is_raised = |pose| self.raised.contains_key(&pose);
        let ticks_lost = match self.table.ticks.as_ref().filter(|_| !is_raised(from) && !is_raised(to)) {
            _ if weight + after <= before || before == UNREACHABLE => return 0,
            Some(ticks) => (1 + ticks.get(to.index())).saturating_sub(ticks.get(from.index())),
            // There and back.
            None => 2 * Cost::from(after >= before),
        };
        (ticks_lost * self.metric.wait() + before).saturating_sub(after)
    }

    /// The poses of a cheapest way after `start`. It ends on the goal, or where a distance is wrong.
    pub fn way<'a>(
        &'a self,
        floor: Floor<'a>,
        goal: &'a GoalSet,
        start: Pose,
    ) -> impl Iterator<Item = Pose> + 'a {
        let reader = self.reader();
        let next = move |&(here, distance): &(Pose, Cost)| {
            for (to, edge) in floor.actions(here, Some(goal), 0) {
                if let Some(edge) = edge
                    && let left = reader.distance(to)
                    && left < distance
                    && self.metric.weight(edge) + left <= distance
                {
                    return (distance < UNREACHABLE).then_some((to, left));
                }
            }
            None
        };
        std::iter::successors(Some((start, self.distance(start))), next).skip(1).map(|(pose, _)| pose)
    }

    /// Takes a table that was built round what is closed, until a shortcut reopens.
    pub fn divert(&mut self, metric: Arc<Metric>, table: Arc<DistanceTable>) {
        let before = (std::mem::replace(&mut self.metric, metric), std::mem::replace(&mut self.table, table));
        self.undiverted.get_or_insert(before);
        self.raised = FxHashMap::default();
    }

    /// Drops the repairs that the moves with these numbers, now open again, make wrong.
    pub fn reopen(&mut self, edges: &[usize]) {
        let has_shortcut = |guide: &Self, least: Cost| {
            let saves = |&edge: &usize| {
                let Action { from, to } = guide.metric.model().action(edge);
                guide.metric.weight(edge) + guide.distance(to) + least < guide.distance(from)
            };
            edges.len() > MOST_MOVES_TO_JUDGE || edges.iter().any(saves)
        };
        if !self.raised.is_empty() && has_shortcut(self, 0) {
            self.raised = FxHashMap::default();
        }
        if self.undiverted.is_some() && has_shortcut(self, LEAST_SHORTCUT * self.metric.wait()) {
            self.forget_closures();
        }
    }

    /// Goes back to the distances of the open floor.
    pub fn forget_closures(&mut self) {
        self.raised = FxHashMap::default();
        if let Some(shared) = self.undiverted.take() {
            (self.metric, self.table) = shared;
        }
    }
}
