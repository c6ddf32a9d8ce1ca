//! What a run shows: its [`summary`], its [`paths`], its result for the [`league`], its [`recording`] for
//! a replay, and its [`pace`].

mod league;
mod pace;
mod paths;
pub(crate) mod recording;
mod summary;

pub(super) use league::LeagueWriter;
pub(crate) use pace::Pace;
pub(super) use paths::PathWriter;
pub(crate) use summary::{Summary, TickRecord};
