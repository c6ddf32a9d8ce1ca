//! The OTLP exporters. They run on threads of their own, behind the SDK's bounded queue.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use opentelemetry::KeyValue;
use opentelemetry::metrics::Meter;
use opentelemetry_otlp::{WithExportConfig, WithHttpConfig, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::metrics::Temporality;
use opentelemetry_sdk::metrics::data::ResourceMetrics;
use opentelemetry_sdk::metrics::exporter::PushMetricExporter;
use opentelemetry_sdk::trace::{SpanData, SpanExporter};
use parking_lot::Mutex;
use tokio::runtime::Runtime;
use tonic::transport::Channel;

use super::logs::Throttle;
use super::transport::{self, Failure};
use super::variables::{Destination, Protocol, Signal, Variables};

/// Builds the exporters that the variables ask for, and holds what they share.
#[derive(Default)]
pub(super) struct Exporters {
    /// Drives the gRPC connections, apart from the threads that send replies.
    executor: Option<Runtime>,
    /// Failed exports, by signal.
    failures: [Arc<AtomicU64>; 2],
}

/// The crate's two builders have the same methods, and no trait for them.
macro_rules! build {
    ($exporter:ty, $exporters:expr, $to:expr) => {{
        let builder = <$exporter>::builder();
        Ok(match $to.protocol {
            Protocol::Grpc => builder
                .with_tonic()
                .with_channel($exporters.channel($to)?)
                .with_timeout($to.timeout)
                .build()?,
            Protocol::Http => (builder.with_http().with_http_client(transport::http_client($to)?))
                .with_protocol(opentelemetry_otlp::Protocol::HttpBinary)
                .with_endpoint(&$to.url)
                .with_timeout($to.timeout)
                .build()?,
        })
    }};
}

impl Exporters {
    pub fn traces(&mut self, variables: &Variables) -> Option<impl SpanExporter + use<>> {
        let to = variables.destination(Signal::Traces)?;
        self.watch(&to, |exporters| build!(opentelemetry_otlp::SpanExporter, exporters, &to))
    }

    pub fn metrics(&mut self, variables: &Variables) -> Option<impl PushMetricExporter + use<>> {
        let to = variables.destination(Signal::Metrics)?;
        self.watch(&to, |exporters| build!(opentelemetry_otlp::MetricExporter, exporters, &to))
    }

    pub fn report_failures(&self, meter: &Meter) {
        let failures = self.failures.clone();
        (meter.u64_observable_counter("accbs.telemetry.export_failures"))
            .with_description("Batches that did not reach the OTLP collector")
            .with_callback(move |observer| {
                for signal in [Signal::Traces, Signal::Metrics] {
                    let count = failures[signal as usize].load(Relaxed);
                    observer.observe(count, &[KeyValue::new("signal", signal.name())]);
                }
            })
            .build();
    }

    /// An exporter that cannot be built is left out: the floor must not stop for its telemetry.
    fn watch<E>(
        &mut self,
        to: &Destination,
        build: impl FnOnce(&mut Self) -> Result<E, Failure>,
    ) -> Option<Watched<E>> {
        let exporter = build(self).inspect_err(|error| {
            let causes =
                std::iter::successors(Some(&**error as &dyn std::error::Error), |error| error.source());
            let cause = causes.map(ToString::to_string).collect::<Vec<_>>().join(": ");
            tracing::error!(signal = to.signal.name(), cause, "OTLP export is off");
        });
        let failures = Arc::clone(&self.failures[to.signal as usize]);
        Some(Watched { exporter: exporter.ok()?, signal: to.signal, failures, outage: Mutex::default() })
    }

    fn channel(&mut self, to: &Destination) -> Result<Channel, Failure> {
        let executor = match self.executor.take() {
            Some(executor) => executor,
            None => (tokio::runtime::Builder::new_multi_thread().worker_threads(1))
                .thread_name("telemetry")
                .enable_all()
                .build()?,
        };
        let _entered = self.executor.insert(executor).enter();
        transport::grpc_channel(to)
    }
}

impl Drop for Exporters {
    fn drop(&mut self) {
        // Waiting for its threads would wait for a name lookup that hangs.
        if let Some(executor) = self.executor.take() {
            executor.shutdown_background();
        }
    }
}

#[derive(Debug, Default)]
struct Outage {
    is_logged: bool,
    throttle: Throttle,
}

/// Counts an exporter's failures, and logs an outage rather than each batch that it costs.
#[derive(Debug)]
struct Watched<E> {
    exporter: E,
    signal: Signal,
    failures: Arc<AtomicU64>,
    outage: Mutex<Outage>,
}

impl<E> Watched<E> {
    /// Tells the SDK that all is well, since it would only log the failure again.
    fn note(&self, result: OTelSdkResult) -> OTelSdkResult {
        let (mut outage, signal) = (self.outage.lock(), self.signal.name());
        if let Err(cause) = result {
            self.failures.fetch_add(1, Relaxed);
            if outage.throttle.admits(Instant::now()) {
                outage.is_logged = true;
                tracing::warn!(signal, %cause, "OTLP export fails, and its data is dropped");
            }
        } else if std::mem::take(&mut outage.is_logged) {
            tracing::info!(signal, "OTLP export works again");
        }
        Ok(())
    }
}

impl<E: SpanExporter> SpanExporter for Watched<E> {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        self.note(self.exporter.export(batch).await)
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.exporter.shutdown_with_timeout(timeout)
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.exporter.set_resource(resource);
    }
}

impl<E: PushMetricExporter> PushMetricExporter for Watched<E> {
    async fn export(&self, metrics: &ResourceMetrics) -> OTelSdkResult {
        self.note(self.exporter.export(metrics).await)
    }

    fn force_flush(&self) -> OTelSdkResult {
        self.exporter.force_flush()
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.exporter.shutdown_with_timeout(timeout)
    }

    fn temporality(&self) -> Temporality {
        self.exporter.temporality()
    }
}
