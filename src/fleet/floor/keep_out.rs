//! The floor that an agent takes away from the others by standing off the lanes.

use std::collections::BTreeSet;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::Floor;
use crate::fleet::agents::Way;
use crate::fleet::{Passage, RequestError};
use crate::layout::{Point, VehicleId, VehicleType, VertexId, limits};

/// In metres. With this, the safety check never objects to a lane that was left open.
const ROUNDING: f64 = 0.001;

/// Where an agent is that stands on no vertex and no lane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct OffLanes {
    pub point: Point,
    /// Beyond what its body sweeps in a turn.
    pub radius: f64,
}

impl OffLanes {
    /// The API states this number.
    const MAX_RADIUS: f64 = 1000.0;

    pub fn check(self) -> Result<(), RequestError> {
        let (Self { point: [x, y], radius }, anywhere) =
            (self, [-limits::MAX_COORDINATE, limits::MAX_COORDINATE]);
        let fields =
            [("point.x", x, anywhere), ("point.y", y, anywhere), ("radius", radius, [0.0, Self::MAX_RADIUS])];
        match fields.into_iter().find(|&(_, value, [least, most])| !(least..=most).contains(&value)) {
            None => Ok(()),
            Some((field, value, [least, most])) => {
                let error =
                    RequestError::invalid(field, format!("is {value:?}, and must be from {least} to {most}"));
                Err(error.with_value(format_args!("{value:?}")))
            }
        }
    }
}

/// The vertices and lanes on which the largest of the fleet's bodies, in any heading, could touch such an agent.
pub(in crate::fleet) struct KeepOut {
    pub around: OffLanes,
    pub passages: BTreeSet<Passage>,
}

impl KeepOut {
    /// Whether the way's agent has been told to drive there.
    pub fn is_crossed_by(&self, way: &Way) -> bool {
        let mut legs = way.vertices().zip(way.vertices().skip(1));
        legs.any(|(source, target)| self.passages.contains(&passage(source, target)))
    }
}

/// A box around each lane, and around each vertex as a lane to itself, with their envelopes.
pub(super) type Index = RTree<GeomWithData<Rectangle<Point>, (VertexId, VertexId)>>;

fn passage(source: VertexId, target: VertexId) -> Passage {
    if source == target { Passage::Vertex(source) } else { Passage::Lane(source, target) }
}

impl Floor {
    /// `position` gives the level.
    pub fn keep_out(&self, around: OffLanes, position: VertexId, vehicle: Option<VehicleId>) -> KeepOut {
        let (layout, graph, OffLanes { point, radius }) = (&self.layout, self.graph(), around);
        let own = radius + vehicle.map_or(0.0, |vehicle| self.vehicle_type(vehicle).reach()) + ROUNDING;
        let room = own + self.model.vehicle_types().iter().map(VehicleType::reach).fold(0.0, f64::max);
        let is_in_reach = |&(source, target): &(VertexId, VertexId)| {
            [source, target].iter().any(|&end| layout.level(end) == layout.level(position))
                && (layout.distance_to_lane(point, source, target) <= room
                    || self
                        .envelopes(source, target)
                        .any(|envelope| envelope.distance_2(&point) <= own * own))
        };
        let near = self.index.get_or_init(|| self.build_index()).locate_within_distance(point, room * room);
        let mut passages = BTreeSet::new();
        for (source, target) in near.map(|found| found.data).filter(is_in_reach) {
            passages.insert(passage(source, target));
            if source == target {
                passages.extend(graph.successors(source).iter().map(|&next| Passage::Lane(source, next)));
                passages.extend(graph.predecessors(source).map(|before| Passage::Lane(before, source)));
            }
        }
        KeepOut { around, passages }
    }

    /// Whether an agent on this vertex was too close to one off the lanes to move or turn, in the latest tick.
    pub fn is_kept_out(&self, vertex: VertexId) -> bool {
        self.kept_out.contains(&Passage::Vertex(vertex))
    }

    fn build_index(&self) -> Index {
        let (layout, graph) = (&self.layout, self.graph());
        let lanes = graph.edges().iter().map(|lane| (lane.source, lane.target));
        let boxes = graph.vertices().map(|vertex| (vertex, vertex)).chain(lanes).map(|(source, target)| {
            let mut points = vec![layout.position(source), layout.position(target)];
            points.extend(layout.curve(source, target));
            points.extend(
                self.envelopes(source, target).flat_map(|envelope| [envelope.lower(), envelope.upper()]),
            );
            GeomWithData::new(Rectangle::from_aabb(AABB::from_points(&points)), (source, target))
        });
        RTree::bulk_load(boxes.collect())
    }

    /// A box around each type's envelope on a lane, or on a vertex where the two are one.
    fn envelopes(&self, source: VertexId, target: VertexId) -> impl Iterator<Item = AABB<Point>> {
        let envelopes = self.model.vehicle_types().iter().filter_map(move |VehicleType { name, .. }| {
            match source == target {
                true => self.layout.vertex_rule(source, name).envelope,
                false => self.layout.lane_rule(source, target, name).envelope,
            }
        });
        envelopes.map(|corners| AABB::from_points(corners.iter()))
    }
}
