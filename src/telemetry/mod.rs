//! Logs, traces and metrics.

mod export;
mod logs;
mod scrape;
mod transport;
mod tuning;
mod variables;

use std::error::Error;
use std::sync::mpsc;
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::MeterProvider;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::{Instrument, PeriodicReader, SdkMeterProvider, Stream};
use opentelemetry_sdk::resource::TelemetryResourceDetector;
use opentelemetry_sdk::trace::{BatchSpanProcessor, Sampler, SdkTracerProvider};
use prometheus::Registry;
use tracing::Level;
use tracing::subscriber::NoSubscriber;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use crate::runtime::most_series;
use export::Exporters;
use variables::Variables;

/// How long the exit waits for the collector to take what is left.
const FLUSH_PATIENCE: Duration = Duration::from_secs(2);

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

pub(crate) struct Telemetry {
    traces: SdkTracerProvider,
    metrics: SdkMeterProvider,
    registry: Registry,
    _exporters: Exporters,
}

impl Telemetry {
    /// The Prometheus endpoint.
    pub fn router(&self) -> axum::Router {
        scrape::router(self.registry.clone())
    }

    /// Sends what is left to the collector, unless that takes long.
    pub fn shutdown(self) {
        let (traces, metrics) = (self.traces.clone(), self.metrics.clone());
        // The SDK's metrics ignore the timeout that they are given. The channel closes when both have ended.
        let (working, ended) = mpsc::channel::<()>();
        let flushes: [Box<dyn FnOnce() -> _ + Send>; 2] =
            [Box::new(move || traces.shutdown()), Box::new(move || metrics.shutdown())];
        for (flush, working) in flushes.into_iter().zip([working.clone(), working]) {
            std::thread::spawn(move || drop((flush(), working)));
        }
        if ended.recv_timeout(FLUSH_PATIENCE) == Err(mpsc::RecvTimeoutError::Timeout) {
            tracing::warn!("the OTLP collector does not answer, and the last telemetry is dropped");
        }
    }
}

/// Installs the process's log, tracer and meter. Call it outside any async task. It never waits for a collector.
pub(crate) fn init(settings: LogSettings) -> Result<Telemetry, Box<dyn Error>> {
    // The subscriber needs the tracer, whose set-up has things to log.
    let early_log = tracing_subscriber::registry().with(logs::layer(settings));
    let telemetry = tracing::subscriber::with_default(early_log, providers)?;
    opentelemetry::global::set_meter_provider(telemetry.metrics.clone());
    let spans = (tracing_opentelemetry::layer().with_tracer(telemetry.traces.tracer("accbs")))
        .with_location(false)
        .with_threads(false)
        .with_target(false)
        .with_tracked_inactivity(false)
        .with_filter(Targets::new().with_target("accbs", Level::INFO));
    tracing_subscriber::registry().with(logs::layer(settings)).with(spans).try_init()?;
    std::panic::set_hook(Box::new(|panic| {
        let location = panic.location().map(ToString::to_string);
        tracing::error!(cause = panic.payload_as_str(), location, "panic");
    }));
    Ok(telemetry)
}

fn providers() -> Result<Telemetry, Box<dyn Error>> {
    let (variables, mut exporters) = (Variables::of_process(), Exporters::default());
    let resource = resource(&variables);

    // It reads the sampler's variables too, and would warn of spellings that we accept.
    let traces = tracing::subscriber::with_default(NoSubscriber::default(), SdkTracerProvider::builder);
    let traces = traces.with_resource(resource.clone());
    let traces = match exporters.traces(&variables) {
        Some(exporter) => {
            let batches =
                BatchSpanProcessor::builder(exporter).with_batch_config(tuning::batching(&variables));
            traces.with_sampler(tuning::sampler(&variables)).with_span_processor(batches.build())
        }
        // Spans then record nothing, and still give the log their trace ids.
        None => traces.with_sampler(Sampler::AlwaysOff),
    };

    let registry = Registry::new();
    let scraped =
        opentelemetry_prometheus::exporter().with_registry(registry.clone()).scope_info_enabled(false);
    let mut metrics =
        SdkMeterProvider::builder().with_resource(resource).with_view(widen).with_reader(scraped.build()?);
    if let Some(exporter) = exporters.metrics(&variables) {
        let reader = PeriodicReader::builder(exporter).with_interval(tuning::metric_interval(&variables));
        metrics = metrics.with_reader(reader.build());
    }
    let metrics = metrics.build();
    exporters.report_failures(&metrics.meter("accbs"));
    Ok(Telemetry { traces: traces.build(), metrics, registry, _exporters: exporters })
}

/// Later attributes win. The SDK's own order lets `OTEL_RESOURCE_ATTRIBUTES` override `OTEL_SERVICE_NAME`.
fn resource(variables: &Variables) -> Resource {
    let name = variables.get("OTEL_SERVICE_NAME").map(|set| KeyValue::new("service.name", set.value));
    (Resource::builder_empty().with_service_name("accbs"))
        .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")))
        // It keeps the series of replicas apart.
        .with_attribute(KeyValue::new("service.instance.id", format!("{:032x}", fastrand::u128(..))))
        .with_detectors(&[Box::new(TelemetryResourceDetector)])
        .with_attributes(tuning::attributes(variables))
        .with_attributes(name)
        .build()
}

fn widen(instrument: &Instrument) -> Option<Stream> {
    Stream::builder().with_cardinality_limit(most_series(instrument.name())?).build().ok()
}
