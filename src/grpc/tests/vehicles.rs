//! Vehicle types, headings and manoeuvres on the wire.

use std::f64::consts::PI;

use tonic::{Code, Status};
use tonic_types::StatusExt;

use super::harness::*;
use crate::grpc::pb;

pub(super) fn tug() -> pb::VehicleType {
    let outline = [(0.4, 0.2), (-0.4, 0.2), (-0.4, -0.2), (0.4, -0.2)].map(|(x, y)| pb::Point { x, y });
    pb::VehicleType {
        name: "tug".into(),
        outline: outline.into(),
        max_speed: 1.2,
        acceleration: 0.5,
        turn_rate: 1.0,
        ..Default::default()
    }
}

fn tugger(id: &str, position: Xy) -> pb::Agent {
    pb::Agent { vehicle_type: "tug".into(), heading: Some(0.0), ..idler(id, position) }
}

pub(super) fn yard(vehicle: pb::VehicleType, agents: &[pb::Agent]) -> pb::CreateFleetRequest {
    let mut request = fleet(&["....", "...."], agents);
    request.layout.as_mut().unwrap().cell_size = Some(1.5);
    pb::CreateFleetRequest { vehicle_types: vec![vehicle], ..request }
}

#[track_caller]
pub(super) fn assert_names<T: std::fmt::Debug>(result: Result<T, Status>, field: &str) {
    let status = result.unwrap_err();
    assert_eq!(status.code(), Code::InvalidArgument, "{status}");
    assert_eq!(status.get_details_bad_request().unwrap().field_violations[0].field, field);
}

#[tokio::test]
async fn a_fleet_shows_its_types_and_tells_how_to_drive() {
    for mode in [pb::DriveMode::Lockstep, pb::DriveMode::FreeRunning] {
        let server = Server::real().await;
        let agent = pb::Agent { goal: cell((0, 0)), goal_heading: Some(1.0), ..tugger("a", (1, 0)) };
        let motion_rule = pb::MotionRule::Rotation.into();
        let settings = Some(pb::FleetSettings { drive_mode: mode.into(), motion_rule, ..Default::default() });
        let created =
            server.try_create(pb::CreateFleetRequest { settings, ..yard(tug(), &[agent]) }).await.unwrap();
        assert_eq!(created.vehicle_types, [pb::VehicleType { max_bend: Some(0.1), ..tug() }]);
        assert_eq!(created.settings.unwrap().motion_rule(), pb::MotionRule::Vacant);

        let reply = server.call(within(5000, step(&[]))).await.unwrap();
        let told = reply
            .moves
            .first()
            .map_or_else(|| reply.releases[0].manoeuvres[0], |step| step.manoeuvre.unwrap());
        assert!(told.start_heading.abs() > PI - 1e-6 && told.end_heading.abs() > PI - 1e-6, "{told:?}");
        assert_eq!((told.reverse, told.max_speed), (false, 1.2));

        let state = pb::AgentState {
            off_lanes: None,
            agent_id: "a".into(),
            position: cell((1, 0)),
            heading: Some(3.13),
            towards: cell((0, 0)),
        };
        server.call(pb::StepRequest { states: vec![state], ..step(&[]) }).await.unwrap();
        let info = server.get().await.agents.remove(0);
        assert_eq!((&*info.vehicle_type, info.heading, info.towards), ("tug", Some(3.13), cell((0, 0))));
        assert_eq!(info.goals[0].heading, Some(1.0));
    }
}

#[tokio::test]
async fn a_malformed_type_or_agent_is_refused_with_its_field() {
    let server = Server::real().await;
    let with_type = |vehicle| yard(vehicle, &[]);
    let with_agent = |agent| yard(tug(), &[agent]);
    let mut crossed = tug();
    crossed.outline.swap(0, 1);
    let pointed = pb::Agent { goal_heading: Some(0.0), ..visitor("a", (0, 0), (1, 0)) };
    for (request, field) in [
        (with_type(crossed), "vehicle_types[0].outline"),
        (with_type(pb::VehicleType { radius: Some(0.3), ..tug() }), "vehicle_types[0].outline"),
        (with_type(pb::VehicleType { outline: Vec::new(), ..tug() }), "vehicle_types[0].radius"),
        (with_type(pb::VehicleType { max_speed: 0.0, ..tug() }), "vehicle_types[0].max_speed"),
        (with_type(pb::VehicleType { turn_rate: f64::NAN, ..tug() }), "vehicle_types[0].turn_rate"),
        (
            with_type(pb::VehicleType { max_reverse_speed: Some(1.0), ..tug() }),
            "vehicle_types[0].max_reverse_speed",
        ),
        (pb::CreateFleetRequest { vehicle_types: vec![tug()], ..fleet(&[".."], &[]) }, "layout.cell_size"),
        (
            with_agent(pb::Agent { vehicle_type: "crane".into(), ..idler("a", (0, 0)) }),
            "agents[0].vehicle_type",
        ),
        (with_agent(pb::Agent { heading: Some(f64::INFINITY), ..tugger("a", (0, 0)) }), "agents[0].heading"),
        (with_agent(pb::Agent { goal_heading: Some(0.0), ..tugger("a", (0, 0)) }), "agents[0].goal"),
        (with_agent(pointed), "agents[0].goal_heading"),
    ] {
        assert_names(server.try_create(request).await, field);
    }
    assert!(server.runtime.sessions_after("").is_empty());
}

#[tokio::test]
async fn a_malformed_state_or_goal_changes_nothing() {
    let server = Server::real().await;
    server.try_create(yard(tug(), &[tugger("a", (0, 0)), idler("point", (3, 1))])).await.unwrap();
    let before = server.get().await.agents;
    let state = |heading, towards| {
        let state = pb::AgentState {
            agent_id: "a".into(),
            position: cell((1, 0)),
            heading,
            towards,
            off_lanes: None,
        };
        pb::StepRequest { states: vec![state], ..step(&[]) }
    };
    let goal = |id: &str, heading| {
        let goal = pb::SetGoal {
            agent_id: id.into(),
            goal: cell((2, 0)),
            heading: Some(heading),
            ..Default::default()
        };
        event(pb::event::Kind::SetGoal(goal))
    };
    let with_events = |events: &[pb::Event]| pb::StepRequest { events: events.to_vec(), ..state(None, None) };
    for (request, field) in [
        (state(Some(f64::NAN), None), "states[0].heading"),
        (state(None, cell((3, 0))), "states[0].towards"),
        (state(None, cell((1, 0))), "states[0].towards"),
        (state(None, cell((9, 9))), "states[0].towards"),
        (with_events(&[goal("a", f64::NEG_INFINITY)]), "events[0].set_goal.heading"),
        (with_events(&[goal("point", 1.0)]), "events[0].set_goal.heading"),
        (
            with_events(&[depart("a"), arrive(idler("a", (0, 1))), goal("a", 1.0)]),
            "events[2].set_goal.heading",
        ),
    ] {
        assert_names(server.call(request).await, field);
    }
    assert_eq!(server.get().await.agents, before);
    let results =
        server.apply(&[arrive(tugger("new", (0, 1))), goal("new", 1e300)]).await.unwrap().event_results;
    assert!(results.iter().all(|result| result.outcome() == pb::EventOutcome::Applied));
}
