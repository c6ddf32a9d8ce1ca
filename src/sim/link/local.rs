//! A fleet in this process.

use std::sync::Arc;
use std::time::Instant;

use super::{Command, Link, Order, Release, agent_number, by_agent, known_arrivals, refused_event};
use crate::fleet::{EventOutcome, Fleet, FleetSettings, NewAgent, TickRequest};
use crate::layout::Layout;
use crate::runtime::{Budget, Runtime, RuntimeError, Session, Step};
use crate::sim::SimError;

/// The server's own runtime, without gRPC.
pub(crate) struct LocalLink {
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
                Ok((
                    &step.agent,
                    Order {
                        source: step.source,
                        target: step.target,
                        after,
                        steering: step.steering,
                        turning: step.turning,
                    },
                ))
            })?,
            releases: by_agent(&outcome.releases, |release| {
                let (sequence, stop, steering) = (release.sequence, release.stop, release.steering.clone());
                Ok((&release.agent, Release { vertices: release.vertices.clone(), sequence, stop, steering }))
            })?,
            reached: by_agent(&outcome.reached, |(agent, goal)| Ok((agent, *goal)))?,
            troubles: by_agent(&outcome.troubles, |(agent, status)| Ok((agent, status.condition)))?,
            arrivals: known_arrivals(by_agent(&outcome.previews, |it| Ok((&it.agent, it.arrival_in)))?),
            planning_time: outcome.timing.planning,
            step_within: outcome.step_within,
            report: outcome.report,
            fallback: outcome.fallback,
        })
    }
}
