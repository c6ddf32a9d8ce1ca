//! What `accbs layout check` finds for one vehicle type. It asks the planner's own model of the floor.
//! The field names are JSON keys.

mod exclusions;
mod reach;
mod text;

use serde::Serialize;

use crate::layout::{Layout, VehicleError, VehicleType, VertexId};
use crate::motion::{Action, Model, Pose};
use exclusions::Exclusions;
use reach::Reach;

#[derive(Serialize)]
pub(super) struct Fit {
    name: String,
    /// By a rule.
    closed_vertices: Vec<String>,
    /// Between vertices that are open.
    closed_lanes: Vec<[String; 2]>,
    /// The vertices on which it is in a wall, in the heading of one of their lanes.
    hits_walls: Vec<String>,
    /// The others on which it hits a wall if it turns.
    turns_into_walls: Vec<String>,
    /// The vertices on which a rule bars a turn, before or after any of their lanes.
    no_turning: Vec<String>,
    #[serde(flatten)]
    reach: Reach,
    #[serde(flatten)]
    exclusions: Exclusions,
}

/// One type alone on a layout.
struct Floor<'a> {
    layout: &'a Layout,
    model: Model,
    /// By vertex: its plain poses that have a heading. A closed vertex has none.
    stands: Vec<Vec<Pose>>,
    /// By lane: the move along it with the least turn before it, unless it is closed.
    drives: Vec<Option<Action>>,
}

impl<'a> Floor<'a> {
    fn new(layout: &'a Layout, vehicle: &VehicleType) -> Result<Self, VehicleError> {
        let (model, lanes) =
            (Model::with_vehicles(layout, false, std::slice::from_ref(vehicle))?, layout.graph());
        let mut stands = vec![Vec::new(); lanes.vertex_count()];
        for pose in model.poses_of(Some(0)).map(Pose::new) {
            if model.heading(pose).is_some() && model.plain(pose) == pose {
                stands[model.vertex(pose).index()].push(pose);
            }
        }
        let effort = |action: &Action| {
            let manoeuvre = model.edge(*action).map(|edge| model.manoeuvre(edge)).unwrap_or_default();
            let bend = model.heading(action.from).unwrap_or_default() - f64::from(manoeuvre.start_heading);
            (manoeuvre.turn > 0.0, manoeuvre.is_reverse, ((1.0 - bend.cos()) * 1e9) as u32)
        };
        let drives = lanes.edges().iter().map(|lane| {
            let moves = stands[lane.source.index()].iter().flat_map(|&pose| model.moves(pose));
            moves.filter(|action| model.vertex(action.to) == lane.target).min_by_key(effort)
        });
        let drives = drives.collect();
        for vertex in lanes.vertices().filter(|&vertex| layout.vertex_rule(vertex, &vehicle.name).is_closed) {
            stands[vertex.index()].clear();
        }
        Ok(Self { layout, model, stands, drives })
    }

    /// The turn on the spot that a robot in this pose may make.
    fn turn(&self, pose: Pose) -> Option<Action> {
        self.model.moves(pose).find(|&action| self.model.is_turn(action))
    }

    fn turns_freely(&self, vertex: VertexId) -> bool {
        let lanes = self.layout.graph().outgoing(vertex).filter_map(|lane| self.drives[lane]);
        let targets: Vec<_> = lanes.map(|drive| self.model.vertex(drive.to)).collect();
        let leads_to =
            |pose, target| self.model.moves(pose).any(|action| self.model.vertex(action.to) == target);
        (self.stands[vertex.index()].iter())
            .all(|&pose| self.turn(pose).is_some() && targets.iter().all(|&target| leads_to(pose, target)))
    }

    fn names(&self, mut is_listed: impl FnMut(VertexId) -> bool) -> Vec<String> {
        let vertices = self.layout.graph().vertices().filter(|&vertex| is_listed(vertex));
        vertices.map(|vertex| self.layout.label(vertex)).collect()
    }
}

impl Fit {
    pub(super) fn new(layout: &Layout, vehicle: &VehicleType) -> Result<Self, VehicleError> {
        let floor = Floor::new(layout, vehicle)?;
        let stands = |vertex: VertexId| floor.stands[vertex.index()].iter().copied();
        let is_closed = |vertex| layout.vertex_rule(vertex, &vehicle.name).is_closed;
        let is_in_wall =
            |vertex| stands(vertex).any(|pose| layout.hits_wall(vertex, vehicle, floor.model.heading(pose)));
        let closed_lanes = (layout.graph().edges().iter().zip(&floor.drives))
            .filter(|(lane, drive)| drive.is_none() && !is_closed(lane.source) && !is_closed(lane.target))
            .map(|(lane, _)| [lane.source, lane.target].map(|end| layout.label(end)));
        Ok(Self {
            name: vehicle.name.clone(),
            closed_vertices: floor.names(is_closed),
            closed_lanes: closed_lanes.collect(),
            hits_walls: floor.names(is_in_wall),
            turns_into_walls: floor.names(|vertex| {
                stands(vertex).any(|pose| floor.turn(pose).is_some())
                    && layout.hits_wall(vertex, vehicle, None)
                    && !is_in_wall(vertex)
            }),
            no_turning: floor.names(|vertex| !floor.turns_freely(vertex)),
            reach: Reach::new(&floor, is_closed),
            exclusions: Exclusions::new(&floor),
        })
    }
}
