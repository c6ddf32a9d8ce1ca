use crate::server::{Server, step};
use crate::{eventually, pb};

#[tokio::test]
async fn every_counter_of_the_server_is_there_at_0_before_anything_happens() {
    let server = Server::start("").await;
    for series in [
        "accbs_safety_check_failures_total",
        "accbs_planner_failures_total",
        "accbs_store_failures_total",
        "accbs_store_unacknowledged_events_total",
        "accbs_pool_refusals_total",
        "accbs_tick_all_wait_total",
        "accbs_tick_fallbacks_total{reason=\"planner_late\"}",
        "accbs_tick_fallbacks_total{reason=\"planner_failed\"}",
        "accbs_tick_fallbacks_total{reason=\"unsafe_command\"}",
        "accbs_telemetry_export_failures_total{signal=\"traces\"}",
    ] {
        assert_eq!(server.metric(series).await, Some(0.0), "{series}");
    }
}

#[tokio::test]
async fn the_figures_follow_a_fleet_and_end_with_it() {
    let mut server = Server::start("ACCBS_THREADS=3").await;
    server.create("hall").await;
    server.create("idle").await;
    server.client.step(step("hall", 0)).await.unwrap();
    server.client.step(step("hall", 1)).await.unwrap();
    // No tick fits into a nanosecond.
    let budget = Some(prost_types::Duration { seconds: 0, nanos: 1 });
    server.client.step(pb::StepRequest { budget, ..step("idle", 0) }).await.unwrap();
    server.client.step(step("idle", 0)).await.unwrap();
    for (series, expected) in [
        ("accbs_fleets", 2),
        ("accbs_pool_threads", 3),
        ("accbs_goals_reached_total", 1),
        ("accbs_tick_duration_seconds_count", 4),
        ("accbs_tick_lateness_seconds_bucket{le=\"0\"}", 3),
        ("accbs_fleet_agents{fleet=\"hall\"}", 2),
        ("accbs_fleet_horizon{fleet=\"hall\"}", 1),
        ("accbs_fleet_ticks_total{fleet=\"hall\"}", 2),
        ("accbs_fleet_goals_reached_total{fleet=\"hall\"}", 1),
        ("accbs_fleet_goals_reached_total{fleet=\"idle\"}", 0),
        ("accbs_fleet_late_ticks_total{fleet=\"hall\"}", 0),
        ("accbs_fleet_late_ticks_total{fleet=\"idle\"}", 1),
        ("accbs_fleet_troubled_agents{condition=\"goal_unreachable\",fleet=\"hall\"}", 1),
        ("accbs_fleet_troubled_agents{condition=\"stalled\",fleet=\"hall\"}", 0),
    ] {
        assert_eq!(server.metric(series).await, Some(expected.into()), "{series}");
    }
    assert!(server.metric("accbs_pool_busy_time_seconds_total").await > Some(0.0));

    server.client.delete_fleet(pb::DeleteFleetRequest { fleet_id: "hall".to_owned() }).await.unwrap();
    eventually("the fleet's series to go", async || (!server.scrape().await.contains("hall")).then_some(()))
        .await;
    assert_eq!(server.metric("accbs_fleets").await, Some(1.0));
    assert_eq!(server.metric("accbs_goals_reached_total").await, Some(1.0));
}

#[tokio::test]
async fn faults_count_by_their_cause_and_actions_by_their_outcome_with_no_text_of_theirs() {
    let mut server = Server::start("").await;
    server.create("hall").await;
    let faults =
        vec![pb::Fault { cause: pb::FaultCause::ConnectionLost.into(), detail: "private".to_owned() }];
    let actions = vec![pb::Action { action_type: "private".to_owned(), ..Default::default() }];
    let (agent_id, goal) = ("a".to_owned(), step("hall", 1).states.remove(0).position);
    let kinds = [
        pb::event::Kind::SetFaults(pb::SetFaults { agent_id: agent_id.clone(), faults }),
        pb::event::Kind::SetGoal(pb::SetGoal {
            agent_id: agent_id.clone(),
            goal,
            actions,
            ..Default::default()
        }),
        pb::event::Kind::ClearGoal(pb::ClearGoal { agent_id }),
    ];
    let events = kinds.map(|kind| pb::Event { kind: Some(kind), ..Default::default() }).into();
    server.client.step(pb::StepRequest { events, ..step("hall", 0) }).await.unwrap();
    for series in [
        "accbs_fleet_faulted_agents{cause=\"connection_lost\",fleet=\"hall\"}",
        "accbs_fleet_troubled_agents{condition=\"faulted\",fleet=\"hall\"}",
        "accbs_fleet_actions_total{fleet=\"hall\",outcome=\"cancelled\"}",
    ] {
        eventually(series, async || server.metric(series).await.filter(|&count| count == 1.0)).await;
    }
    assert!(!server.scrape().await.contains("private"));
}

#[tokio::test]
async fn many_fleets_keep_all_their_series() {
    let mut server = Server::start("").await;
    for number in 0..200 {
        server.create(&number.to_string()).await;
    }
    let page = server.scrape().await;
    assert_eq!(page.matches("accbs_fleet_troubled_agents{condition=\"stalled\"").count(), 200);
    assert!(!page.contains("overflow"));
}

#[tokio::test]
async fn a_fleets_id_stays_inside_its_label() {
    let mut server = Server::start("").await;
    server.create("a\"} 1\nforged{b=\"\\ 倉庫").await;
    let series = r#"accbs_fleet_ticks_total{fleet="a\"} 1\nforged{b=\"\\ 倉庫"}"#;
    assert_eq!(server.metric(series).await, Some(0.0));
    assert!(!server.scrape().await.contains("\nforged"));
}
