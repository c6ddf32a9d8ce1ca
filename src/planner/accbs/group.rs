//! Agents that are searched together, because their paths have been in each other's way.

use super::tree::Tree;

pub(super) struct Group {
    /// The agents. The tree numbers them by their place in this list.
    pub(super) members: Vec<u32>,
    /// The groups that this one was merged from, in the order of `members`: the size of each and
    /// what it was proven to cost alone. It costs no less in company.
    pub(super) parts: Vec<(usize, u32)>,
    pub(super) tree: Tree,
}

impl Group {
    pub(super) fn new(members: Vec<u32>, bound: u32) -> Self {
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

    /// No solution of this group, at the horizons searched or a longer one, costs less.
    pub(super) fn bound(&self) -> u32 {
        self.tree.bound().unwrap_or(0).max(self.parts.iter().map(|part| part.1).sum())
    }

    /// The least total of a node whose members cost `cost` each.
    pub(super) fn bound_from_parts(&self, cost: impl Fn(usize) -> u32) -> u32 {
        let mut start = 0;
        let part_bound = |&(size, alone): &(usize, u32)| {
            start += size;
            (start - size..start).map(&cost).sum::<u32>().max(alone)
        };
        self.parts.iter().map(part_bound).sum()
    }
}
