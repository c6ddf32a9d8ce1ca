//! Fleets and ticks as the client gets them.

use super::layout::write_vertex;
use super::settings::write_duration;
use super::vehicles::write_types;
use crate::fleet::{
    AgentView, Closure, EventOutcome, EventResult, Job, Passage, Preview, Reached, Release, Route, Status,
    TickOutcome, Wait,
};
use crate::grpc::pb;
use crate::layout::{Layout, Location, VertexId};
use crate::planner::Report;
use crate::runtime::{Applied, Frame, Session, Snapshot, Storage};

/// The API states this number. It keeps a frame linear in the size of the fleet.
const GOALS_IN_A_FRAME: usize = 4;

pub(crate) fn fleet(session: &Session, with_agents: bool) -> pb::Fleet {
    described(session, &session.snapshot(with_agents), usize::MAX)
}

pub(crate) fn frame<'a>(
    session: &Session,
    frame: &Frame,
    routes: impl Iterator<Item = &'a Route>,
) -> pb::WatchResponse {
    let route = |route: &Route| pb::Route {
        agent_id: str::to_owned(&route.agent),
        path: path(&session.layout, &route.path),
        waits_for_agent_ids: route.waits_for.iter().map(|other| str::to_owned(other)).collect(),
    };
    pb::WatchResponse {
        fleet: Some(described(session, &frame.fleet, GOALS_IN_A_FRAME)),
        report: frame.latest.as_deref().map(report),
        routes: routes.map(route).collect(),
        layout: None,
    }
}

fn described(session: &Session, snapshot: &Snapshot, most_goals: usize) -> pb::Fleet {
    let counters = snapshot.counters;
    pb::Fleet {
        fleet_id: session.id.to_string(),
        tick: snapshot.tick,
        settings: Some((&session.settings).into()),
        agent_count: snapshot.agent_count as u32,
        vertex_count: session.layout.graph().vertex_count() as u32,
        prepared: snapshot.prepared,
        controlled: snapshot.controlled,
        counters: Some(pb::FleetCounters {
            goals_reached: counters.goals_reached,
            all_wait_ticks: counters.all_wait_ticks,
            failed_safety_checks: counters.failed_safety_checks,
            planner_failures: counters.planner_failures,
        }),
        agents: snapshot.agents.iter().map(|view| agent(session, view, most_goals)).collect(),
        vehicle_types: write_types(&session.settings.vehicle_types),
        closures: closures(&session.layout, &snapshot.closures),
    }
}

fn agent(session: &Session, view: &AgentView, most_goals: usize) -> pb::AgentInfo {
    let (layout, types) = (&*session.layout, &session.settings.vehicle_types);
    let goals: Vec<_> = view.jobs.iter().take(most_goals).map(|job| queued_goal(layout, job)).collect();
    let current = goals.first().cloned().unwrap_or_default();
    pb::AgentInfo {
        id: view.id.to_string(),
        position: write_vertex(layout, view.position),
        target: view.target.and_then(|target| write_vertex(layout, target)),
        goal: current.goal,
        goal_kind: current.goal_kind,
        status: Some(status(&view.id, &view.status)),
        wait: Some(view.wait.into()),
        goals,
        release: view.release.as_ref().map(|held| release(layout, held)),
        vehicle_type: view
            .vehicle
            .map(|vehicle| types[usize::from(vehicle)].name.clone())
            .unwrap_or_default(),
        heading: view.heading,
        towards: view.towards.and_then(|towards| write_vertex(layout, towards)),
    }
}

fn queued_goal(layout: &Layout, job: &Job) -> pb::QueuedGoal {
    pb::QueuedGoal {
        goal: match job.station {
            Some(station) => Some(Location::station(&layout.stations()[station as usize].name).into()),
            None => job.goal.vertex().and_then(|goal| write_vertex(layout, goal)),
        },
        goal_kind: if job.is_kept() { pb::GoalKind::Keep } else { pb::GoalKind::Visit }.into(),
        dwell: write_duration(job.dwell),
        priority: job.priority,
        heading: job.heading,
    }
}

fn path(layout: &Layout, vertices: &[VertexId]) -> Vec<pb::Location> {
    vertices.iter().filter_map(|&vertex| write_vertex(layout, vertex)).collect()
}

fn release(layout: &Layout, release: &Release) -> pb::Release {
    pb::Release {
        agent_id: str::to_owned(&release.agent),
        vertices: path(layout, &release.vertices),
        sequence: release.sequence,
        stop: release.stop,
        manoeuvres: release.steering.iter().copied().map(Into::into).collect(),
    }
}

fn preview(layout: &Layout, preview: &Preview) -> pb::Preview {
    pb::Preview {
        agent_id: str::to_owned(&preview.agent),
        path: path(layout, &preview.path),
        reaches_goal: preview.reaches_goal,
        travel_time: preview.travel_time,
        arrival_in: preview.arrival_in.and_then(write_duration),
    }
}

fn closures(layout: &Layout, closures: &[Closure]) -> Vec<pb::Closure> {
    let kind = |passage| match passage {
        Passage::Vertex(vertex) => pb::closure::Kind::Vertex(layout.location(vertex).into()),
        Passage::Lane(source, target) => pb::closure::Kind::Lane(pb::Lane {
            source: write_vertex(layout, source),
            target: write_vertex(layout, target),
        }),
    };
    let closure = |closure: &Closure| pb::Closure {
        kind: Some(kind(closure.passage)),
        pending: closure.pending,
        agent_ids: closure.agents.iter().map(|agent| str::to_owned(agent)).collect(),
    };
    closures.iter().map(closure).collect()
}

fn status(agent: &str, status: &Status) -> pb::AgentStatus {
    pb::AgentStatus {
        agent_id: agent.to_owned(),
        condition: pb::AgentCondition::from(status.condition).into(),
        detail: status.condition.detail().to_owned(),
        other_agent_ids: status.others.iter().map(|other| str::to_owned(other)).collect(),
    }
}

pub(crate) fn reached_goal(layout: &Layout, reached: &Reached) -> pb::ReachedGoal {
    pb::ReachedGoal {
        agent_id: str::to_owned(&reached.agent),
        goal: write_vertex(layout, reached.goal),
        number: reached.number,
    }
}

pub(crate) fn applied(session: &Session, applied: &Applied) -> pb::ApplyEventsResponse {
    pb::ApplyEventsResponse {
        tick: applied.tick,
        event_results: applied.results.iter().map(|result| event_result(result, &applied.storage)).collect(),
        pending_closures: closures(&session.layout, &session.pending_closures()),
        store_error: applied.storage.error.as_deref().unwrap_or_default().to_owned(),
    }
}

pub(crate) fn step(session: &Session, outcome: &TickOutcome) -> pb::StepResponse {
    let (layout, storage) = (&*session.layout, session.storage(outcome.revision));
    let moves = outcome.moves.iter().map(|step| pb::Move {
        agent_id: str::to_owned(&step.agent),
        source: write_vertex(layout, step.source),
        target: write_vertex(layout, step.target),
        after_agent_id: step.after.as_deref().unwrap_or_default().to_owned(),
        wait: Some(step.wait.into()),
        manoeuvre: step.steering.map(Into::into),
        action: step.turning.map(|(action, _)| pb::MoveAction::from(action)).unwrap_or_default().into(),
        heading: step.turning.map(|(_, heading)| heading),
    });
    let reached = (outcome.first_reached..)
        .zip(outcome.reached.iter().cloned())
        .map(|(number, (agent, goal))| reached_goal(layout, &Reached { number, agent, goal }));
    pb::StepResponse {
        tick: outcome.tick,
        moves: moves.collect(),
        releases: outcome.releases.iter().map(|held| release(layout, held)).collect(),
        step_within: outcome.step_within.and_then(write_duration),
        pending_closures: closures(layout, &outcome.pending_closures),
        previews: outcome.previews.iter().map(|way| preview(layout, way)).collect(),
        report: Some(report(outcome)),
        reached_goals: reached.collect(),
        last_reached_number: (outcome.first_reached + outcome.reached.len() as u64).saturating_sub(1),
        statuses: outcome.troubles.iter().map(|(agent, trouble)| status(agent, trouble)).collect(),
        event_results: outcome.event_results.iter().map(|result| event_result(result, &storage)).collect(),
        store_error: storage.error.as_deref().unwrap_or_default().to_owned(),
    }
}

fn report(outcome: &TickOutcome) -> pb::Report {
    let Report {
        source,
        horizon,
        prefix_cost,
        lower_bound,
        nodes_expanded,
        accbs_agents,
        optimal,
        memory_capped,
        horizon_time,
        prefix_time,
        lower_bound_time,
        ..
    } = outcome.report;
    pb::Report {
        source: pb::MoveSource::from(source).into(),
        horizon,
        prefix_cost,
        lower_bound,
        nodes_expanded,
        accbs_agents,
        optimal,
        memory_capped,
        horizon_time: horizon_time.and_then(write_duration),
        prefix_time: prefix_time.and_then(write_duration),
        lower_bound_time: lower_bound_time.and_then(write_duration),
        queue_time: write_duration(outcome.timing.queued),
        planning_time: write_duration(outcome.timing.planning),
        budget: write_duration(outcome.timing.budget),
        fallback: outcome.fallback.map(pb::Fallback::from).unwrap_or_default().into(),
    }
}

impl From<pb::Report> for Report {
    fn from(report: pb::Report) -> Self {
        let time = |time: Option<prost_types::Duration>| time?.try_into().ok();
        Self {
            source: Option::from(report.source()).unwrap_or_default(),
            horizon: report.horizon,
            prefix_cost: report.prefix_cost,
            lower_bound: report.lower_bound,
            nodes_expanded: report.nodes_expanded,
            accbs_agents: report.accbs_agents,
            optimal: report.optimal,
            memory_capped: report.memory_capped,
            horizon_time: time(report.horizon_time),
            prefix_time: time(report.prefix_time),
            lower_bound_time: time(report.lower_bound_time),
        }
    }
}

impl From<Wait> for pb::Wait {
    fn from(Wait { ticks_since_goal, ticks_since_move }: Wait) -> Self {
        Self { ticks_since_goal, ticks_since_move }
    }
}

fn event_result(result: &EventResult, storage: &Storage) -> pb::EventResult {
    let (outcome, refusal) = match &result.outcome {
        EventOutcome::Applied => (pb::EventOutcome::Applied, None),
        EventOutcome::AlreadyApplied => (pb::EventOutcome::AlreadyApplied, None),
        EventOutcome::Refused(refusal) => (pb::EventOutcome::Refused, Some(refusal)),
    };
    pb::EventResult {
        event_id: result.id.clone(),
        outcome: outcome.into(),
        reason: refusal.map(|refusal| pb::RefusalReason::from(refusal.reason)).unwrap_or_default().into(),
        detail: refusal.map(|refusal| refusal.detail.clone()).unwrap_or_default(),
        unacknowledged: refusal.is_none() && !storage.is_stored,
    }
}
