//! The true bodies of a fleet's vehicle types, and the strokes in which they drive the layout's lanes.

use std::f64::consts::PI;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Run;
use super::plane::{Bounds, Point, bend, inset, length, minus};
use super::stroke::{Shape, Stroke};
use crate::fleet::{OffLanes, Steering};
use crate::layout::{Body, Layout, Orientation, VehicleId, VehicleType, VertexId};

/// In metres. Every shape is this much smaller than it truly is, so that touching is no contact.
const SLACK: f64 = 0.0005;
/// In metres. A shorter piece of a lane has no direction.
const NO_LENGTH: f64 = 1e-6;
/// In radians: what rounding makes of a straight line.
const NO_BEND: f64 = 1e-6;

const POINT: Shape = Shape { corners: &[[0.0; 2]], extent: 0.0, radius: 0.0 };

/// A lane, or a vertex where the two are one.
type Part = (VertexId, VertexId);

pub(super) struct Bodies {
    pub layout: Arc<Layout>,
    pub types: Arc<[VehicleType]>,
    /// By type, with its margin: the corners, how far out they lie, and the room around them.
    shapes: Vec<(Vec<Point>, f64, f64)>,
    /// By vertex: its position, and the number of its level.
    spots: Vec<(Point, u32)>,
    envelopes: FxHashMap<(VehicleId, Part), Arc<[Point]>>,
    /// Around the curve and the envelopes of each part that has any.
    spreads: FxHashMap<Part, Bounds>,
}

/// A straight piece of a lane.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    from: Point,
    to: Point,
    pub direction: f64,
}

impl Bodies {
    pub fn new(layout: &Arc<Layout>, types: &Arc<[VehicleType]>) -> Self {
        let (graph, mut levels) = (layout.graph(), FxHashMap::default());
        let spot = |vertex| {
            let next = levels.len() as u32;
            (layout.position(vertex), *levels.entry(layout.level(vertex)).or_insert(next))
        };
        let spots = graph.vertices().map(spot).collect();
        let shape = |vehicle: &VehicleType| match &vehicle.body {
            Body::Round { radius } => (vec![[0.0; 2]], 0.0, (radius + vehicle.margin - SLACK).max(0.0)),
            Body::Outline(corners) => {
                let corners = inset(corners, SLACK);
                let extent = corners.iter().copied().map(length).fold(0.0, f64::max);
                (corners, extent, vehicle.margin)
            }
        };
        let (mut envelopes, mut spreads, mut insets) =
            (FxHashMap::default(), FxHashMap::default(), FxHashMap::default());
        let lanes = graph.edges().iter().map(|lane| (lane.source, lane.target));
        for part @ (source, target) in graph.vertices().map(|vertex| (vertex, vertex)).chain(lanes) {
            let mut spread = |points: &[Point]| {
                for &point in points {
                    let known = spreads.entry(part).or_insert(Bounds::EMPTY);
                    *known = known.with(Bounds::around(point, 0.0));
                }
            };
            spread(layout.curve(source, target));
            for (vehicle, VehicleType { name, .. }) in (0..).zip(types.iter()) {
                let envelope = match source == target {
                    true => layout.vertex_rule(source, name).envelope,
                    false => layout.lane_rule(source, target, name).envelope,
                };
                let Some(envelope) = envelope.filter(|corners| corners.len() > 2) else { continue };
                spread(&envelope);
                // Types share an envelope. It is kept beside its inset, so that its address stays its own.
                let (smaller, _): &(Arc<[Point]>, _) = insets
                    .entry(envelope.as_ptr())
                    .or_insert_with(|| (inset(&envelope, SLACK).into(), Arc::clone(&envelope)));
                envelopes.insert((vehicle, part), Arc::clone(smaller));
            }
        }
        let shapes = types.iter().map(shape).collect();
        Self { layout: Arc::clone(layout), types: Arc::clone(types), shapes, spots, envelopes, spreads }
    }

    pub fn bytes(&self) -> usize {
        let shares =
            self.envelopes.values().map(|corners| size_of_val(&**corners) / Arc::strong_count(corners));
        size_of_val(&self.spots[..])
            + 64 * (self.envelopes.len() + self.spreads.len())
            + shares.sum::<usize>()
    }

    fn shape(&self, vehicle: Option<VehicleId>) -> Shape<'_> {
        let known = vehicle.map(|vehicle| &self.shapes[usize::from(vehicle)]);
        known.map_or(POINT, |(corners, extent, radius)| Shape { corners, extent: *extent, radius: *radius })
    }

    /// Around all that an agent may cover on and between these vertices.
    pub fn bounds(&self, vehicle: Option<VehicleId>, vertices: &[VertexId]) -> Bounds {
        let pivots = vertices.iter().map(|vertex| Bounds::around(self.spots[vertex.index()].0, 0.0));
        let mut bounds = pivots.fold(Bounds::EMPTY, Bounds::with);
        if !self.spreads.is_empty() {
            bounds = parts(vertices)
                .filter_map(|part| self.spreads.get(&part).copied())
                .fold(bounds, Bounds::with);
        }
        let reach = self.shape(vehicle).disc().radius;
        Bounds::around(bounds.low, reach).with(Bounds::around(bounds.high, reach))
    }

    /// Empty for a lift, which changes level or has no length, and carries a robot as it stands.
    pub fn segments(&self, source: VertexId, target: VertexId) -> SmallVec<[Segment; 2]> {
        let [(mut from, level), (end, end_level)] = [source, target].map(|vertex| self.spots[vertex.index()]);
        let mut segments = SmallVec::new();
        for &to in self.layout.curve(source, target).iter().chain([&end]).take_while(|_| level == end_level) {
            let along @ [x, y] = minus(to, from);
            if length(along) >= NO_LENGTH {
                segments.push(Segment { from: std::mem::replace(&mut from, to), to, direction: y.atan2(x) });
            }
        }
        segments
    }

    /// How the body lies on a lane: as the layout says, or else forwards or backwards.
    pub fn orientation(
        &self,
        vehicle: VehicleId,
        (source, target): Part,
        steering: &Steering,
    ) -> Orientation {
        let ruled = self.layout.lane_rule(source, target, &self.types[usize::from(vehicle)].name).orientation;
        ruled.unwrap_or(Orientation::Tangential(if steering.is_reverse { PI } else { 0.0 }))
    }

    /// At rest on a vertex. In an unknown heading it covers its turning disc.
    pub fn standing(&self, vehicle: Option<VehicleId>, vertex: VertexId, heading: Option<f64>) -> Stroke<'_> {
        let (at, level) = self.spots[vertex.index()];
        let stroke = Stroke::standing(self.shape(vehicle), level, at, heading.unwrap_or_default());
        if heading.is_some() { stroke } else { stroke.in_any_heading() }
    }

    /// All that an agent may cover which stands off the lanes, on the level of `vertex`.
    pub fn off_lanes(&self, vehicle: Option<VehicleId>, vertex: VertexId, at: OffLanes) -> Stroke<'_> {
        let disc = self.shape(vehicle).disc();
        Stroke::standing(
            Shape { radius: disc.radius + at.radius, ..disc },
            self.spots[vertex.index()].1,
            at.point,
            0.0,
        )
    }

    /// Adds what a body covers anywhere on a lane in any heading, or on a vertex where the two are one.
    pub fn add_band<'a>(
        &'a self,
        vehicle: Option<VehicleId>,
        (source, target): Part,
        strokes: &mut Vec<Stroke<'a>>,
    ) {
        let (disc, level) = (self.shape(vehicle).disc(), self.spots[source.index()].1);
        strokes.push(self.standing(vehicle, source, None));
        let slide = |Segment { from, to, .. }| Stroke::standing(disc, level, from, 0.0).sliding_to(to);
        strokes.extend(self.segments(source, target).into_iter().map(slide));
        strokes.push(self.standing(vehicle, target, None));
    }

    /// Adds, in order, the strokes of a run's body: at rest, or on the legs whose numbers are `wanted`.
    pub fn add_sweep<'a>(&'a self, run: &Run, wanted: impl Fn(usize) -> bool, strokes: &mut Vec<Stroke<'a>>) {
        let (bearing, vehicle) = (&run.bearing, run.bearing.vehicle);
        let mut heading = bearing.heading;
        if run.vertices.len() == 1 {
            strokes.push(self.standing(vehicle, run.vertices[0], heading));
        }
        for (number, ends) in run.vertices.windows(2).enumerate() {
            let part @ (source, target) = (ends[0], ends[1]);
            let is_astride = number == 0 && bearing.is_astride;
            let steered = vehicle.zip(bearing.steering.get(number));
            match steered.filter(|_| !is_astride || bearing.is_aligned) {
                _ if !wanted(number) => {}
                Some((vehicle, steering)) => {
                    // One that stands on the lane has the lane's heading, and makes no turn at its start.
                    let from = if is_astride { Some(steering.start_heading) } else { heading };
                    self.add_leg(vehicle, part, from, steering, strokes);
                }
                None => self.add_band(vehicle, part, strokes),
            }
            let is_known = heading.is_some() || !self.is_lift(source, target);
            heading = steered.filter(|_| is_known).map(|(_, steering)| steering.end_heading);
        }
    }

    fn is_lift(&self, source: VertexId, target: VertexId) -> bool {
        source != target && self.segments(source, target).is_empty()
    }

    fn add_leg<'a>(
        &'a self,
        vehicle: VehicleId,
        part @ (source, target): Part,
        mut heading: Option<f64>,
        steering: &Steering,
        strokes: &mut Vec<Stroke<'a>>,
    ) {
        let (shape, level) = (self.shape(Some(vehicle)), self.spots[source.index()].1);
        let turn = |at, from: Option<f64>, to| match from {
            Some(from) => Stroke::standing(shape, level, at, from).turning(bend(from, to)),
            None => Stroke::standing(shape.disc(), level, at, 0.0),
        };
        let segments = self.segments(source, target);
        if segments.is_empty() {
            strokes.push(turn(self.spots[source.index()].0, heading, steering.end_heading));
            return strokes.push(self.standing(
                Some(vehicle),
                target,
                heading.and(Some(steering.end_heading)),
            ));
        }
        let orientation = self.orientation(vehicle, part, steering);
        if self.layout.lane_rule(source, target, &self.types[usize::from(vehicle)].name).may_rotate {
            return self.add_band(Some(vehicle), part, strokes);
        }
        for segment in segments {
            let along = segment.heading(orientation);
            if shape.corners.len() > 1 && heading.is_none_or(|heading| bend(heading, along).abs() > NO_BEND) {
                strokes.push(turn(segment.from, heading, along));
            }
            strokes.push(Stroke::standing(shape, level, segment.from, along).sliding_to(segment.to));
            heading = Some(along);
        }
    }

    /// Adds the envelopes on and between these vertices.
    pub fn add_envelopes<'a>(
        &'a self,
        vehicle: Option<VehicleId>,
        vertices: &[VertexId],
        strokes: &mut Vec<Stroke<'a>>,
    ) {
        let Some(vehicle) = vehicle.filter(|_| !self.envelopes.is_empty()) else { return };
        for part in parts(vertices) {
            let level = self.spots[part.0.index()].1;
            if let Some(corners) =
                self.envelopes.get(&(vehicle, part)).filter(|_| !self.is_lift(part.0, part.1))
            {
                // It never turns, so its extent does not matter.
                strokes.push(Stroke::standing(
                    Shape { corners, extent: 0.0, radius: 0.0 },
                    level,
                    [0.0; 2],
                    0.0,
                ));
            }
        }
    }
}

impl Segment {
    pub fn heading(self, orientation: Orientation) -> f64 {
        match orientation {
            Orientation::Tangential(angle) => self.direction + angle,
            Orientation::Global(heading) => heading,
        }
    }
}

fn parts(vertices: &[VertexId]) -> impl Iterator<Item = Part> {
    let lanes = vertices.windows(2).map(|ends| (ends[0], ends[1]));
    vertices.iter().map(|&vertex| (vertex, vertex)).chain(lanes)
}
