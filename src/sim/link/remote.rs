//! A fleet on a running server, which may restart during the run.

use std::time::Duration;

use tonic::Code;

use super::retry::{Backoff, PATIENCE};
use super::{Command, Link, Order, Release, agent_number, by_agent, known_arrivals, refused_event};
use crate::fleet::{Condition, DriveMode, FleetSettings, NewAgent, TickRequest};
use crate::grpc::client::{self, Client, Target};
use crate::grpc::convert::{layout, vehicles};
use crate::grpc::pb;
use crate::layout::{Layout, LayoutFile};
use crate::planner::PlannerSettings;
use crate::sim::SimError;

/// How long a run that has ended waits for a server that is away.
const FAREWELL: Duration = Duration::from_secs(5);
const PREPARATION_POLL: Duration = Duration::from_millis(10);

impl From<tonic::Status> for SimError {
    fn from(status: tonic::Status) -> Self {
        Self::Server(client::describe(&status))
    }
}

pub(crate) struct RemoteLink<'a> {
    client: Client,
    fleet_id: String,
    layout: &'a Layout,
    is_lockstep: bool,
    last_tick: u64,
    events_sent: u64,
    /// The number of the latest goal reached that was passed on.
    last_reached: u64,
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
        let fleet_id = fleet_id.map_or_else(|| format!("sim-{:016x}", fastrand::u64(..)), str::to_owned);
        let client = client::connect(&target.clone().for_fleet(&fleet_id), patience).await;
        let client = client.map_err(SimError::Server)?;
        let mut asked = pb::FleetSettings::from(settings);
        // A server's own cap is also its limit, and may be below our default.
        if settings.planner.tree_memory_bytes == PlannerSettings::default().tree_memory_bytes {
            asked.tree_memory_mib = None;
        }
        let request = pb::CreateFleetRequest {
            fleet_id: fleet_id.clone(),
            layout: Some(LayoutFile::new(layout.to_json()).into()),
            agents: roster.into_iter().map(Into::into).collect(),
            settings: Some(asked),
            vehicle_types: vehicles::write_types(&settings.vehicle_types),
        };
        let is_lockstep = settings.driving.mode == DriveMode::Lockstep;
        let mut link =
            Self { client, fleet_id, layout, is_lockstep, last_tick: 0, events_sent: 0, last_reached: 0 };
        let mut backoff = Backoff::new();
        if let Err(status) = backoff.retry(async || link.client.create_fleet(request.clone()).await).await {
            // An attempt whose reply was lost may have made it. A fleet that has ticked is another's.
            let may_be_ours = status.code() == Code::AlreadyExists && backoff.has_paused();
            if !may_be_ours || link.describe().await?.tick > 0 {
                return Err(status.into());
            }
        }
        Ok(link)
    }

    pub async fn prepared(&mut self) -> Result<(), SimError> {
        for polls in 1.. {
            if self.describe().await?.prepared {
                break;
            }
            tokio::time::sleep(PREPARATION_POLL * polls.min(20)).await;
        }
        Ok(())
    }

    pub async fn close(mut self) -> Result<(), SimError> {
        let (request, mut backoff) =
            (pb::DeleteFleetRequest { fleet_id: self.fleet_id.clone() }, Backoff::new());
        let delete = backoff.retry(async || self.client.delete_fleet(request.clone()).await);
        match tokio::time::timeout(FAREWELL, delete).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(status)) if status.code() == Code::NotFound && backoff.has_paused() => Ok(()),
            Ok(Err(status)) => Err(status.into()),
            Err(_) => {
                Err(SimError::Server(format!("the server is away, and keeps fleet {:?}", self.fleet_id)))
            }
        }
    }

    async fn describe(&mut self) -> tonic::Result<pb::Fleet> {
        let request = pb::GetFleetRequest { fleet_id: self.fleet_id.clone() };
        let reply = Backoff::new().retry(async || self.client.get_fleet(request.clone()).await).await?;
        Ok(reply.fleet.unwrap_or_default())
    }

    /// One tick, however often it has to be sent. Its events are stored when it returns.
    async fn tick(&mut self, request: TickRequest) -> Result<pb::StepResponse, SimError> {
        let (fleet_id, last_tick) = (self.fleet_id.clone(), Some(self.last_tick));
        let mut request = pb::StepRequest { fleet_id, last_tick, ..request.into() };
        for event in &mut request.events {
            self.events_sent += 1;
            event.event_id = self.events_sent.to_string();
        }
        let mut reply = self.send_until_stored(&request).await?;
        // A retry across a restart gets no moves. Nobody has driven, so the same positions confirm everyone.
        let is_unconfirmed = |status: &pb::AgentStatus| status.condition() == pb::AgentCondition::Unconfirmed;
        while self.is_lockstep && reply.statuses.iter().any(is_unconfirmed) {
            let reached_goals = reply.reached_goals;
            reply = self.send(&confirmation(&request, self.last_tick)).await?;
            reply.reached_goals.splice(..0, reached_goals);
        }
        reply.reached_goals = self.without_gaps(reply.reached_goals, reply.last_reached_number).await?;
        Ok(reply)
    }

    /// Each goal up to number `last` once, with any that a crash kept from being listed.
    async fn without_gaps(
        &mut self,
        mut listed: Vec<pb::ReachedGoal>,
        last: u64,
    ) -> Result<Vec<pb::ReachedGoal>, SimError> {
        let mut goals = Vec::new();
        while self.last_reached < last {
            let next = self.last_reached + 1;
            if listed.iter().all(|goal| goal.number != next) {
                let request = pb::ListReachedGoalsRequest {
                    fleet_id: self.fleet_id.clone(),
                    after_number: self.last_reached,
                };
                let list = async || self.client.list_reached_goals(request.clone()).await;
                listed = Backoff::new().retry(list).await?.reached_goals;
            }
            for goal in listed.drain(..).filter(|goal| goal.number <= last) {
                if goal.number == self.last_reached + 1 {
                    self.last_reached = goal.number;
                    goals.push(goal);
                }
            }
            if self.last_reached < next {
                return Err(SimError::Foul(format!("the server has lost reached goal {next}")));
            }
        }
        Ok(goals)
    }

    async fn send(&mut self, request: &pb::StepRequest) -> tonic::Result<pb::StepResponse> {
        let reply = Backoff::new().retry(async || self.client.step(request.clone()).await).await?;
        self.last_tick = reply.tick;
        Ok(reply)
    }

    /// The next report may rest on its events. It repeats the whole `Step`, and not only them: after a crash,
    /// an arrival is refused until the positions have confirmed its neighbours.
    async fn send_until_stored(&mut self, request: &pb::StepRequest) -> Result<pb::StepResponse, SimError> {
        let mut backoff = Backoff::new();
        loop {
            let reply = self.send(request).await?;
            let results = &reply.event_results;
            if let Some(result) = results.iter().find(|result| result.outcome() == pb::EventOutcome::Refused)
            {
                return Err(refused_event(&result.detail));
            }
            if !results.iter().any(|result| result.unacknowledged) {
                return Ok(reply);
            }
            if !backoff.pause().await {
                return Err(SimError::Server(format!(
                    "the server does not store events. {}",
                    reply.store_error
                )));
            }
        }
    }
}

/// Reports the roster as it is after the events of `request`.
fn confirmation(request: &pb::StepRequest, last_tick: u64) -> pb::StepRequest {
    let mut states = request.states.clone();
    for event in &request.events {
        match &event.kind {
            Some(pb::event::Kind::AddAgent(agent)) => {
                states.push(pb::AgentState {
                    agent_id: agent.id.clone(),
                    position: agent.position.clone(),
                    heading: agent.heading,
                    ..Default::default()
                });
            }
            Some(pb::event::Kind::RemoveAgent(gone)) => {
                states.retain(|state| state.agent_id != gone.agent_id)
            }
            _ => {}
        }
    }
    pb::StepRequest {
        fleet_id: request.fleet_id.clone(),
        states,
        last_tick: Some(last_tick),
        ..Default::default()
    }
}

impl Link for RemoteLink<'_> {
    const MAY_LIST_GOALS_LATE: bool = true;

    async fn step(&mut self, request: TickRequest) -> Result<Command, SimError> {
        let reply = self.tick(request).await?;
        let vertex = |field, location: Option<&pb::Location>| {
            layout::read_vertex(self.layout, field, location.cloned())
                .map_err(|error| SimError::Foul(format!("a reply's {error}")))
        };
        let time = |time: Option<prost_types::Duration>| Duration::try_from(time?).ok();
        let report = reply.report.unwrap_or_default();
        Ok(Command {
            moves: by_agent(&reply.moves, |step| {
                let after = (!step.after_agent_id.is_empty())
                    .then(|| agent_number(&step.after_agent_id))
                    .transpose()?;
                let (source, target) =
                    (vertex("source", step.source.as_ref())?, vertex("target", step.target.as_ref())?);
                let turning = Option::from(step.action()).zip(step.heading);
                Ok((
                    &step.agent_id,
                    Order { source, target, after, steering: step.manoeuvre.map(Into::into), turning },
                ))
            })?,
            releases: by_agent(&reply.releases, |release| {
                let vertices = release.vertices.iter().map(|location| vertex("release", Some(location)));
                let vertices = vertices.collect::<Result<_, _>>()?;
                let steering = release.manoeuvres.iter().map(|&manoeuvre| manoeuvre.into()).collect();
                Ok((
                    &release.agent_id,
                    Release { vertices, sequence: release.sequence, stop: release.stop, steering },
                ))
            })?,
            reached: by_agent(&reply.reached_goals, |reached| {
                Ok((&reached.agent_id, vertex("goal", reached.goal.as_ref())?))
            })?,
            troubles: by_agent(&reply.statuses, |status| {
                Ok((&status.agent_id, Option::from(status.condition()).unwrap_or(Condition::EnRoute)))
            })?,
            arrivals: known_arrivals(by_agent(&reply.previews, |it| {
                Ok((&it.agent_id, time(it.arrival_in)))
            })?),
            step_within: time(reply.step_within),
            planning_time: time(report.planning_time).unwrap_or_default(),
            report: report.into(),
            fallback: report.fallback().into(),
        })
    }
}
