//! The fleet as the manager sees it: a [`Link`] takes a report and gives a [`Command`]. It leads to this
//! process ([`local`]) or to a server ([`remote`]).

mod local;
mod remote;
mod retry;

use std::time::Duration;

pub(crate) use local::LocalLink;
pub(crate) use remote::RemoteLink;

use super::SimError;
use crate::fleet::{Condition, Fallback, MoveAction, Steering, TickRequest};
use crate::layout::VertexId;
use crate::planner::Report;

/// One tick's answer. Agents are given by their number, in `after` too.
pub(crate) struct Command {
    pub moves: Vec<(usize, Order)>,
    pub releases: Vec<(usize, Release)>,
    pub reached: Vec<(usize, VertexId)>,
    pub troubles: Vec<(usize, Condition)>,
    /// The `arrival_in` of each preview that has one.
    pub arrivals: Vec<(usize, Duration)>,
    pub step_within: Option<Duration>,
    pub planning_time: Duration,
    pub report: Report,
    pub fallback: Option<Fallback>,
}

#[derive(Clone, Copy)]
pub(crate) struct Order {
    pub source: VertexId,
    pub target: VertexId,
    /// The agent that must clear the target first.
    pub after: Option<usize>,
    pub steering: Option<Steering>,
    /// In a turning fleet: what to do, and the heading after that.
    pub turning: Option<(MoveAction, f64)>,
}

pub(crate) struct Release {
    pub vertices: Vec<VertexId>,
    pub sequence: u64,
    pub stop: bool,
    /// One for each lane, if the agent has a type.
    pub steering: Vec<Steering>,
}

/// A fleet that was created and has finished its preparation.
pub(crate) trait Link {
    /// A server lists a goal only once it is stored, and may have sent the robot on by then.
    const MAY_LIST_GOALS_LATE: bool = false;

    async fn step(&mut self, request: TickRequest) -> Result<Command, SimError>;
}

fn agent_number(id: &str) -> Result<usize, SimError> {
    id.parse().map_err(|_| unknown_agent(id))
}

pub(super) fn unknown_agent(id: &str) -> SimError {
    SimError::Foul(format!("the command names an unknown agent {id:?}"))
}

/// Reads a list of a reply, and names each item's agent by its number.
fn by_agent<'a, T, U>(
    items: &'a [T],
    read: impl Fn(&'a T) -> Result<(&'a str, U), SimError>,
) -> Result<Vec<(usize, U)>, SimError> {
    items.iter().map(|item| read(item).and_then(|(id, value)| Ok((agent_number(id)?, value)))).collect()
}

fn known_arrivals(previews: Vec<(usize, Option<Duration>)>) -> Vec<(usize, Duration)> {
    previews.into_iter().filter_map(|(agent, arrival_in)| Some((agent, arrival_in?))).collect()
}

fn refused_event(detail: &str) -> SimError {
    SimError::Foul(format!("the fleet refused a valid event: {detail}"))
}
