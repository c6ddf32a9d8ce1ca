//! The master between simulated vehicles and the real server, in virtual time.

mod actions;
mod faults;
mod field;
mod harsh;
mod orders;
mod server;
mod site;
