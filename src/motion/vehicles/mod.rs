//! Bodies and headings as poses and claims, so that no search needs to know of either.
//!
//! `drives` finds how each type may take each lane, and `moves` copies the poses and moves of a point for every
//! bearing that this gives. Each pose and move has `footprints`, and their `overlaps` become sections, as do
//! the `jams` of two robots. `build` runs these in order, and this file is what the finished model answers.

mod angle;
mod build;
mod drives;
mod footprints;
mod jams;
mod limits;
mod moves;
mod overlaps;
mod search;
mod shape;
mod steps;
#[cfg(test)]
pub(crate) mod tests;

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::Range;

use self::angle::Angle;
pub(super) use self::build::build;
use super::{Action, Model, Place, Pose, turning};
use crate::layout::{Body, VehicleId, VehicleType, VertexId};

/// In radians: how far a robot may be turned from the heading of its pose. Its claims have room for that.
pub(crate) const HEADING_TOLERANCE: f64 = 0.05;

/// What a move asks of a robot: a turn on the spot if one is needed, and then a lane.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Manoeuvre {
    /// Whether it starts from rest: after a sharp bend, a cusp, a lift, or in an unknown heading.
    pub must_stop: bool,
    /// Radians on the spot, never negative. A quarter turn where either heading is unknown.
    pub turn: f32,
    /// In metres, and 0 for a turn alone. For a lift, what takes its travel time at `speed`.
    pub length: f32,
    /// The least of the type's speed, forwards or in reverse, and the lane's limit.
    pub speed: f32,
    pub is_reverse: bool,
    /// After the turn. It means nothing if the move ends in an unknown heading.
    pub start_heading: f32,
}

impl Manoeuvre {
    fn bits(self) -> [u32; 6] {
        let flags = [self.must_stop, self.is_reverse].map(f32::from);
        [self.turn, self.length, self.speed, self.start_heading, flags[0], flags[1]].map(f32::to_bits)
    }
}

#[derive(Clone, Copy, Debug)]
struct Posture {
    vehicle: Option<VehicleId>,
    heading: Option<Angle>,
    /// The same pose with nothing known of its convoy or exit.
    plain: Pose,
}

/// Empty in a model without types.
#[derive(Debug, Default)]
pub(super) struct Vehicles {
    types: Vec<VehicleType>,
    /// How many poses come before those of points, of each type, and of none.
    pose_counts: Vec<usize>,
    /// By pose.
    postures: Vec<Posture>,
    /// By type and vertex, as is `may_turn`: the plain pose in any heading. Those with a heading follow it.
    unaligned: Vec<Vec<Pose>>,
    may_turn: Vec<Vec<bool>>,
    /// By move: an index into `manoeuvres`.
    move_manoeuvres: Vec<u32>,
    manoeuvres: Vec<Manoeuvre>,
    /// By lane.
    is_curved: Vec<bool>,
    first_body_place: usize,
    fingerprint: u64,
}

impl Vehicles {
    pub fn bytes(&self) -> usize {
        let by_vertex =
            self.unaligned.iter().map(|poses| poses.len() * (size_of::<Pose>() + 1)).sum::<usize>();
        by_vertex
            + size_of_val(&self.postures[..])
            + size_of_val(&self.move_manoeuvres[..])
            + size_of_val(&self.manoeuvres[..])
            + self.is_curved.len()
    }
}

/// Whether a type has a pose for being [adrift](Model::adrift), just before that in any heading. A round body
/// covers the same floor however it is turned.
fn has_own_drift(vehicle: &VehicleType) -> bool {
    matches!(vehicle.body, Body::Outline(_))
}

impl Model {
    pub fn vehicle_types(&self) -> &[VehicleType] {
        &self.vehicles.types
    }

    #[inline]
    pub fn has_vehicles(&self) -> bool {
        !self.vehicles.types.is_empty()
    }

    /// Equal for models with equal types, poses, manoeuvres and claims. It is 0 without types.
    pub fn vehicles_fingerprint(&self) -> u64 {
        self.vehicles.fingerprint
    }

    /// Points, and then each type.
    pub fn kinds(&self) -> impl Iterator<Item = Option<VehicleId>> + use<> {
        [None].into_iter().chain((0..self.vehicles.types.len() as VehicleId).map(Some))
    }

    /// `None` for a point.
    #[inline]
    pub fn vehicle(&self, pose: Pose) -> Option<VehicleId> {
        self.vehicles.postures.get(pose.index())?.vehicle
    }

    /// The numbers of a type's poses. No move leaves them.
    pub fn poses_of(&self, vehicle: Option<VehicleId>) -> Range<usize> {
        match self.vehicles.pose_counts[vehicle.map_or(0, |id| usize::from(id) + 1)..] {
            [start, end, ..] => start..end,
            _ => 0..self.pose_count(),
        }
    }

    /// At rest, with nothing known of its convoy or exit. A heading that is unknown, or fits no lane there, gives
    /// the pose in any heading, which claims the whole turning disc. In a turning model, the nearest of the four.
    pub fn pose(&self, vertex: VertexId, vehicle: Option<VehicleId>, heading: Option<f64>) -> Pose {
        let Some(id) = vehicle else {
            return self
                .facing(vertex.index(), heading.filter(|_| self.is_turning()).map_or(0, turning::quarters));
        };
        let any = self.vehicles.unaligned[usize::from(id)][vertex.index()];
        let aligned = (any.index() + 1..).map(Pose::new).take_while(|&pose| self.heading(pose).is_some());
        let fits = aligned.filter_map(|pose| Some((self.misfit(pose, heading?)?, pose)));
        fits.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(any, |fit| fit.1)
    }

    /// Like the pose in any heading, but its moves cover a robot that rests anywhere on their lanes and turns there.
    pub fn adrift(&self, vertex: VertexId, vehicle: Option<VehicleId>) -> Pose {
        let is_apart = vehicle.is_some_and(|id| has_own_drift(&self.vehicles.types[usize::from(id)]));
        Pose::new(self.pose(vertex, vehicle, None).index() - usize::from(is_apart))
    }

    /// The pose in any heading, if that has the same claims and ways on, as for a round body that is free to turn.
    /// In a turning model, one that has the same strides. Otherwise `pose` itself.
    pub fn likeness(&self, pose: Pose) -> Pose {
        if self.is_turning() && !self.is_passing(pose) {
            return self.facing(self.stance_index(pose), 0);
        }
        let (vertex, vehicle) = (self.vertex(pose), self.vehicle(pose));
        let any = self.pose(vertex, vehicle, None);
        let onward = |from| self.moves(from).filter(|&action| !self.is_turn(action)).map(|action| action.to);
        let is_round = vehicle.is_some() && self.adrift(vertex, vehicle) == any;
        if is_round && self.plain(pose) == pose && onward(pose).eq(onward(any)) { any } else { pose }
    }

    /// How far a pose is turned from `heading`, if that is within the tolerance.
    fn misfit(&self, pose: Pose, heading: f64) -> Option<f64> {
        let off = self.vehicles.postures.get(pose.index())?.heading?.bend_to(Angle::new(heading)).abs();
        (heading.is_finite() && off <= HEADING_TOLERANCE).then_some(off)
    }

    /// Whether a robot in this pose has `heading`, or has the room to turn to it. A point that turns at once has
    /// every heading.
    pub fn serves(&self, pose: Pose, heading: f64) -> bool {
        match (self.vehicle(pose), self.heading(pose)) {
            (None, _) => !self.is_turning() || self.quarters(pose) == turning::quarters(heading),
            (Some(id), None) => self.vehicles.may_turn[usize::from(id)][self.vertex(pose).index()],
            (Some(_), Some(_)) => self.misfit(pose, heading).is_some(),
        }
    }

    /// Forgets a pose's convoy and exit, and keeps its type and heading.
    #[inline]
    pub fn plain(&self, pose: Pose) -> Pose {
        let of_point = || self.facing(self.vertex(pose).index(), self.quarters(pose));
        self.vehicles.postures.get(pose.index()).map_or_else(of_point, |it| it.plain)
    }

    /// Above -π and at most π. `None` for a point that turns at once, and for the pose in any heading.
    #[inline]
    pub fn heading(&self, pose: Pose) -> Option<f64> {
        if self.is_turning() {
            return Some([0.0, FRAC_PI_2, PI, -FRAC_PI_2][self.quarters(pose)]);
        }
        Some(self.vehicles.postures.get(pose.index())?.heading?.radians())
    }

    /// For the move with this number, in a model with types. A point has the slowest type's speed.
    #[inline]
    pub fn manoeuvre(&self, edge: usize) -> Manoeuvre {
        self.vehicles.manoeuvres[self.vehicles.move_manoeuvres[edge] as usize]
    }

    /// Whether it is a turn on the spot and no more.
    #[inline]
    pub fn is_turn(&self, action: Action) -> bool {
        (self.has_vehicles() || self.is_turning())
            && !action.is_wait()
            && self.vertex(action.from) == self.vertex(action.to)
    }

    /// Whether this section keeps bodies apart, and is no traffic rule.
    #[inline]
    pub fn is_for_bodies(&self, section: Place) -> bool {
        self.has_vehicles() && section.index() >= self.vehicles.first_body_place
    }

    /// Whether a robot can be in the way of another that has no vertex in common with it.
    #[inline]
    pub fn has_bulky_bodies(&self) -> bool {
        self.has_vehicles() && self.place_count() > self.vehicles.first_body_place
    }

    /// Whether a type may drive the lane from `source` to `target`, given that there is one.
    pub(super) fn admits(&self, vehicle: Option<VehicleId>, source: VertexId, target: VertexId) -> bool {
        let leads_there = |pose| self.moves(pose).any(|action| self.vertex(action.to) == target);
        vehicle.is_none()
            || leads_there(self.pose(source, vehicle, None))
            || self.poses_at(source).any(|pose| self.vehicle(pose) == vehicle && leads_there(pose))
    }

    /// The move whose claims cover a robot at rest anywhere on a lane, in `heading` or in any, and its drive on
    /// to `target`. `None` if its type cannot drive there.
    pub fn astride(
        &self,
        source: VertexId,
        target: VertexId,
        vehicle: Option<VehicleId>,
        heading: Option<f64>,
    ) -> Option<Action> {
        let lane = self.lanes().edge_index(source, target)?;
        let off = |action| {
            let start = Angle::new(self.manoeuvre(self.edge(action)?).start_heading.into());
            Some(start.bend_to(Angle::new(heading?)).abs())
        };
        let onward = |from| self.moves(from).filter(move |action| self.vertex(action.to) == target);
        if vehicle.is_none() {
            let moves = self.all_round(self.point(source)).flat_map(onward);
            return moves.min_by_key(|action| self.is_passing(action.to));
        }
        // On a curve, the heading says nothing of whether the robot is aligned with the lane where it stands.
        let from = self.pose(source, vehicle, heading.filter(|_| !self.vehicles.is_curved[lane]));
        let aligned = onward(from).filter(|&action| off(action).is_some_and(|off| off <= HEADING_TOLERANCE));
        let rank = |&action: &Action| {
            let is_reverse = self.edge(action).is_some_and(|edge| self.manoeuvre(edge).is_reverse);
            (self.is_passing(action.to), off(action).map(f64::to_bits), is_reverse)
        };
        aligned.min_by_key(rank).or_else(|| onward(self.adrift(source, vehicle)).min_by_key(rank))
    }
}
