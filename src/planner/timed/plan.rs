//! A route for each agent, and the timetable in which they all fit.
//!
//! Each route ends at rest for good, and no two spans clash. So a move waits only for moves that were
//! planned to start earlier, and whatever the robots' real times are, those waits have no cycle.

use super::instance::{Instance, State};
use super::timetable::{Span, Tenure, Timetable};
use crate::motion::{Action, Claim, Millis, Model, NEVER, Pose};

/// One move of a route.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Stride {
    pub to: Pose,
    pub edge: u32,
    /// It has its claims from its release until its report.
    pub start: Millis,
    pub end: Millis,
}

/// What an agent is to drive after its release.
#[derive(Clone, Debug, Default)]
pub(super) struct Route {
    pub strides: Vec<Stride>,
    pub cost: Millis,
}

#[derive(Default)]
pub(super) struct Plan {
    pub routes: Vec<Route>,
    pub timetable: Timetable,
    order: Vec<(Millis, u32)>,
}

impl Route {
    /// Each move, with its stride.
    pub fn actions(&self, start: Pose) -> impl Iterator<Item = (Action, &Stride)> {
        let step = |from: &mut Pose, stride: &Stride| Action {
            from: std::mem::replace(from, stride.to),
            to: stride.to,
        };
        self.strides.iter().scan(start, move |from, stride| Some((step(from, stride), stride)))
    }

    pub fn end(&self, start: Pose) -> Pose {
        self.strides.last().map_or(start, |stride| stride.to)
    }

    /// Calls `each` with every claim, and from when until when it is made. The last are for good.
    #[inline]
    pub fn claims(&self, model: &Model, start: Pose, mut each: impl FnMut(Claim, Millis, Millis)) {
        let mut since = 0;
        for (action, stride) in self.actions(start) {
            if since < stride.start {
                model.footprint(Action::wait(action.from)).for_each(|claim| each(claim, since, stride.start));
            }
            model.footprint(action).for_each(|claim| each(claim, stride.start, stride.end));
            since = stride.end;
        }
        model.footprint(Action::wait(self.end(start))).for_each(|claim| each(claim, since, NEVER));
    }

    /// The agent after each stride.
    pub fn states<'s>(
        &'s self,
        instance: &'s Instance<'s>,
        agent: usize,
    ) -> impl Iterator<Item = State> + use<'s> {
        let task = &instance.tasks[agent];
        self.strides.iter().scan(task.start, move |state, stride| {
            *state = instance.after(task, state, (stride.to, stride.edge as usize), stride.start).0;
            Some(*state)
        })
    }
}

pub(super) fn span(agent: usize, tenure: Tenure, start: Millis, end: Millis) -> Span {
    Span { start, end, agent: agent as u32, convoy: Claim::ALONE, tenure }
}

impl Timetable {
    /// Holds just what the agents are committed to.
    pub fn commit(&mut self, instance: &Instance) {
        let model = instance.floor.model;
        self.reset(model);
        for (agent, task) in instance.tasks.iter().enumerate() {
            let standing = (Action::wait(task.start.pose), task.start.moment.time);
            for &(action, end) in task.commitment.moves.iter().chain([&standing]) {
                model
                    .footprint(action)
                    .for_each(|claim| self.hold(claim, span(agent, Tenure::Committed, 0, end.max(1))));
            }
        }
    }

    pub fn place(&mut self, instance: &Instance, agent: usize, route: &Route) {
        route.claims(instance.floor.model, instance.tasks[agent].start.pose, |claim, start, end| {
            self.hold(claim, span(agent, Tenure::Planned, start, end));
        });
    }

    pub fn lift(&mut self, instance: &Instance, agent: usize, route: &Route) {
        let (model, start) = (instance.floor.model, instance.tasks[agent].start.pose);
        for action in route.actions(start).map(|(action, _)| action).chain([Action::wait(start)]) {
            model.footprint(action).for_each(|claim| self.remove(claim.place, agent, Tenure::Planned));
        }
    }
}

impl Plan {
    /// Makes the timetable anew from what is now known. Agents keep the order of their strides' starts at
    /// each place, and each starts as soon as it can. A route ends before a move that is closed, or that
    /// would wait for ever. Returns the agents whose routes were cut so.
    pub fn retime(&mut self, instance: &Instance) -> Vec<usize> {
        let (Self { routes, timetable, order }, model) = (self, instance.floor.model);
        let stand = |timetable: &mut Timetable, agent, pose, since| {
            let claims = model.footprint(Action::wait(pose));
            claims.for_each(|claim| timetable.hold(claim, span(agent, Tenure::Planned, since, NEVER)));
        };
        timetable.commit(instance);
        order.clear();
        for (agent, (route, task)) in routes.iter().zip(&instance.tasks).enumerate() {
            stand(timetable, agent, task.start.pose, 0);
            order.extend(route.strides.iter().map(|stride| (stride.start, agent as u32)));
        }
        order.sort_unstable();

        let mut reached: Vec<_> = instance.tasks.iter().map(|task| (task.start, 0)).collect();
        let mut cut = Vec::new();
        for agent in order.iter().map(|&(_, agent)| agent as usize) {
            let ((state, count), task) = (&mut reached[agent], &instance.tasks[agent]);
            let Some(stride) = routes[agent].strides.get_mut(*count) else { continue };
            let (action, edge) = (Action { from: state.pose, to: stride.to }, stride.edge as usize);
            let earlier = model.footprint(action).flat_map(|claim| timetable.barring(agent, claim));
            let start = earlier.fold(state.moment.ready_for(instance.metric.timing(edge)), |start, span| {
                start.max(span.end)
            });
            if start >= NEVER / 2 || !instance.floor.allows(action, edge, task.goal(state)) {
                routes[agent].strides.truncate(*count);
                cut.push(agent);
                continue;
            }
            (*state, stride.end) = instance.after(task, state, (action.to, edge), start);
            (stride.start, *count) = (start, *count + 1);
            timetable.vacate(model, agent, Action::wait(action.from), start);
            model
                .footprint(action)
                .for_each(|claim| timetable.hold(claim, span(agent, Tenure::Planned, start, stride.end)));
            stand(timetable, agent, action.to, start);
        }
        for ((route, task), (end, _)) in routes.iter_mut().zip(&instance.tasks).zip(&reached) {
            route.cost = instance.cost(task, end);
        }
        cut
    }
}
