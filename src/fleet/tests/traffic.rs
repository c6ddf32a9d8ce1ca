//! Sections, places without waiting, holds and previews, in both drive modes and under every policy.

use std::sync::Arc;
use std::time::Duration;

use super::site::*;
use crate::fleet::*;
use crate::layout::{Layout, Location};
use crate::planner::Policy;

/// Two rows, of which `b`, `c` and `y` are one section.
fn two_rows() -> Layout {
    with_section(chains(&["a b c d", "w x y z"]), "b c y", "", false)
}

fn free_running() -> FleetSettings {
    settings(DriveMode::FreeRunning, Policy::Auto)
}

#[test]
fn agents_take_turns_in_a_section() {
    for settings in all_settings() {
        let mut site = Site::new(&two_rows(), settings, &["1 a d", "2 x z"]);
        site.run(12);
        assert_eq!((site.reached.len(), site.most_on("b c y")), (2, 1));
    }
}

#[test]
fn a_section_refuses_an_arrival_and_a_second_kept_goal() {
    let mut site = Site::new(&two_rows(), free_running(), &["1 b", "2 w"]);
    assert_eq!(site.apply(arrival("3", "y")), Some(RefusalReason::VertexTaken));
    assert_eq!(site.apply(goal("1", "c", true)), None);
    assert_eq!(site.apply(goal("2", "y", true)), Some(RefusalReason::GoalTaken));
    assert_eq!(site.apply(goal("2", "y", false)), Some(RefusalReason::GoalTaken));
    assert_eq!(site.apply(Change::RemoveAgent { agent: "1".into() }), None);
    assert_eq!((site.apply(arrival("3", "y")), site.apply(goal("2", "y", true))), (None, None));
}

#[test]
fn a_stray_in_a_section_stops_the_agent_that_was_sent_in_and_overlaps_one_at_rest() {
    for settings in all_settings() {
        let mut site = Site::new(&two_rows(), settings, &["1 a d", "2 w"]);
        site.run(1);
        site.report(&[("2", "y")]);
        assert_eq!((site.condition("1"), site.condition("2")), (Condition::Stopping, Condition::Overlapping));
        site.report(&[("1", "b")]);
        assert_eq!(
            (site.condition("1"), site.condition("2")),
            (Condition::Overlapping, Condition::Overlapping)
        );
        site.report(&[("2", "z")]);
        site.run(6);
        assert_eq!(site.reached, ["d"]);
    }
}

#[test]
fn a_route_waits_for_the_agent_in_its_section() {
    let mut site = Site::new(&two_rows(), free_running(), &["1 a d", "2 y y"]);
    let work = GoalSpec { dwell: Duration::from_secs(3), ..GoalSpec::new(Location::name("y"), false) };
    site.apply(Change::SetGoal { agent: "2".into(), goal: work, append: false });
    site.fleet.follow(&["1".into()]);
    site.run(1);
    assert_eq!(site.fleet.route("1").unwrap().waits_for, ["2".into()]);
}

#[test]
fn a_held_agent_in_a_section_of_a_spur_does_not_block_the_aisle() {
    for settings in all_settings() {
        let layout = with_section(chains(&["a b c", "b dock"]), "dock", "b dock", false);
        let mut site = Site::new(&layout, settings, &["1 a c", "2 dock"]);
        site.apply(Change::Hold { agent: "2".into() });
        site.run(4);
        assert_eq!(site.reached, ["c"]);
    }
}

#[test]
fn a_convoy_shares_a_same_direction_section() {
    for settings in all_settings() {
        let layout = with_section(chains(&["s a b c d e f g", "f h"]), "b c d e", "", true);
        let mut site = Site::new(&layout, settings, &["1 a g", "2 s h"]);
        site.run(20);
        assert_eq!((site.reached.len(), site.most_on("b c d e")), (2, 2));
    }
}

#[test]
fn nobody_waits_in_a_patch_that_is_longer_than_a_release() {
    const PATCH: &str = "p1 p2 p3 p4 p5 p6 p7 p8";
    for mut settings in all_settings() {
        settings.driving.release_length = 1;
        let layout = with_no_waiting(chains(&[&format!("s m {PATCH} g e")]), PATCH);
        let mut site = Site::new(&layout, settings, &["busy g", "waiting s g"]);
        let work = GoalSpec { dwell: Duration::from_secs(15), ..GoalSpec::new(Location::name("g"), false) };
        site.apply(Change::SetGoal { agent: "busy".into(), goal: work, append: false });
        let onward = GoalSpec::new(Location::name("e"), false);
        site.apply(Change::SetGoal { agent: "busy".into(), goal: onward, append: true });
        for _ in 0..45 {
            let (before, record) = (site.view("waiting").position, site.fleet.last_record());
            let reach = usize::from(site.fleet.first_record().state.agents[1].1.reach);
            site.run(1);
            let view = site.view("waiting");
            let way = view.release.map_or(Vec::new(), |release| release.vertices);
            assert!(
                way.last().is_none_or(|&end| !layout.label(end).starts_with('p')),
                "a release ends in the patch"
            );
            assert!(
                view.position != before || !layout.label(before).starts_with('p'),
                "it waits in the patch"
            );
            assert!(
                reach == 0 || way.len() + 3 <= record.state.agents[1].1.way.len() + reach,
                "past the record"
            );
        }
        assert_eq!(site.reached, ["g", "e", "g"]);
    }
}

#[test]
fn an_agent_that_is_held_in_a_patch_frees_its_way_out() {
    for settings in all_settings() {
        let layout = with_no_waiting(chains(&["s door x g", "a x b"]), "door");
        let mut site = Site::new(&layout, settings, &["1 s g", "2 a"]);
        site.run(2);
        site.apply(Change::Hold { agent: "1".into() });
        site.apply(goal("2", "b", false));
        site.report(&[("1", "door")]);
        site.run(6);
        assert_eq!(site.reached, ["b"]);
    }
}

#[test]
fn an_agent_whose_way_out_is_closed_does_not_go_round_in_the_patch() {
    for (settings, ticks) in all_settings().flat_map(|settings| [(settings.clone(), 0), (settings, 3)]) {
        let layout = with_no_waiting(chains(&["r s p1 p2 x g", "p2 a b c g"]), "p1 p2");
        let mut site = Site::new(&layout, settings, &["1 r g"]);
        site.run(ticks);
        site.apply(Change::Close(Area { vertices: vec![Location::name("x")], lanes: Vec::new() }));
        let at = site.at("1");
        site.report(&[("1", &at)]);
        site.run(12);
        assert_eq!(site.reached, ["g"], "{:?}", site.paths);
    }
}

#[test]
fn an_idle_agent_leaves_a_zone() {
    for settings in all_settings() {
        let mut site = Site::new(&two_rows(), settings, &["1 y"]);
        site.run(4);
        assert_ne!(site.at("1"), "y");
        assert_eq!(site.fleet.step_within(), None);
    }
}

#[test]
fn an_idle_agent_that_is_shut_in_a_zone_is_tried_less_and_less_often() {
    let mut site = Site::new(&two_rows(), free_running(), &["1 y"]);
    let around = Area { vertices: vec![Location::name("x"), Location::name("z")], lanes: Vec::new() };
    site.apply(Change::Close(around.clone()));
    let waits = (0..40).map(|_| site.report(&[]).step_within.unwrap());
    assert!(waits.max() >= Some(Duration::from_secs(4)));
    site.apply(Change::Reopen(around));
    site.run(2);
    assert_ne!(site.at("1"), "y");
}

#[test]
fn holds_and_closures_change_only_the_overlay() {
    let mut site = Site::new(&two_rows(), free_running(), &["1 a", "2 w"]);
    let mut after = |change: Option<Change>| {
        change.map(|change| site.apply(change));
        site.run(1);
        site.fleet.problem()
    };
    let (calm, held) = (after(None), after(Some(Change::Hold { agent: "2".into() })));
    assert!(Arc::ptr_eq(&calm.graph, &held.graph) && calm.overlay != held.overlay);
    assert!(Arc::ptr_eq(&held.overlay, &after(None).overlay));
    assert_eq!(calm.overlay, after(Some(Change::Resume { agent: "2".into() })).overlay);
}

#[test]
fn previews_plan_no_round() {
    let names = Vec::from_iter((0..30).map(|number| format!("v{number}"))).join(" ");
    for policy in POLICIES {
        let mut settings = settings(DriveMode::FreeRunning, policy);
        settings.driving.hold_after = Duration::ZERO;
        let mut site = Site::new(&chains(&[&names]), settings, &["1 v0 v29"]);
        for _ in 0..300 {
            let outcome = site.answer(&TickRequest { preview: true, ..TickRequest::default() });
            assert!(outcome.troubles.is_empty() && !outcome.all_wait);
            assert!(outcome.previews[0].reaches_goal && outcome.previews[0].path.len() == 29);
        }
        assert_eq!(site.fleet.roster[0].way.planned(), 3);
    }
}

#[test]
fn previews_do_not_stall_an_agent_that_waits_for_a_moment() {
    for policy in POLICIES {
        let settings = settings(DriveMode::FreeRunning, policy);
        let mut site = Site::new(&chains(&["a b c d", "b bay"]), settings, &["1 a d", "busy b"]);
        let work = GoalSpec { dwell: Duration::from_secs(2), ..GoalSpec::new(Location::name("b"), false) };
        site.apply(Change::SetGoal { agent: "busy".into(), goal: work, append: false });
        let request =
            TickRequest { preview: true, elapsed: Some(Duration::from_millis(2)), ..TickRequest::default() };
        for _ in 0..500 {
            assert_eq!(site.answer(&request).troubles, []);
        }
    }
}

#[test]
fn nobody_enters_a_section_that_an_unconfirmed_agent_may_be_in() {
    for settings in all_settings() {
        let mut layout = chains(&["a b", "x y"]);
        let lanes =
            [vertices(&layout, "a b"), vertices(&layout, "x y")].map(|ends| (ends[0], ends[1])).into();
        let crossing = crate::layout::Region { lanes, ..crate::layout::Region::new("crossing", Vec::new()) };
        layout = layout.with_zones(vec![crossing]).unwrap();
        let mut site = Site::new(&layout, settings.clone(), &["1 a b", "2 x"]);
        site.fleet = Fleet::restore(Arc::new(layout), settings, &site.fleet.first_record()).unwrap();
        site.report(&[("1", "a")]);
        site.run(3);
        assert_eq!(site.at("1"), "a");
        site.report(&[("2", "x")]);
        site.run(3);
        assert_eq!(site.reached, ["b"]);
    }
}

#[test]
fn nobody_moves_or_arrives_while_an_agent_of_a_backup_is_unconfirmed() {
    for settings in all_settings() {
        let layout = chains(&["a b c", "x y"]);
        let mut site = Site::new(&layout, settings.clone(), &["1 a b", "2 x"]);
        let mut record = site.fleet.first_record();
        record.outdate();
        site.fleet = Fleet::restore(Arc::new(layout), settings, &record).unwrap();
        site.report(&[("1", "a")]);
        site.run(3);
        assert_eq!((&*site.at("1"), site.apply(arrival("3", "c"))), ("a", Some(RefusalReason::VertexTaken)));
        site.report(&[("2", "x")]);
        site.run(3);
        assert_eq!(site.reached, ["b"]);
    }
}
