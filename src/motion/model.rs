//! The poses of a floor, the moves between them, and what each takes up. It never changes.

use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::lists::Lists;
use super::poses::{self, Stance};
use super::topology::Topology;
use super::turning::{self, HEADING_BITS};
use super::vehicles::{self, Vehicles};
use super::{Action, Claim, Place, Pose, Transit};
use crate::layout::{Graph, Layout, VehicleError, VehicleType, VertexId};

#[derive(Debug)]
pub(crate) struct Model {
    lanes: Arc<Graph>,
    /// A vertex for each pose and an edge for each move. Without traffic rules or types it is `lanes` itself.
    pub(super) graph: Arc<Graph>,
    /// How many bits of a pose's number are its heading. Only a turning model has any.
    pub(super) heading_bits: u32,
    /// By the rest of that number, as are `places`, `may_park` and `pose_claims`. Each is empty where no pose
    /// differs from the default.
    stances: Vec<Stance>,
    places: Vec<Place>,
    may_park: Vec<bool>,
    /// By the place that they stand on.
    stances_on: Lists<u32>,
    pose_claims: Lists<Claim>,
    /// By move.
    move_claims: Lists<Claim>,
    /// By section: the moves that claim it.
    claimants: Lists<u32>,
    section_count: usize,
    /// The vertices of each station that has several, by its index in the layout.
    stations: FxHashMap<u32, Box<[VertexId]>>,
    pub(super) vehicles: Vehicles,
    topology: OnceLock<Topology>,
}

impl Model {
    pub fn new(lanes: Arc<Graph>, ignore_crossings: bool) -> Self {
        let poses = poses::build(&lanes, ignore_crossings);
        Self::assemble(lanes, poses, Vehicles::default(), 0)
    }

    fn assemble(lanes: Arc<Graph>, poses: poses::Poses, vehicles: Vehicles, heading_bits: u32) -> Self {
        let poses::Poses { graph, stances, pose_claims, move_claims, section_count } = poses;
        let vertex = |pose: VertexId| stances.get(pose.index()).map_or(pose, |stance| stance.vertex);
        let place = |pose| Place::new(lanes.place(vertex(pose)).index());
        let (mut places, mut may_park) = (Vec::new(), Vec::new());
        let all = || graph.vertices().take(graph.vertex_count() >> heading_bits);
        if all().any(|pose| place(pose).index() != pose.index()) {
            places.extend(all().map(place));
        }
        let barred = [&lanes.rules().no_parking, &lanes.rules().no_waiting];
        if barred.iter().any(|vertices| !vertices.is_empty()) {
            let is_free = |pose| barred.iter().all(|vertices| vertices.binary_search(&vertex(pose)).is_err());
            may_park.extend(all().map(is_free));
        }
        Self {
            stances_on: Lists::grouped(places.iter().map(|place| place.index()).zip(0..).collect()),
            claimants: move_claims
                .inverted(section_count, |claim| claim.place.index() - lanes.vertex_count()),
            stations: FxHashMap::default(),
            topology: OnceLock::new(),
            lanes,
            graph,
            heading_bits,
            stances,
            places,
            may_park,
            pose_claims,
            move_claims,
            section_count,
            vehicles,
        }
    }

    /// Of the whole layout, with its stations. Its locked lanes are for an overlay to close.
    pub fn of_layout(layout: &Layout, ignore_crossings: bool) -> Self {
        Self::new(Arc::clone(layout.graph()), ignore_crossings).with_stations(layout)
    }

    /// The same for a fleet with these types. Their bodies stay apart only under [`Vacant`](super::MotionRule::Vacant).
    pub fn with_vehicles(
        layout: &Layout,
        ignore_crossings: bool,
        types: &[VehicleType],
    ) -> Result<Self, VehicleError> {
        if types.is_empty() {
            return Ok(Self::of_layout(layout, ignore_crossings));
        }
        VehicleType::check_all(types, layout)?;
        let (poses, vehicles) =
            vehicles::build(layout, &poses::build(layout.graph(), ignore_crossings), types)?;
        Ok(Self::assemble(Arc::clone(layout.graph()), poses, vehicles, 0).with_stations(layout))
    }

    /// The same for robots that take a step for each quarter turn. Fails with the cause.
    pub fn with_turning(layout: &Layout, ignore_crossings: bool) -> Result<Self, String> {
        let poses = turning::build(layout, poses::build(layout.graph(), ignore_crossings))?;
        let lanes = Arc::clone(layout.graph());
        Ok(Self::assemble(lanes, poses, Vehicles::default(), HEADING_BITS).with_stations(layout))
    }

    fn with_stations(self, layout: &Layout) -> Self {
        let stations = (0..).zip(layout.stations()).filter(|(_, station)| station.vertices.len() > 1);
        let stations = stations.map(|(index, station)| (index, station.vertices[..].into())).collect();
        Self { stations, ..self }
    }

    /// About how much memory it takes besides its lanes.
    pub fn bytes(&self) -> usize {
        let graph = if Arc::ptr_eq(&self.graph, &self.lanes) { 0 } else { self.graph.bytes() };
        let by_pose = size_of_val(&self.stances[..]) + size_of_val(&self.places[..]) + self.may_park.len();
        let claims = self.pose_claims.bytes() + self.move_claims.bytes() + self.claimants.bytes();
        graph + by_pose + self.stances_on.bytes() + claims + self.vehicles.bytes()
    }

    /// The graph that it was built from.
    pub fn lanes(&self) -> &Arc<Graph> {
        &self.lanes
    }

    pub fn pose_count(&self) -> usize {
        self.graph.vertex_count()
    }

    pub fn move_count(&self) -> usize {
        self.graph.edges().len()
    }

    pub fn poses(&self) -> impl Iterator<Item = Pose> + use<> {
        self.graph.vertices().map(Pose::at)
    }

    pub fn place_count(&self) -> usize {
        self.lanes.vertex_count() + self.section_count
    }

    #[inline]
    pub fn has_sections(&self) -> bool {
        self.section_count > 0
    }

    #[inline]
    pub fn vertex(&self, pose: Pose) -> VertexId {
        let index = self.stance_index(pose);
        self.stances.get(index).map_or(VertexId::new(index as u32), |stance| stance.vertex)
    }

    /// The place that it stands on.
    #[inline]
    pub fn place(&self, pose: Pose) -> Place {
        let index = self.stance_index(pose);
        self.places.get(index).copied().unwrap_or(Place::new(index))
    }

    /// An agent without a type on `vertex`, with nothing known of how it came there. One that turns faces east.
    #[inline]
    pub fn point(&self, vertex: VertexId) -> Pose {
        self.facing(vertex.index(), 0)
    }

    #[inline]
    pub fn transit(&self, action: Action) -> Transit {
        Transit { from: self.place(action.from), to: self.place(action.to) }
    }

    /// The sections that an action or a stride holds, sorted. Those of a move include those of both its ends.
    #[inline(always)]
    pub fn claims(&self, action: Action) -> &[Claim] {
        if self.has_sections() { self.listed_claims(action) } else { &[] }
    }

    #[inline(never)]
    fn listed_claims(&self, action: Action) -> &[Claim] {
        match self.edge(self.after_turns(action)) {
            Some(edge) => self.claims_of_move(edge),
            None => self.pose_claims.get(self.stance_index(action.to)),
        }
    }

    /// The same for the move with this number, which need not be looked up.
    #[inline]
    pub fn claims_of_move(&self, edge: usize) -> &[Claim] {
        self.move_claims.get(edge)
    }

    /// What a move takes that its agent does not hold at rest, the place that it ends on included.
    pub fn new_claims(&self, action: Action) -> impl Iterator<Item = Claim> {
        let (held, Transit { from, to }) = (self.claims(Action::wait(action.from)), self.transit(action));
        let is_new = move |claim: &Claim| match held.binary_search_by_key(&claim.place, |held| held.place) {
            // Sharing the room beside a body is not the same as taking its place.
            Ok(index) => self.is_for_bodies(claim.place) && held[index] != *claim,
            Err(_) => true,
        };
        let place = (to != from).then_some(Claim { place: to, convoy: Claim::ALONE });
        place.into_iter().chain(self.claims(action).iter().copied().filter(is_new))
    }

    /// All that an action takes up, its ends included. Under [`Vacant`](super::MotionRule::Vacant), two
    /// actions conflict just if one of these excludes one of the other's.
    #[inline(always)]
    pub fn footprint(&self, action: Action) -> impl Iterator<Item = Claim> {
        let Transit { from, to } = self.transit(action);
        let ends = [from, to].into_iter().take(1 + usize::from(from != to));
        ends.map(|place| Claim { place, convoy: Claim::ALONE }).chain(self.claims(action).iter().copied())
    }

    /// The number of a move, by which its cost is listed. A wait has none.
    #[inline]
    pub fn edge(&self, action: Action) -> Option<usize> {
        self.graph.edge_index(action.from.node(), action.to.node())
    }

    /// Every move from a pose, whether it is open or not.
    pub fn moves(&self, from: Pose) -> impl Iterator<Item = Action> {
        self.graph.successors(from.node()).iter().map(move |&to| Action { from, to: Pose::at(to) })
    }

    /// The numbers of the moves that end in a pose.
    #[inline]
    pub fn moves_into(&self, pose: Pose) -> impl Iterator<Item = usize> {
        self.graph.incoming(pose.node())
    }

    /// The move with this number.
    pub fn action(&self, edge: usize) -> Action {
        let edge = &self.graph.edges()[edge];
        Action { from: Pose::at(edge.source), to: Pose::at(edge.target) }
    }

    /// The index in [`Self::lanes`] of the edge that the move with this number drives along. A
    /// [turn](Self::is_turn) has none, and gives 0.
    pub fn lane(&self, edge: usize) -> usize {
        if Arc::ptr_eq(&self.graph, &self.lanes) {
            return edge;
        }
        let Action { from, to } = self.action(edge);
        self.lanes.edge_index(self.vertex(from), self.vertex(to)).unwrap_or_default()
    }

    /// Whether an agent in this pose is passing a place where nobody waits, and holds its way out.
    #[inline]
    pub fn is_passing(&self, pose: Pose) -> bool {
        self.exit(pose).is_some()
    }

    #[inline]
    pub(super) fn exit(&self, pose: Pose) -> Option<VertexId> {
        self.stances.get(self.stance_index(pose))?.exit
    }

    /// The vertex where nobody waits on which an agent in this pose has stopped, or is going to.
    #[inline]
    pub(super) fn stop(&self, pose: Pose) -> Option<VertexId> {
        let stance = self.stances.get(self.stance_index(pose))?;
        Some(stance.exit.unwrap_or(stance.vertex)).filter(|end| self.stances[end.index()].is_in_patch)
    }

    /// Whether an idle agent may be left in this pose.
    #[inline]
    pub fn may_park(&self, pose: Pose) -> bool {
        self.may_park.get(self.stance_index(pose)).is_none_or(|&may| may)
    }

    /// Empty unless the layout has such a station, of several vertices.
    pub fn station(&self, index: u32) -> &[VertexId] {
        self.stations.get(&index).map_or(&[], |vertices| vertices)
    }

    pub(super) fn poses_on(&self, place: Place) -> impl Iterator<Item = Pose> {
        let sole = self.places.is_empty().then_some(place.index());
        let stances = self.stances_on.get(place.index()).iter().map(|&index| index as usize).chain(sole);
        stances.flat_map(|index| self.all_round(self.facing(index, 0)))
    }

    /// Those of every type.
    pub fn poses_at(&self, vertex: VertexId) -> impl Iterator<Item = Pose> {
        self.poses_on(self.place(self.point(vertex))).filter(move |&pose| self.vertex(pose) == vertex)
    }

    pub(super) fn claimants(&self, section: Place) -> impl Iterator<Item = usize> {
        self.claimants.get(section.index() - self.lanes.vertex_count()).iter().map(|&edge| edge as usize)
    }

    pub(super) fn topology(&self) -> &Topology {
        self.topology.get_or_init(|| Topology::new(self))
    }

    /// Whether the only way out of this pose is the way in.
    pub fn is_in_dead_end(&self, pose: Pose) -> bool {
        self.topology().dead_ends[self.vehicle(pose).map_or(0, |id| usize::from(id) + 1)]
            [self.vertex(pose).index()]
    }

    /// Makes the poses of a fleet fit together, as far as that can be done without moving anyone. An
    /// agent that turns up in a convoy, or on another's way out, voids what was known of them all.
    pub fn settle(&self, poses: &mut [Pose]) {
        let claims = |pose: Pose| {
            self.pose_claims.get(self.stance_index(pose)).iter().filter(|it| !self.is_for_bodies(it.place))
        };
        while poses.iter().any(|&pose| pose != self.plain(pose)) {
            let mut first = FxHashMap::default();
            let mut contested = FxHashSet::default();
            for &claim in poses.iter().flat_map(|&pose| claims(pose)) {
                if first.insert(claim.place, claim).is_some_and(|other| claim.excludes(other)) {
                    contested.insert(claim.place);
                }
            }
            let mut has_changed = false;
            for pose in &mut *poses {
                if claims(*pose).any(|claim| contested.contains(&claim.place)) {
                    has_changed |= std::mem::replace(pose, self.plain(*pose)) != *pose;
                }
            }
            if !has_changed {
                return;
            }
        }
    }
}
