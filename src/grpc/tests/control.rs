//! The `Control` stream, and one controller at a time.

use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use super::harness::*;
use pb::control_request::Kind as Ask;
use pb::control_response::Kind as Answer;

#[tokio::test]
async fn a_stream_answers_in_order_and_outlives_a_malformed_request() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    let (mut stream, fleet) = server.attach(false).await.unwrap();
    assert!(fleet.controlled && fleet.agents.len() == 1);
    stream.send(Ask::Step(pb::StepRequest::default()));
    stream.send(Ask::ApplyEvents(pb::ApplyEventsRequest {
        fleet_id: String::new(),
        events: vec![arrive(idler("b", (1, 0)))],
    }));
    stream.send(Ask::Step(step(&[("z", (0, 0))])));
    stream.send(Ask::Step(pb::StepRequest { fleet_id: "other".into(), ..step(&[]) }));
    stream.send(Ask::Step(step(&[("a", (1, 0))])));

    assert_eq!(targets(&stream.next_step().await), [("a", (1, 0))]);
    let Ok(Answer::ApplyEvents(applied)) = stream.next().await else { panic!("events are answered second") };
    assert_eq!(applied.event_results[0].reason(), pb::RefusalReason::VertexTaken);
    for expected in [(Code::NotFound, "states[0].agent_id"), (Code::InvalidArgument, "fleet_id")] {
        let Ok(Answer::Rejection(rejection)) = stream.next().await else { panic!("a mistake is rejected") };
        assert_eq!((rejection.code.into(), rejection.metadata["field"].as_str()), expected);
    }
    assert_eq!(stream.next_step().await.tick, 2);
}

#[tokio::test]
async fn a_stream_must_attach_first() {
    let server = Server::real().await;
    let mut stream = server.open_stream().await;
    stream.send(Ask::Step(step(&[])));
    assert_refused(stream.next().await, Code::InvalidArgument, "INVALID_VALUE");
    assert_refused(server.attach(false).await.map(drop), Code::NotFound, "UNKNOWN_FLEET");
}

#[tokio::test]
async fn a_second_controller_is_refused_unless_it_takes_over() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    let (mut first, _) = server.attach(false).await.unwrap();
    assert_refused(server.attach(false).await.map(drop), Code::FailedPrecondition, "FLEET_CONTROLLED");
    assert_refused(server.call(step(&[])).await, Code::FailedPrecondition, "FLEET_CONTROLLED");
    server.apply(&[arrive(idler("b", (3, 0)))]).await.unwrap();

    let (mut second, _) = server.attach(true).await.unwrap();
    assert_refused(first.next().await, Code::Aborted, "TAKEN_OVER");
    assert_refused(server.call(step(&[])).await, Code::FailedPrecondition, "FLEET_CONTROLLED");
    let malformed = pb::StepRequest { take_over: true, ..step(&[("z", (0, 0))]) };
    assert_refused(server.call(malformed).await, Code::NotFound, "UNKNOWN_AGENT");
    assert!(server.get().await.controlled);
    assert_eq!(server.call(pb::StepRequest { take_over: true, ..step(&[]) }).await.unwrap().tick, 1);
    assert_refused(second.next().await, Code::Aborted, "TAKEN_OVER");
}

#[tokio::test]
async fn a_concurrent_step_is_aborted_and_a_takeover_cuts_the_tick_short() {
    let (server, gate) = Server::gated().await;
    server.create_runner(FLEET).await;
    let running = server.call(step(&[]));
    gate.entered(1).await;
    assert_refused(server.call(step(&[])).await, Code::Aborted, "CONCURRENT_STEP");
    assert_eq!(server.attach(true).await.unwrap().1.tick, 1);
    assert_eq!(targets(&running.await.unwrap()), [("a", (0, 0))]);
    gate.open();
}

#[tokio::test]
async fn a_stream_that_breaks_during_a_tick_loses_nothing() {
    let (server, gate) = Server::gated().await;
    server.create_runner(FLEET).await;
    let request = Ask::Step(pb::StepRequest { last_tick: Some(0), ..step(&[("a", (1, 0))]) });
    let (broken, _) = server.attach(false).await.unwrap();
    broken.send(request.clone());
    gate.entered(1).await;
    drop(broken);
    eventually(async || !server.get().await.controlled).await;
    gate.open();

    let (mut stream, fleet) = server.attach(false).await.unwrap();
    assert_eq!((fleet.tick, xy(&fleet.agents[0].target)), (1, (2, 0)));
    stream.send(request);
    let reply = stream.next_step().await;
    assert_eq!((reply.tick, targets(&reply)), (1, vec![("a", (2, 0))]));
}

#[tokio::test]
async fn deleting_a_fleet_ends_its_stream() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    let (mut stream, _) = server.attach(false).await.unwrap();
    server.client().delete_fleet(pb::DeleteFleetRequest { fleet_id: FLEET.into() }).await.unwrap();
    assert_refused(stream.next().await, Code::NotFound, "FLEET_DELETED");
}

#[tokio::test]
async fn a_shutdown_answers_running_ticks_and_ends_streams_and_health_watches() {
    let (server, gate) = Server::gated().await;
    server.create_runner(FLEET).await;
    server.create_runner("busy").await;
    let ((attached, _), silent) = (server.attach(false).await.unwrap(), server.open_stream().await);
    let health = HealthCheckRequest { service: "accbs.v1.FleetService".into() };
    let mut watch = HealthClient::new(server.channel.clone()).watch(health).await.unwrap().into_inner();
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    let running = server.call(pb::StepRequest { fleet_id: "busy".into(), ..step(&[]) });
    gate.entered(1).await;

    server.runtime.shutdown().cancel();
    assert_eq!(running.await.unwrap().tick, 1);
    for mut stream in [attached, silent] {
        assert_refused(stream.next().await, Code::Unavailable, "SHUTTING_DOWN");
    }
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    assert_eq!(watch.message().await.unwrap(), None);
    server.task.await.unwrap();
    gate.open();
}

#[tokio::test]
async fn a_health_watch_of_an_unknown_service_says_so_and_stays_open() {
    let server = Server::real().await;
    let mut health = HealthClient::new(server.channel.clone());
    let unknown = HealthCheckRequest { service: "accbs.v9.FleetService".into() };
    assert_eq!(health.check(unknown.clone()).await.unwrap_err().code(), Code::NotFound);
    let mut watch = health.watch(unknown).await.unwrap().into_inner();
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::ServiceUnknown);
    assert!(tokio::time::timeout(std::time::Duration::from_millis(50), watch.message()).await.is_err());

    server.runtime.shutdown().cancel();
    assert_eq!(watch.message().await.unwrap(), None);
    server.task.await.unwrap();
}
