//! Releases, closures, holds, queues, zones and previews, as a client sees them.

use std::time::Duration;

use prost::Message;
use tonic::Code;

use super::harness::*;
use crate::layout::LayoutFile;
use pb::AgentCondition as Condition;
use pb::control_request::Kind as Ask;
use pb::control_response::Kind as Answer;
use pb::event::Kind;

fn seconds(count: u64) -> Option<prost_types::Duration> {
    Duration::from_secs(count).try_into().ok()
}

/// A step in which no time passes.
pub(super) fn still(states: &[(&str, Xy)]) -> pb::StepRequest {
    pb::StepRequest { elapsed: seconds(0), ..step(states) }
}

pub(super) fn progress(id: &str, sequence: u64) -> pb::StepRequest {
    pb::StepRequest { progress: vec![pb::Progress { agent_id: id.into(), sequence }], ..still(&[]) }
}

pub(super) fn area(vertex: Xy) -> pb::Area {
    pb::Area { vertices: cell(vertex).into_iter().collect(), lanes: Vec::new() }
}

/// The columns of an agent's release.
pub(super) fn columns(reply: &pb::StepResponse, id: &str) -> Vec<i32> {
    let vertices =
        reply.releases.iter().filter(|release| release.agent_id == id).flat_map(|release| &release.vertices);
    vertices.map(|vertex| xy(&Some(vertex.clone())).0).collect()
}

pub(super) fn free_running(agents: &[pb::Agent]) -> pb::CreateFleetRequest {
    let drive_mode = pb::DriveMode::FreeRunning.into();
    let settings = pb::FleetSettings { drive_mode, hold_after: seconds(3600), ..Default::default() };
    pb::CreateFleetRequest { settings: Some(settings), ..fleet(&[".........."], agents) }
}

/// Agent `a` is at the left of a row, bound for its right.
pub(super) async fn runner(others: &[pb::Agent]) -> Server {
    let server = Server::real().await;
    server.try_create(free_running(&[&[visitor("a", (0, 0), (7, 0))], others].concat())).await.unwrap();
    server
}

/// Sends `request`, and steps on for as long as the server asks for that at once.
pub(super) async fn settle(server: &Server, request: pb::StepRequest) -> pb::StepResponse {
    let mut reply = server.call(request).await.unwrap();
    while reply.step_within == seconds(0) {
        assert!(reply.tick < 100, "the fleet never settles");
        reply = server.call(still(&[])).await.unwrap();
    }
    reply
}

#[tokio::test]
async fn a_release_grows_with_progress_and_late_reports_free_nothing() {
    let server = runner(&[]).await;
    let reply = settle(&server, still(&[])).await;
    assert_eq!((columns(&reply, "a"), reply.moves.len()), (vec![0, 1, 2, 3], 0));
    assert_eq!(columns(&settle(&server, progress("a", 2)).await, "a"), [2, 3, 4, 5]);
    assert_eq!(columns(&settle(&server, progress("a", 1)).await, "a"), [2, 3, 4, 5]);
    assert_refused(server.call(progress("a", 6)).await, Code::InvalidArgument, "INVALID_VALUE");

    assert_eq!(settle(&server, still(&[("a", (3, 0))])).await.releases[0].sequence, 6);
    assert_eq!(columns(&settle(&server, progress("a", 5)).await, "a"), [3, 4, 5, 6]);
    assert_eq!(columns(&settle(&server, progress("a", 9)).await, "a"), [6, 7]);
    let reply = server.call(progress("a", 10)).await.unwrap();
    assert_eq!((reply.reached_goals.len(), reply.step_within), (1, None));
}

#[tokio::test]
async fn the_stream_pushes_releases_and_a_push_spoils_no_retry() {
    let server = Server::real().await;
    server.try_create(free_running(&[idler("a", (0, 0))])).await.unwrap();
    let (mut stream, _) = server.attach(false).await.unwrap();
    let first = Ask::Step(pb::StepRequest { last_tick: Some(0), ..step(&[]) });
    stream.send(first.clone());
    let answer = stream.next_step().await;
    server.apply(&[set_goal("a", (7, 0), pb::GoalKind::Visit)]).await.unwrap();
    for end in 1..=3 {
        let Answer::Push(push) = stream.next().await.unwrap() else { panic!("not a push") };
        assert_eq!((push.tick, columns(&push, "a")), (1, (0..=end).collect()));
    }
    stream.send(first);
    assert_eq!(stream.next_step().await, answer);
    assert_eq!(server.get().await.agents[0].release.as_ref().unwrap().vertices.len(), 4);
}

#[tokio::test]
async fn a_closure_is_pending_until_no_release_crosses_it() {
    let server = runner(&[]).await;
    settle(&server, still(&[])).await;
    let closed =
        server.apply(&[event(Kind::Close(area((2, 0)))), event(Kind::Close(area((4, 0))))]).await.unwrap();
    assert_eq!((closed.pending_closures.len(), &closed.pending_closures[0].agent_ids[0][..]), (1, "a"));
    let reply = settle(&server, progress("a", 2)).await;
    assert_eq!((columns(&reply, "a"), reply.pending_closures.len()), (vec![2, 3], 1));
    let reply = settle(&server, progress("a", 3)).await;
    assert_eq!(
        (conditions(&reply), reply.pending_closures.len()),
        (vec![("a", Condition::GoalUnreachable)], 0)
    );
    assert_eq!((server.get().await.closures.len(), reply.step_within), (2, None));
    server.apply(&[event(Kind::Reopen(area((4, 0))))]).await.unwrap();
    assert_eq!(columns(&settle(&server, still(&[])).await, "a"), [3, 4, 5, 6]);
}

#[tokio::test]
async fn a_lane_that_the_layout_locked_can_be_reopened() {
    let model = r#"<model version="6.0.0" name="m"><point name="a" positionX="0" positionY="0"/>
        <point name="b" positionX="1000" positionY="0"/>
        <path name="p" sourcePoint="a" destinationPoint="b" length="1000" maxVelocity="1000" locked="true"/></model>"#;
    let agent = pb::Agent { position: named("a"), goal: named("b"), ..idler("a", (0, 0)) };
    let server = Server::real().await;
    let layout = Some(LayoutFile::new(model).into());
    server.try_create(pb::CreateFleetRequest { layout, ..fleet(&[], &[agent]) }).await.unwrap();
    assert_eq!(conditions(&server.step(&[]).await), [("a", Condition::GoalUnreachable)]);
    let lanes = vec![pb::Lane { source: named("a"), target: named("b") }];
    server.apply(&[event(Kind::Reopen(pb::Area { lanes, vertices: Vec::new() }))]).await.unwrap();
    assert_eq!(server.step(&[]).await.moves[0].target, named("b"));
}

#[tokio::test]
async fn an_agent_reported_on_anothers_release_stops_it_until_it_confirms() {
    let server = runner(&[keeper("b", (9, 0), (9, 0))]).await;
    settle(&server, still(&[])).await;
    let reply = settle(&server, still(&[("b", (2, 0))])).await;
    assert_eq!(conditions(&reply), [("a", Condition::Stopping), ("b", Condition::Overlapping)]);
    assert_eq!(
        (reply.releases.len(), reply.releases[0].stop, columns(&reply, "a")),
        (1, true, vec![0, 1, 2, 3])
    );
    let arrival = server.apply(&[arrive(idler("c", (3, 0)))]).await.unwrap();
    assert_eq!(arrival.event_results[0].reason(), pb::RefusalReason::VertexTaken);
    let reply = settle(&server, still(&[("a", (1, 0))])).await;
    assert_eq!((conditions(&reply), columns(&reply, "b")[0]), (vec![], 2));
}

#[tokio::test]
async fn an_agent_may_arrive_where_another_was_planned_but_not_released() {
    let server = runner(&[]).await;
    settle(&server, still(&[])).await;
    // A preview plans one more round.
    server.call(pb::StepRequest { preview: true, ..still(&[]) }).await.unwrap();
    let arrival = server.apply(&[arrive(keeper("b", (4, 0), (9, 0)))]).await.unwrap();
    assert_eq!(arrival.event_results[0].outcome(), pb::EventOutcome::Applied);
    let reply = settle(&server, progress("a", 3)).await;
    assert_eq!((columns(&reply, "a"), columns(&reply, "b")), (vec![], vec![4, 5, 6, 7]));
    assert_eq!(columns(&settle(&server, progress("b", 3)).await, "a"), [3, 4, 5, 6]);
    assert_eq!(server.get().await.counters.unwrap().failed_safety_checks, 0);
}

#[tokio::test]
async fn a_silent_agent_is_held_until_it_reports_and_a_stuck_one_until_it_is_resumed() {
    let server = runner(&[]).await;
    let an_hour_later = || pb::StepRequest { elapsed: seconds(3600), ..step(&[]) };
    assert_eq!(settle(&server, still(&[])).await.step_within, seconds(3600));
    let reply = settle(&server, an_hour_later()).await;
    assert_eq!((conditions(&reply), columns(&reply, "a").len()), (vec![("a", Condition::Silent)], 4));
    assert_eq!(conditions(&settle(&server, still(&[("a", (0, 0))])).await), []);

    settle(&server, still(&[("a", (0, 0))])).await;
    settle(&server, an_hour_later()).await;
    let reply = settle(&server, still(&[("a", (0, 0))])).await;
    assert_eq!((conditions(&reply), reply.releases.len()), (vec![("a", Condition::Stuck)], 0));
    server.apply(&[event(Kind::ResumeAgent(pb::ResumeAgent { agent_id: "a".into() }))]).await.unwrap();
    assert_eq!(columns(&settle(&server, still(&[])).await, "a"), [0, 1, 2, 3]);
}

#[tokio::test]
async fn a_preview_gives_the_path_and_an_arrival_at_the_observed_pace() {
    let server = runner(&[]).await;
    let reply = settle(&server, still(&[])).await;
    assert!(reply.previews.is_empty());
    let request = pb::StepRequest { preview: true, elapsed: seconds(4), ..progress("a", 2) };
    let preview = server.call(request).await.unwrap().previews.remove(0);
    let path: Vec<_> = preview.path.into_iter().map(|vertex| xy(&Some(vertex)).0).collect();
    assert_eq!((path, preview.reaches_goal, preview.travel_time), (vec![3, 4, 5, 6, 7], true, 5.0));
    assert_eq!(preview.arrival_in, seconds(10));
}

#[tokio::test]
async fn a_preview_is_cut_to_the_length_asked_for_and_keeps_its_times() {
    let server = runner(&[]).await;
    settle(&server, still(&[])).await;
    for (length, omitted) in [(0, 5), (2, 3), (5, 0), (u32::MAX, 0)] {
        let request = pb::StepRequest { preview: true, preview_length: Some(length), ..progress("a", 2) };
        let preview = server.call(request).await.unwrap().previews.remove(0);
        let path: Vec<_> = preview.path.into_iter().map(|vertex| xy(&Some(vertex)).0).collect();
        assert_eq!(path, Vec::from_iter(3..8 - omitted as i32));
        assert_eq!((preview.omitted_vertices, preview.reaches_goal), (omitted, omitted == 0));
        assert_eq!(preview.travel_time, 5.0);
    }
}

#[tokio::test]
async fn previews_share_the_room_that_a_default_client_has() {
    // A hundred paths of 500 vertices, each of over 100 bytes.
    let name = |index: usize| format!("{index:0100}");
    let vertex = |index: usize| pb::Vertex { name: name(index), x: index as f64, ..Default::default() };
    let edge = |index: usize| pb::Edge { source: name(index), target: name(index + 1), ..Default::default() };
    let graph = pb::Graph { vertices: (0..600).map(vertex).collect(), edges: (0..599).map(edge).collect() };
    let agent = |index: usize| pb::Agent {
        id: index.to_string(),
        position: named(&name(index)),
        goal: named(&name(index + 500)),
        ..Default::default()
    };
    let server = Server::real().await;
    let layout = Some(pb::Layout { form: Some(pb::layout::Form::Graph(graph)), ..Default::default() });
    let agents: Vec<_> = (0..100).map(agent).collect();
    server.try_create(pb::CreateFleetRequest { layout, ..fleet(&[], &agents) }).await.unwrap();
    eventually(async || server.get().await.prepared).await;

    let reply = server.call(pb::StepRequest { preview: true, ..step(&[]) }).await.unwrap();
    assert!(reply.encoded_len() > 4_190_000, "{} bytes leave room unused", reply.encoded_len());
    let longest = reply.previews[0].path.len();
    assert_eq!(reply.previews.len(), 100);
    for preview in &reply.previews {
        assert!(!preview.reaches_goal && longest - preview.path.len() <= 1);
        assert_eq!(preview.path.len() + preview.omitted_vertices as usize, 500);
    }

    let whole =
        pb::StepRequest { preview: true, preview_length: Some(u32::MAX), last_tick: Some(0), ..step(&[]) };
    let reply = server.client().max_decoding_message_size(usize::MAX).step(whole).await.unwrap().into_inner();
    assert!(reply.previews.iter().all(|preview| preview.reaches_goal && preview.path.len() == 500));
}

#[tokio::test]
async fn queued_goals_are_claimed_and_bounded() {
    let server = Server::real().await;
    server.create(&["....."], &[keeper("a", (0, 0), (0, 0)), idler("b", (4, 0))]).await;
    let append = |x| {
        event(Kind::SetGoal(pb::SetGoal {
            agent_id: "a".into(),
            goal: cell((x, 0)),
            append: true,
            ..Default::default()
        }))
    };
    let keep = |x| set_goal("b", (x, 0), pb::GoalKind::Keep);
    let results = server.apply(&[append(1), append(2), keep(2), keep(0)]).await.unwrap().event_results;
    let reasons: Vec<_> = results.iter().map(pb::EventResult::reason).collect();
    assert_eq!(reasons[2..], [pb::RefusalReason::GoalTaken, pb::RefusalReason::Unspecified]);
    let results = server.apply(&vec![append(3); 1023]).await.unwrap().event_results;
    assert_eq!(results[1022].reason(), pb::RefusalReason::TooManyGoals);
    assert_eq!(server.get().await.agents[0].goals.len(), 1024);
}

#[tokio::test]
async fn a_zone_admits_one_agent() {
    let server = Server::real().await;
    let mut request = fleet(&["....."], &[visitor("a", (0, 0), (1, 0)), idler("b", (3, 0))]);
    let vertices = (1..=3).filter_map(|x| cell((x, 0))).collect();
    request.layout.as_mut().unwrap().exclusive_zones.push(pb::Zone {
        name: "lift".into(),
        vertices,
        ..Default::default()
    });
    server.try_create(request).await.unwrap();
    server.apply(&[event(Kind::HoldAgent(pb::HoldAgent { agent_id: "b".into() }))]).await.unwrap();
    let reply = server.step(&[]).await;
    assert_eq!(targets(&reply), [("a", (0, 0)), ("b", (3, 0))]);
    assert_eq!(conditions(&reply), [("a", Condition::GoalUnreachable), ("b", Condition::Held)]);
}

#[tokio::test]
async fn malformed_driving_requests_name_their_field() {
    let server = Server::real().await;
    let mut rotating = free_running(&[]);
    rotating.settings.as_mut().unwrap().set_motion_rule(pb::MotionRule::Rotation);
    let mut errors = vec![(server.try_create(rotating).await.unwrap_err(), "settings.motion_rule")];
    server.create_runner(FLEET).await;
    errors.push((server.call(progress("a", 0)).await.unwrap_err(), "progress[0].sequence"));
    let lanes = vec![pb::Lane { source: cell((0, 0)), target: cell((2, 0)) }];
    let goal_kind = pb::GoalKind::Keep.into();
    let kept = pb::SetGoal {
        agent_id: "a".into(),
        goal: cell((1, 0)),
        goal_kind,
        dwell: seconds(1),
        ..Default::default()
    };
    for (kind, field) in [
        (Kind::Close(pb::Area::default()), "events[0].close.vertices"),
        (Kind::Close(area((9, 9))), "events[0].close.vertices[0]"),
        (Kind::Reopen(pb::Area { lanes, ..area((1, 0)) }), "events[0].reopen.lanes[0]"),
        (Kind::HoldAgent(pb::HoldAgent { agent_id: "z".into() }), "events[0].hold_agent.agent_id"),
        (Kind::SetGoal(kept), "events[0].set_goal.dwell"),
    ] {
        errors.push((server.apply(&[event(kind)]).await.unwrap_err(), field));
    }
    for (error, field) in errors {
        assert!(error.message().starts_with(field), "{field}: {}", error.message());
    }
}
