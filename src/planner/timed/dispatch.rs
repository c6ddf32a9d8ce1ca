//! From the plan to the decision: which moves are released now, and what is said of each agent.

use super::instance::{Instance, State};
use super::plan::{Plan, Stride};
use super::roster::Record;
use super::tables::Tables;
use super::timetable::Tenure;
use super::{Dispatch, Underway};
use crate::layout::VertexId;
use crate::motion::{Action, Millis, Pose};
use crate::planner::tuning::{BLOCKERS_AHEAD, HOPS_UNTIL_STALLED, MOST_BLOCKERS};
use crate::planner::{AgentKey, Trouble};

/// A move is released when it is needed soon, and all who were to use its places first have reported
/// past them. The times decide only the order, so no delay can bring two robots together.
pub(super) fn releases(instance: &Instance, plan: &Plan, underway: &Underway) -> Dispatch {
    let (model, mut dispatch) = (instance.floor.model, Dispatch::default());
    for (agent, (task, route)) in instance.tasks.iter().zip(&plan.routes).enumerate() {
        let is_first = |action, stride: &Stride| {
            let mut others = model.footprint(action).flat_map(|claim| plan.timetable.barring(agent, claim));
            others.all(|span| span.tenure == Tenure::Planned && span.start > stride.start)
        };
        let is_point = model.vehicle(task.start.pose).is_none();
        let most = if is_point {
            underway.point_moves.saturating_sub(task.commitment.moves.len())
        } else {
            underway.most_moves
        };
        let (mut state, mut released) = (task.start, dispatch.moves.len());
        let strides = route.actions(state.pose).zip(route.states(instance, agent)).enumerate();
        for (number, ((action, stride), next)) in strides.take_while(|_| !task.commitment.is_dwelling) {
            let may_stop = !model.is_passing(state.pose);
            if (may_stop && (number >= most || task.has_visited(&state))) || !is_first(action, stride) {
                break;
            }
            if may_stop && !is_point && stride.start > underway.lead {
                dispatch.next_move_in =
                    Some(dispatch.next_move_in.map_or(stride.start, |next| next.min(stride.start)));
                break;
            }
            dispatch.moves.push((agent as u32, stride.to));
            state = next;
            released = if model.is_passing(state.pose) { released } else { dispatch.moves.len() };
        }
        dispatch.moves.truncate(released);
    }
    dispatch
}

pub(super) fn troubles(
    instance: &Instance,
    plan: &Plan,
    records: &[Record],
    tables: &Tables,
    underway: &Underway,
) -> Vec<(AgentKey, Trouble)> {
    let diagnose = |(agent, record): (usize, &Record)| {
        let trouble = if tables.get(record.goal()?).table.is_none() {
            Trouble::Preparing
        } else if let Some(others) = &record.impasse {
            Trouble::NoPlanExists { blockers: others.iter().map(|&(key, _)| key).collect() }
        } else if instance.tasks[agent].targets.is_empty() {
            Trouble::Unreachable
        } else if record.stuck_for(underway.now) / instance.hop >= HOPS_UNTIL_STALLED {
            Trouble::Stalled {
                blockers: blockers(instance, plan, agent).map(|other| records[other].key()).collect(),
            }
        } else {
            return None;
        };
        Some((record.key(), trouble))
    };
    records.iter().enumerate().filter_map(diagnose).collect()
}

/// The agents that are on an agent's cheapest way now, the nearest first.
fn blockers(instance: &Instance, plan: &Plan, agent: usize) -> impl Iterator<Item = usize> {
    let (model, task, mut found) = (instance.floor.model, &instance.tasks[agent], Vec::new());
    for (_, edge) in instance.way(task, task.start).take(BLOCKERS_AHEAD) {
        let action: Action = model.action(edge);
        for span in model.footprint(action).flat_map(|claim| plan.timetable.barring(agent, claim)) {
            if span.tenure == Tenure::Committed && !found.contains(&span.agent) {
                found.push(span.agent);
            }
        }
        if task.targets[0].set.contains(action.to) {
            break;
        }
    }
    found.into_iter().take(MOST_BLOCKERS).map(|other| other as usize)
}

/// The time that the routes take, over what the same progress would take on an empty floor.
pub(super) fn slowdown(instance: &Instance, plan: &Plan) -> f32 {
    let travelling =
        instance.tasks.iter().zip(&plan.routes).filter(|(task, _)| task.target(&task.start).is_some());
    let (delay, count) = travelling.fold((0.0, 0.0), |(delay, count), (task, route)| {
        (
            delay + route.cost.saturating_sub(instance.cost_alone(task)).min(instance.horizon) as f32,
            count + 1.0,
        )
    });
    let share = if count > 0.0 { delay / (count * instance.horizon as f32) } else { 0.0 };
    1.0 / (1.0 - share.min(0.8))
}

/// An agent's vertices from the last of its `released` strides to its goal, and when it will stand there.
/// Beyond its route it is taken to drive its cheapest way, `slowdown` times slower than it could.
pub(super) fn forecast(
    instance: &Instance,
    plan: &Plan,
    agent: usize,
    released: usize,
    slowdown: f32,
) -> Option<(Vec<VertexId>, Millis)> {
    let (task, route) = (&instance.tasks[agent], &plan.routes[agent]);
    let (dwell, vertex) = (task.targets.first()?.dwell, |pose: Pose| instance.floor.model.vertex(pose));
    if task.start.stage > 0 {
        return Some((
            vec![vertex(route.strides[..released].last().map_or(task.start.pose, |last| last.to))],
            task.commitment.moment.stopped(),
        ));
    }
    let mut states: Vec<State> = [task.start].into_iter().chain(route.states(instance, agent)).collect();
    let end = states[states.len() - 1];
    if end.stage == 0 {
        // A route that ends early ends in a wait.
        let end = State {
            moment: end.moment.at(end.moment.time.max(instance.horizon.saturating_sub(end.moment.loss))),
            ..end
        };
        let mut way = instance.way(task, end).map(|(state, _)| state);
        while states[states.len() - 1].stage == 0 {
            states.push(way.next()?);
        }
    }
    let arrival = states.iter().position(|state| state.stage > 0)?;
    let time = states[arrival].moment.time.saturating_sub(dwell);
    let unplanned = if end.stage == 0 { time.saturating_sub(instance.horizon) } else { 0 };
    let path = states[released.min(arrival)..=arrival].iter().map(|state| vertex(state.pose)).collect();
    Some((path, time.saturating_add((unplanned as f32 * (slowdown - 1.0)) as Millis)))
}
