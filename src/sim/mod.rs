//! The paper's closed loop of controller, actuator and environment, in process or over gRPC.

mod actuator;
pub(crate) mod demo;
pub(crate) mod experiments;
mod files;
mod link;
mod pace;
mod paths;
pub(crate) mod recording;
mod remote;
mod retry;
mod run;
mod scenario;
mod score;
mod timed;
mod world;

pub(crate) use run::{Controller, Simulation};
pub(crate) use scenario::Source;
pub(crate) use score::Summary;
pub(crate) use timed::Timing;
pub(crate) use timed::drill::drill;

use crate::layout::FileError;
use crate::runtime::RuntimeError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum SimError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{agents} agents do not fit: the layout's largest connected part has room for {room}")]
    TooManyAgents { agents: usize, room: usize },
    #[error(transparent)]
    Runtime(#[from] RuntimeError),
    /// The controller broke its contract.
    #[error("{0}")]
    Foul(String),
    #[error("{0}")]
    Server(String),
    #[error("{0}")]
    Setup(String),
    #[error("interrupted")]
    Interrupted,
}

/// Probabilities for one time step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Disturbances {
    /// That an agent fails to move, for each agent.
    pub delay: f64,
    /// That one agent arrives.
    pub arrival: f64,
    /// That one agent departs.
    pub departure: f64,
}
