//! Algorithm 1 of the paper: Prefix-CBS, which is CBS for a finite horizon.

use smallvec::SmallVec;

use super::Stop;

/// Best-first search for the cheapest node whose active prefix has no conflict. That node stays open,
/// so that a longer horizon goes on from the same tree.
pub(in crate::planner) fn finite_horizon_cbs<S: Search>(
    search: &mut S,
    branching: &impl Branching<S>,
) -> Result<S::Node, Stop> {
    branching.open_root(search)?;
    loop {
        let node = search.pop_cheapest()?;
        let Some(conflict) = search.conflict_in_prefix(node) else {
            search.open(node);
            return Ok(node);
        };
        for child in branching.split(search, node, conflict) {
            search.open(child);
        }
        search.check_limits(node)?;
    }
}

/// A constraint tree at one horizon: `search::TreeSearch` in steps, and `timed::ccbs` in seconds.
pub(in crate::planner) trait Search {
    type Node: Copy;
    type Conflict;

    /// Takes the next node in hand.
    fn pop_cheapest(&mut self) -> Result<Self::Node, Stop>;

    /// The conflict to split on.
    fn conflict_in_prefix(&mut self, node: Self::Node) -> Option<Self::Conflict>;

    fn open(&mut self, node: Self::Node);

    /// Ends the search if time or memory has run out while `node` was in hand.
    fn check_limits(&mut self, node: Self::Node) -> Result<(), Stop>;
}

/// How the nodes of a tree are made.
pub(in crate::planner) trait Branching<S: Search> {
    /// Readies the search, and opens the root if the tree has none.
    fn open_root(&self, search: &mut S) -> Result<(), Stop>;

    /// The nodes that take the place of `parent`. Between them they keep a cheapest of its solutions.
    fn split(&self, search: &mut S, parent: S::Node, conflict: S::Conflict) -> SmallVec<[S::Node; 2]>;
}
