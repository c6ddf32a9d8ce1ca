//! Puts the services on a listener, and stops them cleanly.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tonic::server::NamedService;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tower::util::MapRequestLayer;

use super::ApiSettings;
use super::layers::{Arrival, TraceLayer};
use super::pb::fleet_service_server::FleetServiceServer;
use super::service::Api;
use crate::runtime::Runtime;

const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// A controller that vanishes without closing its connection loses its fleet after twice this.
const KEEPALIVE: Duration = Duration::from_secs(10);

/// Serves until the runtime's shutdown token is cancelled.
pub(crate) async fn serve(
    listener: TcpListener,
    runtime: Arc<Runtime>,
    settings: ApiSettings,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let (shutdown, grace) = (runtime.shutdown().clone(), settings.shutdown_grace);
    let max_message_bytes = settings.max_message_bytes;
    let fleets =
        FleetServiceServer::new(Api::new(runtime, settings)).max_decoding_message_size(max_message_bytes);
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
    let serving = Server::builder()
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .layer(MapRequestLayer::new(Arrival::stamp::<tonic::body::Body>))
        .layer(TraceLayer)
        .add_service(fleets)
        .add_service(health_service)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .serve_with_incoming_shutdown(TcpIncoming::from(listener).with_nodelay(Some(true)), stop);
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
