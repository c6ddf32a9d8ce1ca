//! Faults, pauses and cancels. None of them frees any floor.

use super::actions::{intervene, row, sites};
use super::site::{Site, arrival, goal};
use super::yard::restarted;
use crate::fleet::*;
use Intervention::{Cancel, Pause, Unpause};

pub fn faults(agent: &str, causes: &[FaultCause]) -> Change {
    let faults = causes.iter().map(|&cause| Fault::new(cause, "<b>why</b>")).collect();
    Change::SetFaults { agent: agent.into(), faults }
}

/// Its robot `r` has been told to leave `a` for `e`.
fn setting_off(others: &[&str]) -> [Site; 3] {
    sites(&row(), &[&["r a"], others].concat()).map(|mut site| {
        site.apply(goal("r", "e", false));
        site.report(&[]);
        assert!(site.told("r").starts_with("a b"));
        site
    })
}

#[test]
fn a_faulted_agent_keeps_its_whole_release_and_gets_no_more() {
    for mut site in setting_off(&["s side"]) {
        let told = site.told("r");
        site.apply(faults("r", &[FaultCause::ConnectionLost]));
        site.apply(goal("s", "b", false));
        assert_eq!(site.condition("r"), Condition::Faulted);
        (0..100).for_each(|_| drop(site.report(&[])));
        assert_eq!((site.told("r"), site.told("s")), (told, "side".into()));
        assert_eq!(site.apply(arrival("new", "b")), Some(RefusalReason::VertexTaken));

        // The time of its fault does not make it silent.
        site.apply(faults("r", &[]));
        site.report(&[]);
        assert!(matches!(site.condition("r"), Condition::EnRoute | Condition::Unreported));
        site.run(15);
        assert_eq!(site.reached.len(), 2);
    }
}

#[test]
fn a_fault_a_pause_and_a_hold_each_end_alone() {
    let ends = [faults("r", &[]), intervene(Some("r"), Unpause), Change::Resume { agent: "r".into() }];
    for (order, conditions) in [
        ([0, 1, 2], [Condition::Paused, Condition::Held]),
        ([2, 1, 0], [Condition::Faulted, Condition::Faulted]),
        ([2, 0, 1], [Condition::Faulted, Condition::Paused]),
    ] {
        for mut site in sites(&row(), &["r a"]) {
            site.apply(goal("r", "c", false));
            site.apply(faults("r", &[FaultCause::EmergencyStop]));
            site.apply(intervene(Some("r"), Pause));
            site.apply(Change::Hold { agent: "r".into() });
            for (end, condition) in order.into_iter().zip(conditions) {
                site.apply(ends[end].clone());
                assert_eq!(site.condition("r"), condition);
                site.run(2);
                assert_eq!((site.condition("r"), site.told("r")), (condition, "a".into()));
            }
            site.apply(ends[order[2]].clone());
            site.run(6);
            assert_eq!(site.reached, ["c"]);
        }
    }
}

#[test]
fn no_report_ends_a_fault_and_another_cause_is_news() {
    for mut site in setting_off(&[]) {
        site.apply(faults("r", &[FaultCause::ManualMode]));
        site.report(&[("r", "d")]);
        assert_eq!(
            (site.condition("r"), site.told("r"), site.report(&[]).has_news),
            (Condition::Faulted, "d".into(), false)
        );
        site.apply(faults("r", &[FaultCause::Rebooted, FaultCause::Rebooted]));
        let outcome = site.report(&[]);
        assert_eq!(
            (outcome.has_news, outcome.troubles[0].1.halts.faults()[0].cause),
            (true, FaultCause::Rebooted)
        );
        let counts = site.fleet.faulted_agents();
        assert_eq!((counts[FaultCause::Rebooted as usize], counts.iter().sum::<u64>()), (1, 1));
    }
}

#[test]
fn a_pause_of_all_holds_for_those_that_join_and_through_a_crash() {
    for mut site in sites(&row(), &["r a"]) {
        site.apply(intervene(None, Pause));
        site.apply(faults("r", &[FaultCause::VehicleError]));
        let mut site = restarted(&mut site, false);
        let status = site.view("r").status;
        assert_eq!((status.condition, status.halts.is_paused), (Condition::Unconfirmed, true));
        assert_eq!(status.halts.faults(), [Fault::new(FaultCause::VehicleError, "<b>why</b>")]);
        site.apply(arrival("new", "e"));
        site.apply(goal("new", "d", false));
        site.report(&[("r", "a")]);
        assert_eq!((site.condition("new"), site.told("new")), (Condition::Paused, "e".into()));
        site.apply(intervene(None, Unpause));
        site.run(4);
        assert_eq!(
            (site.at("new").as_str(), site.condition("r"), site.fleet.is_paused()),
            ("d", Condition::Faulted, false)
        );
    }
}

#[test]
fn a_cancelled_agent_keeps_its_floor_until_it_reports_rest_and_then_stays() {
    for mut site in setting_off(&["s side"]) {
        let told = site.told("r");
        site.apply(intervene(None, Cancel));
        assert_eq!((site.condition("r"), site.condition("s")), (Condition::Cancelling, Condition::Idle));
        site.apply(goal("s", "b", false));
        for _ in 0..5 {
            assert!(site.report(&[]).releases.iter().all(|release| release.stop));
        }
        assert_eq!((site.told("r"), site.told("s")), (told, "side".into()));
        site.report(&[("r", "a")]);
        site.run(5);
        assert_eq!((site.told("r").as_str(), site.condition("r")), ("a", Condition::Idle));
        assert_eq!(site.reached, ["b"]);
    }
}

#[test]
fn each_name_for_metrics_stands_at_its_variants_number() {
    assert!(FaultCause::ALL.iter().map(|&(cause, _)| cause as usize).eq(0..FaultCause::ALL.len()));
    assert!(ActionOutcome::ALL.iter().map(|&(outcome, _)| outcome as usize).eq(0..ActionOutcome::ALL.len()));
}
