//! The server under test, as a child process.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use crate::Result;
use crate::pb::fleet_service_client::FleetServiceClient;
use crate::production::Production;

pub type Service = FleetServiceClient<InterceptedService<Channel, Bearer>>;

#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> std::result::Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

pub struct Server {
    process: Child,
    /// That line of the log.
    listening: serde_json::Value,
    pub production: Option<Production>,
}

impl Server {
    /// Other settings come from this process's `ACCBS_*` variables.
    pub fn start(policy: &str, production: Option<Production>) -> Result<Self> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_accbs"));
        let flags =
            "serve --listen 127.0.0.1:0 --view-listen off --metrics-listen 127.0.0.1:0 --log-format json";
        command.args(flags.split(' ')).args(["--log-level", "info", "--policy", policy]);
        match &production {
            Some(production) => production.configure(&mut command),
            None => command.arg("--in-memory"),
        };
        let process = command.stderr(Stdio::piped()).spawn()?;
        let mut server = Self { process, listening: serde_json::Value::Null, production };
        let mut log =
            BufReader::new(server.process.stderr.take().ok_or("no log")?).lines().map_while(|line| line.ok());
        let mut notable = log.by_ref().filter(|line| is_complaint(line) || line.contains(r#""listening""#));
        while server.listening["message"] != "listening" {
            let line = notable.next().ok_or("the server did not start")?;
            server.listening = serde_json::from_str(&line).unwrap_or_default();
            if is_complaint(&line) {
                eprintln!("{line}");
            }
        }
        std::thread::spawn(|| log.filter(|line| is_complaint(line)).for_each(|line| eprintln!("{line}")));
        if let Some(production) = &server.production {
            production.scrape(&server.url("metrics_address")?)?;
        }
        Ok(server)
    }

    fn url(&self, key: &str) -> Result<String> {
        let scheme = if self.production.is_some() { "https" } else { "http" };
        Ok(format!("{scheme}://{}", self.listening[key].as_str().ok_or("the log gives no address")?))
    }

    /// A connection of its own.
    pub async fn connect(&self) -> Result<Service> {
        let (mut endpoint, mut bearer) = (Endpoint::from_shared(self.url("address")?)?, None);
        if let Some(Production { certificate, token, .. }) = &self.production {
            endpoint = endpoint
                .tls_config(ClientTlsConfig::new().ca_certificate(Certificate::from_pem(certificate)))?;
            bearer = Some(format!("Bearer {token}").parse()?);
        }
        let service = FleetServiceClient::with_interceptor(endpoint.connect().await?, Bearer(bearer));
        Ok(service.max_decoding_message_size(usize::MAX))
    }

    /// A line of Linux's `/proc/PID/status`.
    pub fn memory_mib(&self, key: &str) -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let line = status.lines().find(|line| line.starts_with(key)).ok_or("the server has ended")?;
        Ok(line.split_whitespace().nth(1).unwrap_or_default().parse::<f64>()? / 1024.0)
    }
}

fn is_complaint(line: &str) -> bool {
    !line.contains(r#""level":"INFO""#)
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
