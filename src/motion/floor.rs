//! The floor as it is now: the one successor function, and the one conflict test.

use super::{Action, Claim, Conflict, GoalSet, Model, MotionRule, Overlay, Parts, Pose};
use crate::layout::VertexId;

#[derive(Clone, Copy)]
pub(crate) struct Floor<'a> {
    pub model: &'a Model,
    pub overlay: &'a Overlay,
    pub parts: &'a Parts,
    pub rule: MotionRule,
}

/// The actions from one pose: where each ends, and its number if it is a move.
pub(crate) struct Actions<'a> {
    floor: &'a Floor<'a>,
    goal: Option<&'a GoalSet>,
    from: Pose,
    may_wait: bool,
    /// Whether every move is open to everyone, which on a grid is all that is ever checked.
    is_open: bool,
    first_edge: usize,
    targets: &'a [VertexId],
    offset: usize,
    left: usize,
}

impl Iterator for Actions<'_> {
    type Item = (Pose, Option<usize>);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        if std::mem::take(&mut self.may_wait) {
            return Some((self.from, None));
        }
        while self.left > 0 {
            let (to, edge) = (Pose::at(self.targets[self.offset]), self.first_edge + self.offset);
            self.offset = if self.offset + 1 == self.targets.len() { 0 } else { self.offset + 1 };
            self.left -= 1;
            if self.is_open || self.floor.allows(Action { from: self.from, to }, edge, self.goal) {
                return Some((to, Some(edge)));
            }
        }
        None
    }
}

impl Floor<'_> {
    /// The actions from a pose, for an agent that is bound for `goal`. The wait is first, if there is
    /// one, and `shuffle` picks the move that comes next.
    #[inline(always)]
    pub fn actions<'f>(&'f self, from: Pose, goal: Option<&'f GoalSet>, shuffle: u16) -> Actions<'f> {
        let (graph, has_sections) = (&self.model.graph, self.model.has_sections());
        let targets = graph.successors(from.node());
        Actions {
            floor: self,
            goal,
            from,
            may_wait: !(has_sections && self.model.is_passing(from)),
            is_open: !has_sections && !self.model.has_vehicles() && self.overlay.is_empty(),
            first_edge: graph.outgoing(from.node()).start,
            targets,
            offset: (usize::from(shuffle) * targets.len()) >> 16,
            left: targets.len(),
        }
    }

    /// The poses on other vertices that an agent without a goal can drive to, after any turns.
    pub fn ways_on(&self, pose: Pose) -> impl Iterator<Item = Pose> {
        let actions = self.model.all_round(pose).flat_map(|from| self.actions(from, None, 0));
        actions.map(|(to, _)| to).filter(move |&to| self.model.vertex(to) != self.model.vertex(pose))
    }

    /// Whether the move with this number is among those actions.
    #[inline(always)]
    pub fn allows(&self, action: Action, edge: usize, goal: Option<&GoalSet>) -> bool {
        !self.overlay.closes(edge) && GoalSet::excuses(goal, self.model, action)
    }

    /// Why two agents cannot take these actions in one step, if they cannot. A cycle of more than two
    /// is no matter of a pair: see [`MotionRule::forbids_cycle`].
    #[inline(always)]
    pub fn conflict(&self, a: Action, b: Action) -> Option<Conflict> {
        match self.rule.conflict(self.model.transit(a), self.model.transit(b)) {
            None if self.model.has_sections() => self.conflict_in_sections(a, b),
            conflict => conflict,
        }
    }

    fn conflict_in_sections(&self, a: Action, b: Action) -> Option<Conflict> {
        let (own, other) = Claim::first_clash(self.model.claims(a), self.model.claims(b))?;
        Some(Conflict::Section(own, other))
    }
}
