//! What routes pay besides time, and the span of time by which a floor's others are measured.

use std::sync::Arc;

use crate::motion::distance::TimeMetric;
use crate::motion::{Millis, Model, Timing};
use crate::planner::auto::contraflow;
use crate::planner::tuning::{
    AGAINST_TIMED_LANE, CALM_CROWDING, CROWDING_STEP, DRIVING_SURCHARGE, LEAST_TRAFFIC, LONGEST_HOP,
    MOST_AGAINST_TIMED_LANE, MOST_LANES_SAMPLED, SHORTEST_HOP,
};

/// How full a floor is, in steps. 0 needs no guidance, and any other is 2 or more.
pub(super) fn crowding(model: &Model, agents: usize) -> u32 {
    let density = agents as f32 / model.lanes().vertex_count() as f32;
    if agents < LEAST_TRAFFIC { 0 } else { ((density / CROWDING_STEP).round() as u32).max(2) }
}

pub(super) fn metric(model: &Arc<Model>, crowding: u32) -> TimeMetric {
    let lanes = model.lanes();
    let is_against = if crowding > 0 { contraflow(lanes) } else { Vec::new() };
    let doublings = crowding.saturating_sub(CALM_CROWDING) as f32;
    let against = (AGAINST_TIMED_LANE * doublings.exp2()).min(MOST_AGAINST_TIMED_LANE);
    let cheapest = lanes.edges().iter().map(|lane| lane.lane_cost).fold(1.0, f32::min);
    TimeMetric::new(model.clone(), |edge| {
        let (manoeuvre, lane) = (model.manoeuvre(edge), model.lane(edge));
        let guidance = if is_against.get(lane) == Some(&true) { against } else { 0.0 };
        let lane_cost = lanes.edges().get(lane).map_or(cheapest, |lane| lane.lane_cost) / cheapest;
        (1000.0 * manoeuvre.length / manoeuvre.speed * (lane_cost - 1.0 + guidance + DRIVING_SURCHARGE))
            as Millis
    })
}

/// What the median lane takes a vehicle from rest to rest, without a turn.
pub(super) fn hop(model: &Model) -> Millis {
    let sample = (0..model.move_count()).step_by(1 + model.move_count() / MOST_LANES_SAMPLED);
    let is_vehicle_on_lane = |&edge: &usize| {
        let action = model.action(edge);
        model.vehicle(action.from).is_some() && !model.is_turn(action)
    };
    let mut times: Vec<_> =
        sample.filter(is_vehicle_on_lane).map(|edge| Timing::of(model, edge).lane_alone()).collect();
    times.sort_unstable();
    times.get(times.len() / 2).map_or(SHORTEST_HOP, |&time| time.clamp(SHORTEST_HOP, LONGEST_HOP))
}
