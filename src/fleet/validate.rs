//! Checks a whole request before any of it is applied, so that a malformed one changes nothing.

use std::collections::{HashMap, HashSet};

use super::{Change, ErrorKind, Event, Fleet, GoalSpec, NewAgent, PositionReport, RequestError};
use crate::layout::{Layout, Location, VertexId};
use crate::planner::Goal;

pub(super) const MAX_ID_BYTES: usize = 256;

/// A well-formed event.
pub(super) struct CheckedEvent<'a> {
    pub id: &'a str,
    /// `None` when it was applied by an earlier request.
    pub action: Option<(&'a str, Action)>,
}

/// What happens to one agent.
#[derive(Clone, Copy)]
pub(super) enum Action {
    Add { position: VertexId, goal: Goal },
    Remove,
    SetGoal(Goal),
}

pub(crate) fn check_id(field: &str, id: &str) -> Result<(), RequestError> {
    match id.len() {
        0 => Err(RequestError::missing(field)),
        1..=MAX_ID_BYTES => Ok(()),
        length => {
            let cause = format!("is {length} bytes long, and the limit is {MAX_ID_BYTES}");
            Err(RequestError::invalid(field, cause).with_value(id))
        }
    }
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
    /// Each report as a roster index and a vertex.
    pub(super) fn check_reports(
        &self,
        reports: &[PositionReport],
    ) -> Result<Vec<(usize, VertexId)>, RequestError> {
        let mut seen = vec![false; self.agent_count()];
        let mut check = |report: &PositionReport| {
            let index = self.roster.index_of(&report.agent).ok_or_else(|| unknown_agent(&report.agent))?;
            if std::mem::replace(&mut seen[index], true) {
                return Err(duplicate("agent_id", &report.agent));
            }
            Ok((index, locate(&self.layout, "position", &report.position)?))
        };
        let checked = reports.iter().enumerate().map(|(number, report)| {
            check(report)
                .map_err(|error| error.for_agent(&report.agent).within(format_args!("states[{number}]")))
        });
        checked.collect()
    }

    pub(super) fn check_events<'a>(
        &self,
        events: &'a [Event],
    ) -> Result<Vec<CheckedEvent<'a>>, RequestError> {
        let mut ids = HashSet::new();
        let mut presence = HashMap::new();
        let mut check = |Event { id, change }: &'a Event| {
            if !id.is_empty() {
                check_id("event_id", id)?;
                if !ids.insert(id) {
                    return Err(duplicate("event_id", id));
                }
                if self.applied_events.contains(id) {
                    return Ok(CheckedEvent { id, action: None });
                }
            }
            Ok(CheckedEvent { id, action: Some(self.check_change(change, &mut presence)?) })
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
    ) -> Result<(&'a str, Action), RequestError> {
        let (field, agent, action) = match change {
            Change::AddAgent(agent) => ("add_agent", &agent.id, self.check_agent(agent)),
            Change::RemoveAgent { agent } => ("remove_agent", agent, Ok(Action::Remove)),
            Change::SetGoal { agent, goal } => {
                ("set_goal", agent, self.check_goal(goal).map(Action::SetGoal))
            }
            Change::ClearGoal { agent } => ("clear_goal", agent, Ok(Action::SetGoal(Goal::Idle))),
        };
        let present = presence.entry(agent).or_insert_with(|| self.roster.index_of(agent).is_some());
        let action = action.and_then(|action| match (action, *present) {
            (Action::Add { .. }, true) => {
                Err(RequestError::new(ErrorKind::AgentExists, "id", "the fleet already has this agent")
                    .with_value(agent))
            }
            (Action::Remove | Action::SetGoal(_), false) => Err(unknown_agent(agent)),
            _ => Ok(action),
        });
        let action = action.map_err(|error| error.for_agent(agent).within(field))?;
        *present = !matches!(action, Action::Remove);
        Ok((agent, action))
    }

    pub(super) fn check_agent(&self, agent: &NewAgent) -> Result<Action, RequestError> {
        check_id("id", &agent.id)?;
        let position = locate(&self.layout, "position", &agent.position)?;
        let goal = agent.goal.as_ref().map_or(Ok(Goal::Idle), |goal| self.check_goal(goal))?;
        Ok(Action::Add { position, goal })
    }

    fn check_goal(&self, goal: &GoalSpec) -> Result<Goal, RequestError> {
        locate(&self.layout, "goal", &goal.location).map(if goal.keep { Goal::Keep } else { Goal::Visit })
    }
}
