//! A fleet whose robots have poses, and a loop that drives and checks it.

use std::sync::Arc;

use fastrand::Rng;

use super::world::{planner, settings};
use crate::layout::{Layout, VehicleType, VertexId};
use crate::motion::{Action, Floor, Model, Overlay, Parts, Pose};
use crate::planner::*;

pub const ALL_POLICIES: [Policy; 4] = [Policy::Auto, Policy::Paper, Policy::Fixed, Policy::Pibt];

pub struct Fleet {
    pub model: Arc<Model>,
    pub problem: Problem,
    pub planner: Planner,
    pub work: u64,
}

impl Fleet {
    pub fn new(layout: &Layout, types: &[VehicleType], settings: PlannerSettings) -> Self {
        Self::on(Arc::new(Model::with_vehicles(layout, false, types).unwrap()), settings)
    }

    pub fn on(model: Arc<Model>, settings: PlannerSettings) -> Self {
        let problem =
            Problem { model: Some(model.clone()), ..Problem::new(model.lanes().clone(), Vec::new()) };
        Self { model, problem, planner: planner(settings), work: 20_000 }
    }

    pub fn of(layout: &Layout, types: &[VehicleType], policy: Policy) -> Self {
        Self::new(layout, types, settings(policy, MotionRule::Vacant))
    }

    pub fn add(&mut self, position: VertexId, vehicle: Option<u8>, heading: Option<f64>, goal: Goal) {
        let (key, pose) =
            (AgentKey(self.problem.agents.len() as u64), self.model.pose(position, vehicle, heading));
        self.problem.agents.push(Agent { pose: Some(pose), ..Agent::new(key, position, goal) });
    }

    /// Up to `count` idle robots of all types, each with the room to turn.
    pub fn scatter(&mut self, rng: &mut Rng, count: usize) {
        for _ in 0..20 * count {
            let kind = Some(rng.u8(..self.model.vehicle_types().len() as u8));
            let pose = Pose::new(rng.usize(self.model.poses_of(kind)));
            let disc =
                |pose| Action::wait(self.model.pose(self.model.vertex(pose), self.model.vehicle(pose), None));
            let is_clear = |other| !self.clash(disc(pose), disc(other));
            if self.poses().len() < count
                && self.model.heading(pose).is_some()
                && self.poses().into_iter().all(is_clear)
            {
                self.add(self.model.vertex(pose), kind, self.model.heading(pose), Goal::Idle);
            }
        }
    }

    pub fn poses(&self) -> Vec<Pose> {
        self.problem.agents.iter().flat_map(|agent| agent.pose).collect()
    }

    pub fn clash(&self, a: Action, b: Action) -> bool {
        let (model, overlay) = (&*self.model, &Overlay::default());
        Floor {
            model,
            overlay,
            parts: &Parts::under(model, overlay),
            rule: self.planner.settings.motion_rule,
        }
        .conflict(a, b)
        .is_some()
    }

    /// Plans a tick, checks it, and carries it out.
    pub fn tick(&mut self) -> Decision {
        self.tick_on(&WorkLimit::new(self.work))
    }

    pub fn tick_on(&mut self, host: &dyn Host) -> Decision {
        let decision = self.planner.plan(&self.problem, host);
        self.planner.tidy();
        let action = |(index, from)| Action { from, to: decision.pose(&self.problem, index) };
        let actions: Vec<_> = self.poses().into_iter().enumerate().map(action).collect();
        for (index, &action) in actions.iter().enumerate() {
            assert!(self.problem.overlay.allows(&self.model, action), "{action:?}");
            assert!(actions[..index].iter().all(|&other| !self.clash(action, other)), "{actions:?}");
            assert!(!(action.is_wait() && self.model.is_passing(action.from)), "{actions:?}");
            let agent = &mut self.problem.agents[index];
            (agent.position, agent.pose) = (decision.targets[index], Some(action.to));
            let is_turned = agent.heading.is_none_or(|heading| self.model.serves(action.to, heading));
            if agent.goal == Goal::Visit(agent.position) && is_turned && !self.model.is_passing(action.to) {
                (agent.goal, agent.heading) = (Goal::Idle, None);
            }
        }
        decision
    }

    pub fn has_arrived(&self) -> bool {
        self.problem.agents.iter().all(|agent| [Goal::Idle, Goal::Keep(agent.position)].contains(&agent.goal))
    }

    /// Whether all arrive within this many ticks.
    pub fn arrives(&mut self, ticks: usize) -> bool {
        (0..ticks).any(|_| {
            self.tick();
            self.has_arrived()
        })
    }

    /// Gives each robot one random goal after another. Returns the goals reached, and the longest trip.
    pub fn work(&mut self, rng: &mut Rng, ticks: usize) -> (usize, usize) {
        let (mut since, mut reached, mut longest) = (vec![0; self.problem.agents.len()], 0, 0);
        for tick in 0..ticks {
            for (agent, since) in self.problem.agents.iter_mut().zip(&mut since) {
                longest = longest.max(tick - *since);
                if agent.goal == Goal::Idle {
                    agent.goal =
                        Goal::Visit(VertexId::new(rng.u32(..self.problem.graph.vertex_count() as u32)));
                    (*since, reached) = (tick, reached + usize::from(tick > 0));
                }
            }
            self.tick();
        }
        (reached, longest)
    }
}
