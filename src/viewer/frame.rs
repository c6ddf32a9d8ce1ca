//! A frame as the page reads it: a column for each property of the agents.

use std::f64::consts::TAU;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use crate::fleet::{AgentId, AgentView, Condition, FaultCause, Passage};
use crate::layout::{VehicleId, VertexId};
use crate::runtime::Frame;

/// The page lists no more. Its legend leads to the rest.
const MOST_FAULTED: usize = 8;

/// The rows of the page's legend, in its order.
#[derive(Clone, Copy)]
pub(super) enum Look {
    Moving,
    Waiting,
    Working,
    Idle,
    Held,
    Trouble,
}

impl Look {
    pub fn of(condition: Condition, is_moving: bool) -> Self {
        use Condition::*;
        match condition {
            Held | Silent | Stuck | Paused => Self::Held,
            Overlapping | GoalUnreachable | Stalled | NoPlanExists | Stopping | Unconfirmed => Self::Trouble,
            Faulted | Cancelling | OffLanes => Self::Trouble,
            Dwelling | Acting => Self::Working,
            EnRoute | Unreported | Preparing | Idle | Parked if is_moving => Self::Moving,
            EnRoute | Unreported | Preparing => Self::Waiting,
            Idle | Parked => Self::Idle,
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
enum Line<'a> {
    Ids(&'a [AgentId]),
    Frame(&'a FrameData<'a>),
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct FrameData<'a> {
    at: Vec<usize>,
    to: Vec<usize>,
    goal: Vec<i64>,
    status: Vec<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bodies: Option<Bodies>,
    tick: u64,
    goals_reached: u64,
    closed_vertices: Vec<ClosedVertex>,
    closed_lanes: Vec<[usize; 2]>,
    cost: Option<TickCost>,
    followed: Option<Followed<'a>>,
    /// The first of the agents that have faults, each with their causes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    faulted: Vec<(usize, Vec<&'static str>)>,
}

/// More columns, if any agent has a type or a heading, or rests between two vertices.
#[derive(Serialize)]
struct Bodies {
    vehicle: Vec<Option<VehicleId>>,
    /// In milliradians: on its vertex, and as it sets off from there.
    heading: Vec<Option<i16>>,
    facing: Vec<Option<i16>>,
    towards: Vec<Option<usize>>,
}

impl Bodies {
    fn of(agents: &[AgentView]) -> Option<Self> {
        let angle = |radians: Option<f64>| Some((1000.0 * (radians? % TAU)).round() as i16);
        let facing = |agent: &AgentView| Some(agent.release.as_ref()?.steering.first()?.start_heading);
        let has_more =
            |agent: &AgentView| agent.vehicle.is_some() || agent.heading.is_some() || agent.towards.is_some();
        agents.iter().any(has_more).then(|| Self {
            vehicle: agents.iter().map(|agent| agent.vehicle).collect(),
            heading: agents.iter().map(|agent| angle(agent.heading)).collect(),
            facing: agents.iter().map(|agent| angle(facing(agent).or(agent.heading))).collect(),
            towards: agents.iter().map(|agent| agent.towards.map(VertexId::index)).collect(),
        })
    }
}

#[derive(Serialize)]
struct ClosedVertex {
    vertex: usize,
    pending: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct TickCost {
    pub elapsed_ms: f64,
    pub budget_ms: Option<f64>,
    pub horizon: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon_s: Option<f64>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Followed<'a> {
    id: &'a str,
    detail: &'static str,
    /// Each as its cause and its detail.
    faults: Vec<(&'static str, &'a str)>,
    path: Vec<usize>,
    waits_for: &'a [AgentId],
    ticks_since_move: u32,
}

/// Remembers the roster that one page has, so that the ids are sent only when they change.
pub(super) struct Encoder {
    ids: Vec<AgentId>,
    follow: String,
}

impl Encoder {
    pub fn new(follow: String) -> Self {
        Self { ids: Vec::new(), follow }
    }

    pub fn lines(&mut self, frame: &Frame) -> serde_json::Result<Vec<u8>> {
        let mut text = Vec::new();
        let mut write = |line: Line| serde_json::to_writer(&mut text, &line).map(|()| text.push(b'\n'));
        let ids = frame.fleet.agents.iter().map(|agent| &agent.id);
        if !ids.clone().eq(&self.ids) {
            self.ids = ids.map(Arc::clone).collect();
            write(Line::Ids(&self.ids))?;
        }
        write(Line::Frame(&FrameData { followed: followed(frame, &self.follow), ..columns(frame) }))?;
        Ok(text)
    }
}

fn columns(Frame { fleet, latest, .. }: &Frame) -> FrameData<'static> {
    let cost = latest.as_ref().map(|tick| TickCost {
        elapsed_ms: millis(tick.timing.queued + tick.timing.planning),
        budget_ms: Some(millis(tick.timing.budget)),
        horizon: tick.report.horizon,
        horizon_s: tick.report.horizon_time.map(|time| time.as_secs_f64()),
    });
    let (goals_reached, bodies) = (fleet.counters.goals_reached, Bodies::of(&fleet.agents));
    let mut data = FrameData { tick: fleet.tick, goals_reached, cost, bodies, ..FrameData::default() };
    for agent in &fleet.agents {
        let next = next_vertex(agent);
        data.at.push(agent.position.index());
        data.to.push(next.unwrap_or(agent.position).index());
        data.goal.push(agent.bound_for.map_or(-1, |goal| goal.index() as i64));
        data.status.push(Look::of(agent.status.condition, next.is_some()) as u8);
    }
    let faults = fleet.agents.iter().map(|agent| agent.status.halts.faults()).enumerate();
    for (index, faults) in faults.filter(|(_, faults)| !faults.is_empty()).take(MOST_FAULTED) {
        let causes =
            FaultCause::ALL.into_iter().filter(|&(cause, _)| faults.iter().any(|fault| fault.cause == cause));
        data.faulted.push((index, causes.map(|(_, name)| name).collect()));
    }
    for closure in &fleet.closures {
        match closure.passage {
            Passage::Vertex(vertex) => {
                data.closed_vertices.push(ClosedVertex { vertex: vertex.index(), pending: closure.pending });
            }
            Passage::Lane(source, target) => data.closed_lanes.push([source.index(), target.index()]),
        }
    }
    data
}

fn next_vertex(agent: &AgentView) -> Option<VertexId> {
    agent.target.or_else(|| agent.release.as_ref()?.vertices.get(1).copied())
}

fn followed<'a>(frame: &'a Frame, id: &str) -> Option<Followed<'a>> {
    let route = frame.routes.iter().find(|route| *route.agent == *id)?;
    let agent = frame.fleet.agents.iter().find(|agent| agent.id == route.agent)?;
    Some(Followed {
        id: &agent.id,
        detail: agent.status.condition.detail(),
        faults: agent
            .status
            .halts
            .faults()
            .iter()
            .map(|fault| (fault.cause.name(), &*fault.detail))
            .collect(),
        path: route.path.iter().map(|vertex| vertex.index()).collect(),
        waits_for: &route.waits_for,
        ticks_since_move: agent.wait.ticks_since_move,
    })
}

pub(super) fn millis(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}
