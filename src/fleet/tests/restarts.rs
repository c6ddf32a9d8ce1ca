//! What a restored fleet knows of its agents.

use std::sync::Arc;
use std::time::Duration;

use crate::fleet::*;
use crate::layout::{Location, VertexId};
use crate::planner::{Decision, PlannerSettings};

/// On one row: `a` is bound for the right, and `b` is held.
fn fleet() -> Fleet {
    let settings = FleetSettings {
        planner: PlannerSettings::default(),
        default_budget: Duration::ZERO,
        driving: Driving::default(),
        vehicle_types: Default::default(),
    };
    let agent = |id: &str, x, goal| NewAgent::new(id, Location::cell(x, 0), goal);
    let agents = [agent("a", 0, Some(GoalSpec::new(Location::cell(9, 0), false))), agent("b", 19, None)];
    let mut fleet =
        Fleet::new(Arc::new(Layout::from_rows(&[".".repeat(20)]).unwrap()), settings, &agents).unwrap();
    fleet.apply_events(&[Change::Hold { agent: "b".into() }.into()]).unwrap();
    fleet
}

fn restored(fleet: &Fleet, record: &Record) -> Fleet {
    Fleet::restore(Arc::clone(fleet.layout()), fleet.settings().clone(), record).unwrap()
}

#[test]
fn no_move_leaves_until_the_new_place_of_a_towed_agent_is_stored() {
    let mut fleet = fleet();
    let stored = fleet.first_record().mark;
    fleet.note_stored(stored);
    let towed = PositionReport::new("b", Location::cell(12, 0));
    let request = TickRequest { reports: vec![towed], ..TickRequest::default() };
    let open = fleet.begin_tick(&request, Duration::ZERO).unwrap();
    fleet.record().unwrap();
    let decision = Decision { targets: vec![VertexId::new(1)], ..Decision::all_wait(&open.problem) };
    assert_eq!(
        fleet.finish_tick(open, decision, None, Timing::default()).fallback,
        Some(Fallback::StoreLate)
    );
}

#[test]
fn a_held_agent_is_unconfirmed_after_a_crash_and_not_after_a_clean_stop() {
    let mut fleet = fleet();
    for (record, expected) in
        [(fleet.first_record(), Condition::Unconfirmed), (fleet.last_record(), Condition::Held)]
    {
        assert_eq!(restored(&fleet, &record).agents()[1].status.condition, expected);
    }
}

#[test]
fn the_planner_prepares_for_unconfirmed_agents() {
    let mut fleet = fleet();
    let record = fleet.first_record();
    let goals =
        |fleet: &Fleet| Vec::from_iter(fleet.problem().agents.iter().map(|agent| agent.goal.vertex()));
    assert_eq!(goals(&restored(&fleet, &record)), [Some(VertexId::new(9))]);
}

#[test]
fn a_course_that_does_not_fit_the_model_leaves_its_agent_unconfirmed() {
    let mut fleet = fleet();
    let open = fleet.begin_tick(&TickRequest::default(), Duration::ZERO).unwrap();
    let decision = Decision { targets: vec![VertexId::new(1)], ..Decision::all_wait(&open.problem) };
    fleet.finish_tick(open, decision, None, Timing::default());
    let record = fleet.last_record();
    let condition = |change: fn(&mut Course)| {
        let mut record = record.clone();
        change(Arc::make_mut(&mut record.state).courses[0].as_mut().unwrap());
        restored(&fleet, &record).agents()[0].status.condition
    };
    assert_eq!(condition(|_| ()), Condition::EnRoute);
    assert_eq!(condition(|course| course.meaning += 1), Condition::Unconfirmed);
    assert_eq!(
        condition(|course| course.legs[0].0.to = crate::motion::Pose::new(99)),
        Condition::Unconfirmed
    );
}

#[test]
fn a_fleet_that_goes_on_after_its_last_record_gives_no_move_until_another_is_stored() {
    let mut fleet = fleet();
    fleet.first_record();
    let stored = fleet.last_record().mark;
    fleet.note_stored(stored);
    let open = fleet.begin_tick(&TickRequest::default(), Duration::ZERO).unwrap();
    fleet.record().unwrap();
    let decision = Decision { targets: vec![VertexId::new(1)], ..Decision::all_wait(&open.problem) };
    assert_eq!(
        fleet.finish_tick(open, decision, None, Timing::default()).fallback,
        Some(Fallback::StoreLate)
    );
}
