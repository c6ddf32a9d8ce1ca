//! What an operator does to the agents of a running server.

use crate::Site;
use crate::serve::Server;

#[allow(clippy::large_enum_variant, clippy::enum_variant_names, reason = "generated")]
mod pb {
    tonic::include_proto!("accbs.v1");
}

/// Two agents, of which "b" has a fault.
#[tokio::main]
async fn add_agents(address: &str) {
    let arrival = |id: &str, x| {
        let kind = Some(pb::location::Kind::Cell(pb::Cell { x: Some(x), y: Some(0) }));
        pb::event::Kind::AddAgent(pb::Agent {
            id: id.into(),
            position: Some(pb::Location { kind }),
            ..Default::default()
        })
    };
    let faults =
        vec![pb::Fault { cause: pb::FaultCause::EmergencyStop.into(), detail: "front\u{1b}[2J".into() }];
    let kinds = [
        arrival("acme/1", 0),
        arrival("b", 1),
        pb::event::Kind::SetFaults(pb::SetFaults { agent_id: "b".into(), faults }),
    ];
    let events = kinds.map(|kind| pb::Event { kind: Some(kind), ..Default::default() }).into();
    let mut client =
        pb::fleet_service_client::FleetServiceClient::connect(format!("http://{address}")).await.unwrap();
    client.apply_events(pb::ApplyEventsRequest { fleet_id: "hall".into(), events }).await.unwrap();
}

#[test]
fn an_operator_gives_a_goal_then_pauses_resumes_and_cancels() {
    let site = Site::new();
    let server = Server::start(&site, "");
    let command = |args: &str| format!("fleet {args} --server {}", server.address);
    let run = |args: &str| Vec::from_iter(site.success(&command(args)).split_whitespace()).join(" ");
    run("create hall --layout floor.map --drive-mode free-running");
    add_agents(&server.address);
    run("goal hall acme/1 5,3 --action pick --parameter loadType=EPAL --parameter height=0.5");
    assert_eq!(run("pause hall --all"), "paused all agents of fleet \"hall\"");
    let shown = run("show hall");
    assert!(shown.contains("acme/1 (0, 0) (5, 3) paused"), "{shown}");
    assert!(
        shown.contains("faulted is held, since it has a fault; emergency_stop: front\\u{1b}[2J; paused"),
        "{shown}"
    );

    assert_eq!(run("resume hall acme/1"), "resumed agent \"acme/1\"");
    assert!(run("show hall").contains("acme/1 (0, 0) (5, 3) en_route"));
    assert!(site.failure(&command("cancel hall")).contains("AGENT"));
    assert!(site.failure(&command("cancel hall acme/1 nobody")).contains("no such agent"));
    assert_eq!(run("results hall"), "NUMBER AGENT GOAL ACTION REFERENCE OUTCOME DETAIL");
    run("cancel hall acme/1 b");
    assert!(run("results hall").ends_with("1 acme/1 (5, 3) pick cancelled an operator cancelled the agent"));
    assert!(!run("results hall --after 1").contains("pick"));
}
