//! The poses of each type, and the moves between them: those of a point, in every bearing and gait.

use std::f64::consts::FRAC_PI_2;

use rustc_hash::FxHashMap;

use super::drives::{Bearing, Drives, Track};
use super::footprints::{Act, Footprints};
use super::steps::Kind;
use super::{Manoeuvre, Posture, has_own_drift, limits};
use crate::layout::{Edge, Layout, VehicleError, VehicleId, VehicleType, VertexId};
use crate::motion::Pose;
use crate::motion::poses::Poses;

/// In waits: what lockstep adds for a turn on the spot and for a lane in reverse, so that routes neither zigzag
/// nor run backwards for long. Sixteenths keep a grid's distances in 16 bits.
const TURN_SURCHARGE: f32 = 0.25;
const REVERSE_SURCHARGE: f32 = 0.125;

pub(super) struct Move {
    pub edge: Edge,
    /// The move of a point that it copies. A turn alone has none.
    pub of_point: Option<u32>,
    /// Its index in [`Moves::manoeuvres`].
    pub manoeuvre: u32,
    /// Of its turn and its lane. Where it lacks one, that of its first pose stands in.
    pub footprints: [u32; 2],
}

/// What a pose is made of.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub of_point: VertexId,
    pub footprint: u32,
    /// See [`Model::adrift`](crate::motion::Model::adrift).
    pub is_adrift: bool,
}

pub(super) struct Moves<'a> {
    layout: &'a Layout,
    points: &'a Poses,
    /// The poses of points, in the order of their vertices.
    by_vertex: Vec<VertexId>,
    wait: f32,
    pub footprints: Footprints<'a>,
    /// By pose.
    pub origins: Vec<Origin>,
    pub postures: Vec<Posture>,
    /// In the order of a graph's edges.
    pub moves: Vec<Move>,
    /// No two are equal, so a grid has a handful.
    pub manoeuvres: Vec<Manoeuvre>,
    numbers: FxHashMap<[u32; 6], u32>,
}

impl<'a> Moves<'a> {
    /// Those of points, which keep their numbers and drive at `speed`.
    pub fn new(layout: &'a Layout, points: &'a Poses, speed: f64) -> Result<Self, VehicleError> {
        let mut by_vertex: Vec<_> = points.graph.vertices().collect();
        by_vertex.sort_by_key(|&pose| points.stance(pose).vertex);
        let (origins, postures, moves, manoeuvres, numbers) = Default::default();
        let (wait, footprints) =
            (layout.graph().median_travel_time().unwrap_or(1.0), Footprints::new(layout));
        let mut all = Self {
            layout,
            points,
            by_vertex,
            wait,
            footprints,
            origins,
            postures,
            moves,
            manoeuvres,
            numbers,
        };
        for pose in points.graph.vertices() {
            let vertex = points.stance(pose).vertex;
            let footprint = all.footprints.of(Act::Disc(vertex));
            all.origins.push(Origin { of_point: pose, footprint, is_adrift: false });
            all.postures.push(Posture { vehicle: None, heading: None, plain: Pose::at(vertex) });
            for index in points.graph.outgoing(pose) {
                let (edge, lane) = (points.graph.edges()[index], points.lane(layout.graph(), index));
                let track = Track::of(layout, &layout.graph().edges()[lane]);
                let manoeuvre = all.number(Manoeuvre {
                    must_stop: false,
                    turn: 0.0,
                    length: track.length(&edge, speed) as f32,
                    speed: speed as f32,
                    is_reverse: false,
                    start_heading: track.courses()[0].radians() as f32,
                });
                let footprints = [footprint, all.footprints.of(Act::Band(lane as u32))];
                all.moves.push(Move { edge, of_point: Some(index as u32), manoeuvre, footprints });
                limits::SHAPES.check(all.footprints.pieces.len())?;
            }
        }
        Ok(all)
    }

    /// Adds a type's poses and moves, and returns its pose in any heading on each vertex.
    pub fn add(
        &mut self,
        id: VehicleId,
        vehicle: &'a VehicleType,
        drives: &Drives,
    ) -> Result<Vec<Pose>, VehicleError> {
        self.footprints.turn_to(vehicle);
        let (points, by_vertex, before) = (self.points, self.by_vertex.clone(), self.origins.len());
        // By a point's pose: its copy in any heading, which those in each bearing follow.
        let mut first = vec![Pose::default(); by_vertex.len()];
        for &of_point in &by_vertex {
            let vertex = points.stance(of_point).vertex;
            if has_own_drift(vehicle) && of_point == vertex {
                let (footprint, plain) =
                    (self.footprints.of(Act::Disc(vertex)), Pose::new(self.origins.len()));
                self.origins.push(Origin { of_point, footprint, is_adrift: true });
                self.postures.push(Posture { vehicle: Some(id), heading: None, plain });
            }
            first[of_point.index()] = Pose::new(self.origins.len());
            for (offset, bearing) in bearings(drives, vertex).enumerate() {
                let heading = bearing.map(|bearing| bearing.heading);
                let footprint =
                    self.footprints.of(heading.map_or(Act::Disc(vertex), |to| Act::Rest(vertex, to)));
                self.origins.push(Origin { of_point, footprint, is_adrift: false });
                let plain = Pose::new(first[vertex.index()].index() + offset);
                self.postures.push(Posture { vehicle: Some(id), heading, plain });
            }
            limits::SHAPES.check(self.footprints.pieces.len())?;
        }
        let kind = Kind { vehicle, drives, first: &first };
        for pose in before..self.origins.len() {
            let (of_point, start) = (self.origins[pose].of_point, self.moves.len());
            let rank = pose.checked_sub(first[of_point.index()].index() + 1);
            let bearing = rank.map(|rank| drives.bearings.get(points.stance(of_point).vertex.index())[rank]);
            self.add_moves(&kind, Pose::new(pose), bearing)?;
            self.moves[start..].sort_unstable_by_key(|added| added.edge.target);
        }
        first.truncate(self.layout.graph().vertex_count());
        Ok(first)
    }

    fn add_moves(&mut self, kind: &Kind, from: Pose, bearing: Option<Bearing>) -> Result<(), VehicleError> {
        let (points, Origin { of_point, footprint: rest, is_adrift }) =
            (self.points, self.origins[from.index()]);
        let stance = points.stance(of_point);
        if let Some(bearing) =
            bearing.filter(|it| !it.is_locked && stance.exit.is_none() && kind.may_turn(stance.vertex))
        {
            let to = kind.first[of_point.index()];
            let manoeuvre = self.number(Manoeuvre {
                must_stop: true,
                turn: FRAC_PI_2 as f32,
                length: 0.0,
                speed: kind.vehicle.max_speed as f32,
                is_reverse: false,
                start_heading: bearing.heading.radians() as f32,
            });
            let edge = Edge::new(from.node(), to.node()).with_travel_time(self.wait);
            self.moves.push(Move { edge, of_point: None, manoeuvre, footprints: [rest; 2] });
        }
        for index in points.graph.outgoing(of_point) {
            let (edge, lane) = (points.graph.edges()[index], points.lane(self.layout.graph(), index));
            let ends = [stance.vertex, points.stance(edge.target).vertex];
            for drive in kind.drives.by_lane.get(lane) {
                let Some(mut step) = kind.step(bearing, drive, lane as u32, ends) else { continue };
                if is_adrift {
                    step.acts[0] = Some(Act::Band(lane as u32));
                }
                let surcharge = TURN_SURCHARGE * f32::from(step.manoeuvre.turn > 0.0)
                    + REVERSE_SURCHARGE * f32::from(drive.is_reverse);
                let edge = Edge {
                    source: from.node(),
                    target: kind.pose(edge.target, ends[1], step.arrival).node(),
                    travel_time: edge.travel_time + surcharge * self.wait / edge.lane_cost,
                    ..edge
                };
                let footprints = step.acts.map(|act| act.map_or(rest, |act| self.footprints.of(act)));
                let manoeuvre = self.number(step.manoeuvre);
                self.moves.push(Move { edge, of_point: Some(index as u32), manoeuvre, footprints });
                limits::SHAPES.check(self.footprints.pieces.len())?;
            }
        }
        Ok(())
    }

    fn number(&mut self, manoeuvre: Manoeuvre) -> u32 {
        *self.numbers.entry(manoeuvre.bits()).or_insert_with(|| {
            self.manoeuvres.push(manoeuvre);
            self.manoeuvres.len() as u32 - 1
        })
    }

    /// Drops the moves into each passing pose from which its type cannot go on, since it cannot wait there either.
    pub fn drop_blind_passages(&mut self) {
        let is_passing = |origin: &Origin| self.points.stance(origin.of_point).exit.is_some();
        loop {
            let mut is_blind: Vec<_> = self.origins.iter().map(is_passing).collect();
            self.moves.iter().for_each(|known| is_blind[known.edge.source.index()] = false);
            let before = self.moves.len();
            self.moves.retain(|known| !is_blind[known.edge.target.index()]);
            if self.moves.len() == before {
                return;
            }
        }
    }
}

/// How many poses a type has, and the most moves.
pub(super) fn count(layout: &Layout, points: &Poses, vehicle: &VehicleType, drives: &Drives) -> [usize; 2] {
    points.graph.vertices().fold([0, 0], |[poses, moves], pose| {
        let vertex = points.stance(pose).vertex;
        let copies = bearings(drives, vertex).count() + usize::from(has_own_drift(vehicle) && pose == vertex);
        let gaits = |index| drives.by_lane.get(points.lane(layout.graph(), index)).len();
        [poses + copies, moves + copies * (1 + points.graph.outgoing(pose).map(gaits).sum::<usize>())]
    })
}

/// In the order of their poses. The first is "any".
fn bearings(drives: &Drives, vertex: VertexId) -> impl Iterator<Item = Option<Bearing>> {
    [None].into_iter().chain(drives.bearings.get(vertex.index()).iter().copied().map(Some))
}
