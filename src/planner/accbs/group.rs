//! Agents that are searched together, because their paths have been in each other's way.

use super::tree::{NodeId, Tree};
use crate::motion::Pose;
use crate::motion::distance::Cost;

pub(super) struct Group {
    /// The agents. The tree numbers them by their place in this list.
    pub(super) members: Vec<u32>,
    /// The groups that this one was merged from, in the order of `members`: the size of each and
    /// what it was proven to cost alone. It costs no less in company.
    pub(super) parts: Vec<(usize, Cost)>,
    pub(super) tree: Tree,
}

impl Group {
    pub(super) fn new(members: Vec<u32>, bound: Cost) -> Self {
        Self { parts: vec![(members.len(), bound)], members, tree: Tree::default() }
    }

    /// One group of all their members, with a tree yet to be started.
    pub(super) fn merge(groups: impl Iterator<Item = Self>) -> Self {
        let mut merged = Self { members: Vec::new(), parts: Vec::new(), tree: Tree::default() };
        for group in groups {
            if group.tree.is_empty() {
                merged.parts.extend(&group.parts);
            } else {
                merged.parts.push((group.members.len(), group.bound()));
            }
            merged.members.extend(group.members);
        }
        merged
    }

    /// Each member, with its path and its cost at this node.
    pub(super) fn solution(&self, node: NodeId) -> impl Iterator<Item = (usize, &[Pose], Cost)> {
        let mut routes = Vec::new();
        self.tree.routes_of(node, &mut routes);
        self.members
            .iter()
            .zip(routes)
            .map(|(&agent, route)| (agent as usize, self.tree.path(route), self.tree.route(route).cost))
    }

    /// No solution of this group, at the horizons searched or a longer one, costs less.
    pub(super) fn bound(&self) -> Cost {
        self.tree.bound().unwrap_or(0).max(self.parts.iter().map(|part| part.1).fold(0, Cost::saturating_add))
    }

    /// The least total of a node whose members cost `cost` each.
    pub(super) fn bound_from_parts(&self, cost: impl Fn(usize) -> Cost) -> Cost {
        let mut start = 0;
        let part_bound = |&(size, alone): &(usize, Cost)| {
            start += size;
            (start - size..start).map(&cost).fold(0, Cost::saturating_add).max(alone)
        };
        self.parts.iter().map(part_bound).fold(0, Cost::saturating_add)
    }
}
