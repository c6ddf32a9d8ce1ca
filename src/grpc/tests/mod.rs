//! The service's contract, line by line, through real gRPC on loopback.
//!
//! They live in the crate so that they can swap the planner for one that hangs, panics or collides.

mod access;
mod control;
mod deadlines;
mod driving;
mod edge_limits;
mod events;
mod fleets;
mod following;
mod harness;
mod layout_files;
mod manual;
mod pool;
mod recovery;
mod roadmap;
mod storage;
mod ticks;
mod turning;
mod vehicles;
mod work;
