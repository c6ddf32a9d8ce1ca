//! What the graph formats share: lanes with a length and a speed limit, stations and zones.

use std::collections::BTreeMap;

use super::curves::Curves;
use super::groups::Groups;
use super::notes::Notes;
use super::site_rules::SiteRules;
use crate::layout::geometry::{Point, distance};
use crate::layout::roadmap::Details;
use crate::layout::{
    EdgeOptions, LaneRule, Layout, LayoutBuilder, LayoutError, Region, Scope, VertexId, limits,
};

/// The least speed, in m/s, that is assumed for a lane without a limit.
const FREE_SPEED: f64 = 1.0;

/// One direction of a lane.
#[derive(Clone, Copy)]
pub(super) struct Lane {
    pub(super) source: VertexId,
    pub(super) target: VertexId,
    /// In metres.
    pub(super) length: f64,
    /// In m/s, above 0.
    pub(super) speed_limit: Option<f64>,
    /// The factor on its travel time that deters from it.
    pub(super) cost: Option<f64>,
    pub(super) locked: bool,
    /// Whether it runs against the direction in which the file draws it.
    pub(super) is_reverse: bool,
    /// Where the file has it.
    pub(super) line: usize,
}

#[derive(Default)]
pub(super) struct Site {
    pub(super) builder: LayoutBuilder,
    /// Each with the points between its ends.
    lanes: Vec<(Lane, Vec<Point>)>,
    stations: BTreeMap<String, Vec<VertexId>>,
    pub(super) groups: Groups,
    pub(super) curves: Curves,
    pub(super) no_waiting: Vec<VertexId>,
    pub(super) rules: SiteRules,
    /// Empty, or with an entry for each vertex and each lane.
    pub(super) details: Details,
    /// What only a fleet with vehicle types needs to know.
    pub(super) vehicle_notes: Notes,
}

impl Site {
    /// An open, straight lane without a speed limit.
    pub(super) fn straight(&self, source: VertexId, target: VertexId, line: usize) -> Lane {
        let length = distance(self.builder.position(source), self.builder.position(target));
        Lane { source, target, length, speed_limit: None, cost: None, locked: false, is_reverse: false, line }
    }

    pub(super) fn ends(&self, lane: &Lane) -> [Point; 2] {
        [lane.source, lane.target].map(|end| self.builder.position(end))
    }

    pub(super) fn add_lane(&mut self, lane: Lane, via: Vec<Point>) -> Result<(), LayoutError> {
        self.lanes.push((lane, via));
        limits::check(self.lanes.len(), limits::MAX_EDGES, "edges")
    }

    /// Adds a rule to the lane that was added last.
    pub(super) fn add_lane_rule(&mut self, scope: Scope<'_>, rule: LaneRule) {
        if let Some((lane, _)) = self.lanes.last() {
            self.rules.add_lane(self.lanes.len() - 1, lane, scope, rule);
        }
    }

    pub(super) fn add_to_station(&mut self, name: &str, vertex: VertexId) -> Result<(), LayoutError> {
        limits::check(name.len(), limits::MAX_NAME_BYTES, "bytes in a name")?;
        self.stations.entry(name.to_owned()).or_default().push(vertex);
        Ok(())
    }

    pub(super) fn build(mut self, notes: &mut Notes) -> Result<Layout, LayoutError> {
        // A lane without a limit is never slower than one with.
        let free_speed =
            self.lanes.iter().filter_map(|(lane, _)| lane.speed_limit).fold(FREE_SPEED, f64::max);
        let mut given = Vec::with_capacity(self.lanes.len());
        for (lane, via) in self.lanes {
            let seconds = lane.length / lane.speed_limit.unwrap_or(free_speed);
            given.push((lane, seconds));
            // Ends that differ only by rounding are one spot, and the builder chooses the time.
            let options =
                EdgeOptions::new((seconds > 1e-6).then_some(seconds), lane.cost).with_locked(lane.locked);
            self.builder
                .connect_via(lane.source, lane.target, via, options)
                .map_err(|error| error.at_line(lane.line))?;
        }
        let layout = self.rules.apply(self.builder.build()?, &given, &mut self.vehicle_notes);
        self.details.sort_edges(given.iter().map(|&(_, seconds)| seconds));
        let layout = layout.with_details(self.details);
        notes.vehicles.warnings = self.vehicle_notes.into_warnings();
        let dropped = given.len() - layout.graph().edges().len();
        if dropped > 0 {
            notes.warn(format!("edges that loop on one vertex or repeat another are left out: {dropped}"));
        }
        let stations = self.stations.into_iter().map(|(name, set)| Region::new(name, set)).collect();
        let zones = self.groups.into_zones(layout.graph());
        layout.with_stations(stations)?.with_zones(zones)?.with_no_waiting(self.no_waiting)
    }
}
