//! Late, lost and surprising messages.

use tonic::Code;

use super::driving::{area, columns, free_running, progress, runner, settle, still};
use super::harness::*;
use pb::AgentCondition as Condition;
use pb::control_request::Kind as Ask;
use pb::control_response::Kind as Answer;
use pb::event::Kind;

#[tokio::test]
async fn a_late_report_from_before_a_departure_frees_nothing() {
    let server = runner(&[]).await;
    settle(&server, still(&[])).await;
    server.apply(&[depart("a"), arrive(visitor("a", (0, 0), (7, 0)))]).await.unwrap();
    assert_eq!(columns(&settle(&server, still(&[])).await, "a"), [0, 1, 2, 3]);
    assert_eq!(columns(&settle(&server, progress("a", 3)).await, "a"), [0, 1, 2, 3]);
}

#[tokio::test]
async fn a_goal_that_reopened_during_an_overlap_is_resumed() {
    let server = runner(&[idler("b", (1, 0)), idler("c", (9, 0))]).await;
    server.apply(&[event(Kind::Close(area((4, 0))))]).await.unwrap();
    assert_eq!(conditions(&settle(&server, still(&[])).await), [("a", Condition::GoalUnreachable)]);
    settle(&server, still(&[("b", (0, 0))])).await;
    server.apply(&[event(Kind::Reopen(area((4, 0))))]).await.unwrap();
    settle(&server, still(&[])).await;
    let reply = settle(&server, pb::StepRequest { events: vec![depart("b")], ..still(&[]) }).await;
    assert_eq!((conditions(&reply), columns(&reply, "a")), (vec![], vec![0, 1, 2, 3]));
}

#[tokio::test]
async fn in_lockstep_an_agent_reported_on_anothers_move_flags_both() {
    let server = Server::real().await;
    server.create(&["....."], &[visitor("a", (0, 0), (2, 0)), idler("b", (4, 0))]).await;
    server.step(&[]).await;
    let reply = server.step(&[("b", (1, 0))]).await;
    assert_eq!(conditions(&reply), [("a", Condition::Stopping), ("b", Condition::Overlapping)]);
    assert_eq!(conditions(&server.step(&[("a", (0, 0))]).await), []);
}

#[tokio::test]
async fn a_stale_step_takes_nothing_over() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    let first = pb::StepRequest { last_tick: Some(0), take_over: true, ..step(&[]) };
    let answer = server.call(first.clone()).await.unwrap();
    let _stream = server.attach(false).await.unwrap();
    let stale = pb::StepRequest { last_tick: Some(7), ..first.clone() };
    assert_refused(server.call(stale).await, Code::Aborted, "STALE_TICK");
    assert!(server.get().await.controlled);
    assert_eq!(server.call(first).await.unwrap(), answer);
    assert!(!server.get().await.controlled);
}

#[tokio::test]
async fn a_step_does_not_wait_out_the_budget_of_a_push() {
    let (server, gate) = Server::gated().await;
    server.try_create(free_running(&[visitor("a", (0, 0), (7, 0))])).await.unwrap();
    let (mut stream, _) = server.attach(false).await.unwrap();
    gate.entered(1).await;
    stream.send(Ask::Step(within(20, step(&[]))));
    // Half of the push's budget.
    let answer = tokio::time::timeout(std::time::Duration::from_secs(30), stream.next()).await;
    gate.open();
    let Ok(Ok(Answer::Step(reply))) = answer else { panic!("the step was not answered: {answer:?}") };
    assert_eq!(reply.tick, 1);
}

#[tokio::test]
async fn a_goal_in_a_lost_push_can_be_listed_again() {
    let server = Server::real().await;
    server.try_create(free_running(&[visitor("a", (0, 0), (0, 0)), idler("b", (5, 0))])).await.unwrap();
    let first = server.step(&[]).await.reached_goals.remove(0);
    let (unread, _) = server.attach(false).await.unwrap();
    server.apply(&[set_goal("b", (5, 0), pb::GoalKind::Visit)]).await.unwrap();
    eventually(async || server.get().await.counters.unwrap().goals_reached == 2).await;
    drop(unread);

    let list = async |after_number| {
        let request = pb::ListReachedGoalsRequest { fleet_id: FLEET.into(), after_number };
        server.client().list_reached_goals(request).await.unwrap().into_inner().reached_goals
    };
    let missed = pb::ReachedGoal { agent_id: "b".into(), goal: cell((5, 0)), number: 2 };
    assert_eq!(list(first.number).await, std::slice::from_ref(&missed));
    assert_eq!(list(0).await, [first, missed]);
}

#[tokio::test]
async fn the_end_of_a_status_is_pushed() {
    let server = Server::real().await;
    server.try_create(free_running(&[idler("a", (0, 0))])).await.unwrap();
    let (mut stream, _) = server.attach(false).await.unwrap();
    let hold = Kind::HoldAgent(pb::HoldAgent { agent_id: "a".into() });
    let resume = Kind::ResumeAgent(pb::ResumeAgent { agent_id: "a".into() });
    for (kind, expected) in [(hold, vec![("a", Condition::Held)]), (resume, vec![])] {
        server.apply(&[event(kind)]).await.unwrap();
        let answer = tokio::time::timeout(std::time::Duration::from_secs(30), stream.next()).await;
        let Ok(Ok(Answer::Push(push))) = answer else { panic!("no push came: {answer:?}") };
        assert_eq!(conditions(&push), expected);
    }
}
