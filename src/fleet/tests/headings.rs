//! Headings: reported, planned, and required at a goal.

use std::f64::consts::{FRAC_PI_2, PI};

use super::site::{goal, vertices};
use super::yard::*;
use crate::fleet::*;
use crate::layout::{Layout, Location, Region, VertexRule};

fn corner() -> Layout {
    floor("a 0 0, b 3 0, c 3 3, far 20 0", &["a b c", "b far"])
}

#[test]
fn a_state_without_a_heading_keeps_the_planned_one_only_on_the_agents_own_way() {
    for settings in both_modes() {
        let mut site = site(&corner(), settings, &["r cart a 0 c"]);
        site.run(6);
        site.report(&[("r", "c")]);
        assert_faces(&site, "r", FRAC_PI_2);
        site.report(&[("r", "far")]);
        assert_eq!(site.view("r").heading, None);
        site.state(facing("r", "far", 3.0 * PI));
        assert_faces(&site, "r", PI);
    }
}

#[test]
fn a_goal_with_a_heading_counts_only_after_a_turn_that_stays_on_its_vertex() {
    for settings in both_modes() {
        let mut site = site(&corner(), settings, &["r cart a 0"]);
        site.apply(goal_facing("r", "b", 1.0, false));
        let mut told = Vec::new();
        while site.reached.is_empty() {
            assert!(told.len() < 10, "{told:?}");
            site.run(1);
            told.push(site.told("r"));
        }
        assert!(told.iter().any(|way| way == "b b"), "{told:?}");
        assert_faces(&site, "r", 1.0);
    }
}

#[test]
fn no_turn_is_given_where_the_lane_arrives_in_the_heading() {
    for settings in both_modes() {
        let mut site = site(&corner(), settings, &["r cart a 0"]);
        site.apply(goal_facing("r", "b", 0.01, false));
        site.run(2);
        assert_eq!(site.reached, ["b"]);
    }
}

#[test]
fn the_fleet_turns_a_robot_that_stands_on_its_goal_in_an_odd_or_unknown_heading() {
    for (settings, start) in
        both_modes().flat_map(|settings| ["0.7", "?"].map(|start| (settings.clone(), start)))
    {
        let mut site = site(&corner(), settings, &[&format!("r cart b {start}")]);
        site.apply(goal_facing("r", "b", -2.0, false));
        let outcome = site.report(&[]);
        let steering = outcome
            .moves
            .first()
            .map_or_else(|| outcome.releases[0].steering[0], |step| step.steering.unwrap());
        assert_eq!((site.told("r").as_str(), steering.end_heading, site.reached.len()), ("b b", -2.0, 0));

        // It stops halfway, and is told again.
        site.state(facing("r", "b", -0.5));
        assert_eq!((site.told("r").as_str(), site.reached.len()), ("b b", 0));
        site.state(facing("r", "b", -2.02));
        assert_eq!(site.reached, ["b"]);
    }
}

#[test]
fn two_goals_on_one_vertex_each_get_their_turn() {
    for settings in both_modes() {
        let mut site = site(&corner(), settings, &["r cart a 0"]);
        for (name, heading) in [("b", 1.0), ("b", -1.0), ("c", FRAC_PI_2)] {
            site.apply(goal_facing("r", name, heading, false));
        }
        site.run(12);
        let mut path = site.paths["r"].clone();
        path.dedup();
        assert_eq!((site.reached.join(" "), path.join(" ")), ("b b c".into(), "a b c".into()));
    }
}

#[test]
fn the_layouts_heading_holds_for_a_type_unless_the_goal_has_its_own() {
    let ruled = |layout, name, heading| {
        with_vertex_rule(layout, name, VertexRule { heading: Some(heading), ..Default::default() })
    };
    let layout = ruled(ruled(corner(), "b", -1.0), "c", 2.0);
    let layout = layout.clone().with_stations(vec![Region::new("dock", vertices(&layout, "b c"))]).unwrap();
    for settings in both_modes() {
        let mut site = site(&layout, settings, &["r cart a 0 b", "p point far ?"]);
        site.run(6);
        assert_faces(&site, "r", -1.0);
        site.apply(goal_facing("r", "b", 0.5, false));
        site.run(4);
        assert_faces(&site, "r", 0.5);

        site.state(facing("r", "c", FRAC_PI_2));
        let dock = GoalSpec::new(Location::station("dock"), false);
        site.apply(Change::SetGoal { agent: "r".into(), goal: dock, append: false });
        site.run(4);
        assert_faces(&site, "r", 2.0);
        site.apply(goal("p", "b", false));
        site.run(4);
        assert_eq!(site.reached, ["b", "b", "c", "b"]);
    }
}

#[test]
fn a_parked_robot_gives_up_its_turning_disc() {
    let layout = floor("a 0 0, b 3 0, n 3 -3, w 0 1, e 6 1", &["a b n", "w e"]);
    for settings in both_modes() {
        let mut site = site(&layout, settings, &["r cart n 1.57", "passer cart w 0"]);
        site.apply(goal_facing("r", "b", 0.0, true));
        site.run(6);
        assert_eq!(site.condition("r"), Condition::Parked);
        site.apply(goal("passer", "e", false));
        site.run(4);
        assert_eq!((site.at("passer"), site.condition("r")), ("e".into(), Condition::Parked));
    }
}
