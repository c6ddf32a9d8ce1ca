//! What surrounds a server on a real floor: a disk, TLS, a token, a collector and a scraper.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::routing::post;
use tempfile::TempDir;

use crate::{Result, executor};

/// Of scrapes and of both exports. It is shorter than is usual, so that a short run has some of each.
const PERIOD: Duration = Duration::from_secs(1);
/// How long the end of a run waits for the first of each.
const PATIENCE: Duration = Duration::from_secs(15);

#[derive(Default)]
struct Counts {
    trace_exports: AtomicU64,
    metric_exports: AtomicU64,
    scrapes: AtomicU64,
    /// As of the latest scrape.
    store_writes: AtomicU64,
}

pub struct Production {
    /// In PEM. It signs itself.
    pub certificate: String,
    pub token: String,
    folder: TempDir,
    collector: String,
    counts: Arc<Counts>,
}

impl Production {
    pub fn new() -> Result<Self> {
        // Under `target`, since /tmp may be memory.
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?;
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()])?;
        std::fs::write(folder.path().join("server.pem"), identity.cert.pem())?;
        std::fs::write(folder.path().join("server.key"), identity.signing_key.serialize_pem())?;
        let (token, counts) = (format!("{:032x}", fastrand::u128(..)), Arc::default());
        Ok(Self { certificate: identity.cert.pem(), token, folder, collector: collect(&counts)?, counts })
    }

    pub fn configure<'a>(&self, server: &'a mut Command) -> &'a mut Command {
        let period = PERIOD.as_millis().to_string();
        server
            .current_dir(&self.folder)
            .args("--in-memory=false --data-dir data --tls-cert server.pem --tls-key server.key".split(' '))
            .envs([("OTEL_METRIC_EXPORT_INTERVAL", &period), ("OTEL_BSP_SCHEDULE_DELAY", &period)])
            .envs([("ACCBS_TOKEN", &self.token), ("OTEL_EXPORTER_OTLP_ENDPOINT", &self.collector)])
            .env("NO_PROXY", "127.0.0.1")
    }

    /// Scrapes on a thread, until a scrape fails.
    pub fn scrape(&self, url: &str) -> Result<()> {
        let certificate = reqwest::Certificate::from_pem(self.certificate.as_bytes())?;
        let client = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([certificate]).build()?;
        let (url, token, counts) = (format!("{url}/metrics"), self.token.clone(), Arc::clone(&self.counts));
        let scrape = move || client.get(&url).bearer_auth(&token).send()?.error_for_status()?.text();
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(PERIOD);
                match scrape() {
                    Ok(page) => counts.store_writes.store(store_writes(&page).unwrap_or(0), Relaxed),
                    Err(error) => return eprintln!("scraping has stopped: {error}"),
                }
                counts.scrapes.fetch_add(1, Relaxed);
            }
        });
        Ok(())
    }

    /// Fails if one of the parts was not at work, since the figures would then claim too much.
    pub fn summary(&self) -> Result<String> {
        let Counts { trace_exports, metric_exports, scrapes, store_writes } = &*self.counts;
        let read = || [store_writes, trace_exports, metric_exports, scrapes].map(|count| count.load(Relaxed));
        let began = Instant::now();
        while read().contains(&0) && began.elapsed() < PATIENCE {
            std::thread::sleep(PERIOD / 10);
        }
        // A server with ACCBS_STORE_URL has none.
        let files = std::fs::read_dir(self.folder.path().join("data")).into_iter().flatten();
        let stored: u64 = files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum();
        let [writes, traces, metrics, scrapes] = read();
        let summary = format!(
            "TLS and a token; {writes} store writes, {} KiB in the data directory, {traces} trace exports, {metrics} metric exports, {scrapes} scrapes",
            stored >> 10
        );
        if [writes, traces, metrics, scrapes].contains(&0) { Err(summary.into()) } else { Ok(summary) }
    }
}

fn store_writes(page: &str) -> Option<u64> {
    let line = page.lines().find(|line| line.starts_with("accbs_store_write_duration_seconds_count"))?;
    line.rsplit(' ').next()?.parse().ok()
}

/// Takes OTLP over HTTP on a thread, and counts it. Returns its endpoint.
fn collect(counts: &Arc<Counts>) -> Result<String> {
    let count = |counter: fn(&Counts) -> &AtomicU64| {
        let counts = Arc::clone(counts);
        post(move |_: Bytes| {
            counter(&counts).fetch_add(1, Relaxed);
            std::future::ready(())
        })
    };
    let routes = axum::Router::new()
        .route("/v1/traces", count(|counts| &counts.trace_exports))
        .route("/v1/metrics", count(|counts| &counts.metric_exports))
        .layer(DefaultBodyLimit::disable());
    let executor = executor()?;
    let listener = executor.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
    let endpoint = format!("http://{}", listener.local_addr()?);
    std::thread::spawn(move || executor.block_on(axum::serve(listener, routes).into_future()));
    Ok(endpoint)
}
