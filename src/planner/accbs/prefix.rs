//! Algorithm 1 of the paper: best-first search of one group's tree for a conflict-free prefix.

use smallvec::SmallVec;

use super::bottleneck::BottleneckFinder;
use super::constraint::{Constraint, Rules};
use super::cover::least_cover;
use super::group::Group;
use super::low_level::LowLevel;
use super::tree::{NodeId, RouteId, Span};
use super::{Context, Interruption};
use crate::layout::VertexId;
use crate::planner::conflict::{Claim, Conflict, Detector};
use crate::planner::meter::Meter;
use crate::planner::occupancy::Occupancy;

/// One thread's scratch memory.
#[derive(Default)]
pub(super) struct Workspace {
    pub(super) low_level: LowLevel,
    pub(super) rules: Rules,
    pub(super) detector: Detector,
    pub(super) path: Vec<VertexId>,
    pub(super) found: Vec<Conflict>,
    /// The members' routes at the node in hand.
    pub(super) routes: Vec<RouteId>,
    /// Laid over the fleet's table, it puts the `shown` routes in place of the members' own.
    pub(super) overlay: Occupancy,
    pub(super) shown: Vec<RouteId>,
    bottlenecks: BottleneckFinder,
    cardinal_pairs: Vec<(u32, u32)>,
}

/// One group's search at one horizon.
pub(super) struct PrefixSearch<'s, 'a> {
    pub(super) context: &'s Context<'s, 'a>,
    pub(super) group: &'s mut Group,
    pub(super) space: &'s mut Workspace,
    pub(super) meter: &'s mut Meter<'a>,
}

/// Claims that cannot all hold: two, or the moves of a rotation.
pub(super) type Clash = SmallVec<[Claim; 2]>;

impl PrefixSearch<'_, '_> {
    /// The members' paths, one after another, at the cheapest node whose active prefix has no
    /// conflict. That node stays open, so that a longer horizon goes on from the same tree.
    pub(super) fn run(&mut self, node_limit: usize) -> Result<Vec<VertexId>, Interruption> {
        self.start()?;
        for _ in 0..node_limit {
            let bytes_before = self.group.tree.bytes();
            let node = self.group.tree.dequeue().ok_or(Interruption::Time)?;
            self.group.tree.routes_of(node, &mut self.space.routes);
            let Some(clash) = self.find_conflict(node) else {
                self.group.tree.enqueue(node);
                return Ok(self
                    .space
                    .routes
                    .iter()
                    .flat_map(|&route| self.group.tree.path(route))
                    .copied()
                    .collect());
            };
            if self.raise_bound(node) {
                self.group.tree.enqueue(node);
            } else {
                self.split(node, clash);
                self.context.count_expansion();
                // A child may be missing, so the node stays open to keep the tree's bound true.
                if self.meter.expired() {
                    self.group.tree.enqueue(node);
                }
            }
            self.context.take_memory(self.group.tree.bytes() - bytes_before)?;
            if self.meter.charge(self.group.members.len()) {
                return Err(Interruption::Time);
            }
        }
        Err(Interruption::NodeLimit)
    }

    /// The conflict to split on, if the active prefix has any.
    fn find_conflict(&mut self, id: NodeId) -> Option<Clash> {
        self.check_new_steps(id);
        self.space.cardinal_pairs.clear();
        let conflicts = self.group.tree.node(id).conflicts.range();
        if conflicts.is_empty() {
            let paths = self.space.routes.iter().map(|&route| self.group.tree.path(route));
            return self
                .space
                .detector
                .rotation(self.context.scene, paths, 1..=self.context.horizon)
                .map(Clash::from);
        }
        let ranked = conflicts.map(|index| self.rank(self.group.tree.conflicts[index]));
        ranked.min_by_key(|(rank, _)| *rank).map(|(_, conflict)| Clash::from(conflict))
    }

    /// Lists the conflicts in the steps that the active prefix has gained since the node was made.
    fn check_new_steps(&mut self, id: NodeId) {
        let (tree, horizon) = (&mut self.group.tree, self.context.horizon);
        let node = *tree.node(id);
        let unchecked = node.checked_horizon as usize + 1..=horizon;
        if unchecked.is_empty() {
            return;
        }
        self.meter.charge(self.space.routes.len() * unchecked.clone().count() / 2);
        self.space.found.clear();
        self.space.found.extend_from_slice(&tree.conflicts[node.conflicts.range()]);
        let paths = self.space.routes.iter().map(|&route| tree.path(route));
        self.space.detector.pairs(self.context.scene, paths, unchecked, &mut self.space.found);
        tree.node_mut(id).conflicts = Span::store(&mut tree.conflicts, self.space.found.drain(..));
        tree.node_mut(id).checked_horizon = horizon as u32;
    }

    /// Lower is split first: the earliest or, with prioritised conflicts, the surest to raise the cost.
    fn rank(&mut self, conflict: Conflict) -> ((u8, u32), Conflict) {
        let [first, second] = conflict;
        if !self.context.options.prioritize_conflicts {
            return ((0, first.time), conflict);
        }
        let unavoidable = conflict.map(|claim| self.is_unavoidable(claim));
        if unavoidable == [true, true] {
            self.space.cardinal_pairs.push((first.agent, second.agent));
        }
        let avoidable = unavoidable.iter().filter(|&&sure| !sure).count() as u8;
        ((avoidable, first.time), if unavoidable[0] { [second, first] } else { conflict })
    }

    /// Whether every cheapest path of its agent makes this claim.
    fn is_unavoidable(&mut self, claim: Claim) -> bool {
        let (tree, id, time) =
            (&mut self.group.tree, self.space.routes[claim.agent as usize], claim.time as usize);
        let route = *tree.route(id);
        if route.bottlenecks.range().len() <= time {
            let mover = &self.context.scene.movers[self.group.members[claim.agent as usize] as usize];
            self.space.rules.load(claim.agent as usize, tree.constraints_of(route.node));
            let span =
                Span::store(&mut tree.bottlenecks, std::iter::repeat_n(None, self.context.horizon + 1));
            let sole = &mut tree.bottlenecks[span.range()];
            self.space.bottlenecks.find(
                self.context.scene,
                mover,
                &self.space.rules,
                route.cost,
                sole,
                self.meter,
            );
            tree.route_mut(id).bottlenecks = span;
        }
        let sole = &tree.bottlenecks[tree.route(id).bottlenecks.range()];
        sole[time] == Some(claim.place) && (claim.from.is_none() || sole[time - 1] == claim.from)
    }

    /// Applies the heuristic, and returns whether the node must wait its turn again.
    fn raise_bound(&mut self, id: NodeId) -> bool {
        if self.context.options.plain {
            return false;
        }
        let node = self.group.tree.node_mut(id);
        let bound = node.cost + least_cover(&self.space.cardinal_pairs);
        let raised = bound > node.bound;
        node.bound = node.bound.max(bound);
        raised
    }

    /// Opens one child for each claim, which forbids it. With disjoint splitting a child also
    /// requires the claims before its own, so that no two children share a solution.
    fn split(&mut self, parent: NodeId, mut clash: Clash) {
        let plain = self.context.options.plain;
        if plain && self.context.options.ties.reverses_children() {
            clash.reverse();
        }
        let mut children = SmallVec::<[NodeId; 2]>::new();
        for (index, &claim) in clash.iter().enumerate() {
            let required = clash[..if plain { 0 } else { index }]
                .iter()
                .map(|&claim| Constraint { claim, required: true });
            let constraints: SmallVec<[_; 2]> =
                required.chain([Constraint { claim, required: false }]).collect();
            let Some(child) = self.child(parent, claim.agent as usize, &constraints) else { continue };
            if !plain && let Some(bypass) = self.bypass(parent, child) {
                return self.group.tree.enqueue(bypass);
            }
            children.push(child);
        }
        children.into_iter().for_each(|child| self.group.tree.enqueue(child));
    }
}
