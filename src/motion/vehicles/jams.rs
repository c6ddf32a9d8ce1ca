//! Keeps two robots from stopping where each is in the way of the other's every move.
//!
//! A forklift that has driven up close behind another at a corner leaves it no room to turn, and cannot go back
//! along a one-way lane. No search could free them, so the move into such a pair of poses is a conflict. The
//! poses themselves are none: robots that are found so are jammed, but not too close.

use std::collections::BTreeSet;

use super::limits;
use super::moves::Origin;
use crate::layout::{Graph, VehicleError, VertexId};
use crate::motion::lists::Lists;
use crate::motion::poses::{ANYONE, Poses, united};
use crate::motion::{Claim, Place};

/// A pose that can be jammed holds a section of its own as [`ANYONE`]. These are the moves that would jam it.
const ARRIVING: u8 = ANYONE + 1;

/// How many moves before a jam it is foreseen, if those are all that the two can make. Each adds claims.
const MOVES_FORESEEN: usize = 4;

type Pairs = BTreeSet<[VertexId; 2]>;

/// Adds the sections and the claims. The poses before `first_body` are those of points.
pub(super) fn prevent(
    lanes: &Graph,
    poses: &mut Poses,
    origins: &[Origin],
    first_body: usize,
) -> Result<(), VehicleError> {
    let search = Search::new(lanes, poses);
    let pairs = Vec::from_iter(search.with_those_before(search.pairs(origins, first_body)?, origins)?);
    if pairs.is_empty() {
        return Ok(());
    }
    let partners =
        Lists::grouped(pairs.iter().flat_map(|&[a, b]| [(a.index(), b), (b.index(), a)]).collect());
    let mut sections = vec![None; poses.graph.vertex_count()];
    for pose in pairs.as_flattened() {
        sections[pose.index()].get_or_insert_with(|| {
            poses.section_count += 1;
            Place::new(lanes.vertex_count() + poses.section_count - 1)
        });
    }
    let claim = |pose: VertexId, convoy| Some(Claim { place: sections[pose.index()]?, convoy });
    let (mut of_poses, mut of_moves) = (Lists::default(), Lists::default());
    for pose in poses.graph.vertices() {
        of_poses.push(poses.pose_claims.get(pose.index()).iter().copied().chain(claim(pose, ANYONE)));
    }
    for (number, edge) in poses.graph.edges().iter().enumerate() {
        let held = [edge.source, edge.target].into_iter().filter_map(|end| claim(end, ANYONE));
        let jammed = partners.get(edge.target.index()).iter().filter_map(|&other| claim(other, ARRIVING));
        of_moves
            .push(poses.move_claims.get(number).iter().copied().chain(united(held.chain(jammed).collect())));
        limits::CLAIMS.check(of_poses.item_count() + of_moves.item_count())?;
    }
    (poses.pose_claims, poses.move_claims) = (of_poses, of_moves);
    Ok(())
}

struct Search<'s> {
    lanes: &'s Graph,
    poses: &'s Poses,
    /// By section: the poses that claim it.
    holders: Lists<u32>,
}

impl<'s> Search<'s> {
    fn new(lanes: &'s Graph, poses: &'s Poses) -> Self {
        let holders = poses
            .pose_claims
            .inverted(poses.section_count, |claim| claim.place.index() - lanes.vertex_count());
        Self { lanes, poses, holders }
    }

    /// Those of which at least one is stopped by a claim. Any others would jam as points, too.
    fn pairs(&self, origins: &[Origin], first_body: usize) -> Result<Pairs, VehicleError> {
        let (mut pairs, none) = (Pairs::new(), Pairs::new());
        // By pose: the latest that it was compared with.
        let mut compared = vec![None; self.poses.graph.vertex_count()];
        let is_on_vertex = |pose: &VertexId| !origins[pose.index()].is_adrift;
        for pose in self.poses.graph.vertices().filter(is_on_vertex) {
            // Whoever bars them all stands on at most one target. So of two that lead to different places,
            // it bars one by a claim.
            let target = |edge: usize| self.place(self.poses.graph.edges()[edge].target);
            let claims = |edge: usize| self.poses.move_claims.get(edge);
            let first = self.exits(pose).min_by_key(|&edge| claims(edge).len());
            let elsewhere = self.exits(pose).filter(|&edge| first.map(target) != Some(target(edge)));
            let both = first.into_iter().chain(elsewhere.min_by_key(|&edge| claims(edge).len()));
            let new = both.flat_map(claims).filter(|claim| self.at_rest(pose).binary_search(claim).is_err());
            for &other in
                new.flat_map(|claim| self.holders.get(claim.place.index() - self.lanes.vertex_count()))
            {
                let other = VertexId::new(other);
                if compared[other.index()].replace(pose) != Some(pose)
                    && is_on_vertex(&other)
                    && pose.max(other).index() >= first_body
                    && self.is_jam([pose, other], &none)
                {
                    pairs.insert(pair(pose, other));
                }
            }
            limits::OVERLAPS.check(pairs.len())?;
        }
        Ok(pairs)
    }

    /// Adds the pairs whose every move is barred or leads into a jam.
    fn with_those_before(&self, mut pairs: Pairs, origins: &[Origin]) -> Result<Pairs, VehicleError> {
        let mut newest = Vec::from_iter(pairs.iter().copied());
        for _ in 0..MOVES_FORESEEN {
            for [moved, other] in std::mem::take(&mut newest).into_iter().flat_map(|[a, b]| [[a, b], [b, a]])
            {
                for before in
                    self.poses.graph.predecessors(moved).filter(|pose| !origins[pose.index()].is_adrift)
                {
                    if self.is_jam([before, other], &pairs) && pairs.insert(pair(before, other)) {
                        newest.push([before, other]);
                    }
                }
                limits::OVERLAPS.check(pairs.len())?;
            }
        }
        Ok(pairs)
    }

    fn is_jam(&self, [a, b]: [VertexId; 2], known: &Pairs) -> bool {
        self.place(a) != self.place(b)
            && !exclude(self.at_rest(a), self.at_rest(b))
            && self.is_boxed_in(a, b, known)
            && self.is_boxed_in(b, a, known)
    }

    fn is_boxed_in(&self, pose: VertexId, by: VertexId, known: &Pairs) -> bool {
        let is_barred = |edge: usize| {
            let target = self.poses.graph.edges()[edge].target;
            self.place(target) == self.place(by)
                || known.contains(&pair(target, by))
                || exclude(self.poses.move_claims.get(edge), self.at_rest(by))
        };
        self.exits(pose).next().is_some() && self.exits(pose).all(is_barred)
    }

    /// The moves that leave its vertex.
    fn exits(&self, pose: VertexId) -> impl Iterator<Item = usize> {
        let (graph, vertex) = (&self.poses.graph, |pose| self.poses.stance(pose).vertex);
        graph.outgoing(pose).filter(move |&edge| vertex(graph.edges()[edge].target) != vertex(pose))
    }

    fn at_rest(&self, pose: VertexId) -> &[Claim] {
        self.poses.pose_claims.get(pose.index())
    }

    fn place(&self, pose: VertexId) -> VertexId {
        self.lanes.place(self.poses.stance(pose).vertex)
    }
}

fn pair(a: VertexId, b: VertexId) -> [VertexId; 2] {
    [a.min(b), a.max(b)]
}

fn exclude(own: &[Claim], others: &[Claim]) -> bool {
    Claim::first_clash(own, others).is_some()
}
