//! Agents, events and ticks: read by the server, and written by the simulator's client.

use super::layout::read_location;
use super::settings::{read_span, write_duration};
use super::{each, known};
use crate::fleet::{
    Area, Change, Event, GoalSpec, NewAgent, PositionReport, Progress, RequestError, TickRequest,
};
use crate::grpc::pb;
use crate::grpc::pb::event::Kind;
use crate::layout::Location;

pub(crate) fn read_tick(request: pb::StepRequest) -> Result<TickRequest, RequestError> {
    let reports = each("states", request.states, |state| {
        let name = |error: RequestError| error.for_agent(&state.agent_id);
        let position = read_location("position", state.position).map_err(name)?;
        let towards = state.towards.map(|towards| read_location("towards", Some(towards)));
        let towards = towards.transpose().map_err(name)?;
        Ok(PositionReport { agent: state.agent_id, position, heading: state.heading, towards })
    })?;
    let progress = |report: pb::Progress| Progress { agent: report.agent_id, sequence: report.sequence };
    Ok(TickRequest {
        reports,
        progress: request.progress.into_iter().map(progress).collect(),
        events: read_events(request.events)?,
        preview: request.preview,
        elapsed: read_span("elapsed", request.elapsed)?,
        is_push: false,
        last_tick: request.last_tick,
    })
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
                let goal = read_goal(event.goal, event.goal_kind, event.dwell, event.priority, event.heading);
                let goal = goal.map_err(|error| error.for_agent(&event.agent_id).within("set_goal"))?;
                Change::SetGoal { agent: event.agent_id, goal, append: event.append }
            }
            Kind::HoldAgent(event) => Change::Hold { agent: event.agent_id },
            Kind::ResumeAgent(event) => Change::Resume { agent: event.agent_id },
            Kind::Close(area) => Change::Close(read_area(area).map_err(|error| error.within("close"))?),
            Kind::Reopen(area) => Change::Reopen(read_area(area).map_err(|error| error.within("reopen"))?),
        };
        Ok(Event { id: event.event_id, change })
    })
}

fn read_agent(agent: pb::Agent) -> Result<NewAgent, RequestError> {
    let name = |error: RequestError| error.for_agent(&agent.id);
    let position = read_location("position", agent.position).map_err(name)?;
    let has_goal = agent.goal.is_some()
        || agent.goal_kind != i32::from(pb::GoalKind::Unspecified)
        || agent.dwell.is_some()
        || agent.priority > 0
        || agent.goal_heading.is_some();
    let goal = has_goal
        .then(|| read_goal(agent.goal, agent.goal_kind, agent.dwell, agent.priority, agent.goal_heading))
        .transpose()
        .map_err(name)?;
    Ok(NewAgent { id: agent.id, position, goal, vehicle_type: agent.vehicle_type, heading: agent.heading })
}

fn read_goal(
    goal: Option<pb::Location>,
    kind: i32,
    dwell: Option<prost_types::Duration>,
    priority: u32,
    heading: Option<f64>,
) -> Result<GoalSpec, RequestError> {
    let keep = known::<pb::GoalKind>("goal_kind", kind)? == pb::GoalKind::Keep;
    Ok(GoalSpec {
        location: read_location("goal", goal)?,
        keep,
        dwell: read_span("dwell", dwell)?.unwrap_or_default(),
        priority,
        heading,
    })
}

fn read_area(area: pb::Area) -> Result<Area, RequestError> {
    let vertices = area.vertices.into_iter().enumerate();
    let vertices =
        vertices.map(|(number, vertex)| read_location(&format!("vertices[{number}]"), Some(vertex)));
    let read_lane =
        |lane: pb::Lane| Ok((read_location("source", lane.source)?, read_location("target", lane.target)?));
    Ok(Area { vertices: vertices.collect::<Result<_, _>>()?, lanes: each("lanes", area.lanes, read_lane)? })
}

fn write_goal(GoalSpec { location, keep, dwell, priority, heading }: GoalSpec) -> pb::SetGoal {
    pb::SetGoal {
        goal: Some(location.into()),
        goal_kind: if keep { pb::GoalKind::Keep } else { pb::GoalKind::Visit }.into(),
        dwell: write_duration(dwell),
        priority,
        heading,
        ..pb::SetGoal::default()
    }
}

impl From<Area> for pb::Area {
    fn from(Area { vertices, lanes }: Area) -> Self {
        let lane = |(source, target): (Location, Location)| pb::Lane {
            source: Some(source.into()),
            target: Some(target.into()),
        };
        Self {
            vertices: vertices.into_iter().map(Into::into).collect(),
            lanes: lanes.into_iter().map(lane).collect(),
        }
    }
}

impl From<NewAgent> for pb::Agent {
    fn from(agent: NewAgent) -> Self {
        let pb::SetGoal { goal, goal_kind, dwell, priority, heading: goal_heading, .. } =
            agent.goal.map(write_goal).unwrap_or_default();
        Self {
            id: agent.id,
            position: Some(agent.position.into()),
            goal,
            goal_kind,
            dwell,
            priority,
            vehicle_type: agent.vehicle_type,
            heading: agent.heading,
            goal_heading,
        }
    }
}

impl From<Event> for pb::Event {
    fn from(event: Event) -> Self {
        let kind = match event.change {
            Change::AddAgent(agent) => Kind::AddAgent(agent.into()),
            Change::RemoveAgent { agent } => Kind::RemoveAgent(pb::RemoveAgent { agent_id: agent }),
            Change::ClearGoal { agent } => Kind::ClearGoal(pb::ClearGoal { agent_id: agent }),
            Change::SetGoal { agent, goal, append } => {
                Kind::SetGoal(pb::SetGoal { agent_id: agent, append, ..write_goal(goal) })
            }
            Change::Hold { agent } => Kind::HoldAgent(pb::HoldAgent { agent_id: agent }),
            Change::Resume { agent } => Kind::ResumeAgent(pb::ResumeAgent { agent_id: agent }),
            Change::Close(area) => Kind::Close(area.into()),
            Change::Reopen(area) => Kind::Reopen(area.into()),
        };
        Self { event_id: event.id, kind: Some(kind) }
    }
}

impl From<TickRequest> for pb::StepRequest {
    fn from(request: TickRequest) -> Self {
        let state = |report: PositionReport| pb::AgentState {
            agent_id: report.agent,
            position: Some(report.position.into()),
            heading: report.heading,
            towards: report.towards.map(Into::into),
        };
        let progress = |Progress { agent, sequence }| pb::Progress { agent_id: agent, sequence };
        Self {
            states: request.reports.into_iter().map(state).collect(),
            events: request.events.into_iter().map(Into::into).collect(),
            progress: request.progress.into_iter().map(progress).collect(),
            preview: request.preview,
            elapsed: request.elapsed.and_then(write_duration),
            last_tick: request.last_tick,
            ..Self::default()
        }
    }
}
