//! What the real binary tells a collector, a scraper and its log.
#![cfg(unix)]

mod collector;
mod logs;
mod otlp;
mod outage;
mod scrape;
mod server;

#[allow(clippy::large_enum_variant, clippy::enum_variant_names, reason = "generated")]
mod pb {
    tonic::include_proto!("accbs.v1");
}

use std::time::{Duration, Instant};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// Asks until there is an answer.
async fn eventually<T>(what: &str, mut ask: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = ask().await {
            return answer;
        }
        assert!(start.elapsed() < PATIENCE, "still waiting for {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
