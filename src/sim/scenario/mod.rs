//! What a run starts from: a layout, the robots' starts, and where their goals come from.

mod files;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

pub(crate) use files::read_scenario;

use super::SimError;
use super::referee::Referee;
use crate::layout::connectivity::strong_parts;
use crate::layout::{Graph, Layout, VertexId};

pub(crate) enum Source {
    /// Without a scenario, the starts and goals are random.
    Map {
        layout: Arc<Layout>,
        scenario: Option<PathBuf>,
        lifelong: bool,
    },
    Instance(PathBuf),
}

pub(crate) enum Tasks {
    /// One goal for each robot, which it keeps.
    OneShot(Vec<VertexId>),
    /// Of N robots, robot k's j-th goal is task `(j * N + k) mod count`.
    RoundRobin(Vec<VertexId>),
    /// Random goals, after these first ones.
    Random(Vec<VertexId>),
    /// None, but for those that a drill gives.
    Scripted,
}

pub(crate) struct Scenario {
    pub layout: Arc<Layout>,
    pub starts: Vec<VertexId>,
    pub tasks: Tasks,
    /// How long a robot works at each goal.
    pub dwell: Duration,
}

impl Scenario {
    pub fn new(layout: Arc<Layout>, starts: Vec<VertexId>, tasks: Tasks) -> Self {
        Self { layout, starts, tasks, dwell: Duration::ZERO }
    }

    pub fn load(source: &Source, agents: Option<usize>, rng: &mut Rng) -> Result<Self, SimError> {
        let (layout, scenario, lifelong) = match source {
            Source::Instance(path) => return Ok(files::read_instance(path, agents)?),
            Source::Map { layout, scenario, lifelong } => (Arc::clone(layout), scenario, *lifelong),
        };
        let (starts, goals) = match scenario {
            Some(path) => files::read_scenario(path, &layout, agents)?,
            None => {
                let (mut floor, agents) = (floor(&layout.open_graph()), agents.unwrap_or(1));
                if floor.len() < agents {
                    return Err(SimError::TooManyAgents { agents, room: floor.len() });
                }
                let mut draw = || {
                    rng.shuffle(&mut floor);
                    floor[..agents].to_vec()
                };
                (draw(), draw())
            }
        };
        Ok(Self::new(layout, starts, if lifelong { Tasks::Random(goals) } else { Tasks::OneShot(goals) }))
    }
}

/// Where random starts and goals go: one vertex of each place and section, in the largest part whose vertices
/// all reach each other. There is room for a robot on every one of them at once.
pub(super) fn floor(graph: &Arc<Graph>) -> Vec<VertexId> {
    let mut referee = Referee::new(Arc::clone(graph), false);
    let mut floor = strong_parts(graph).into_iter().next().unwrap_or_default();
    floor.retain(|&vertex| {
        let has_room = referee.has_room(vertex);
        if has_room {
            referee.put(vertex.index(), vertex);
        }
        has_room
    });
    floor
}
