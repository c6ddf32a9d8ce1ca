//! Physical robots: how they drive what they are told, what the referee makes of it, and a share of their drill.

use std::collections::VecDeque;
use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};

use super::contract::nothing;
use crate::fleet::{DriveMode, Driving, FleetSettings, Steering, TickRequest};
use crate::layout::{LayoutFile, Location, VehicleType, VertexId};
use crate::planner::PlannerSettings;
use crate::sim::environment::Incident;
use crate::sim::link::{Command, Link, Release};
use crate::sim::output::Summary;
use crate::sim::vehicles::Outfit;
use crate::sim::{Engine, Motion, Physics, Scenario, SimError, Tasks};

/// Gives its commands in order, and keeps what it was last told.
#[derive(Default)]
struct Scripted(VecDeque<Command>, TickRequest);

impl Link for Scripted {
    async fn step(&mut self, request: TickRequest) -> Result<Command, SimError> {
        self.1 = request;
        Ok(self.0.pop_front().unwrap_or_else(nothing))
    }
}

struct Yard(Engine, Scripted);

impl Yard {
    /// Vertex 0 to 2 lie 4 m apart along x, 3 is 4 m north of 2, and 4 is 1.2 m north of 1. A robot is 2.2 m by
    /// 1 m, drives 1 m/s and reverses at half that, takes 2 s to reach that speed, and turns 0.5 rad/s.
    fn new(rules: Value, robots: &[(u32, f64)]) -> Self {
        let points = [[0.0, 0.0], [4.0, 0.0], [8.0, 0.0], [8.0, 4.0], [4.0, 1.2]];
        let vertices =
            (0..).zip(points).map(|(name, [x, y])| json!({ "name": format!("{name}"), "x": x, "y": y }));
        let edges = [["0", "1"], ["1", "2"], ["2", "3"], ["3", "4"]]
            .map(|[source, target]| json!({ "source": source, "target": target, "two_way": true }));
        let mut file = rules;
        file["graph"] = json!({ "vertices": Vec::from_iter(vertices), "edges": edges });
        let layout = Arc::new(LayoutFile::new(file.to_string()).read().unwrap().layout);
        let outline =
            [[1.6, -0.5], [1.6, 0.5], [-0.6, 0.5], [-0.6, -0.5]].map(|[x, y]| json!({ "x": x, "y": y }));
        let kind = json!({
            "outline": outline, "max_speed": 1, "acceleration": 0.5, "turn_rate": 0.5,
            "may_reverse": true, "max_reverse_speed": 0.5,
        });
        let settings = FleetSettings {
            planner: PlannerSettings::default(),
            default_budget: Duration::ZERO,
            driving: Driving { mode: DriveMode::FreeRunning, ..Driving::default() },
            vehicle_types: VehicleType::read_list(kind.to_string().as_bytes()).unwrap().into(),
        };
        let starts = robots.iter().map(|&(start, _)| VertexId::new(start)).collect();
        let tasks = Tasks::Stops(vec![vec![vec![VertexId::new(3)], vec![VertexId::new(0)]]]);
        let outfits = robots.iter().map(|&(_, heading)| Outfit { vehicle: Some(0), heading }).collect();
        let scenario = Scenario { outfits, ..Scenario::new(layout, starts, tasks) };
        let engine =
            Engine::new(scenario, Motion::Physical(Physics::default()), &settings, Rng::with_seed(0));
        Self(engine, Scripted::default())
    }

    /// Releases `start` and the lanes after it to robot 0. Each is given by its target, heading and speed.
    fn release(&mut self, start: u32, lanes: &[(u32, f64, f64)]) {
        let vertices =
            [start].into_iter().chain(lanes.iter().map(|lane| lane.0)).map(VertexId::new).collect();
        let steer = |&(_, heading, max_speed)| Steering {
            start_heading: heading,
            end_heading: heading,
            is_reverse: false,
            max_speed,
        };
        let release =
            Release { vertices, sequence: 0, stop: false, steering: lanes.iter().map(steer).collect() };
        self.1.0.push_back(Command { releases: vec![(0, release)], ..nothing() });
    }

    async fn wait(&mut self, turns: u32) -> Result<(), String> {
        for _ in 0..turns {
            self.0.turn(&mut self.1).await.map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    /// Returns the time at which robot 0 has driven all that it was released.
    async fn finish(&mut self) -> Result<f64, String> {
        while !(self.1.0.is_empty() && self.0.robots[0].route.is_empty()) {
            self.wait(1).await?;
        }
        Ok(self.0.robots.now.as_secs_f64())
    }
}

const TO_THE_CORNER: [(u32, f64, f64); 3] = [(1, 0.0, 1.0), (2, 0.0, 1.0), (3, FRAC_PI_2, 1.0)];

#[tokio::test]
async fn a_robot_takes_the_time_that_its_speed_brakes_and_turns_need() {
    let cases: [(&[_], f64); 5] = [
        (&TO_THE_CORNER[..2], 8.0 + 2.0),
        (&TO_THE_CORNER, 8.0 + 2.0 + PI + 4.0 + 2.0),
        // It has slowed down by the time that it enters the slow lane.
        (&[(1, 0.0, 1.0), (2, 0.0, 0.5)], 4.0 + 1.25 + 8.0 + 0.5),
        // It stops at a cusp, and backs up without a turn.
        (&[(1, 0.0, 1.0), (0, 0.0, 0.5)], 4.0 + 2.0 + 8.0 + 1.0),
        (&[(0, -1.0, 0.0)], 2.0),
    ];
    for (lanes, exact) in cases {
        let mut yard = Yard::new(json!({}), &[(0, 0.0)]);
        yard.release(0, lanes);
        let took = yard.finish().await.unwrap();
        // Driving in slices gains a little at each stop.
        assert!((exact - 0.6..exact + 0.11).contains(&took), "{took} s for {lanes:?}");
        let (&(end, heading, _), robot) = (lanes.last().unwrap(), &yard.0.robots[0]);
        assert_eq!((robot.position, robot.sequence), (VertexId::new(end), lanes.len() as u64));
        assert!((robot.chassis.as_ref().unwrap().placement.heading - heading).abs() < 1e-9);
    }
}

#[tokio::test]
async fn free_flow_is_what_a_robot_alone_reaches() {
    // The short way to the goal is shut, and it may not gain by reversing.
    let rules = json!({ "vertex_rules": [{ "vertex": { "name": "4" }, "closed": true }] });
    let mut yard = Yard::new(rules.clone(), &[(0, 0.0)]);
    yard.release(0, &TO_THE_CORNER);
    let turns = (10.0 * yard.finish().await.unwrap()) as u32;
    let mut idle = Yard::new(rules, &[(0, 0.0)]);
    idle.wait(turns - 3).await.unwrap();
    assert_eq!(idle.0.free_flow(), 0);
    idle.wait(6).await.unwrap();
    assert_eq!(idle.0.free_flow(), 1);
}

#[tokio::test]
async fn braking_is_in_vain_only_if_the_release_then_grows_straight_on() {
    for (known, turns, expected) in [(1, 20, 0), (1, 48, 1), (1, 80, 0), (2, 88, 0)] {
        let mut yard = Yard::new(json!({}), &[(0, 0.0)]);
        yard.release(0, &TO_THE_CORNER[..known]);
        yard.wait(turns).await.unwrap();
        yard.release(0, &TO_THE_CORNER);
        yard.finish().await.unwrap();
        assert_eq!(Summary::of(&yard.0).needless_brakings, Some(expected), "after {turns} turns");
    }
}

#[tokio::test]
async fn a_body_touches_another_in_a_turn_and_passes_it_in_line() {
    let cases: [(&[_], u64); 3] = [
        (&TO_THE_CORNER[..2], 0),
        (&[(1, 0.0, 1.0), (1, 3.0, 0.0)], 1),
        // The other way round, each of its rear corners does.
        (&[(1, 0.0, 1.0), (1, -3.0, 0.0)], 2),
    ];
    for (lanes, contacts) in cases {
        let mut yard = Yard::new(json!({}), &[(0, 0.0), (4, 0.0)]);
        yard.release(0, lanes);
        yard.finish().await.unwrap();
        assert_eq!(Summary::of(&yard.0).contacts, Some(contacts), "{lanes:?}");
    }
}

#[tokio::test]
async fn an_emergency_stop_is_reported_between_two_vertices_and_only_that_lane_leads_on() {
    let cases = [
        ((2, 0.0, 1.0), None),
        ((0, 0.0, 0.5), Some("was sent off the lane that it stands on")),
        ((2, PI, 0.5), Some("was told to turn where it may not")),
    ];
    for (onward, foul) in cases {
        let mut yard = Yard::new(json!({}), &[(1, 0.0)]);
        yard.release(1, &[(2, 0.0, 1.0)]);
        yard.wait(30).await.unwrap();
        assert!(yard.0.play(Incident::EmergencyStop { robot: 0, lasts: Duration::ZERO, is_on_a_lane: true }));
        yard.wait(1).await.unwrap();
        let report = &yard.1.1.reports[0];
        assert_eq!((&report.position, &report.towards), (&Location::name("1"), &Some(Location::name("2"))));
        yard.release(1, &[onward]);
        match (yard.finish().await, foul) {
            (Ok(took), None) => assert!((6.5..7.2).contains(&took), "{took}"),
            (Err(error), Some(foul)) => assert!(error.contains(foul), "{error}"),
            other => panic!("{other:?}"),
        }
    }
}

#[tokio::test]
async fn a_manoeuvre_must_keep_the_rules_of_its_lane_and_its_type() {
    let lane = |key: &str, value: Value| json!({ "lane_rules": [{ "source": { "name": "0" }, "target": { "name": "1" }, key: value }] });
    let no_turning = json!({ "vertex_rules": [{ "vertex": { "name": "0" }, "no_turning": true }] });
    let cases = [
        (lane("closed", json!(true)), (1, 0.0, 1.0), "closed to its type"),
        (lane("orientation", json!(PI)), (1, 0.0, 0.5), "a heading that the lane forbids"),
        (json!({}), (1, 1.0, 1.0), "a heading that the lane forbids"),
        (lane("max_speed", json!(0.4)), (1, 0.0, 0.5), "a speed that"),
        (json!({}), (1, PI, 1.0), "a speed that"),
        (no_turning, (1, PI, 0.5), "told to turn"),
    ];
    for (rules, told, foul) in cases {
        let mut yard = Yard::new(rules, &[(0, 0.0)]);
        yard.release(0, &[told]);
        let error = yard.finish().await.unwrap_err();
        assert!(error.contains(foul), "{error}");
    }
}
