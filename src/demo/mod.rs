//! The demo's fleet: simulated robots in a built-in warehouse, steered by a server over gRPC.

pub(crate) mod vda5050;
mod warehouse;

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tokio::sync::mpsc;

use crate::fleet::{Area, Change, DriveMode, Driving, FleetSettings};
use crate::grpc::client::Target;
use crate::layout::{Layout, VertexId};
use crate::planner::{MotionRule, PlannerSettings};
use crate::sim::{Disturbances, Engine, Motion, Pace, Physics, RemoteLink, Scenario, SimError};

pub(crate) const FLEET_ID: &str = "demo";
pub(crate) const MAX_AGENTS: usize = 10_000;
/// A larger fleet drives as points, since one machine could not keep it moving at a pace to watch.
pub(crate) const MOST_BODIES: usize = 1000;
/// How many steps, or seconds, a robot works at each goal.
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
    /// Whether the robots are physical and free-running, and not points in lockstep.
    pub has_bodies: bool,
    /// The least wall time of a step, or of a second of physical robots.
    pub pace: Duration,
    pub actions: mpsc::Receiver<Action>,
}

impl Demo {
    /// Calls `on_start` once the fleet exists, and drives it until something fails.
    pub async fn run(mut self, server: &Target, on_start: impl FnOnce()) -> Result<(), SimError> {
        let mut rng = fastrand::Rng::with_seed(0);
        let scenario =
            warehouse::scenario(self.agents, &mut rng).map_err(|error| SimError::Setup(error.to_string()))?;
        let (motion, unit) = if self.has_bodies {
            (Motion::Physical(Physics::default()), Duration::from_secs(1))
        } else {
            (Motion::Steps(Disturbances::default()), self.pace)
        };
        let settings = self.settings();
        let scenario =
            Scenario { dwell: DWELL * unit, ..scenario }.equip(&settings.vehicle_types, &mut rng)?;
        let mut engine = Engine::new(scenario, motion, &settings, rng);
        // The fleet's clock is the simulated one, so that a dwell lasts as long on a slow machine.
        engine.keep_clock(unit);
        let layout = Arc::clone(&engine.layout);
        let mut link = RemoteLink::open(server, Some(FLEET_ID), &layout, &settings, engine.roster()).await?;
        on_start();
        link.prepared().await?;
        let mut pace = Pace::new(motion.turn_at(self.pace));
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
        let mut settings = FleetSettings {
            planner: PlannerSettings::default(),
            default_budget: Duration::from_millis(50 + self.agents as u64 / 50),
            // A robot breaks down only when it is clicked.
            driving: Driving { hold_after: Duration::ZERO, ..Driving::default() },
            vehicle_types: Arc::default(),
        };
        if self.has_bodies {
            settings.vehicle_types = warehouse::vehicle_types().into();
            settings.driving.mode = DriveMode::FreeRunning;
            settings.planner.motion_rule = MotionRule::Vacant;
            // It has ten ticks where points have one.
            settings.default_budget /= 3;
        }
        settings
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
