//! What a run starts from: a layout, the robots' starts, and where their goals come from.

mod files;
mod floor_file;
mod instance;
mod outfits;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

pub(crate) use files::read_scenario;
pub(crate) use floor_file::FloorFile;
pub(super) use outfits::{Range, draw_starts};

use super::SimError;
use super::referee::Referee;
use super::vehicles::Outfit;
use crate::layout::connectivity::strong_parts;
use crate::layout::{Graph, Layout, VehicleId, VehicleType, VertexId};

pub(crate) enum Source {
    /// Without a scenario, the starts and goals are random.
    Map { layout: Arc<Layout>, scenario: Option<PathBuf>, lifelong: bool },
    /// The side of a cell, in metres, is needed for physical robots.
    Instance { path: PathBuf, cell_size: Option<f64> },
    /// For physical robots, whose goals are drawn from each group of stops in turn.
    Floor { layout: Arc<Layout>, stops: Vec<Vec<VertexId>> },
}

pub(crate) enum Tasks {
    /// One goal for each robot, which it keeps.
    OneShot(Vec<VertexId>),
    /// Of N robots, robot k's j-th goal is task `(j * N + k) mod count`.
    RoundRobin(Vec<VertexId>),
    /// The same, until the list ends.
    RoundRobinOnce(Vec<VertexId>),
    /// A robot that needs a goal gets the first that nobody has had, until the list ends.
    Greedy(Vec<VertexId>),
    /// Random goals, after these first ones.
    Random(Vec<VertexId>),
    /// Robots take these lists in turn. A robot's goals are drawn from each group of its list in turn.
    Stops(Vec<Vec<Vec<VertexId>>>),
    /// None, but for those that a drill gives.
    Scripted,
}

pub(crate) struct Scenario {
    pub layout: Arc<Layout>,
    pub starts: Vec<VertexId>,
    pub tasks: Tasks,
    /// How long a robot works at each goal.
    pub dwell: Duration,
    /// How many goals a robot has at a time, except in whole steps.
    pub queued_goals: usize,
    /// How many it has in whole steps.
    pub revealed_goals: usize,
    /// One for each start, if the robots are physical.
    pub outfits: Vec<Outfit>,
}

impl Scenario {
    /// A robot gets its next goal in advance, as it would from a real manager.
    pub const QUEUED_GOALS: usize = 2;

    pub fn new(layout: Arc<Layout>, starts: Vec<VertexId>, tasks: Tasks) -> Self {
        Self {
            layout,
            starts,
            tasks,
            dwell: Duration::ZERO,
            queued_goals: Self::QUEUED_GOALS,
            revealed_goals: 1,
            outfits: Vec::new(),
        }
    }

    /// With `types` the robots are physical, and take them in turn.
    pub fn load(
        source: &Source,
        agents: Option<usize>,
        types: &[VehicleType],
        rng: &mut Rng,
    ) -> Result<Self, SimError> {
        match source {
            Source::Floor { layout, stops } => {
                Self::draw(layout, Some(stops), agents.unwrap_or(1), types, rng)
            }
            Source::Map { layout, scenario: None, .. } if !types.is_empty() => {
                Self::draw(layout, None, agents.unwrap_or(1), types, rng)
            }
            Source::Map { layout, scenario, lifelong } => {
                Self::on_map(Arc::clone(layout), scenario.as_deref(), *lifelong, agents, rng)?
                    .equip(types, rng)
            }
            Source::Instance { path, cell_size } => {
                instance::read(path, agents, *cell_size)?.equip(types, rng)
            }
        }
    }

    /// Gives the robots the `types` in turn, where they stand.
    pub fn equip(self, types: &[VehicleType], rng: &mut Rng) -> Result<Self, SimError> {
        let ranges = ranges(&self.layout, types)?;
        Ok(self.with_outfits(&ranges, rng))
    }

    pub(super) fn with_outfits(self, ranges: &[Range], rng: &mut Rng) -> Self {
        let robots = self.starts.iter().zip(ranges.iter().cycle());
        Self { outfits: robots.map(|(&start, range)| range.outfit(start, rng)).collect(), ..self }
    }

    /// Physical robots on random starts. Each is sent only to those of the `stops` that its type can reach.
    fn draw(
        layout: &Arc<Layout>,
        stops: Option<&[Vec<VertexId>]>,
        agents: usize,
        types: &[VehicleType],
        rng: &mut Rng,
    ) -> Result<Self, SimError> {
        let ranges = ranges(layout, types)?;
        let lists = ranges.iter().zip(types).map(|(range, kind)| {
            let open = range.vertices();
            let reachable = |group: &Vec<VertexId>| {
                Vec::from_iter(group.iter().copied().filter(|stop| open.binary_search(stop).is_ok()))
            };
            let groups =
                stops.map_or_else(|| vec![open.clone()], |stops| stops.iter().map(reachable).collect());
            if groups.iter().any(Vec::is_empty) {
                let cause =
                    format!("vehicle type {:?} has no goal that it can reach and leave again", kind.name);
                return Err(SimError::Setup(cause));
            }
            Ok(groups)
        });
        let tasks = Tasks::Stops(lists.collect::<Result<_, _>>()?);
        let starts = draw_starts(layout, &ranges, agents, |_| true, rng)?;
        Ok(Self::new(Arc::clone(layout), starts, tasks).with_outfits(&ranges, rng))
    }

    fn on_map(
        layout: Arc<Layout>,
        scenario: Option<&Path>,
        lifelong: bool,
        agents: Option<usize>,
        rng: &mut Rng,
    ) -> Result<Self, SimError> {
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

/// One for each type, once the types are known to suit the layout.
fn ranges(layout: &Layout, types: &[VehicleType]) -> Result<Vec<Range>, SimError> {
    VehicleType::check_all(types, layout).map_err(|error| SimError::Setup(error.to_string()))?;
    Ok((0..types.len()).map(|id| Range::new(layout, Some(id as VehicleId), types)).collect())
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
