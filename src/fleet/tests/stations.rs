//! Goals at stations of several vertices.

use std::sync::Arc;

use super::site::*;
use crate::fleet::*;
use crate::layout::{Layout, Location, Region};
use crate::planner::Policy;

const TAKEN: Option<RefusalReason> = Some(RefusalReason::GoalTaken);

/// The stations `packing` and `east` share `right`.
fn hall() -> Layout {
    let layout = chains(&["s hub left", "t hub right", "u hub far"]);
    let station = |name, names| Region::new(name, vertices(&layout, names));
    let stations = vec![station("packing", "left right"), station("east", "right far")];
    layout.with_stations(stations).unwrap()
}

fn three_idle(layout: &Layout) -> Site {
    Site::new(layout, settings(DriveMode::Lockstep, Policy::Auto), &["1 s", "2 t", "3 u"])
}

#[test]
fn a_visit_ends_on_the_free_vertex_and_lists_it() {
    for settings in all_settings() {
        let mut site = Site::new(&hall(), settings, &["busy left", "1 s packing"]);
        site.apply(Change::Hold { agent: "busy".into() });
        let preview = &site.answer(&TickRequest { preview: true, ..TickRequest::default() }).previews[0];
        assert!(preview.reaches_goal && preview.path == vertices(&hall(), "hub right"));
        site.run(5);
        assert_eq!(site.reached, ["right"]);
    }
}

#[test]
fn as_many_agents_park_at_a_station_as_it_has_places() {
    for settings in all_settings() {
        let mut site = Site::new(&hall(), settings, &["1 s", "2 t", "3 u"]);
        assert_eq!(
            ["1", "2", "3"].map(|agent| site.apply(goal(agent, "packing", true))),
            [None, None, TAKEN]
        );
        site.run(30);
        assert_eq!(["1", "2"].map(|agent| site.condition(agent)), [Condition::Parked; 2], "{:?}", site.paths);
        assert_eq!(site.view("2").bound_for, Some(site.view("2").position));
        assert_eq!(site.fleet.step_within(), None);
    }
}

#[test]
fn vertices_in_one_zone_are_one_place_of_a_station() {
    let mut site = three_idle(&with_section(hall(), "left right", "", false));
    assert_eq!(["1", "2"].map(|agent| site.apply(goal(agent, "packing", true))), [None, TAKEN]);
}

#[test]
fn a_refusal_leaves_the_old_goal_booked() {
    let mut site = three_idle(&hall());
    assert_eq!([site.apply(goal("1", "packing", true)), site.apply(goal("2", "left", true))], [None, None]);
    assert_eq!(site.apply(goal("1", "left", true)), TAKEN);
    assert_eq!(site.apply(goal("3", "right", false)), TAKEN);
}

/// Every order of three goals, against a search of every way to place them.
#[test]
fn a_goal_is_refused_exactly_when_no_placing_fits_all() {
    let (layout, names) = (hall(), ["left", "right", "far", "packing", "east"]);
    let choices = |goal: usize| [&[0][..], &[1], &[2], &[0, 1], &[1, 2]][goal / 2];
    let fits = |goals: &[usize]| {
        (0..8_usize).any(|bits| {
            let at = |n: usize| choices(goals[n])[(bits >> n & 1) % choices(goals[n]).len()];
            (0..goals.len()).all(|a| (0..a).all(|b| at(a) != at(b) || goals[a] % 2 + goals[b] % 2 == 0))
        })
    };
    for case in 0..1000 {
        let (mut site, mut accepted) = (three_idle(&layout), Vec::new());
        for (agent, wish) in ["1", "2", "3"].into_iter().zip([case % 10, case / 10 % 10, case / 100]) {
            accepted.push(wish);
            let is_accepted = site.apply(goal(agent, names[wish / 2], wish % 2 == 1)).is_none();
            assert_eq!(is_accepted, fits(&accepted), "case {case}");
            accepted.pop_if(|_| !is_accepted);
        }
    }
}

#[test]
fn a_restored_fleet_keeps_its_stations_booked() {
    let mut site = three_idle(&hall());
    assert_eq!(["1", "2"].map(|agent| site.apply(goal(agent, "packing", true))), [None; 2]);
    let record = site.fleet.last_record();
    site.fleet = Fleet::restore(Arc::new(hall()), site.fleet.settings().clone(), &record).unwrap();
    assert_eq!(site.view("1").jobs[0].station, Some(0));
    assert_eq!(site.apply(goal("3", "left", false)), TAKEN);
}

#[test]
fn closing_a_station_closes_all_its_vertices() {
    let mut site = three_idle(&hall());
    site.apply(Change::Close(Area { vertices: vec![Location::station("packing")], lanes: Vec::new() }));
    let closed: Vec<_> = site.fleet.closures().iter().map(|closure| closure.passage).collect();
    assert_eq!(closed, Vec::from_iter(vertices(&hall(), "left right").into_iter().map(Passage::Vertex)));
}
