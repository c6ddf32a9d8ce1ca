//! The floor that a body covers at rest, in a turn and along a lane.

use std::f64::consts::PI;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::HEADING_TOLERANCE;
use super::angle::Angle;
use super::drives::{Gait, Track};
use super::shape::{Core, Shape, distance};
use crate::layout::{Body, Edge, Layout, Point, VehicleType, VertexId};

/// How far a true curve may be from its polyline, in metres.
const CURVE_TOLERANCE: f64 = 0.01;
/// A turn is cut into parts of at most this many radians, since the hull of a wide one has much to spare.
const WIDEST_SWING: f64 = 0.3;

/// What a footprint is of. Lanes are given by their indices.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Act {
    Rest(VertexId, Angle),
    Lane(u32, Gait),
    /// From one heading to another, the shorter way round.
    Bend(VertexId, Angle, Angle),
    /// On a vertex and along a lane in any heading. They are all that a round body needs.
    Disc(VertexId),
    Band(u32),
}

pub(super) struct Footprint {
    /// The vertices that any action with it stands on.
    pub ends: [VertexId; 2],
    /// The footprints that go with it wherever it is claimed. They have none of their own.
    pub parts: Option<[u32; 2]>,
    /// The more seldom it is claimed, the higher.
    pub rarity: u8,
}

/// That of a point, which is in the way of bodies alone.
pub(super) const BODILESS: u8 = u8::MAX;

/// A convex part of a footprint.
pub(super) struct Piece<'a> {
    pub footprint: u32,
    pub level: u32,
    pub shape: Shape<'a>,
}

pub(super) struct Footprints<'a> {
    layout: &'a Layout,
    /// By vertex.
    levels: Vec<u32>,
    /// Short pieces have tight boxes. Cutting at twice the mean length adds at most half as many again.
    longest_piece: f64,
    /// Whose footprints are being made, and the numbers of those that it has.
    vehicle: Option<&'a VehicleType>,
    numbers: FxHashMap<Act, u32>,
    pub all: Vec<Footprint>,
    pub pieces: Vec<Piece<'a>>,
}

impl<'a> Footprints<'a> {
    /// It starts with those of points.
    pub fn new(layout: &'a Layout) -> Self {
        let (mut names, lanes) = (FxHashMap::default(), layout.graph());
        let level = |vertex| {
            let next = names.len() as u32;
            *names.entry(layout.level(vertex)).or_insert(next)
        };
        let (mut total, mut count) = (0.0, 0.0);
        for lane in lanes.edges() {
            for [from, to] in Track::of(layout, lane).segments() {
                (total, count) = (total + distance(from, to), count + 1.0);
            }
        }
        Self {
            layout,
            levels: lanes.vertices().map(level).collect(),
            longest_piece: 2.0 * total / count,
            vehicle: None,
            numbers: FxHashMap::default(),
            all: Vec::new(),
            pieces: Vec::new(),
        }
    }

    pub fn turn_to(&mut self, vehicle: &'a VehicleType) {
        self.vehicle = Some(vehicle);
        self.numbers.clear();
    }

    /// The number of a footprint, which is made when it is first asked for.
    pub fn of(&mut self, act: Act) -> u32 {
        let act = match (act, self.corners()) {
            (Act::Rest(vertex, _) | Act::Bend(vertex, ..), None) => Act::Disc(vertex),
            (Act::Lane(lane, _), None) => Act::Band(lane),
            _ => act,
        };
        if let Some(&known) = self.numbers.get(&act) {
            return known;
        }
        let number = match self.way_back(act) {
            Some(same) => self.of(same),
            None => self.add(act),
        };
        self.numbers.insert(act, number);
        number
    }

    /// The band of the opposite lane, if that is the same and has the lower index.
    fn way_back(&self, act: Act) -> Option<Act> {
        let Act::Band(lane) = act else { return None };
        let Edge { source, target, .. } = self.lane(lane);
        let back = self.layout.graph().edge_index(target, source).filter(|_| target < source)? as u32;
        let is_same =
            self.layout.is_two_way(source, target) && self.lane_envelope(lane) == self.lane_envelope(back);
        is_same.then_some(Act::Band(back))
    }

    fn add(&mut self, act: Act) -> u32 {
        let ends = match act {
            Act::Rest(vertex, _) | Act::Bend(vertex, ..) | Act::Disc(vertex) => [vertex; 2],
            Act::Lane(lane, _) | Act::Band(lane) => [self.lane(lane).source, self.lane(lane).target],
        };
        let (parts, rarity) = match act {
            Act::Rest(..) => (None, 0),
            Act::Lane(lane, gait) => {
                let courses = Track::of(self.layout, &self.lane(lane)).courses();
                (Some([0, 1].map(|end| Act::Rest(ends[end], gait.heading(courses[end])))), 1)
            }
            Act::Bend(vertex, from, to) => (Some([from, to].map(|heading| Act::Rest(vertex, heading))), 2),
            Act::Disc(_) => (None, if self.corners().is_some() { 3 } else { 0 }),
            Act::Band(_) => (Some(ends.map(Act::Disc)), if self.corners().is_some() { 4 } else { 1 }),
        };
        let parts = parts.map(|parts| parts.map(|part| self.of(part)));
        self.all.push(Footprint {
            ends,
            parts,
            rarity: if self.vehicle.is_some() { rarity } else { BODILESS },
        });
        self.draw(act, ends);
        self.all.len() as u32 - 1
    }

    /// Adds the pieces of the latest footprint.
    fn draw(&mut self, act: Act, ends: [VertexId; 2]) {
        let (margin, reach) = self.vehicle.map_or((0.0, 0.0), |vehicle| (vehicle.margin, vehicle.reach()));
        let spot = self.layout.position(ends[0]);
        let envelope = match act {
            Act::Rest(vertex, heading) => {
                self.swing(spot, heading, heading, margin);
                self.vertex_envelope(vertex)
            }
            Act::Bend(_, from, to) => {
                self.swing(spot, from, to, margin);
                None
            }
            Act::Disc(vertex) => {
                self.put(Shape { path: [spot; 2], core: Core::Point, radius: reach });
                self.vertex_envelope(vertex)
            }
            Act::Lane(lane, gait) => {
                let (track, slack) = self.track(lane);
                let mut before = None;
                for path in track.segments() {
                    let heading = gait.heading(Angle::of_line(path[0], path[1]));
                    if let Some(before) = before.replace(heading).filter(|&before| before != heading) {
                        self.swing(path[0], before, heading, margin + slack);
                    }
                    let core =
                        Core::body(self.corners().unwrap_or_default(), heading.radians(), HEADING_TOLERANCE);
                    self.slide(Shape { path, core, radius: margin + slack });
                }
                self.lane_envelope(lane)
            }
            Act::Band(lane) => {
                let (track, slack) = self.track(lane);
                track
                    .segments()
                    .for_each(|path| self.slide(Shape { path, core: Core::Point, radius: reach + slack }));
                self.lane_envelope(lane)
            }
        };
        if let Some(polygon) = envelope.filter(|polygon| !polygon.is_empty()) {
            self.put(Shape { path: [[0.0; 2]; 2], core: Core::Polygon(polygon), radius: margin });
        }
    }

    /// The outline as it turns on `spot`.
    fn swing(&mut self, spot: Point, from: Angle, to: Angle, radius: f64) {
        // Near a half turn, a robot that is a little off its heading finds the other way shorter.
        let bend = Some(from.bend_to(to))
            .filter(|bend| bend.abs() < PI - 2.0 * HEADING_TOLERANCE)
            .unwrap_or(2.0 * PI);
        let parts = (bend.abs() / WIDEST_SWING).ceil().max(1.0);
        for part in 0..parts as usize {
            let middle = from.radians() + bend * (part as f64 + 0.5) / parts;
            let play = bend.abs() / parts / 2.0 + HEADING_TOLERANCE;
            let core = Core::body(self.corners().unwrap_or_default(), middle, play);
            self.put(Shape { path: [spot; 2], core, radius });
        }
    }

    fn slide(&mut self, shape: Shape<'a>) {
        let [from, to] = shape.path;
        let longest = self.longest_piece.max(self.vehicle.map_or(0.0, |vehicle| 4.0 * vehicle.reach()));
        let parts = (distance(from, to) / longest).ceil().max(1.0);
        let at = |part: usize| [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * part as f64 / parts);
        (0..parts as usize)
            .for_each(|part| self.put(Shape { path: [at(part), at(part + 1)], ..shape.clone() }));
    }

    /// A lane between two levels may be a ramp, so it is on both.
    fn put(&mut self, shape: Shape<'a>) {
        let footprint = self.all.len() as u32 - 1;
        let [level, other] = self.all[footprint as usize].ends.map(|end| self.levels[end.index()]);
        self.pieces.extend((other != level).then(|| Piece { footprint, level: other, shape: shape.clone() }));
        self.pieces.push(Piece { footprint, level, shape });
    }

    fn corners(&self) -> Option<&'a [Point]> {
        match &self.vehicle?.body {
            Body::Outline(corners) => Some(corners),
            Body::Round { .. } => None,
        }
    }

    fn lane(&self, lane: u32) -> Edge {
        self.layout.graph().edges()[lane as usize]
    }

    /// With how far from it a robot may truly be.
    fn track(&self, lane: u32) -> (Track, f64) {
        let track = Track::of(self.layout, &self.lane(lane));
        let slack = if track.points.len() > 2 { CURVE_TOLERANCE } else { 0.0 };
        (track, slack)
    }

    fn lane_envelope(&self, lane: u32) -> Option<Arc<[Point]>> {
        let Edge { source, target, .. } = self.lane(lane);
        self.layout.lane_rule(source, target, &self.vehicle?.name).envelope
    }

    fn vertex_envelope(&self, vertex: VertexId) -> Option<Arc<[Point]>> {
        self.layout.vertex_rule(vertex, &self.vehicle?.name).envelope
    }
}
