//! What is known of the traffic, and the lane costs that follow from it.

use super::capacity::Capacity;
use super::lanes::contraflow;
use crate::layout::{Graph, VertexId};
use crate::motion::distance::Metric;
use crate::motion::{Action, Model};
use crate::planner::tuning::{
    AGAINST_LANE, AGAINST_LANE_AT_FIRST, CROWDED, EMPTY_TICKS, FAINT_FLOW, ONCOMING, QUEUED,
    REHEARSAL_MEMORY, REHEARSED_PACE, TICKS_PER_REHEARSAL, TURNING_AGAINST_STREAM, TURNING_CROWDED,
    TURNING_ONCOMING, TURNING_QUEUED,
};

/// By the layout's edges and vertices.
pub(super) struct Flow {
    against_lane: Vec<bool>,
    capacity: Option<Capacity>,
    /// Fading counts of the moves along each edge, the waits on each vertex, and the ticks.
    moves: Vec<f32>,
    waits: Vec<f32>,
    pub ticks_seen: f32,
}

/// What each kind of traffic adds to a move, in waits. See [`AGAINST_LANE`] and what follows it.
struct Surcharges {
    oncoming: f32,
    crowded: f32,
    queued: f32,
    against_stream: f32,
    /// For every move that is not a turn. It takes two cells, where a turn takes one.
    driving: f32,
}

impl Surcharges {
    fn of(capacity: Option<Capacity>, traffic: usize) -> Self {
        let Some(congestion) = capacity.map(|capacity| capacity.congestion(traffic)) else {
            return Self {
                oncoming: ONCOMING,
                crowded: CROWDED,
                queued: QUEUED,
                against_stream: 0.0,
                driving: 0.0,
            };
        };
        Self {
            oncoming: ONCOMING.max(TURNING_ONCOMING * congestion),
            crowded: TURNING_CROWDED,
            queued: QUEUED.max(TURNING_QUEUED * congestion),
            against_stream: TURNING_AGAINST_STREAM * congestion,
            driving: congestion,
        }
    }
}

impl Flow {
    pub fn new(lanes: &Graph, uses_lanes: bool, capacity: Option<Capacity>) -> Self {
        Self {
            capacity,
            against_lane: if uses_lanes { contraflow(lanes) } else { vec![false; lanes.edges().len()] },
            moves: vec![0.0; lanes.edges().len()],
            waits: vec![0.0; lanes.vertex_count()],
            ticks_seen: EMPTY_TICKS,
        }
    }

    /// Counts a step this many `times`. A turn counts as a wait.
    pub fn count(&mut self, lanes: &Graph, (from, to): (VertexId, VertexId), times: f32) {
        match lanes.edge_index(from, to) {
            Some(edge) => self.moves[edge] += times,
            None => self.waits[to.index()] += times,
        }
    }

    /// Counts `actions` as a few ticks of this much `traffic`.
    pub fn count_sample(&mut self, model: &Model, actions: &[Action], traffic: usize) {
        self.fade(REHEARSAL_MEMORY);
        let times = traffic as f32 * REHEARSED_PACE * TICKS_PER_REHEARSAL / actions.len() as f32;
        for action in actions {
            self.count(model.lanes(), (model.vertex(action.from), model.vertex(action.to)), times);
        }
        self.ticks_seen += TICKS_PER_REHEARSAL;
    }

    /// Leaves this share of every count.
    pub fn fade(&mut self, memory: f32) {
        self.moves.iter_mut().chain(&mut self.waits).for_each(|count| *count *= memory);
        self.ticks_seen = EMPTY_TICKS + (self.ticks_seen - EMPTY_TICKS) * memory;
    }

    pub fn metric(&self, base: &Metric, traffic: usize) -> Metric {
        let (model, lanes) = (base.model(), base.model().lanes());
        let density = traffic as f32 / lanes.vertex_count() as f32;
        let lane_cost = density * (AGAINST_LANE + AGAINST_LANE_AT_FIRST * EMPTY_TICKS / self.ticks_seen);
        let surcharges = Surcharges::of(self.capacity, traffic);
        let entry_cost = |vertex: VertexId| {
            let waits = self.waits[vertex.index()] / self.ticks_seen;
            let taken =
                waits + lanes.incoming(vertex).map(|edge| self.moves[edge]).sum::<f32>() / self.ticks_seen;
            surcharges.crowded * taken * taken + surcharges.queued * waits + surcharges.driving
        };
        let entry_costs: Vec<f32> = lanes.vertices().map(entry_cost).collect();
        base.with_delays(|edge| {
            if model.is_turn(model.action(edge)) {
                return 0.0;
            }
            let index = model.lane(edge);
            let lane = &lanes.edges()[index];
            let oncoming = lanes.edge_index(lane.target, lane.source).map_or(0.0, |back| self.moves[back]);
            let oncoming_share = oncoming / (oncoming + self.moves[index] + FAINT_FLOW * self.ticks_seen);
            lane_cost * f32::from(self.against_lane[index])
                + surcharges.oncoming * oncoming / self.ticks_seen
                + entry_costs[lane.target.index()]
                + surcharges.against_stream * oncoming_share
        })
    }
}
