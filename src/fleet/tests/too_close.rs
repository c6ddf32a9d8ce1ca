//! Robots that start, or are reported, with their bodies too close.

use super::site::goal;
use super::yard::*;
use crate::fleet::*;
use crate::layout::Layout;

/// Two spurs whose ends are 0.4 m apart.
fn spurs() -> Layout {
    floor("w -3 0, p 0 0, q 0.4 0, e 3.4 0", &["w p", "q e"])
}

#[test]
fn they_are_accepted_named_and_led_apart() {
    for settings in both_modes() {
        let mut site = site(&spurs(), settings, &["a disc p ?", "b disc q ?"]);
        site.run(1);
        assert_eq!(
            site.view("a").status,
            Status { halts: Halts::default(), condition: Condition::Overlapping, others: vec!["b".into()] }
        );
        assert_eq!((site.told("a").as_str(), site.told("b").as_str()), ("p w", "q"));
        site.run(2);
        assert_eq!((site.condition("a"), site.condition("b")), (Condition::Idle, Condition::Idle));
    }
}

#[test]
fn the_leg_is_given_again_to_one_that_has_dropped_it() {
    for settings in both_modes() {
        let mut site = site(&spurs(), settings, &["a disc p ?", "b disc q ?"]);
        site.run(1);
        site.report(&[("a", "p")]);
        assert_eq!(site.told("a"), "p w");
    }
}

#[test]
fn a_held_one_stays_and_the_other_goes() {
    for settings in both_modes() {
        let mut site = site(&spurs(), settings, &["a disc p ?", "b disc q ?"]);
        site.apply(Change::Hold { agent: "a".into() });
        site.run(3);
        assert_eq!((site.at("a"), site.at("b")), ("p".into(), "e".into()));
    }
}

#[test]
fn it_takes_as_many_legs_as_it_needs() {
    let layout = floor("p 0 0, q 0.2 0, r 0.35 0, s 0.5 0, t 0.7 0, u 3 0", &["q r s t u"]);
    for settings in both_modes() {
        let mut site = site(&layout, settings, &["a disc p ?", "b disc q 0"]);
        site.run(8);
        assert_eq!((site.at("b"), site.condition("b")), ("t".into(), Condition::Idle));
    }
}

#[test]
fn nobody_is_led_nearer_or_into_a_third() {
    let past = floor("p 0 0, q 0.4 0.1, w -3 0.3", &["q w"]);
    let taken = floor("p 0 0, q 0.4 0, e 3 0, f 3.3 0", &["q e"]);
    for settings in both_modes() {
        for (layout, third) in [(&past, &[][..]), (&taken, &["c disc f ?"])] {
            let mut site = site(layout, settings.clone(), &[&["a disc p ?", "b disc q ?"], third].concat());
            site.run(4);
            assert_eq!((site.told("b").as_str(), site.condition("b")), ("q", Condition::Overlapping));
        }
    }
}

#[test]
fn a_long_body_is_not_turned_beside_another() {
    // They stand nose to nose and touch, so each would have to turn round.
    let layout = floor("w -4 0, p 0 0, q 1.55 0, e 6 0", &["w p", "q e"]);
    for settings in both_modes() {
        let mut site = site(&layout, settings, &["a cart p 0", "b cart q ?"]);
        site.run(4);
        assert_eq!((site.told("a").as_str(), site.told("b").as_str()), ("p", "q"));
        site.state(facing("b", "q", 0.0));
        assert_eq!((site.told("a").as_str(), site.told("b").as_str()), ("p", "q e"));
    }
}

#[test]
fn an_arrival_is_refused_on_a_vertex_or_beside_a_release_and_not_beside_a_robot_at_rest() {
    for settings in both_modes() {
        let mut site = site(&spurs(), settings, &["a disc w 0 p"]);
        let arrive = |text| Change::AddAgent(robot(text));
        site.run(1);
        assert_eq!(site.apply(arrive("b disc q 0")), Some(RefusalReason::VertexTaken));
        site.run(1);
        assert_eq!(site.apply(arrive("b disc p 0")), Some(RefusalReason::VertexTaken));
        assert_eq!(site.apply(arrive("b point q ?")), None);
    }
}

#[test]
fn one_that_is_reported_beside_a_release_stops_its_agent() {
    for settings in both_modes() {
        let mut site = site(&spurs(), settings, &["a disc w 0 p", "b disc e 0"]);
        site.run(1);
        site.report(&[("b", "q")]);
        assert_eq!((site.condition("a"), site.told("b")), (Condition::Stopping, "q".into()));
        site.report(&[("a", "p")]);
        site.apply(goal("b", "e", false));
        site.run(5);
        assert_eq!(site.reached, ["p", "e"]);
    }
}

#[test]
fn two_on_one_vertex_wait_for_a_report() {
    for settings in both_modes() {
        let mut site = site(&spurs(), settings, &["a disc p 0", "b disc e 0"]);
        site.report(&[("b", "p")]);
        site.run(3);
        assert_eq!((site.told("a").as_str(), site.told("b").as_str()), ("p", "p"));
    }
}
