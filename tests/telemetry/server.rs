//! The binary under test, and calls to it.

use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;
use tokio::process::{Child, Command};
use tonic::transport::Channel;

use crate::pb::fleet_service_client::FleetServiceClient;
use crate::{PATIENCE, eventually, pb};

pub struct Server {
    process: Child,
    log: NamedTempFile,
    metrics_url: String,
    pub client: FleetServiceClient<Channel>,
}

impl Server {
    /// Takes `NAME=value` words, in which `~` stands for `OTEL_EXPORTER_OTLP_`.
    pub async fn start(variables: &str) -> Self {
        let variables = format!("ACCBS_LOG_FORMAT=json {}", variables.replace('~', "OTEL_EXPORTER_OTLP_"));
        let log = NamedTempFile::new().unwrap();
        let flags = "--in-memory --listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0 --view-listen off";
        let process = (Command::new(env!("CARGO_BIN_EXE_accbs")).arg("serve").args(flags.split(' ')))
            .args(["--policy", "pibt", "--default-budget", "60s"])
            .env_clear()
            .envs(variables.split_whitespace().map(|pair| pair.split_once('=').unwrap()))
            .stdin(Stdio::null())
            .stderr(log.reopen().unwrap())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let listening = eventually("the server to listen", async || {
            let log = std::fs::read_to_string(&log).unwrap();
            let line =
                log.split_inclusive('\n').find(|line| line.contains("listening") && line.ends_with('\n'));
            line.map(|line| line.replace("\":\"", "=").replace(['"', ','], " "))
        });
        let listening = listening.await;
        let field = |name| listening.split(' ').find_map(|word| word.strip_prefix(name)).unwrap();
        let client = FleetServiceClient::connect(format!("http://{}", field("address="))).await.unwrap();
        Self { process, log, metrics_url: format!("http://{}/metrics", field("metrics_address=")), client }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// The lines of a JSON log that are warnings or worse.
    pub fn complaints(&self) -> Vec<Value> {
        let log = self.log();
        let entries = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        entries.filter(|entry| entry["level"] == "WARN" || entry["level"] == "ERROR").collect()
    }

    pub async fn stop(&mut self) {
        // A planner thread holds its tick's span until just after the reply.
        eventually("the planners", async || {
            self.metric("accbs_pool_ticks").await.filter(|&ticks| ticks == 0.0)
        })
        .await;
        let id = Pid::from_raw(self.process.id().unwrap().cast_signed()).unwrap();
        kill_process(id, Signal::TERM).unwrap();
        let status = tokio::time::timeout(PATIENCE, self.process.wait()).await;
        assert!(status.expect("the server does not stop").unwrap().success(), "{}", self.log());
    }

    pub async fn scrape(&self) -> String {
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        client.get(&self.metrics_url).send().await.unwrap().error_for_status().unwrap().text().await.unwrap()
    }

    /// The value of a series, which is named with its labels.
    pub async fn metric(&self, series: &str) -> Option<f64> {
        let page = self.scrape().await;
        page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    /// A fleet in which "a" is one move from its goal, and a wall cuts "b" off from its own.
    pub async fn create(&mut self, fleet_id: &str) {
        let agent = |id: &str, position, goal| pb::Agent {
            id: id.to_owned(),
            position: cell(position),
            goal: cell(goal),
            ..Default::default()
        };
        let form = Some(pb::layout::Form::Grid(pb::Grid { rows: vec!["..@.@.".to_owned()] }));
        let request = pb::CreateFleetRequest {
            fleet_id: fleet_id.to_owned(),
            layout: Some(pb::Layout { form, ..Default::default() }),
            agents: vec![agent("a", 0, 1), agent("b", 3, 5)],
            ..Default::default()
        };
        self.client.create_fleet(request).await.unwrap();
    }
}

/// A `Step` that reports agent "a" in this column.
pub fn step(fleet_id: &str, column: i32) -> pb::StepRequest {
    let states =
        vec![pb::AgentState { agent_id: "a".to_owned(), position: cell(column), ..Default::default() }];
    pb::StepRequest { fleet_id: fleet_id.to_owned(), states, ..Default::default() }
}

fn cell(x: i32) -> Option<pb::Location> {
    Some(pb::Location { kind: Some(pb::location::Kind::Cell(pb::Cell { x: Some(x), y: Some(0) })) })
}
