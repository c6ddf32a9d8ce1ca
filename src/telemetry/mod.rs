//! Structured logs and traces.

use std::io::{self, IsTerminal};

use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::{SubscriberInitExt, TryInitError};
use tracing_subscriber::{Layer, fmt};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct LogSettings {
    pub level: Level,
    pub format: LogFormat,
}

pub(crate) struct Telemetry {}

impl Telemetry {
    /// The Prometheus endpoint.
    pub fn router(&self) -> axum::Router {
        axum::Router::new()
    }

    pub fn shutdown(self) {}
}

/// Sends logs to standard error, and makes every span an OpenTelemetry span too.
pub(crate) fn init(settings: LogSettings) -> Result<Telemetry, TryInitError> {
    let logs = fmt::layer().with_writer(io::stderr);
    let logs = match settings.format {
        LogFormat::Text => logs.with_ansi(io::stderr().is_terminal()).boxed(),
        LogFormat::Json => logs.json().flatten_event(true).with_current_span(false).boxed(),
    };
    // Below warnings, the libraries would log every HTTP/2 frame.
    let shown =
        Targets::new().with_default(settings.level.min(Level::WARN)).with_target("accbs", settings.level);
    // Spans pass at any level, so that an error still names its fleet.
    let shown = tracing_subscriber::filter::filter_fn(move |about| {
        (about.is_span() && about.target().starts_with("accbs"))
            || shown.would_enable(about.target(), about.level())
    });
    let traces =
        tracing_opentelemetry::layer().with_tracer(SdkTracerProvider::builder().build().tracer("accbs"));
    let traces = traces.with_filter(Targets::new().with_target("accbs", Level::INFO));
    tracing_subscriber::registry().with(logs.with_filter(shown)).with(traces).try_init()?;
    std::panic::set_hook(Box::new(|panic| {
        let location = panic.location().map(ToString::to_string);
        tracing::error!(cause = panic.payload_as_str(), location, "panic");
    }));
    Ok(Telemetry {})
}
