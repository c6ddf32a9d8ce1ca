//! Steers fleets of warehouse robots: collision-free moves every tick, within a hard deadline.

pub mod layout;
pub mod planner;
