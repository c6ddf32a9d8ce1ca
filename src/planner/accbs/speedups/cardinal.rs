//! Prioritised conflicts (Boyarski et al., 2015): split first where both sides must pay.

use std::ops::Range;

use super::mdd::Mdd;
use crate::motion::Action;
use crate::planner::accbs::search::TreeSearch;
use crate::planner::accbs::tree::Span;
use crate::planner::conflicts::{Conflict, Side, Use};

#[derive(Default)]
pub(in crate::planner::accbs) struct Cardinality {
    mdd: Mdd,
    /// The members in each cardinal conflict of the node in hand.
    pub pairs: Vec<(u32, u32)>,
}

impl TreeSearch<'_, '_> {
    /// Of these conflicts in the tree, the earliest with the most unavoidable sides. Those come last in it.
    pub(in crate::planner::accbs) fn most_cardinal(&mut self, conflicts: Range<usize>) -> Option<Conflict> {
        let rank = |index: usize| {
            let conflict @ [first, second] = self.group.tree.conflicts[index];
            let unavoidable = conflict.map(|side| self.is_unavoidable(side));
            if unavoidable == [true, true] {
                self.space.cardinality.pairs.push((first.agent, second.agent));
            }
            let avoidable = unavoidable.iter().filter(|&&sure| !sure).count();
            ((avoidable, first.time), if unavoidable[0] { [second, first] } else { conflict })
        };
        conflicts.map(rank).min_by_key(|(rank, _)| *rank).map(|(_, conflict)| conflict)
    }

    /// Whether giving it up costs its agent a whole wait or more.
    fn is_unavoidable(&mut self, side: Side) -> bool {
        let (task, time) = (self.task(side.agent as usize), side.time as usize);
        let (tree, id) = (&mut self.group.tree, self.space.routes[side.agent as usize]);
        let route = *tree.route(id);
        if route.bottlenecks.range().len() <= time {
            self.space.rules.load(side.agent as usize, tree.constraints_of(route.node));
            let span = Span::store(&mut tree.bottlenecks, std::iter::repeat_n(None, self.horizon + 1));
            let (sole, cost) = (&mut tree.bottlenecks[span.range()], route.cost / task.weight);
            self.space.cardinality.mdd.find(
                self.context.instance,
                &task,
                &self.space.rules,
                cost,
                sole,
                self.budget,
            );
            tree.route_mut(id).bottlenecks = span;
        }
        let (sole, model) =
            (&tree.bottlenecks[tree.route(id).bottlenecks.range()], self.context.instance.floor.model);
        let place = |time: usize| sole[time].map(|pose| model.place(pose));
        match side.uses {
            Use::Ends(end) => place(time) == Some(end),
            Use::Passes(transit) => (place(time - 1), place(time)) == (Some(transit.from), Some(transit.to)),
            Use::Holds(_) => {
                let action = sole[time - 1].zip(sole[time]).map(|(from, to)| Action { from, to });
                action.is_some_and(|action| side.uses.is_made_by(model, action))
            }
        }
    }
}
