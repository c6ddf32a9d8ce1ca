//! From the poses of points to those of every type, with the claims that keep bodies apart.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::drives::Drives;
use super::moves::{self, Moves};
use super::{Vehicles, jams, limits, overlaps};
use crate::layout::{Edge, Graph, Layout, VehicleError, VehicleType, VertexId};
use crate::motion::Claim;
use crate::motion::lists::Lists;
use crate::motion::poses::{Poses, united};

pub(in crate::motion) fn build(
    layout: &Layout,
    points: &Poses,
    types: &[VehicleType],
) -> Result<(Poses, Vehicles), VehicleError> {
    let lanes = layout.graph();
    let (mut pose_counts, mut move_count) =
        (vec![0, points.graph.vertex_count()], points.graph.edges().len());
    let mut drives = Vec::new();
    for (index, vehicle) in types.iter().enumerate() {
        // Each type has at least the poses of a point.
        limits::POSES.check(pose_counts[index + 1] + points.graph.vertex_count())?;
        drives.push(Drives::new(layout, vehicle)?);
        let [poses, moves] = moves::count(layout, points, vehicle, &drives[index]);
        pose_counts.push(pose_counts[index + 1] + poses);
        move_count += moves;
        limits::POSES.check(pose_counts[index + 2])?;
        limits::MOVES.check(move_count)?;
    }

    let slowest = types.iter().map(|vehicle| vehicle.max_speed).fold(f64::INFINITY, f64::min);
    let mut all = Moves::new(layout, points, slowest)?;
    all.moves.reserve_exact(move_count - all.moves.len());
    let add = |(id, (vehicle, drives))| all.add(id, vehicle, drives);
    let unaligned = (0..).zip(types.iter().zip(&drives)).map(add).collect::<Result<_, _>>()?;
    all.drop_blind_passages();

    let first_body_place = lanes.vertex_count() + points.section_count;
    let pieces = std::mem::take(&mut all.footprints.pieces);
    let (of_footprints, body_sections) = overlaps::claims(&all.footprints.all, &pieces, first_body_place)?;
    drop(pieces);

    let stances: Vec<_> = all.origins.iter().map(|origin| points.stance(origin.of_point)).collect();
    let spots = stances.iter().map(|stance| lanes.point(stance.vertex)).collect();
    let graph = Graph::new(spots, all.moves.iter().map(|known| known.edge).collect())
        .map_err(|error| VehicleError { field: "layout".to_owned(), cause: error.to_string() })?;
    let section_count = points.section_count + body_sections;
    let (pose_claims, move_claims) = match section_count {
        0 => Default::default(),
        _ => Claims { points, all: &all, graph: &graph, of_footprints, passages: FxHashMap::default() }
            .list()?,
    };

    let mut poses = Poses { graph: Arc::new(graph), stances, pose_claims, move_claims, section_count };
    if body_sections > 0 {
        jams::prevent(lanes, &mut poses, &all.origins, points.graph.vertex_count())?;
    }

    let move_manoeuvres: Vec<_> = all.moves.iter().map(|known| known.manoeuvre).collect();
    let mut hasher = FxBuildHasher.build_hasher();
    (poses.graph.fingerprint(), format!("{types:?}"), &poses.pose_claims, &poses.move_claims)
        .hash(&mut hasher);
    move_manoeuvres.hash(&mut hasher);
    all.manoeuvres.iter().for_each(|manoeuvre| manoeuvre.bits().hash(&mut hasher));
    let is_curved = |lane: &Edge| !layout.curve(lane.source, lane.target).is_empty();
    let vehicles = Vehicles {
        types: types.to_vec(),
        pose_counts,
        postures: all.postures,
        unaligned,
        may_turn: drives.into_iter().map(|drives| drives.may_turn).collect(),
        move_manoeuvres,
        manoeuvres: all.manoeuvres,
        is_curved: lanes.edges().iter().map(is_curved).collect(),
        first_body_place,
        fingerprint: hasher.finish(),
    };
    Ok((poses, vehicles))
}

struct Claims<'c, 'a> {
    points: &'c Poses,
    all: &'c Moves<'a>,
    graph: &'c Graph,
    of_footprints: Lists<Claim>,
    /// What [`Self::of_body`] has found for passing poses.
    passages: FxHashMap<VertexId, SmallVec<[Claim; 8]>>,
}

impl Claims<'_, '_> {
    /// By pose, and by move.
    fn list(mut self) -> Result<(Lists<Claim>, Lists<Claim>), VehicleError> {
        let (mut of_poses, mut of_moves) = (Lists::default(), Lists::default());
        for (pose, origin) in self.graph.vertices().zip(&self.all.origins) {
            let mut claims = self.of_body(pose);
            claims.extend_from_slice(self.points.pose_claims.get(origin.of_point.index()));
            of_poses.push(united(claims));
            limits::CLAIMS.check(of_poses.item_count())?;
        }
        for known in &self.all.moves {
            let ends = [known.edge.source, known.edge.target].map(|pose| of_poses.get(pose.index()));
            let swept = known.footprints.map(|footprint| self.of_footprints.get(footprint as usize));
            let of_point = known.of_point.map(|index| self.points.move_claims.get(index as usize));
            of_moves.push(united(ends.into_iter().chain(swept).chain(of_point).flatten().copied().collect()));
            limits::CLAIMS.check(of_poses.item_count() + of_moves.item_count())?;
        }
        Ok((of_poses, of_moves))
    }

    /// What its body takes up in a pose. One that is passing cannot wait, so it takes up all its way out.
    fn of_body(&mut self, pose: VertexId) -> SmallVec<[Claim; 8]> {
        let origin = self.all.origins[pose.index()];
        let mut claims = SmallVec::from_slice(self.of_footprints.get(origin.footprint as usize));
        if self.points.stance(origin.of_point).exit.is_none() {
            return claims;
        }
        if let Some(known) = self.passages.get(&pose) {
            return known.clone();
        }
        for onward in &self.all.moves[self.graph.outgoing(pose)] {
            claims.extend(
                onward.footprints.iter().flat_map(|&it| self.of_footprints.get(it as usize)).copied(),
            );
            claims.extend(self.of_body(onward.edge.target));
        }
        self.passages.entry(pose).or_insert(united(claims)).clone()
    }
}
