//! The page's files. They hold no data, so they need no token.

use axum::Router;
use axum::routing::get;
use http::header::CONTENT_TYPE;

/// A file's name and its text.
pub(super) type Script = (&'static str, &'static str);

macro_rules! scripts {
    ($($name:literal)*) => {
        &[$((concat!($name, ".js"), include_str!(concat!("web/", $name, ".js")))),*]
    };
}

pub(super) const PAGE: &str = include_str!("web/index.html");
pub(super) const STYLE: &str = include_str!("web/style.css");
pub(super) const ICON: &str = include_str!("web/icon.svg");
pub(super) const SHARED_SCRIPTS: &[Script] = scripts!(
    "bodies" "camera" "charts" "dom" "faults" "floor" "gestures" "heat" "inspector" "legend"
    "paint-agents" "paint-graph" "paint-grid" "paint-ids" "paint-marks" "palette" "search" "stage" "view"
);
pub(super) const REPLAY_SCRIPTS: &[Script] = scripts!("recording" "replay" "track");
const LIVE_SCRIPTS: &[Script] = scripts!("api" "demo" "feed" "glide" "live");

pub(super) fn routes() -> Router {
    let scripts =
        SHARED_SCRIPTS.iter().chain(LIVE_SCRIPTS).map(|&(name, text)| (name, "text/javascript", text));
    let others =
        [("", "text/html", PAGE), ("style.css", "text/css", STYLE), ("icon.svg", "image/svg+xml", ICON)];
    scripts.chain(others).fold(Router::new(), |router, (name, kind, text)| {
        let file = ([(CONTENT_TYPE, format!("{kind}; charset=utf-8"))], text);
        router.route(&format!("/{name}"), get(file))
    })
}
