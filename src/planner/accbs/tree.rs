//! The storage of one constraint tree. A node holds only what differs from its parent.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::constraint::Constraint;
use crate::motion::Pose;
use crate::motion::distance::Cost;
use crate::planner::conflicts::Conflict;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NodeId(u32);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct RouteId(u32);

/// A run of items in one of the tree's arenas.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// Appends `items` to `arena`.
    pub(super) fn store<T>(arena: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Self {
        let start = arena.len() as u32;
        arena.extend(items);
        Self { start, end: arena.len() as u32 }
    }

    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    pub(super) parent: Option<NodeId>,
    pub(super) constraints: Span,
    pub(super) routes: Span,
    /// The sum of the members' costs: the paper's `J`, which is the same at every horizon.
    pub(super) cost: Cost,
    /// No solution below this node costs less.
    pub(super) bound: Cost,
    /// Every conflict up to `checked_horizon`.
    pub(super) conflicts: Span,
    pub(super) checked_horizon: u32,
}

/// One member's path, cheapest under the constraints of the node that made it.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub(super) member: u32,
    pub(super) node: NodeId,
    pub(super) path: Span,
    pub(super) cost: Cost,
    /// By time, from 0. Found when first needed, as far as the horizon then went.
    pub(super) bottlenecks: Span,
}

#[derive(Default)]
pub(super) struct Tree {
    nodes: Vec<Node>,
    routes: Vec<Route>,
    pub(super) constraints: Vec<Constraint>,
    pub(super) poses: Vec<Pose>,
    pub(super) conflicts: Vec<Conflict>,
    pub(super) bottlenecks: Vec<Option<Pose>>,
    /// The least bound, then the fewest conflicts, then the newest node.
    open: BinaryHeap<(Reverse<(Cost, u32)>, NodeId)>,
    counted_bytes: usize,
}

impl Tree {
    pub(super) fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// Adds a node with new routes, given as member, path and cost. It is not yet open.
    pub(super) fn add(&mut self, node: Node, routes: impl IntoIterator<Item = (u32, Span, Cost)>) -> NodeId {
        let id = NodeId(self.nodes.len() as u32);
        let route =
            |(member, path, cost)| Route { member, node: id, path, cost, bottlenecks: Span::default() };
        let routes = Span::store(&mut self.routes, routes.into_iter().map(route));
        self.nodes.push(Node { routes, ..node });
        id
    }

    pub(super) fn enqueue(&mut self, id: NodeId) {
        let node = self.node(id);
        self.open.push((Reverse((node.bound, node.conflicts.range().len() as u32)), id));
    }

    pub(super) fn dequeue(&mut self) -> Option<NodeId> {
        self.open.pop().map(|(_, id)| id)
    }

    /// The least bound of an open node.
    pub(super) fn bound(&self) -> Option<Cost> {
        self.open.peek().map(|(Reverse((bound, _)), _)| *bound)
    }

    pub(super) fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }

    pub(super) fn node_mut(&mut self, id: NodeId) -> &mut Node {
        &mut self.nodes[id.0 as usize]
    }

    pub(super) fn route(&self, id: RouteId) -> &Route {
        &self.routes[id.0 as usize]
    }

    pub(super) fn route_mut(&mut self, id: RouteId) -> &mut Route {
        &mut self.routes[id.0 as usize]
    }

    /// The route that was replanned for this node.
    pub(super) fn first_route(&self, id: NodeId) -> &Route {
        &self.routes[self.node(id).routes.start as usize]
    }

    pub(super) fn path(&self, id: RouteId) -> &[Pose] {
        &self.poses[self.route(id).path.range()]
    }

    fn lineage(&self, id: NodeId) -> impl Iterator<Item = &Node> {
        std::iter::successors(Some(self.node(id)), |node| node.parent.map(|parent| self.node(parent)))
    }

    pub(super) fn constraints_of(&self, id: NodeId) -> impl Iterator<Item = Constraint> {
        self.lineage(id).flat_map(|node| &self.constraints[node.constraints.range()]).copied()
    }

    /// Each member's route at this node.
    pub(super) fn routes_of(&self, id: NodeId, routes: &mut Vec<RouteId>) {
        // The root's routes come first in the arena, and a later route is a deeper one.
        routes.clear();
        routes.extend((0..self.nodes[0].routes.end).map(RouteId));
        for index in
            self.lineage(id).filter(|node| node.parent.is_some()).flat_map(|node| node.routes.range())
        {
            let latest = &mut routes[self.routes[index].member as usize];
            latest.0 = latest.0.max(index as u32);
        }
    }

    /// The bytes that it has taken since the last call.
    pub(super) fn growth(&mut self) -> usize {
        let bytes = self.bytes();
        bytes - std::mem::replace(&mut self.counted_bytes, bytes)
    }

    /// The sum of its growth.
    pub(super) fn counted_bytes(&self) -> usize {
        self.counted_bytes
    }

    fn bytes(&self) -> usize {
        fn bytes<T>(arena: &Vec<T>) -> usize {
            arena.capacity() * size_of::<T>()
        }
        bytes(&self.nodes)
            + bytes(&self.routes)
            + bytes(&self.constraints)
            + bytes(&self.poses)
            + bytes(&self.conflicts)
            + bytes(&self.bottlenecks)
            + self.open.capacity() * size_of::<[Cost; 3]>()
    }
}
