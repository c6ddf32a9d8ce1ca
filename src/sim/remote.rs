//! A fleet on a running server.

use std::time::Duration;

use super::SimError;
use super::actuator::Order;
use super::link::{Command, Link, Release, agent_number, by_agent, refused_event};
use crate::fleet::{Condition, FleetSettings, NewAgent, TickRequest};
use crate::grpc::client::{self, Client, Target};
use crate::grpc::convert::layout;
use crate::grpc::pb;
use crate::layout::{Layout, LayoutFile};

/// How long the server may be silent, past the budget, before the run fails.
const PATIENCE: Duration = Duration::from_secs(60);
const PREPARATION_POLL: Duration = Duration::from_millis(10);

impl From<tonic::Status> for SimError {
    fn from(status: tonic::Status) -> Self {
        Self::Server(client::describe(&status))
    }
}

pub(super) struct RemoteLink<'a> {
    client: Client,
    fleet_id: String,
    layout: &'a Layout,
}

impl<'a> RemoteLink<'a> {
    /// Creates the fleet.
    pub async fn open(
        target: &Target,
        fleet_id: Option<&str>,
        layout: &'a Layout,
        settings: &FleetSettings,
        roster: Vec<NewAgent>,
    ) -> Result<Self, SimError> {
        let patience = PATIENCE + 2 * settings.default_budget;
        let mut client = client::connect(target, patience).await.map_err(SimError::Server)?;
        let fleet_id = fleet_id.map_or_else(|| format!("sim-{:016x}", fastrand::u64(..)), str::to_owned);
        let request = pb::CreateFleetRequest {
            fleet_id: fleet_id.clone(),
            layout: Some(LayoutFile::new(layout.to_json()).into()),
            agents: roster.into_iter().map(Into::into).collect(),
            settings: Some(settings.into()),
        };
        client.create_fleet(request).await?;
        Ok(Self { client, fleet_id, layout })
    }

    pub async fn prepared(&mut self) -> Result<(), SimError> {
        let request = pb::GetFleetRequest { fleet_id: self.fleet_id.clone() };
        for polls in 1.. {
            if self
                .client
                .get_fleet(request.clone())
                .await?
                .into_inner()
                .fleet
                .is_some_and(|fleet| fleet.prepared)
            {
                break;
            }
            tokio::time::sleep(PREPARATION_POLL * polls.min(20)).await;
        }
        Ok(())
    }

    pub async fn close(mut self) -> Result<(), SimError> {
        self.client.delete_fleet(pb::DeleteFleetRequest { fleet_id: self.fleet_id }).await?;
        Ok(())
    }
}

impl Link for RemoteLink<'_> {
    async fn step(&mut self, request: TickRequest) -> Result<Command, SimError> {
        let request = pb::StepRequest { fleet_id: self.fleet_id.clone(), ..request.into() };
        let reply = self.client.step(request).await?.into_inner();
        if let Some(result) =
            reply.event_results.iter().find(|result| result.outcome() == pb::EventOutcome::Refused)
        {
            return Err(refused_event(&result.detail));
        }
        let vertex = |field, location: Option<&pb::Location>| {
            layout::read_vertex(self.layout, field, location.cloned())
                .map_err(|error| SimError::Foul(format!("a reply's {error}")))
        };
        let report = reply.report.unwrap_or_default();
        Ok(Command {
            moves: by_agent(&reply.moves, |step| {
                let after = (!step.after_agent_id.is_empty())
                    .then(|| agent_number(&step.after_agent_id))
                    .transpose()?;
                let (source, target) =
                    (vertex("source", step.source.as_ref())?, vertex("target", step.target.as_ref())?);
                Ok((&step.agent_id, Order { source, target, after }))
            })?,
            releases: by_agent(&reply.releases, |release| {
                let vertices = release.vertices.iter().map(|location| vertex("release", Some(location)));
                let vertices = vertices.collect::<Result<_, _>>()?;
                Ok((&release.agent_id, Release { vertices, sequence: release.sequence, stop: release.stop }))
            })?,
            reached: by_agent(&reply.reached_goals, |reached| {
                Ok((&reached.agent_id, vertex("goal", reached.goal.as_ref())?))
            })?,
            troubles: by_agent(&reply.statuses, |status| {
                Ok((&status.agent_id, Option::from(status.condition()).unwrap_or(Condition::EnRoute)))
            })?,
            step_within: reply.step_within.and_then(|within| within.try_into().ok()),
            report: report.into(),
            fallback: report.fallback().into(),
        })
    }
}
