//! The simulator: the paper's closed loop, around a fleet in this process or on a server.
//!
//! Start at [`Engine::turn`]. A [`scenario`] puts [`robots`] on a floor, and the [`environment`] gives them
//! goals and trouble. The [`manager`] reports them to the fleet over a [`link`], and passes its command on.
//! The robots drive, in whole steps, in continuous time or as [`vehicles`] with bodies, while the [`referee`]
//! watches and the [`score`] counts. [`run`] and [`drill`] take turns until a run is over, as the demo and the experiments do.
//!
//! A *robot* is a simulated machine. The fleet knows it as the *agent* whose id is the robot's number.

mod drill;
mod engine;
mod environment;
mod incidents;
mod link;
mod manager;
mod output;
mod referee;
mod robots;
mod run;
mod scenario;
mod score;
mod service;
#[cfg(test)]
mod tests;
mod vehicles;

pub(crate) use drill::Drill;
pub(crate) use engine::{Engine, Tick};
pub(crate) use link::{LocalLink, RemoteLink};
pub(crate) use output::{Pace, recording};
pub(crate) use robots::{Compass, Disturbances, Motion, Physics, Timing};
pub(crate) use run::{Controller, Simulation};
pub(crate) use scenario::{FloorFile, Scenario, Source, Tasks, read_scenario};
pub(crate) use score::lower_bound;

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
    /// The fleet broke its contract.
    #[error("{0}")]
    Foul(String),
    #[error("{0}")]
    Server(String),
    #[error("{0}")]
    Setup(String),
    #[error("interrupted")]
    Interrupted,
}
