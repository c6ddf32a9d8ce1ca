//! Agents, events and ticks: read by the server, and written by the simulator's client.

use super::actions::{read_actions, write_requested};
use super::layout::read_location;
use super::roadmap::point;
use super::settings::{read_span, write_duration};
use super::{each, known};
use crate::fleet::{
    Area, Change, Ending, ErrorKind, Event, Fault, GoalSpec, Intervention, NewAgent, OffLanes,
    PositionReport, Progress, RequestError, TickRequest,
};
use crate::grpc::pb;
use crate::grpc::pb::agent_choice::Kind as Choice;
use crate::grpc::pb::event::Kind;
use crate::layout::Location;

pub(crate) fn read_tick(request: pb::StepRequest) -> Result<TickRequest, RequestError> {
    let reports = each("states", request.states, |state| {
        let name = |error: RequestError| error.for_agent(&state.agent_id);
        let position = read_location("position", state.position).map_err(name)?;
        let (towards, off_lanes) = read_stance(state.towards, state.off_lanes).map_err(name)?;
        Ok(PositionReport { agent: state.agent_id, position, heading: state.heading, towards, off_lanes })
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
            Kind::SetGoal(mut event) => {
                let (agent, append) = (std::mem::take(&mut event.agent_id), event.append);
                let goal = read_goal(event, "actions")
                    .map_err(|error| error.for_agent(&agent).within("set_goal"))?;
                Change::SetGoal { agent, goal, append }
            }
            Kind::HoldAgent(event) => Change::Hold { agent: event.agent_id },
            Kind::ResumeAgent(event) => Change::Resume { agent: event.agent_id },
            Kind::Close(area) => Change::Close(read_area(area).map_err(|error| error.within("close"))?),
            Kind::Reopen(area) => Change::Reopen(read_area(area).map_err(|error| error.within("reopen"))?),
            Kind::EndAction(event) => read_ending(event).map_err(|error| error.within("end_action"))?,
            Kind::SetFaults(event) => {
                let faults = each("faults", event.faults, read_fault);
                let faults = faults.map_err(|error| error.for_agent(&event.agent_id).within("set_faults"))?;
                Change::SetFaults { agent: event.agent_id, faults }
            }
            Kind::Pause(choice) => read_intervention(choice, Intervention::Pause)?,
            Kind::Unpause(choice) => read_intervention(choice, Intervention::Unpause)?,
            Kind::Cancel(choice) => read_intervention(choice, Intervention::Cancel)?,
        };
        Ok(Event { id: event.event_id, change })
    })
}

fn read_agent(agent: pb::Agent) -> Result<NewAgent, RequestError> {
    let name = |error: RequestError| error.for_agent(&agent.id);
    let position = read_location("position", agent.position).map_err(name)?;
    let goal = pb::SetGoal {
        goal: agent.goal,
        goal_kind: agent.goal_kind,
        dwell: agent.dwell,
        priority: agent.priority,
        heading: agent.goal_heading,
        actions: agent.goal_actions,
        ..pb::SetGoal::default()
    };
    let goal = Some(goal).filter(|goal| *goal != pb::SetGoal::default());
    let goal = goal.map(|goal| read_goal(goal, "goal_actions")).transpose().map_err(name)?;
    let (towards, off_lanes) = read_stance(agent.towards, agent.off_lanes).map_err(name)?;
    Ok(NewAgent {
        id: agent.id,
        position,
        goal,
        vehicle_type: agent.vehicle_type,
        heading: agent.heading,
        towards,
        off_lanes,
        is_already_there: agent.already_there,
    })
}

/// Where an agent is that is not on its position.
fn read_stance(
    towards: Option<pb::Location>,
    off_lanes: Option<pb::OffLanes>,
) -> Result<(Option<Location>, Option<OffLanes>), RequestError> {
    let off_lanes = off_lanes.map(|pb::OffLanes { point, radius }| {
        let point = point.ok_or_else(|| RequestError::missing("off_lanes.point"))?;
        Ok::<_, RequestError>(OffLanes { point: [point.x, point.y], radius })
    });
    Ok((towards.map(|towards| read_location("towards", Some(towards))).transpose()?, off_lanes.transpose()?))
}

fn read_goal(goal: pb::SetGoal, actions_field: &str) -> Result<GoalSpec, RequestError> {
    let keep = known::<pb::GoalKind>("goal_kind", goal.goal_kind)? == pb::GoalKind::Keep;
    Ok(GoalSpec {
        location: read_location("goal", goal.goal)?,
        keep,
        dwell: read_span("dwell", goal.dwell)?.unwrap_or_default(),
        priority: goal.priority,
        heading: goal.heading,
        actions: read_actions(actions_field, goal.actions)?,
    })
}

fn read_ending(event: pb::EndAction) -> Result<Change, RequestError> {
    let outcome = required::<pb::ActionOutcome, _>("outcome", event.outcome);
    let outcome = outcome.map_err(|error| error.for_agent(&event.agent_id))?;
    let ending = Ending { action_id: event.action_id, outcome, detail: event.detail };
    Ok(Change::EndAction { agent: event.agent_id, ending })
}

fn read_fault(fault: pb::Fault) -> Result<Fault, RequestError> {
    Ok(Fault::new(required::<pb::FaultCause, _>("cause", fault.cause)?, &fault.detail))
}

/// Reads an enum field that has no default.
fn required<Wire: TryFrom<i32> + Into<Option<T>>, T>(field: &str, value: i32) -> Result<T, RequestError> {
    known::<Wire>(field, value)?.into().ok_or_else(|| RequestError::missing(field))
}

fn read_intervention(choice: pb::AgentChoice, intervention: Intervention) -> Result<Change, RequestError> {
    let agent = match choice.kind {
        Some(Choice::AgentId(agent)) => Ok(Some(agent)),
        Some(Choice::All(true)) => Ok(None),
        Some(Choice::All(false)) => Err(RequestError::invalid("all", "must be true, if it is given")),
        None => Err(RequestError::new(ErrorKind::MissingField, "kind", "give agent_id or all")),
    };
    Ok(Change::Intervene { agent: agent.map_err(|error| error.within(intervention.field()))?, intervention })
}

fn read_area(area: pb::Area) -> Result<Area, RequestError> {
    let vertices = area.vertices.into_iter().enumerate();
    let vertices =
        vertices.map(|(number, vertex)| read_location(&format!("vertices[{number}]"), Some(vertex)));
    let read_lane =
        |lane: pb::Lane| Ok((read_location("source", lane.source)?, read_location("target", lane.target)?));
    Ok(Area { vertices: vertices.collect::<Result<_, _>>()?, lanes: each("lanes", area.lanes, read_lane)? })
}

fn write_goal(GoalSpec { location, keep, dwell, priority, heading, actions }: GoalSpec) -> pb::SetGoal {
    pb::SetGoal {
        goal: Some(location.into()),
        goal_kind: if keep { pb::GoalKind::Keep } else { pb::GoalKind::Visit }.into(),
        dwell: write_duration(dwell),
        priority,
        heading,
        actions: write_requested(&actions),
        ..pb::SetGoal::default()
    }
}

impl From<OffLanes> for pb::OffLanes {
    fn from(off_lanes: OffLanes) -> Self {
        Self { point: Some(point(off_lanes.point)), radius: off_lanes.radius }
    }
}

impl From<&Fault> for pb::Fault {
    fn from(Fault { cause, detail }: &Fault) -> Self {
        Self { cause: pb::FaultCause::from(*cause).into(), detail: detail.to_string() }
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
        let pb::SetGoal {
            goal,
            goal_kind,
            dwell,
            priority,
            heading: goal_heading,
            actions: goal_actions,
            ..
        } = agent.goal.map(write_goal).unwrap_or_default();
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
            goal_actions,
            towards: agent.towards.map(Into::into),
            off_lanes: agent.off_lanes.map(Into::into),
            already_there: agent.is_already_there,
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
            Change::EndAction { agent, ending: Ending { action_id, outcome, detail } } => {
                let outcome = pb::ActionOutcome::from(outcome).into();
                Kind::EndAction(pb::EndAction { agent_id: agent, action_id, outcome, detail })
            }
            Change::SetFaults { agent, faults } => Kind::SetFaults(pb::SetFaults {
                agent_id: agent,
                faults: faults.iter().map(Into::into).collect(),
            }),
            Change::Intervene { agent, intervention } => {
                let choice = pb::AgentChoice { kind: Some(agent.map_or(Choice::All(true), Choice::AgentId)) };
                match intervention {
                    Intervention::Pause => Kind::Pause(choice),
                    Intervention::Unpause => Kind::Unpause(choice),
                    Intervention::Cancel => Kind::Cancel(choice),
                }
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
            heading: report.heading,
            towards: report.towards.map(Into::into),
            off_lanes: report.off_lanes.map(Into::into),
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
