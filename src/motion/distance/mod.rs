//! Distances to goals.
//!
//! A [`Metric`] prices the moves. A [`Build`] makes a [`DistanceTable`] for each goal on the open floor,
//! and the [`DistanceCache`] shares it. An agent reads its table through a [`Guide`], on which a
//! [`Repair`] corrects just those distances that an overlay has made wrong on the agent's way.
//! A fleet that is planned in seconds has a [`TimeTable`] for each goal instead.

mod build;
mod cache;
mod guide;
mod metric;
mod queue;
mod repair;
mod sweep;
mod table;
#[cfg(test)]
mod tests;
mod ticks;
mod times;

pub(crate) use build::Build;
pub use cache::DistanceCache;
pub(crate) use guide::{Guide, Reader};
pub(crate) use metric::Metric;
pub(crate) use repair::{Repair, Repaired};
pub(crate) use sweep::BATCH;
pub(crate) use table::DistanceTable;
pub(crate) use times::{TimeBuild, TimeMetric, TimeTable};

/// In the units of one [`Metric`].
pub(crate) type Cost = u64;

/// The distance of a pose from which the goal cannot be reached. Every route costs far less.
pub(crate) const UNREACHABLE: Cost = 1 << 48;

/// What a step costs where all moves cost the same. Traffic may add sixteenths of it.
pub(crate) const EVEN_STEP: Cost = 16;

/// Hears of work as it is done, and returns whether the caller's time is up.
pub(crate) type Worked<'w> = &'w mut dyn FnMut(usize) -> bool;
