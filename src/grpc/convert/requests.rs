//! Agents, events and ticks: read by the server, and written by the simulator's client.

use super::layout::read_location;
use super::{each, known};
use crate::fleet::{Change, Event, GoalSpec, NewAgent, PositionReport, RequestError, TickRequest};
use crate::grpc::pb;
use crate::grpc::pb::event::Kind;

pub(crate) fn read_tick(request: pb::StepRequest) -> Result<TickRequest, RequestError> {
    let reports = each("states", request.states, |state| {
        let position =
            read_location("position", state.position).map_err(|error| error.for_agent(&state.agent_id))?;
        Ok(PositionReport { agent: state.agent_id, position })
    })?;
    Ok(TickRequest { reports, events: read_events(request.events)?, last_tick: request.last_tick })
}

pub(crate) fn read_agents(agents: Vec<pb::Agent>) -> Result<Vec<NewAgent>, RequestError> {
    each("agents", agents, read_agent)
}

pub(crate) fn read_events(events: Vec<pb::Event>) -> Result<Vec<Event>, RequestError> {
    each("events", events, |event| {
        let change = match event.kind.ok_or_else(|| RequestError::missing("kind"))? {
            Kind::AddAgent(agent) => {
                Change::AddAgent(read_agent(agent).map_err(|error| error.within("add_agent"))?)
            }
            Kind::RemoveAgent(event) => Change::RemoveAgent { agent: event.agent_id },
            Kind::ClearGoal(event) => Change::ClearGoal { agent: event.agent_id },
            Kind::SetGoal(event) => {
                let goal = read_goal(event.goal, event.goal_kind);
                let goal = goal.map_err(|error| error.for_agent(&event.agent_id).within("set_goal"))?;
                Change::SetGoal { agent: event.agent_id, goal }
            }
        };
        Ok(Event { id: event.event_id, change })
    })
}

fn read_agent(agent: pb::Agent) -> Result<NewAgent, RequestError> {
    let name = |error: RequestError| error.for_agent(&agent.id);
    let position = read_location("position", agent.position).map_err(name)?;
    let has_goal = agent.goal.is_some() || agent.goal_kind != i32::from(pb::GoalKind::Unspecified);
    let goal = has_goal.then(|| read_goal(agent.goal, agent.goal_kind)).transpose().map_err(name)?;
    Ok(NewAgent { id: agent.id, position, goal })
}

fn read_goal(goal: Option<pb::Location>, kind: i32) -> Result<GoalSpec, RequestError> {
    let keep = known::<pb::GoalKind>("goal_kind", kind)? == pb::GoalKind::Keep;
    Ok(GoalSpec { location: read_location("goal", goal)?, keep })
}

fn write_goal(GoalSpec { location, keep }: GoalSpec) -> (Option<pb::Location>, i32) {
    (Some(location.into()), if keep { pb::GoalKind::Keep } else { pb::GoalKind::Visit }.into())
}

impl From<NewAgent> for pb::Agent {
    fn from(agent: NewAgent) -> Self {
        let (goal, goal_kind) = agent.goal.map(write_goal).unwrap_or_default();
        Self { id: agent.id, position: Some(agent.position.into()), goal, goal_kind }
    }
}

impl From<Event> for pb::Event {
    fn from(event: Event) -> Self {
        let kind = match event.change {
            Change::AddAgent(agent) => Kind::AddAgent(agent.into()),
            Change::RemoveAgent { agent } => Kind::RemoveAgent(pb::RemoveAgent { agent_id: agent }),
            Change::ClearGoal { agent } => Kind::ClearGoal(pb::ClearGoal { agent_id: agent }),
            Change::SetGoal { agent, goal } => {
                let (goal, goal_kind) = write_goal(goal);
                Kind::SetGoal(pb::SetGoal { agent_id: agent, goal, goal_kind })
            }
        };
        Self { event_id: event.id, kind: Some(kind) }
    }
}

impl From<TickRequest> for pb::StepRequest {
    fn from(request: TickRequest) -> Self {
        let state = |report: PositionReport| pb::AgentState {
            agent_id: report.agent,
            position: Some(report.position.into()),
        };
        Self {
            states: request.reports.into_iter().map(state).collect(),
            events: request.events.into_iter().map(Into::into).collect(),
            last_tick: request.last_tick,
            ..Self::default()
        }
    }
}
