//! One order: its base as far as it is not yet driven, and the one update that is on its way.

use std::collections::VecDeque;
use std::time::Duration;

use serde_json::Value;

use crate::vda5050::messages::{State, VehicleError};
use crate::vda5050::roadmap::NodeId;

/// A node of the base.
pub(super) struct Stop {
    pub node: NodeId,
    /// The node's id, or that of a temporary node.
    pub id: String,
    /// Its number in the release. A node that is added for actions shares it with the one before.
    pub number: u64,
    pub sequence: i64,
    /// Of the lane that leads to it.
    pub length: f64,
    /// How early the vehicle may report it.
    pub deviation: f64,
    /// Whether the vehicle only turns to get here.
    pub is_turn: bool,
    /// Whether a vehicle that has stopped that far short of it leaves room for any other on the node before.
    pub has_room: bool,
    /// As it was published, for the update that starts on it.
    pub json: Value,
}

/// An update that the vehicle has not yet shown.
pub(super) struct Flight {
    pub body: Value,
    pub sent_at: Duration,
    pub tries: u32,
    /// How many of the vehicle's errors could have been taken for its refusal before it left.
    pub old_refusals: usize,
}

pub(super) struct Order {
    pub id: String,
    /// The one that the vehicle shows until it has taken this.
    pub previous_id: String,
    /// The latest that was published, or -1.
    pub update: i64,
    /// From the last that the vehicle is proven to have reached. Never empty.
    pub stops: VecDeque<Stop>,
    /// The sequence id of the furthest node that it has reported.
    pub reported: i64,
    /// The sequence id on which the base ends that it has acknowledged.
    pub acknowledged_end: Option<i64>,
    pub has_horizon: bool,
    pub flight: Option<Flight>,
}

/// Why an order cannot go on.
pub(super) enum Upset {
    Forgotten(&'static str),
    Refused { cause: String, action_id: Option<String> },
}

impl Order {
    pub fn start(&self) -> &Stop {
        &self.stops[0]
    }

    pub fn end(&self) -> &Stop {
        &self.stops[self.stops.len() - 1]
    }

    pub fn way(&self) -> Vec<NodeId> {
        self.stops.iter().map(|stop| stop.node).collect()
    }

    pub fn has_reported_its_end(&self) -> bool {
        self.flight.is_none() && self.reported == self.end().sequence
    }

    /// The errors that may be about the latest update.
    pub fn refusals<'a>(&self, state: &'a State) -> impl Iterator<Item = &'a VehicleError> {
        state.errors.iter().filter(|error| {
            match (error.reference("orderId"), error.reference("orderUpdateId")) {
                (Some(id), Some(update)) => id == self.id && update == self.update.to_string(),
                (Some(id), None) => id == self.id && error.is_a_refusal(),
                (None, _) => {
                    error.is_a_refusal() && error.reference("topic").is_none_or(|topic| topic == "order")
                }
            }
        })
    }

    /// Takes in the acknowledgement and the progress that a state shows.
    pub fn note(&mut self, state: &State) -> Result<(), Upset> {
        let is_this_order = state.order_id == self.id;
        if !is_this_order && (self.acknowledged_end.is_some() || state.order_id != self.previous_id) {
            let is_blank = state.order_id.is_empty();
            return Err(Upset::Forgotten(if is_blank {
                "it has lost its order"
            } else {
                "it shows another order"
            }));
        }
        if is_this_order && state.order_update_id == self.update {
            (self.flight, self.acknowledged_end) = (None, Some(self.end().sequence));
        }
        let refusals = self.refusals(state).count();
        if let Some(flight) = &mut self.flight {
            flight.old_refusals = flight.old_refusals.min(refusals);
            if refusals > flight.old_refusals
                && let Some(error) = self.refusals(state).last()
            {
                return Err(Upset::Refused {
                    cause: error.describe(),
                    action_id: error.reference("actionId"),
                });
            }
        }
        if !is_this_order {
            return Ok(());
        }
        // Right after it takes a new order, a vehicle still shows the last node of the one before.
        let sequence = state.last_node_sequence_id;
        let is_passed =
            self.stops.iter().any(|stop| stop.sequence == sequence && stop.id == state.last_node_id)
                && !state.node_states.iter().any(|node| node.sequence_id <= sequence);
        if is_passed {
            self.reported = self.reported.max(sequence);
        }
        // A vehicle may not count the node that it starts on as traversed.
        if self.acknowledged_end == Some(0) && state.base().next().is_none() {
            self.reported = self.reported.max(0);
        }
        if self.acknowledged_end.is_some_and(|end| self.reported < end) && state.base().next().is_none() {
            return Err(Upset::Forgotten("it has dropped its order"));
        }
        Ok(())
    }
}
