//! Seeded runs on small random floors, with closures and faults that clear: of points, or of [`vehicles`].

mod floors;
mod rehearsal;
mod sites;
mod vehicles;

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

pub(super) use rehearsal::Rehearsal;

use super::environment::Incident;
use super::recording::Recording;
use super::robots::{Goal, UNIT};
use super::{SimError, Timing, scenario};
use crate::fleet::{DriveMode, Driving, Passage};
use crate::layout::{Layout, VertexId};
use crate::planner::{MotionRule, PlannerSettings};
use floors::draw_layout;

/// Incidents begin within this many units, and last at most as long.
const TROUBLED_TIME: u32 = 40;
const GOALS_EACH: usize = 3;

/// What kind of run a seed makes.
#[derive(Clone, Copy)]
pub(crate) struct Drill {
    pub has_vehicles: bool,
    pub work_budget: u64,
}

/// What one run came to.
pub(crate) struct Passed {
    pub agents: usize,
    pub goals: usize,
}

impl Drill {
    /// Fails on any foul or contact, or on a goal that is never reached. A `recording` is made even then.
    pub async fn run(self, seed: u64, recording: Option<&mut Recording>) -> Result<Passed, SimError> {
        let mut run = if self.has_vehicles {
            vehicles::prepare(seed, self.work_budget).await?
        } else {
            prepare(seed, self.work_budget).await?
        };
        run.finish(recording).await?;
        Ok(Passed { agents: run.engine.robots.iter().len(), goals: run.engine.goals_reached() as usize })
    }
}

async fn prepare(seed: u64, work_budget: u64) -> Result<Rehearsal, SimError> {
    let mut rng = Rng::with_seed(seed);
    let layout = Arc::new(draw_layout(seed, &mut rng).map_err(|error| SimError::Setup(error.to_string()))?);
    let mut floor = scenario::floor(layout.graph());
    rng.shuffle(&mut floor);
    let starts = &floor[..rng.usize((floor.len() / 8).max(2)..=floor.len() / 4)];
    let motion_rule = if rng.bool() { MotionRule::Following } else { MotionRule::Vacant };
    let driving = Driving {
        mode: DriveMode::FreeRunning,
        release_length: rng.u32(1..=5),
        hold_after: 8 * UNIT,
        turning: false,
    };
    let timing = Timing { move_time: (0.5, 3.0), stop: 0.03, loss: 0.1 };
    let planner = PlannerSettings { motion_rule, seed, ..PlannerSettings::default() };
    let mut run =
        Rehearsal::start(Arc::clone(&layout), starts, (planner, driving), timing, work_budget).await?;

    for number in (0..starts.len()).flat_map(|number| [number; GOALS_EACH]) {
        let dwell = UNIT * rng.u32(..12).saturating_sub(7);
        let vertex = floor[rng.usize(..floor.len())];
        run.engine.give_goal(
            number,
            Goal { vertex, keep: false, dwell, priority: rng.u32(..8) / 7, heading: None },
        );
    }
    run.engine.environment.script = draw_incidents(&layout, &floor, &mut rng);
    let carry = Incident::Carry { robot: rng.usize(..starts.len()), to: floor[rng.usize(..floor.len())] };
    run.engine.environment.script.push((UNIT * rng.u32(..TROUBLED_TIME), carry));
    Ok(run)
}

fn draw_incidents(layout: &Layout, floor: &[VertexId], rng: &mut Rng) -> Vec<(Duration, Incident)> {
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
    incidents
}
