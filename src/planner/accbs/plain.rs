//! The search as the paper has it: one tree for the whole fleet, and a child for each side of a conflict.

use fastrand::Rng;
use smallvec::SmallVec;

use super::algorithm1::{Branching, finite_horizon_cbs};
use super::algorithm2::Trees;
use super::constraint::Constraint;
use super::group::Group;
use super::search::{Sides, TreeSearch};
use super::tree::NodeId;
use super::{Accbs, Context, Paths, Stop};
use crate::motion::Action;
use crate::motion::distance::Cost;
use crate::planner::budget::Budget;
use crate::planner::conflicts::Side;

pub(super) struct OneTree<'s, 'a> {
    pub memory: &'s mut Accbs,
    pub context: &'s Context<'s, 'a>,
    pub budget: &'s mut Budget<'a>,
    pub ties: Ties,
}

impl Trees for OneTree<'_, '_> {
    fn plant(&mut self) -> Result<(), Stop> {
        self.memory.plan_each_alone(self.context, self.budget, |_, _| {})?;
        self.memory.groups.push(Some(Group::new((0..self.context.instance.tasks.len() as u32).collect(), 0)));
        Ok(())
    }

    fn solve(&mut self, horizon: usize) -> Result<&Paths, Stop> {
        let Accbs { paths, groups, workspaces, .. } = &mut *self.memory;
        for group in groups.iter_mut().flatten() {
            let (space, budget) = (workspaces[0].get_mut(), &mut *self.budget);
            let mut search =
                TreeSearch { context: self.context, horizon, group, space, budget, nodes_left: usize::MAX };
            let node = finite_horizon_cbs(&mut search, &Plain { paths, ties: self.ties })?;
            group.solution(node).for_each(|(agent, path, cost)| paths.set(agent, path, cost));
        }
        Ok(paths)
    }
}

struct Plain<'p> {
    paths: &'p Paths,
    ties: Ties,
}

impl Plain<'_> {
    fn plan(&self, search: &mut TreeSearch, member: usize) -> Option<Cost> {
        // All of an idle agent's paths are equal, and ranks would make it wander.
        let is_idle = search.task(member).is_idle();
        search.plan(
            member,
            search.horizon,
            |_, action, time| if time == 1 && !is_idle { self.ties.rank(action) } else { 0 },
        )
    }
}

impl Branching<TreeSearch<'_, '_>> for Plain<'_> {
    fn open_root(&self, search: &mut TreeSearch) -> Result<(), Stop> {
        if search.group.tree.is_empty() {
            search.add_root(self.paths, |search, member| self.plan(search, member))
        } else {
            Ok(())
        }
    }

    fn split(&self, search: &mut TreeSearch, parent: NodeId, mut conflict: Sides) -> SmallVec<[NodeId; 2]> {
        search.count_expansion();
        if self.ties.reverses_children() {
            conflict.reverse();
        }
        let child = |&side: &Side| {
            let constraint = Constraint { side, is_required: false };
            let member = side.agent as usize;
            search.constrain(parent, member, &[constraint]);
            let cost = self.plan(search, member)?;
            let (tree, space) = (&search.group.tree, &mut *search.space);
            let routes = space.routes.iter().enumerate();
            let paths = routes
                .map(|(other, &route)| if other == member { &space.path[..] } else { tree.path(route) });
            space.found.clear();
            space.detector.pairs(search.context.instance.floor, paths, 1..=search.horizon, &mut space.found);
            Some(search.add_child(parent, (member, cost), &[constraint]))
        };
        conflict.iter().filter_map(child).collect()
    }
}

/// How the plain search chooses among equal costs, which the paper leaves open.
///
/// At a short horizon, waiting often costs the same as getting past. A fixed rule would then give
/// the same answer in every tick and stall the fleet, so each search after the first has its own.
#[derive(Clone, Copy)]
pub(super) struct Ties(u64);

impl Ties {
    /// For the search that follows `earlier` others.
    pub fn of_search(seed: u64, earlier: u64) -> Self {
        let draw = |seed| Rng::with_seed(seed).u64(..);
        Self(if earlier == 0 { 0 } else { draw(draw(seed).wrapping_add(earlier)) })
    }

    fn reverses_children(self) -> bool {
        self.0 & 1 == 1
    }

    /// Of equal paths, the one whose first step has the lowest rank is taken.
    fn rank(self, first_step: Action) -> u32 {
        (self.0.wrapping_mul(first_step.to.index() as u64 + 1) >> 56) as u32
    }
}
