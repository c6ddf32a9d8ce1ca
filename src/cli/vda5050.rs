//! `accbs vda5050`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_stream::wrappers::TcpListenerStream;
use tracing::Level;
use tracing::field::display;

use super::Outcome;
use super::connection::ConnectionArgs;
use super::serve::stop_signal;
use crate::access::{checked_toml, pem, read_text};
use crate::settings::parse;
use crate::telemetry::{self, LogFormat, LogSettings, Telemetry};
use crate::vda5050::{Bridge, Broker, BrokerTls, Pattern, Settings};

const PASSWORD_VARIABLE: &str = "ACCBS_BROKER_PASSWORD";

#[derive(Args)]
pub(super) struct BridgeArgs {
    /// The MQTT broker: mqtt://HOST[:PORT], or mqtts://HOST[:PORT]
    #[arg(long, value_name = "URL")]
    broker: String,
    /// The server's address: HOST:PORT, or https://HOST:PORT. Give it again for each standby
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:50051")]
    server: Vec<String>,
    /// The fleet to steer, which must be free-running
    #[arg(long, value_name = "ID")]
    fleet: String,
    /// The mapId of a layout that names none
    #[arg(long, value_name = "ID")]
    map_id: Option<String>,
    /// A TOML file of vehicle profiles, and of the maps of levels
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The vehicles of this fleet, such as acme/* [default: all]
    #[arg(long, value_name = "PATTERN", value_delimiter = ',', value_parser = pattern)]
    vehicles: Vec<Pattern>,
    /// Vehicles that are not of this fleet
    #[arg(long, value_name = "PATTERN", value_delimiter = ',', value_parser = pattern)]
    exclude: Vec<Pattern>,
    /// The type of a vehicle whose profile names none [default: MANUFACTURER.SERIES, from its factsheet]
    #[arg(long, value_name = "NAME")]
    vehicle_type: Option<String>,
    /// What stands before MANUFACTURER/SERIAL in a topic [default: uagv/v2,vda5050/v3]
    #[arg(long, value_name = "PREFIX", value_delimiter = ',', value_parser = prefix)]
    topic_prefix: Vec<String>,
    /// The planner's time for each step [default: 30ms]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| at_least(text, Duration::from_millis(1)))]
    budget: Option<Duration>,
    /// A vehicle that sends no state for this long is lost [default: 35s]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| at_least(text, Duration::from_secs(1)))]
    silence: Option<Duration>,
    #[command(flatten)]
    access: BrokerArgs,
    /// The address of the gRPC health service, or off; auto is 127.0.0.1:50052, or a free port
    #[arg(long, value_name = "HOST:PORT", default_value = "auto", help_heading = "Monitoring")]
    health_listen: String,
    /// The address of the Prometheus endpoint, or off; auto is 127.0.0.1:9465, or a free port
    #[arg(long, value_name = "HOST:PORT", default_value = "auto", help_heading = "Monitoring")]
    metrics_listen: String,
    /// error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info", help_heading = "Monitoring")]
    log_level: Level,
    /// The form of the log
    #[arg(long, value_name = "FORMAT", default_value = "text", value_parser = ["text", "json"], help_heading = "Monitoring")]
    log_format: String,
    #[command(flatten)]
    connection: ConnectionArgs,
}

#[derive(Args)]
struct BrokerArgs {
    /// The user at the broker
    #[arg(long, value_name = "NAME", help_heading = "Broker")]
    broker_user: Option<String>,
    /// A file with that user's password [default: the variable ACCBS_BROKER_PASSWORD]
    #[arg(long, value_name = "FILE", requires = "broker_user", help_heading = "Broker")]
    broker_password_file: Option<PathBuf>,
    /// The authority that signed the broker's certificate, in PEM [default: the system's]
    #[arg(long, value_name = "FILE", help_heading = "Broker")]
    broker_ca: Option<PathBuf>,
    /// The bridge's certificate for mutual TLS with the broker, in PEM
    #[arg(long, value_name = "FILE", requires = "broker_key", help_heading = "Broker")]
    broker_cert: Option<PathBuf>,
    /// The key of --broker-cert, in PEM
    #[arg(long, value_name = "FILE", requires = "broker_cert", help_heading = "Broker")]
    broker_key: Option<PathBuf>,
    /// The MQTT client id. The bridges of one fleet must share it [default: accbs-FLEET]
    #[arg(long, value_name = "ID", help_heading = "Broker")]
    client_id: Option<String>,
}

fn pattern(text: &str) -> Result<Pattern, String> {
    text.to_owned().try_into()
}

fn prefix(text: &str) -> Result<String, &'static str> {
    match text.trim().trim_end_matches('/') {
        text if text.is_empty() || text.contains(['+', '#']) => {
            Err("expected a topic's start, such as uagv/v2")
        }
        text => Ok(text.to_owned()),
    }
}

fn at_least(text: &str, least: Duration) -> Result<Duration, String> {
    Some(parse::duration(text)?)
        .filter(|&time| time >= least)
        .ok_or_else(|| format!("expected at least {least:?}"))
}

impl BrokerArgs {
    fn broker(self, url: &str, fleet: &str) -> Result<Broker, String> {
        let authorities = self.broker_ca.as_deref().map(pem::read_authorities).transpose()?;
        let identity = self.broker_cert.zip(self.broker_key);
        let identity = identity.map(|(chain, key)| pem::read_identity(&chain, &key)).transpose()?;
        let tls =
            (authorities.is_some() || identity.is_some()).then_some(BrokerTls { authorities, identity });
        let broker = Broker::new(url, &self.client_id.unwrap_or_else(|| format!("accbs-{fleet}")), tls)?;
        let password = match &self.broker_password_file {
            Some(path) => Some(read_text(path)?.trim_end_matches(['\r', '\n']).to_owned()),
            None => std::env::var(PASSWORD_VARIABLE).ok().filter(|password| !password.is_empty()),
        };
        match (self.broker_user, password) {
            (Some(user), password) => Ok(broker.with_user(user, password)),
            (None, Some(_)) => Err(format!("{PASSWORD_VARIABLE} needs --broker-user")),
            (None, None) => Ok(broker),
        }
    }
}

fn read_config(settings: Settings, path: &Path) -> Result<Settings, String> {
    let text = checked_toml(&read_text(path)?);
    text.and_then(|text| settings.with_file(&text)).map_err(|cause| format!("{}: {cause}", path.display()))
}

pub(super) fn run(args: BridgeArgs) -> Outcome {
    let mut settings = Settings::default();
    (settings.vehicles, settings.excluded) = (args.vehicles, args.exclude);
    (settings.map_id, settings.vehicle_type) = (args.map_id, args.vehicle_type);
    settings.budget = args.budget.unwrap_or(settings.budget);
    settings.silence = args.silence.unwrap_or(settings.silence);
    if !args.topic_prefix.is_empty() {
        settings.topic_prefixes = args.topic_prefix;
    }
    if let Some(path) = &args.config {
        settings = read_config(settings, path)?;
    }
    let bridge = Bridge {
        broker: args.access.broker(&args.broker, &args.fleet)?,
        server: args.connection.target(&args.server.join(","))?.for_fleet(&args.fleet),
        fleet_id: args.fleet,
        settings,
    };
    let format = if args.log_format == "json" { LogFormat::Json } else { LogFormat::Text };
    let executor = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    let telemetry = telemetry::init(LogSettings { level: args.log_level, format })?;
    let outcome = executor.block_on(serve(&bridge, &args.health_listen, &args.metrics_listen, &telemetry));
    telemetry.shutdown();
    executor.shutdown_background();
    outcome
}

async fn serve(bridge: &Bridge, health: &str, metrics: &str, telemetry: &Telemetry) -> Outcome {
    let health = listen(health, 50052).await.map_err(|cause| format!("--health-listen: {cause}"))?;
    let metrics = listen(metrics, 9465).await.map_err(|cause| format!("--metrics-listen: {cause}"))?;
    let address = |listener: &Option<TcpListener>| listener.as_ref()?.local_addr().ok().map(display);
    let (signal, version) = (stop_signal()?, env!("CARGO_PKG_VERSION"));
    tracing::info!(
        health_address = address(&health),
        metrics_address = address(&metrics),
        version,
        "listening"
    );
    if let Some(listener) = metrics {
        tokio::spawn(axum::serve(listener, telemetry.router()).into_future());
    }
    let (is_healthy, changes) = watch::channel(false);
    if let Some(listener) = health {
        let service = crate::grpc::health::service(changes, |is_up, name| name.is_empty().then_some(is_up));
        tokio::spawn(
            tonic::transport::Server::builder()
                .serve_with_incoming(service, TcpListenerStream::new(listener)),
        );
    }
    // Vehicles need no farewell: each stops at the end of its base.
    tokio::select! {
        () = signal => tracing::info!("stopping"),
        outcome = bridge.run(&is_healthy) => outcome?,
    }
    Ok(())
}

/// A second bridge on one machine must start without being told its ports.
async fn listen(text: &str, usual_port: u16) -> Result<Option<TcpListener>, String> {
    let addresses: Vec<SocketAddr> = match text {
        "off" => return Ok(None),
        "auto" => [usual_port, 0].map(|port| ([127, 0, 0, 1], port).into()).into(),
        _ => text.to_socket_addrs().map_err(|_| "expected an address and a port, auto or off")?.collect(),
    };
    TcpListener::bind(&*addresses)
        .await
        .map(Some)
        .map_err(|error| format!("cannot listen on {text}: {error}"))
}
