//! What a `Step` does with positions, goals, mistakes and retries.

use tonic::Code;
use tonic_types::StatusExt;

use super::harness::*;
use crate::planner::{Decision, MoveSource, Report, Trouble};
use pb::{AgentCondition as Condition, GoalKind};

/// Runs faithful ticks, and returns every reply.
async fn run(server: &Server, ticks: usize) -> Vec<pb::StepResponse> {
    let mut replies = vec![server.step(&[]).await];
    for _ in 1..ticks {
        replies.push(server.call(step_after(replies.last().unwrap())).await.unwrap());
    }
    assert_eq!(server.get().await.counters.unwrap().failed_safety_checks, 0);
    replies
}

fn reached(replies: &[pb::StepResponse]) -> Vec<&str> {
    replies.iter().flat_map(|reply| &reply.reached_goals).map(|goal| goal.agent_id.as_str()).collect()
}

#[tokio::test]
async fn positions_apply_then_goals_count_then_events_apply() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    let events = vec![set_goal("a", (2, 0), GoalKind::Visit), arrive(idler("b", (0, 0)))];
    let reply = server.call(pb::StepRequest { events, ..step(&[("a", (4, 0))]) }).await.unwrap();
    assert_eq!(xy(&reply.reached_goals[0].goal), (4, 0));
    assert_eq!(targets(&reply), [("a", (3, 0)), ("b", (0, 0))]);
}

#[tokio::test]
async fn a_report_is_the_truth_and_drops_the_earlier_move() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    server.step(&[]).await;
    let reply = server.step(&[("a", (3, 0))]).await;
    assert_eq!((xy(&reply.moves[0].source), xy(&reply.moves[0].target)), ((3, 0), (4, 0)));
    let results = server.apply(&[arrive(idler("b", (1, 0)))]).await.unwrap().event_results;
    assert_eq!(results[0].outcome(), pb::EventOutcome::Applied);
}

#[tokio::test]
async fn each_move_names_the_agent_that_must_clear_its_target() {
    let server = Server::real().await;
    server
        .create(
            &["......"],
            &[visitor("a", (0, 0), (3, 0)), visitor("b", (1, 0), (4, 0)), visitor("c", (2, 0), (5, 0))],
        )
        .await;
    let reply = server.step(&[]).await;
    assert_eq!(
        reply.moves.iter().map(|step| step.after_agent_id.as_str()).collect::<Vec<_>>(),
        ["b", "c", ""]
    );
}

#[tokio::test]
async fn a_rotation_needs_the_fleets_leave() {
    let square = [(0, 0), (1, 0), (1, 1), (0, 1)];
    let agents: Vec<_> = (0..4).map(|n| keeper(&n.to_string(), square[n], square[(n + 1) % 4])).collect();
    for (rule, movers) in [(pb::MotionRule::Unspecified, 0), (pb::MotionRule::Rotation, 4)] {
        let server = Server::real().await;
        let settings = Some(pb::FleetSettings { motion_rule: rule.into(), ..Default::default() });
        server
            .try_create(pb::CreateFleetRequest { settings, ..fleet(&["..", ".."], &agents) })
            .await
            .unwrap();
        let moves = run(&server, 1).await.remove(0).moves;
        assert_eq!(
            moves.iter().filter(|step| step.source != step.target && !step.after_agent_id.is_empty()).count(),
            movers
        );
    }
}

#[tokio::test]
async fn an_unreported_agent_holds_both_ends_of_its_move() {
    let server = Server::real().await;
    server.create(&["...."], &[visitor("a", (1, 0), (2, 0)), idler("b", (0, 0)), idler("c", (3, 0))]).await;
    assert_eq!(targets(&server.step(&[]).await)[0], ("a", (2, 0)));
    server
        .apply(&[set_goal("b", (1, 0), GoalKind::Visit), set_goal("c", (2, 0), GoalKind::Visit)])
        .await
        .unwrap();
    for _ in 0..3 {
        let reply = server.step(&[("b", (0, 0)), ("c", (3, 0))]).await;
        assert_eq!(conditions(&reply), [("a", Condition::Unreported)]);
        assert_eq!(targets(&reply), [("b", (0, 0)), ("c", (3, 0))]);
        assert_eq!(reply.report.unwrap().fallback(), pb::Fallback::Unspecified);
    }
    let reply = server.step(&[("a", (2, 0))]).await;
    assert_eq!((conditions(&reply).len(), reply.moves.len(), reply.reached_goals.len()), (0, 3, 1));
}

#[tokio::test]
async fn a_visited_goal_is_listed_once_and_agents_take_turns_on_it() {
    let server = Server::real().await;
    server
        .create(&["...", "...", "..."], &[visitor("a", (0, 1), (1, 1)), visitor("b", (2, 1), (1, 1))])
        .await;
    let replies = run(&server, 10).await;
    let mut served = reached(&replies);
    served.sort_unstable();
    assert_eq!(served, ["a", "b"]);
    let fleet = server.get().await;
    assert_eq!(fleet.counters.unwrap().goals_reached, 2);
    assert!(
        fleet.agents.iter().all(
            |agent| agent.goal.is_none() && agent.status.as_ref().unwrap().condition() == Condition::Idle
        )
    );
}

#[tokio::test]
async fn an_agent_pushed_off_a_kept_goal_returns() {
    let server = Server::real().await;
    server.create(&["..."], &[keeper("a", (2, 0), (2, 0))]).await;
    assert!(server.step(&[]).await.reached_goals.is_empty());
    assert_eq!(server.get().await.agents[0].status.as_ref().unwrap().condition(), Condition::Parked);
    assert_eq!(targets(&server.step(&[("a", (1, 0))]).await), [("a", (2, 0))]);
}

#[tokio::test]
async fn an_idle_agent_stays_put_until_it_blocks_another() {
    let server = Server::real().await;
    server.create(&["......", "@@@.@@"], &[visitor("a", (0, 0), (4, 0)), idler("b", (3, 0))]).await;
    let replies = run(&server, 20).await;
    assert_eq!(targets(&replies[0])[1], ("b", (3, 0)));
    assert_eq!(reached(&replies), ["a"]);
}

#[tokio::test]
async fn a_malformed_step_changes_nothing_and_names_field_agent_and_value() {
    let server = Server::real().await;
    server.create(&["...", "@.."], &[idler("a", (0, 0)), idler("b", (2, 0))]).await;
    eventually(async || server.get().await.prepared).await;
    let before = server.get().await;
    let report = |id, position| step(&[("a", (1, 1)), (id, position)]);
    let with_event = |event| pb::StepRequest { events: vec![depart("a"), event], ..report("b", (2, 1)) };
    let invalid = (Code::InvalidArgument, "INVALID_LOCATION");
    let cases = [
        (report("z", (1, 0)), (Code::NotFound, "UNKNOWN_AGENT"), ["states[1].agent_id", "z", "z"]),
        (report("a", (1, 0)), (Code::InvalidArgument, "DUPLICATE_ID"), ["states[1].agent_id", "a", "a"]),
        (report("b", (7, 7)), invalid, ["states[1].position", "b", "(7, 7)"]),
        (report("b", (-1, 0)), invalid, ["states[1].position", "b", "(-1, 0)"]),
        (
            with_event(set_goal("b", (0, 1), GoalKind::Visit)),
            invalid,
            ["events[1].set_goal.goal", "b", "(0, 1)"],
        ),
        (
            with_event(depart("a")),
            (Code::NotFound, "UNKNOWN_AGENT"),
            ["events[1].remove_agent.agent_id", "a", "a"],
        ),
        (
            with_event(arrive(idler("b", (1, 0)))),
            (Code::AlreadyExists, "AGENT_EXISTS"),
            ["events[1].add_agent.id", "b", "b"],
        ),
    ];
    for (request, (code, reason), parts) in cases {
        let status = assert_refused(server.call(request).await, code, reason);
        let metadata = status.get_details_error_info().unwrap().metadata;
        assert_eq!(["field", "agent_id", "value"].map(|key| metadata[key].as_str()), parts);
        assert!(parts.iter().all(|part| status.message().contains(part)), "{status}");
    }
    let swapped = server.call(report("b", (1, 2))).await.unwrap_err();
    assert!(swapped.message().contains("swapping x and y"), "{swapped}");
    for (seconds, nanos) in [(-1, 0), (61, 0), (i64::MAX, i32::MAX), (i64::MIN, i32::MIN)] {
        let request =
            pb::StepRequest { budget: Some(prost_types::Duration { seconds, nanos }), ..report("b", (2, 1)) };
        assert_refused(server.call(request).await, Code::InvalidArgument, "INVALID_VALUE");
    }
    assert_eq!(server.get().await, before);
}

#[tokio::test]
async fn one_agents_trouble_never_stops_the_rest() {
    let server = Server::real().await;
    let agents =
        [visitor("a", (0, 0), (2, 0)), idler("b", (1, 0)), idler("c", (2, 0)), visitor("d", (2, 1), (4, 0))];
    server.create(&["...@.", "...@@", "...@@"], &agents).await;
    let reply = server.step(&[("c", (1, 0)), ("d", (0, 2))]).await;
    let expected =
        [("b", Condition::Overlapping), ("c", Condition::Overlapping), ("d", Condition::GoalUnreachable)];
    assert_eq!(conditions(&reply), expected);
    assert_eq!(reply.statuses[0].other_agent_ids, ["c"]);
    assert_eq!(targets(&reply)[1..3], [("b", (1, 0)), ("c", (1, 0))]);

    let events = vec![set_goal("a", (0, 1), GoalKind::Visit)];
    let reply = server.call(pb::StepRequest { events, ..step(&[("a", (0, 0))]) }).await.unwrap();
    assert_eq!(targets(&reply)[0], ("a", (0, 1)));
}

#[tokio::test]
async fn a_retry_gets_the_same_answer_and_a_stale_step_is_aborted() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    let first = pb::StepRequest { last_tick: Some(0), events: vec![arrive(idler("b", (3, 0)))], ..step(&[]) };
    let reply = server.call(first.clone()).await.unwrap();
    assert_eq!(server.call(first.clone()).await.unwrap(), reply);
    let different = pb::StepRequest { last_tick: Some(0), ..step(&[("a", (1, 0))]) };
    assert_refused(server.call(different).await, Code::Aborted, "STALE_TICK");
    assert_eq!(server.call(step_after(&reply)).await.unwrap().tick, 2);
    for last_tick in [0, 3, u64::MAX] {
        let stale = pb::StepRequest { last_tick: Some(last_tick), ..first.clone() };
        assert_refused(server.call(stale).await, Code::Aborted, "STALE_TICK");
    }
}

#[tokio::test]
async fn waits_count_the_ticks_since_the_goal_and_since_the_last_move() {
    let server = Server::real().await;
    server.create_runner(FLEET).await;
    for (x, expected) in [(0, (0, 0)), (0, (1, 1)), (0, (2, 2)), (1, (3, 0)), (4, (0, 0)), (4, (0, 1))] {
        let wait = server.step(&[("a", (x, 0))]).await.moves[0].wait.unwrap();
        assert_eq!((wait.ticks_since_goal, wait.ticks_since_move), expected);
    }
}

#[tokio::test]
async fn a_reply_carries_all_of_the_planners_account() {
    let account = Report {
        source: MoveSource::CompletePlan,
        horizon: 1,
        prefix_cost: 2,
        lower_bound: 3,
        nodes_expanded: 4,
        accbs_agents: 5,
        optimal: true,
        memory_capped: true,
        horizon_time: Some(std::time::Duration::from_millis(6)),
        prefix_time: Some(std::time::Duration::from_secs(7)),
        lower_bound_time: None,
    };
    let server = Server::scripted(move |problem, _| {
        let key = |index: usize| problem.agents[index].key;
        let troubles = vec![
            (key(0), Trouble::Stalled { blockers: vec![key(1)] }),
            (key(1), Trouble::NoPlanExists { blockers: vec![key(0), key(2)] }),
            (key(2), Trouble::Preparing),
        ];
        Decision { troubles, report: account, ..Decision::all_wait(problem) }
    })
    .await;
    server.create(&["..."], &[idler("a", (0, 0)), idler("b", (1, 0)), idler("c", (2, 0))]).await;
    let reply = server.step(&[]).await;
    assert_eq!(
        conditions(&reply),
        [("a", Condition::Stalled), ("b", Condition::NoPlanExists), ("c", Condition::Preparing)]
    );
    assert_eq!(reply.statuses[0].other_agent_ids, ["b"]);
    assert_eq!(reply.statuses[1].other_agent_ids, ["a", "c"]);
    assert_eq!(server.get().await.agents[0].status.as_ref(), reply.statuses.first());
    let report = reply.report.unwrap();
    assert_eq!(Report::from(report), account);
    assert!(
        report.queue_time.unwrap() != Default::default()
            && report.planning_time.unwrap() != Default::default()
    );
}
