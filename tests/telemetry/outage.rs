//! A collector that is dead or hangs. Whatever waited for it would wait for an hour, and so fail its test.

use tokio::net::TcpSocket;

use crate::collector::Collector;
use crate::eventually;
use crate::otlp::PROTOCOLS;
use crate::server::{Server, step};

const EAGER: &str = "OTEL_BSP_SCHEDULE_DELAY=10 OTEL_METRIC_EXPORT_INTERVAL=20";

/// A port of our own. It refuses connections until it listens.
fn port() -> (TcpSocket, String) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let endpoint = format!("~ENDPOINT=http://{}", socket.local_addr().unwrap());
    (socket, endpoint)
}

async fn tick_often(server: &mut Server, ticks: usize) {
    for _ in 0..ticks {
        server.client.step(step("hall", 0)).await.unwrap();
    }
}

#[tokio::test]
async fn a_hanging_collector_holds_up_no_start_tick_scrape_or_exit() {
    for (protocol, _) in PROTOCOLS {
        let (socket, endpoint) = port();
        let _never_accepted = socket.listen(16).unwrap();
        let mut server =
            Server::start(&format!("{endpoint} ~PROTOCOL={protocol} ~TIMEOUT=3600000 {EAGER}")).await;
        server.create("hall").await;
        tick_often(&mut server, 50).await;
        assert_eq!(server.metric("accbs_tick_duration_seconds_count").await, Some(50.0));
        server.stop().await;
        let complaints = server.complaints();
        assert!(complaints[0]["message"].as_str().unwrap().contains("does not answer"), "{complaints:?}");
    }
}

#[tokio::test]
async fn spans_that_a_hanging_collector_does_not_take_are_dropped_and_not_kept() {
    for (protocol, _) in PROTOCOLS {
        let (socket, endpoint) = port();
        let listener = socket.listen(16).unwrap();
        let queue = "OTEL_BSP_MAX_QUEUE_SIZE=20 OTEL_BSP_MAX_EXPORT_BATCH_SIZE=10";
        let variables = format!("{endpoint} ~PROTOCOL={protocol} ~TIMEOUT=3600000 {queue} {EAGER}");
        let mut server = Server::start(&variables).await;
        server.create("hall").await;
        tick_often(&mut server, 200).await;
        let collector = Collector::serve(listener, None);
        eventually("the queue", async || (collector.0.lock().spans.len() >= 20).then_some(())).await;
        server.stop().await;
        // One batch, the queue, and the last tick's two spans, which may end after its reply.
        assert!(collector.0.lock().spans.len() <= 10 + 20 + 2);
        assert!(server.complaints().len() <= 3, "{}", server.log());
    }
}

#[tokio::test]
async fn a_dead_collector_is_counted_logged_once_and_found_when_it_returns() {
    for (protocol, _) in PROTOCOLS {
        let (socket, endpoint) = port();
        let variables =
            format!("{endpoint} ~PROTOCOL={protocol} ~METRICS_TIMEOUT=100 ~TRACES_TIMEOUT=300 {EAGER}");
        let mut server = Server::start(&variables).await;
        server.create("hall").await;
        for signal in ["traces", "metrics"] {
            let failures = format!("accbs_telemetry_export_failures_total{{signal=\"{signal}\"}}");
            eventually("failed exports", async || {
                tick_often(&mut server, 1).await;
                server.metric(&failures).await.filter(|&count| count >= 4.0)
            })
            .await;
        }
        let complaints = server.complaints();
        assert_eq!(complaints.iter().filter(|line| line["signal"].is_string()).count(), 2, "{complaints:?}");
        assert!(complaints.len() <= 3, "{complaints:?}");

        let collector = Collector::serve(socket.listen(16).unwrap(), None);
        eventually("both signals to work again", async || {
            tick_often(&mut server, 1).await;
            (server.log().matches("works again").count() == 2).then_some(())
        })
        .await;
        assert!(!collector.spans("tick").is_empty());
    }
}
