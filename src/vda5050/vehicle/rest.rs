//! Where a vehicle stands, and whether it has left that place.

use crate::vda5050::kinds::Kind;
use crate::vda5050::messages::{Position, State};
use crate::vda5050::roadmap::{NodeId, Roadmap, Spot, bend, distance};

/// In radians. The server keeps room for a body that is turned half as far.
const TURNED: f64 = 0.1;

pub(super) struct Rest {
    pub spot: Spot,
    pub position: Option<Position>,
    pub order_id: String,
    last_node_id: String,
    /// It has driven here, so the layout's actions on this node have run.
    pub has_run_node_actions: bool,
}

impl Rest {
    pub fn new(spot: Spot, state: &State) -> Self {
        let (order_id, last_node_id) = (state.order_id.clone(), state.last_node_id.clone());
        Self {
            spot,
            position: state.position().cloned(),
            order_id,
            last_node_id,
            has_run_node_actions: false,
        }
    }

    pub fn is_left(&self, state: &State, kind: &Kind, tolerance: f64) -> bool {
        let has_moved = match (&self.position, state.position()) {
            (Some(then), Some(now)) => {
                then.map_id != now.map_id
                    || distance(then.point(), now.point()) > tolerance
                    || (!kind.is_round && bend(then.theta, now.theta) > TURNED)
            }
            (None, None) => self.last_node_id != state.last_node_id,
            _ => true,
        };
        has_moved || state.driving || state.has_nodes()
    }

    /// Whether a release with these nodes starts here.
    pub fn starts(&self, nodes: &[NodeId]) -> bool {
        match self.spot {
            Spot::On(node) => nodes[0] == node,
            Spot::Between(source, target) => {
                nodes[0] == source && nodes.get(1).is_none_or(|&next| next == target)
            }
            Spot::Near(_) => false,
        }
    }
}

/// The node that a vehicle has last reported, and the next one of the base that it had then.
#[derive(Clone, Copy, Default)]
pub(super) struct Bearing(Option<(NodeId, NodeId)>);

impl Bearing {
    pub fn note(&mut self, state: &State, roadmap: &Roadmap) {
        let last = roadmap.named(&state.last_node_id);
        let mut ahead = state.base().filter_map(|node| roadmap.named(&node.node_id));
        let next = ahead.find(|&node| Some(node) != last);
        self.0 = last.zip(next).or(self.0.filter(|&(known, _)| Some(known) == last));
    }

    /// For a vehicle that gives no position. If it had a lane to drive, it may be anywhere on that.
    pub fn locate(self, state: &State, roadmap: &Roadmap, tolerance: f64) -> Option<Spot> {
        let last = roadmap.named(&state.last_node_id).filter(|_| !state.is_lost())?;
        match self.0.filter(|&(source, target)| roadmap.lane(source, target).is_some()) {
            Some((source, target)) => Some(Spot::Between(source, target)),
            None => (state.distance_since_last_node <= tolerance).then_some(Spot::On(last)),
        }
    }
}
