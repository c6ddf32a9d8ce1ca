//! The planner against brute force, and in scenarios, through its public interface.

mod arrival;
mod bodies;
mod budgets;
mod closures;
mod costs;
mod exact;
mod fleet;
mod oracle;
mod rules;
mod safety;
mod scenarios;
mod turning;
mod world;
