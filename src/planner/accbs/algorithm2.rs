//! Algorithm 2 of the paper: ACCBS lengthens the active prefix, and keeps its tree.
//!
//! Its fallback is published before it starts, in `Planner::plan`, and `planner::paper` sends the first
//! step of each incumbent.

use std::ops::RangeInclusive;

use super::{Paths, Stop};

/// Solves one horizon after another, until it is stopped or `incumbent` has had enough. A node costs
/// the same at every horizon (the paper's Lemma 1), so each search goes on from the last one's tree.
pub(in crate::planner) fn accbs<P: ?Sized>(
    trees: &mut dyn Trees<P>,
    horizons: RangeInclusive<usize>,
    mut incumbent: impl FnMut(usize, &P) -> bool,
) -> Result<(), Stop> {
    trees.plant()?;
    for horizon in horizons {
        let paths = trees.solve(horizon)?;
        if !incumbent(horizon, paths) {
            break;
        }
    }
    Ok(())
}

/// The constraint tree of a fleet: `speedups::Forest` by default, and `plain::OneTree` for the baseline.
/// In seconds it is `timed::ccbs`.
pub(in crate::planner) trait Trees<P: ?Sized = Paths> {
    /// Starts from the root, in which each agent has its own cheapest path.
    fn plant(&mut self) -> Result<(), Stop>;

    /// Runs Algorithm 1 for a longer horizon than before, and returns the paths that are optimal for it.
    fn solve(&mut self, horizon: usize) -> Result<&P, Stop>;
}

/// The paper's ablation, in which each horizon starts from the root again.
pub(super) struct Restarting<'t> {
    trees: &'t mut dyn Trees,
    is_fresh: bool,
}

impl<'t> Restarting<'t> {
    pub fn new(trees: &'t mut dyn Trees) -> Self {
        Self { trees, is_fresh: false }
    }
}

impl Trees for Restarting<'_> {
    fn plant(&mut self) -> Result<(), Stop> {
        self.is_fresh = true;
        self.trees.plant()
    }

    fn solve(&mut self, horizon: usize) -> Result<&Paths, Stop> {
        if !std::mem::take(&mut self.is_fresh) {
            self.trees.plant()?;
        }
        self.trees.solve(horizon)
    }
}
