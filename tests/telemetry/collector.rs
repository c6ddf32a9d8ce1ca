//! An OTLP receiver for gRPC and HTTP, built from OpenTelemetry's own protocol crate.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::routing::post;
use http::HeaderMap;
use opentelemetry_proto::tonic::collector::metrics::v1::metrics_service_server::{
    MetricsService, MetricsServiceServer,
};
use opentelemetry_proto::tonic::collector::metrics::v1::{
    ExportMetricsServiceRequest as Metrics, ExportMetricsServiceResponse,
};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest as Traces, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::common::v1::{KeyValue, any_value};
use opentelemetry_proto::tonic::metrics::v1::Metric;
use opentelemetry_proto::tonic::trace::v1::Span;
use parking_lot::Mutex;
use prost::Message;
use tokio::net::TcpListener;
use tokio_rustls::{TlsAcceptor, server::TlsStream};
use tonic::{Request, Response, Status};

#[derive(Default)]
pub struct Received {
    pub spans: Vec<Span>,
    pub metrics: Vec<Metric>,
    /// Of each batch, as are the headers.
    pub resources: Vec<Vec<KeyValue>>,
    pub headers: Vec<HeaderMap>,
}

#[derive(Clone, Default)]
pub struct Collector(pub Arc<Mutex<Received>>);

impl Collector {
    /// Returns it with its address.
    pub async fn start(tls: Option<TlsAcceptor>) -> (Self, String) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        (Self::serve(listener, tls), address)
    }

    pub fn serve(listener: TcpListener, tls: Option<TlsAcceptor>) -> Self {
        let collector = Self::default();
        let traces = async |State(collector): State<Self>, headers, body: Bytes| {
            collector.take_traces(headers, Traces::decode(body).unwrap());
        };
        let metrics = async |State(collector): State<Self>, headers, body: Bytes| {
            collector.take_metrics(headers, Metrics::decode(body).unwrap());
        };
        let http = axum::Router::new().route("/v1/traces", post(traces)).route("/v1/metrics", post(metrics));
        let routes = tonic::service::Routes::from(http.with_state(collector.clone()))
            .add_service(TraceServiceServer::new(collector.clone()))
            .add_service(MetricsServiceServer::new(collector.clone()));
        let server = tonic::transport::Server::builder().accept_http1(true).add_routes(routes);
        let incoming = tokio_stream::wrappers::TcpListenerStream::new(listener);
        match tls {
            None => tokio::spawn(server.serve_with_incoming(incoming)),
            Some(tls) => {
                let secured =
                    tokio_stream::StreamExt::then(incoming, move |stream| tls.accept(stream.unwrap()));
                tokio::spawn(server.serve_with_incoming::<_, TlsStream<_>, _, _>(secured))
            }
        };
        collector
    }

    pub fn spans(&self, name: &str) -> Vec<Span> {
        self.0.lock().spans.iter().filter(|span| span.name == name).cloned().collect()
    }

    fn take_traces(&self, headers: HeaderMap, traces: Traces) {
        let mut received = self.0.lock();
        received.headers.push(headers);
        for batch in traces.resource_spans {
            received.resources.push(batch.resource.unwrap().attributes);
            received.spans.extend(batch.scope_spans.into_iter().flat_map(|scope| scope.spans));
        }
    }

    fn take_metrics(&self, headers: HeaderMap, metrics: Metrics) {
        let mut received = self.0.lock();
        received.headers.push(headers);
        for batch in metrics.resource_metrics {
            received.resources.push(batch.resource.unwrap().attributes);
            received.metrics.extend(batch.scope_metrics.into_iter().flat_map(|scope| scope.metrics));
        }
    }
}

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(&self, request: Request<Traces>) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.take_traces(request.metadata().clone().into_headers(), request.into_inner());
        Ok(Response::new(Default::default()))
    }
}

#[tonic::async_trait]
impl MetricsService for Collector {
    async fn export(
        &self,
        request: Request<Metrics>,
    ) -> Result<Response<ExportMetricsServiceResponse>, Status> {
        self.take_metrics(request.metadata().clone().into_headers(), request.into_inner());
        Ok(Response::new(Default::default()))
    }
}

/// The value of a string attribute.
pub fn text<'a>(attributes: &'a [KeyValue], key: &str) -> Option<&'a str> {
    match attributes.iter().find(|attribute| attribute.key == key)?.value.as_ref()?.value.as_ref()? {
        any_value::Value::StringValue(text) => Some(text),
        _ => None,
    }
}
