//! The layout, its motion model, and what closures and held agents bar on it.

mod closures;
mod headings;
mod keep_out;
mod occupancy;
mod steering;
mod turning;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

pub(super) use closures::{closures, pending_closures};
pub(super) use headings::{is_same_heading, normalised};
pub(super) use keep_out::KeepOut;
pub(crate) use keep_out::OffLanes;
pub(super) use occupancy::Occupancy;
use rustc_hash::FxHashMap;
pub(super) use turning::squared;

use self::headings::StationHeading;
use super::agents::{Agent, Roster, Way};
use super::{FleetSettings, Passage, RequestError};
use crate::layout::{Graph, Layout, VehicleId, VehicleType, VertexId};
use crate::motion::{Action, Claim, Model, Overlay, Pose};

pub(super) struct Floor {
    layout: Arc<Layout>,
    model: Arc<Model>,
    station_headings: FxHashMap<(u32, VehicleId), StationHeading>,
    /// Records share it until it changes.
    closed: Arc<BTreeSet<Passage>>,
    /// What is too close to agents off the lanes, as of the latest tick. The first of them builds the index.
    kept_out: BTreeSet<Passage>,
    index: OnceLock<keep_out::Index>,
    /// The overlay of `closed` and `kept_out` alone, unless `closed` has changed since the latest tick.
    closures: Option<Overlay>,
    /// What the agents that will stay put may be doing, and all that is barred, as of the latest tick.
    held: Vec<Action>,
    overlay: Arc<Overlay>,
    /// Counts the overlays.
    revision: u64,
}

impl Floor {
    pub fn new(layout: Arc<Layout>, settings: &FleetSettings) -> Result<Self, RequestError> {
        let types = &settings.vehicle_types;
        let locked = layout.locked_lanes().iter().map(|&(source, target)| Passage::Lane(source, target));
        let model = match settings.driving.turning {
            true => turning::model(&layout, settings)?,
            false => Model::with_vehicles(&layout, settings.planner.ignore_crossings, types)?,
        };
        let mut floor = Self {
            model: Arc::new(model),
            station_headings: headings::of_stations(&layout, types),
            closed: Arc::new(locked.collect()),
            kept_out: BTreeSet::new(),
            index: OnceLock::new(),
            closures: None,
            held: Vec::new(),
            overlay: Arc::default(),
            revision: 0,
            layout,
        };
        floor.refresh(&Roster::default());
        Ok(floor)
    }

    pub fn has_bodies(&self) -> bool {
        self.model.has_vehicles()
    }

    pub fn vehicle_type(&self, vehicle: VehicleId) -> &VehicleType {
        &self.model.vehicle_types()[usize::from(vehicle)]
    }

    /// As the crow flies.
    pub fn distance(&self, from: VertexId, to: VertexId) -> f64 {
        let [from, to] = [from, to].map(|vertex| self.layout.position(vertex));
        (to[0] - from[0]).hypot(to[1] - from[1])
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

    pub fn revision(&self) -> u64 {
        self.revision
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
        let keep_outs = roster.iter().filter_map(|agent| agent.keep_out.as_ref());
        let kept_out = keep_outs.flat_map(|keep_out| &keep_out.passages).copied().collect();
        if kept_out != self.kept_out {
            (self.kept_out, self.closures) = (kept_out, None);
        }
        let has_new_closures = self.closures.is_none();
        self.closures.get_or_insert_with(|| {
            let (mut vertices, mut lanes) = (Vec::new(), Vec::new());
            // Every lane of a vertex that is kept out is kept out too, so that there is no way out of it either.
            let kept_out = self.kept_out.iter().filter(|passage| matches!(passage, Passage::Lane(..)));
            self.closed.iter().chain(kept_out).for_each(|passage| match *passage {
                Passage::Vertex(vertex) => vertices.push(vertex),
                Passage::Lane(source, target) => lanes.push((source, target)),
            });
            Overlay::of_closures(&self.model, &vertices, &lanes)
        });
        let held = roster.iter().filter(|agent| self.is_lasting(agent));
        let held: Vec<_> = held.flat_map(|agent| agent.way.actions()).collect();
        if !has_new_closures && held == self.held {
            return false;
        }
        (self.overlay, self.held) = (Arc::new(self.overlay_with(held.iter().copied())), held);
        self.revision += 1;
        true
    }

    /// That of the closures, as of the latest tick, and of these obstacles.
    pub fn overlay_with(&self, obstacles: impl Iterator<Item = Action>) -> Overlay {
        self.closures.clone().unwrap_or_default().with_obstacles(&self.model, obstacles)
    }

    /// Whether the agent will stay put until something changes, so that routes go round it.
    pub fn is_lasting(&self, agent: &Agent) -> bool {
        let stays = |action| agent.job().is_none() || !self.is_open(action);
        agent.is_held() || agent.way.stranded_on().is_some_and(|lane| stays(lane.leg.action))
    }

    /// Whether no closure, and no agent off the lanes, barred it in the latest tick.
    pub fn is_open(&self, action: Action) -> bool {
        self.closures.as_ref().is_none_or(|closures| closures.allows(&self.model, action))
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

    /// Whether the claims of two actions exclude each other.
    pub fn clash(&self, a: Action, b: Action) -> bool {
        self.claims(a).any(|own| self.claims(b).any(|other| other.excludes(own)))
    }

    /// The moves along a lane of an agent of which nothing but its type is known.
    pub fn lanes(
        &self,
        source: VertexId,
        target: VertexId,
        vehicle: Option<VehicleId>,
    ) -> impl Iterator<Item = Action> {
        let model = &self.model;
        let onward = move |from| model.moves(from).filter(move |action| model.vertex(action.to) == target);
        let mut moves =
            onward(model.adrift(source, vehicle)).filter(|action| !model.is_passing(action.to)).peekable();
        // It may be unable to stop on the target, or to enter the lane unless it faces that way already.
        let is_own = move |&pose: &Pose| model.vehicle(pose) == vehicle && model.plain(pose) == pose;
        let otherwise =
            moves.peek().is_none().then(|| model.poses_at(source).filter(is_own).flat_map(onward));
        moves.chain(otherwise.into_iter().flatten())
    }

    /// Whether a step from one pose to another on the same vertex is a turn, and no mere settling.
    pub fn is_turn(&self, from: Pose, to: Pose) -> bool {
        from != to && self.model.plain(from) != self.model.plain(to)
    }

    /// The move from one pose to the next. The planner may have settled the first before it chose.
    pub fn action(&self, from: Pose, to: Pose) -> Action {
        let model = &self.model;
        let choices = [from, model.plain(from)].map(|from| Action { from, to });
        let known = choices.into_iter().find(|&action| !model.has_sections() || model.edge(action).is_some());
        let along = || self.lanes(model.vertex(from), model.vertex(to), model.vehicle(from)).next();
        // Any other turn would end in another heading.
        let fits = |action: &Action| !self.is_turning() || model.plain(action.to) == model.plain(to);
        known
            .or_else(|| along().filter(fits))
            .unwrap_or(Action { from: model.plain(from), to: model.plain(to) })
    }
}
