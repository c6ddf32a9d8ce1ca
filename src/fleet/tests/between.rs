//! Agents that rest between two vertices, with a vehicle type and without.

use super::site::{Site, arrival, chains, goal, settings, with_no_waiting};
use super::yard::*;
use crate::fleet::*;
use crate::layout::Location;
use crate::planner::{MotionRule, Policy};

/// `r` is bound from `a` for `b`, and stops on that lane. `other` can get from `x` to `y` only through `b`.
fn stopped() -> impl Iterator<Item = Site> {
    let layout = floor("a 0 0, b 5 0, c 10 0, x 5 -5, y 5 5, z 30 0", &["a b c z", "x b y"]);
    let kinds = |settings: FleetSettings| {
        let points = FleetSettings { vehicle_types: Default::default(), ..settings.clone() };
        [(settings.clone(), "cart"), (settings, "point"), (points, "point")]
    };
    both_modes().flat_map(kinds).map(move |(settings, kind)| {
        println!("{kind}, with {} types", settings.vehicle_types.len());
        let mut site =
            site(&layout, settings, &[&format!("r {kind} a 0 b"), &format!("other {kind} x 1.57")]);
        site.run(1);
        assert_eq!(site.told("r"), "a b");
        site.apply(Change::ClearGoal { agent: "r".into() });
        site.state(between("r", "a", "b"));
        site
    })
}

fn area(vertices: &[&str], lanes: &[(&str, &str)]) -> Area {
    let lanes = lanes.iter().map(|&(source, target)| (Location::name(source), Location::name(target)));
    Area { vertices: vertices.iter().copied().map(Location::name).collect(), lanes: lanes.collect() }
}

#[test]
fn an_idle_one_stays_and_has_both_ends() {
    for mut site in stopped() {
        site.run(5);
        assert_eq!((site.told("r").as_str(), site.view("r").towards.is_some()), ("a", true));
        for end in ["a", "b"] {
            assert_eq!(site.apply(arrival("new", end)), Some(RefusalReason::VertexTaken));
        }
    }
}

#[test]
fn a_held_one_cuts_others_off_and_drives_on_once_it_is_resumed() {
    for mut site in stopped() {
        site.apply(Change::Hold { agent: "r".into() });
        site.apply(goal("r", "c", false));
        site.apply(goal("other", "y", false));
        site.run(8);
        assert_eq!((site.told("r").as_str(), site.told("other").as_str()), ("a", "x"));
        assert_eq!(site.condition("other"), Condition::GoalUnreachable);
        site.apply(Change::Resume { agent: "r".into() });
        site.run(1);
        assert_eq!(site.told("r"), "a b");
        site.run(12);
        assert_eq!((site.reached.len(), site.view("r").towards), (2, None));
    }
}

#[test]
fn an_idle_one_finishes_its_lane_only_for_an_agent_that_it_cuts_off() {
    for mut site in stopped() {
        site.state(PositionReport::new("other", Location::name("c")));
        site.apply(Change::Close(area(&["z"], &[])));
        site.apply(goal("other", "z", false));
        site.run(8);
        assert_eq!((site.at("r").as_str(), site.condition("other")), ("a", Condition::GoalUnreachable));
        site.apply(goal("other", "y", false));
        site.run(16);
        assert_eq!((site.reached.join(" "), site.view("r").towards), ("y".into(), None));
    }
}

#[test]
fn an_idle_one_clears_the_only_siding_in_which_two_others_can_pass() {
    let layout = floor("w 0 0, v 3 0, m 6 0, d 9 0, e 12 0, s 6 3, t 6 6, u 6 9", &["w v m d e", "m s t u"]);
    for settings in both_modes() {
        let mut site = site(&layout, settings, &["r disc s 1.57", "a disc w 0 e", "b disc e 3.14 w"]);
        site.state(between("r", "s", "t"));
        site.run(150);
        assert_eq!((site.reached.len(), site.view("r").towards), (2, None));
    }
}

#[test]
fn a_point_waits_for_its_leader_and_not_for_its_follower() {
    let mut settings = settings(DriveMode::Lockstep, Policy::Pibt);
    settings.planner.motion_rule = MotionRule::Following;
    let mut site = Site::new(&chains(&["a b c d e f"]), settings, &["last a d", "r b e", "first c f"]);
    site.run(1);
    let reports = vec![between("r", "b", "c"), PositionReport::new("last", Location::name("b"))];
    site.answer(&TickRequest { reports, ..TickRequest::default() });
    assert_eq!((site.told("r").as_str(), site.condition("last")), ("b", Condition::Overlapping));
    site.report(&[("first", "d")]);
    assert_eq!(site.told("r"), "b c");
    site.run(8);
    assert_eq!(site.reached.len(), 3);
}

#[test]
fn one_that_stopped_before_a_junction_is_released_through_it() {
    let layout = with_no_waiting(floor("a 0 0, j 4 0, e 8 0, n 4 4", &["a j e", "j n"]), "j");
    let points = settings(DriveMode::FreeRunning, Policy::Auto);
    for (settings, agent) in [(typed(DriveMode::FreeRunning), "r cart a 0 e"), (points, "r point a ? e")] {
        let mut site = site(&layout, settings, &[agent]);
        (0..3).for_each(|_| drop(site.report(&[])));
        site.state(between("r", "a", "j"));
        assert_eq!(site.told("r"), "a j e");
    }
}

#[test]
fn one_that_was_to_pass_a_junction_takes_another_exit_when_its_own_is_closed() {
    let layout = floor("a 0 0, j 4 0, e 8 0, n 4 4, far 8 4", &["a j e", "j n far"]);
    for settings in both_modes() {
        let mut site = site(&with_no_waiting(layout.clone(), "j"), settings, &["r cart a 0 e"]);
        (0..3).for_each(|_| drop(site.report(&[])));
        assert!(site.told("r").starts_with("a j"));
        site.apply(Change::Hold { agent: "r".into() });
        site.state(between("r", "a", "j"));
        site.apply(Change::Close(area(&["e"], &[])));
        site.apply(goal("r", "far", false));
        site.apply(Change::Resume { agent: "r".into() });
        site.run(10);
        assert_eq!(site.reached, ["far"]);
    }
}

#[test]
fn a_goal_on_the_vertex_that_it_has_left_counts_only_once_it_is_back() {
    for mut site in stopped() {
        site.apply(goal("r", "a", false));
        site.run(1);
        assert_eq!((site.told("r").as_str(), site.reached.len()), ("a b", 0));
        site.run(6);
        assert_eq!(site.reached, ["a"]);
    }
}

#[test]
fn a_closed_lane_or_far_end_keeps_it_where_it_is() {
    for closed in [area(&["b"], &[]), area(&[], &[("a", "b")])] {
        for mut site in stopped() {
            site.apply(Change::Close(closed.clone()));
            site.apply(goal("r", "c", false));
            site.run(4);
            assert_eq!((site.told("r").as_str(), site.condition("r")), ("a", Condition::GoalUnreachable));
            let [Closure { pending: false, agents, .. }] = &site.fleet.closures()[..] else {
                panic!("pending")
            };
            assert_eq!(*agents, ["r".into()]);
            site.apply(Change::Reopen(closed.clone()));
            site.run(6);
            assert_eq!(site.reached, ["c"]);
        }
    }
}

#[test]
fn one_that_is_reported_onto_a_lane_stops_whoever_was_sent_to_its_end() {
    for mut site in stopped() {
        site.state(PositionReport::new("r", Location::name("z")));
        site.apply(goal("other", "y", false));
        site.run(1);
        site.state(between("r", "c", "b"));
        assert_eq!(
            (site.condition("other"), site.condition("r")),
            (Condition::Stopping, Condition::Overlapping)
        );
    }
}

#[test]
fn one_that_keeps_reporting_its_lane_is_stuck() {
    for mut site in stopped() {
        site.apply(goal("r", "c", false));
        (0..45).for_each(|_| drop(site.state(between("r", "a", "b"))));
        assert_eq!((site.told("r").as_str(), site.condition("r")), ("a", Condition::Stuck));
    }
}

#[test]
fn it_still_has_its_lane_after_a_restart() {
    for mut site in stopped() {
        assert_eq!(restarted(&mut site, false).condition("r"), Condition::Unconfirmed);
        let mut site = restarted(&mut site, true);
        assert_eq!(site.apply(arrival("new", "b")), Some(RefusalReason::VertexTaken));
        site.apply(goal("r", "c", false));
        site.run(1);
        assert_eq!(site.told("r"), "a b");
    }
}
