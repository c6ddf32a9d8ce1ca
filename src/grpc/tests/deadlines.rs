//! The hard deadline and the safety check, against planners that hang, panic and collide.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use tokio::net::TcpStream;
use tonic::{Code, Status};

use super::harness::*;
use crate::layout::VertexId;
use crate::planner::Decision;
use pb::{Fallback, MoveSource};

fn verdict(reply: &pb::StepResponse) -> (Xy, MoveSource, Fallback) {
    let report = reply.report.unwrap();
    (xy(&reply.moves[0].target), report.source(), report.fallback())
}

#[tokio::test]
async fn a_planner_that_hangs_before_its_first_move_gives_all_wait() {
    let (server, gate) = Server::gated().await;
    server.create_runner(FLEET).await;
    for budget in [20, 0, 20] {
        let reply = server.call(within(budget, step(&[]))).await.unwrap();
        assert_eq!(verdict(&reply), ((0, 0), MoveSource::AllWait, Fallback::PlannerLate));
    }
    assert_eq!(server.get().await.counters.unwrap().all_wait_ticks, 3);
    gate.open();
    assert_eq!(verdict(&server.step(&[]).await), ((1, 0), MoveSource::Pibt, Fallback::Unspecified));
}

#[tokio::test]
async fn a_hung_planners_published_move_is_sent_and_the_planner_replaced() {
    let (gate, hung) = (Arc::new(Gate::default()), AtomicBool::new(false));
    let held = Arc::clone(&gate);
    let server = Server::scripted(move |problem, host| {
        host.publish(&rightward(problem));
        if !hung.swap(true, SeqCst) {
            held.hold();
        }
        rightward(problem)
    })
    .await;
    server.create_runner(FLEET).await;
    let late = server.call(within(3000, step(&[]))).await.unwrap();
    assert_eq!(verdict(&late), ((1, 0), MoveSource::Pibt, Fallback::PlannerLate));
    let next = server.call(step_after(&late)).await.unwrap();
    assert_eq!(verdict(&next), ((2, 0), MoveSource::Pibt, Fallback::Unspecified));
    assert_eq!(server.get().await.counters.unwrap().planner_failures, 1);
    gate.open();
}

#[tokio::test]
async fn a_planner_that_panics_loses_only_its_improvements() {
    let server = Server::scripted(|problem, host| match problem.agents[0].position.index() {
        0 => panic!("before the first move"),
        1 => {
            host.publish(&rightward(problem));
            panic!("after the first move")
        }
        _ => rightward(problem),
    })
    .await;
    server.create_runner(FLEET).await;
    let at = async |x| verdict(&server.step(&[("a", (x, 0))]).await);
    assert_eq!(at(0).await, ((0, 0), MoveSource::AllWait, Fallback::PlannerFailed));
    assert_eq!(at(1).await, ((2, 0), MoveSource::Pibt, Fallback::PlannerFailed));
    assert_eq!(at(2).await, ((3, 0), MoveSource::Pibt, Fallback::Unspecified));
    assert_eq!(server.get().await.counters.unwrap().planner_failures, 2);
}

#[tokio::test]
async fn a_shorter_grpc_deadline_shortens_the_budget() {
    let (server, gate) = Server::gated().await;
    server.create_runner(FLEET).await;
    let mut request = tonic::Request::new(step(&[]));
    request.set_timeout(Duration::from_secs(8));
    let report = server.client().step(request).await.unwrap().into_inner().report.unwrap();
    assert_eq!(Duration::try_from(report.budget.unwrap()), Ok(Duration::from_millis(7200)));
    gate.open();
}

/// A gRPC client would give up by itself, and hide what the server says.
#[tokio::test]
async fn a_deadline_that_passes_is_named_as_such() {
    let server = Server::real().await;
    let address = server.endpoint.uri().authority().unwrap().to_string();
    let socket = TcpStream::connect(address.as_str()).await.unwrap();
    let (client, connection) = h2::client::handshake(socket).await.unwrap();
    tokio::spawn(connection);
    for timeout in ["0n", "20m"] {
        let request = http::Request::post(format!("http://{address}/accbs.v1.FleetService/Step"))
            .header("content-type", "application/grpc")
            .header("grpc-timeout", timeout);
        let mut client = client.clone().ready().await.unwrap();
        // The message never comes.
        let (response, _body) = client.send_request(request.body(()).unwrap(), false).unwrap();
        let status = Status::from_header_map(response.await.unwrap().headers()).unwrap();
        assert_eq!(status.code(), Code::DeadlineExceeded, "{timeout}: {status}");
    }
}

#[tokio::test]
async fn an_unsafe_command_becomes_all_wait_and_is_counted() {
    let collisions: [&[u32]; 5] = [&[1, 0, 3], &[0, 2, 2], &[1, 1, 3], &[0, 1, 99], &[0]];
    for targets in collisions {
        let targets: Vec<_> = targets.iter().copied().map(VertexId::new).collect();
        let server =
            Server::scripted(move |problem, _| Decision { targets: targets.clone(), ..rightward(problem) })
                .await;
        server.create(&["...."], &[idler("a", (0, 0)), idler("b", (1, 0)), idler("c", (3, 0))]).await;
        let reply = server.step(&[]).await;
        assert_eq!(verdict(&reply), ((0, 0), MoveSource::AllWait, Fallback::UnsafeCommand));
        assert!(reply.moves.iter().all(|step| step.source == step.target));
        assert_eq!(server.get().await.counters.unwrap().failed_safety_checks, 1);
    }
}
