//! The planner against brute force, and in scenarios, through its public interface.

mod arrival;
mod exact;
mod oracle;
mod safety;
mod scenarios;
mod world;
