//! The floor as it is now: the one successor function, and the one conflict test.

use super::{Action, Conflict, GoalSet, Model, MotionRule, Overlay, Parts, Pose};

#[derive(Clone, Copy)]
pub(crate) struct Floor<'a> {
    pub model: &'a Model,
    pub overlay: &'a Overlay,
    pub parts: &'a Parts,
    pub rule: MotionRule,
}

impl Floor<'_> {
    /// The actions from a pose, for an agent that is bound for `goal`, with each move's number.
    /// The wait is first, and `shuffle` picks the move that comes next.
    #[inline]
    pub fn actions(
        &self,
        from: Pose,
        goal: Option<&GoalSet>,
        shuffle: u16,
    ) -> impl Iterator<Item = (Pose, Option<usize>)> {
        let (first, targets) =
            (self.model.graph.outgoing(from.node()).start, self.model.graph.successors(from.node()));
        let mut may_wait = !self.model.is_passing(from);
        let (mut offset, mut left) = ((usize::from(shuffle) * targets.len()) >> 16, targets.len());
        std::iter::from_fn(move || {
            if std::mem::take(&mut may_wait) {
                return Some((from, None));
            }
            while left > 0 {
                let (to, edge) = (Pose::at(targets[offset]), first + offset);
                (offset, left) = (if offset + 1 == targets.len() { 0 } else { offset + 1 }, left - 1);
                if !self.overlay.closes(edge) && GoalSet::excuses(goal, self.model, Action { from, to }) {
                    return Some((to, Some(edge)));
                }
            }
            None
        })
    }

    /// Why two agents cannot take these actions in one step, if they cannot. A cycle of more than two
    /// is no matter of a pair: see [`MotionRule::forbids_cycle`].
    #[inline]
    pub fn conflict(&self, a: Action, b: Action) -> Option<Conflict> {
        self.rule.conflict(self.model.transit(a), self.model.transit(b)).or_else(|| {
            let others = self.model.claims(b);
            self.model.claims(a).iter().find_map(|&own| {
                others.iter().find(|other| other.excludes(own)).map(|&other| Conflict::Section(own, other))
            })
        })
    }
}
