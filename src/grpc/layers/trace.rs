//! Runs each call in a span, which continues the caller's trace if it sent a `traceparent`.

use std::task::{Context, Poll};

use opentelemetry::propagation::{Extractor, TextMapPropagator};
use opentelemetry::trace::TraceContextExt;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tower::{Layer, Service};
use tracing::instrument::Instrumented;
use tracing::{Instrument, field};
use tracing_opentelemetry::OpenTelemetrySpanExt;

#[derive(Clone)]
pub(crate) struct TraceLayer;

impl<S> Layer<S> for TraceLayer {
    type Service = Trace<S>;

    fn layer(&self, inner: S) -> Trace<S> {
        Trace(inner)
    }
}

#[derive(Clone)]
pub(crate) struct Trace<S>(S);

impl<S: Service<http::Request<B>>, B> Service<http::Request<B>> for Trace<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = Instrumented<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, request: http::Request<B>) -> Self::Future {
        let span = tracing::info_span!(
            "rpc",
            otel.kind = "server",
            method = request.uri().path(),
            trace_id = field::Empty,
            token_name = field::Empty
        );
        // It fails only where no tracer is installed.
        if span.set_parent(TraceContextPropagator::new().extract(&Headers(request.headers()))).is_ok() {
            span.record("trace_id", field::display(span.context().span().span_context().trace_id()));
        }
        self.0.call(request).instrument(span)
    }
}

struct Headers<'a>(&'a http::HeaderMap);

impl Extractor for Headers<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key)?.to_str().ok()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(http::HeaderName::as_str).collect()
    }
}
