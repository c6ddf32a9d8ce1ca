//! Priority inheritance for bodies, where one step may have several robots in its way, on other vertices.
//!
//! A robot moves only where nobody is in its way. Otherwise it waits, and those inherit its priority and make
//! room in the same manner. If one of them cannot, it tries its next step. So the far end of a chain moves first.

use smallvec::SmallVec;

use super::{NOBODY, Preference, Step};
use crate::motion::distance::Cost;
use crate::motion::{Action, Pose};
use crate::planner::tuning::LONGEST_PUSH;

impl<P: Preference> Step<'_, '_, P> {
    pub(super) fn decide_bodies(&mut self, order: &[u32], forced: &[(u32, Pose)]) -> bool {
        for &(agent, to) in forced {
            let action = Action { from: self.start(agent as usize), to };
            if !action.is_wait() && self.blockers(agent as usize, action).next().is_some() {
                return false;
            }
            self.take(agent as usize, to);
        }
        let mut awaited = Vec::new();
        for &agent in order {
            if !self.is_decided(agent as usize) {
                self.make_way(agent as usize, None, 0, &mut awaited);
                awaited.drain(..).for_each(|action| self.tables.holders.want(self.floor.model, action));
            }
        }
        true
    }

    /// Decides for `agent`, which may be in the way of a `request`. Returns whether it moves, or room is being
    /// made for it. The steps that room is being made for are added to `awaited`.
    fn make_way(
        &mut self,
        agent: usize,
        request: Option<Action>,
        depth: usize,
        awaited: &mut Vec<Action>,
    ) -> bool {
        let from = self.start(agent);
        self.take(agent, from);
        for to in self.steps_in_order(agent, request) {
            let action = Action { from, to };
            if action.is_wait() {
                break;
            }
            let blockers: SmallVec<[_; 4]> = self.blockers(agent, action).collect();
            let may_leave = |&other: &usize| {
                !self.is_decided(other) || (request.is_some() && !self.action(other).is_wait())
            };
            if self.jumps_a_queue(agent, to) || !blockers.iter().all(may_leave) {
                continue;
            }
            if blockers.is_empty() {
                self.tables.arriving[self.floor.model.place(from).index()] = NOBODY;
                self.take(agent, to);
                return true;
            }
            let leaves =
                |other| self.is_decided(other) || self.make_way(other, Some(action), depth + 1, awaited);
            if depth < LONGEST_PUSH && blockers.into_iter().all(leaves) {
                awaited.push(action);
                return true;
            }
        }
        false
    }

    /// The best first. To make room, that is the quickest way out, and of those one that is free.
    fn steps_in_order(&mut self, agent: usize, request: Option<Action>) -> SmallVec<[Pose; 6]> {
        let (instance, from) = (self.instance, self.start(agent));
        let mut steps = SmallVec::<[(u32, bool, Cost, bool, u16, Pose); 6]>::new();
        for step in instance.first_steps(agent).filter(|step| request.is_none() || step.pose != from) {
            let detour = request.map_or(Some(0), |request| self.steps_to_yield(agent, step.pose, request));
            let Some(detour) = detour else { continue };
            let is_blocked = self.blockers(agent, Action { from, to: step.pose }).next().is_some();
            let rank = self.preference.rank(agent, step);
            steps.push((
                detour,
                is_blocked && request.is_some(),
                rank,
                is_blocked,
                self.rng.u16(..),
                step.pose,
            ));
        }
        steps.sort_unstable();
        steps.iter().map(|step| step.5).collect()
    }

    /// Those in the way of a move, with repeats.
    fn blockers(&self, agent: usize, action: Action) -> impl Iterator<Item = usize> {
        let place = self.floor.model.place(action.to).index();
        let there = [self.tables.standing[place], self.tables.arriving[place]].into_iter();
        let others = there.filter(move |&other| other != NOBODY && other as usize != agent);
        others.map(|other| other as usize).chain(self.rivals(agent, action))
    }
}
