//! The demo's fleet: simulated robots in a built-in warehouse, steered by a server over gRPC.

mod warehouse;

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tokio::sync::mpsc;

use crate::fleet::{Area, Change, Driving, FleetSettings};
use crate::grpc::client::Target;
use crate::layout::{Layout, VertexId};
use crate::planner::PlannerSettings;
use crate::sim::{Disturbances, Engine, Motion, Pace, RemoteLink, Scenario, SimError};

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
        let (scenario, settings) = (Scenario { dwell: DWELL * self.pace, ..scenario }, self.settings());
        let mut engine = Engine::new(scenario, Motion::Steps(Disturbances::default()), &settings, rng);
        // The fleet's clock counts steps, so that a dwell lasts as many on a slow machine.
        engine.keep_clock(self.pace);
        let layout = Arc::clone(&engine.layout);
        let mut link = RemoteLink::open(server, Some(FLEET_ID), &layout, &settings, engine.roster()).await?;
        on_start();
        link.prepared().await?;
        let mut pace = Pace::new(self.pace);
        loop {
            while let Ok(action) = self.actions.try_recv() {
                if let Some(change) = change(action, &layout, self.agents) {
                    engine.tell(change);
                }
            }
            engine.turn(&mut link).await?;
            pace.end_turn().await;
        }
    }

    fn settings(&self) -> FleetSettings {
        FleetSettings {
            vehicle_types: Default::default(),
            planner: PlannerSettings::default(),
            default_budget: Duration::from_millis(50 + self.agents as u64 / 50),
            // A robot breaks down only when it is clicked.
            driving: Driving { hold_after: Duration::ZERO, ..Driving::default() },
        }
    }
}

/// `None` for a cell or a robot that does not exist, which would fail the whole step.
fn change(action: Action, layout: &Layout, robots: usize) -> Option<Change> {
    let cell = |number: u32| {
        let vertex =
            Some(VertexId::new(number)).filter(|vertex| vertex.index() < layout.graph().vertex_count())?;
        Some(Area { vertices: vec![layout.location(vertex)], ..Area::default() })
    };
    let robot = |id: String| Some(id.parse::<usize>().ok().filter(|&number| number < robots)?.to_string());
    Some(match action {
        Action::Close(number) => Change::Close(cell(number)?),
        Action::Reopen(number) => Change::Reopen(cell(number)?),
        Action::Break(id) => Change::Hold { agent: robot(id)? },
        Action::Repair(id) => Change::Resume { agent: robot(id)? },
    })
}
