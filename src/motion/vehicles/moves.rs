//! The poses of each type, and the moves between them: those of a point, in every bearing and gait.

use std::f64::consts::FRAC_PI_2;

use rustc_hash::FxHashMap;

use super::angle::Angle;
use super::drives::{Bearing, Drive, Drives, Track};
use super::footprints::{Act, Footprints};
use super::{Manoeuvre, Posture, limits};
use crate::layout::{Edge, Layout, VehicleError, VehicleId, VehicleType, VertexId};
use crate::motion::Pose;
use crate::motion::poses::Poses;

/// In waits: what lockstep adds for a turn on the spot and for a lane in reverse, so that routes neither zigzag
/// nor run backwards for long. Sixteenths keep a grid's distances in 16 bits.
const TURN_SURCHARGE: f32 = 0.25;
const REVERSE_SURCHARGE: f32 = 0.125;
/// In radians: what the rounding of coordinates makes of a straight line.
const NO_BEND: f64 = 1e-6;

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
            all.origins.push(Origin { of_point: pose, footprint });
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
        let (points, by_vertex) = (self.points, self.by_vertex.clone());
        // By a point's pose: its copy in any heading, which those in each bearing follow.
        let mut first = vec![Pose::default(); by_vertex.len()];
        for &of_point in &by_vertex {
            let vertex = points.stance(of_point).vertex;
            first[of_point.index()] = Pose::new(self.origins.len());
            for (offset, bearing) in bearings(drives, vertex).enumerate() {
                let heading = bearing.map(|bearing| bearing.heading);
                let footprint =
                    self.footprints.of(heading.map_or(Act::Disc(vertex), |to| Act::Rest(vertex, to)));
                self.origins.push(Origin { of_point, footprint });
                let plain = Pose::new(first[vertex.index()].index() + offset);
                self.postures.push(Posture { vehicle: Some(id), heading, plain });
            }
            limits::SHAPES.check(self.footprints.pieces.len())?;
        }
        let kind = Kind { vehicle, drives, first: &first };
        for &of_point in &by_vertex {
            for (offset, bearing) in bearings(drives, points.stance(of_point).vertex).enumerate() {
                let start = self.moves.len();
                self.add_moves(&kind, Pose::new(first[of_point.index()].index() + offset), bearing)?;
                self.moves[start..].sort_unstable_by_key(|added| added.edge.target);
            }
        }
        first.truncate(self.layout.graph().vertex_count());
        Ok(first)
    }

    fn add_moves(&mut self, kind: &Kind, from: Pose, bearing: Option<Bearing>) -> Result<(), VehicleError> {
        let (points, Origin { of_point, footprint: rest }) = (self.points, self.origins[from.index()]);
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
                let Some(step) = kind.step(bearing, drive, lane as u32, ends) else { continue };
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
pub(super) fn count(layout: &Layout, points: &Poses, drives: &Drives) -> [usize; 2] {
    points.graph.vertices().fold([0, 0], |[poses, moves], pose| {
        let copies = 1 + drives.bearings.get(points.stance(pose).vertex.index()).len();
        let gaits = |index| drives.by_lane.get(points.lane(layout.graph(), index)).len();
        [poses + copies, moves + copies * (1 + points.graph.outgoing(pose).map(gaits).sum::<usize>())]
    })
}

/// In the order of their poses. The first is "any".
fn bearings(drives: &Drives, vertex: VertexId) -> impl Iterator<Item = Option<Bearing>> {
    [None].into_iter().chain(drives.bearings.get(vertex.index()).iter().copied().map(Some))
}

struct Kind<'k> {
    vehicle: &'k VehicleType,
    drives: &'k Drives,
    first: &'k [Pose],
}

/// A turn if one is needed, and then a lane.
struct Step {
    manoeuvre: Manoeuvre,
    acts: [Option<Act>; 2],
    arrival: Option<Bearing>,
}

impl Kind<'_> {
    fn may_turn(&self, vertex: VertexId) -> bool {
        self.drives.may_turn[vertex.index()]
    }

    fn pose(&self, of_point: VertexId, vertex: VertexId, bearing: Option<Bearing>) -> Pose {
        let rank =
            |bearing| self.drives.bearings.get(vertex.index()).partition_point(|&known| known < bearing);
        Pose::new(self.first[of_point.index()].index() + bearing.map_or(0, |bearing| 1 + rank(bearing)))
    }

    /// `None` if it needs a turn that is barred. Where no turn leads to the pose in any heading, a robot in that
    /// pose has started there, and is let go by any lane.
    fn step(
        &self,
        from: Option<Bearing>,
        drive: &Drive,
        lane: u32,
        [here, there]: [VertexId; 2],
    ) -> Option<Step> {
        let heading = from.map(|from| from.heading);
        let &Drive { length, speed, is_reverse, .. } = drive;
        let manoeuvre = |must_stop, turn: f64, start: Angle| Manoeuvre {
            must_stop,
            turn: turn as f32,
            length,
            speed,
            is_reverse,
            start_heading: start.radians() as f32,
        };
        let (Some(gait), Some([start, end])) = (drive.gait, drive.bearings()) else {
            // Otherwise a turn before the lift would count as a licence to turn after it.
            let is_barred =
                from.is_none() && self.may_turn(here) && (drive.no_turn_after || !self.may_turn(there));
            return (!is_barred).then(|| Step {
                manoeuvre: manoeuvre(true, 0.0, heading.unwrap_or_default()),
                acts: [None, drive.may_rotate.then_some(Act::Band(lane))],
                arrival: heading.map(|heading| Bearing {
                    heading,
                    course: None,
                    is_locked: drive.no_turn_after,
                }),
            });
        };
        let along = Some(if drive.may_rotate { Act::Band(lane) } else { Act::Lane(lane, gait) });
        let Some(from) = from else {
            // It may also rest anywhere on the lane, and turn there.
            let (manoeuvre, acts) =
                (manoeuvre(true, FRAC_PI_2, start.heading), [Some(Act::Band(lane)), along]);
            let is_barred = drive.no_turn_before && self.may_turn(here);
            return (!is_barred).then_some(Step { manoeuvre, acts, arrival: Some(end) });
        };
        let (bend, most) = (from.heading.bend_to(start.heading).abs(), self.vehicle.max_bend + NO_BEND);
        let swerve = from.course.map(|course| course.bend_to(drive.courses[0]).abs());
        let (manoeuvre, turn) = if bend <= most {
            let must_stop = swerve.is_none_or(|swerve| swerve > most || (swerve - bend).abs() > FRAC_PI_2);
            let turn = (bend > 0.0).then_some(Act::Bend(here, from.heading, start.heading));
            (manoeuvre(must_stop, 0.0, start.heading), turn)
        } else if self.may_turn(here) && !from.is_locked && !drive.no_turn_before {
            (manoeuvre(true, bend, start.heading), Some(Act::Disc(here)))
        } else {
            return None;
        };
        Some(Step { manoeuvre, acts: [turn, along], arrival: Some(end) })
    }
}
