//! The live view.

use std::sync::Arc;

use crate::access::Gate;
use crate::runtime::Runtime;

/// What the demo lets a click do.
pub(crate) struct Controls {}

pub(crate) struct Context {
    pub runtime: Arc<Runtime>,
    pub gate: Arc<Gate>,
    /// The host names that the view answers to, beside those of loopback.
    pub hosts: Vec<String>,
    pub controls: Option<Controls>,
}

pub(crate) fn router(_context: Context) -> axum::Router {
    axum::Router::new()
}
