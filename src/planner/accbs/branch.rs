//! Makes the nodes of a constraint tree: the root, a child and a bypass.

use smallvec::SmallVec;

use super::Interruption;
use super::constraint::Constraint;
use super::low_level::Query;
use super::prefix::PrefixSearch;
use super::tree::{Node, NodeId, Span};
use crate::planner::conflict;
use crate::planner::occupancy::collisions_of_step;

impl PrefixSearch<'_, '_> {
    /// Readies the workspace, and opens the root if the tree has none.
    pub(super) fn start(&mut self) -> Result<(), Interruption> {
        let context = self.context;
        self.space.shown.clear();
        self.space.path.resize(context.paths.stride(), Default::default());
        if !context.options.plain {
            self.space.overlay.reset(context.scene.graph.vertex_count(), context.options.max_horizon);
            for &agent in &self.group.members {
                let path = context.paths.get(agent as usize);
                self.space.overlay.remove(context.scene.graph, 0, path, path.len() - 1);
            }
            self.meter.charge(self.group.members.len() * context.paths.stride() / 4);
        }
        if self.group.tree.is_empty() {
            self.open_root()?;
            context.take_memory(self.group.tree.bytes())?;
        }
        Ok(())
    }

    fn open_root(&mut self) -> Result<(), Interruption> {
        let context = self.context;
        let mut routes = Vec::with_capacity(self.group.members.len());
        for member in 0..self.group.members.len() {
            let agent = self.group.members[member] as usize;
            let mut cost = context.paths.cost(agent);
            self.space.path.copy_from_slice(context.paths.get(agent));
            let mover = &context.scene.movers[agent];
            if cost > mover.remaining(mover.position, 0) {
                self.space.rules.load(member, std::iter::empty());
                cost = self.plan_member(member).unwrap_or(cost);
            }
            routes.push((
                member as u32,
                Span::store(&mut self.group.tree.vertices, self.space.path.iter().copied()),
                cost,
            ));
        }
        // A path may then be dearer than it need be, and the root's cost no bound.
        if self.meter.expired() {
            return Err(Interruption::Time);
        }
        let cost = routes.iter().map(|route| route.2).sum();
        let root = self
            .group
            .tree
            .add(Node { cost, bound: cost.max(self.group.bound()), ..Node::default() }, routes);
        self.group.tree.enqueue(root);
        Ok(())
    }

    /// The child of the node in hand with `constraints` added and `member` replanned, if it has a path.
    pub(super) fn child(
        &mut self,
        parent_id: NodeId,
        member: usize,
        constraints: &[Constraint],
    ) -> Option<NodeId> {
        let inherited = self.group.tree.constraints_of(parent_id);
        self.space.rules.load(member, inherited.chain(constraints.iter().copied()));
        let cost = self.plan_among_members(member)?;

        let (tree, routes) = (&self.group.tree, &self.space.routes);
        let parent = *tree.node(parent_id);
        let cost_of = |other| if other == member { cost } else { tree.route(routes[other]).cost };
        let total = parent.cost + cost - tree.route(routes[member]).cost;
        let bound = parent.bound.max(self.group.bound_from_parts(cost_of));
        // A required claim leaves a path as it is, but narrows its choice: it is listed anew.
        let narrowed = constraints.iter().filter(|constraint| constraint.required).map(|constraint| {
            let route = tree.route(routes[constraint.claim.agent as usize]);
            (route.member, route.path, route.cost)
        });
        let narrowed: SmallVec<[_; 1]> = narrowed.collect();
        self.list_conflicts(&parent, member);

        let tree = &mut self.group.tree;
        let node = Node {
            parent: Some(parent_id),
            constraints: Span::store(&mut tree.constraints, constraints.iter().copied()),
            conflicts: Span::store(&mut tree.conflicts, self.space.found.drain(..)),
            cost: total,
            bound,
            ..parent
        };
        let path = Span::store(&mut tree.vertices, self.space.path.iter().copied());
        Some(tree.add(node, [(member as u32, path, cost)].into_iter().chain(narrowed)))
    }

    /// If `child` has the cost of its parent and fewer conflicts: a node with the child's path and
    /// the parent's constraints, which stands in for all the children (Boyarski et al., 2015).
    pub(super) fn bypass(&mut self, parent_id: NodeId, child_id: NodeId) -> Option<NodeId> {
        let tree = &mut self.group.tree;
        let (parent, child) = (*tree.node(parent_id), *tree.node(child_id));
        if child.cost > parent.cost || child.conflicts.range().len() >= parent.conflicts.range().len() {
            return None;
        }
        let route = *tree.first_route(child_id);
        let node = Node { constraints: Span::default(), bound: parent.bound, ..child };
        Some(tree.add(node, [(route.member, route.path, route.cost)]))
    }

    /// Leaves in `found` the conflicts of the parent's paths with `member` on its new one.
    fn list_conflicts(&mut self, parent: &Node, member: usize) {
        let (scene, horizon, tree, space) =
            (self.context.scene, self.context.horizon, &self.group.tree, &mut *self.space);
        let paths = space.routes.iter().map(|&route| tree.path(route)).enumerate();
        space.found.clear();
        if self.context.options.plain {
            let paths = paths.map(|(other, path)| if other == member { &space.path[..] } else { path });
            space.detector.pairs(scene, paths, 1..=horizon, &mut space.found);
        } else {
            let inherited = tree.conflicts[parent.conflicts.range()].iter();
            space
                .found
                .extend(inherited.filter(|pair| pair.iter().all(|claim| claim.agent as usize != member)));
            for other in paths.filter(|&(other, _)| other != member) {
                conflict::between(scene, (member, &space.path), other, horizon, &mut space.found);
            }
        }
        self.meter.charge(space.routes.len() * horizon / 8);
    }

    /// Plans `member`, with ties broken against the others' paths at the node in hand.
    fn plan_among_members(&mut self, member: usize) -> Option<u32> {
        if self.context.options.plain {
            return self.plan_member(member);
        }
        let (graph, depth, tree, space) =
            (self.context.scene.graph, self.context.depth(), &self.group.tree, &mut *self.space);
        for (other, &route) in space.routes.iter().enumerate() {
            match space.shown.get_mut(other) {
                Some(shown) if *shown == route => continue,
                Some(shown) => {
                    space.overlay.remove(graph, 0, tree.path(std::mem::replace(shown, route)), depth)
                }
                None => space.shown.push(route),
            }
            space.overlay.add(graph, 0, tree.path(route), depth);
            self.meter.charge(depth / 2);
        }
        let own = space.routes[member];
        space.overlay.remove(graph, 0, tree.path(own), depth);
        let cost = self.plan_member(member);
        self.space.overlay.add(graph, 0, self.group.tree.path(own), depth);
        cost
    }

    /// Plans `member` under the loaded rules, into the workspace's path.
    fn plan_member(&mut self, member: usize) -> Option<u32> {
        let (context, space) = (self.context, &mut *self.space);
        let cell = |place, time| context.traffic.cell(place, time).plus(space.overlay.cell(place, time));
        let mover = &context.scene.movers[self.group.members[member] as usize];
        let query = Query {
            mover,
            rules: &space.rules,
            depth: context.depth(),
            cost_limit: u32::MAX,
            traffic: |from, to, time| match (context.options.plain, time) {
                (true, 1) => context.options.ties.rank(mover, to),
                (true, _) => 0,
                (false, _) => collisions_of_step(cell, context.scene.motion, (from, to), time),
            },
        };
        let cost = space.low_level.plan(context.scene, &query, &mut space.path, self.meter);
        self.meter.charge(space.path.len() / 2);
        cost
    }
}
