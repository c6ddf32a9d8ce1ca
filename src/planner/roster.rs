//! What the planner remembers of each agent from tick to tick.

use std::cmp::Reverse;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::scene::{Mover, PINNED_FOR_GOOD};
use super::{Agent, AgentKey, Goal, Problem};
use crate::layout::VertexId;
use crate::layout::distance::{DistanceTable, Metric, UNREACHABLE};

/// Ticks without coming nearer than ever before, after which an agent counts as stalled.
pub(super) const STALL_TICKS: u32 = 30;
/// A trip of at most this many steps ends well within the plan's window.
const SHORT_TRIP: u32 = 12;
/// What is left of the counts of delays after each tick.
const DELAY_MEMORY: f32 = 0.98;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Identity {
    Agent(AgentKey),
    /// A pinned stand-in on a blocked place, so that no search needs a rule for blocks.
    StandIn(VertexId),
}

/// Distances to one goal in one metric.
#[derive(Clone)]
pub(super) struct Guide {
    pub(super) metric: Arc<Metric>,
    pub(super) table: Arc<DistanceTable>,
}

impl Guide {
    /// The vertices of a cheapest way to the goal, after `start`.
    pub(super) fn way_from(&self, start: VertexId) -> impl Iterator<Item = VertexId> {
        let next = |&here: &VertexId| {
            let graph = self.metric.graph();
            let steps = graph.successors(here).iter().zip(&self.metric.weights()[graph.outgoing(here)]);
            let nearer = steps.filter(|(to, _)| self.table.get(**to) < self.table.get(here));
            nearer.min_by_key(|(to, weight)| self.table.get(**to) + u32::from(**weight)).map(|(to, _)| *to)
        };
        std::iter::successors(Some(start), next).skip(1)
    }
}

pub(super) struct Record {
    identity: Identity,
    pub(super) agent: Agent,
    /// Its index in the last tick's roster.
    pub(super) previous: Option<usize>,
    /// Whether its goal differs from the last tick's, other than by having been visited.
    pub(super) has_new_goal: bool,
    /// Whether its priority has changed, or its pin has been cut short.
    pub(super) has_new_terms: bool,
    /// The target of its last move, and whether it has gone anywhere else.
    pub(super) sent_to: Option<VertexId>,
    pub(super) was_carried: bool,
    /// The agents with which it is proven unable to arrive. It is idle until one of them changes.
    pub(super) impasse: Option<Vec<AgentKey>>,
    /// Whether it needs a `route` as well as `hops`.
    needs_route: bool,
    pub(super) hops: Option<Guide>,
    /// What `auto` routes it by. It lasts as long as the goal, so that progress has one measure.
    pub(super) route: Option<Guide>,
    /// Ticks spent on the way to this goal.
    pub(super) waiting: u32,
    /// The least that its distance from the goal has been, and the ticks off the goal since then.
    nearest: u32,
    pub(super) stuck_ticks: u32,
    /// All the ticks of this trip in which it came no nearer than before.
    pub(super) ticks_lost: u32,
    settled_ticks: u32,
}

impl Record {
    fn new(identity: Identity, agent: Agent, needs_route: bool) -> Self {
        Self {
            identity,
            agent,
            previous: None,
            has_new_goal: true,
            has_new_terms: false,
            sent_to: None,
            was_carried: false,
            impasse: None,
            needs_route,
            hops: None,
            route: None,
            waiting: 0,
            nearest: UNREACHABLE,
            stuck_ticks: 0,
            ticks_lost: 0,
            settled_ticks: 0,
        }
    }

    pub(super) fn key(&self) -> Option<AgentKey> {
        matches!(self.identity, Identity::Agent(_)).then_some(self.agent.key)
    }

    pub(super) fn is_unprepared(&self) -> bool {
        self.agent.goal != Goal::Idle && (self.hops.is_none() || (self.needs_route && self.route.is_none()))
    }

    /// Where its route goes, once it has `hops`, if whether it needs guidance is as `guided` asks.
    /// The plan itself sees the traffic on a short trip, and all the way to a kept goal.
    pub(super) fn route_slot(&mut self, guided: bool) -> Option<&mut Option<Guide>> {
        if self.route.is_some() {
            return None;
        }
        let is_long = self.hops.as_ref()?.table.get(self.agent.position) > SHORT_TRIP;
        ((is_long && matches!(self.agent.goal, Goal::Visit(_))) == guided).then_some(&mut self.route)
    }

    pub(super) fn is_cut_off(&self) -> bool {
        self.hops.as_ref().is_some_and(|hops| hops.table.get(self.agent.position) == UNREACHABLE)
    }

    pub(super) fn is_stalled(&self) -> bool {
        self.stuck_ticks >= STALL_TICKS && self.settled_ticks == 0
    }

    /// The distances that progress is measured in.
    pub(super) fn guide(&self) -> Option<&Guide> {
        self.route.as_ref().or(self.hops.as_ref())
    }

    /// The least distance from the goal that the agent has had, by its guide.
    pub(super) fn nearest(&self) -> u32 {
        self.nearest
    }

    pub(super) fn forget_progress(&mut self) {
        self.nearest = UNREACHABLE;
    }

    pub(super) fn mover(&self) -> Mover<'_> {
        let pinned_ticks = self.agent.pinned_ticks.min(PINNED_FOR_GOOD);
        let Agent { position, goal, .. } = self.agent;
        let is_unprepared = self.is_unprepared();
        let is_heading = !is_unprepared && pinned_ticks < PINNED_FOR_GOOD && self.impasse.is_none();
        let mover = Mover {
            position,
            goal,
            hops: None,
            pinned_ticks,
            is_cautious: is_unprepared || self.impasse.is_some(),
        };
        match &self.hops {
            Some(hops) if is_heading && !self.is_cut_off() => Mover { hops: Some(&hops.table), ..mover },
            _ => mover.without_goal(),
        }
    }

    fn note_progress(&mut self) {
        let Some(distance) = self.guide().map(|guide| guide.table.get(self.agent.position)) else { return };
        if distance == UNREACHABLE || self.agent.pinned_ticks >= PINNED_FOR_GOOD || self.impasse.is_some() {
            self.stuck_ticks = 0;
        } else if distance == 0 {
            // Two agents that keep pushing each other off their goals must count as stalled.
            (self.waiting, self.ticks_lost, self.nearest) = (0, 0, 0);
            self.settled_ticks = self.settled_ticks.saturating_add(1);
            if self.settled_ticks >= STALL_TICKS || self.agent.goal == Goal::Visit(self.agent.position) {
                (self.stuck_ticks, self.nearest) = (0, UNREACHABLE);
            }
        } else if self.agent.pinned_ticks == 0 {
            self.settled_ticks = 0;
            self.waiting = self.waiting.saturating_add(1);
            self.stuck_ticks = if distance < self.nearest { 0 } else { self.stuck_ticks.saturating_add(1) };
            self.ticks_lost = self.ticks_lost.saturating_add(u32::from(distance >= self.nearest));
            self.nearest = self.nearest.min(distance);
        }
    }
}

/// The problem's agents in its order, then the stand-ins.
#[derive(Default)]
pub(super) struct Roster {
    pub(super) records: Vec<Record>,
    /// See [`super::scene::Scene::closed_now`].
    pub(super) closed_now: Vec<VertexId>,
    /// Whether `previous` already refers to the last planned tick, and no tick was planned since.
    unplanned: bool,
    needs_routes: bool,
    /// Fading counts of the moves that were sent, and of those that were not made.
    moves_sent: f32,
    moves_missed: f32,
}

impl Roster {
    pub(super) fn new(needs_routes: bool) -> Self {
        Self { needs_routes, ..Self::default() }
    }

    pub(super) fn update(&mut self, problem: &Problem) {
        let agents = problem.agents.iter().map(|&agent| (Identity::Agent(agent.key), agent));
        let stand_ins = self.stand_ins(problem);
        let mut old: Vec<_> = std::mem::take(&mut self.records).into_iter().map(Some).collect();
        let mut old_index: Option<FxHashMap<Identity, usize>> = None;
        for (index, (identity, agent)) in agents.chain(stand_ins).enumerate() {
            let is_in_place =
                old.get(index).and_then(Option::as_ref).is_some_and(|known| known.identity == identity);
            let index_all = || {
                old.iter()
                    .enumerate()
                    .filter_map(|(at, known)| Some((known.as_ref()?.identity, at)))
                    .collect()
            };
            let found = if is_in_place {
                Some(index)
            } else {
                old_index.get_or_insert_with(index_all).get(&identity).copied()
            };
            let fresh = Record::new(identity, agent, self.needs_routes);
            let Some(known) = found.and_then(|at| old[at].take()) else {
                self.records.push(fresh);
                continue;
            };
            let (before, carries_over) = (known.agent, self.unplanned);
            if !carries_over && known.sent_to.is_some_and(|target| target != before.position) {
                self.moves_sent += 1.0;
                self.moves_missed += f32::from(agent.position == before.position);
            }
            let has_finished = before.goal == Goal::Visit(agent.position) && agent.goal == Goal::Idle;
            let has_jumped = before.position != agent.position && known.sent_to != Some(agent.position);
            let is_let_go = agent.pinned_ticks.saturating_add(1) < before.pinned_ticks;
            let has_new_terms =
                (carries_over && known.has_new_terms) || is_let_go || before.priority != agent.priority;
            let previous = if carries_over { known.previous } else { found };
            let has_new_goal =
                (carries_over && known.has_new_goal) || (before.goal != agent.goal && !has_finished);
            let was_carried = (carries_over && known.was_carried) || has_jumped;
            let kept = if before.goal == agent.goal { known } else { fresh };
            self.records.push(Record { agent, previous, has_new_goal, has_new_terms, was_carried, ..kept });
        }
        self.unplanned = true;
        self.review_impasses();
    }

    /// Drops each proof that involves an agent which has since left, been carried or changed goal.
    fn review_impasses(&mut self) {
        if self.records.iter().all(|record| record.impasse.is_none()) {
            return;
        }
        let unchanged = self.records.iter().filter(|record| !record.has_new_goal && !record.was_carried);
        let unchanged: FxHashSet<_> = unchanged.filter_map(Record::key).collect();
        for record in &mut self.records {
            record.impasse.take_if(|others| {
                !others.iter().chain([&record.agent.key]).all(|key| unchanged.contains(key))
            });
        }
    }

    fn stand_ins(&mut self, problem: &Problem) -> Vec<(Identity, Agent)> {
        self.closed_now.clear();
        if problem.blocked.is_empty() {
            return Vec::new();
        }
        let occupied: FxHashSet<_> =
            problem.agents.iter().map(|agent| problem.graph.place(agent.position)).collect();
        let mut places: Vec<_> = problem.blocked.iter().map(|&vertex| problem.graph.place(vertex)).collect();
        places.sort_unstable();
        places.dedup();
        (self.closed_now, places) = places.into_iter().partition(|place| occupied.contains(place));
        let stand_in =
            |place| Agent { pinned_ticks: PINNED_FOR_GOOD, ..Agent::new(AgentKey(0), place, Goal::Idle) };
        places.into_iter().map(|place| (Identity::StandIn(place), stand_in(place))).collect()
    }

    /// Counts this tick in each agent's waiting and progress.
    pub(super) fn count_tick(&mut self) {
        self.records.iter_mut().for_each(Record::note_progress);
        self.moves_sent *= DELAY_MEMORY;
        self.moves_missed *= DELAY_MEMORY;
        self.unplanned = false;
    }

    /// The share of recent moves that were not made in their tick.
    pub(super) fn delay_rate(&self) -> f32 {
        self.moves_missed / (self.moves_sent + 1.0)
    }

    /// Drops what was measured on another graph.
    pub(super) fn forget_distances(&mut self) {
        for record in &mut self.records {
            (record.hops, record.route, record.impasse) = (None, None, None);
            record.forget_progress();
        }
    }

    /// Every agent, the most urgent first: by priority, then by how long it has been on its way.
    pub(super) fn by_urgency(&self) -> Vec<u32> {
        let urgency = |(index, record): (usize, &Record)| {
            let distance = record.mover().distance(record.agent.position);
            let priority = if distance == 0 { 0 } else { record.agent.priority };
            (Reverse((priority, record.waiting, distance)), index as u32)
        };
        let mut order: Vec<_> = self.records.iter().enumerate().map(urgency).collect();
        order.sort_unstable();
        order.into_iter().map(|(_, index)| index).collect()
    }
}
