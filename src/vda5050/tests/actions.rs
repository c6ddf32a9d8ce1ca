//! The actions of goals, and that none runs twice.

use super::site::{Site, action, cell, grid};
use crate::demo::vda5050::robot::Build;
use crate::grpc::pb::ActionOutcome::{Cancelled, Failed, Finished, Unknown};
use crate::grpc::pb::FaultCause;

fn aisle() -> Site {
    let mut site = Site::new(grid(&["....."]), "", true, 0);
    site.populate(&[(0, 0)], &Build::default());
    site
}

#[test]
fn actions_run_in_order_on_arrival_and_where_the_vehicle_already_stands() {
    let mut site = aisle();
    site.send(0, cell((0, 0)), &[action("pick", "here")]);
    site.send(0, cell((3, 0)), &[action("drop", "there"), action("pick", "too")]);
    site.send(0, cell((3, 0)), &[action("drop", "again")]);
    site.run_until(40, |site| site.goals_of(0) == 3);
    let results = site.server.results();
    assert_eq!(
        Vec::from_iter(results.iter().map(|it| it.reference.as_str())),
        ["here", "there", "too", "again"]
    );
    assert_eq!(site.outcomes(), [Finished; 4]);
    assert_eq!(site.robot(0).started, Vec::from_iter(results.into_iter().map(|it| it.action_id)));
}

#[test]
fn a_failed_action_and_a_refused_one_are_reported_and_the_vehicle_goes_on() {
    let mut site = aisle();
    site.send(0, cell((2, 0)), &[action("fumble", "")]);
    site.run_until(20, |site| site.outcomes() == [Failed]);
    site.send(0, cell((4, 0)), &[action("fly", ""), action("pick", "")]);
    site.run_until(20, |site| site.outcomes() == [Failed, Failed, Cancelled]);
    assert!(site.server.results()[1].detail.contains("it cannot do that"));
    assert_eq!((site.faults(0), site.goals_of(0)), (vec![FaultCause::OrderRefused], 0));
    site.send(0, cell((0, 0)), &[]);
    site.arrives(0, 40);
}

#[test]
fn a_kill_at_any_moment_leaves_a_pick_run_once() {
    for (moment, kills_server) in (0..56).step_by(2).flat_map(|moment| [(moment, false), (moment, true)]) {
        let mut site = aisle();
        site.send(0, cell((1, 0)), &[]);
        site.arrives(0, 10);
        site.send(0, cell((2, 0)), &[action("pick", "")]);
        (0..moment).for_each(|_| site.step());
        site.kill_bridge();
        if kills_server {
            site.server.kill();
            site.server.restart(site.now);
        }
        site.start_bridge();
        site.run_until(20, |site| site.goals_of(0) == 2);
        assert_eq!(
            (site.outcomes(), site.robot(0).started.len()),
            (vec![Finished], 1),
            "{moment}, {kills_server}"
        );
    }
}

#[test]
fn a_pick_that_the_vehicle_has_forgotten_is_not_tried_again() {
    for (restarts_bridge, is_reboot) in [(false, true), (true, true), (false, false), (true, false)] {
        let mut site = aisle();
        site.send(0, cell((1, 0)), &[action("pick", "")]);
        site.run_until(10, |site| site.orders(0).iter().any(|order| order.to_string().contains("pick")));
        site.units[0].is_mute = true;
        site.run_until(10, |site| site.robot(0).finished.len() == 1);
        if is_reboot {
            site.robot(0).reboot()
        } else {
            site.robot(0).wipe_order(false)
        }
        if restarts_bridge {
            site.kill_bridge();
            site.start_bridge();
        }
        site.units[0].is_mute = false;
        site.run(30.0);
        assert_eq!(
            (site.outcomes(), site.robot(0).started.len()),
            (vec![Unknown], 1),
            "{restarts_bridge} {is_reboot}"
        );
    }
}

#[test]
fn a_pick_that_was_cancelled_before_it_started_runs_later_under_a_new_id() {
    let mut site = aisle();
    site.send(0, cell((3, 0)), &[action("pick", "")]);
    site.run_until(10, |site| site.orders(0).iter().any(|order| order.to_string().contains("pick")));
    site.run(0.2);
    site.robot(0).is_blocked = true;
    site.kill_bridge();
    site.start_bridge();
    site.run_until(10, |site| site.robot(0).is_idle());
    site.robot(0).is_blocked = false;
    site.arrives(0, 20);
    let id = site.server.results()[0].action_id.clone();
    let [started] = &site.units[0].robot.started[..] else { panic!("not one start") };
    assert!(started.starts_with(&id) && *started != id);
    assert_eq!(site.outcomes(), [Finished]);
}

#[test]
fn the_load_shows_a_pick_of_a_vehicle_that_was_wiped_and_driven_away_unseen() {
    let mut site = aisle();
    site.send(0, cell((1, 0)), &[action("pick", "")]);
    site.run_until(10, |site| site.robot(0).started.len() == 1);
    site.kill_bridge();
    site.run_until(10, |site| site.robot(0).finished.len() == 1);
    site.robot(0).wipe_order(false);
    let elsewhere = site.point((3, 0));
    site.robot(0).put_on("3_0", elsewhere);
    site.start_bridge();
    site.run(30.0);
    assert_eq!((site.outcomes(), site.robot(0).started.len()), (vec![Unknown], 1));
}

#[test]
fn a_bridge_that_comes_back_does_not_repeat_a_pick_that_another_has_sent_meanwhile() {
    let mut site = aisle();
    site.send(0, cell((3, 0)), &[action("pick", "")]);
    site.run_until(10, |site| site.orders(0).iter().any(|order| order.to_string().contains("pick")));
    let first = site.freeze_bridge();
    site.run(0.2);
    site.robot(0).is_blocked = true;
    site.start_bridge();
    site.run_until(10, |site| site.robot(0).is_idle());
    site.robot(0).is_blocked = false;
    site.run_until(20, |site| site.robot(0).started.len() == 1);
    site.kill_bridge();
    site.run_until(10, |site| site.robot(0).finished.len() == 1);
    site.thaw_bridge(first);
    site.run(30.0);
    assert_eq!((site.outcomes(), site.robot(0).started.len()), (vec![Finished], 1));
}

#[test]
fn a_restart_leaves_a_stopped_vehicle_its_pick() {
    let mut site = aisle();
    site.send(0, cell((3, 0)), &[action("pick", "")]);
    site.passes(0, 2.9);
    site.robot(0).has_emergency_stop = true;
    site.kill_bridge();
    site.start_bridge();
    site.run(20.0);
    site.robot(0).has_emergency_stop = false;
    site.arrives(0, 20);
    assert_eq!((site.outcomes(), site.instants(0, "cancelOrder")), (vec![Finished], 0));
}

#[test]
fn a_crash_before_a_vehicles_first_drive_does_not_cost_it_its_pick() {
    let mut site = aisle();
    site.send(0, cell((0, 0)), &[action("pick", "")]);
    site.kill_bridge();
    site.server.kill();
    site.server.restart(site.now);
    site.start_bridge();
    site.run_until(20, |site| !site.outcomes().is_empty());
    assert_eq!((site.outcomes(), site.robot(0).started.len()), (vec![Finished], 1));
}
