//! What an agent can do on a floor, and what that clashes with. Every search asks here.
//!
//! A [`Model`] is built once from a graph, its traffic rules and the fleet's vehicle types. It has the
//! [`Pose`]s, the [`Action`]s between them, and the places that each takes up. An [`Overlay`] says which
//! actions are closed for now, and a [`Floor`] is the two together. [`Floor::actions`] is the one successor
//! function, and [`Floor::conflict`] the one conflict test.

mod action;
mod claim;
pub(crate) mod distance;
mod floor;
mod goal;
mod kinematics;
mod lists;
mod model;
mod overlay;
mod poses;
#[cfg(test)]
mod tests;
mod topology;
mod turning;
mod vehicles;

pub(crate) use action::{Action, Pose};
pub use claim::MotionRule;
pub(crate) use claim::{Claim, Conflict, Place, Transit};
pub(crate) use floor::{Actions, Floor};
pub(crate) use goal::GoalSet;
pub(crate) use kinematics::{Millis, Moment, NEVER, Timing};
pub(crate) use model::Model;
pub(crate) use overlay::Overlay;
pub(crate) use topology::Parts;
pub(crate) use vehicles::HEADING_TOLERANCE;
#[cfg(test)]
pub(crate) use vehicles::Manoeuvre;
#[cfg(test)]
pub(crate) use vehicles::tests::sites;
