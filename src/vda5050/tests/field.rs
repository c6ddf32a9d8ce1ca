//! Failures that users of other master controls have reported. Each test names its thread.

use super::site::{CELL, Site, action, cell, grid, one};
use crate::demo::vda5050::robot::Build;
use crate::grpc::pb::{ActionOutcome, AgentCondition, FaultCause, event::Kind};

const AISLE: [&str; 1] = [".........."];
const TWO_AISLES: [&str; 2] = ["..........", ".........."];

fn one_vehicle(build: Build, profile: &str) -> Site {
    let mut site = Site::new(grid(&AISLE), profile, false, 0);
    site.populate(&[(0, 0)], &build);
    site.send(0, cell((9, 0)), &[]);
    site
}

/// VDA5050/VDA5050 #624.
#[test]
fn a_robot_is_switched_on_inside_anothers_base() {
    // On long lanes the base reaches far enough ahead for a cancel to be lost, and still to come in time.
    let floor = crate::grpc::pb::Layout { cell_size: Some(10.0), ..grid(&["....", "...."]) };
    let mut site = Site::new(floor, "", false, 0);
    site.populate(&[(0, 0)], &Build::default());
    site.send(0, cell((3, 0)), &[]);
    site.run_until(10, |site| site.robot(0).chassis.is_moving());
    site.units[0].is_deaf = true;
    site.switch_on((1, 0), Build::default());
    site.run(1.5);
    assert_eq!(site.status(0).condition(), AgentCondition::Stopping);
    assert!(site.instants(0, "cancelOrder") >= 2 && site.robot(0).chassis.is_moving());
    site.units[0].is_deaf = false;
    site.run_until(5, |site| !site.robot(0).chassis.is_moving());
    site.send(1, cell((1, 1)), &[]);
    site.arrives(0, 120);
}

/// VDA5050/VDA5050 #297.
#[test]
fn an_idle_vehicle_stands_on_an_edge() {
    for (profile, first_node) in [("", ".start"), ("[[profile]]\nstart_on_last_node = true", "2_0")] {
        let mut site = Site::new(grid(&AISLE), profile, false, 0);
        let [x, y] = site.point((2, 0));
        site.switch_on_at(("", [x + CELL / 2.0, y]), Build::default());
        site.run(2.0);
        let agent = site.agent(0).unwrap();
        assert_eq!((agent.position, agent.towards), (Some(cell((2, 0))), Some(cell((3, 0)))));
        site.send(0, cell((5, 0)), &[]);
        site.arrives(0, 20);
        assert!(site.orders(0)[0]["nodes"][0]["nodeId"].as_str().unwrap().ends_with(first_node));
        assert!(site.robot(0).refusals.is_empty());
    }
}

#[test]
fn two_vehicles_stand_on_edges_that_meet() {
    let floor = crate::grpc::pb::Layout { cell_size: Some(4.0), ..grid(&["....."]) };
    let mut site = Site::new(floor, "", false, 0);
    let [x, y] = site.point((2, 0));
    site.switch_on_at(("", [x - 2.0, y]), Build::default());
    site.switch_on_at(("", [x + 2.0, y]), Build::default());
    site.run(1.0);
    site.send(0, cell((2, 0)), &[]);
    site.send(1, cell((4, 0)), &[]);
    site.run_until(120, |site| site.server.reached().len() == 2);
}

/// VDA5050/VDA5050 #148.
#[test]
fn a_short_spell_in_manual_wipes_the_order_unseen() {
    let mut site = one_vehicle(Build::default(), "");
    site.passes(0, 3.4);
    site.robot(0).wipe_order(true);
    site.run_until(2, |site| site.faults(0) == [FaultCause::Rebooted]);
    site.arrives(0, 30);
}

/// openTCS/opentcs-commadapter-vda5050 #2.
#[test]
fn a_vehicle_reboots_and_never_answers_the_cancel() {
    let mut site = one_vehicle(Build::default(), "");
    site.passes(0, 3.4);
    site.units[0].is_deaf = true;
    site.server.apply(Kind::Cancel(one(0)));
    site.run_until(2, |site| site.instants(0, "cancelOrder") > 0);
    site.robot(0).reboot();
    (site.robot(0).build.ignores_instants, site.units[0].is_deaf) = (true, false);
    site.run_until(10, |site| !site.status(0).cancelling);
    site.send(0, cell((0, 0)), &[]);
    site.arrives(0, 30);
}

/// openTCS/opentcs-commadapter-vda5050 #12.
#[test]
fn an_interrupted_order_leaves_its_horizon() {
    for is_restart in [false, true] {
        let mut site = one_vehicle(Build::default(), "");
        site.passes(0, 1.0);
        assert!(site.robot(0).has_horizon());
        site.server.apply(Kind::ClearGoal(crate::grpc::pb::ClearGoal { agent_id: super::site::name(0) }));
        if is_restart {
            site.kill_bridge();
            site.start_bridge();
        }
        site.run_until(15, |site| site.robot(0).is_idle());
        assert_eq!(site.instants(0, "cancelOrder") > 0, is_restart);
        site.send(0, cell((0, 0)), &[]);
        site.arrives(0, 30);
        assert!(site.robot(0).refusals.is_empty());
    }
}

/// openTCS/opentcs-commadapter-vda5050 #14.
#[test]
fn after_a_reconnect_the_retained_online_has_an_old_header() {
    let mut site = Site::new(grid(&AISLE), "", false, 0);
    site.populate(&[(0, 0)], &Build { state_interval: 30.0, ..Build::default() });
    let (topic, old_online) = site.robot(0).connection(true);
    site.run(5.0);
    site.disconnect(0);
    site.run(20.0);
    assert_eq!(site.faults(0), [FaultCause::ConnectionLost]);
    // It proves nothing by itself, but it is a reason to ask.
    site.deliver(&topic, &old_online, true);
    site.run(0.5);
    assert_eq!(site.faults(0), [FaultCause::ConnectionLost]);
    site.units[0].is_connected = true;
    site.deliver(&topic, &old_online, true);
    site.run_until(1, |site| site.faults(0).is_empty());
    site.send(0, cell((2, 0)), &[]);
    site.arrives(0, 10);
}

/// openTCS/opentcs-commadapter-vda5050 #16.
#[test]
fn an_error_in_mid_move_frees_nothing() {
    let mut site = Site::with(&TWO_AISLES, &[(1, 0), (0, 0)]);
    site.send(0, cell((9, 0)), &[]);
    site.passes(0, 4.4);
    site.robot(0).has_fatal_error = true;
    site.run(1.0);
    let held = site.agent(0).unwrap().release.unwrap().vertices;
    assert!(held.contains(&cell((4, 0))) && held.contains(&cell((5, 0))));
    site.send(1, cell((8, 0)), &[]);
    site.arrives(1, 60);
    assert_eq!(site.faults(0), [FaultCause::VehicleError]);
    assert_eq!(site.agent(0).unwrap().release.unwrap().vertices, held);
    site.robot(0).has_fatal_error = false;
    site.arrives(0, 60);
}

/// openTCS/opentcs-commadapter-vda5050 #17.
#[test]
fn a_cancel_still_runs_after_the_vehicle_has_stopped() {
    let mut site = one_vehicle(Build::default(), "");
    site.passes(0, 3.0);
    site.robot(0).build.instant_time = 5.0;
    site.server.apply(Kind::Cancel(one(0)));
    site.run_until(2, |site| site.instants(0, "cancelOrder") > 0);
    site.step();
    site.robot(0).build.instant_time = 0.0;
    site.send(0, cell((0, 0)), &[]);
    site.run(3.5);
    assert!(!site.robot(0).chassis.is_moving() && site.status(0).cancelling);
    site.arrives(0, 40);
    assert_eq!((site.instants(0, "cancelOrder"), site.robot(0).refusals.len()), (1, 0));
}

/// inorbit-ai/ros_amr_interop #58.
#[test]
fn a_vehicle_checks_the_stitch_against_its_horizon() {
    let build = Build { stitches_on_horizon: true, ..Build::default() };
    let mut site = one_vehicle(build.clone(), "");
    site.run_until(10, |site| site.faults(0) == [FaultCause::OrderRefused]);
    assert!(site.status(0).faults[0].detail.contains("does not stitch"));

    let mut site = one_vehicle(build, "[[profile]]\nvehicles = ['acme/*']\nhorizon = 0");
    site.arrives(0, 20);
    assert!(site.robot(0).refusals.is_empty());
}

/// inorbit-ai/ros_amr_interop #76.
#[test]
fn a_running_instant_action_counts_as_an_active_order() {
    let mut site = Site::with(&AISLE, &[(0, 0)]);
    site.robot(0).build.instant_time = 4.0;
    let topic = site.robot(0).topic("instantActions");
    site.robot(0).receive(&topic, br#"{"actions": [{"actionId": "horn", "actionType": "honk"}]}"#);
    site.robot(0).build.instant_time = 0.0;
    site.run(0.2);
    site.send(0, cell((2, 0)), &[]);
    site.run(3.0);
    assert!(site.orders(0).is_empty());
    site.arrives(0, 10);
    assert!(site.robot(0).refusals.is_empty());
}

/// coatyio/vda-5050-lib.js #12.
#[test]
fn an_order_is_published_while_the_vehicle_is_away() {
    let mut site = Site::with(&AISLE, &[(0, 0)]);
    (site.units[0].is_deaf, site.units[0].is_mute) = (true, true);
    site.send(0, cell((2, 0)), &[action("pick", "")]);
    site.run(10.0);
    assert_eq!(site.orders(0).len(), 1);
    (site.units[0].is_deaf, site.units[0].is_mute) = (false, false);
    site.arrives(0, 15);
    let orders = site.orders(0);
    for key in ["orderId", "orderUpdateId", "nodes", "edges"] {
        assert_eq!(orders[0][key], orders[1][key]);
    }
    assert_eq!((site.outcomes(), site.robot(0).started.len()), (vec![ActionOutcome::Finished], 1));
}
