//! The controller as the simulator sees it, and the one that runs in this process.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::SimError;
use super::actuator::Order;
use crate::fleet::{Condition, EventOutcome, Fallback, Fleet, FleetSettings, NewAgent, TickRequest};
use crate::layout::{Layout, VertexId};
use crate::planner::Report;
use crate::runtime::{Budget, Runtime, RuntimeError, Session, Step};

/// One tick's answer. Agents are given by their number, in `after` too.
pub(super) struct Command {
    pub moves: Vec<(usize, Order)>,
    pub releases: Vec<(usize, Release)>,
    pub reached: Vec<(usize, VertexId)>,
    pub troubles: Vec<(usize, Condition)>,
    pub step_within: Option<Duration>,
    pub report: Report,
    pub fallback: Option<Fallback>,
}

pub(super) struct Release {
    pub vertices: Vec<VertexId>,
    pub sequence: u64,
    pub stop: bool,
}

/// A fleet that was created and has finished its preparation.
pub(super) trait Link {
    async fn step(&mut self, request: TickRequest) -> Result<Command, SimError>;
}

pub(super) fn agent_number(id: &str) -> Result<usize, SimError> {
    id.parse().map_err(|_| unknown_agent(id))
}

pub(super) fn unknown_agent(id: &str) -> SimError {
    SimError::Foul(format!("the command names an unknown agent {id:?}"))
}

/// Reads a list of a reply, and names each item's agent by its number.
pub(super) fn by_agent<'a, T, U>(
    items: &'a [T],
    read: impl Fn(&'a T) -> Result<(&'a str, U), SimError>,
) -> Result<Vec<(usize, U)>, SimError> {
    items.iter().map(|item| read(item).and_then(|(id, value)| Ok((agent_number(id)?, value)))).collect()
}

pub(super) fn idle_roster(layout: &Layout, starts: &[VertexId]) -> Vec<NewAgent> {
    let agent = |(number, &start): (usize, _)| NewAgent {
        id: number.to_string(),
        position: layout.location(start),
        goal: None,
    };
    starts.iter().enumerate().map(agent).collect()
}

pub(super) fn refused_event(detail: &str) -> SimError {
    SimError::Foul(format!("the fleet refused a valid event: {detail}"))
}

/// The server's own runtime, without gRPC.
pub(super) struct LocalLink {
    session: Arc<Session>,
    budget: Budget,
}

impl LocalLink {
    pub async fn open(
        runtime: &Runtime,
        layout: &Arc<Layout>,
        settings: FleetSettings,
        roster: &[NewAgent],
        budget: Budget,
    ) -> Result<Self, RuntimeError> {
        let session = runtime.create("sim", Fleet::new(Arc::clone(layout), settings, roster)?).await?;
        session.prepared().await;
        Ok(Self { session, budget })
    }
}

impl Link for LocalLink {
    async fn step(&mut self, request: TickRequest) -> Result<Command, SimError> {
        let outcome =
            self.session.step(Step { request, budget: self.budget, arrival: Instant::now() }, false).await?;
        for result in &outcome.event_results {
            if let EventOutcome::Refused(refusal) = &result.outcome {
                return Err(refused_event(&refusal.detail));
            }
        }
        Ok(Command {
            moves: by_agent(&outcome.moves, |step| {
                let after = step.after.as_deref().map(agent_number).transpose()?;
                Ok((&step.agent, Order { source: step.source, target: step.target, after }))
            })?,
            releases: by_agent(&outcome.releases, |release| {
                let (sequence, stop) = (release.sequence, release.stop);
                Ok((&release.agent, Release { vertices: release.vertices.clone(), sequence, stop }))
            })?,
            reached: by_agent(&outcome.reached, |(agent, goal)| Ok((agent, *goal)))?,
            troubles: by_agent(&outcome.troubles, |(agent, status)| Ok((agent, status.condition)))?,
            step_within: outcome.step_within,
            report: outcome.report,
            fallback: outcome.fallback,
        })
    }
}
