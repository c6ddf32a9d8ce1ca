//! Puts the services on a listener, and stops them cleanly.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream;
use tonic::server::NamedService;
use tonic::transport::Server;
use tonic_health::ServingStatus;
use tower::util::MapRequestLayer;

use super::ApiSettings;
use super::layers::{AdmissionLayer, Arrival, TraceLayer};
use super::pb::fleet_service_server::FleetServiceServer;
use super::service::Api;
use crate::access::{Gate, Listener};
use crate::runtime::Runtime;

pub(super) const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// A controller that vanishes without closing its connection loses its fleet after twice this.
const KEEPALIVE: Duration = Duration::from_secs(10);
/// Room in HTTP/2 for calls past `max_calls_per_connection`, so that they are refused and do not wait unseen.
const SPARE_CALLS: u32 = 16;
/// Anyone may send a health check, so it must be small.
const HEALTH_REQUEST_BYTES: usize = 1024;

/// Serves until the runtime's shutdown token is cancelled.
pub(crate) async fn serve(
    listener: Listener,
    gate: Arc<Gate>,
    runtime: Arc<Runtime>,
    settings: ApiSettings,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let (shutdown, grace) = (runtime.shutdown().clone(), settings.shutdown_grace);
    let edge = settings.edge;
    let fleets = FleetServiceServer::new(Api::new(runtime, settings))
        .max_decoding_message_size(edge.max_message_bytes);
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let (mut health, health_service) = tonic_health::server::health_reporter();
    health.set_serving::<FleetServiceServer<Api>>().await;
    let stop = async {
        shutdown.cancelled().await;
        for service in ["", FleetServiceServer::<Api>::NAME] {
            health.set_service_status(service, ServingStatus::NotServing).await;
            // Ends the watches, for which the drain would otherwise wait.
            health.clear_service_status(service).await;
        }
    };
    let incoming = stream::unfold(listener, async |mut listener| {
        Some((Ok::<_, Infallible>(listener.next().await), listener))
    });
    let serving = Server::builder()
        .max_concurrent_streams(edge.max_calls_per_connection as u32 + SPARE_CALLS)
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .layer(MapRequestLayer::new(Arrival::stamp::<tonic::body::Body>))
        .layer(TraceLayer)
        .layer(AdmissionLayer::new(gate, edge))
        .add_service(fleets)
        .add_service(health_service.max_decoding_message_size(HEALTH_REQUEST_BYTES))
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .serve_with_incoming_shutdown(incoming, stop);
    let overdue = async {
        shutdown.cancelled().await;
        tokio::time::sleep(grace).await;
    };
    tokio::select! {
        served = serving => served?,
        () = overdue => tracing::warn!("connections were still open after shutdown_grace, and are dropped"),
    }
    Ok(())
}
