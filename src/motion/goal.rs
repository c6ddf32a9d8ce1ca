//! A goal as a set of poses.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Range;

use smallvec::SmallVec;

use super::{Action, Model, Pose};
use crate::layout::{VehicleId, VertexId};

/// The poses in which an agent has reached its goal. Any of them will do.
#[derive(Clone, Debug)]
pub(crate) struct GoalSet {
    /// Sorted.
    poses: SmallVec<[Pose; 4]>,
    /// The numbers of the first of them that follow in a row, and whether there are others.
    run: Range<u32>,
    is_scattered: bool,
    /// Those of its vertices where nobody else waits.
    stops: SmallVec<[VertexId; 1]>,
    key: u64,
}

impl GoalSet {
    /// At rest on any of `vertices`. With a `heading`, a robot must have it, or the room to turn to it.
    pub fn for_vehicle(
        model: &Model,
        vertices: &[VertexId],
        vehicle: Option<VehicleId>,
        heading: Option<f64>,
    ) -> Self {
        let poses = vertices.iter().flat_map(|&vertex| model.poses_at(vertex));
        let own = poses.filter(|&pose| model.vehicle(pose) == vehicle && !model.is_passing(pose));
        Self::of(
            model,
            own.filter(|&pose| heading.is_none_or(|heading| model.serves(pose, heading))).collect(),
        )
    }

    /// The same for a point.
    #[cfg(test)]
    pub fn new(model: &Model, vertices: &[VertexId]) -> Self {
        Self::for_vehicle(model, vertices, None, None)
    }

    /// Wherever an idle agent may be left, next to where it may not.
    pub fn parking(model: &Model, vehicle: Option<VehicleId>) -> Self {
        let moves = model.poses_of(vehicle).flat_map(|pose| model.moves(Pose::new(pose)));
        let ways_out = moves.filter(|action| !model.may_park(action.from) && model.may_park(action.to));
        Self::of(model, ways_out.map(|action| action.to).collect())
    }

    fn of(model: &Model, mut poses: SmallVec<[Pose; 4]>) -> Self {
        poses.sort_unstable();
        poses.dedup();
        let key = match poses[..] {
            [pose] => pose.index() as u64,
            _ => BuildHasherDefault::<DefaultHasher>::new().hash_one(&poses) | 1 << 63,
        };
        let mut stops: SmallVec<_> = poses.iter().filter_map(|&pose| model.stop(pose)).collect();
        stops.dedup();
        let first = poses.first().map_or(0, |pose| pose.index());
        let in_a_row = (first..).zip(&poses).take_while(|(index, pose)| *index == pose.index()).count();
        let run = first as u32..(first + in_a_row) as u32;
        Self { stops, run, is_scattered: in_a_row < poses.len(), poses, key }
    }

    pub fn poses(&self) -> &[Pose] {
        &self.poses
    }

    #[inline]
    pub fn contains(&self, pose: Pose) -> bool {
        self.run.contains(&(pose.index() as u32))
            || (self.is_scattered && self.poses.binary_search(&pose).is_ok())
    }

    pub fn stops(&self) -> &[VertexId] {
        &self.stops
    }

    /// Equal for equal sets.
    pub fn key(&self) -> u64 {
        self.key
    }

    /// Whether an agent bound for `goal` may make this move. Only a goal is a reason to stop in a patch,
    /// or for a vehicle to turn without driving on.
    #[inline]
    pub(super) fn excuses(goal: Option<&Self>, model: &Model, action: Action) -> bool {
        if model.is_turn(action) {
            return model.is_turning()
                || goal.is_some_and(|goal| goal.contains(action.to) && !goal.contains(action.from));
        }
        model.stop(action.to).is_none_or(|stop| {
            model.is_passing(action.from) || goal.is_some_and(|goal| goal.stops.contains(&stop))
        })
    }
}
