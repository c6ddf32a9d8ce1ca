//! From a node that a vehicle reports to the one that it is proven to have reached.
//!
//! A vehicle may report a node anywhere within the allowed deviation, while the server frees all that lies
//! behind a node that it is told of.

use super::order::Order;
use crate::vda5050::kinds::Kind;
use crate::vda5050::messages::{Position, State};
use crate::vda5050::settings::Profile;

/// In metres. The server counts a smaller overlap as touching.
const ROUNDING: f64 = 0.001;

impl Order {
    /// Drops the stops that the vehicle has left behind, and says whether there were any.
    pub(super) fn prove(&mut self, state: &State, kind: &Kind, profile: &Profile) -> bool {
        let Some(reported) = self.stops.iter().position(|stop| stop.sequence == self.reported) else {
            return false;
        };
        let mut proven = reported;
        if self.stops[reported].is_turn && state.driving | state.is_halted() {
            proven = proven.saturating_sub(1);
        }
        // The type's margin covers this much.
        let mut short =
            self.shortfall(reported, state, kind, profile) - kind.margin.min(profile.position_tolerance);
        while proven > 0 && short > ROUNDING {
            short -= self.stops[proven].length;
            proven -= 1;
        }
        self.stops.drain(..proven);
        proven > 0
    }

    /// Whether it has reported a node that it is not yet proven to have reached.
    pub(super) fn awaits_proof(&self) -> bool {
        self.reported > self.start().sequence
    }

    /// How far the vehicle may still be from the stop that it has reported.
    fn shortfall(&self, reported: usize, state: &State, kind: &Kind, profile: &Profile) -> f64 {
        let (stop, tolerance) = (&self.stops[reported], profile.position_tolerance);
        let has_arrived = reported + 1 == self.stops.len() && !state.driving && !state.is_halted();
        let Some(position) = state.position() else {
            return match state.is_lost() {
                true => f64::INFINITY,
                false if stop.has_room || has_arrived => 0.0,
                false => stop.deviation,
            };
        };
        let far = kind.roadmap.distance_to_node(position, stop.node);
        let is_there = (!state.driving && far <= tolerance)
            || (has_arrived && stop.has_room && far <= stop.deviation + tolerance)
            || self.is_past(reported, position, kind, tolerance);
        if is_there { 0.0 } else { far }
    }

    /// Whether it is on the lane that leaves this stop, and not on the one that leads there.
    fn is_past(&self, index: usize, position: &Position, kind: &Kind, tolerance: f64) -> bool {
        let (node, roadmap) = (self.stops[index].node, &kind.roadmap);
        let before = self.stops.range(..index).rfind(|stop| stop.node != node);
        let after = self.stops.range(index..).find(|stop| stop.node != node);
        let distance = |lane| roadmap.distance_to_lane(position, lane);
        let from_incoming =
            before.and_then(|stop| roadmap.lane(stop.node, node)).map_or(f64::INFINITY, distance);
        let from_outgoing =
            after.and_then(|stop| roadmap.lane(node, stop.node)).map_or(f64::INFINITY, distance);
        from_outgoing <= tolerance && from_outgoing + ROUNDING < from_incoming
    }
}
