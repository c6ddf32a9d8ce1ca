//! Actions, faults, pauses and vehicles that join, on the wire and through a restart.

use rusqlite::Connection;
use serde_json::json;
use tempfile::TempDir;
use tonic::{Code, Status};

use super::driving::{columns, free_running, progress, settle, still};
use super::harness::*;
use super::vehicles::{assert_names, tug, yard};
use crate::grpc::convert::actions::write_value;
use pb::AgentCondition as Condition;
use pb::control_response::Kind as Answer;
use pb::event::Kind;

fn pick(value: serde_json::Value) -> pb::Action {
    pb::Action {
        action_type: "pick".into(),
        blocking_type: pb::BlockingType::Hard.into(),
        parameters: vec![pb::ActionParameter { key: "load".into(), value: Some(write_value(value)) }],
        reference: "order 7".into(),
        ..Default::default()
    }
}

fn work_at(goal: Xy, actions: Vec<pb::Action>) -> pb::SetGoal {
    pb::SetGoal { agent_id: "a".into(), goal: cell(goal), actions, ..Default::default() }
}

fn ending(action_id: &str, outcome: pb::ActionOutcome) -> pb::Event {
    let (agent_id, action_id, detail) = ("a".into(), action_id.into(), "é".repeat(200));
    event(Kind::EndAction(pb::EndAction { agent_id, action_id, outcome: outcome.into(), detail }))
}

fn faults(faults: Vec<pb::Fault>) -> pb::Event {
    event(Kind::SetFaults(pb::SetFaults { agent_id: "a".into(), faults }))
}

fn all(all: bool) -> pb::AgentChoice {
    pb::AgentChoice { kind: Some(pb::agent_choice::Kind::All(all)) }
}

async fn results(server: &Server, after_number: u64) -> Vec<pb::ActionResult> {
    let request = pb::ListActionResultsRequest { fleet_id: FLEET.into(), after_number };
    server.client().list_action_results(request).await.unwrap().into_inner().results
}

async fn add_types(
    server: &Server,
    types: &[pb::VehicleType],
) -> Result<pb::AddVehicleTypesResponse, Status> {
    let request = pb::AddVehicleTypesRequest { fleet_id: FLEET.into(), vehicle_types: types.to_vec() };
    Ok(server.client().add_vehicle_types(request).await?.into_inner())
}

#[tokio::test]
async fn an_action_keeps_its_id_through_a_retry_and_a_restart_and_gets_one_result() {
    let directory = TempDir::new().unwrap();
    let server = Server::stored(directory.path()).await;
    server.try_create(free_running(&[idler("a", (0, 0))])).await.unwrap();
    let given = pick(json!({"id": "007", "mass": 1e300, "count": 3, "slots": [null, true]}));
    let events = vec![event(Kind::SetGoal(work_at((1, 0), vec![given.clone()])))];
    let request = pb::StepRequest { events, last_tick: Some(0), ..still(&[]) };
    let release = server.call(request.clone()).await.unwrap().releases.remove(0);
    let id = release.goal_actions[0].action_id.clone();
    assert_eq!(
        (id.len(), &release.goal_actions[..]),
        (36, &[pb::Action { action_id: id.clone(), ..given }][..])
    );
    assert_eq!(server.call(request).await.unwrap().releases[0], release);
    settle(&server, progress("a", release.sequence + 1)).await;
    server.runtime.close().await;

    let server = Server::stored(directory.path()).await;
    let agent = server.get().await.agents.remove(0);
    assert_eq!((agent.status.unwrap().condition(), agent.goals[0].handed_out), (Condition::Acting, true));
    assert_eq!(settle(&server, still(&[])).await.releases[0].goal_actions, release.goal_actions);
    for expected in [pb::EventOutcome::Applied, pb::EventOutcome::AlreadyApplied] {
        let reply = server.apply(&[ending(&id, pb::ActionOutcome::Finished)]).await.unwrap();
        assert_eq!(
            (reply.event_results[0].outcome(), reply.event_results[0].unacknowledged),
            (expected, false)
        );
    }
    assert_eq!(server.call(still(&[])).await.unwrap().reached_goals.len(), 1);
    server.runtime.close().await;

    let server = Server::stored(directory.path()).await;
    let expected = pb::ActionResult {
        number: 1,
        agent_id: "a".into(),
        goal: cell((1, 0)),
        action_id: id,
        action_type: "pick".into(),
        reference: "order 7".into(),
        outcome: pb::ActionOutcome::Finished.into(),
        detail: "é".repeat(128),
    };
    assert_eq!((results(&server, 0).await, results(&server, 1).await), (vec![expected], vec![]));
    assert_eq!(server.get().await.counters.unwrap().action_results, 1);
}

#[tokio::test]
async fn a_controller_hears_of_an_operators_pause_and_cancel_without_asking() {
    let server = Server::real().await;
    server.try_create(free_running(&[visitor("a", (0, 0), (7, 0))])).await.unwrap();
    settle(&server, still(&[])).await;
    let (mut stream, _) = server.attach(false).await.unwrap();
    for (kind, expected) in [
        (Kind::Pause(all(true)), (Condition::Paused, true, false)),
        (Kind::Cancel(all(true)), (Condition::Cancelling, true, true)),
        (Kind::Unpause(all(true)), (Condition::Cancelling, false, true)),
    ] {
        server.apply(&[event(kind)]).await.unwrap();
        let Answer::Push(push) = stream.next().await.unwrap() else { panic!("no push") };
        let status = &push.statuses[0];
        assert_eq!((status.condition(), status.paused, status.cancelling), expected);
        assert_eq!((columns(&push, "a"), push.releases[0].stop), (vec![0, 1, 2, 3], status.cancelling));
        assert_eq!(server.get().await.paused, status.paused);
    }
}

#[tokio::test]
async fn faults_and_a_place_off_the_lanes_are_stored() {
    let directory = TempDir::new().unwrap();
    let server = Server::stored(directory.path()).await;
    server.create(&["...", "..."], &[]).await;
    let off_lanes = Some(pb::OffLanes { point: Some(pb::Point { x: 0.5, y: 0.4 }), radius: 0.25 });
    let fault = pb::Fault { cause: pb::FaultCause::ManualMode.into(), detail: "'); --\0<b>".into() };
    let agent = pb::Agent { off_lanes, already_there: true, ..idler("a", (0, 0)) };
    server.apply(&[arrive(agent), faults(vec![fault.clone()])]).await.unwrap();
    server.runtime.close().await;
    let agent = Server::stored(directory.path()).await.get().await.agents.remove(0);
    let status = agent.status.unwrap();
    assert_eq!(
        (agent.off_lanes, status.condition(), status.faults),
        (off_lanes, Condition::Faulted, vec![fault])
    );
}

#[tokio::test]
async fn a_malformed_action_fault_or_place_names_its_field_and_changes_nothing() {
    let server = Server::real().await;
    server.create(&["..."], &[visitor("a", (0, 0), (2, 0))]).await;
    let before = server.get().await.agents;
    let one = |action| event(Kind::SetGoal(work_at((1, 0), vec![action])));
    let usual = || pick(json!(1));
    let with_value = |kind| {
        let value = Some(prost_types::Value { kind });
        one(pb::Action { parameters: vec![pb::ActionParameter { key: "k".into(), value }], ..usual() })
    };
    let joins = |x, radius, towards| {
        let off_lanes = Some(pb::OffLanes { point: Some(pb::Point { x, y: 0.0 }), radius });
        arrive(pb::Agent { off_lanes, towards, ..idler("b", (1, 0)) })
    };
    let kept = pb::SetGoal { goal_kind: pb::GoalKind::Keep.into(), ..work_at((1, 0), vec![usual()]) };
    let fault = pb::Fault { cause: pb::FaultCause::Other.into(), ..Default::default() };
    for (event, field) in [
        (one(pb::Action::default()), "set_goal.actions[0].action_type"),
        (one(pb::Action { action_type: "x".repeat(129), ..usual() }), "set_goal.actions[0].action_type"),
        (one(pb::Action { reference: "x".repeat(129), ..usual() }), "set_goal.actions[0].reference"),
        (one(pb::Action { action_id: "mine".into(), ..usual() }), "set_goal.actions[0].action_id"),
        (one(pb::Action { blocking_type: 99, ..usual() }), "set_goal.actions[0].blocking_type"),
        (one(pick(json!("x".repeat(16 << 10)))), "set_goal.actions"),
        (
            one(pick((0..17).fold(json!(0), |inner, _| json!([inner])))),
            "set_goal.actions[0].parameters[0].value",
        ),
        (with_value(None), "set_goal.actions[0].parameters[0].value"),
        (
            with_value(Some(prost_types::value::Kind::NumberValue(f64::NAN))),
            "set_goal.actions[0].parameters[0].value",
        ),
        (event(Kind::SetGoal(work_at((1, 0), vec![usual(); 17]))), "set_goal.actions"),
        (event(Kind::SetGoal(kept)), "set_goal.actions"),
        (arrive(pb::Agent { goal_actions: vec![usual()], ..idler("b", (1, 0)) }), "add_agent.goal"),
        (ending("", pb::ActionOutcome::Failed), "end_action.action_id"),
        (ending("id", pb::ActionOutcome::Unspecified), "end_action.outcome"),
        (faults(vec![pb::Fault::default()]), "set_faults.faults[0].cause"),
        (faults(vec![fault; 17]), "set_faults.faults"),
        (event(Kind::Cancel(pb::AgentChoice::default())), "cancel.kind"),
        (event(Kind::Cancel(all(false))), "cancel.all"),
        (joins(f64::NAN, 0.0, None), "add_agent.off_lanes.point.x"),
        (joins(0.0, -1.0, None), "add_agent.off_lanes.radius"),
        (joins(0.0, 0.0, cell((2, 0))), "add_agent.off_lanes"),
    ] {
        assert_names(
            server.apply(&[super::harness::event(Kind::Pause(all(true))), event]).await,
            &format!("events[1].{field}"),
        );
    }
    assert_eq!(server.get().await.agents, before);
}

#[tokio::test]
async fn types_join_a_fleet_of_points_and_are_acknowledged_once_stored() {
    let directory = TempDir::new().unwrap();
    let server = Server::stored(directory.path()).await;
    let points =
        pb::CreateFleetRequest { vehicle_types: Vec::new(), ..yard(tug(), &[visitor("a", (0, 0), (3, 0))]) };
    server.try_create(points).await.unwrap();
    let moved = server.step(&[]).await;
    let disk = Connection::open(directory.path().join("fleets.db")).unwrap();
    disk.execute_batch(
        "CREATE TRIGGER worn BEFORE UPDATE ON fleets BEGIN SELECT RAISE(ABORT, 'worn out'); END",
    )
    .unwrap();
    for _ in 0..2 {
        assert!(add_types(&server, &[tug()]).await.unwrap().unacknowledged);
    }
    disk.execute_batch("DROP TRIGGER worn").unwrap();
    eventually(async || !add_types(&server, &[tug()]).await.unwrap().unacknowledged).await;

    let tugger = pb::Agent { vehicle_type: "tug".into(), heading: Some(0.0), ..visitor("b", (0, 1), (3, 1)) };
    let reply =
        server.call(pb::StepRequest { events: vec![arrive(tugger)], ..step_after(&moved) }).await.unwrap();
    assert_eq!(
        (targets(&reply), reply.moves[1].manoeuvre.is_some()),
        (vec![("a", (2, 0)), ("b", (1, 1))], true)
    );
    server.runtime.close().await;
    let fleet = Server::stored(directory.path()).await.get().await;
    assert_eq!((fleet.vehicle_types.len(), fleet.agents[1].vehicle_type.as_str()), (1, "tug"));
    assert_eq!(fleet.settings.unwrap().motion_rule(), pb::MotionRule::Vacant);
}

#[tokio::test]
async fn types_that_cannot_join_change_nothing_and_calls_at_once_lose_none() {
    let server = Server::real().await;
    server.try_create(yard(tug(), &[])).await.unwrap();
    let named = |name: &str| pb::VehicleType { name: name.into(), ..tug() };
    let many = Vec::from_iter((0..16).map(|number| named(&number.to_string())));
    for (types, field) in [
        (vec![], "vehicle_types"),
        (many, "vehicle_types"),
        (vec![named("new"), pb::VehicleType { margin: 0.1, ..tug() }], "vehicle_types[1].name"),
        (vec![pb::VehicleType { max_speed: 0.0, ..named("new") }], "vehicle_types[0].max_speed"),
    ] {
        assert_names(add_types(&server, &types).await, field);
    }
    let [first, second] = ["first", "second"].map(|name| [named(name)]);
    tokio::try_join!(add_types(&server, &first), add_types(&server, &second)).unwrap();
    assert_eq!(server.get().await.vehicle_types.len(), 3);

    let server = Server::real().await;
    server.create(&["..."], &[]).await;
    let status = add_types(&server, &[tug()]).await.unwrap_err();
    assert!(status.code() == Code::InvalidArgument && status.message().contains("cell_size"), "{status}");
}
