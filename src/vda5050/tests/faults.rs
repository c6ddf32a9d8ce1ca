//! Faults, bad messages, and the operator's pause and cancel.

use serde_json::Value;

use super::site::{Site, action, cell, grid, name, one};
use crate::demo::vda5050::robot::Build;
use crate::grpc::pb::{self, ActionOutcome, AgentCondition, FaultCause, event::Kind};
use crate::vda5050::outbox::Observation;

const AISLES: [&str; 3] = ["..........", "..........", ".........."];

/// Vehicle 0 is in mid-move along the first aisle, and vehicle 1 waits behind it.
fn under_way() -> Site {
    let mut site = Site::with(&AISLES, &[(1, 0), (0, 0)]);
    site.send(0, cell((9, 0)), &[]);
    site.passes(0, 3.4);
    site
}

fn all() -> pb::AgentChoice {
    pb::AgentChoice { kind: Some(pb::agent_choice::Kind::All(true)) }
}

fn state_of(site: &mut Site, unit: usize) -> (String, Value) {
    let robot = site.robot(unit);
    robot.advance(robot.build.state_interval + 0.01);
    let (topic, payload) = robot.outbox.pop().unwrap();
    (topic, serde_json::from_slice(&payload).unwrap())
}

#[test]
fn each_fault_shows_its_cause_and_keeps_the_whole_release() {
    type Switch = fn(&mut Site, bool);
    let faults: [(FaultCause, Switch); 4] = [
        (FaultCause::ConnectionLost, |site, is_on| if is_on { site.disconnect(0) } else { site.connect(0) }),
        (FaultCause::EmergencyStop, |site, is_on| site.robot(0).has_emergency_stop = is_on),
        (FaultCause::VehicleError, |site, is_on| site.robot(0).has_fatal_error = is_on),
        (FaultCause::Paused, |site, _| site.robot(0).press_pause_button()),
    ];
    for (cause, switch) in faults {
        let mut site = under_way();
        let end = site.agent(0).unwrap().release.unwrap().vertices.pop().unwrap();
        switch(&mut site, true);
        site.send(1, cell((8, 0)), &[]);
        site.arrives(1, 60);
        assert_eq!((site.faults(0), site.count(Observation::Fault(cause))), (vec![cause], 1));
        assert!(site.agent(0).unwrap().release.unwrap().vertices.contains(&end), "{cause:?}");
        assert_eq!(site.instants(0, "cancelOrder") + site.instants(0, "stopPause"), 0);
        switch(&mut site, false);
        site.arrives(0, 60);
    }
}

#[test]
fn a_silent_vehicle_is_lost_and_an_idle_one_is_asked_first() {
    let mut site = Site::new(grid(&AISLES), "", false, 0);
    site.populate(&[(0, 0), (2, 0)], &Build { state_interval: 1000.0, ..Build::default() });
    site.units[1].is_mute = true;
    site.run(100.0);
    assert_eq!((site.faults(0), site.faults(1)), (vec![], vec![FaultCause::ConnectionLost]));
}

#[test]
fn a_vehicle_in_manual_mode_is_followed_and_goes_on_from_where_it_is_left() {
    let mut site = under_way();
    site.robot(0).is_manual = true;
    site.robot(0).wipe_order(false);
    let ([x, y], [_, far_y]) = (site.point((6, 0)), site.point((6, 2)));
    site.robot(0).chassis.at = [x + 0.6, (y + far_y) / 2.0 + 0.5];
    site.run(2.0);
    assert_eq!(site.faults(0), [FaultCause::ManualMode]);
    assert!(site.agent(0).unwrap().off_lanes.is_some());
    site.robot(0).chassis.at = [x, far_y];
    site.run(2.0);
    assert_eq!(
        (site.agent(0).unwrap().position, site.agent(0).unwrap().off_lanes),
        (Some(cell((6, 2))), None)
    );
    site.robot(0).is_manual = false;
    site.arrives(0, 30);
}

#[test]
fn a_vehicle_that_leaves_its_base_is_stopped_and_kept_clear_of() {
    let mut site = under_way();
    site.robot(0).chassis.at[1] = site.point((0, 2))[1];
    site.run_until(2, |site| site.instants(0, "cancelOrder") > 0);
    site.run_until(5, |site| site.status(0).condition() == AgentCondition::OffLanes);
}

#[test]
fn a_vehicle_on_another_map_does_not_join_and_a_member_that_goes_there_is_held() {
    let mut site = Site::with(&AISLES, &[(0, 0)]);
    site.switch_on((5, 2), Build::default());
    (site.robot(0).map_id, site.robot(1).map_id) = ("yard".into(), "yard".into());
    site.run(5.0);
    assert_eq!((site.faults(0), site.agent(1)), (vec![FaultCause::PositionUnknown], None));
}

#[test]
fn a_bad_message_holds_only_its_vehicle_and_is_counted() {
    let mut site = Site::with(&AISLES, &[(0, 2), (0, 0)]);
    let (topic, good) = state_of(&mut site, 0);
    let with = |key: &str, value: Value| {
        let mut state = good.clone();
        state[key] = value;
        state.to_string().into_bytes()
    };
    let far =
        serde_json::json!({"x": 1e300, "y": 0, "theta": 0, "mapId": "hall", "positionInitialized": true});
    let bad = [
        (b"<script>\xFF".to_vec(), "unreadable"),
        ("[".repeat(100_000).into_bytes(), "unreadable"),
        (b"{}".to_vec(), "unreadable"),
        (with("version", "1.1.0".into()), "unreadable"),
        (with("driving", "no".into()), "unreadable"),
        (with("agvPosition", far), "unreadable"),
        (with("information", " ".repeat(1 << 20).into()), "oversized"),
    ];
    for (number, (payload, kind)) in (1..).zip(bad) {
        let before = site.count(Observation::BadMessage(kind));
        site.units[0].is_mute = true;
        site.deliver(&topic, &payload, false);
        site.send(1, cell((number, 0)), &[]);
        site.arrives(1, 10);
        assert_eq!((site.faults(0), site.faults(1)), (vec![FaultCause::BadMessage], vec![]), "{number}");
        assert_eq!(site.count(Observation::BadMessage(kind)), before + 1);
        site.units[0].is_mute = false;
        site.run_until(3, |site| site.faults(0).is_empty());
    }
    let (topic, mut state) = state_of(&mut site, 0);
    state["lastNodeId"] = "nowhere".into();
    site.deliver(&topic, state.to_string().as_bytes(), false);
    for topic in ["uagv/v2/acme//state", "state", "uagv/v2/a\nb/c/state"] {
        site.deliver(topic, b"{}", false);
    }
    site.run(0.5);
    assert_eq!(
        [site.count(Observation::BadMessage("unknown_node")), site.count(Observation::BadMessage("topic"))],
        [1, 3]
    );
}

#[test]
fn a_flood_is_dropped_and_holds_only_its_vehicle() {
    let mut site = Site::with(&AISLES, &[(0, 2), (0, 0)]);
    let (topic, state) = state_of(&mut site, 0);
    let payload = state.to_string();
    site.send(1, cell((2, 0)), &[]);
    site.run_until(10, |site| {
        (0..100).for_each(|_| site.deliver(&topic, payload.as_bytes(), false));
        site.goals_of(1) == 1
    });
    assert_eq!(site.faults(0), [FaultCause::BadMessage]);
    assert!(site.count(Observation::BadMessage("flood")) > 1000);
    site.run_until(5, |site| site.faults(0).is_empty());
}

#[test]
fn an_old_state_that_comes_again_changes_nothing() {
    let mut site = Site::with(&AISLES, &[(0, 0)]);
    let (topic, old) = state_of(&mut site, 0);
    site.send(0, cell((9, 0)), &[]);
    site.run_until(20, |site| {
        site.step();
        site.deliver(&topic, old.to_string().as_bytes(), site.goals_of(0) > 0 || site.x(0) > 5.0);
        site.goals_of(0) == 1
    });
    assert_eq!(
        (site.instants(0, "cancelOrder"), site.count(Observation::Fault(FaultCause::Rebooted))),
        (0, 0)
    );
}

#[test]
fn an_operator_pauses_and_resumes_all_even_across_a_restart_of_the_bridge() {
    let mut site = under_way();
    site.units[0].is_deaf = true;
    site.server.apply(Kind::Pause(all()));
    site.run(0.5);
    site.units[0].is_deaf = false;
    site.run(4.0);
    assert!(site.robot(0).is_paused() && site.robot(1).is_paused() && !site.robot(0).chassis.is_moving());
    assert_eq!((site.status(0).condition(), site.faults(0)), (AgentCondition::Paused, vec![]));
    site.kill_bridge();
    site.server.apply(Kind::Unpause(all()));
    site.start_bridge();
    site.arrives(0, 30);
    assert!(!site.robot(1).is_paused());
}

#[test]
fn a_cancel_takes_back_the_base_and_the_actions_that_have_not_started() {
    let mut site = Site::with(&AISLES, &[(0, 0)]);
    site.send(0, cell((1, 0)), &[]);
    site.send(0, cell((3, 0)), &[action("pick", "")]);
    site.run_until(20, |site| site.orders(0).iter().any(|order| order.to_string().contains("pick")));
    site.run(0.2);
    site.server.apply(Kind::Cancel(one(0)));
    site.run_until(10, |site| !site.outcomes().is_empty());
    assert_eq!((site.outcomes(), site.robot(0).started.len()), (vec![ActionOutcome::Cancelled], 0));
    assert!(site.robot(0).is_idle() && site.agent(0).unwrap().goals.is_empty() && site.x(0) < 3.0);
}

#[test]
fn only_a_removal_frees_a_lost_vehicles_floor_and_it_joins_again_when_it_speaks() {
    let mut site = Site::with(&["....."], &[(2, 0), (0, 0)]);
    site.disconnect(0);
    site.send(1, cell((3, 0)), &[]);
    site.run(100.0);
    assert_eq!(site.goals_of(1), 0);
    site.robot(0).chassis.at = site.point((4, 0));
    site.server.apply(Kind::RemoveAgent(pb::RemoveAgent { agent_id: name(0) }));
    site.arrives(1, 30);
    site.connect(0);
    site.run_until(5, |site| site.agent(0).is_some_and(|agent| agent.position == Some(cell((4, 0)))));
}

#[test]
fn a_bridge_without_the_fleet_does_not_repeat_an_order() {
    let mut site = Site::new(grid(&AISLES), "", true, 0);
    site.populate(&[(0, 0)], &Build::default());
    site.units[0].is_deaf = true;
    site.send(0, cell((3, 0)), &[]);
    site.run_until(2, |site| site.orders(0).len() == 1);
    site.server.kill();
    site.detach();
    site.units[0].is_deaf = false;
    site.run(5.0);
    assert_eq!(site.orders(0).len(), 1);
    site.server.restart(site.now);
    site.arrives(0, 20);
}

#[test]
fn a_vehicle_that_speaks_and_does_not_hear_keeps_the_base_that_may_be_queued_for_it() {
    let mut site = Site::with(&AISLES, &[(0, 0)]);
    site.units[0].is_deaf = true;
    site.send(0, cell((3, 0)), &[]);
    site.run_until(2, |site| site.orders(0).len() == 1);
    site.server.apply(Kind::Cancel(one(0)));
    site.run(60.0);
    assert!(site.agent(0).unwrap().release.unwrap().vertices.contains(&cell((1, 0))));
    assert!(site.status(0).faults[0].detail.contains("answers no request"));
    site.units[0].is_deaf = false;
    site.run_until(5, |site| !site.status(0).cancelling && site.faults(0).is_empty());
}

#[test]
fn a_vehicle_waits_where_an_unconfirmed_one_may_be() {
    let mut waits = 0;
    for x in 1..12 {
        let mut site = Site::new(grid(&["............."]), "", true, 0);
        site.populate(&[(0, 0), (x, 0)], &Build::default());
        site.disconnect(0);
        site.detach();
        site.server.kill();
        site.server.restart(site.now);
        site.send(1, cell((12, 0)), &[]);
        site.run(3.0);
        waits += usize::from(site.orders(1).is_empty());
        assert_eq!(site.server.fleet().counters.unwrap().failed_safety_checks, 0, "{x}");
    }
    assert!((1..11).contains(&waits), "{waits}");
}
