//! Checks a whole request before any of it is applied, so that a malformed one changes nothing.

use std::collections::{HashMap, HashSet};

use super::agents::{Rest, Roster, Sighting};
use super::drive::Drive;
use super::durability::EventWindow;
use super::floor::{Floor, normalised, squared};
use super::{
    Area, Change, Ending, ErrorKind, Event, Fate, Fault, GoalAction, GoalSpec, Intervention, Job, NewAgent,
    OffLanes, Passage, PositionReport, Progress, RequestError, TickRequest,
};
use crate::layout::{Destination, Layout, Location, LocationError, VehicleId, VertexId};
use crate::motion::Action;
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
    Agent(&'a str, Update<'a>),
    AllAgents(Intervention),
    Floor { passages: Vec<Passage>, closed: bool },
}

/// What happens to one agent.
pub(super) enum Update<'a> {
    Add(Entry),
    Remove,
    SetJob(Job),
    ClearJobs,
    AppendJob(Job),
    Hold,
    Resume,
    EndAction(&'a Ending),
    SetFaults(&'a [Fault]),
    Intervene(Intervention),
}

/// An agent that joins.
pub(super) struct Entry {
    pub rest: Rest,
    pub vehicle: Option<VehicleId>,
    pub job: Option<Job>,
    pub is_already_there: bool,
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

pub(super) fn check_agent(floor: &Floor, roster: &Roster, agent: &NewAgent) -> Result<Entry, RequestError> {
    roster.quota.check_new_id("id", &agent.id)?;
    let position = locate(floor.layout(), "position", &agent.position)?;
    let vehicle = check_vehicle_type(floor, &agent.vehicle_type)?;
    let stance = (agent.heading, agent.towards.as_ref(), agent.off_lanes);
    let rest = check_rest(floor, vehicle, position, stance)?;
    let check = |goal| check_goal(floor, goal, floor.has_heading(vehicle), ["goal_heading", "goal_actions"]);
    let job = agent.goal.as_ref().map(check).transpose()?;
    Ok(Entry { rest, vehicle, job, is_already_there: agent.is_already_there })
}

/// How an agent of this type says that it stands at `position`.
fn check_rest(
    floor: &Floor,
    vehicle: Option<VehicleId>,
    position: VertexId,
    (heading, towards, off_lanes): (Option<f64>, Option<&Location>, Option<OffLanes>),
) -> Result<Rest, RequestError> {
    let (layout, heading) = (floor.layout(), check_own_heading(floor, vehicle, heading)?);
    if towards.is_some() && off_lanes.is_some() {
        return Err(RequestError::invalid("off_lanes", "give towards or off_lanes, not both"));
    }
    off_lanes.map_or(Ok(()), OffLanes::check).map_err(|error| error.within("off_lanes"))?;
    let lane = towards.map(|towards| {
        let (source, target) = (layout.location(position), locate(layout, "towards", towards)?);
        let refuse = |cause| RequestError::invalid("towards", cause).with_value(towards);
        if layout.graph().edge(position, target).is_none() {
            return Err(refuse(format!("there is no edge from {source} to {towards}")));
        }
        let lane = floor.astride(position, target, vehicle, heading);
        let is_askew = |lane: Action| floor.model().heading(lane.from) != heading;
        if floor.is_turning() && lane.is_some_and(is_askew) {
            return Err(refuse(format!("its heading is not that of the lane from {source} to {towards}")));
        }
        lane.ok_or_else(|| refuse(format!("its vehicle type cannot drive from {source} to {towards}")))
    });
    Ok(Rest { position, heading, lane: lane.transpose()?, off_lanes })
}

fn check_vehicle_type(floor: &Floor, name: &str) -> Result<Option<VehicleId>, RequestError> {
    let found = (0..).zip(floor.model().vehicle_types()).find(|(_, vehicle)| vehicle.name == name);
    if found.is_none() && !name.is_empty() {
        return Err(
            RequestError::invalid("vehicle_type", "the fleet has no such vehicle type").with_value(name)
        );
    }
    Ok(found.map(|(vehicle, _)| vehicle))
}

/// In a turning fleet, it comes back as exactly one of the four.
fn check_heading(floor: &Floor, field: &str, heading: Option<f64>) -> Result<Option<f64>, RequestError> {
    let Some(given) = heading else { return Ok(None) };
    let (checked, wanted) = match floor.is_turning() {
        true => (squared(given), "within 0.05 of a multiple of pi/2 radians in a turning fleet"),
        false => (given.is_finite().then(|| normalised(given)), "finite"),
    };
    let refuse =
        || RequestError::invalid(field, format!("is {given}, and must be {wanted}")).with_value(given);
    checked.map(Some).ok_or_else(refuse)
}

/// The heading in which an agent says that it stands.
fn check_own_heading(
    floor: &Floor,
    vehicle: Option<VehicleId>,
    heading: Option<f64>,
) -> Result<Option<f64>, RequestError> {
    if heading.is_none() && floor.is_turning() {
        return Err(RequestError::new(ErrorKind::MissingField, "heading", "is required in a turning fleet"));
    }
    Ok(check_heading(floor, "heading", heading)?.filter(|_| floor.has_heading(vehicle)))
}

fn check_goal(
    floor: &Floor,
    spec: &GoalSpec,
    has_heading: bool,
    [heading_field, actions_field]: [&str; 2],
) -> Result<Job, RequestError> {
    let (layout, heading) = (floor.layout(), check_heading(floor, heading_field, spec.heading)?);
    if let Some(heading) = spec.heading.filter(|_| !has_heading) {
        let cause = "only an agent with a vehicle type can have one, unless the fleet is turning";
        let error = RequestError::invalid(heading_field, cause);
        return Err(error.with_value(heading));
    }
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
    if spec.keep && !spec.actions.is_empty() {
        return Err(RequestError::invalid(actions_field, "only a visited goal can have any"));
    }
    GoalAction::check_all(actions_field, &spec.actions)?;
    let goal = if spec.keep { Goal::Keep(vertex) } else { Goal::Visit(vertex) };
    Ok(Job {
        goal,
        station,
        dwell: spec.dwell,
        priority: spec.priority,
        heading,
        actions: spec.actions.clone(),
        fate: Fate::Wanted,
    })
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
    pub floor: &'a Floor,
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
        for (number, report @ PositionReport { agent, .. }) in request.reports.iter().enumerate() {
            let sighting =
                find(agent).and_then(|index| Ok((index, Sighting::AtRest(self.check_rest(index, report)?))));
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

    fn check_rest(&self, index: usize, report: &PositionReport) -> Result<Rest, RequestError> {
        let position = locate(self.floor.layout(), "position", &report.position)?;
        let stance = (report.heading, report.towards.as_ref(), report.off_lanes);
        check_rest(self.floor, self.roster[index].vehicle, position, stance)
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

    /// `presence` holds the agents that earlier events of the request named: the type of each that is there.
    fn check_change<'a>(
        &self,
        change: &'a Change,
        presence: &mut HashMap<&'a str, Option<Option<VehicleId>>>,
    ) -> Result<Effect<'a>, RequestError> {
        let find = |agent: &str| {
            let in_roster = || self.roster.index_of(agent).map(|index| self.roster[index].vehicle);
            presence.get(agent).copied().unwrap_or_else(in_roster)
        };
        let (field, agent, update) = match change {
            Change::AddAgent(agent) => {
                ("add_agent", &agent.id, check_agent(self.floor, self.roster, agent).map(Update::Add))
            }
            Change::RemoveAgent { agent } => ("remove_agent", agent, Ok(Update::Remove)),
            Change::SetGoal { agent, goal, append } => {
                let update = |job| if *append { Update::AppendJob(job) } else { Update::SetJob(job) };
                // An unknown agent has an error of its own.
                let has_heading = find(agent).is_none_or(|vehicle| self.floor.has_heading(vehicle));
                (
                    "set_goal",
                    agent,
                    check_goal(self.floor, goal, has_heading, ["heading", "actions"]).map(update),
                )
            }
            Change::Hold { agent } => ("hold_agent", agent, Ok(Update::Hold)),
            Change::Resume { agent } => ("resume_agent", agent, Ok(Update::Resume)),
            Change::Close(area) => return self.check_area(area, true).map_err(|error| error.within("close")),
            Change::Reopen(area) => {
                return self.check_area(area, false).map_err(|error| error.within("reopen"));
            }
            Change::ClearGoal { agent } => ("clear_goal", agent, Ok(Update::ClearJobs)),
            Change::EndAction { agent, ending } => {
                let update = (!ending.action_id.is_empty()).then_some(Update::EndAction(ending));
                ("end_action", agent, update.ok_or_else(|| RequestError::missing("action_id")))
            }
            Change::SetFaults { agent, faults } => {
                ("set_faults", agent, Fault::check_count(faults.len()).map(|()| Update::SetFaults(faults)))
            }
            Change::Intervene { agent: None, intervention } => return Ok(Effect::AllAgents(*intervention)),
            Change::Intervene { agent: Some(agent), intervention } => {
                (intervention.field(), agent, Ok(Update::Intervene(*intervention)))
            }
        };
        let present = find(agent);
        let update = update.and_then(|update| match (update, present.is_some()) {
            (Update::Add(_), true) => {
                Err(RequestError::new(ErrorKind::AgentExists, "id", "the fleet already has this agent")
                    .with_value(agent))
            }
            (update @ Update::Add(_), false) | (update, true) => Ok(update),
            (_, false) => Err(unknown_agent(agent)),
        });
        let update = update.map_err(|error| error.for_agent(agent).within(field))?;
        match &update {
            Update::Add(entry) => presence.insert(agent, Some(entry.vehicle)),
            Update::Remove => presence.insert(agent, None),
            _ => None,
        };
        Ok(Effect::Agent(agent, update))
    }

    fn check_area(&self, area: &Area, closed: bool) -> Result<Effect<'static>, RequestError> {
        if area.vertices.is_empty() && area.lanes.is_empty() {
            return Err(RequestError::new(ErrorKind::MissingField, "vertices", "give a vertex or a lane"));
        }
        let (layout, mut passages, mut stations) = (self.floor.layout(), Vec::new(), HashSet::new());
        for (number, location) in area.vertices.iter().enumerate() {
            let refuse = |cause| invalid_location(&format!("vertices[{number}]"), location, cause);
            match layout.resolve_goal(location).map_err(refuse)? {
                Destination::Vertex(vertex) => passages.push(Ok(Passage::Vertex(vertex))),
                Destination::Station(index) if stations.insert(index) => {
                    let vertices = &layout.stations()[index as usize].vertices;
                    passages.extend(vertices.iter().map(|&vertex| Ok(Passage::Vertex(vertex))));
                }
                Destination::Station(_) => {}
            }
        }
        let lanes = area.lanes.iter().enumerate().map(|(number, (source, target))| {
            let field = format!("lanes[{number}]");
            let end = |name, location| locate(layout, name, location).map_err(|error| error.within(&field));
            let (from, to) = (end("source", source)?, end("target", target)?);
            layout.graph().edge(from, to).map(|_| Passage::Lane(from, to)).ok_or_else(|| {
                RequestError::invalid(&field, format!("there is no edge from {source} to {target}"))
                    .with_value(format_args!("{source} to {target}"))
            })
        });
        Ok(Effect::Floor { passages: passages.into_iter().chain(lanes).collect::<Result<_, _>>()?, closed })
    }
}
