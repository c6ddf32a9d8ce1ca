//! The headings that goals require.

use std::f64::consts::{PI, TAU};

use rustc_hash::FxHashMap;

use super::Floor;
use crate::fleet::Job;
use crate::layout::{Layout, VehicleId, VehicleType, VertexId};
use crate::motion::{HEADING_TOLERANCE, Pose};

/// The same direction, from -π to π.
pub(in crate::fleet) fn normalised(angle: f64) -> f64 {
    if angle.abs() <= PI { angle } else { (angle.rem_euclid(TAU) + PI) % TAU - PI }
}

/// Whether two headings count as one.
pub(in crate::fleet) fn is_same_heading(a: f64, b: f64) -> bool {
    normalised(a - b).abs() <= HEADING_TOLERANCE
}

/// What the layout requires at a station, of a type of which it requires anything there.
#[derive(Clone, Copy)]
pub(super) enum StationHeading {
    Common(f64),
    ByVertex,
}

pub(super) fn of_stations(
    layout: &Layout,
    types: &[VehicleType],
) -> FxHashMap<(u32, VehicleId), StationHeading> {
    let mut found = FxHashMap::default();
    for (vehicle, VehicleType { name, .. }) in (0..).zip(types) {
        for (index, station) in (0..).zip(layout.stations()) {
            let mut headings =
                station.vertices.iter().map(|&vertex| layout.vertex_rule(vertex, name).heading);
            let first = headings.next().flatten();
            let required = match headings.all(|other| other == first) {
                true => first.map(StationHeading::Common),
                false => Some(StationHeading::ByVertex),
            };
            found.extend(required.map(|required| ((index, vehicle), required)));
        }
    }
    found
}

impl Floor {
    /// Whether an agent of this type has a heading. A point has one only in a turning fleet.
    pub fn has_heading(&self, vehicle: Option<VehicleId>) -> bool {
        vehicle.is_some() || self.is_turning()
    }

    /// The heading in which a goal on `vertex` counts: its own, or else the layout's.
    pub fn goal_heading(
        &self,
        own: Option<f64>,
        vehicle: Option<VehicleId>,
        vertex: VertexId,
    ) -> Option<f64> {
        own.or_else(|| {
            self.layout.vertex_rule(vertex, &self.vehicle_type(vehicle?).name).heading.map(normalised)
        })
    }

    /// The one heading to plan for. Where a station's vertices differ, it is that of the nearest to `from`.
    pub fn planned_heading(&self, job: &Job, vehicle: Option<VehicleId>, from: VertexId) -> Option<f64> {
        let Some(station) = job.station.filter(|_| job.heading.is_none()) else {
            return self.goal_heading(job.heading, vehicle, job.goal.vertex()?);
        };
        match *self.station_headings.get(&(station, vehicle?))? {
            StationHeading::Common(heading) => Some(normalised(heading)),
            StationHeading::ByVertex => {
                let distance = |&to: &VertexId| (to != from, self.distance(from, to).to_bits());
                let nearest = job.vertices(&self.layout).iter().copied().min_by_key(distance)?;
                self.goal_heading(None, vehicle, nearest)
            }
        }
    }

    /// Whether the planner takes `pose` as one of a goal with this heading, on the pose's own vertex.
    pub fn serves(&self, pose: Pose, heading: f64) -> bool {
        self.model.serves(pose, heading)
    }
}
