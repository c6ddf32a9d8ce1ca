//! What a run shows: its [`summary`], its [`paths`], its [`recording`] for a replay, and its [`pace`].

mod pace;
mod paths;
pub(crate) mod recording;
mod summary;

pub(crate) use pace::Pace;
pub(super) use paths::PathWriter;
pub(crate) use summary::{Summary, TickRecord};
