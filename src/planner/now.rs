//! What a [`Floor`] borrows: a model, and what is closed on it in this tick.

use std::sync::Arc;

use super::{MotionRule, Problem};
use crate::motion::{Action, Floor, Model, Overlay, Parts};

pub(super) struct Now {
    pub model: Arc<Model>,
    rule: MotionRule,
    pub lasting: Arc<Overlay>,
    parts: Arc<Parts>,
    /// `lasting` with the obstacles of this tick, if it has any.
    with_obstacles: Option<Overlay>,
}

impl Now {
    pub fn new(model: Arc<Model>) -> Self {
        let (lasting, parts) = (Arc::default(), Parts::under(&model, &Overlay::default()));
        Self { model, rule: MotionRule::default(), lasting, parts, with_obstacles: None }
    }

    /// Returns whether the lasting overlay is another.
    pub fn take_in(&mut self, problem: &Problem, rule: MotionRule) -> bool {
        self.rule = match rule {
            _ if self.model.has_vehicles() => MotionRule::Vacant,
            MotionRule::Rotation if problem.forbids_rotation => MotionRule::Following,
            rule => rule,
        };
        let is_new = !Arc::ptr_eq(&self.lasting, &problem.overlay);
        if is_new {
            (self.lasting, self.parts) =
                (problem.overlay.clone(), Parts::under(&self.model, &problem.overlay));
        }
        let blocked = problem.blocked.iter().map(|&vertex| Action::wait(self.model.point(vertex)));
        let mut obstacles = blocked.chain(problem.obstacles.iter().copied()).peekable();
        self.with_obstacles = obstacles
            .peek()
            .is_some()
            .then(|| Overlay::clone(&self.lasting).with_obstacles(&self.model, obstacles));
        is_new
    }

    pub fn lasting(&self) -> Floor<'_> {
        Floor { model: &self.model, overlay: &self.lasting, parts: &self.parts, rule: self.rule }
    }

    pub fn floor(&self) -> Floor<'_> {
        Floor { overlay: self.with_obstacles.as_ref().unwrap_or(&self.lasting), ..self.lasting() }
    }
}
