//! What the graph formats share: lanes with a length and a speed limit, stations and zones.

use std::collections::BTreeMap;

use super::notes::Notes;
use crate::layout::{EdgeOptions, Layout, LayoutBuilder, LayoutError, Region, VertexId, limits};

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
    pub(super) locked: bool,
    /// Where the file has it.
    pub(super) line: usize,
}

#[derive(Default)]
pub(super) struct Site {
    pub(super) builder: LayoutBuilder,
    lanes: Vec<Lane>,
    stations: BTreeMap<String, Vec<VertexId>>,
    zones: BTreeMap<String, Vec<VertexId>>,
}

impl Site {
    /// An open, straight lane without a speed limit.
    pub(super) fn straight(&self, source: VertexId, target: VertexId, line: usize) -> Lane {
        let length = self.builder.distance(source, target);
        Lane { source, target, length, speed_limit: None, locked: false, line }
    }

    pub(super) fn add_lane(&mut self, lane: Lane) -> Result<(), LayoutError> {
        self.lanes.push(lane);
        limits::check(self.lanes.len(), limits::MAX_EDGES, "edges")
    }

    pub(super) fn add_to_station(&mut self, name: &str, vertex: VertexId) -> Result<(), LayoutError> {
        join(&mut self.stations, name, vertex)
    }

    /// To make a lane exclusive, add its target: an agent holds that for as long as it drives the lane.
    pub(super) fn add_to_zone(&mut self, name: &str, vertex: VertexId) -> Result<(), LayoutError> {
        join(&mut self.zones, name, vertex)
    }

    pub(super) fn build(mut self, notes: &mut Notes) -> Result<Layout, LayoutError> {
        // A lane without a limit is never slower than one with.
        let free_speed = self.lanes.iter().filter_map(|lane| lane.speed_limit).fold(FREE_SPEED, f64::max);
        for lane in &self.lanes {
            let seconds = lane.length / lane.speed_limit.unwrap_or(free_speed);
            // Ends that differ only by rounding are one spot, and the builder chooses the time.
            let options =
                EdgeOptions::new((seconds > 1e-6).then_some(seconds), None).with_locked(lane.locked);
            self.builder
                .connect(lane.source, lane.target, options)
                .map_err(|error| error.at_line(lane.line))?;
        }
        let layout = self.builder.build()?;
        let dropped = self.lanes.len() - layout.graph().edges().len();
        if dropped > 0 {
            notes.warn(format!("edges that loop on one vertex or repeat another are left out: {dropped}"));
        }
        let regions =
            |map: BTreeMap<_, _>| map.into_iter().map(|(name, set)| Region::new(name, set)).collect();
        layout.with_stations(regions(self.stations))?.with_zones(regions(self.zones))
    }
}

fn join(
    regions: &mut BTreeMap<String, Vec<VertexId>>,
    name: &str,
    vertex: VertexId,
) -> Result<(), LayoutError> {
    limits::check(name.len(), limits::MAX_NAME_BYTES, "bytes in a name")?;
    regions.entry(name.to_owned()).or_default().push(vertex);
    Ok(())
}
