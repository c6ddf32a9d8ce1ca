//! What makes ACCBS fast. None of it changes the optimal cost.

mod branching;
mod cardinal;
mod cover;
mod independence;
mod mdd;

pub(super) use branching::Traffic;
pub(super) use cardinal::Cardinality;
pub(super) use independence::Forest;
