//! Splits a node with a heuristic, disjoint splitting and bypasses, and breaks ties against other paths.

use smallvec::{SmallVec, smallvec};

use super::cover::least_cover;
use crate::motion::distance::Cost;
use crate::planner::accbs::algorithm1::Branching;
use crate::planner::accbs::constraint::Constraint;
use crate::planner::accbs::search::{Sides, TreeSearch};
use crate::planner::accbs::tree::{Node, NodeId, RouteId, Span};
use crate::planner::accbs::{Paths, Stop};
use crate::planner::conflicts;
use crate::planner::reservations::{Reservations, collisions};
use crate::planner::tuning::LOOKAHEAD;

/// Laid over the fleet's table, it puts the `shown` routes in place of the members' own.
#[derive(Default)]
pub(in crate::planner::accbs) struct Traffic {
    table: Reservations,
    shown: Vec<RouteId>,
}

/// The fleet's paths, and a table of them.
pub(super) struct Informed<'p> {
    pub paths: &'p Paths,
    pub traffic: &'p Reservations,
}

impl Branching<TreeSearch<'_, '_>> for Informed<'_> {
    fn open_root(&self, search: &mut TreeSearch) -> Result<(), Stop> {
        let (model, last) = (search.context.instance.floor.model, search.context.options.max_horizon);
        let own = &mut search.space.traffic;
        own.shown.clear();
        own.table.reset(model.place_count(), last);
        search
            .group
            .members
            .iter()
            .for_each(|&agent| own.table.remove(model, 0, self.paths.get(agent as usize), last));
        search.budget.charge(search.group.members.len() * last / 4);
        if search.group.tree.is_empty() {
            search.add_root(self.paths, |search, member| self.plan(search, member))
        } else {
            Ok(())
        }
    }

    /// Each child forbids one side and requires those before it, so no two share a solution (Li et al., 2019).
    fn split(&self, search: &mut TreeSearch, parent: NodeId, conflict: Sides) -> SmallVec<[NodeId; 2]> {
        if raise_bound(search, parent) {
            return smallvec![parent];
        }
        search.count_expansion();
        let mut children = SmallVec::new();
        for (index, &side) in conflict.iter().enumerate() {
            let required = conflict[..index].iter().map(|&side| Constraint { side, is_required: true });
            let constraints: SmallVec<[_; 2]> =
                required.chain([Constraint { side, is_required: false }]).collect();
            let Some(child) = self.child(search, parent, side.agent as usize, &constraints) else { continue };
            if let Some(bypass) = bypass(search, parent, child) {
                return smallvec![bypass];
            }
            children.push(child);
        }
        children
    }
}

impl Informed<'_> {
    /// Only the conflicts of the path that changes are looked for again.
    fn child(
        &self,
        search: &mut TreeSearch,
        parent: NodeId,
        member: usize,
        constraints: &[Constraint],
    ) -> Option<NodeId> {
        search.constrain(parent, member, constraints);
        let cost = self.plan_among_members(search, member)?;
        let (tree, space) = (&search.group.tree, &mut *search.space);
        let inherited = tree.conflicts[tree.node(parent).conflicts.range()].iter();
        space.found.clear();
        space.found.extend(inherited.filter(|pair| pair.iter().all(|side| side.agent as usize != member)));
        for (other, &route) in space.routes.iter().enumerate().filter(|&(other, _)| other != member) {
            let floor = search.context.instance.floor;
            conflicts::between(
                floor,
                (member, &space.path),
                (other, tree.path(route)),
                search.horizon,
                &mut space.found,
            );
        }
        Some(search.add_child(parent, (member, cost), constraints))
    }

    /// Plans `member`, with ties broken against the others' paths at the node in hand.
    fn plan_among_members(&self, search: &mut TreeSearch, member: usize) -> Option<Cost> {
        let (model, depth, tree) = (search.context.instance.floor.model, depth(search), &search.group.tree);
        let Traffic { table, shown } = &mut search.space.traffic;
        for (other, &route) in search.space.routes.iter().enumerate() {
            match shown.get_mut(other) {
                Some(shown) if *shown == route => continue,
                Some(shown) => table.remove(model, 0, tree.path(std::mem::replace(shown, route)), depth),
                None => shown.push(route),
            }
            table.add(model, 0, tree.path(route), depth);
            search.budget.charge(depth / 2);
        }
        let own = search.space.routes[member];
        table.remove(model, 0, tree.path(own), depth);
        let cost = self.plan(search, member);
        search.space.traffic.table.add(model, 0, search.group.tree.path(own), depth);
        cost
    }

    fn plan(&self, search: &mut TreeSearch, member: usize) -> Option<Cost> {
        let floor = search.context.instance.floor;
        search.plan(member, depth(search), |own, action, time| {
            collisions(
                |place, time| self.traffic.cell(place, time).plus(own.table.cell(place, time)),
                floor,
                action,
                time,
            )
        })
    }
}

fn depth(search: &TreeSearch) -> usize {
    (search.horizon + LOOKAHEAD).min(search.context.options.max_horizon)
}

/// Applies the heuristic, and returns whether the node must wait its turn again.
fn raise_bound(search: &mut TreeSearch, id: NodeId) -> bool {
    let pairs = &search.space.cardinality.pairs;
    let weights = pairs.iter().flat_map(|&(a, b)| [a, b]).map(|member| search.task(member as usize).weight);
    let extra = Cost::from(least_cover(pairs)) * weights.min().unwrap_or(0) * search.context.instance.wait;
    let node = search.group.tree.node_mut(id);
    let before = node.bound;
    node.bound = before.max(node.cost.saturating_add(extra));
    node.bound > before
}

/// If `child` has the cost of its parent and fewer conflicts: a node with the child's path and
/// the parent's constraints, which stands in for all the children (Boyarski et al., 2015).
fn bypass(search: &mut TreeSearch, parent_id: NodeId, child_id: NodeId) -> Option<NodeId> {
    let tree = &mut search.group.tree;
    let (parent, child) = (*tree.node(parent_id), *tree.node(child_id));
    if child.cost > parent.cost || child.conflicts.range().len() >= parent.conflicts.range().len() {
        return None;
    }
    let route = *tree.first_route(child_id);
    let node = Node { constraints: Span::default(), bound: parent.bound, ..child };
    Some(tree.add(node, [(route.member, route.path, route.cost)]))
}
