//! Models with vehicle types.

mod contact;
mod rules;
pub(crate) mod sites;
