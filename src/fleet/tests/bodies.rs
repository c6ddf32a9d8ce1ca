//! What bodies change in a fleet: kept goals, silence, restarts, and what is refused of a planner.

use std::time::Duration;

use fastrand::Rng;

use super::site::{Site, goal, vertices};
use super::yard::*;
use crate::fleet::*;
use crate::layout::{Layout, Location, VertexId};
use crate::planner::{Decision, MotionRule};

/// Two lanes a metre apart: carts pass each other there, but cannot turn.
fn aisles() -> Layout {
    floor("a 0 0, b 4 0, c 8 0, x 0 1, y 4 1, z 8 1, near 4.3 0", &["a b", "near c", "x y z"])
}

#[test]
fn a_fleet_with_types_lets_nobody_follow() {
    let mut settings = typed(DriveMode::Lockstep);
    settings.planner.motion_rule = MotionRule::Rotation;
    assert_eq!(site(&aisles(), settings, &[]).fleet.settings().planner.motion_rule, MotionRule::Vacant);
}

#[test]
fn a_kept_goal_is_refused_only_if_the_bodies_exclude_each_other_in_every_heading() {
    let mut site = site(&aisles(), typed(DriveMode::Lockstep), &["r cart a 0", "s cart z 0"]);
    assert_eq!(site.apply(goal("r", "b", true)), None);
    for keep in [true, false] {
        assert_eq!(site.apply(goal("s", "near", keep)), Some(RefusalReason::GoalTaken));
    }
    assert_eq!(site.apply(goal_facing("s", "y", 1.5, true)), Some(RefusalReason::GoalTaken));
    assert_eq!(site.apply(goal("s", "y", true)), None);
    site.apply(goal("r", "b", false));
    assert_eq!(site.apply(goal("s", "near", false)), None);
}

#[test]
fn silence_counts_from_when_the_lane_should_have_been_driven() {
    for settings in both_modes() {
        let mode = settings.driving.mode;
        // A half turn, 100 s at full speed, and one more to speed up and brake.
        let mut site = site(&floor("a 0 0, b 100 0", &["a b"]), settings, &["r disc a 3.14 b"]);
        site.report(&[]);
        let within = site.report(&[]).step_within.map(|within| within.as_secs());
        assert_eq!(within, (mode == DriveMode::FreeRunning).then_some(133));
        (0..133).for_each(|_| drop(site.report(&[])));
        assert_ne!(site.condition("r"), Condition::Silent);
        site.report(&[]);
        assert_eq!(site.condition("r"), Condition::Silent);
    }
}

#[test]
fn after_a_crash_a_robot_may_face_anywhere_until_it_reports() {
    for settings in both_modes() {
        let mut site = site(&aisles(), settings, &["r cart a 0", "s cart x 0 z"]);
        assert_faces(&restarted(&mut site, true), "r", 0.0);
        let mut site = restarted(&mut site, false);
        site.state(facing("s", "x", 0.0));
        site.run(3);
        assert_eq!((site.told("s").as_str(), site.view("r").heading), ("x", None));
        site.state(facing("r", "a", 0.0));
        site.run(5);
        assert_eq!(site.reached, ["z"]);
    }
}

#[test]
fn a_planner_that_drives_one_body_into_another_is_overruled() {
    let layout = aisles();
    let mut site = site(&layout, typed(DriveMode::Lockstep), &["r cart a 0 b", "s cart near 0"]);
    let open = site.fleet.begin_tick(&TickRequest::default(), Duration::ZERO).unwrap();
    let targets = vertices(&layout, "b near");
    let pose = |(&vertex, _): (&VertexId, _)| site.fleet.model().pose(vertex, Some(1), Some(0.0));
    let poses = targets.iter().zip(0..).map(pose).collect();
    let decision = Decision { targets, poses, ..Decision::default() };
    let outcome = site.fleet.finish_tick(open, decision, None, Timing::default());
    assert_eq!(
        (outcome.fallback, site.fleet.counters().failed_safety_checks),
        (Some(Fallback::UnsafeCommand), 1)
    );
    let waits = outcome.moves.iter().filter(|step| step.source == step.target && step.steering.is_none());
    assert_eq!((waits.count(), site.told("r")), (2, "a".into()));
}

#[test]
fn a_release_that_some_timing_drives_into_another_is_refused_whole() {
    let layout = aisles();
    let mut site = site(&layout, typed(DriveMode::FreeRunning), &["r cart a 0", "s cart c 3.14"]);
    let Fleet { roster, floor, clock, safety, .. } = &mut site.fleet;
    for (agent, vertex) in roster.iter_mut().zip(vertices(&layout, "b near")) {
        let action = floor.astride(agent.way.position(), vertex, agent.vehicle, agent.way.heading()).unwrap();
        agent.way.push(agents::Leg { action, vertex, round: 1 });
    }
    let (scene, doubted) = (drive::Scene { floor, clock }, safety::Bystanders::default());
    let check = safety.check(floor.closed(), &doubted);
    let mut release = |lengths: [usize; 2]| {
        let refused = drive::release_checked(lengths.into(), roster, scene, &check).is_err();
        (refused, [0, 1].map(|index| roster[index].way.released()))
    };
    assert_eq!(release([1, 1]), (true, [0, 0]));
    assert_eq!(release([1, 0]), (false, [1, 0]));
    assert_eq!(release([1, 1]), (true, [1, 0]));
}

/// Each tick asserts that the safety check has refused nothing.
#[test]
fn every_goal_is_reached_once_stops_holds_and_odd_headings_have_ended() {
    let layout = Layout::from_rows(&["......"; 5]).unwrap().with_cell_size(2.0).unwrap();
    for (seed, settings) in (0..6).flat_map(|seed| both_modes().map(move |settings| (seed, settings))) {
        let mut rng = Rng::with_seed(seed);
        let agent = |x: u32| NewAgent {
            vehicle_type: ["cart", "disc", ""][x as usize % 3].into(),
            ..NewAgent::new(x.to_string(), Location::cell(x, 0), None)
        };
        let mut site = Site::with(&layout, settings, &Vec::from_iter((0..6).map(agent)));
        for _ in 0..60 {
            let view = site.view(&rng.u32(..6).to_string());
            let (agent, here) = (view.id.to_string(), layout.location(view.position));
            let next = view.target.or(view.release.and_then(|held| held.vertices.get(1).copied()));
            let heading = (view.vehicle.is_some() && rng.bool()).then(|| rng.f64() * 6.0);
            match rng.u8(..6) {
                0 => assert_eq!(site.apply(Change::Hold { agent }), None),
                1 => assert_eq!(site.apply(Change::Resume { agent }), None),
                2 | 3 => {
                    let towards = view.towards.or(next.filter(|&next| next != view.position && rng.bool()));
                    let towards = towards.map(|vertex| layout.location(vertex));
                    site.state(PositionReport { heading, towards, ..PositionReport::new(agent, here) });
                }
                _ => {
                    let goal = GoalSpec {
                        heading,
                        ..GoalSpec::new(Location::cell(rng.u32(..6), rng.u32(..5)), false)
                    };
                    site.apply(Change::SetGoal { agent, goal, append: rng.bool() });
                }
            }
            site.run(1);
        }
        for agent in 0..6 {
            site.apply(Change::Resume { agent: agent.to_string() });
        }
        site.run(80);
        let left: Vec<_> = site.fleet.agents().into_iter().filter(|view| !view.jobs.is_empty()).collect();
        assert!(left.is_empty(), "seed {seed}: {left:#?}");
    }
}
