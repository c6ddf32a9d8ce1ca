//! The steps of Algorithm 1, on one group's tree at one horizon.

use std::sync::atomic::Ordering;

use smallvec::SmallVec;

use super::algorithm1::Search;
use super::constraint::{Constraint, Rules};
use super::group::Group;
use super::low_level::{LowLevel, Query};
use super::speedups::{Cardinality, Traffic};
use super::tree::{Node, NodeId, RouteId, Span};
use super::{Context, Paths, Stop};
use crate::motion::distance::Cost;
use crate::motion::{Action, Pose};
use crate::planner::budget::Budget;
use crate::planner::conflicts::{Conflict, Detector, Side};
use crate::planner::instance::Task;

/// What cannot all stay: the two sides of a conflict, or the moves of a rotation.
pub(super) type Sides = SmallVec<[Side; 2]>;

/// One thread's scratch memory.
#[derive(Default)]
pub(super) struct Workspace {
    pub low_level: LowLevel,
    pub rules: Rules,
    pub detector: Detector,
    /// The path that was planned last, and the conflicts of the node that it is for.
    pub path: Vec<Pose>,
    pub found: Vec<Conflict>,
    /// The members' routes at the node in hand.
    pub routes: Vec<RouteId>,
    pub traffic: Traffic,
    pub cardinality: Cardinality,
}

pub(super) struct TreeSearch<'s, 'a> {
    pub context: &'s Context<'s, 'a>,
    pub horizon: usize,
    pub group: &'s mut Group,
    pub space: &'s mut Workspace,
    pub budget: &'s mut Budget<'a>,
    pub nodes_left: usize,
}

impl Search for TreeSearch<'_, '_> {
    type Node = NodeId;
    type Conflict = Sides;

    fn pop_cheapest(&mut self) -> Result<NodeId, Stop> {
        self.nodes_left = self.nodes_left.checked_sub(1).ok_or(Stop::NodeLimit)?;
        let node = self.group.tree.dequeue().ok_or(Stop::Exhausted)?;
        self.group.tree.routes_of(node, &mut self.space.routes);
        Ok(node)
    }

    /// The earliest or, with prioritised conflicts, the surest to raise the cost.
    fn conflict_in_prefix(&mut self, node: NodeId) -> Option<Sides> {
        self.check_new_steps(node);
        self.space.cardinality.pairs.clear();
        let (tree, conflicts) = (&self.group.tree, self.group.tree.node(node).conflicts.range());
        if conflicts.is_empty() {
            let paths = self.space.routes.iter().map(|&route| tree.path(route));
            self.space.detector.rotation(self.context.instance.floor, paths, 1..=self.horizon)
        } else if self.context.options.prioritize_conflicts {
            self.most_cardinal(conflicts).map(Sides::from)
        } else {
            tree.conflicts[conflicts].iter().min_by_key(|conflict| conflict[0].time).copied().map(Sides::from)
        }
    }

    fn open(&mut self, node: NodeId) {
        self.group.tree.enqueue(node);
    }

    fn check_limits(&mut self, node: NodeId) -> Result<(), Stop> {
        // A child may be missing, so the node stays open to keep the tree's bound true.
        if self.budget.expired() {
            self.open(node);
        }
        self.context.take_memory(self.group.tree.growth())?;
        if self.budget.charge(self.group.members.len()) { Err(Stop::Time) } else { Ok(()) }
    }
}

impl<'a> TreeSearch<'_, 'a> {
    pub fn task(&self, member: usize) -> Task<'a> {
        self.context.instance.tasks[self.group.members[member] as usize]
    }

    pub fn count_expansion(&self) {
        self.context.nodes_expanded.fetch_add(1, Ordering::Relaxed);
    }

    /// Lists the conflicts in the steps that the active prefix has gained since the node was made.
    fn check_new_steps(&mut self, id: NodeId) {
        let (tree, horizon) = (&mut self.group.tree, self.horizon);
        let node = *tree.node(id);
        let unchecked = node.checked_horizon as usize + 1..=horizon;
        if unchecked.is_empty() {
            return;
        }
        self.budget.charge(self.space.routes.len() * unchecked.clone().count() / 2);
        self.space.found.clear();
        self.space.found.extend_from_slice(&tree.conflicts[node.conflicts.range()]);
        let paths = self.space.routes.iter().map(|&route| tree.path(route));
        self.space.detector.pairs(self.context.instance.floor, paths, unchecked, &mut self.space.found);
        tree.node_mut(id).conflicts = Span::store(&mut tree.conflicts, self.space.found.drain(..));
        tree.node_mut(id).checked_horizon = horizon as u32;
    }

    /// Opens a root with the members' `paths`. One that is dearer than it need be is planned by `replan`.
    pub fn add_root(
        &mut self,
        paths: &Paths,
        replan: impl Fn(&mut Self, usize) -> Option<Cost>,
    ) -> Result<(), Stop> {
        let mut routes = Vec::with_capacity(self.group.members.len());
        for member in 0..self.group.members.len() {
            let agent = self.group.members[member] as usize;
            let mut cost = paths.cost(agent);
            self.space.path.clear();
            self.space.path.extend_from_slice(paths.get(agent));
            if cost > self.context.instance.least_cost(&self.task(member)) {
                self.space.rules.load(member, std::iter::empty());
                cost = replan(self, member).unwrap_or(cost);
            }
            routes.push((
                member as u32,
                Span::store(&mut self.group.tree.poses, self.space.path.iter().copied()),
                cost,
            ));
        }
        // A path may then be dearer than it need be, and the root's cost no bound.
        if self.budget.expired() {
            return Err(Stop::Time);
        }
        let cost = routes.iter().map(|route| route.2).fold(0, Cost::saturating_add);
        let root = self
            .group
            .tree
            .add(Node { cost, bound: cost.max(self.group.bound()), ..Node::default() }, routes);
        self.open(root);
        self.context.take_memory(self.group.tree.growth())
    }

    /// Makes the rules those of `member` in a child of `parent` with `constraints` added.
    pub fn constrain(&mut self, parent: NodeId, member: usize, constraints: &[Constraint]) {
        let inherited = self.group.tree.constraints_of(parent);
        self.space.rules.load(member, inherited.chain(constraints.iter().copied()));
    }

    /// Plans `member` under the rules, into the workspace's path. `ties` ranks actions of equal cost.
    pub fn plan(
        &mut self,
        member: usize,
        depth: usize,
        ties: impl Fn(&Traffic, Action, usize) -> u32,
    ) -> Option<Cost> {
        let task = self.task(member);
        let Workspace { low_level, rules, path, traffic, .. } = &mut *self.space;
        path.resize(self.context.options.max_horizon + 1, Pose::default());
        let ties = |action, time| ties(traffic, action, time);
        let query = Query { task: &task, rules, depth, cost_limit: Cost::MAX, ties };
        let cost = low_level.plan(self.context.instance, &query, path, self.budget);
        self.budget.charge(path.len() / 2);
        cost
    }

    /// Stores the child in which `member` has the workspace's path and conflicts. It is not yet open.
    pub fn add_child(
        &mut self,
        parent_id: NodeId,
        (member, cost): (usize, Cost),
        constraints: &[Constraint],
    ) -> NodeId {
        self.budget.charge(self.space.routes.len() * self.horizon / 8);
        let (tree, routes) = (&self.group.tree, &self.space.routes);
        let parent = *tree.node(parent_id);
        let cost_of = |other| if other == member { cost } else { tree.route(routes[other]).cost };
        let total = parent.cost.saturating_add(cost) - tree.route(routes[member]).cost;
        let bound = parent.bound.max(self.group.bound_from_parts(cost_of));
        // A requirement leaves a path as it is, but narrows its choice: it is listed anew.
        let narrowed = constraints.iter().filter(|constraint| constraint.is_required).map(|constraint| {
            let route = tree.route(routes[constraint.side.agent as usize]);
            (route.member, route.path, route.cost)
        });
        let narrowed: smallvec::SmallVec<[_; 1]> = narrowed.collect();

        let tree = &mut self.group.tree;
        let node = Node {
            parent: Some(parent_id),
            constraints: Span::store(&mut tree.constraints, constraints.iter().copied()),
            conflicts: Span::store(&mut tree.conflicts, self.space.found.drain(..)),
            cost: total,
            bound,
            ..parent
        };
        let path = Span::store(&mut tree.poses, self.space.path.iter().copied());
        tree.add(node, [(member as u32, path, cost)].into_iter().chain(narrowed))
    }
}
