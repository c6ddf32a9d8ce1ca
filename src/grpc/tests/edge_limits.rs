//! The limits at the edge, and clients that stop reading.

use std::time::Duration;

use tonic::codec::CompressionEncoding::Gzip;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;
use tonic_types::StatusExt;

use super::harness::*;
use crate::grpc::pb::control_request::Kind as Ask;
use crate::grpc::pb::fleet_service_client::FleetServiceClient;

type Client = FleetServiceClient<Channel>;

#[track_caller]
fn assert_limit<T: std::fmt::Debug>(result: Result<T, Status>, setting: &str) {
    let status = assert_refused(result, Code::ResourceExhausted, "LIMIT_REACHED");
    assert!(status.message().contains(setting), "{}", status.message());
    assert_eq!(status.get_details_error_info().unwrap().metadata["setting"], setting);
}

async fn watch(mut client: Client) -> Result<Streaming<pb::WatchResponse>, Status> {
    Ok(client.watch(pb::WatchRequest { fleet_id: FLEET.into(), ..Default::default() }).await?.into_inner())
}

fn get() -> pb::GetFleetRequest {
    pb::GetFleetRequest { fleet_id: FLEET.into() }
}

/// A server with a fleet whose every reply is several times the window of the client that comes with it.
async fn with_slow_client(flags: &[(&str, &str)]) -> (Server, Client) {
    let server = Server::real_with(flags).await;
    let agents: Vec<_> = (0..200).map(|x| idler(&format!("{x:0250}"), (x, 0))).collect();
    server.create(&[&".".repeat(200)], &agents).await;
    server.create_runner("other").await;
    let channel = server.endpoint.clone().initial_stream_window_size(16 << 10).connect().await.unwrap();
    (server, FleetServiceClient::new(channel))
}

async fn step_other_fleet(server: &Server, times: usize) {
    for _ in 0..times {
        let request = pb::StepRequest { fleet_id: "other".into(), ..step(&[("a", (0, 0))]) };
        assert_eq!(targets(&server.call(request).await.unwrap()), [("a", (1, 0))]);
    }
}

#[tokio::test]
async fn a_message_that_is_too_large_is_refused_by_name() {
    let server = Server::real_with(&[("max_message_mib", "1")]).await;
    server.create_runner(FLEET).await;
    let dense = pb::StepRequest { events: vec![pb::Event::default(); 70_000], ..step(&[]) };
    for large in [step(&[(&"a".repeat(1 << 20), (0, 0))]), dense] {
        let (mut stream, _) = server.attach(true).await.unwrap();
        stream.send(Ask::Step(large.clone()));
        for result in [stream.next().await.map(drop), server.call(large).await.map(drop)] {
            let status = assert_refused(result, Code::OutOfRange, "MESSAGE_TOO_LARGE");
            assert!(status.message().ends_with("max_message_mib is 1"), "{}", status.message());
        }
    }
    let long = |id| pb::Event { event_id: format!("{id:200}"), ..set_goal("a", (3, 0), pb::GoalKind::Visit) };
    server.apply(&Vec::from_iter((0..4000).map(long))).await.unwrap();
    assert_eq!(server.get().await.tick, 0);
}

#[tokio::test]
async fn a_call_that_only_reads_must_be_small() {
    let server = Server::real().await;
    let request = pb::WatchRequest { route_agent_ids: vec![String::new(); 40_000], ..Default::default() };
    let status = assert_refused(server.client().watch(request).await, Code::OutOfRange, "MESSAGE_TOO_LARGE");
    assert!(status.message().contains("only reads"), "{}", status.message());
}

#[tokio::test]
async fn a_compressed_message_is_served_and_meets_the_same_limits() {
    let server = Server::real_with(&[("max_message_mib", "1")]).await;
    server.create_runner(FLEET).await;
    let mut client = server.client().send_compressed(Gzip);
    assert_eq!(targets(client.step(step(&[])).await.unwrap().get_ref()), [("a", (1, 0))]);
    let mut health = HealthClient::new(server.channel.clone()).send_compressed(Gzip);
    health.check(HealthCheckRequest::default()).await.unwrap();

    let dense = pb::StepRequest { events: vec![pb::Event::default(); 70_000], ..step(&[]) };
    for large in [step(&[(&"a".repeat(1 << 20), (0, 0))]), dense] {
        let status = assert_refused(client.step(large).await, Code::OutOfRange, "MESSAGE_TOO_LARGE");
        assert!(status.message().ends_with("max_message_mib is 1"), "{}", status.message());
    }
    let request = pb::WatchRequest { route_agent_ids: vec![String::new(); 40_000], ..Default::default() };
    let status = assert_refused(client.watch(request).await, Code::OutOfRange, "MESSAGE_TOO_LARGE");
    assert!(status.message().contains("only reads"), "{}", status.message());

    let mut stream = Stream::open(async |outbox| client.control(outbox).await).await;
    stream.send(Ask::Attach(pb::Attach { fleet_id: FLEET.into(), take_over: false }));
    stream.next().await.unwrap();
    stream.send(Ask::Step(step(&[("a", (1, 0))])));
    assert_eq!(stream.next_step().await.tick, 2);
}

#[tokio::test]
async fn watchers_leave_half_of_the_streams_to_controllers() {
    let server = Server::real_with(&[("max_streams", "4")]).await;
    server.create_runner(FLEET).await;
    let watchers = [watch(server.client()).await.unwrap(), watch(server.client()).await.unwrap()];
    assert_limit(watch(server.client()).await, "max_streams");
    let _controllers = (server.attach(false).await.unwrap(), server.open_stream().await);
    assert_limit(server.client().control(tokio_stream::empty()).await, "max_streams");
    server.get().await;
    drop(watchers);
    eventually(async || watch(server.client()).await.is_ok()).await;
}

#[tokio::test]
async fn a_connection_past_the_limit_is_told_so_and_may_check_health() {
    let server = Server::real_with(&[("max_connections", "2")]).await;
    server.create_runner(FLEET).await;
    let connect = async || server.endpoint.connect().await.unwrap();
    let mut second = FleetServiceClient::new(connect().await);
    second.get_fleet(get()).await.unwrap();
    assert_limit(FleetServiceClient::new(connect().await).get_fleet(get()).await, "max_connections");
    HealthClient::new(connect().await).check(HealthCheckRequest::default()).await.unwrap();
    drop(second);
    eventually(async || FleetServiceClient::new(connect().await).get_fleet(get()).await.is_ok()).await;
}

#[tokio::test]
async fn unread_replies_fill_their_connections_calls_and_no_more() {
    let (server, mut client) = with_slow_client(&[("max_calls_per_connection", "8")]).await;
    let channel = server.endpoint.clone().initial_stream_window_size(16 << 10).connect().await.unwrap();
    let mut grpc = tonic::client::Grpc::new(channel);
    // As a stream, the call returns at the headers and leaves the message unread.
    let mut ask = async || {
        grpc.ready().await.unwrap();
        let path = "/accbs.v1.FleetService/GetFleet".parse().unwrap();
        let codec = tonic_prost::ProstCodec::<_, pb::GetFleetResponse>::default();
        grpc.server_streaming(tonic::Request::new(get()), path, codec).await
    };
    let mut unread = Vec::new();
    for _ in 0..8 {
        unread.push(ask().await.unwrap().into_inner());
    }
    step_other_fleet(&server, 20).await;
    assert_limit(ask().await, "max_calls_per_connection");
    client.get_fleet(get()).await.unwrap();
    assert_eq!(unread[0].message().await.unwrap().unwrap().fleet.unwrap().agents.len(), 200);
    eventually(async || ask().await.is_ok()).await;
}

#[tokio::test]
async fn a_controller_that_stops_reading_is_no_longer_read() {
    const SENT: u64 = 100;
    let (server, mut client) = with_slow_client(&[]).await;
    let mut stream = Stream::open(async |outbox| client.control(outbox).await).await;
    stream.send(Ask::Attach(pb::Attach { fleet_id: FLEET.into(), take_over: false }));
    stream.next().await.unwrap();
    (0..SENT).for_each(|_| stream.send(Ask::Step(step(&[]))));
    eventually(async || server.get().await.tick >= 2).await;
    step_other_fleet(&server, 2 * SENT as usize).await;
    // Replies of 50 kB: those in HTTP/2's buffer of 400 kB, and a few on their way there.
    let held = server.get().await.tick;
    assert!(held <= 12, "{held} replies are held");
    for tick in 1..=SENT {
        assert_eq!(stream.next_step().await.tick, tick);
    }
}

#[tokio::test]
async fn a_watcher_that_stops_reading_skips_frames() {
    const TICKS: u64 = 30;
    let (server, client) = with_slow_client(&[]).await;
    let (mut slow, mut quick) = (watch(client).await.unwrap(), watch(server.client()).await.unwrap());
    for tick in 1..=TICKS {
        server.step(&[]).await;
        while quick.message().await.unwrap().unwrap().fleet.unwrap().tick < tick {}
        step_other_fleet(&server, 1).await;
    }
    let mut held = 0;
    while slow.message().await.unwrap().unwrap().fleet.unwrap().tick < TICKS {
        held += 1;
    }
    assert!(held <= 12, "{held} frames were held");
}

#[tokio::test]
async fn a_watch_gives_the_layout_once_then_routes_and_ends_with_its_fleet() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    let request = pb::WatchRequest {
        fleet_id: FLEET.into(),
        include_layout: true,
        route_agent_ids: vec!["a".into(), "absent".into()],
        min_interval: Duration::from_millis(1).try_into().ok(),
    };
    let mut frames = server.client().watch(request).await.unwrap().into_inner();
    let first = frames.message().await.unwrap().unwrap();
    assert_eq!((first.fleet.unwrap().agents.len(), first.report), (1, None));
    let copy = pb::CreateFleetRequest { fleet_id: "copy".into(), layout: first.layout, ..Default::default() };
    assert_eq!(server.try_create(copy).await.unwrap().vertex_count, 5);

    server.step(&[("a", (0, 0))]).await;
    let frame = loop {
        match frames.message().await.unwrap().unwrap() {
            frame if frame.report.is_some() => break frame,
            _ => {}
        }
    };
    let [route] = frame.routes.as_slice() else { panic!("{:?}", frame.routes) };
    assert_eq!(
        (frame.layout, route.path.first().cloned(), route.path.last().cloned()),
        (None, cell((1, 0)), cell((4, 0)))
    );

    server.client().delete_fleet(pb::DeleteFleetRequest { fleet_id: FLEET.into() }).await.unwrap();
    let ended = async {
        while frames.message().await?.is_some() {}
        Ok(())
    };
    assert_refused(ended.await, Code::NotFound, "FLEET_DELETED");
}
