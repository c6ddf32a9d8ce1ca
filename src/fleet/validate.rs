//! Checks a whole request before any of it is applied, so that a malformed one changes nothing.

use std::collections::{HashMap, HashSet};

use super::agents::{Roster, Sighting};
use super::drive::Drive;
use super::durability::EventWindow;
use super::{
    Area, Change, ErrorKind, Event, GoalSpec, Job, NewAgent, Passage, PositionReport, Progress, RequestError,
    TickRequest,
};
use crate::layout::{Destination, Layout, Location, LocationError, VertexId};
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
    Agent(&'a str, Update),
    Floor { passages: Vec<Passage>, closed: bool },
}

/// What happens to one agent.
#[derive(Clone, Copy)]
pub(super) enum Update {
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
    layout.resolve(location).map_err(|cause| invalid_location(field, location, cause))
}

fn invalid_location(field: &str, location: &Location, cause: LocationError) -> RequestError {
    RequestError::new(ErrorKind::InvalidLocation, field, cause).with_value(location)
}

pub(super) fn check_agent(
    layout: &Layout,
    roster: &Roster,
    agent: &NewAgent,
) -> Result<Update, RequestError> {
    roster.quota.check_new_id("id", &agent.id)?;
    let position = locate(layout, "position", &agent.position)?;
    let job = agent.goal.as_ref().map(|goal| check_goal(layout, goal)).transpose()?;
    Ok(Update::Add { position, job })
}

fn check_goal(layout: &Layout, spec: &GoalSpec) -> Result<Job, RequestError> {
    let destination = layout.resolve_goal(&spec.location);
    let (vertex, station) =
        match destination.map_err(|cause| invalid_location("goal", &spec.location, cause))? {
            Destination::Vertex(vertex) => (vertex, None),
            Destination::Station(index) => (layout.stations()[index as usize].vertices[0], Some(index)),
        };
    if spec.keep && !spec.dwell.is_zero() {
        let error = RequestError::invalid("dwell", "only a visited goal can have one");
        return Err(error.with_value(format_args!("{:?}", spec.dwell)));
    }
    let goal = if spec.keep { Goal::Keep(vertex) } else { Goal::Visit(vertex) };
    Ok(Job { goal, station, dwell: spec.dwell, priority: spec.priority })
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

pub(super) struct Validator<'a> {
    pub layout: &'a Layout,
    pub roster: &'a Roster,
    pub drive: &'a dyn Drive,
    pub applied: &'a EventWindow,
}

impl Validator<'_> {
    /// Each report with its agent's roster index.
    pub fn check_reports(&self, request: &TickRequest) -> Result<Vec<(usize, Sighting)>, RequestError> {
        let mut seen = vec![false; self.roster.len()];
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
                .and_then(|index| Ok((index, Sighting::AtRest(locate(self.layout, "position", position)?))));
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
        let agent = &self.roster[index];
        let last = agent.way.unused_sequence() - 1;
        let cause = if !self.drive.takes_progress() {
            "only a free-running fleet takes progress; report the agent in states".to_owned()
        } else if agent.doubt.is_some() {
            // Its release was lost with the restart.
            return Ok(Sighting::Advanced(0));
        } else if sequence > last {
            format!("is {sequence}, but the agent's release ends at {last}")
        } else {
            return Ok(Sighting::Advanced(sequence.saturating_sub(agent.way.sequence()) as usize));
        };
        Err(RequestError::invalid("sequence", cause).with_value(sequence))
    }

    pub fn check_events<'a>(&self, events: &'a [Event]) -> Result<Vec<CheckedEvent<'a>>, RequestError> {
        let mut ids = HashSet::new();
        let mut presence = HashMap::new();
        let mut check = |Event { id, change }: &'a Event| {
            if !id.is_empty() {
                if !ids.insert(id) {
                    return Err(duplicate("event_id", id));
                }
                if self.applied.contains(id) {
                    return Ok(CheckedEvent { id, effect: None });
                }
                self.roster.quota.check_new_id("event_id", id)?;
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
        let (field, agent, update) = match change {
            Change::AddAgent(agent) => ("add_agent", &agent.id, check_agent(self.layout, self.roster, agent)),
            Change::RemoveAgent { agent } => ("remove_agent", agent, Ok(Update::Remove)),
            Change::SetGoal { agent, goal, append } => {
                let update = |job| if *append { Update::AppendJob(job) } else { Update::SetJob(Some(job)) };
                ("set_goal", agent, check_goal(self.layout, goal).map(update))
            }
            Change::Hold { agent } => ("hold_agent", agent, Ok(Update::Hold)),
            Change::Resume { agent } => ("resume_agent", agent, Ok(Update::Resume)),
            Change::Close(area) => return self.check_area(area, true).map_err(|error| error.within("close")),
            Change::Reopen(area) => {
                return self.check_area(area, false).map_err(|error| error.within("reopen"));
            }
            Change::ClearGoal { agent } => ("clear_goal", agent, Ok(Update::SetJob(None))),
        };
        let present = presence.entry(agent).or_insert_with(|| self.roster.index_of(agent).is_some());
        let update = update.and_then(|update| match (update, *present) {
            (Update::Add { .. }, true) => {
                Err(RequestError::new(ErrorKind::AgentExists, "id", "the fleet already has this agent")
                    .with_value(agent))
            }
            (Update::Add { .. }, false) | (_, true) => Ok(update),
            (_, false) => Err(unknown_agent(agent)),
        });
        let update = update.map_err(|error| error.for_agent(agent).within(field))?;
        *present = !matches!(update, Update::Remove);
        Ok(Effect::Agent(agent, update))
    }

    fn check_area(&self, area: &Area, closed: bool) -> Result<Effect<'static>, RequestError> {
        if area.vertices.is_empty() && area.lanes.is_empty() {
            return Err(RequestError::new(ErrorKind::MissingField, "vertices", "give a vertex or a lane"));
        }
        let (mut passages, mut stations) = (Vec::new(), HashSet::new());
        for (number, location) in area.vertices.iter().enumerate() {
            let refuse = |cause| invalid_location(&format!("vertices[{number}]"), location, cause);
            match self.layout.resolve_goal(location).map_err(refuse)? {
                Destination::Vertex(vertex) => passages.push(Ok(Passage::Vertex(vertex))),
                Destination::Station(index) if stations.insert(index) => {
                    let vertices = &self.layout.stations()[index as usize].vertices;
                    passages.extend(vertices.iter().map(|&vertex| Ok(Passage::Vertex(vertex))));
                }
                Destination::Station(_) => {}
            }
        }
        let lanes = area.lanes.iter().enumerate().map(|(number, (source, target))| {
            let field = format!("lanes[{number}]");
            let end =
                |name, location| locate(self.layout, name, location).map_err(|error| error.within(&field));
            let (from, to) = (end("source", source)?, end("target", target)?);
            self.layout.graph().edge(from, to).map(|_| Passage::Lane(from, to)).ok_or_else(|| {
                RequestError::invalid(&field, format!("there is no edge from {source} to {target}"))
                    .with_value(format_args!("{source} to {target}"))
            })
        });
        Ok(Effect::Floor { passages: passages.into_iter().chain(lanes).collect::<Result<_, _>>()?, closed })
    }
}
