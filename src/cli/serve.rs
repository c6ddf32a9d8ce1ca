//! `accbs serve`.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, value_parser};
use tokio::net::TcpListener;

use super::Outcome;
use crate::runtime::Runtime;
use crate::settings::{KEYS, Settings, Sources};
use crate::{grpc, telemetry};

/// Reading and answering a large fleet takes milliseconds, which must not hold up every other.
const FEWEST_WORKERS: usize = 6;

/// `--config`, and a flag for each setting.
#[derive(Default)]
pub(super) struct ServeArgs(Sources);

impl Args for ServeArgs {
    fn augment_args(command: Command) -> Command {
        let file = Arg::new("config").long("config").value_name("FILE").value_parser(value_parser!(PathBuf));
        let flags = KEYS.iter().map(|key| {
            Arg::new(key.flag)
                .long(key.flag)
                .value_name("VALUE")
                .help(format!("{} [default: {}]", key.help, key.default))
        });
        command.arg(file.help("A TOML file of settings")).args(flags).after_help(
            "Each flag is also a key in the file (max_horizon) and a variable (ACCBS_MAX_HORIZON).\n\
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

pub(super) fn run(ServeArgs(mut sources): ServeArgs) -> Outcome {
    let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
    sources.variables = std::env::vars_os().map(|(name, value)| (text(name), text(value))).collect();
    let settings = Settings::load(&sources)?;
    telemetry::init(settings.log)?;
    let runtime = Arc::new(Runtime::new(settings.pool, settings.distance_cache_bytes)?);
    let workers = std::thread::available_parallelism().map_or(0, usize::from).max(FEWEST_WORKERS);
    let executor =
        tokio::runtime::Builder::new_multi_thread().worker_threads(workers).enable_all().build()?;
    let outcome = executor.block_on(serve(settings, runtime));
    // A layout that is still being built must not hold up the exit.
    executor.shutdown_background();
    outcome
}

async fn serve(settings: Settings, runtime: Arc<Runtime>) -> Outcome {
    let listener = TcpListener::bind(settings.listen).await;
    let listener = listener.map_err(|error| format!("cannot listen on {}: {error}", settings.listen))?;
    let (signal, shutdown) = (stop_signal()?, runtime.shutdown().clone());
    tokio::spawn(async move {
        signal.await;
        tracing::info!("stopping");
        shutdown.cancel();
    });
    let (address, version) = (listener.local_addr()?, env!("CARGO_PKG_VERSION"));
    tracing::info!(%address, version, threads = settings.pool.threads, "listening");
    grpc::serve(listener, runtime, settings.api).await.map_err(|error| error as _)
}

/// Installs the handlers at once, so that a signal right after the "listening" line is not missed.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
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
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
