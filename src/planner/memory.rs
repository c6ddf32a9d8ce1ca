//! The most that a planner keeps from tick to tick, so that a server can refuse a fleet in good time.

use super::auto::most_reservation_bytes;
use super::{PlannerSettings, Policy};
use crate::motion::Model;

/// For each pose: an agent's steps, its route costs, and those round a large closure.
const EVEN_TABLE_BYTES: usize = 6;
/// Finer costs take up to 8 bytes, and come with the ticks of each route.
const UNEVEN_TABLE_BYTES: usize = 14;
/// Types multiply the poses and the moves, so what is kept for those then counts too. For each pose and thread:
/// a batch of tables in the making, and the marks of a search. For each move: a few sets of costs.
const SEARCH_BYTES: usize = 96;
const COST_BYTES: usize = 24;
/// For each pose of its type: the times to an agent's goal, and to the next.
const TIMED_TABLE_BYTES: usize = 4;

pub(crate) struct Memory {
    /// What its threads search with. The model is not counted: see [`Model::bytes`].
    pub fixed: usize,
    /// Its distance tables.
    pub per_agent: usize,
}

impl Memory {
    pub fn of(model: &Model, settings: &PlannerSettings, threads: usize) -> Self {
        let lanes = model.lanes().edges();
        let is_even =
            lanes.iter().all(|lane| lane.travel_time == lanes[0].travel_time && lane.lane_cost == 1.0);
        let reservations = if settings.policy == Policy::Auto {
            most_reservation_bytes(model.place_count(), threads)
        } else {
            0
        };
        let for_types = SEARCH_BYTES * threads * model.pose_count() + COST_BYTES * model.move_count();
        Self {
            fixed: reservations + if model.has_vehicles() { for_types } else { 0 },
            per_agent: model.pose_count() * if is_even { EVEN_TABLE_BYTES } else { UNEVEN_TABLE_BYTES },
        }
    }

    /// For a free-running fleet with vehicle types, which is planned in seconds.
    pub fn timed(model: &Model) -> Self {
        let poses = model.kinds().map(|vehicle| model.poses_of(vehicle).len()).max().unwrap_or(0);
        Self { fixed: 0, per_agent: poses * TIMED_TABLE_BYTES }
    }
}
