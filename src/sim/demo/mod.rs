//! The demo's fleet: simulated robots in a built-in warehouse, steered by a server over gRPC.

mod warehouse;

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tokio::sync::mpsc;

use super::link::Link;
use super::pace::Pace;
use super::remote::RemoteLink;
use super::world::World;
use super::{Disturbances, SimError};
use crate::fleet::{Area, Change, Driving, FleetSettings};
use crate::grpc::client::Target;
use crate::layout::VertexId;
use crate::planner::PlannerSettings;

pub(crate) const FLEET_ID: &str = "demo";
pub(crate) const MAX_AGENTS: usize = 10_000;
/// How many steps a robot works at each goal.
const DWELL: u32 = 2;

/// What a click asks for. A cell is given by its vertex number, and a robot by its id.
#[derive(Debug, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Action {
    Close(u32),
    Reopen(u32),
    Break(String),
    Repair(String),
}

pub(crate) struct Demo {
    pub agents: usize,
    /// The least wall time of a step.
    pub pace: Duration,
    pub actions: mpsc::Receiver<Action>,
}

impl Demo {
    /// Calls `on_start` once the fleet exists, and drives it until something fails.
    pub async fn run(mut self, server: &Target, on_start: impl FnOnce()) -> Result<(), SimError> {
        let mut rng = fastrand::Rng::with_seed(0);
        let scenario =
            warehouse::scenario(self.agents, &mut rng).map_err(|error| SimError::Setup(error.to_string()))?;
        let mut world = World::new(scenario, Disturbances { delay: 0.0, arrival: 0.0, departure: 0.0 }, rng);
        let layout = Arc::clone(&world.layout);
        let mut link =
            RemoteLink::open(server, Some(FLEET_ID), &layout, &self.settings(), world.roster()).await?;
        on_start();
        link.prepared().await?;
        let mut pace = Pace::new(self.pace);
        loop {
            let mut request = world.report();
            for event in &mut request.events {
                if let Change::SetGoal { goal, .. } = &mut event.change {
                    goal.dwell = DWELL * self.pace;
                }
            }
            // The fleet's clock counts steps, so that a dwell lasts as many on a slow machine.
            request.elapsed = Some(self.pace);
            while let Ok(action) = self.actions.try_recv() {
                request.events.extend(change(action, &world).map(Into::into));
            }
            world.advance(&link.step(request).await?)?;
            pace.end_turn().await;
        }
    }

    fn settings(&self) -> FleetSettings {
        FleetSettings {
            planner: PlannerSettings::default(),
            default_budget: Duration::from_millis(50 + self.agents as u64 / 50),
            // A robot breaks down only when it is clicked.
            driving: Driving { hold_after: Duration::ZERO, ..Driving::default() },
        }
    }
}

/// `None` for a cell or a robot that does not exist, which would fail the whole step.
fn change(action: Action, world: &World) -> Option<Change> {
    let cell = |number: u32| {
        let vertex =
            Some(VertexId::new(number)).filter(|vertex| vertex.index() < world.graph.vertex_count())?;
        Some(Area { vertices: vec![world.layout.location(vertex)], ..Area::default() })
    };
    let robot = |id: String| {
        Some(id.parse::<usize>().ok().filter(|&number| number < world.robots.len())?.to_string())
    };
    Some(match action {
        Action::Close(number) => Change::Close(cell(number)?),
        Action::Reopen(number) => Change::Reopen(cell(number)?),
        Action::Break(id) => Change::Hold { agent: robot(id)? },
        Action::Repair(id) => Change::Resume { agent: robot(id)? },
    })
}
