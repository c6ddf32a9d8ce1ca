//! Priority inheritance for sections. An agent cannot enter one in the step in which another leaves it,
//! so it waits, and those in its way inherit its priority and make for the nearest way out.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Cause, NOBODY, Preference, Step};
use crate::motion::{Action, Claim, Model, Place, Pose};
use crate::planner::tuning::LONGEST_WALK;

#[derive(Default)]
pub(super) struct Holders {
    /// By section: the agents that hold it, or did in a step that they have given up.
    agents: FxHashMap<Place, SmallVec<[u32; 2]>>,
    /// The steps that waiting agents ask for, and the claims of those that have been heard.
    requests: Vec<(usize, Action)>,
    wanted: FxHashMap<Place, Claim>,
}

impl Holders {
    pub fn clear(&mut self) {
        self.agents.clear();
        self.wanted.clear();
    }

    #[inline]
    pub fn add(&mut self, model: &Model, agent: usize, action: Action) {
        for claim in model.claims(action) {
            self.agents.entry(claim.place).or_default().push(agent as u32);
        }
    }

    /// Keeps less urgent agents out of all that a body needs for this step.
    pub fn want(&mut self, model: &Model, action: Action) {
        let target = Claim { place: model.place(action.to), convoy: Claim::ALONE };
        for &claim in model.claims(action).iter().chain([&target]) {
            let wanted = self.wanted.entry(claim.place).or_insert(claim);
            if wanted.excludes(claim) {
                wanted.convoy = Claim::ALONE;
            }
        }
    }
}

impl<P: Preference> Step<'_, '_, P> {
    /// The agents that keep `action` out of a section, with repeats. Two that were in each other's way
    /// before anyone moved do not count, or neither could leave. Bodies do, or they might pass through each other.
    #[inline]
    pub(super) fn rivals(&self, agent: usize, action: Action) -> impl Iterator<Item = usize> {
        let (model, stays) = (self.floor.model, Action::wait(action.from));
        model.claims(action).iter().flat_map(move |&claim| {
            let holds =
                move |action, claim: Claim| model.claims(action).iter().any(|own| own.excludes(claim));
            let holders = self
                .tables
                .holders
                .agents
                .get(&claim.place)
                .into_iter()
                .flatten()
                .map(|&other| other as usize);
            holders.filter(move |&other| {
                let is_old = || {
                    !model.is_for_bodies(claim.place)
                        && model.claims(stays).contains(&claim)
                        && holds(Action::wait(self.start(other)), claim)
                };
                other != agent && holds(self.action(other), claim) && !is_old()
            })
        })
    }

    /// Whether the step would take a section that a more urgent agent waits for.
    #[inline]
    pub(super) fn jumps_a_queue(&self, agent: usize, to: Pose) -> bool {
        let (model, from) = (self.floor.model, self.start(agent));
        let wanted = &self.tables.holders.wanted;
        let is_wanted = |claim: Claim| wanted.get(&claim.place).is_some_and(|wanted| wanted.excludes(claim));
        !wanted.is_empty() && model.new_claims(Action { from, to }).any(is_wanted)
    }

    /// For an agent that waits: asks for the best of the steps that it was `refused`.
    pub(super) fn request_sections(&mut self, agent: usize, refused: &[Pose]) {
        let mut actions = refused.iter().map(|&to| Action { from: self.start(agent), to });
        let action = actions.find(|&action| self.rivals(agent, action).next().is_some());
        self.tables.holders.requests.extend(action.map(|action| (agent, action)));
    }

    /// Lets those decide who are in the way of a request. No push may be under way: one that fails
    /// relies on nobody else having moved.
    pub(super) fn grant_requests(&mut self) {
        while let Some((agent, action)) = self.tables.holders.requests.pop() {
            for rival in self.rivals(agent, action).collect::<SmallVec<[_; 4]>>() {
                let may_stay =
                    self.tables.arriving[self.floor.model.place(self.start(rival)).index()] == NOBODY;
                if !self.is_decided(rival) && may_stay {
                    self.decide(rival, Cause::Asked(action), 0);
                }
            }
            for &claim in self.floor.model.claims(action) {
                self.tables.holders.wanted.entry(claim.place).or_insert(claim);
            }
        }
    }

    /// How many more steps `agent` needs after one to `first`, until it has made room for `request`.
    /// The step along its own way counts as none if that way leads out. `None` if no way does.
    pub(super) fn steps_to_yield(&self, agent: usize, first: Pose, request: Action) -> Option<u32> {
        let (task, model) = (&self.instance.tasks[agent], self.floor.model);
        let is_clear = |pose| self.floor.conflict(request, Action::wait(pose)).is_none();
        let is_passable = |&pose: &Pose| match model.has_bulky_bodies() {
            true => self.floor.conflict(Action::wait(request.from), Action::wait(pose)).is_none(),
            false => model.place(pose) != model.place(request.from),
        };
        let mut way = task.way(self.floor, task.start).take(LONGEST_WALK).take_while(is_passable).peekable();
        if self.preference.is_heading(agent) && way.peek() == Some(&first) && way.any(is_clear) {
            return Some(0);
        }
        let mut seen = FxHashSet::from_iter([first]);
        let mut open = VecDeque::from_iter(Some(first).filter(is_passable).map(|pose| (pose, 1)));
        while let Some((pose, steps)) = open.pop_front().filter(|_| seen.len() < LONGEST_WALK) {
            if is_clear(pose) {
                return Some(steps);
            }
            let onward = self.instance.successors(task, pose, usize::MAX, false, 0).map(|step| step.pose);
            open.extend(
                onward.filter(|next| is_passable(next) && seen.insert(*next)).map(|next| (next, steps + 1)),
            );
        }
        (seen.len() >= LONGEST_WALK).then_some(u32::MAX)
    }
}
