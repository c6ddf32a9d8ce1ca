//! Large neighbourhood search in seconds: an agent takes a better route, and those in its way replan.
//! A change stands only if all of them find one, and the plan is no dearer.

use super::instance::Instance;
use super::plan::{Plan, Route, span};
use super::sipp::{Displacing, Query, Sipp};
use super::timetable::Tenure;
use crate::motion::{Action, Millis, NEVER};
use crate::planner::tuning::{HOPS_OF_SLACK, MOST_TIMED_NODES};

/// How far an agent goes in making others give way.
#[derive(Clone, Copy)]
pub(super) struct Boldness {
    pub price: Millis,
    /// Those that it displaces may displace others in turn, in a chain of this length. 0 is none at all.
    pub depth: u32,
    pub most_agents: usize,
}

impl Boldness {
    pub const NONE: Self = Self { price: 0, depth: 0, most_agents: 1 };
}

/// An agent of the change in hand.
struct Member {
    agent: usize,
    before: Route,
    /// What it would pay on an empty floor.
    least: Millis,
    depth: u32,
    yielded_from: Millis,
}

#[derive(Default)]
pub(super) struct Neighbourhood {
    pub sipp: Sipp,
    /// As in [`Displacing`].
    yields_from: Vec<Millis>,
    /// The first `placed` have a new route, and the rest are lifted.
    members: Vec<Member>,
    placed: usize,
    spare: Vec<Route>,
    in_the_way: Vec<usize>,
    /// How much the change has saved, if each lifted agent gets its best route.
    gain: i64,
}

impl Neighbourhood {
    /// Readies it for this tick. The routes of agents for which `is_fixed` holds are not changed for others.
    pub fn open(&mut self, instance: &Instance, is_fixed: impl Fn(usize) -> bool) {
        let tasks = instance.tasks.iter().enumerate();
        self.yields_from.clear();
        self.yields_from
            .extend(tasks.map(|(agent, task)| if is_fixed(agent) { NEVER } else { task.start.moment.time }));
    }

    /// Replans `agent`, and returns the gain if the change stands.
    pub fn try_change(
        &mut self,
        instance: &Instance,
        plan: &mut Plan,
        (agent, boldness): (usize, Boldness),
        rng: &mut fastrand::Rng,
    ) -> Option<u64> {
        self.spare.extend(self.members.drain(..).map(|member| member.before));
        (self.gain, self.placed) = (0, 0);
        self.lift(instance, plan, agent, boldness.depth);
        let mut stands = true;
        while stands && self.placed < self.members.len() {
            stands = self.replan(instance, plan, boldness, rng);
        }
        self.members.iter().for_each(|member| self.yields_from[member.agent] = member.yielded_from);
        if stands && (self.gain > 0 || self.members.len() == 1) {
            return Some(self.gain as u64);
        }
        for (index, member) in self.members.iter_mut().enumerate() {
            let route = &mut plan.routes[member.agent];
            if index >= self.placed {
                route.strides.clear();
            }
            plan.timetable.lift(instance, member.agent, route);
            std::mem::swap(route, &mut member.before);
            plan.timetable.place(instance, member.agent, route);
        }
        None
    }

    /// The agents whose routes the last change that stood has altered.
    pub fn altered<'s>(&'s self, plan: &'s Plan) -> impl Iterator<Item = usize> {
        let is_altered = |member: &&Member| member.before.strides != plan.routes[member.agent].strides;
        self.members.iter().filter(is_altered).map(|member| member.agent)
    }

    fn lift(&mut self, instance: &Instance, plan: &mut Plan, agent: usize, depth: u32) {
        let (task, model) = (&instance.tasks[agent], instance.floor.model);
        let before = std::mem::replace(&mut plan.routes[agent], self.spare.pop().unwrap_or_default());
        plan.timetable.lift(instance, agent, &before);
        // Those who are planned before it must leave it time to get away.
        let until =
            before.strides.first().map_or(task.start.moment.stopped() + instance.hop, |first| first.end);
        let staying =
            span(agent, Tenure::Planned, 0, until.min(task.start.moment.stopped() + 2 * instance.hop));
        model.footprint(Action::wait(task.start.pose)).for_each(|claim| plan.timetable.hold(claim, staying));

        let least = instance.cost_alone(task).min(before.cost);
        self.gain += i64::from(before.cost - least) * task.weight as i64;
        self.sipp.work += 8 + 2 * before.strides.len();
        let yielded_from = std::mem::replace(&mut self.yields_from[agent], NEVER);
        self.members.push(Member { agent, before, least, depth, yielded_from });
    }

    /// Gives the next lifted agent a route, and lifts those that it runs into.
    fn replan(
        &mut self,
        instance: &Instance,
        plan: &mut Plan,
        boldness: Boldness,
        rng: &mut fastrand::Rng,
    ) -> bool {
        let &Member { agent, least, depth, .. } = &self.members[self.placed];
        let task = &instance.tasks[agent];
        let displacing =
            Displacing { price: boldness.price, yields_from: &self.yields_from, grace: depth * instance.hop };
        let allowance = (self.gain as u64 / task.weight).min(NEVER.into()) as Millis;
        let query = Query {
            agent,
            timetable: &plan.timetable,
            limit: (least + allowance).min(NEVER - 1),
            displacing: (depth > 0 && self.members.len() < boldness.most_agents).then_some(displacing),
            slack: (instance.hop as f32 * HOPS_OF_SLACK) as Millis,
            most_nodes: MOST_TIMED_NODES,
            shuffle: rng.u32(..),
        };
        let route = &mut plan.routes[agent];
        if !self.sipp.plan(instance, &query, route) {
            return false;
        }
        self.gain -= (i64::from(route.cost) - i64::from(least)) * task.weight as i64;
        let mut in_the_way = std::mem::take(&mut self.in_the_way);
        if query.displacing.is_some() {
            route.claims(instance.floor.model, task.start.pose, |claim, start, end| {
                for span in plan.timetable.barring(agent, claim).filter(|span| span.overlaps(start, end)) {
                    if self.yields_from[span.agent as usize] < NEVER
                        && !in_the_way.contains(&(span.agent as usize))
                    {
                        in_the_way.push(span.agent as usize);
                    }
                }
            });
        }
        let fits = self.members.len() + in_the_way.len() <= boldness.most_agents;
        if fits {
            plan.timetable.lift(instance, agent, &Route::default());
            plan.timetable.place(instance, agent, route);
            self.placed += 1;
            rng.shuffle(&mut in_the_way);
            in_the_way.iter().for_each(|&other| self.lift(instance, plan, other, depth - 1));
        }
        in_the_way.clear();
        self.in_the_way = in_the_way;
        fits
    }
}
