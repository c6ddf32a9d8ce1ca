//! The Prometheus endpoint.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use http::StatusCode;
use http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use prometheus::{Registry, TextEncoder};
use tokio::sync::Mutex;

const HEADERS: [(http::HeaderName, &str); 2] =
    [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];

pub(super) fn router(registry: Registry) -> Router {
    Router::new().route("/metrics", get(scrape)).with_state(Arc::new(Mutex::new(registry)))
}

/// Scrapes take turns on a blocking thread, so that no number of them holds up a reply.
async fn scrape(State(registry): State<Arc<Mutex<Registry>>>) -> Response {
    let registry = registry.lock_owned().await;
    match tokio::task::spawn_blocking(move || TextEncoder::new().encode_to_string(&registry.gather())).await {
        Ok(Ok(page)) => (HEADERS, page).into_response(),
        Ok(Err(error)) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
        Err(_) => StatusCode::SERVICE_UNAVAILABLE.into_response(),
    }
}
