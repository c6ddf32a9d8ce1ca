//! Lane costs that see traffic beyond the window, so that nobody has to draw lanes by hand.

mod lanes;
mod queue;

use std::sync::Arc;

pub(in crate::planner) use self::lanes::contraflow;
pub(super) use self::queue::line_up;
use crate::layout::VertexId;
use crate::motion::distance::{DistanceCache, Metric};
use crate::planner::roster::{Purpose, Record, Roster};
use crate::planner::tuning::{
    AGAINST_LANE, AGAINST_LANE_AT_FIRST, CROWDED, EMPTY_TICKS, FLOW_MEMORY, LEAST_DENSITY, LEAST_TRAFFIC,
    MOST_AGENTS_UNGUIDED, ONCOMING, QUEUED, TICKS_BETWEEN_UPDATES,
};
use crate::planner::{Part, PlannerSettings};

pub(in crate::planner) struct Guidance {
    base: Arc<Metric>,
    uses_lanes: bool,
    uses_flow: bool,
    /// Whether the plans have needed it lately, once that is known.
    is_wanted: Option<bool>,
    /// Nothing until there is traffic to guide.
    flow: Option<Flow>,
    current: Option<Arc<Metric>>,
}

/// What is known of the traffic, by the layout's edges and vertices.
struct Flow {
    against_lane: Vec<bool>,
    /// Fading counts of the moves along each edge, the waits on each vertex, and the ticks.
    moves: Vec<f32>,
    waits: Vec<f32>,
    ticks_seen: f32,
    ticks_since_update: u32,
}

impl Guidance {
    pub fn new(base: Arc<Metric>, settings: &PlannerSettings) -> Self {
        let [uses_lanes, uses_flow] = [Part::Lanes, Part::Flow].map(|part| settings.uses(part));
        Self { base, uses_lanes, uses_flow, is_wanted: None, flow: None, current: None }
    }

    /// The costs with what the traffic adds, if there is enough of it to heed.
    pub fn metric(&mut self, roster: &Roster) -> Option<&Arc<Metric>> {
        let (lanes, traffic) = (self.base.model().lanes(), count_traffic(roster));
        let is_busy =
            traffic >= LEAST_TRAFFIC && traffic as f32 >= LEAST_DENSITY * lanes.vertex_count() as f32;
        if !is_busy || !self.is_wanted.unwrap_or(traffic > MOST_AGENTS_UNGUIDED) {
            return None;
        }
        let flow = self.flow.get_or_insert_with(|| Flow {
            against_lane: if self.uses_lanes {
                lanes::contraflow(lanes)
            } else {
                vec![false; lanes.edges().len()]
            },
            moves: vec![0.0; lanes.edges().len()],
            waits: vec![0.0; lanes.vertex_count()],
            ticks_seen: EMPTY_TICKS,
            ticks_since_update: 0,
        });
        Some(self.current.get_or_insert_with(|| Arc::new(flow.metric(&self.base, traffic))))
    }

    /// Counts the moves that were just sent. Time stands still while there is no traffic.
    pub fn observe(&mut self, roster: &Roster, is_wanted: Option<bool>) {
        self.is_wanted = is_wanted;
        let Some(flow) = self.flow.as_mut().filter(|_| roster.records.iter().any(is_traffic)) else { return };
        let model = self.base.model();
        for record in roster.records.iter().filter(|record| is_traffic(record)) {
            let to = model.vertex(record.sent_to.unwrap_or(record.pose));
            match model.lanes().edge_index(record.agent.position, to) {
                Some(edge) => flow.moves[edge] += 1.0,
                None => flow.waits[to.index()] += 1.0,
            }
        }
        flow.ticks_seen += 1.0;
        flow.ticks_since_update = flow.ticks_since_update.saturating_add(1);
    }

    /// Renews the costs if that is due. An agent keeps the ones that it started its trip with.
    pub fn renew(&mut self, roster: &Roster, cache: &DistanceCache) {
        let is_due = |flow: &&mut Flow| self.uses_flow && flow.ticks_since_update >= TICKS_BETWEEN_UPDATES;
        let Some(flow) = self.flow.as_mut().filter(is_due) else { return };
        let renewed = Arc::new(flow.metric(&self.base, count_traffic(roster)));
        let key = renewed.key();
        if let Some(old) =
            self.current.replace(renewed).filter(|old| old.key() != key && old.key() != self.base.key())
        {
            cache.retire(old.key());
        }
        flow.moves.iter_mut().chain(&mut flow.waits).for_each(|count| *count *= FLOW_MEMORY);
        flow.ticks_seen = EMPTY_TICKS + (flow.ticks_seen - EMPTY_TICKS) * FLOW_MEMORY;
        flow.ticks_since_update = 0;
    }
}

impl Flow {
    fn metric(&self, base: &Metric, traffic: usize) -> Metric {
        let lanes = base.model().lanes();
        let density = traffic as f32 / lanes.vertex_count() as f32;
        let lane_cost = density * (AGAINST_LANE + AGAINST_LANE_AT_FIRST * EMPTY_TICKS / self.ticks_seen);
        let entry_cost = |vertex: VertexId| {
            let waits = self.waits[vertex.index()] / self.ticks_seen;
            let taken =
                waits + lanes.incoming(vertex).map(|edge| self.moves[edge]).sum::<f32>() / self.ticks_seen;
            CROWDED * taken * taken + QUEUED * waits
        };
        let entry_costs: Vec<f32> = lanes.vertices().map(entry_cost).collect();
        base.with_delays(|edge| {
            if base.model().is_turn(base.model().action(edge)) {
                return 0.0;
            }
            let index = base.model().lane(edge);
            let lane = &lanes.edges()[index];
            let oncoming = lanes.edge_index(lane.target, lane.source).map_or(0.0, |back| self.moves[back]);
            lane_cost * f32::from(self.against_lane[index])
                + ONCOMING * oncoming / self.ticks_seen
                + entry_costs[lane.target.index()]
        })
    }
}

/// Only visits make lasting traffic. An agent with a kept goal makes one trip.
fn is_traffic(record: &Record) -> bool {
    record.trip.as_ref().is_some_and(|trip| trip.purpose == Purpose::Visit)
}

fn count_traffic(roster: &Roster) -> usize {
    roster.records.iter().filter(|record| is_traffic(record)).count()
}
