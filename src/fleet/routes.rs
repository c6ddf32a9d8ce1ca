//! Where agents are expected to drive: previews for the client, and routes for the few that watchers follow.

use std::sync::Arc;
use std::time::Duration;

use super::agents::{Agent, Roster};
use super::clock::measure;
use super::drive::Scene;
use super::floor::{Floor, Occupancy};
use super::{AgentId, Preview, Route, Status};
use crate::layout::{Layout, VertexId};
use crate::planner::Decision;

/// `decision` is for the agents at the roster indices `planned`.
pub(super) fn previews(
    roster: &Roster,
    planned: &[usize],
    decision: &Decision,
    scene: Scene,
) -> Vec<Preview> {
    let previews = roster.iter().enumerate().filter_map(|(index, agent)| {
        let at = planned.binary_search(&index).ok();
        let route = at.and_then(|at| decision.routes.get(at));
        // A route starts where the legs end by now.
        let preview = preview(agent, route.and_then(|route| route.get(1..)).unwrap_or_default(), scene)?;
        let timed = at.and_then(|at| *decision.dispatch.arrivals.get(at)?).filter(|_| preview.reaches_goal);
        let arrival_in = timed.map(|time| Duration::from_millis(time.into())).or(preview.arrival_in);
        Some(Preview { arrival_in, ..preview })
    });
    previews.collect()
}

fn preview(agent: &Agent, beyond_legs: &[VertexId], Scene { floor, clock }: Scene) -> Option<Preview> {
    let job = agent.job()?;
    let mut way: Vec<_> = agent.way.planned_vertices().chain(beyond_legs.iter().copied()).collect();
    // One that stands on a lane has left its position.
    let first = agent.way.released().max(agent.way.towards().is_some().into());
    // A route to a heading ends with the turns on the goal, each of which takes a tick.
    let first = if floor.is_turning() && job.heading.is_some() { first.max(way.len() - 1) } else { first };
    let arrival = (first..way.len()).find(|&step| job.is_at(floor.layout(), way[step]));
    let steps = arrival.map_or(way.len(), |step| step + 1);
    way.truncate(steps);
    way.dedup();
    let (_, travel_time) = measure(floor.graph(), way.iter().copied());
    let estimate = |waits| arrival.and_then(|_| clock.pace.estimate(travel_time, waits));
    // The planner's waits cover a dwell only if it is short.
    let dwell = agent.dwell_until.saturating_sub(clock.now);
    let arrival_in = estimate(steps - way.len()).max(estimate(0).map(|time| time.saturating_add(dwell)));
    Some(Preview {
        agent: Arc::clone(&agent.id),
        path: way.split_off(1),
        reaches_goal: arrival.is_some(),
        travel_time,
        arrival_in,
    })
}

/// The vertex of the agent's goal that its legs or its route reach, or else the nearest as the crow flies.
pub(super) fn bound_for(agent: &Agent, layout: &Layout) -> Option<VertexId> {
    let job = agent.job()?;
    if job.station.is_none() {
        return job.goal.vertex();
    }
    let legs = agent.way.planned_vertices().skip(agent.way.released());
    let reached = legs.chain(agent.route.iter().flatten().copied()).find(|&vertex| job.is_at(layout, vertex));
    let [x, y] = layout.graph().point(agent.way.end());
    let distance = |vertex: &VertexId| {
        let [to_x, to_y] = layout.graph().point(*vertex);
        ((to_x - x).powi(2) + (to_y - y).powi(2)).to_bits()
    };
    reached.or_else(|| job.vertices(layout).iter().copied().min_by_key(distance))
}

pub(super) fn follow(roster: &mut Roster, followed: &[AgentId]) {
    let mut indices: Vec<_> = followed.iter().filter_map(|id| roster.index_of(id)).collect();
    indices.sort_unstable();
    for (index, agent) in roster.iter_mut().enumerate() {
        agent.route = indices.binary_search(&index).ok().map(|_| agent.route.take().unwrap_or_default());
    }
}

/// Keeps the routes of the followed agents. `routes` are those of the agents at the roster indices `planned`.
pub(super) fn note(roster: &mut Roster, planned: &[usize], routes: &[Vec<VertexId>]) {
    for (index, agent) in roster.iter_mut().enumerate() {
        if let Some(known) = &mut agent.route {
            known.clear();
            known.extend(
                planned.binary_search(&index).ok().and_then(|at| routes.get(at)).into_iter().flatten(),
            );
        }
    }
}

pub(super) fn route(agent: &Agent, roster: &Roster, floor: &Floor) -> Route {
    // A route goes on from the last leg. One that does not is out of date.
    let beyond = agent.route.as_ref().filter(|route| route.first() == Some(&agent.way.end()));
    let mut way: Vec<_> = agent.way.planned_vertices().chain(beyond.into_iter().flatten().copied()).collect();
    way.dedup();
    let named = agent.trouble().map(|trouble| &trouble.others).filter(|others| !others.is_empty());
    let waits_for = named.cloned().unwrap_or_else(|| in_the_way(agent, &way, roster, floor));
    Route { agent: Arc::clone(&agent.id), path: way.split_off(1), waits_for }
}

/// The agents that have what this one needs to reach the next vertex of `way` on which it may wait.
fn in_the_way(agent: &Agent, way: &[VertexId], roster: &Roster, floor: &Floor) -> Vec<AgentId> {
    let (mut needed, mut legs) = (Occupancy::default(), agent.way.legs());
    // `way` has no turns.
    let mut next_leg = |source| legs.find(|leg| leg.vertex != source).map(|leg| leg.action);
    for lane in way.windows(2).filter(|_| !agent.is_immobile()) {
        let action = next_leg(lane[0]).or_else(|| floor.lanes(lane[0], lane[1], agent.vehicle).next());
        needed.add(&(), action.into_iter().flat_map(|action| floor.claims(action)));
        if floor.graph().rules().no_waiting.binary_search(&lane[1]).is_err() {
            break;
        }
    }
    let has_it = |other: &&Agent| {
        other.key != agent.key && needed.rivals(floor.claims_of(&other.way)).next().is_some()
    };
    roster.iter().filter(has_it).take(Status::MAX_OTHERS).map(|other| Arc::clone(&other.id)).collect()
}
