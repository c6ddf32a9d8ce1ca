use serde_json::Value;

use crate::pb;
use crate::server::{Server, step};

const HOSTILE: &str = "a\"}\n{\"level\":\"ERROR\"}\r\u{1b}[2J\u{9b}\u{202e}\\ 倉庫";

/// The log of a fleet's life and of a refusal, both with hostile text.
async fn log(format: &str) -> String {
    let mut server = Server::start(&format!("ACCBS_LOG_LEVEL=debug ACCBS_LOG_FORMAT={format}")).await;
    server.create(HOSTILE).await;
    server.client.step(step(HOSTILE, 0)).await.unwrap();
    let mut refused = step(HOSTILE, 0);
    refused.states[0].agent_id = HOSTILE.to_owned();
    server.client.step(refused).await.unwrap_err();
    server.client.delete_fleet(pb::DeleteFleetRequest { fleet_id: HOSTILE.to_owned() }).await.unwrap();
    server.stop().await;
    server.log()
}

#[tokio::test]
async fn clients_text_is_a_string_in_the_json_log() {
    let log = log("json").await;
    let entries: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(entries.iter().all(|entry| entry["timestamp"].is_string() && entry["level"] != "ERROR"));
    let entry = |message| entries.iter().find(|entry| entry["message"] == message).unwrap();
    assert_eq!(entry("fleet created")["fleet"], HOSTILE);
    assert_eq!(entry("tick")["spans"][1]["fleet"], HOSTILE);
}

#[tokio::test]
async fn clients_text_forges_no_line_and_no_escape_in_the_text_log() {
    let log = log("text").await;
    assert!(log.matches("倉庫").count() >= 3, "{log}");
    for line in log.lines() {
        assert!(line.starts_with(|first: char| first.is_ascii_digit()), "{line}");
        assert!(
            !line.contains(|character: char| character.is_control() || character == '\u{202e}'),
            "{line}"
        );
    }
}
