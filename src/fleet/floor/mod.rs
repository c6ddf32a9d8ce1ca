//! The layout, its motion model, and what closures and held agents bar on it.

mod closures;
mod occupancy;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(super) use closures::{closures, pending_closures};
pub(super) use occupancy::Occupancy;

use super::Passage;
use super::agents::{Roster, Way};
use crate::layout::{Graph, Layout, VertexId};
use crate::motion::{Action, Claim, Model, Overlay, Place, Pose};

pub(super) struct Floor {
    layout: Arc<Layout>,
    model: Arc<Model>,
    /// Records share it until it changes.
    closed: Arc<BTreeSet<Passage>>,
    /// The overlay of `closed` alone, unless that has changed since the latest tick.
    closures: Option<Overlay>,
    /// What held agents may be doing, and all that is barred, as of the latest tick.
    held: Vec<Action>,
    overlay: Arc<Overlay>,
}

impl Floor {
    pub fn new(layout: Arc<Layout>, ignore_crossings: bool) -> Self {
        let locked = layout.locked_lanes().iter().map(|&(source, target)| Passage::Lane(source, target));
        let mut floor = Self {
            model: Arc::new(Model::of_layout(&layout, ignore_crossings)),
            closed: Arc::new(locked.collect()),
            closures: None,
            held: Vec::new(),
            overlay: Arc::default(),
            layout,
        };
        floor.refresh(&Roster::default());
        floor
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    pub fn graph(&self) -> &Arc<Graph> {
        self.layout.graph()
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    pub fn closed(&self) -> &Arc<BTreeSet<Passage>> {
        &self.closed
    }

    pub fn overlay(&self) -> &Arc<Overlay> {
        &self.overlay
    }

    pub fn set_closed(&mut self, passages: Vec<Passage>, closed: bool) {
        let all = Arc::make_mut(&mut self.closed);
        for passage in passages {
            if if closed { all.insert(passage) } else { all.remove(&passage) } {
                self.closures = None;
            }
        }
    }

    pub fn restore(&mut self, closed: Arc<BTreeSet<Passage>>) {
        (self.closed, self.closures) = (closed, None);
    }

    /// Brings the overlay up to date, and returns whether that took a new one. The planner knows an
    /// overlay by its address, so it is replaced only after a change.
    pub fn refresh(&mut self, roster: &Roster) -> bool {
        let held = roster.iter().filter(|agent| agent.hold().is_some());
        let held: Vec<_> = held.flat_map(|agent| agent.way.actions()).collect();
        if self.closures.is_some() && held == self.held {
            return false;
        }
        let closures = self.closures.get_or_insert_with(|| {
            let (mut vertices, mut lanes) = (Vec::new(), Vec::new());
            self.closed.iter().for_each(|passage| match *passage {
                Passage::Vertex(vertex) => vertices.push(vertex),
                Passage::Lane(source, target) => lanes.push((source, target)),
            });
            Overlay::of_closures(&self.model, &vertices, &lanes)
        });
        self.overlay = Arc::new(closures.clone().with_obstacles(&self.model, held.iter().copied()));
        self.held = held;
        true
    }

    /// Whether an agent in this pose is passing a patch, towards an exit that is barred.
    pub fn is_trapped(&self, pose: Pose) -> bool {
        let model = &self.model;
        model.is_passing(pose) && !model.moves(pose).any(|action| self.overlay.allows(model, action))
    }

    /// All that an action takes up, but for the place that it starts on.
    pub fn claims(&self, action: Action) -> impl Iterator<Item = Claim> {
        let place = Claim { place: self.model.place(action.to), convoy: Claim::ALONE };
        [place].into_iter().chain(self.model.claims(action).iter().copied())
    }

    /// All that an agent takes up where it is, and along its release.
    pub fn claims_of(&self, way: &Way) -> impl Iterator<Item = Claim> {
        way.actions().flat_map(|action| self.claims(action))
    }

    /// The places that an agent at rest on `vertex` can share with nobody.
    pub fn sole_places(&self, vertex: VertexId) -> impl Iterator<Item = Place> {
        let claims = self.claims(Action::wait(Pose::at(vertex)));
        claims.filter(|claim| claim.convoy == Claim::ALONE).map(|claim| claim.place)
    }

    /// The move along a lane of an agent of which nothing else is known.
    pub fn lane(&self, source: VertexId, target: VertexId) -> Action {
        let (model, from) = (&self.model, Pose::at(source));
        let fits = |action: &Action| model.vertex(action.to) == target && !model.is_passing(action.to);
        model.moves(from).find(fits).unwrap_or(Action { from, to: Pose::at(target) })
    }

    /// The move from one pose to the next. The planner may have settled the first before it chose.
    pub fn action(&self, from: Pose, to: Pose) -> Action {
        let model = &self.model;
        let choices = [from, Pose::at(model.vertex(from))].map(|from| Action { from, to });
        let known = choices.into_iter().find(|&action| !model.has_sections() || model.edge(action).is_some());
        known.unwrap_or_else(|| self.lane(model.vertex(from), model.vertex(to)))
    }
}
