//! Arrivals, departures and goal changes.

use tonic::Code;

use super::harness::*;
use pb::{EventOutcome as Outcome, GoalKind, RefusalReason as Reason};

const APPLIED: (Outcome, Reason) = (Outcome::Applied, Reason::Unspecified);
const VERTEX_TAKEN: (Outcome, Reason) = (Outcome::Refused, Reason::VertexTaken);

fn outcomes(results: &[pb::EventResult]) -> Vec<(Outcome, Reason)> {
    results.iter().map(|result| (result.outcome(), result.reason())).collect()
}

#[tokio::test]
async fn an_arrival_on_a_taken_vertex_fails_alone() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    server.step(&[]).await;
    let events = vec![
        arrive(idler("occupied", (0, 0))),
        arrive(idler("promised", (1, 0))),
        set_goal("promised", (2, 0), GoalKind::Visit),
        arrive(visitor("b", (3, 0), (4, 0))),
        arrive(idler("second", (3, 0))),
        depart("a"),
        arrive(idler("c", (1, 0))),
    ];
    let reply = server.call(pb::StepRequest { events, ..step(&[]) }).await.unwrap();
    let absent = (Outcome::Refused, Reason::AgentAbsent);
    assert_eq!(
        outcomes(&reply.event_results),
        [VERTEX_TAKEN, VERTEX_TAKEN, absent, APPLIED, VERTEX_TAKEN, APPLIED, APPLIED]
    );
    assert!(reply.event_results[1].detail.contains("\"a\""));
    assert_eq!(targets(&reply), [("b", (4, 0)), ("c", (1, 0))]);
}

#[tokio::test]
async fn a_kept_goal_cannot_be_shared() {
    let server = Server::real().await;
    server.create(&["....."], &[keeper("a", (0, 0), (4, 0)), visitor("b", (1, 0), (3, 0))]).await;
    let clear = event(pb::event::Kind::ClearGoal(pb::ClearGoal { agent_id: "a".into() }));
    let taken = (Outcome::Refused, Reason::GoalTaken);
    let cases = [
        (set_goal("b", (4, 0), GoalKind::Keep), taken),
        (set_goal("b", (4, 0), GoalKind::Visit), taken),
        (arrive(keeper("c", (2, 0), (4, 0))), taken),
        (set_goal("a", (3, 0), GoalKind::Keep), taken),
        (set_goal("a", (4, 0), GoalKind::Keep), APPLIED),
        (set_goal("b", (3, 0), GoalKind::Keep), APPLIED),
        (clear, APPLIED),
        (set_goal("b", (4, 0), GoalKind::Keep), APPLIED),
        (depart("b"), APPLIED),
        (arrive(keeper("d", (2, 0), (4, 0))), APPLIED),
    ];
    let (events, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    assert_eq!(outcomes(&server.apply(&events).await.unwrap().event_results), expected);
}

#[tokio::test]
async fn an_event_with_an_id_is_never_applied_twice() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    let arrival = pb::Event { event_id: "e1".into(), ..arrive(idler("b", (0, 0))) };
    let apply = async |events: &[pb::Event]| outcomes(&server.apply(events).await.unwrap().event_results);
    assert_refused(
        server.apply(&[arrival.clone(), arrival.clone()]).await,
        Code::InvalidArgument,
        "DUPLICATE_ID",
    );
    assert_eq!(apply(&[arrival.clone(), depart("a")]).await, [VERTEX_TAKEN, APPLIED]);
    assert_eq!(apply(&[arrival.clone(), depart("b")]).await, [APPLIED, APPLIED]);
    let reply = server.call(pb::StepRequest { events: vec![arrival], ..step(&[]) }).await.unwrap();
    assert_eq!(
        (reply.event_results[0].event_id.as_str(), reply.event_results[0].outcome()),
        ("e1", Outcome::AlreadyApplied)
    );
    assert!(reply.moves.is_empty());
}

#[tokio::test]
async fn an_event_during_planning_is_judged_against_that_ticks_command() {
    let (server, gate) = Server::gated().await;
    server.create_runner(FLEET).await;
    let tick = server.call(step(&[]));
    gate.entered(1).await;
    let events = [arrive(idler("b", (1, 0)))];
    let mut applied = std::pin::pin!(server.apply(&events));
    assert!(tokio::time::timeout(std::time::Duration::from_millis(50), &mut applied).await.is_err());
    gate.open();
    let applied = applied.await.unwrap();
    assert_eq!((applied.tick, outcomes(&applied.event_results)), (1, vec![VERTEX_TAKEN]));
    assert_eq!(targets(&tick.await.unwrap()), [("a", (1, 0))]);
}
