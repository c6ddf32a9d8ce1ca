//! Checks a whole request before any of it is applied, so that a malformed one changes nothing.

use std::collections::{HashMap, HashSet};

use super::{
    Area, Change, ErrorKind, Event, Fleet, GoalSpec, Job, NewAgent, Passage, PositionReport, Progress,
    RequestError, TickRequest,
};
use crate::layout::{Layout, Location, VertexId};
use crate::planner::Goal;

/// The most that a server's `max_id_bytes` may be.
pub(crate) const LONGEST_ID: usize = 1024;

/// A well-formed event.
pub(super) struct CheckedEvent<'a> {
    pub id: &'a str,
    /// `None` when it was applied by an earlier request.
    pub effect: Option<Effect<'a>>,
}

pub(super) enum Effect<'a> {
    Agent(&'a str, Action),
    Floor { passages: Vec<Passage>, closed: bool },
}

/// A well-formed report.
#[derive(Clone, Copy)]
pub(super) enum Sighting {
    AtRest(VertexId),
    /// It has driven this many vertices of its release.
    Advanced(usize),
}

/// What happens to one agent.
#[derive(Clone, Copy)]
pub(super) enum Action {
    Add { position: VertexId, job: Option<Job> },
    Remove,
    SetJob(Option<Job>),
    AppendJob(Job),
    Hold,
    Resume,
}

pub(crate) fn check_id(field: &str, id: &str) -> Result<(), RequestError> {
    if id.is_empty() {
        return Err(RequestError::missing(field));
    }
    check_id_length(field, id, LONGEST_ID, "the most that max_id_bytes can be")
}

pub(super) fn check_id_length(field: &str, id: &str, limit: usize, name: &str) -> Result<(), RequestError> {
    if id.len() <= limit {
        return Ok(());
    }
    Err(RequestError::invalid(field, format!("is {} bytes long, and {name} is {limit}", id.len()))
        .with_value(id))
}

pub(crate) fn locate(layout: &Layout, field: &str, location: &Location) -> Result<VertexId, RequestError> {
    let refuse = |cause| RequestError::new(ErrorKind::InvalidLocation, field, cause).with_value(location);
    layout.resolve(location).map_err(refuse)
}

pub(super) fn duplicate(field: &str, id: &str) -> RequestError {
    RequestError::new(ErrorKind::DuplicateId, field, format!("{id:?} appears twice in this request"))
        .with_value(id)
}

fn unknown_agent(id: &str) -> RequestError {
    check_id("agent_id", id).err().unwrap_or_else(|| {
        RequestError::new(ErrorKind::UnknownAgent, "agent_id", "the fleet has no such agent").with_value(id)
    })
}

impl Fleet {
    /// Each report with its agent's roster index.
    pub(super) fn check_reports(
        &self,
        request: &TickRequest,
    ) -> Result<Vec<(usize, Sighting)>, RequestError> {
        let mut seen = vec![false; self.agent_count()];
        let mut find = |agent: &str| {
            let index = self.roster.index_of(agent).ok_or_else(|| unknown_agent(agent))?;
            if std::mem::replace(&mut seen[index], true) {
                Err(duplicate("agent_id", agent))
            } else {
                Ok(index)
            }
        };
        let mut sightings = Vec::with_capacity(request.reports.len() + request.progress.len());
        for (number, PositionReport { agent, position }) in request.reports.iter().enumerate() {
            let sighting = find(agent)
                .and_then(|index| Ok((index, Sighting::AtRest(locate(&self.layout, "position", position)?))));
            sightings.push(
                sighting.map_err(|error| error.for_agent(agent).within(format_args!("states[{number}]")))?,
            );
        }
        for (number, Progress { agent, sequence }) in request.progress.iter().enumerate() {
            let sighting = find(agent).and_then(|index| Ok((index, self.check_progress(index, *sequence)?)));
            sightings.push(
                sighting
                    .map_err(|error| error.for_agent(agent).within(format_args!("progress[{number}]")))?,
            );
        }
        Ok(sightings)
    }

    fn check_progress(&self, index: usize, sequence: u64) -> Result<Sighting, RequestError> {
        let member = &self.roster.members()[index];
        let last = member.sequence + member.released as u64;
        let cause = if !self.is_free_running() {
            "only a free-running fleet takes progress; report the agent in states".to_owned()
        } else if member.doubt.is_some() {
            // Its release was lost with the restart.
            return Ok(Sighting::Advanced(0));
        } else if sequence > last {
            format!("is {sequence}, but the agent's release ends at {last}")
        } else {
            return Ok(Sighting::Advanced(sequence.saturating_sub(member.sequence) as usize));
        };
        Err(RequestError::invalid("sequence", cause).with_value(sequence))
    }

    pub(super) fn check_events<'a>(
        &self,
        events: &'a [Event],
    ) -> Result<Vec<CheckedEvent<'a>>, RequestError> {
        let mut ids = HashSet::new();
        let mut presence = HashMap::new();
        let mut check = |Event { id, change }: &'a Event| {
            if !id.is_empty() {
                if !ids.insert(id) {
                    return Err(duplicate("event_id", id));
                }
                if self.applied_events.contains(id) {
                    return Ok(CheckedEvent { id, effect: None });
                }
                self.quota.check_new_id("event_id", id)?;
            }
            Ok(CheckedEvent { id, effect: Some(self.check_change(change, &mut presence)?) })
        };
        let checked = events.iter().enumerate();
        checked
            .map(|(number, event)| {
                check(event).map_err(|error| error.within(format_args!("events[{number}]")))
            })
            .collect()
    }

    /// `presence` holds the agents that earlier events of the request added or removed.
    fn check_change<'a>(
        &self,
        change: &'a Change,
        presence: &mut HashMap<&'a str, bool>,
    ) -> Result<Effect<'a>, RequestError> {
        let (field, agent, action) = match change {
            Change::AddAgent(agent) => ("add_agent", &agent.id, self.check_agent(agent)),
            Change::RemoveAgent { agent } => ("remove_agent", agent, Ok(Action::Remove)),
            Change::SetGoal { agent, goal, append } => {
                let action = |job| if *append { Action::AppendJob(job) } else { Action::SetJob(Some(job)) };
                ("set_goal", agent, self.check_goal(goal).map(action))
            }
            Change::Hold { agent } => ("hold_agent", agent, Ok(Action::Hold)),
            Change::Resume { agent } => ("resume_agent", agent, Ok(Action::Resume)),
            Change::Close(area) => return self.check_area(area, true).map_err(|error| error.within("close")),
            Change::Reopen(area) => {
                return self.check_area(area, false).map_err(|error| error.within("reopen"));
            }
            Change::ClearGoal { agent } => ("clear_goal", agent, Ok(Action::SetJob(None))),
        };
        let present = presence.entry(agent).or_insert_with(|| self.roster.index_of(agent).is_some());
        let action = action.and_then(|action| match (action, *present) {
            (Action::Add { .. }, true) => {
                Err(RequestError::new(ErrorKind::AgentExists, "id", "the fleet already has this agent")
                    .with_value(agent))
            }
            (Action::Add { .. }, false) | (_, true) => Ok(action),
            (_, false) => Err(unknown_agent(agent)),
        });
        let action = action.map_err(|error| error.for_agent(agent).within(field))?;
        *present = !matches!(action, Action::Remove);
        Ok(Effect::Agent(agent, action))
    }

    pub(super) fn check_agent(&self, agent: &NewAgent) -> Result<Action, RequestError> {
        self.quota.check_new_id("id", &agent.id)?;
        let position = locate(&self.layout, "position", &agent.position)?;
        let job = agent.goal.as_ref().map(|goal| self.check_goal(goal)).transpose()?;
        Ok(Action::Add { position, job })
    }

    fn check_goal(&self, spec: &GoalSpec) -> Result<Job, RequestError> {
        let vertex = locate(&self.layout, "goal", &spec.location)?;
        if spec.keep && !spec.dwell.is_zero() {
            let error = RequestError::invalid("dwell", "only a visited goal can have one");
            return Err(error.with_value(format_args!("{:?}", spec.dwell)));
        }
        let goal = if spec.keep { Goal::Keep(vertex) } else { Goal::Visit(vertex) };
        Ok(Job { goal, dwell: spec.dwell, priority: spec.priority })
    }

    fn check_area(&self, area: &Area, closed: bool) -> Result<Effect<'static>, RequestError> {
        if area.vertices.is_empty() && area.lanes.is_empty() {
            return Err(RequestError::new(ErrorKind::MissingField, "vertices", "give a vertex or a lane"));
        }
        let vertices = area.vertices.iter().enumerate().map(|(number, vertex)| {
            locate(&self.layout, &format!("vertices[{number}]"), vertex).map(Passage::Vertex)
        });
        let lanes = area.lanes.iter().enumerate().map(|(number, (source, target))| {
            let field = format!("lanes[{number}]");
            let end =
                |name, location| locate(&self.layout, name, location).map_err(|error| error.within(&field));
            let (from, to) = (end("source", source)?, end("target", target)?);
            self.layout.graph().edge(from, to).map(|_| Passage::Lane(from, to)).ok_or_else(|| {
                RequestError::invalid(&field, format!("there is no edge from {source} to {target}"))
                    .with_value(format_args!("{source} to {target}"))
            })
        });
        Ok(Effect::Floor { passages: vertices.chain(lanes).collect::<Result<_, _>>()?, closed })
    }
}
