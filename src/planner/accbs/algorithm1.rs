//! Algorithm 1 of the paper: Prefix-CBS, which is CBS for a finite horizon.

use smallvec::SmallVec;

use super::Stop;
use super::search::TreeSearch;
use super::tree::NodeId;
use crate::planner::conflicts::Side;

/// Best-first search for the cheapest node whose active prefix has no conflict. That node stays open,
/// so that a longer horizon goes on from the same tree.
pub(super) fn finite_horizon_cbs(
    search: &mut TreeSearch,
    branching: &impl Branching,
) -> Result<NodeId, Stop> {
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

/// What cannot all stay: the two sides of a conflict, or the moves of a rotation.
pub(super) type Sides = SmallVec<[Side; 2]>;

/// How the nodes of a tree are made.
pub(super) trait Branching {
    /// Readies the search, and opens the root if the tree has none.
    fn open_root(&self, search: &mut TreeSearch) -> Result<(), Stop>;

    /// The nodes that take the place of `parent`. Between them they keep a cheapest of its solutions.
    fn split(&self, search: &mut TreeSearch, parent: NodeId, conflict: Sides) -> SmallVec<[NodeId; 2]>;
}
