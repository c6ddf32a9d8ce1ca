//! A fleet that breaks its contract ends the run, with a message that says how.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use crate::fleet::{DriveMode, Driving, Fallback, FleetSettings, MoveAction, TickRequest};
use crate::layout::{Layout, VertexId};
use crate::planner::{PlannerSettings, Report};
use crate::sim::link::{Command, Link, Order, Release};
use crate::sim::{Disturbances, Engine, Motion, Scenario, SimError, Tasks, Timing};

/// Gives one command, whatever it is told.
struct Faulty(Option<Command>);

impl Link for Faulty {
    async fn step(&mut self, _: TickRequest) -> Result<Command, SimError> {
        Ok(self.0.take().unwrap_or_else(nothing))
    }
}

pub(super) fn nothing() -> Command {
    Command {
        moves: Vec::new(),
        releases: Vec::new(),
        reached: Vec::new(),
        troubles: Vec::new(),
        arrivals: Vec::new(),
        step_within: None,
        planning_time: Duration::ZERO,
        report: Report::default(),
        fallback: None,
    }
}

fn moves(orders: &[(u32, u32)]) -> Command {
    let order = |&(from, to)| Order {
        source: VertexId::new(from),
        target: VertexId::new(to),
        after: None,
        steering: None,
        turning: None,
    };
    Command { moves: orders.iter().map(order).enumerate().collect(), ..nothing() }
}

fn release(vertices: &[u32]) -> Command {
    let vertices = vertices.iter().copied().map(VertexId::new).collect();
    Command {
        releases: vec![(0, Release { vertices, sequence: 0, stop: false, steering: Vec::new() })],
        ..nothing()
    }
}

fn corridor() -> Layout {
    Layout::from_rows(&["....."]).unwrap()
}

/// The error of a run whose robots start on 0 and 2. It is in whole steps if the fleet is in lockstep.
async fn error(layout: Layout, mode: DriveMode, command: Command) -> String {
    error_with(layout, Driving { mode, ..Driving::default() }, command).await
}

fn engine(scenario: Scenario, driving: Driving) -> Engine {
    let motion = match driving.mode {
        DriveMode::Lockstep => Motion::Steps(Disturbances::default()),
        DriveMode::FreeRunning => Motion::Continuous(Timing { move_time: (1.0, 1.0), stop: 0.0, loss: 0.0 }),
    };
    let settings = FleetSettings {
        planner: PlannerSettings::default(),
        default_budget: Duration::ZERO,
        driving,
        vehicle_types: Default::default(),
    };
    Engine::new(scenario, motion, &settings, Rng::with_seed(0))
}

async fn error_with(layout: Layout, driving: Driving, command: Command) -> String {
    let tasks = Tasks::RoundRobin(vec![VertexId::new(4)]);
    let scenario = Scenario::new(Arc::new(layout), [0, 2].map(VertexId::new).to_vec(), tasks);
    let (mut engine, mut link) = (engine(scenario, driving), Faulty(Some(command)));
    while engine.time() < 10 {
        if let Err(error) = engine.turn(&mut link).await {
            return error.to_string();
        }
    }
    panic!("the run went on");
}

#[tokio::test]
async fn in_whole_steps_every_robot_needs_a_safe_move_from_where_it_is() {
    let cases = [
        (moves(&[(0, 1), (2, 1)]), "at step 1, agent 1 ran into agent 0 at (1, 0)"),
        (moves(&[(0, 1)]), "agent 1 got no move from where it is"),
        (moves(&[(0, 1), (3, 4)]), "agent 1 got no move from where it is"),
        (moves(&[(0, 0), (2, 2), (4, 4)]), "the command names an unknown agent \"2\""),
        (
            Command { fallback: Some(Fallback::UnsafeCommand), ..nothing() },
            "the command of tick 1 failed the safety check",
        ),
    ];
    for (command, expected) in cases {
        assert_eq!(error(corridor(), DriveMode::Lockstep, command).await, expected);
    }
}

#[tokio::test]
async fn a_turning_robot_needs_an_action_that_fits_its_heading_and_its_move() {
    let cases = [
        (3, None, "was given a move without an action"),
        (1, Some((MoveAction::Forward, 0.0)), "was sent a way that it does not face"),
        (2, Some((MoveAction::Forward, 0.0)), "does not lead to"),
        (3, Some((MoveAction::Left, FRAC_PI_2)), "does not lead to"),
        (2, Some((MoveAction::Right, FRAC_PI_2)), "does not lead to"),
    ];
    for (target, turning, expected) in cases {
        let mut command = moves(&[(0, 0), (2, target)]);
        (command.moves[0].1.turning, command.moves[1].1.turning) = (Some((MoveAction::Wait, 0.0)), turning);
        let error = error_with(corridor(), Driving { turning: true, ..Driving::default() }, command).await;
        assert!(error.contains("agent 1") && error.contains(expected), "{error}");
    }
}

#[tokio::test]
async fn a_release_must_be_safe_and_a_goal_must_be_earned() {
    let locked = corridor().with_locked_lanes([(VertexId::new(0), VertexId::new(1))]);
    let door = corridor().with_no_waiting(vec![VertexId::new(1)]).unwrap();
    let cases = [
        (door, release(&[0, 1]), "at time 0.00, agent 0 was told to wait on a no-waiting vertex at (1, 0)"),
        (corridor(), release(&[0, 1, 2]), "at time 1.00, agent 0 ran into agent 1 at (2, 0)"),
        (locked, release(&[0, 1]), "at time 0.00, agent 0 was sent through a closure at (1, 0)"),
        (
            corridor(),
            Command { reached: vec![(1, VertexId::new(4))], ..nothing() },
            "agent 1 was credited with a goal that it has not reached",
        ),
    ];
    for (layout, command, expected) in cases {
        assert_eq!(error(layout, DriveMode::FreeRunning, command).await, expected);
    }
}

/// Releases robot 0 from vertex 0 to vertex 2, and lists `self.1` as its goal once it has reported both moves.
struct Tardy<const IS_SERVER: bool>(u64, VertexId);

impl<const IS_SERVER: bool> Link for Tardy<IS_SERVER> {
    const MAY_LIST_GOALS_LATE: bool = IS_SERVER;

    async fn step(&mut self, request: TickRequest) -> Result<Command, SimError> {
        self.0 += 1;
        Ok(match request.progress.first() {
            _ if self.0 == 1 => release(&[0, 1, 2]),
            Some(progress) if progress.sequence == 2 => Command { reached: vec![(0, self.1)], ..nothing() },
            _ => nothing(),
        })
    }
}

#[tokio::test]
async fn only_a_server_may_list_a_goal_after_its_robot_has_left_it() {
    async fn goals<const IS_SERVER: bool>(goal: u32) -> Option<u64> {
        let (goal, mode) = (VertexId::new(goal), DriveMode::FreeRunning);
        let scenario = Scenario::new(
            Arc::new(corridor()),
            vec![VertexId::new(0)],
            Tasks::RoundRobin(vec![goal, VertexId::new(4)]),
        );
        let mut engine = engine(scenario, Driving { mode, ..Driving::default() });
        let mut link = Tardy::<IS_SERVER>(0, goal);
        while engine.time() < 10 {
            engine.turn(&mut link).await.ok()?;
        }
        Some(engine.goals_reached())
    }
    assert_eq!(
        [goals::<true>(1).await, goals::<true>(3).await, goals::<false>(1).await],
        [Some(1), None, None]
    );
}
