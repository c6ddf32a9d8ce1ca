//! Puts physical robots on a floor, each where its type can drive.

use std::sync::Arc;

use fastrand::Rng;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::layout::{Layout, Point, VehicleId, VehicleType, VertexId};
use crate::sim::SimError;
use crate::sim::referee::Referee;
use crate::sim::vehicles::{Outfit, Roads, distance};

/// Between the turning circles of two robots at their starts, in metres.
const ELBOW_ROOM: f64 = 0.05;

/// Where robots of one type can stand, so that each can reach all the others' places.
pub(in crate::sim) struct Range {
    pub vehicle: Option<VehicleId>,
    /// Each vertex with a heading in which a lane arrives there. Sorted by vertex.
    poses: Vec<(VertexId, f64)>,
    reach: f64,
}

impl Range {
    pub fn new(layout: &Layout, vehicle: Option<VehicleId>, types: &[VehicleType]) -> Self {
        let network = Roads::new(layout, vehicle, types).network().into_iter();
        let mut poses =
            Vec::from_iter(network.map(|road| (road.target, road.headings.map_or(0.0, |ends| ends[1]))));
        poses.sort_by_key(|&(vertex, _)| vertex);
        Self { vehicle, poses, reach: vehicle.map_or(0.0, |vehicle| types[usize::from(vehicle)].reach()) }
    }

    pub fn vertices(&self) -> Vec<VertexId> {
        self.poses.chunk_by(|a, b| a.0 == b.0).map(|poses| poses[0].0).collect()
    }

    /// With a random one of the headings that it can have on `vertex`.
    pub fn outfit(&self, vertex: VertexId, rng: &mut Rng) -> Outfit {
        let first = self.poses.partition_point(|&(other, _)| other < vertex);
        let end = self.poses.partition_point(|&(other, _)| other <= vertex);
        let heading = rng.choice(&self.poses[first..end]).map_or(0.0, |&(_, heading)| heading);
        Outfit { vehicle: self.vehicle, heading }
    }
}

/// Random starts among the vertices that `may_start` accepts, with room for every robot to turn. The robots
/// take the `ranges` in turn.
pub(in crate::sim) fn draw_starts(
    layout: &Layout,
    ranges: &[Range],
    agents: usize,
    may_start: impl Fn(VertexId) -> bool,
    rng: &mut Rng,
) -> Result<Vec<VertexId>, SimError> {
    let mut candidates = Vec::from_iter(ranges.iter().map(|range| {
        let mut vertices = range.vertices();
        vertices.retain(|&vertex| may_start(vertex));
        rng.shuffle(&mut vertices);
        vertices.into_iter()
    }));
    let widest = ranges.iter().map(|range| range.reach).fold(0.0, f64::max);
    let (mut referee, mut starts) = (Referee::new(Arc::clone(layout.graph()), false), Vec::new());
    let mut taken = RTree::<GeomWithData<Point, (VertexId, f64)>>::new();
    for (robot, index) in (0..agents).zip((0..ranges.len()).cycle()) {
        let reach = ranges[index].reach + ELBOW_ROOM;
        let has_room = |&vertex: &VertexId| {
            let at = layout.position(vertex);
            let mut near = taken.locate_within_distance(at, (reach + widest).powi(2));
            referee.has_room(vertex)
                && near.all(|other| {
                    let (its_vertex, its_reach) = other.data;
                    distance(at, *other.geom()) > reach + its_reach
                        || layout.level(its_vertex) != layout.level(vertex)
                })
        };
        let start =
            candidates[index].find(has_room).ok_or(SimError::TooManyAgents { agents, room: robot })?;
        referee.put(robot, start);
        taken.insert(GeomWithData::new(layout.position(start), (start, ranges[index].reach)));
        starts.push(start);
    }
    Ok(starts)
}
