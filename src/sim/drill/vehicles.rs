//! One run of the vehicle drill: physical robots of mixed types on a random site.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::sites::{Site, draw_site, within};
use super::{GOALS_EACH, Rehearsal, TROUBLED_TIME, draw_incidents};
use crate::fleet::{DriveMode, Driving, FleetSettings};
use crate::layout::{VehicleId, VertexId};
use crate::planner::{MotionRule, PlannerSettings};
use crate::sim::environment::Incident;
use crate::sim::robots::{Goal, UNIT};
use crate::sim::scenario::{Range, draw_starts};
use crate::sim::{Motion, Physics, Scenario, SimError, Tasks};

/// There are at least this many junctions for each robot, once there are more than two robots.
const JUNCTIONS_EACH: usize = 6;
const MOST_ROBOTS: usize = 12;
const EMERGENCY_STOPS: usize = 6;

/// Every fourth seed is in lockstep.
pub(super) async fn prepare(seed: u64, work_budget: u64) -> Result<Rehearsal, SimError> {
    let mut rng = Rng::with_seed(seed);
    let Site { layout, types, junctions } =
        draw_site(seed, &mut rng).map_err(|error| SimError::Setup(error.to_string()))?;
    let layout = Arc::new(layout);
    let vehicles = (0..types.len() as VehicleId).map(Some).chain(rng.bool().then_some(None));
    let ranges = Vec::from_iter(vehicles.map(|vehicle| Range::new(&layout, vehicle, &types)));
    let most = (junctions / JUNCTIONS_EACH).clamp(2, MOST_ROBOTS);
    let robots = rng.usize((most / 2).max(2)..=most);
    let starts = draw_starts(&layout, &ranges, robots, |vertex| vertex.index() < junctions, &mut rng)?;
    let scenario =
        Scenario::new(Arc::clone(&layout), starts, Tasks::Scripted).with_outfits(&ranges, &mut rng);

    let mode = if seed % 4 == 3 { DriveMode::Lockstep } else { DriveMode::FreeRunning };
    let settings = FleetSettings {
        planner: PlannerSettings { motion_rule: MotionRule::Vacant, seed, ..PlannerSettings::default() },
        default_budget: Duration::ZERO,
        driving: Driving { mode, release_length: rng.u32(1..=5), hold_after: 8 * UNIT, turning: false },
        vehicle_types: types.into(),
    };
    let report_interval = Duration::from_millis([100, 100, 250, 500][rng.usize(..4)]);
    let physics = Physics { report_interval, always_asks: rng.u8(..4) == 0, halt: 0.01, loss: 0.1 };
    let mut run = Rehearsal::open(scenario, settings, Motion::Physical(physics), work_budget).await?;

    for (robot, range) in (0..robots).zip(ranges.iter().cycle()) {
        let open = range.vertices();
        for _ in 0..GOALS_EACH {
            let vertex = open[rng.usize(..open.len())];
            let may_face = range.vehicle.is_some() && !layout.vertex_rule(vertex, "").no_turning;
            let heading = draw_heading(&mut rng).filter(|_| may_face);
            let (dwell, priority) = (UNIT * rng.u32(..12).saturating_sub(7), rng.u32(..8) / 7);
            run.engine.give_goal(robot, Goal { vertex, keep: false, dwell, priority, heading });
        }
    }
    let vertices: Vec<VertexId> = layout.graph().vertices().collect();
    let mut script = draw_incidents(&layout, &vertices, &mut rng);
    script.extend((0..EMERGENCY_STOPS).map(|number| {
        let (robot, lasts) = (rng.usize(..robots), UNIT * rng.u32(..8));
        let at = (UNIT * TROUBLED_TIME).mul_f64(2.0 * rng.f64());
        (at, Incident::EmergencyStop { robot, lasts, is_on_a_lane: number % 2 == 0 })
    }));
    run.engine.environment.script = script;
    Ok(run)
}

/// None, one that a lane is likely to have, or any.
fn draw_heading(rng: &mut Rng) -> Option<f64> {
    match rng.u8(..6) {
        0 => Some(FRAC_PI_2 * f64::from(rng.i8(-1..=2))),
        1 => Some(within(-PI, PI, rng)),
        _ => None,
    }
}
