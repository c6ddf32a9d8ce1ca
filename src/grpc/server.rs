//! Puts the services on a listener, and stops them cleanly.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::transport::Server;
use tower::layer::layer_fn;
use tower::util::{MapRequestLayer, MapResponseLayer};

use super::layers::{AdmissionLayer, Arrival, Deadline, TraceLayer};
use super::pb::fleet_service_server::FleetServiceServer;
use super::pb::shard_service_server::ShardServiceServer;
use super::service::Api;
use super::{ApiSettings, SHARD_HEADER, health};
use crate::access::{Gate, Listener};
use crate::runtime::Runtime;

pub(super) const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// A controller that vanishes without closing its connection loses its fleet after twice this.
const KEEPALIVE: Duration = Duration::from_secs(10);
/// Room in HTTP/2 for calls past `max_calls_per_connection`, so that they are refused and do not wait unseen.
const SPARE_CALLS: u32 = 16;

/// Serves until the runtime's shutdown token is cancelled.
pub(crate) async fn serve(
    listener: Listener,
    gate: Arc<Gate>,
    runtime: Arc<Runtime>,
    settings: ApiSettings,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let (shutdown, grace) = (runtime.shutdown().clone(), settings.shutdown_grace);
    let edge = settings.edge;
    let shard = runtime.role().shard().and_then(|name| http::HeaderValue::from_str(name).ok());
    let name_shard = move |mut response: http::Response<tonic::body::Body>| {
        if let Some(shard) = shard {
            response.headers_mut().insert(SHARD_HEADER, shard);
        }
        response
    };
    let api = Api::new(Arc::clone(&runtime), settings);
    let fleets = FleetServiceServer::new(api.clone()).max_decoding_message_size(edge.max_message_bytes);
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let (health_service, stop) = health::follow(runtime);
    let incoming = stream::unfold(listener, async |mut listener| {
        Some((Ok::<_, Infallible>(listener.next().await), listener))
    });
    let serving = Server::builder()
        .max_concurrent_streams(edge.max_calls_per_connection as u32 + SPARE_CALLS)
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .layer(MapRequestLayer::new(Arrival::stamp::<tonic::body::Body>))
        .layer(TraceLayer)
        .layer(MapResponseLayer::new(name_shard))
        .layer(layer_fn(Deadline))
        .layer(AdmissionLayer::new(gate, edge))
        // No reply is compressed. Most clients say that they accept that, and it would eat into each budget.
        .add_service(fleets.accept_compressed(Gzip))
        .add_service(ShardServiceServer::new(api).accept_compressed(Gzip))
        .add_service(health_service)
        .add_service(reflection().build_v1()?.accept_compressed(Gzip))
        .add_service(reflection().build_v1alpha()?.accept_compressed(Gzip))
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
