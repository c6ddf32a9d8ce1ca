//! Embeds the planner, with no server: eight robots work through a list of picks in a small warehouse.
//!
//!     cargo run --example embed_planner

use std::collections::HashSet;
use std::error::Error;
use std::sync::Arc;
use std::time::{Duration, Instant};

use accbs::layout::{Cell, DistanceCache, Layout, Location};
use accbs::planner::{Agent, AgentKey, Deadline, Goal, MotionRule, Planner, PlannerSettings, Problem};

const FLOOR: [&str; 7] =
    ["...........", ".@@@@.@@@@.", "...........", ".@@@@.@@@@.", "...........", ".@@@@.@@@@.", "..........."];
const ROBOTS: u32 = 8;
const PICKS: u32 = 40;
const BUDGET: Duration = Duration::from_millis(10);
const MOST_TICKS: u32 = 1000;

fn main() -> Result<(), Box<dyn Error>> {
    let layout = Layout::from_rows(&FLOOR)?;
    let vertex = |x, y| layout.resolve(&Location::Cell(Cell { x, y }));
    let mut picks: Vec<_> =
        (0..PICKS).map(|pick| vertex(pick * 7 % 11, pick % 4 * 2)).collect::<Result<_, _>>()?;
    let robots =
        (0..ROBOTS).map(|x| vertex(x, 6).map(|start| Agent::new(AgentKey(x.into()), start, Goal::Idle)));
    let mut problem = Problem::new(layout.open_graph(), robots.collect::<Result<_, _>>()?);

    let mut settings = PlannerSettings::default();
    settings.motion_rule = MotionRule::Following;
    // Keep one planner for the fleet's life: it carries its plan from tick to tick.
    let mut planner = Planner::new(settings, Arc::new(DistanceCache::new(64 << 20)));

    for tick in 0..MOST_TICKS {
        for robot in &mut problem.agents {
            if robot.goal.vertex().is_none_or(|goal| goal == robot.position) {
                robot.goal = picks.pop().map_or(Goal::Idle, Goal::Visit);
            }
        }
        if problem.agents.iter().all(|robot| robot.goal == Goal::Idle) {
            println!("{ROBOTS} robots made {PICKS} picks in {tick} ticks");
            return Ok(());
        }

        let decision = planner.plan(&problem, &Deadline::new(Instant::now() + BUDGET));
        // The server checks each command before it leaves. Here, that is up to you.
        let mut taken = HashSet::new();
        for (robot, &target) in problem.agents.iter_mut().zip(&decision.targets) {
            let swaps = robot.position != target
                && !taken.insert([robot.position.min(target), robot.position.max(target)]);
            if swaps || !taken.insert([target; 2]) {
                return Err(format!("two robots would meet at {}", layout.location(target)).into());
            }
            robot.position = target;
        }
        // While the robots drive: this frees the search's memory and renews the traffic guidance.
        planner.tidy();
    }
    Err(format!("the picks were not done after {MOST_TICKS} ticks").into())
}
