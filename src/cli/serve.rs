//! `accbs serve`.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, value_parser};
use tokio::net::TcpListener;
use tracing::field::display;

use super::Outcome;
use crate::access::{Access, Protocol};
use crate::runtime::Runtime;
use crate::settings::{KEYS, Settings, SidePort, Sources};
use crate::telemetry::Telemetry;
use crate::{grpc, telemetry, viewer};

/// Reading and answering a large fleet takes milliseconds, which must not hold up every other.
const FEWEST_WORKERS: usize = 6;

/// `--config`, and a flag for each setting.
#[derive(Default)]
pub(super) struct ServeArgs(Sources);

impl Args for ServeArgs {
    fn augment_args(command: Command) -> Command {
        let file = Arg::new("config").long("config").value_name("FILE").value_parser(value_parser!(PathBuf));
        let flags = KEYS.iter().map(|key| {
            let flag = Arg::new(key.flag).long(key.flag).value_name("VALUE");
            let flag = flag.help(format!("{} [default: {}]", key.help, key.default));
            // Otherwise clap would quote such a secret in its error.
            let flag = flag.allow_hyphen_values(matches!(key.flag, "token" | "store-password"));
            if key.default == "false" { flag.num_args(0..=1).default_missing_value("true") } else { flag }
        });
        command.arg(file.help("A TOML file of settings")).args(flags).after_help(
            "Each flag is also a key in the file (max_agents) and a variable (ACCBS_MAX_AGENTS).\n\
             Flags win over variables, and variables over the file.",
        )
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for ServeArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut args = Self::default();
        args.update_from_arg_matches(matches).map(|()| args)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.file = matches.get_one("config").cloned();
        self.0
            .flags
            .extend(KEYS.iter().filter_map(|key| Some((key.name(), matches.get_one(key.flag).cloned()?))));
        Ok(())
    }
}

/// Where a server listens.
pub(super) struct Addresses {
    pub grpc: SocketAddr,
    pub view: Option<SocketAddr>,
}

pub(super) fn run(ServeArgs(sources): ServeArgs) -> Outcome {
    run_beside(&sources.with_environment(), None, async |_| std::future::pending().await)
}

/// Serves until a signal comes or `companion` ends.
pub(super) fn run_beside(
    sources: &Sources,
    controls: Option<viewer::Controls>,
    companion: impl AsyncFnOnce(Addresses) -> Outcome,
) -> Outcome {
    let settings = Settings::load(sources)?;
    let workers = std::thread::available_parallelism().map_or(0, usize::from).max(FEWEST_WORKERS);
    let executor =
        tokio::runtime::Builder::new_multi_thread().worker_threads(workers).enable_all().build()?;
    let telemetry = telemetry::init(settings.log)?;
    let outcome = executor.block_on(serve(settings, &telemetry, controls, companion));
    telemetry.shutdown();
    // A layout that is still being built must not hold up the exit.
    executor.shutdown_background();
    outcome
}

async fn serve(
    settings: Settings,
    telemetry: &Telemetry,
    controls: Option<viewer::Controls>,
    companion: impl AsyncFnOnce(Addresses) -> Outcome,
) -> Outcome {
    let access = Arc::new(Access::open(&settings.access)?);
    prepare_process(&access)?;
    let listener = TcpListener::bind(settings.listen).await;
    let listener = listener.map_err(|error| format!("cannot listen on {}: {error}", settings.listen))?;
    // A server that fails to start must do so before it takes a shard over.
    let (view, metrics) = (bind(settings.view_listen).await?, bind(settings.metrics_listen).await?);
    let mut runtime =
        Runtime::new(settings.pool, settings.distance_cache_bytes)?.with_limits(settings.limits);
    if let Some(directory) = &settings.data_dir {
        runtime = runtime.with_store(directory)?;
    }
    // Before the election, so that a server that has won it hands over however soon it is stopped.
    let signal = stop_signal()?;
    if let Some(shard) = &settings.shard {
        runtime = runtime.with_shard(shard, &label(listener.local_addr()?)).await?;
    }
    let (runtime, gate) = (Arc::new(runtime), Arc::clone(&access.gate));
    let hosts = settings.view_hosts;
    let pages = viewer::router(viewer::Context { runtime: Arc::clone(&runtime), gate, hosts, controls });
    let view = view.and_then(|listener| serve_http(listener, pages, &access));
    let figures = access.gate.reserve(telemetry.router());
    let metrics = metrics.and_then(|listener| serve_http(listener, figures, &access));
    let shutdown = runtime.shutdown().clone();
    let (address, version) = (listener.local_addr()?, env!("CARGO_PKG_VERSION"));
    let (view_address, metrics_address) = (view.map(display), metrics.map(display));
    let threads = settings.pool.threads;
    tracing::info!(%address, view_address, metrics_address, version, threads, "listening");
    [Some(address), view, metrics].into_iter().flatten().for_each(|address| access.note_exposure(address));
    let stop = async {
        let outcome = tokio::select! {
            () = signal => Ok(()),
            () = shutdown.cancelled() => Ok(()),
            outcome = companion(Addresses { grpc: address, view }) => outcome,
        };
        tracing::info!("stopping");
        // Not after the drain, since a standby waits for it.
        runtime.close().await;
        outcome
    };
    let serving = async {
        let _stopped = shutdown.drop_guard_ref();
        grpc::serve(
            access.listen(listener, Protocol::Grpc),
            Arc::clone(&access.gate),
            Arc::clone(&runtime),
            settings.api,
        )
        .await
    };
    let (stopped, served) = tokio::join!(stop, serving);
    served.map_err(|error| error as _).and(stopped)
}

/// How a shard's lease names this server.
fn label(address: SocketAddr) -> String {
    let host =
        std::fs::read_to_string("/proc/sys/kernel/hostname").or_else(|_| std::env::var("COMPUTERNAME"));
    format!("{} {address}", host.unwrap_or_default().trim()).trim().to_owned()
}

async fn bind(port: Option<SidePort>) -> Result<Option<TcpListener>, String> {
    let Some(SidePort { mut address, is_default }) = port else { return Ok(None) };
    let mut listener = TcpListener::bind(address).await;
    // A second server on one machine must start without being told more than its gRPC port.
    if listener.is_err() && is_default {
        address.set_port(0);
        listener = TcpListener::bind(address).await;
    }
    listener.map(Some).map_err(|error| format!("cannot listen on {address}: {error}"))
}

fn serve_http(listener: TcpListener, router: axum::Router, access: &Access) -> Option<SocketAddr> {
    let address = listener.local_addr().ok();
    tokio::spawn(axum::serve(access.listen(listener, Protocol::Http), router).into_future());
    address
}

/// Reloads the credentials on SIGHUP, and makes room for `max_connections`.
#[cfg(unix)]
fn prepare_process(access: &Arc<Access>) -> io::Result<()> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    use tokio::signal::unix::{SignalKind, signal};
    let maximum = getrlimit(Resource::Nofile).maximum;
    // The usual soft limit is 1,024 files. Where this fails, connections past it wait.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    let (mut hangups, access) = (signal(SignalKind::hangup())?, Arc::clone(access));
    tokio::spawn(async move {
        while hangups.recv().await.is_some() {
            access.reload();
        }
    });
    Ok(())
}

#[cfg(windows)]
fn prepare_process(_: &Arc<Access>) -> io::Result<()> {
    Ok(())
}

/// Installs the handlers at once, so that a signal right after the "listening" line is not missed.
#[cfg(unix)]
pub(super) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(windows)]
pub(super) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
