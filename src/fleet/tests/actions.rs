//! Actions at a goal: when they are handed out, what ends them, and what a restart knows of them.

use std::sync::Arc;

use super::site::{Site, goal, settings};
use super::yard::{between, floor, restarted, site, typed};
use crate::fleet::*;
use crate::layout::{ActionSpec, Layout, Location};
use crate::planner::Policy;
use ActionOutcome::{Cancelled, Failed, Finished, Unknown};

/// Each has its name as its id, and as its reference.
pub fn actions(names: &str) -> Actions {
    let action = |name: &str| {
        let spec = ActionSpec { action_type: "pick".into(), ..ActionSpec::default() };
        Arc::new(GoalAction { id: name.into(), spec, reference: name.into() })
    };
    names.split_whitespace().map(action).collect()
}

pub fn end(agent: &str, action: &str, outcome: ActionOutcome) -> Change {
    let ending = Ending { action_id: action.into(), outcome, detail: String::new() };
    Change::EndAction { agent: agent.into(), ending }
}

pub fn intervene(agent: Option<&str>, intervention: Intervention) -> Change {
    Change::Intervene { agent: agent.map(Into::into), intervention }
}

fn work(agent: &str, place: &str, names: &str, append: bool) -> Change {
    let goal = GoalSpec { actions: actions(names), ..GoalSpec::new(Location::name(place), false) };
    Change::SetGoal { agent: agent.into(), goal, append }
}

/// A row, with a siding at its second vertex.
pub fn row() -> Layout {
    floor("a 0 0, b 2 0, c 4 0, d 6 0, e 8 0, side 2 2", &["a b c d e", "b side"])
}

/// The three ways of driving. Each robot is given as "id start".
pub(super) fn sites(layout: &Layout, robots: &[&str]) -> [Site; 3] {
    let with = |settings, kind: &str| {
        let robots = Vec::from_iter(robots.iter().map(|text| text.replace(' ', &format!(" {kind} ")) + " 0"));
        site(layout, settings, &Vec::from_iter(robots.iter().map(String::as_str)))
    };
    [
        with(settings(DriveMode::Lockstep, Policy::Auto), "point"),
        with(settings(DriveMode::FreeRunning, Policy::Auto), "point"),
        with(typed(DriveMode::FreeRunning), "disc"),
    ]
}

/// Its robot `r` stands on `c`, and has been told to run "pick" and "lift" there.
fn acting(others: &[&str]) -> [Site; 3] {
    sites(&row(), &[&["r b"], others].concat()).map(|mut site| {
        site.apply(work("r", "c", "pick lift", false));
        site.run(4);
        assert_eq!((site.at("r").as_str(), site.condition("r")), ("c", Condition::Acting));
        site
    })
}

/// The ids that the reply tells anyone to run.
fn told(outcome: &TickOutcome) -> String {
    let moves = outcome.moves.iter().map(|step| &step.actions);
    let all = moves.chain(outcome.releases.iter().map(|release| &release.actions)).flatten();
    Vec::from_iter(all.flat_map(|actions| actions.iter().map(|action| action.id.as_str()))).join(" ")
}

#[track_caller]
fn assert_results(site: &Site, expected: &[(&str, ActionOutcome)]) {
    let results = site.fleet.results_after(0, &Mark::ALL);
    assert_eq!(
        Vec::from_iter(results.iter().map(|result| (result.action_id.as_str(), result.outcome))),
        expected
    );
    assert!(results.iter().map(|result| result.number).eq(1..=expected.len() as u64));
}

fn rest_with(site: &mut Site, report: PositionReport, events: Vec<Change>) -> Arc<TickOutcome> {
    let events = events.into_iter().map(Into::into).collect();
    site.answer(&TickRequest { reports: vec![report], events, ..TickRequest::default() })
}

#[test]
fn an_agent_stays_until_its_actions_have_finished_and_is_not_pushed() {
    for mut site in acting(&["s e"]) {
        site.apply(work("r", "side", "", true));
        site.apply(goal("s", "a", false));
        site.run(30);
        assert_eq!((site.told("r"), told(&site.report(&[]))), ("c".into(), "pick lift".into()));
        site.apply(end("r", "pick", Finished));
        site.run(5);
        assert_eq!(
            (site.told("r"), told(&site.report(&[])), site.reached.len()),
            ("c".into(), "lift".into(), 0)
        );
        site.apply(end("r", "lift", Finished));
        site.run(25);
        assert_eq!(site.reached, ["c", "side", "a"]);
        assert_results(&site, &[("pick", Finished), ("lift", Finished)]);
    }
}

#[test]
fn a_release_has_the_actions_as_soon_as_it_has_the_goal() {
    for mut site in sites(&row(), &["r a"]).into_iter().skip(1) {
        site.apply(work("r", "e", "pick", false));
        while site.at("r") != "e" {
            site.run(1);
            assert_eq!(site.view("r").release.unwrap().actions.is_some(), site.told("r").ends_with('e'));
        }
    }
}

#[test]
fn passing_over_a_later_goal_starts_nothing() {
    for mut site in sites(&row(), &["r a"]) {
        site.apply(goal("r", "e", false));
        site.apply(work("r", "c", "pick", true));
        while site.reached.is_empty() {
            assert!(!site.view("r").is_handed_out);
            site.run(1);
        }
        site.run(10);
        assert_eq!((site.at("r"), told(&site.report(&[]))), ("c".into(), "pick".into()));
    }
}

#[test]
fn a_failure_drops_the_goals_that_were_appended_and_is_not_a_goal_reached() {
    for mut site in acting(&[]) {
        site.apply(work("r", "e", "drop", true));
        site.apply(end("r", "pick", Failed));
        assert_eq!(told(&site.report(&[])), "lift");
        site.apply(end("r", "lift", Finished));
        site.run(5);
        assert_eq!(
            (site.at("r").as_str(), site.condition("r"), site.reached.len()),
            ("c", Condition::Idle, 0)
        );
        assert_results(&site, &[("pick", Failed), ("drop", Cancelled), ("lift", Finished)]);
    }
}

#[test]
fn a_goal_whose_actions_were_handed_out_stays_before_its_replacement() {
    for (outcome, reached) in [(Finished, &["c", "a"][..]), (Failed, &["a"])] {
        for mut site in acting(&[]) {
            site.apply(work("r", "e", "drop", true));
            site.apply(goal("r", "a", false));
            assert_eq!(told(&site.report(&[])), "pick lift");
            site.apply(end("r", "pick", outcome));
            site.apply(end("r", "lift", Finished));
            site.run(12);
            assert_eq!(site.reached, reached);
            assert_results(&site, &[("drop", Cancelled), ("pick", outcome), ("lift", Finished)]);
        }
    }
}

#[test]
fn an_end_counts_once() {
    let [mut site, ..] = acting(&[]);
    let ends = [("pick", Finished), ("pick", Failed), ("other", Failed)];
    let results = site.fleet.apply_events(&ends.map(|(id, outcome)| end("r", id, outcome).into())).unwrap();
    let applied = Vec::from_iter(results.iter().map(|result| result.outcome.clone()));
    assert_eq!(applied, [EventOutcome::Applied, EventOutcome::AlreadyApplied, EventOutcome::AlreadyApplied]);
    assert_results(&site, &[("pick", Finished)]);
}

#[test]
fn rest_away_from_the_goal_takes_back_only_what_has_not_run() {
    for mut site in acting(&[]) {
        let outcome = rest_with(&mut site, between("r", "c", "d"), vec![end("r", "pick", Finished)]);
        assert_eq!((told(&outcome).as_str(), site.view("r").is_handed_out), ("", false));
        site.run(12);
        assert_eq!((site.at("r"), told(&site.report(&[]))), ("c".into(), "lift".into()));
    }
}

#[test]
fn a_cancel_ends_the_actions_only_once_the_agent_is_known_not_to_run_them() {
    for (mut site, is_lockstep) in acting(&[]).into_iter().zip([true, false, false]) {
        site.apply(intervene(Some("r"), Intervention::Cancel));
        let outcome = site.report(&[]);
        assert_eq!(site.condition("r"), Condition::Cancelling);
        assert!(outcome.releases.iter().all(|release| release.stop));
        assert_results(&site, &[]);
        rest_with(&mut site, PositionReport::new("r", Location::name("c")), vec![end("r", "pick", Finished)]);
        if is_lockstep {
            assert_eq!(
                (told(&site.report(&[("r", "c")])).as_str(), site.condition("r")),
                ("", Condition::Cancelling)
            );
            site.apply(end("r", "lift", Cancelled));
            site.report(&[("r", "c")]);
        }
        assert_eq!((site.condition("r"), site.reached.len()), (Condition::Idle, 0));
        assert_results(&site, &[("pick", Finished), ("lift", Cancelled)]);
    }
}

#[test]
fn a_removed_agent_may_have_run_what_it_was_told_and_nothing_else() {
    let [mut site, ..] = acting(&[]);
    site.apply(work("r", "e", "drop", true));
    site.apply(Change::RemoveAgent { agent: "r".into() });
    assert_results(&site, &[("pick", Unknown), ("lift", Unknown), ("drop", Cancelled)]);
    let outcome = site.report(&[]);
    assert_eq!((outcome.departures, outcome.has_news, site.report(&[]).has_news), (1, true, false));
}

#[test]
fn nothing_is_handed_out_listed_or_left_before_the_store_has_it() {
    for mut site in sites(&row(), &["r c"]) {
        let first = site.fleet.first_record().mark;
        site.fleet.note_stored(first);
        site.apply(work("r", "c", "pick", false));
        site.apply(goal("r", "c", false));
        site.apply(work("r", "c", "lift", false));
        site.apply(work("r", "e", "", true));
        let with_goal = site.fleet.first_record().mark;
        assert_eq!((told(&site.report(&[])).as_str(), site.fleet.results_after(0, &first).len()), ("", 0));
        site.fleet.note_stored(with_goal);
        assert_eq!(
            (told(&site.report(&[])).as_str(), site.fleet.results_after(0, &with_goal).len()),
            ("lift", 1)
        );

        site.apply(end("r", "lift", Finished));
        let with_end = site.fleet.first_record().mark;
        site.run(3);
        assert_eq!(site.told("r"), "c");
        site.fleet.note_stored(with_end);
        site.report(&[]);
        assert_ne!(site.told("r"), "c");
    }
}

#[test]
fn after_a_crash_the_current_goal_counts_as_handed_out_until_its_agent_reports() {
    for mut site in sites(&row(), &["r a"]) {
        site.apply(work("r", "e", "pick", false));
        let mut site = restarted(&mut site, false);
        site.apply(Change::ClearGoal { agent: "r".into() });
        assert_results(&site, &[]);
        assert!(site.view("r").is_handed_out);
        site.report(&[("r", "b")]);
        assert_results(&site, &[("pick", Cancelled)]);
    }
}

#[test]
fn a_clean_stop_keeps_what_was_handed_out() {
    for mut site in acting(&[]) {
        site.apply(end("r", "pick", Finished));
        let mut site = restarted(&mut site, true);
        site.apply(Change::ClearGoal { agent: "r".into() });
        assert_eq!((told(&site.report(&[])).as_str(), site.condition("r")), ("lift", Condition::Acting));
        assert_results(&site, &[("pick", Finished)]);
    }
}

#[test]
fn a_backup_runs_none_of_its_actions_again() {
    let [mut site, ..] = acting(&[]);
    site.apply(work("r", "e", "drop", true));
    let mut record = site.fleet.last_record();
    (0..2).for_each(|_| record.outdate());
    let fleet =
        Fleet::restore(Arc::clone(site.fleet.layout()), site.fleet.settings().clone(), &record).unwrap();
    let mut site = Site::of(fleet);
    assert_eq!((told(&site.report(&[("r", "c")])).as_str(), site.condition("r")), ("", Condition::Idle));
    assert_results(&site, &[("pick", Unknown), ("lift", Unknown), ("drop", Unknown)]);
}

#[test]
fn a_queue_takes_only_so_many_bytes_of_actions() {
    let [mut site, ..] = sites(&row(), &["r a"]);
    let spec =
        ActionSpec { action_type: "pick".into(), description: "x".repeat(16_000), ..ActionSpec::default() };
    let actions = Actions::from([Arc::new(GoalAction { id: "id".into(), spec, reference: String::new() })]);
    let goal = GoalSpec { actions, ..GoalSpec::new(Location::name("e"), false) };
    let append = || Change::SetGoal { agent: "r".into(), goal: goal.clone(), append: true };
    (0..16).for_each(|_| assert_eq!(site.apply(append()), None));
    assert_eq!(site.apply(append()), Some(RefusalReason::TooManyGoals));
}
