//! Seeded free-running runs on small random floors, with closures and faults that clear.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::script::Incident;
use super::{Executor, Timing, UNIT};
use crate::fleet::{DriveMode, Driving, FleetSettings, Passage};
use crate::layout::{EdgeOptions, Layout, LayoutBuilder, LayoutError, Region, VertexId};
use crate::planner::{MotionRule, PlannerSettings};
use crate::runtime::{Budget, PoolSettings, Runtime};
use crate::sim::link::{LocalLink, idle_roster};
use crate::sim::{SimError, scenario};

/// Incidents begin within this many units, and last at most as long.
const TROUBLED_TIME: u32 = 40;
/// A run in which no goal is reached for this many units is deadlocked.
const PATIENCE: u64 = 2000;
const GOALS_EACH: usize = 3;

/// What one run came to.
pub(crate) struct Drill {
    pub agents: usize,
    pub goals: usize,
}

/// Fails on a collision, a move through a closure, or a goal that is never reached.
pub(crate) async fn drill(seed: u64, work_budget: u64) -> Result<Drill, SimError> {
    let mut rng = Rng::with_seed(seed);
    let layout = Arc::new(draw_layout(seed, &mut rng).map_err(|error| SimError::Setup(error.to_string()))?);
    let mut floor = scenario::floor(layout.graph());
    rng.shuffle(&mut floor);
    let starts = &floor[..rng.usize((floor.len() / 8).max(2)..=floor.len() / 4)];
    let motion_rule = if rng.bool() { MotionRule::Following } else { MotionRule::Vacant };
    let driving =
        Driving { mode: DriveMode::FreeRunning, release_length: rng.u32(1..=5), hold_after: 8 * UNIT };
    let timing = Timing { move_time: (0.5, 3.0), stop: 0.03, loss: 0.1 };
    let planner = PlannerSettings { motion_rule, seed, ..PlannerSettings::default() };
    let mut run =
        Rehearsal::start(Arc::clone(&layout), starts, (planner, driving), timing, work_budget).await?;

    let executor = &mut run.executor;
    for number in (0..starts.len()).flat_map(|number| [number; GOALS_EACH]) {
        let dwell = UNIT * rng.u32(..12).saturating_sub(7);
        executor.queue_goal(number, floor[rng.usize(..floor.len())], dwell, rng.u32(..8) / 7);
    }
    executor.script.incidents = draw_incidents(&layout, &floor, starts.len(), &mut rng);
    run.finish().await?;
    Ok(Drill { agents: starts.len(), goals: run.executor.goals_reached().sum() })
}

/// An executor with a controller of its own, so that nothing carries over from another run.
pub(super) struct Rehearsal {
    pub executor: Executor,
    pub link: LocalLink,
    _runtime: Runtime,
}

impl Rehearsal {
    pub async fn start(
        layout: Arc<Layout>,
        starts: &[VertexId],
        (planner, driving): (PlannerSettings, Driving),
        timing: Timing,
        work_budget: u64,
    ) -> Result<Self, SimError> {
        let max_ticks = NonZeroUsize::MIN.saturating_add(3);
        let pool = PoolSettings { threads: NonZeroUsize::MIN, max_ticks, low_priority: false };
        let runtime = Runtime::new(pool, 1 << 26).map_err(|error| SimError::Setup(error.to_string()))?;
        let rng = Rng::with_seed(!planner.seed);
        let settings = FleetSettings { planner, default_budget: Duration::ZERO, driving };
        let roster = idle_roster(&layout, starts);
        let link = LocalLink::open(&runtime, &layout, settings, &roster, Budget::Work(work_budget)).await?;
        Ok(Self {
            executor: Executor::new(layout, starts, driving.mode, timing, rng),
            link,
            _runtime: runtime,
        })
    }

    /// Runs until every goal is reached.
    pub async fn finish(&mut self) -> Result<(), SimError> {
        let mut give_up_at = self.executor.time() + PATIENCE;
        while let Some(late) = self.executor.accounts.iter().position(|account| !account.goals.is_empty()) {
            if self.executor.time() >= give_up_at {
                let location = |vertex| self.executor.layout.location(vertex);
                let at = location(self.executor.robots.all[late].position);
                let goal = location(self.executor.accounts[late].goals[0]);
                let cause = format!(
                    "no goal was reached for {PATIENCE} units; agent {late} is at {at}, bound for {goal}"
                );
                return Err(SimError::Foul(cause));
            }
            if self.executor.poll(&mut self.link).await?.is_some_and(|command| !command.reached.is_empty()) {
                give_up_at = self.executor.time() + PATIENCE;
            }
        }
        Ok(())
    }
}

/// In turn: a grid with pillars, shelves with aisles one robot wide, and one-way streets. Each has
/// exclusive zones in every other run. No single vertex parts a floor, so every goal can be reached.
fn draw_layout(seed: u64, rng: &mut Rng) -> Result<Layout, LayoutError> {
    let (columns, rows) = (rng.usize(2..=6), rng.usize(2..=4));
    let mut grid = |width, height, is_wall: fn(usize, usize, &mut Rng) -> bool| {
        let mut row = |y| (0..width).map(|x| if is_wall(x, y, rng) { '@' } else { '.' }).collect::<String>();
        Layout::from_rows(&(0..height).map(&mut row).collect::<Vec<_>>())
    };
    let layout = match seed % 3 {
        0 => grid(2 * columns + 1, 2 * rows + 1, |x, y, rng| x % 2 == 1 && y % 2 == 1 && rng.bool())?,
        1 => grid(3 * columns + 1, 2 * rows + 1, |x, y, _| x % 3 != 0 && y % 2 == 1)?,
        _ => one_way_streets(2 * columns, 2 * rows)?,
    };
    let edges = layout.graph().edges();
    let mut taken = BTreeSet::new();
    let drawn = (0..3 * (seed % 2)).map(|_| edges[rng.usize(..edges.len())]);
    let apart = drawn.filter(|edge| taken.insert(edge.source) && taken.insert(edge.target));
    let zones = apart
        .enumerate()
        .map(|(number, edge)| Region::new(format!("zone{number}"), vec![edge.source, edge.target]));
    let zones = zones.collect();
    layout.with_zones(zones)
}

/// Rows and columns run in alternate directions. With even sides, the outer ones form a ring.
fn one_way_streets(width: usize, height: usize) -> Result<Layout, LayoutError> {
    let mut builder = LayoutBuilder::default();
    let name = |(x, y): (usize, usize)| format!("{x}-{y}");
    let cells = (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
    for (x, y) in cells.clone() {
        builder.add_vertex(&name((x, y)), [x as f64, y as f64], "")?;
    }
    for (x, y) in cells {
        for (next, is_forward) in [((x + 1, y), y % 2 == 0), ((x, y + 1), x % 2 == 1)] {
            if next.0 < width && next.1 < height {
                let (source, target) = if is_forward { ((x, y), next) } else { (next, (x, y)) };
                builder.add_edge(&name(source), &name(target), EdgeOptions::default())?;
            }
        }
    }
    builder.build()
}

fn draw_incidents(
    layout: &Layout,
    floor: &[VertexId],
    robots: usize,
    rng: &mut Rng,
) -> Vec<(Duration, Incident)> {
    let (edges, mut incidents) = (layout.graph().edges(), Vec::new());
    let (vertex, edge) = (Passage::Vertex(floor[rng.usize(..floor.len())]), edges[rng.usize(..edges.len())]);
    let closures = [vertex, Passage::Lane(edge.source, edge.target)];
    let closures = closures.map(|passage| (Incident::Close(passage), Incident::Reopen(passage)));
    let faults = [(0, true), (1, false)].map(|(robot, is_announced)| {
        (Incident::Break { robot, is_announced }, Incident::Mend { robot, is_announced })
    });
    for (start, end) in closures.into_iter().chain(faults) {
        let at = UNIT * rng.u32(..TROUBLED_TIME);
        incidents.extend([(at, start), (at + UNIT * rng.u32(1..TROUBLED_TIME), end)]);
    }
    let carry = Incident::Carry { robot: rng.usize(..robots), to: floor[rng.usize(..floor.len())] };
    incidents.push((UNIT * rng.u32(..TROUBLED_TIME), carry));
    incidents
}
