//! Turning fleets on the wire.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use tempfile::TempDir;
use tonic::Code;

use super::harness::*;
use super::vehicles::{assert_names, tug, yard};
use pb::MoveAction::{Forward, Left, Right, Wait};

fn turning(request: pb::CreateFleetRequest) -> pb::CreateFleetRequest {
    let settings = pb::FleetSettings { turning: Some(true), ..request.settings.unwrap_or_default() };
    pb::CreateFleetRequest { settings: Some(settings), ..request }
}

fn facing(heading: f64, agent: pb::Agent) -> pb::Agent {
    pb::Agent { heading: Some(heading), ..agent }
}

fn state(position: Xy, heading: Option<f64>) -> pb::StepRequest {
    let mut request = step(&[("a", position)]);
    request.states[0].heading = heading;
    request
}

fn told(reply: &pb::StepResponse) -> (pb::MoveAction, Option<f64>, Xy) {
    (reply.moves[0].action(), reply.moves[0].heading, xy(&reply.moves[0].target))
}

fn free_running() -> pb::CreateFleetRequest {
    let settings = pb::FleetSettings { drive_mode: pb::DriveMode::FreeRunning.into(), ..Default::default() };
    pb::CreateFleetRequest { settings: Some(settings), ..fleet(&[".."], &[]) }
}

#[tokio::test]
async fn each_move_has_its_action_and_the_heading_after_it() {
    let server = Server::real().await;
    let agent = facing(FRAC_PI_2 + 0.04, visitor("a", (0, 1), (1, 0)));
    let created = server.try_create(turning(fleet(&["@.", ".."], &[agent]))).await.unwrap();
    assert_eq!(created.settings.unwrap().turning, Some(true));
    assert_eq!(server.get().await.agents[0].heading, Some(FRAC_PI_2));
    let mut request = step(&[]);
    for expected in [
        (Right, Some(0.0), (0, 1)),
        (Forward, Some(0.0), (1, 1)),
        (Left, Some(FRAC_PI_2), (1, 1)),
        (Forward, Some(FRAC_PI_2), (1, 0)),
        (Wait, Some(FRAC_PI_2), (1, 0)),
    ] {
        let reply = server.call(request).await.unwrap();
        assert_eq!((told(&reply), reply.reached_goals.len()), (expected, usize::from(expected.0 == Wait)));
        // A robot's own angle is a little off, and counts whole turns.
        request = state(expected.2, expected.1.map(|heading| heading - 0.03 - TAU));
    }
}

#[tokio::test]
async fn any_other_fleet_gives_neither() {
    let server = Server::real().await;
    server.create(&[".."], &[facing(1.0, visitor("a", (1, 0), (0, 0)))]).await;
    assert_eq!(told(&server.step(&[]).await), (pb::MoveAction::Unspecified, None, (0, 0)));
}

#[tokio::test]
async fn a_turning_fleet_takes_no_vehicle_types() {
    let server = Server::real().await;
    server.try_create(turning(fleet(&[".."], &[]))).await.unwrap();
    let request = pb::AddVehicleTypesRequest { fleet_id: FLEET.into(), vehicle_types: vec![tug()] };
    let status = server.client().add_vehicle_types(request).await.unwrap_err();
    assert!(status.message().contains("a turning fleet"), "{status}");
    assert_names(Err::<(), _>(status), "vehicle_types");
}

#[tokio::test]
async fn a_fleet_that_cannot_be_turning_is_told_why() {
    let server = Server::real().await;
    let content = r#"{"graph": {"vertices": [{"name": "a"}, {"name": "b", "x": 1, "y": 1}],
                      "edges": [{"source": "a", "target": "b", "two_way": true}]}}"#;
    let file = pb::layout::Form::File(pb::LayoutFile { content: content.into(), ..Default::default() });
    let layout = Some(pb::Layout { form: Some(file), ..Default::default() });
    for (request, cause) in [
        (free_running(), "lockstep"),
        (yard(tug(), &[]), "vehicle types"),
        (pb::CreateFleetRequest { layout, ..fleet(&[], &[]) }, "neither axis"),
    ] {
        let status = server.try_create(turning(request)).await.unwrap_err();
        assert!(status.message().contains(cause), "{status}");
        assert_names(Err::<(), _>(status), "settings.turning");
    }
}

#[tokio::test]
async fn the_servers_default_is_for_the_fleets_that_can_have_it() {
    let server = Server::real_with(&[("turning", "true")]).await;
    let settings = Some(pb::FleetSettings { turning: Some(false), ..Default::default() });
    for (id, request, expected) in [
        ("plain", fleet(&[".."], &[]), true),
        ("declined", pb::CreateFleetRequest { settings, ..fleet(&[".."], &[]) }, false),
        ("free", free_running(), false),
        ("typed", yard(tug(), &[]), false),
    ] {
        let created = server.try_create(pb::CreateFleetRequest { fleet_id: id.into(), ..request }).await;
        assert_eq!(created.unwrap().settings.unwrap().turning, Some(expected), "{id}");
    }
}

#[tokio::test]
async fn a_heading_that_is_missing_or_askew_changes_nothing() {
    let server = Server::real().await;
    let create = async |agent| server.try_create(turning(fleet(&["..."], &[agent]))).await;
    assert_refused(create(idler("a", (0, 0))).await, Code::InvalidArgument, "MISSING_FIELD");
    assert_names(create(facing(90.0, idler("a", (0, 0)))).await, "agents[0].heading");
    let askew = pb::Agent { goal_heading: Some(1.0), ..facing(0.0, visitor("a", (0, 0), (1, 0))) };
    assert_names(create(askew).await, "agents[0].goal_heading");
    create(facing(PI, idler("a", (0, 0)))).await.unwrap();
    let before = server.get().await.agents;
    for heading in [None, Some(0.06), Some(90.0), Some(f64::NAN), Some(f64::INFINITY)] {
        assert_names(server.call(state((1, 0), heading)).await, "states[0].heading");
    }
    assert_names(server.apply(&[arrive(idler("b", (2, 0)))]).await, "events[0].add_agent.heading");
    assert_eq!(server.get().await.agents, before);
}

#[tokio::test]
async fn a_restart_keeps_the_setting_the_headings_and_an_open_turn() {
    let directory = TempDir::new().unwrap();
    let server = Server::stored(directory.path()).await;
    let agents = [facing(FRAC_PI_2, visitor("a", (0, 0), (1, 0))), facing(PI, idler("b", (5, 0)))];
    server.try_create(turning(fleet(&["......"], &agents))).await.unwrap();
    assert_eq!(told(&server.step(&[]).await), (Right, Some(0.0), (0, 0)));
    server.runtime.close().await;

    let server = Server::stored(directory.path()).await;
    let reply = server.step(&[]).await;
    assert_eq!(conditions(&reply), [("a", pb::AgentCondition::Unreported)]);
    assert_eq!(told(&reply), (Wait, Some(PI), (5, 0)));
    assert_eq!(told(&server.call(state((0, 0), Some(0.0))).await.unwrap()), (Forward, Some(0.0), (1, 0)));
}
