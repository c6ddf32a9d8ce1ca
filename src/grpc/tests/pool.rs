//! Fleets that share the planner threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use tonic::Code;

use super::harness::*;
use crate::planner::{Host, Problem};

/// A server on which fleets of two agents plan until the gate opens or they are told to stop.
async fn with_greedy_pairs(flags: &[(&str, &str)]) -> (Server, Arc<Gate>) {
    let gate = Arc::new(Gate::default());
    let held = Arc::clone(&gate);
    let plan = move |problem: &Problem, host: &dyn Host| {
        host.publish(&rightward(problem));
        if problem.agents.len() == 2 {
            host.share(&|_| held.hold_while(|| !host.should_stop(1)));
        }
        rightward(problem)
    };
    let server = Server::fully_scripted(flags, plan, |_| true).await;
    server.create(&["..."], &[idler("a", (0, 0)), idler("b", (1, 0))]).await;
    server.create_runner("small").await;
    (server, gate)
}

fn small_step() -> pb::StepRequest {
    pb::StepRequest { fleet_id: "small".into(), ..step(&[]) }
}

#[tokio::test]
async fn a_long_tick_on_every_core_does_not_hold_up_another_fleet() {
    let (server, gate) = with_greedy_pairs(&[("threads", "2")]).await;
    let long = server.call(step(&[]));
    gate.entered(1).await;
    assert_eq!(targets(&server.call(small_step()).await.unwrap()), [("a", (1, 0))]);
    assert_eq!(server.get().await.tick, 0, "the long tick is still running");
    gate.open();
    assert_eq!(long.await.unwrap().report.unwrap().fallback(), pb::Fallback::Unspecified);
}

#[tokio::test]
async fn a_full_pool_refuses_a_tick_and_changes_nothing() {
    let (server, gate) = with_greedy_pairs(&[("max_concurrent_ticks", "1")]).await;
    let long = server.call(step(&[]));
    gate.entered(1).await;
    assert_refused(server.call(small_step()).await, Code::ResourceExhausted, "POOL_FULL");
    gate.open();
    long.await.unwrap();
    eventually(async || server.call(small_step()).await.is_ok_and(|reply| reply.tick == 1)).await;
}

#[tokio::test]
async fn idle_cores_are_lent_to_a_tick() {
    let most = Arc::new(AtomicUsize::new(0));
    let seen = Arc::clone(&most);
    let plan = move |problem: &Problem, host: &dyn Host| {
        host.share(&|number| _ = seen.fetch_max(number, SeqCst));
        rightward(problem)
    };
    let server = Server::fully_scripted(&[("threads", "3")], plan, |_| true).await;
    server.create_runner(FLEET).await;
    eventually(async || server.step(&[("a", (0, 0))]).await.tick > 0 && most.load(SeqCst) == 2).await;
}

#[tokio::test]
async fn a_step_interrupts_the_preparation_which_then_goes_on() {
    let gate = Arc::new(Gate::default());
    let held = Arc::clone(&gate);
    let prepare = move |host: &dyn Host| {
        held.hold_while(|| !host.should_stop(1));
        !host.should_stop(0)
    };
    let server = Server::fully_scripted(&[], |problem, _| rightward(problem), prepare).await;
    server.create_runner(FLEET).await;
    gate.entered(1).await;
    assert_eq!(targets(&server.step(&[]).await), [("a", (1, 0))]);
    gate.entered(2).await;
    assert!(!server.get().await.prepared);
    gate.open();
    eventually(async || server.get().await.prepared).await;
}

#[tokio::test]
async fn a_preparation_that_panics_leaves_the_fleet_working() {
    let server = Server::fully_scripted(&[], |problem, _| rightward(problem), |_| panic!("preparing")).await;
    server.create_runner(FLEET).await;
    eventually(async || server.get().await.prepared).await;
    assert_eq!(targets(&server.step(&[]).await), [("a", (1, 0))]);
    assert_eq!(server.get().await.counters.unwrap().planner_failures, 1);
}
