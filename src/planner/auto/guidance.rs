//! Edge costs that see traffic beyond the window, so that nobody has to draw lanes by hand.

use std::sync::Arc;

use super::lanes;
use crate::layout::distance::Metric;
use crate::layout::{DistanceCache, Graph, VertexId};
use crate::planner::roster::{Record, Roster};
use crate::planner::{Goal, Part, PlannerSettings};

/// What a wait, or a move along a typical edge with no traffic, costs.
pub(super) const STEP: u32 = 16;
const HEAVIEST_EDGE: f32 = 4000.0;

const TICKS_BETWEEN_UPDATES: u32 = 16;
/// What is left of the counts after each update, so that they look back about 100 ticks.
const MEMORY: f32 = 0.85;
/// The counts start as this many ticks of an empty floor, so that a few moves do not sway them.
const EMPTY_TICKS: f32 = 10.0;
/// Extra steps for an edge: against its lane, by the share of the floor that is taken;
const AGAINST_LANE: f32 = 0.7;
/// the same again while little has been observed;
const AGAINST_LANE_AT_FIRST: f32 = 1.0;
/// by the moves a tick in the other direction;
const ONCOMING: f32 = 0.7;
/// by the square of the share of ticks in which its target is taken;
const CROWDED: f32 = 0.3;
/// and by the share in which an agent waits there.
const QUEUED: f32 = 1.5;

pub(in crate::planner) struct Guidance {
    /// Travel times and the operator's lane costs alone.
    pub(in crate::planner) base: Arc<Metric>,
    /// The same, with what the traffic adds.
    pub(in crate::planner) current: Arc<Metric>,
    /// Whether every edge's base weight is one step.
    pub(in crate::planner) is_uniform: bool,
    against_lane: Vec<bool>,
    /// Fading counts of the moves along each edge, the waits on each vertex, and the ticks.
    moves: Vec<f32>,
    waits: Vec<f32>,
    ticks_seen: f32,
    /// `None` if the flow is not to be followed.
    ticks_until_update: Option<u32>,
}

impl Guidance {
    pub(in crate::planner) fn new(hops: &Metric, roster: &Roster, settings: &PlannerSettings) -> Self {
        let graph = hops.graph();
        let base = Arc::new(hops.reweighted(base_weights(graph)));
        let has_lanes = !settings.without.contains(&Part::Lanes);
        let mut guidance = Self {
            is_uniform: base.weights().iter().all(|&weight| u32::from(weight) == STEP),
            current: base.clone(),
            base,
            against_lane: if has_lanes { lanes::contraflow(graph) } else { vec![false; graph.edges().len()] },
            moves: vec![0.0; graph.edges().len()],
            waits: vec![0.0; graph.vertex_count()],
            ticks_seen: EMPTY_TICKS,
            ticks_until_update: (!settings.without.contains(&Part::Flow)).then_some(TICKS_BETWEEN_UPDATES),
        };
        guidance.current = Arc::new(guidance.with_traffic(roster));
        guidance
    }

    /// Counts a tick's moves. Time stands still while there is no traffic.
    pub(in crate::planner) fn observe(&mut self, roster: &Roster, targets: &[VertexId]) {
        if !roster.records.iter().any(is_traffic) {
            return;
        }
        for (record, &to) in roster.records.iter().zip(targets).filter(|(record, _)| is_traffic(record)) {
            match self.base.graph().edge_index(record.agent.position, to) {
                Some(edge) => self.moves[edge] += 1.0,
                None => self.waits[to.index()] += 1.0,
            }
        }
        self.ticks_seen += 1.0;
        self.ticks_until_update = self.ticks_until_update.map(|ticks| ticks.saturating_sub(1));
    }

    /// Renews the costs if that is due. An agent keeps the ones that it started its trip with.
    pub(in crate::planner) fn update(&mut self, roster: &Roster, cache: &DistanceCache) {
        if self.ticks_until_update != Some(0) {
            return;
        }
        self.ticks_until_update = Some(TICKS_BETWEEN_UPDATES);
        let renewed = self.with_traffic(roster);
        if renewed.key() != self.current.key() {
            let old = std::mem::replace(&mut self.current, Arc::new(renewed));
            cache.retire(old.key());
        }
        self.moves.iter_mut().chain(&mut self.waits).for_each(|count| *count *= MEMORY);
        self.ticks_seen = EMPTY_TICKS + (self.ticks_seen - EMPTY_TICKS) * MEMORY;
    }

    fn with_traffic(&self, roster: &Roster) -> Metric {
        let graph = self.base.graph();
        let density = roster.records.iter().filter(|record| is_traffic(record)).count() as f32
            / graph.vertex_count() as f32;
        let lane_cost = density * (AGAINST_LANE + AGAINST_LANE_AT_FIRST * EMPTY_TICKS / self.ticks_seen);
        let entry_cost = |vertex: VertexId| {
            let waits = self.waits[vertex.index()] / self.ticks_seen;
            let taken =
                waits + graph.incoming(vertex).map(|edge| self.moves[edge]).sum::<f32>() / self.ticks_seen;
            CROWDED * taken * taken + QUEUED * waits
        };
        let entry_costs: Vec<f32> = graph.vertices().map(entry_cost).collect();
        let weights = graph.edges().iter().enumerate().map(|(index, edge)| {
            let oncoming = graph.edge_index(edge.target, edge.source).map_or(0.0, |back| self.moves[back]);
            let steps = lane_cost * f32::from(self.against_lane[index])
                + ONCOMING * oncoming / self.ticks_seen
                + entry_costs[edge.target.index()];
            self.base.weights()[index] + (steps * STEP as f32 + 0.5) as u16
        });
        self.base.reweighted(weights.collect())
    }
}

/// Only visits make lasting traffic. An agent with a kept goal makes one trip.
fn is_traffic(record: &Record) -> bool {
    matches!(record.agent.goal, Goal::Visit(_))
}

/// Each edge's travel time and lane cost, with the median travel time as one step.
fn base_weights(graph: &Graph) -> Vec<u16> {
    let mut times: Vec<f32> = graph.edges().iter().map(|edge| edge.travel_time).collect();
    let middle = times.len() / 2;
    let typical =
        if times.is_empty() { 1.0 } else { *times.select_nth_unstable_by(middle, f32::total_cmp).1 };
    let weight = |time: f32, lane_cost: f32| {
        (time / typical * lane_cost * STEP as f32).round().clamp(1.0, HEAVIEST_EDGE) as u16
    };
    graph.edges().iter().map(|edge| weight(edge.travel_time, edge.lane_cost)).collect()
}
