//! Fleets and ticks as the client gets them.

use super::actions::{write_actions, write_result};
use super::layout::{write_goal, write_vertex};
use super::previews;
use super::settings::write_duration;
use super::vehicles::write_types;
use crate::fleet::{
    AgentView, Closure, EventOutcome, EventResult, Job, Passage, Reached, Release, Route, Status,
    TickOutcome, Wait,
};
use crate::grpc::pb;
use crate::layout::{Layout, VehicleType, VertexId};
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
    let (counters, types) = (snapshot.counters, &snapshot.settings.vehicle_types);
    pb::Fleet {
        fleet_id: session.id.to_string(),
        tick: snapshot.tick,
        settings: Some((&snapshot.settings).into()),
        agent_count: snapshot.agent_count as u32,
        vertex_count: session.layout.graph().vertex_count() as u32,
        prepared: snapshot.prepared,
        controlled: snapshot.controlled,
        counters: Some(pb::FleetCounters {
            goals_reached: counters.goals_reached,
            all_wait_ticks: counters.all_wait_ticks,
            failed_safety_checks: counters.failed_safety_checks,
            planner_failures: counters.planner_failures,
            action_results: counters.action_results,
        }),
        agents: snapshot.agents.iter().map(|view| agent(&session.layout, types, view, most_goals)).collect(),
        vehicle_types: write_types(types),
        closures: closures(&session.layout, &snapshot.closures),
        paused: snapshot.is_paused,
    }
}

fn agent(layout: &Layout, types: &[VehicleType], view: &AgentView, most_goals: usize) -> pb::AgentInfo {
    let jobs = view.jobs.iter().take(most_goals).enumerate();
    let goals: Vec<_> =
        jobs.map(|(number, job)| queued_goal(layout, job, number == 0 && view.is_handed_out)).collect();
    let current = goals.first();
    pb::AgentInfo {
        id: view.id.to_string(),
        position: write_vertex(layout, view.position),
        target: view.target.and_then(|target| write_vertex(layout, target)),
        goal: current.and_then(|current| current.goal.clone()),
        goal_kind: current.map(|current| current.goal_kind).unwrap_or_default(),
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
        off_lanes: view.off_lanes.map(Into::into),
    }
}

fn queued_goal(layout: &Layout, job: &Job, handed_out: bool) -> pb::QueuedGoal {
    pb::QueuedGoal {
        goal: job.goal.vertex().and_then(|vertex| write_goal(layout, vertex, job.station)),
        goal_kind: if job.is_kept() { pb::GoalKind::Keep } else { pb::GoalKind::Visit }.into(),
        dwell: write_duration(job.dwell),
        priority: job.priority,
        heading: job.heading,
        actions: write_actions(&job.actions),
        handed_out,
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
        goal_actions: release.actions.as_ref().map(write_actions).unwrap_or_default(),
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
        faults: status.halts.faults().iter().map(Into::into).collect(),
        paused: status.halts.is_paused,
        cancelling: status.halts.is_cancelling,
    }
}

pub(crate) fn reached_goal(layout: &Layout, reached: &Reached) -> pb::ReachedGoal {
    pb::ReachedGoal {
        agent_id: str::to_owned(&reached.agent),
        goal: write_vertex(layout, reached.goal),
        number: reached.number,
    }
}

pub(crate) fn action_results(session: &Session, after_number: u64) -> pb::ListActionResultsResponse {
    let results = session.results_after(after_number);
    pb::ListActionResultsResponse {
        results: results.iter().map(|result| write_result(&session.layout, result)).collect(),
    }
}

pub(crate) fn added_types(session: &Session, storage: &Storage) -> pb::AddVehicleTypesResponse {
    pb::AddVehicleTypesResponse {
        vehicle_types: write_types(&session.settings().vehicle_types),
        unacknowledged: !storage.is_stored,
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

pub(crate) fn step(
    session: &Session,
    outcome: &TickOutcome,
    preview_length: Option<u32>,
) -> pb::StepResponse {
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
        goal_actions: step.actions.as_ref().map(write_actions).unwrap_or_default(),
    });
    let reached = (outcome.first_reached..)
        .zip(outcome.reached.iter().cloned())
        .map(|(number, (agent, goal))| reached_goal(layout, &Reached { number, agent, goal }));
    let mut reply = pb::StepResponse {
        tick: outcome.tick,
        moves: moves.collect(),
        releases: outcome.releases.iter().map(|held| release(layout, held)).collect(),
        step_within: outcome.step_within.and_then(write_duration),
        pending_closures: closures(layout, &outcome.pending_closures),
        previews: Vec::new(),
        report: Some(report(outcome)),
        reached_goals: reached.collect(),
        last_reached_number: (outcome.first_reached + outcome.reached.len() as u64).saturating_sub(1),
        statuses: outcome.troubles.iter().map(|(agent, trouble)| status(agent, trouble)).collect(),
        event_results: outcome.event_results.iter().map(|result| event_result(result, &storage)).collect(),
        store_error: storage.error.as_deref().unwrap_or_default().to_owned(),
        departures: outcome.departures,
    };
    previews::add(&mut reply, layout, &outcome.previews, preview_length);
    reply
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
