//! The controller as the simulator sees it, and the one that runs in this process.

use std::sync::Arc;
use std::time::Instant;

use super::SimError;
use super::actuator::Order;
use crate::fleet::{EventOutcome, Fallback, Fleet, FleetSettings, NewAgent, TickRequest};
use crate::layout::Layout;
use crate::planner::Report;
use crate::runtime::{Budget, Runtime, RuntimeError, Session, Step};

/// One tick's answer. Agents are given by their number, in `after` too.
pub(super) struct Command {
    pub moves: Vec<(usize, Order)>,
    pub report: Report,
    pub fallback: Option<Fallback>,
}

/// A fleet that was created and has finished its preparation.
pub(super) trait Link {
    async fn step(&mut self, request: TickRequest) -> Result<Command, SimError>;
}

pub(super) fn agent_number(id: &str) -> Result<usize, SimError> {
    id.parse().map_err(|_| SimError::Foul(format!("the command names an unknown agent {id:?}")))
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
        let session = runtime.create("sim", Fleet::new(Arc::clone(layout), settings, roster)?)?;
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
        let moves = outcome.moves.iter().map(|step| {
            let after = step.after.as_deref().map(agent_number).transpose()?;
            Ok((agent_number(&step.agent)?, Order { source: step.source, target: step.target, after }))
        });
        let moves = moves.collect::<Result<_, SimError>>()?;
        Ok(Command { moves, report: outcome.report, fallback: outcome.fallback })
    }
}
