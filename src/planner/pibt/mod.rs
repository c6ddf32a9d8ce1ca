//! Priority inheritance with backtracking (Okumura et al., 2022): one safe joint step.
//!
//! An agent that takes a step to turn could seldom make room at once. So it chooses among whole strides, and
//! takes the first step of one. Whoever would follow it waits until it has turned.

mod bodies;
mod sections;
mod swap;

use smallvec::SmallVec;

use self::sections::Holders;
use super::MotionRule;
use super::instance::{Instance, Successor};
use super::tuning::LONGEST_PUSH;
use crate::motion::distance::Cost;
use crate::motion::{Action, Floor, Place, Pose};

const NOBODY: u32 = u32::MAX;

/// Where the agents would like to go.
pub(super) trait Preference {
    /// Lower is better. Only the order among one agent's steps matters.
    fn rank(&self, agent: usize, step: Successor) -> Cost;

    /// Whether an agent that blocks a dead end is pulled out of it rather than pushed in.
    fn swaps(&self) -> bool {
        false
    }

    /// Whether `agent` is heading for its goal, if it has one, rather than only giving way.
    fn is_heading(&self, _agent: usize) -> bool {
        true
    }
}

/// The cheapest way to the goal first. An idle agent would rather stay.
pub(super) struct Nearest<'i, 'a>(pub &'i Instance<'a>);

impl Preference for Nearest<'_, '_> {
    #[inline]
    fn rank(&self, agent: usize, step: Successor) -> Cost {
        let task = &self.0.tasks[agent];
        if task.is_idle() {
            self.0.idle_cost(Action { from: task.start, to: step.pose })
        } else {
            step.cost + step.distance
        }
    }
}

/// The tables that steps reuse.
#[derive(Default)]
pub(super) struct Pibt {
    /// By place: who stands there, and who will.
    standing: Vec<u32>,
    arriving: Vec<u32>,
    holders: Holders,
    targets: Vec<Option<Pose>>,
}

impl Pibt {
    /// Each agent's next pose, or `None` if no safe step with the `forced` ones was found. `order`
    /// has every agent, the most urgent first.
    pub fn step(
        &mut self,
        instance: &Instance,
        order: &[u32],
        forced: &[(u32, Pose)],
        preference: &impl Preference,
        rng: &mut fastrand::Rng,
    ) -> Option<Vec<Pose>> {
        self.decide(instance, order, forced, preference, rng, |step| step.joint_move())
    }

    /// The same with whole strides, in which agents may follow each other under any rule.
    pub fn stride(
        &mut self,
        instance: &Instance,
        order: &[u32],
        forced: &[(u32, Pose)],
        preference: &impl Preference,
        rng: &mut fastrand::Rng,
    ) -> Option<Vec<Pose>> {
        let targets = |step: &Step<_>| (0..instance.tasks.len()).map(|agent| step.action(agent).to).collect();
        self.decide(instance, order, forced, preference, rng, targets)
    }

    fn decide<P: Preference>(
        &mut self,
        instance: &Instance,
        order: &[u32],
        forced: &[(u32, Pose)],
        preference: &P,
        rng: &mut fastrand::Rng,
        result: impl FnOnce(&Step<P>) -> Vec<Pose>,
    ) -> Option<Vec<Pose>> {
        let model = instance.floor.model;
        self.standing.resize(model.lanes().vertex_count(), NOBODY);
        self.arriving.resize(model.lanes().vertex_count(), NOBODY);
        self.holders.clear();
        self.targets.clear();
        self.targets.resize(instance.tasks.len(), None);
        for (agent, task) in instance.tasks.iter().enumerate() {
            self.standing[model.place(task.start).index()] = agent as u32;
            self.holders.add(model, agent, Action::wait(task.start));
        }
        // Where agents may not follow, a whole chain is pushed all the same, and only its head moves.
        let rule =
            if instance.floor.rule.forbids_following() { MotionRule::Following } else { instance.floor.rule };
        let mut step =
            Step { tables: self, instance, floor: Floor { rule, ..instance.floor }, preference, rng };
        let is_safe = match model.has_bulky_bodies() {
            true => step.decide_bodies(order, forced),
            false => step.decide_all(order, forced),
        };
        let targets = is_safe.then(|| result(&step));
        for (task, target) in instance.tasks.iter().zip(&self.targets) {
            self.standing[model.place(task.start).index()] = NOBODY;
            self.arriving[model.place(target.unwrap_or(task.start)).index()] = NOBODY;
        }
        targets
    }
}

/// Why an agent is asked to decide.
#[derive(Clone, Copy)]
enum Cause {
    ItsTurn,
    PushedBy(usize),
    /// Another waits to take this step, through a section that it holds.
    Asked(Action),
}

struct Step<'s, 'a, P> {
    tables: &'s mut Pibt,
    instance: &'s Instance<'a>,
    floor: Floor<'a>,
    preference: &'s P,
    rng: &'s mut fastrand::Rng,
}

impl<P: Preference> Step<'_, '_, P> {
    fn decide_all(&mut self, order: &[u32], forced: &[(u32, Pose)]) -> bool {
        for &(agent, target) in forced {
            if !self.may_take(agent as usize, target) {
                return false;
            }
            self.take(agent as usize, target);
        }
        order.iter().map(|&agent| agent as usize).all(|agent| {
            let may_stay = self.tables.arriving[self.floor.model.place(self.start(agent)).index()] == NOBODY;
            let is_safe = self.is_decided(agent) || self.decide(agent, Cause::ItsTurn, 0) || may_stay;
            self.grant_requests();
            is_safe
        })
    }

    fn joint_move(&self) -> Vec<Pose> {
        let (model, agents) = (self.floor.model, 0..self.tables.targets.len());
        let step = |agent: usize| {
            let from = self.start(agent);
            let to = model.steps_of(self.action(agent)).next().unwrap_or(from);
            let follows = || self.standing_on(to).is_some_and(|other| other != agent);
            if self.instance.floor.rule.forbids_following() && follows() { from } else { to }
        };
        let mut poses: Vec<_> = agents.clone().map(step).collect();
        for mut leader in agents.filter(|_| model.is_turning()) {
            while let place = model.place(self.start(leader))
                && let follower = self.tables.arriving[place.index()] as usize
                && follower != leader
                && [leader, follower]
                    .iter()
                    .all(|&it| poses.get(it).is_some_and(|&to| model.place(to) == place))
            {
                (poses[follower], leader) = (self.start(follower), follower);
            }
        }
        poses
    }

    /// Finds `agent` a pose, pushing others as needed. If there is none it stays, and this fails.
    fn decide(&mut self, agent: usize, cause: Cause, depth: usize) -> bool {
        let mut options = if depth < LONGEST_PUSH { self.options(agent, cause) } else { SmallVec::new() };
        let partner = options.first().and_then(|&best| self.swap_partner(agent, best));
        if partner.is_some() {
            options.reverse();
        }
        let taken = options.iter().position(|&target| self.try_step(agent, target, cause, depth));
        match (taken, partner) {
            (None, _) => self.take(agent, self.start(agent)),
            (Some(0), Some(partner)) => self.pull(partner, self.start(agent)),
            _ => {}
        }
        if self.floor.model.has_sections() && self.action(agent).is_wait() {
            self.request_sections(agent, &options[..taken.unwrap_or(options.len())]);
        }
        taken.is_some()
    }

    fn try_step(&mut self, agent: usize, target: Pose, cause: Cause, depth: usize) -> bool {
        if !self.may_take(agent, target)
            || (matches!(cause, Cause::ItsTurn) && self.jumps_a_queue(agent, target))
        {
            return false;
        }
        self.take(agent, target);
        let occupant = self.standing_on(target).filter(|&other| !self.is_decided(other));
        let is_clear = occupant.is_none_or(|other| self.decide(other, Cause::PushedBy(agent), depth + 1));
        if !is_clear {
            self.tables.targets[agent] = None;
        }
        is_clear
    }

    /// The best stride first. Ties go to one that is not all turns, to one out of the pusher's way, to an empty
    /// place, and then to the fewest turns.
    fn options(&mut self, agent: usize, cause: Cause) -> SmallVec<[Pose; 8]> {
        let (instance, model, start) = (self.instance, self.floor.model, self.start(agent));
        let mut options = SmallVec::<[(u32, Cost, u32, Pose); 8]>::new();
        instance.first_strides(agent).for_each(|step| {
            let (detour, hinders) = match cause {
                Cause::ItsTurn => (0, false),
                Cause::PushedBy(pusher) => {
                    let distance = |pose| instance.tasks[pusher].distance_facing_on(model, pose);
                    (0, distance(step.pose) < distance(start))
                }
                Cause::Asked(request) => {
                    (self.steps_to_yield(agent, step.pose, request).unwrap_or(u32::MAX), false)
                }
            };
            let is_taken = self.standing_on(step.pose).is_some_and(|other| other != agent);
            let stride = Action { from: start, to: step.pose };
            let flags = [model.is_turning() && model.is_turn(stride), hinders, is_taken];
            let flags = flags.into_iter().fold(0, |flags, flag| flags << 1 | u32::from(flag));
            let tie = flags << 18 | (model.turns(stride) as u32) << 16 | u32::from(self.rng.u16(..));
            options.push((detour, self.preference.rank(agent, step), tie, step.pose));
        });
        options.sort_unstable();
        options.iter().map(|option| option.3).collect()
    }

    /// Whether the step fits with all that is decided.
    fn may_take(&self, agent: usize, target: Pose) -> bool {
        let (floor, action) = (self.floor, Action { from: self.start(agent), to: target });
        let transit = floor.model.transit(action);
        let on = |table: &[u32], place: Place| {
            Some(table[place.index()] as usize).filter(|&other| other != NOBODY as usize)
        };
        let decided = |other: &usize| *other != agent && self.is_decided(*other);
        let mut near = [&self.tables.arriving, &self.tables.standing]
            .into_iter()
            .filter_map(|table| on(table, transit.to))
            .filter(decided);
        let leader_goes_to =
            |place| Some(floor.model.place(self.tables.targets[on(&self.tables.standing, place)?]?));
        near.all(|other| floor.conflict(action, self.action(other)).is_none())
            && !floor.rule.forbids_cycle(transit, self.tables.targets.len(), leader_goes_to)
            && self.rivals(agent, action).next().is_none()
    }

    fn take(&mut self, agent: usize, target: Pose) {
        self.tables.targets[agent] = Some(target);
        self.tables.arriving[self.floor.model.place(target).index()] = agent as u32;
        self.tables.holders.add(self.floor.model, agent, Action { from: self.start(agent), to: target });
    }

    fn is_decided(&self, agent: usize) -> bool {
        self.tables.targets[agent].is_some()
    }

    fn start(&self, agent: usize) -> Pose {
        self.instance.tasks[agent].start
    }

    /// Until it has decided, an agent counts as waiting.
    fn action(&self, agent: usize) -> Action {
        Action { from: self.start(agent), to: self.tables.targets[agent].unwrap_or(self.start(agent)) }
    }

    fn standing_on(&self, pose: Pose) -> Option<usize> {
        let agent = self.tables.standing[self.floor.model.place(pose).index()];
        (agent != NOBODY).then_some(agent as usize)
    }
}
