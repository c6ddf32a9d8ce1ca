//! Free-running with vehicle types, which is planned in seconds.

use std::time::Duration;

use super::site::{POLICIES, Site, goal, settings};
use super::yard::{both_modes, floor, restarted, site, typed, types, with_lane_rule};
use crate::fleet::*;
use crate::layout::{LaneRule, Layout, Location};

fn free(layout: &Layout, robots: &[&str]) -> Site {
    site(layout, typed(DriveMode::FreeRunning), robots)
}

fn pass(site: &mut Site, millis: u64) -> std::sync::Arc<TickOutcome> {
    site.answer(&TickRequest {
        elapsed: Some(Duration::from_millis(millis)),
        preview: true,
        ..TickRequest::default()
    })
}

#[test]
fn a_lane_is_released_just_before_the_robot_would_have_to_brake() {
    let mut site = free(&floor("a 0 0, b 10 0, c 20 0", &["a b c"]), &["r disc a 0 c"]);
    let first = pass(&mut site, 100);
    // At 1 m/s and 1 m/s², it is half a metre from b after 10 s, and stands on c after 21 s.
    assert_eq!(first.previews[0].arrival_in, Some(Duration::from_secs(21)));
    for _ in 0..95 {
        pass(&mut site, 100);
        assert_eq!(site.told("r"), "a b");
    }
    (0..4).for_each(|_| drop(pass(&mut site, 100)));
    assert_eq!(site.told("r"), "a b c");
}

#[test]
fn a_client_that_heeds_step_within_gets_each_lane_in_time() {
    let mut site = free(&floor("a 0 0, b 10 0, c 20 0", &["a b c"]), &["r disc a 0 c"]);
    let (mut within, mut now) = (pass(&mut site, 0).step_within.unwrap(), Duration::ZERO);
    for _ in 0..10 {
        if site.told("r") == "a b" {
            now += within;
            within = pass(&mut site, within.as_millis() as u64).step_within.unwrap();
        }
    }
    assert_eq!(site.told("r"), "a b c");
    assert!(now <= Duration::from_secs(10), "{now:?}");
}

#[test]
fn turns_and_speed_limits_decide_the_route() {
    // The way through m is the shorter, and has one turn more.
    let layout = floor("s 0 0, m 1 1, n 2 1, k 3 0, g 3 2", &["s k g", "s m n g"]);
    let way = |layout: &Layout| {
        let preview = &pass(&mut free(layout, &["r disc s 0 g"]), 100).previews[0];
        Vec::from_iter(preview.path.iter().map(|&vertex| layout.label(vertex))).join(" ")
    };
    assert_eq!(way(&layout), "k g");
    let slow = LaneRule { max_speed: Some(0.3), ..LaneRule::default() };
    assert_eq!(way(&with_lane_rule(layout, "s", "k", slow)), "m n g");
}

#[test]
fn a_late_robot_gives_up_its_turn_at_a_junction() {
    let layout =
        floor("w -8 0, v -7 0, u -3 0, c 0 0, e 4 0, s 0 -20, t 0 -2, n 0 4", &["w v u c e", "s t c n"]);
    let mut site = free(&layout, &["late disc w 0 e", "prompt disc s 1.5708 n"]);
    // The first was to be through in 13 s, and never reports. The second comes after 18 s.
    (0..190).for_each(|_| drop(pass(&mut site, 100)));
    assert_eq!((site.told("late").as_str(), site.told("prompt").as_str()), ("w v u", "s t c"));
}

#[test]
fn robots_pass_each_other_by_a_bay_under_every_policy() {
    let layout = floor("a 0 0, b 2 0, c 4 0, d 6 0, e 8 0, bay 4 2", &["a b c d e", "c bay"]);
    for policy in POLICIES {
        let settings = FleetSettings { vehicle_types: types(), ..settings(DriveMode::FreeRunning, policy) };
        let mut site = site(&layout, settings, &["x disc a 0 e", "y disc e 3.1416 a"]);
        site.run(60);
        assert_eq!(site.reached.len(), 2, "{policy:?}: {:?}", site.paths);
    }
}

#[test]
fn a_corridor_that_is_longer_than_the_horizon_is_cleared() {
    let row = Vec::from_iter((0..60).map(|x| format!("v{x} {x} 0"))).join(", ");
    let chain = Vec::from_iter((0..60).map(|x| format!("v{x}"))).join(" ");
    let layout = floor(&format!("{row}, p 0 1, q 0 -1, r 0 2, s 0 -2"), &[&chain, "r p v0 q s"]);
    for settings in both_modes() {
        // Discs alone, since larger bodies have claims that keep one from following another within a step.
        let settings = FleetSettings { vehicle_types: types()[..1].into(), ..settings };
        let mut site = site(&layout, settings, &["in disc v50 0 v59", "out disc v55 0", "too disc v57 0"]);
        site.run(600);
        assert_eq!(site.reached, ["v59"]);
    }
}

#[test]
fn a_release_that_was_dropped_is_planned_anew() {
    let mut site = free(&floor("a 0 0, b 2 0, c 0 2", &["b a c"]), &["r disc a 0 b"]);
    pass(&mut site, 100);
    assert_eq!(site.told("r"), "a b");
    site.apply(goal("r", "c", false));
    site.report(&[("r", "a")]);
    assert_eq!(site.told("r"), "a c");
}

#[test]
fn a_true_jam_names_its_blocker() {
    let mut site = free(&floor("a 0 0, b 2 0, c 4 0", &["a b c"]), &["x disc a 0 c", "y disc b 0"]);
    site.run(80);
    let status = site.view("x").status;
    assert_eq!((status.condition, status.others), (Condition::NoPlanExists, vec!["y".into()]));
    site.apply(Change::RemoveAgent { agent: "y".into() });
    site.run(10);
    assert_eq!(site.reached, ["c"]);
}

#[test]
fn a_closure_far_ahead_diverts_a_robot_or_cuts_it_off_until_it_reopens() {
    let row = Vec::from_iter((0..50).map(|x| format!("v{x} {x} 0"))).join(", ");
    let chain = Vec::from_iter((0..50).map(|x| format!("v{x}"))).join(" ");
    let layout = floor(&format!("{row}, p 3 5, q 49 5"), &[&chain, "v3 p q v49"]);
    let area = |name: &str| Area { vertices: vec![Location::name(name)], lanes: Vec::new() };
    let mut site = free(&layout, &["r disc v0 0 v49"]);
    site.apply(Change::Close(area("v47")));
    site.run(30);
    assert!(site.reached == ["v49"] && !site.paths["r"].contains(&"v5".to_owned()), "{:?}", site.paths);

    site.apply(Change::Close(area("p")));
    site.apply(goal("r", "v0", false));
    site.run(10);
    assert_eq!(site.condition("r"), Condition::GoalUnreachable);
    site.apply(Change::Reopen(area("v47")));
    site.run(70);
    assert_eq!(site.reached, ["v49", "v0"]);
}

#[test]
fn a_parked_robot_gives_way_and_returns_and_then_the_fleet_needs_no_ticks() {
    let layout = floor("a 0 0, b 2 0, c 4 0, bay 2 2", &["a b c", "b bay"]);
    let mut site = free(&layout, &["x disc a 0 c", "parked disc b 0"]);
    site.apply(goal("parked", "b", true));
    site.run(60);
    assert_eq!((site.at("x").as_str(), site.at("parked").as_str()), ("c", "b"));
    assert_eq!(pass(&mut site, 1000).step_within, None);
}

#[test]
fn robots_with_bodies_drive_on_through_handovers_with_the_releases_that_they_have() {
    let layout = floor("a 0 0, b 2 0, c 4 0, d 6 0, e 8 0, bay 4 2", &["a b c d e", "c bay"]);
    for settings in both_modes() {
        let mut site = site(&layout, settings, &["x disc a 0 e", "y disc e 3.1416 a"]);
        let told = |site: &Site| {
            format!("{:?}", ["x", "y"].map(|id| site.view(id)).map(|it| (it.heading, it.target, it.release)))
        };
        for _ in 0..30 {
            site.run(2);
            let before = told(&site);
            site.fleet = restarted(&mut site, true).fleet;
            assert_eq!(told(&site), before);
        }
        assert_eq!(site.reached.len(), 2, "{:?}", site.paths);
    }
}
