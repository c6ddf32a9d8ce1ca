//! The routes that the page calls.

use std::sync::Arc;

use axum::extract::{FromRequestParts, Query, State};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use http::StatusCode;
use http::header::{AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE};
use http::request::Parts;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::Semaphore;

use super::Controls;
use super::stream::Stream;
use crate::access::{Gate, Grant};
use crate::demo::{self, Action};
use crate::runtime::{Runtime, RuntimeError};

/// Each encodes its own frames.
pub(super) const MAX_STREAMS: usize = 32;

struct Api {
    runtime: Arc<Runtime>,
    gate: Arc<Gate>,
    streams: Arc<Semaphore>,
    demo_fleet: Option<&'static str>,
}

/// A request that the gate has admitted.
struct Reader(Grant);

impl FromRequestParts<Arc<Api>> for Reader {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, api: &Arc<Api>) -> Result<Self, Response> {
        api.gate.admit(request.headers.get(AUTHORIZATION)).map(Self).map_err(|denial| {
            (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], denial.to_string()).into_response()
        })
    }
}

pub(super) fn routes(runtime: Arc<Runtime>, gate: Arc<Gate>, controls: Option<Controls>) -> Router {
    let (streams, demo_fleet) =
        (Arc::new(Semaphore::new(MAX_STREAMS)), controls.as_ref().map(|_| demo::FLEET_ID));
    let mut routes = Router::new().route("/fleets", get(fleets)).route("/watch", get(watch));
    if let Some(Controls(actions)) = controls {
        let act = async move |_: Reader, Json(action): Json<Action>| match actions.try_send(action) {
            Ok(()) => (StatusCode::ACCEPTED, ""),
            Err(_) => (StatusCode::SERVICE_UNAVAILABLE, "the demo has too many clicks waiting"),
        };
        routes = routes.route("/demo", post(act));
    }
    routes.with_state(Arc::new(Api { runtime, gate, streams, demo_fleet }))
}

async fn fleets(Reader(grant): Reader, State(api): State<Arc<Api>>) -> Json<Value> {
    let sessions = api.runtime.sessions_after("");
    let fleets: Vec<_> = sessions.iter().map(|session| &session.id).filter(|id| grant.may_read(id)).collect();
    Json(json!({ "fleets": fleets, "demoFleet": api.demo_fleet }))
}

#[derive(Deserialize)]
struct WatchQuery {
    fleet: String,
    /// The key of the layout that the page has.
    #[serde(default)]
    layout: String,
    /// The agent whose route it wants, or empty.
    #[serde(default)]
    follow: String,
}

async fn watch(
    Reader(grant): Reader,
    State(api): State<Arc<Api>>,
    Query(WatchQuery { fleet, layout, follow }): Query<WatchQuery>,
) -> Result<impl IntoResponse, (StatusCode, String)> {
    if !grant.may_read(&fleet) {
        return Err((StatusCode::FORBIDDEN, format!("this token may not read fleet {fleet:?}")));
    }
    let permit = Arc::clone(&api.streams).try_acquire_owned().map_err(|_| {
        (StatusCode::SERVICE_UNAVAILABLE, format!("{MAX_STREAMS} views are open, which is the limit"))
    })?;
    let followed = Vec::from_iter((!follow.is_empty()).then(|| follow.clone()));
    let watcher =
        api.runtime.session(&fleet).and_then(|session| session.watch(&followed)).map_err(|error| {
            let status = match error {
                RuntimeError::UnknownFleet(_) => StatusCode::NOT_FOUND,
                RuntimeError::Request(_) => StatusCode::BAD_REQUEST,
                _ => StatusCode::SERVICE_UNAVAILABLE,
            };
            (status, error.to_string())
        })?;
    let stream = Stream { watcher, known_layout: layout, follow };
    // The second header keeps nginx from holding frames back.
    let headers = [(CONTENT_TYPE.as_str(), "application/x-ndjson"), ("x-accel-buffering", "no")];
    Ok((headers, stream.start(grant, permit)))
}
