//! Robots and types that join a running fleet, wherever they stand.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::actions::{row, sites};
use super::site::{Site, goal, settings, vertices};
use super::yard::{floor, restarted, robot, site, typed, types, with_lane_rule};
use crate::fleet::*;
use crate::layout::{LaneRule, Layout, Location, VehicleType};
use crate::motion::Model;
use crate::planner::{Decision, MotionRule, Policy};

fn point(id: &str, name: &str, is_already_there: bool) -> NewAgent {
    NewAgent { is_already_there, ..NewAgent::new(id, Location::name(name), None) }
}

fn beside(agent: &str, name: &str, point: [f64; 2], radius: f64) -> PositionReport {
    PositionReport {
        off_lanes: Some(OffLanes { point, radius }),
        ..PositionReport::new(agent, Location::name(name))
    }
}

/// With a new planner, as the runtime does it.
fn refitted(mut site: Site, types: &[VehicleType]) -> Site {
    let layout = Arc::clone(site.fleet.layout());
    let settings = site.fleet.settings().with_types(types, &layout).unwrap().unwrap();
    site.fleet.refit(Fleet::new(layout, settings, &[]).unwrap());
    Site::of(site.fleet)
}

#[test]
fn a_robot_that_is_switched_on_inside_a_release_stops_its_agent() {
    for mut site in sites(&row(), &["r a"]) {
        site.apply(goal("r", "c", false));
        site.report(&[]);
        let told = site.told("r");
        assert_eq!(site.apply(Change::AddAgent(point("new", "b", false))), Some(RefusalReason::VertexTaken));
        assert_eq!(site.apply(Change::AddAgent(point("new", "b", true))), None);
        site.report(&[]);
        assert_eq!(
            (site.condition("r"), site.condition("new")),
            (Condition::Stopping, Condition::Overlapping)
        );
        assert_eq!((site.told("r"), site.told("new")), (told, "b".into()));
        site.report(&[("r", "a")]);
        site.run(25);
        assert_eq!(site.reached, ["c"]);
    }
}

#[test]
fn a_robot_that_joins_on_a_lane_takes_both_its_ends() {
    for mut site in sites(&row(), &["r a"]) {
        let on_lane = |id, from, to| NewAgent { towards: Some(Location::name(to)), ..point(id, from, false) };
        assert_eq!(site.apply(Change::AddAgent(on_lane("s", "b", "a"))), Some(RefusalReason::VertexTaken));
        let both =
            [on_lane("s", "c", "d"), point("t", "d", false)].map(|agent| Change::AddAgent(agent).into());
        let results = site.fleet.apply_events(&both).unwrap();
        assert!(results[0].outcome == EventOutcome::Applied && results[1].outcome != EventOutcome::Applied);
        site.apply(goal("s", "e", false));
        site.report(&[]);
        assert!(site.told("s").starts_with("c d"));
    }
}

/// Two ways from `a` to `c`, and a vertex apart from both.
fn ring() -> Layout {
    floor("a 0 0, b 4 0, c 8 0, x 0 6, y 8 6, apart 4 -3", &["a b c y x a", "apart"])
}

#[test]
fn nobody_is_sent_past_a_robot_off_the_lanes_even_after_a_restart() {
    for mut site in sites(&ring(), &["r a", "s apart"]) {
        site.state(beside("s", "apart", [6.0, -0.5], 0.6));
        site.apply(goal("s", "apart", false));
        let mut site = restarted(&mut site, true);
        site.apply(goal("r", "c", false));
        site.run(25);
        assert_eq!((site.condition("s"), &site.reached[..]), (Condition::OffLanes, &["c".to_owned()][..]));
        assert!(!site.paths["r"].contains(&"b".to_owned()));

        site.report(&[("s", "apart")]);
        site.apply(goal("r", "b", false));
        site.report(&[]);
        assert_eq!((site.told("r").as_str(), site.reached.len()), ("c b", 2));
    }
}

#[test]
fn a_robot_off_the_lanes_stops_those_that_were_sent_past_it() {
    for mut site in sites(&ring(), &["r a", "s apart"]) {
        site.apply(goal("r", "b", false));
        site.report(&[]);
        let near = OffLanes { point: [2.0, 0.5], radius: 0.6 };
        let asks = NewAgent { off_lanes: Some(near), ..point("t", "x", false) };
        assert_eq!(site.apply(Change::AddAgent(asks)), Some(RefusalReason::VertexTaken));
        site.state(beside("s", "apart", [2.0, -2.0], 0.6));
        assert_ne!(site.condition("r"), Condition::Stopping);
        site.state(beside("s", "apart", near.point, near.radius));
        assert_eq!((site.condition("r"), site.told("r").as_str()), (Condition::Stopping, "a b"));
    }
}

#[test]
fn an_envelope_keeps_clear_of_a_robot_off_the_lanes() {
    let envelope = Some([[0.0, 0.0], [4.0, 0.0], [2.0, -2.5]].into());
    let layout = with_lane_rule(ring(), "a", "b", LaneRule { envelope, ..LaneRule::default() });
    let mut site = site(&layout, typed(DriveMode::Lockstep), &["r disc a 0 b", "s disc apart 0"]);
    site.state(beside("s", "apart", [2.0, -2.6], 0.0));
    assert_eq!(site.told("r"), "a x");
}

#[test]
fn a_planner_that_drives_past_a_robot_off_the_lanes_is_overruled() {
    // The point passes within the radius, and the body only within reach of it.
    for (kind, settings, y) in [
        ("point", settings(DriveMode::Lockstep, Policy::Pibt), -0.5),
        ("disc", typed(DriveMode::Lockstep), -1.1),
    ] {
        let mut site = site(&ring(), settings, &[&format!("r {kind} a 0 b"), &format!("s {kind} apart 0")]);
        let request =
            TickRequest { reports: vec![beside("s", "apart", [2.0, y], 0.6)], ..TickRequest::default() };
        let open = site.fleet.begin_tick(&request, Duration::ZERO).unwrap();
        let targets = vertices(&ring(), "b");
        let poses = vec![site.fleet.model().pose(targets[0], site.view("r").vehicle, Some(0.0))];
        let outcome = site.fleet.finish_tick(
            open,
            Decision { targets, poses, ..Decision::default() },
            None,
            Timing::default(),
        );
        assert_eq!((outcome.fallback, site.told("r").as_str()), (Some(Fallback::UnsafeCommand), "a"));
    }
}

#[test]
fn further_types_leave_the_poses_and_moves_of_the_others_as_they_were() {
    let layout = Layout::from_rows(&["....."; 4]).unwrap().with_cell_size(1.0).unwrap();
    let middle = layout.resolve(&Location::cell(2, 1)).unwrap();
    let layout = layout.with_no_waiting(vec![middle]).unwrap();
    let models = [0, 1, 2].map(|count| Model::with_vehicles(&layout, false, &types()[..count]).unwrap());
    for pair in models.windows(2) {
        let describe = |model: &Model, pose| {
            (model.vertex(pose), model.vehicle(pose), model.heading(pose), Vec::from_iter(model.moves(pose)))
        };
        pair[0].poses().for_each(|pose| assert_eq!(describe(&pair[0], pose), describe(&pair[1], pose)));
    }
}

#[test]
fn a_larger_type_is_kept_further_from_a_robot_that_was_off_the_lanes_already() {
    let mut site = site(&ring(), settings(DriveMode::FreeRunning, Policy::Auto), &["s point apart ?"]);
    site.state(beside("s", "apart", [2.0, -0.5], 0.4));
    let mut site = refitted(site, &types());
    site.apply(Change::AddAgent(robot("r disc a 0 b")));
    site.report(&[]);
    assert!(site.told("r").starts_with("a x"));
}

/// Each tick asserts that the safety check has refused nothing.
#[test]
fn a_fleet_that_gains_types_while_it_drives_keeps_every_release_and_reaches_every_goal() {
    let layout = Layout::from_rows(&["......"; 5]).unwrap().with_cell_size(2.0).unwrap();
    for (seed, mode) in
        (0..4).flat_map(|seed| [DriveMode::Lockstep, DriveMode::FreeRunning].map(|mode| (seed, mode)))
    {
        let (mut rng, mut settings) = (Rng::with_seed(seed), settings(mode, Policy::Auto));
        settings.planner.motion_rule = MotionRule::Following;
        let mut site = Site::with(&layout, settings, &[]);
        for (number, kind) in ["", "disc", "cart"].into_iter().enumerate() {
            if let Some(last) = number.checked_sub(1) {
                let releases = |site: &Site| {
                    format!(
                        "{:?}",
                        Vec::from_iter(site.fleet.agents().iter().map(|view| (view.target, &view.release)))
                    )
                };
                let before = releases(&site);
                site = refitted(site, &types()[..=last]);
                assert_eq!(releases(&site), before);
            }
            let (mut joined, mut cell) = (0, || Location::cell(rng.u32(..6), rng.u32(..5)));
            while joined < 3 {
                let id = format!("{kind}{joined}");
                let agent = NewAgent { vehicle_type: kind.into(), ..NewAgent::new(&id, cell(), None) };
                if site.apply(Change::AddAgent(agent)).is_none() {
                    joined += 1;
                    for goal in [cell(), cell()].map(|place| GoalSpec::new(place, false)) {
                        site.apply(Change::SetGoal { agent: id.clone(), goal, append: true });
                    }
                }
            }
            site.run(2);
        }
        site.run(90);
        assert_eq!(
            site.fleet.counters().goals_reached,
            18,
            "seed {seed}, {mode:?}: {:#?}",
            site.fleet.agents()
        );
    }
}
