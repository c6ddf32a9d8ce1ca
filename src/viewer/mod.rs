//! The live view and the replay: a page that is embedded in the binary, and the data that it draws.

mod api;
mod assets;
mod frame;
mod layout;
mod origin;
pub(crate) mod replay;
mod stream;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use axum::Router;
use axum::middleware::from_fn_with_state;
use tokio::sync::mpsc;

use crate::access::Gate;
use crate::demo::Action;
use crate::runtime::Runtime;

/// Where the demo's clicks go.
pub(crate) struct Controls(pub mpsc::Sender<Action>);

pub(crate) struct Context {
    pub runtime: Arc<Runtime>,
    pub gate: Arc<Gate>,
    /// The host names that the view answers to, beside those of loopback.
    pub hosts: Vec<String>,
    /// Without them, no route changes anything.
    pub controls: Option<Controls>,
}

pub(crate) fn router(Context { runtime, gate, hosts, controls }: Context) -> Router {
    let routes = assets::routes().nest("/api", api::routes(runtime, gate, controls));
    routes.layer(from_fn_with_state(Arc::from(hosts), origin::screen))
}
