//! The planner against brute force, and in scenarios, through its public interface.

mod exact;
mod oracle;
mod safety;
mod world;
