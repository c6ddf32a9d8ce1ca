//! The server's settings.

pub(crate) mod parse;
