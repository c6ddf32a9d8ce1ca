//! Turns traffic rules into poses and claims, so that no search needs to know a rule.
//!
//! In a same-direction section a pose also says by which entry the agent came in (`convoys`). On a
//! vertex where nobody waits it says by which exit the agent will leave, and claims the way there
//! (`patches`). So an agent goes onto such a vertex only when nothing can stop it from going on.

mod convoys;
mod patches;

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::convoys::Convoys;
use self::patches::Patches;
use super::lists::Lists;
use super::{Claim, Place};
use crate::layout::{Edge, Graph, Section, SectionKind, VertexId};

/// The convoy of those who share a section whatever way they came.
pub(super) const ANYONE: u8 = 1;

/// What a pose stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Stance {
    pub vertex: VertexId,
    /// Its convoy in the vertex's same-direction section.
    convoy: u8,
    /// Whether the vertex is in a patch, and where the agent is bound unless it has come to stop there.
    pub is_in_patch: bool,
    pub exit: Option<VertexId>,
}

pub(super) struct Poses {
    pub graph: Arc<Graph>,
    pub stances: Vec<Stance>,
    pub pose_claims: Lists<Claim>,
    pub move_claims: Lists<Claim>,
    pub section_count: usize,
}

impl Poses {
    pub fn stance(&self, pose: VertexId) -> Stance {
        let plain = Stance { vertex: pose, convoy: ANYONE, is_in_patch: false, exit: None };
        self.stances.get(pose.index()).copied().unwrap_or(plain)
    }

    /// The index in `lanes` of the edge that the move with this number drives along.
    pub fn lane(&self, lanes: &Graph, edge: usize) -> usize {
        let Edge { source, target, .. } = self.graph.edges()[edge];
        lanes.edge_index(self.stance(source).vertex, self.stance(target).vertex).unwrap_or_default()
    }
}

pub(super) fn build(lanes: &Arc<Graph>, ignore_crossings: bool) -> Poses {
    let is_heeded = |section: &&Section| !(ignore_crossings && section.kind == SectionKind::Crossing);
    let sections: Vec<_> = lanes.rules().sections.iter().filter(is_heeded).collect();
    let (mut pose_claims, mut move_claims) = (Lists::default(), Lists::default());
    if sections.is_empty() && lanes.rules().no_waiting.is_empty() {
        let graph = Arc::clone(lanes);
        return Poses { graph, stances: Vec::new(), pose_claims, move_claims, section_count: 0 };
    }
    let rules = Rules::new(lanes, &sections);
    let (stances, graph) = rules.explore();
    stances.iter().for_each(|&stance| pose_claims.push(united(rules.claims_at(stance).collect())));
    for edge in graph.edges() {
        let ends = [edge.source, edge.target].map(VertexId::index);
        let of_ends = ends.iter().flat_map(|&pose| pose_claims.get(pose)).copied();
        let of_lane = rules.claims_along(stances[ends[0]], stances[ends[1]].vertex);
        move_claims.push(united(of_ends.chain(of_lane).collect()));
    }
    let section_count = sections.len() + rules.patches.section_count();
    Poses { graph, stances, pose_claims, move_claims, section_count }
}

/// One claim for each section. To be in two convoys is to be alone.
pub(super) fn united(mut claims: SmallVec<[Claim; 8]>) -> SmallVec<[Claim; 8]> {
    // They mostly come as a few sorted runs, which this sort merges.
    claims.sort_by_key(|claim| claim.place.index());
    claims.dedup_by(|later, kept| {
        if kept.excludes(*later) {
            kept.convoy = Claim::ALONE;
        }
        later.place == kept.place
    });
    claims
}

/// The layout's sections that each vertex and each lane is in.
struct Members {
    by_vertex: Lists<usize>,
    by_lane: Lists<usize>,
}

struct Rules<'a> {
    lanes: &'a Arc<Graph>,
    members: Members,
    convoys: Convoys,
    patches: Patches,
}

impl<'a> Rules<'a> {
    fn new(lanes: &'a Arc<Graph>, sections: &[&Section]) -> Self {
        let (mut by_vertex, mut by_lane) = (Vec::new(), Vec::new());
        for (number, section) in sections.iter().enumerate() {
            by_vertex.extend(section.vertices.iter().map(|vertex| (vertex.index(), number)));
            let edges = section.lanes.iter().filter_map(|&(source, target)| lanes.edge_index(source, target));
            by_lane.extend(edges.map(|edge| (edge, number)));
        }
        let members = Members { by_vertex: Lists::grouped(by_vertex), by_lane: Lists::grouped(by_lane) };
        let patches = Patches::new(lanes, &members, sections.len());
        Self { lanes, members, convoys: Convoys::new(lanes, sections), patches }
    }

    fn plain(&self, vertex: VertexId) -> Stance {
        Stance { vertex, convoy: ANYONE, is_in_patch: self.patches.contains(vertex), exit: None }
    }

    /// Every stance that moves lead to from a plain one, and the graph of those moves.
    fn explore(&self) -> (Vec<Stance>, Arc<Graph>) {
        let lanes = self.lanes;
        let mut stances: Vec<_> = lanes.vertices().map(|vertex| self.plain(vertex)).collect();
        let (mut numbers, mut edges) = (FxHashMap::default(), Vec::new());
        let mut source = 0;
        while let Some(&from) = stances.get(source) {
            for lane in &lanes.edges()[lanes.outgoing(from.vertex)] {
                let (plain, convoy) = (self.plain(lane.target), self.convoys.after(from, lane.target));
                for exit in self.patches.exits_after(from, lane.target) {
                    let to = Stance { convoy, exit, ..plain };
                    let number = || {
                        stances.push(to);
                        VertexId::new(stances.len() as u32 - 1)
                    };
                    let target =
                        if to == plain { to.vertex } else { *numbers.entry(to).or_insert_with(number) };
                    edges.push(Edge { source: VertexId::new(source as u32), target, ..*lane });
                }
            }
            source += 1;
        }
        if numbers.is_empty() {
            return (stances, Arc::clone(lanes));
        }
        let points = stances.iter().map(|stance| lanes.point(stance.vertex)).collect();
        (stances, Arc::new(Graph::new(points, edges).expect("each move copies a lane of a sound graph")))
    }

    fn claim(&self, section: usize, convoy: u8) -> Claim {
        Claim { place: Place::new(self.lanes.vertex_count() + section), convoy }
    }

    fn claims_at(&self, stance: Stance) -> impl Iterator<Item = Claim> {
        let own = self.members.by_vertex.get(stance.vertex.index());
        let held = own.iter().chain(self.patches.way_out(stance));
        let guard = self.patches.guard(self.lanes.place(stance.vertex));
        let held = held.map(move |&section| self.claim(section, self.convoys.at(stance, section)));
        held.chain(guard.map(|section| self.claim(section, ANYONE)))
    }

    fn claims_along(&self, from: Stance, target: VertexId) -> impl Iterator<Item = Claim> {
        let lane = self.lanes.edge_index(from.vertex, target);
        let sections = lane.into_iter().flat_map(|lane| self.members.by_lane.get(lane));
        sections.map(move |&section| self.claim(section, self.convoys.along(from, section)))
    }
}
