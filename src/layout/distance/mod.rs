//! Distances to goals: one table a goal, built in batches and shared through a cache.

mod cache;
mod metric;
mod queue;
mod sweep;
mod table;
#[cfg(test)]
mod tests;

pub use cache::DistanceCache;
pub(crate) use metric::Metric;
pub(crate) use sweep::BATCH;
pub(crate) use table::{DistanceTable, UNREACHABLE};
