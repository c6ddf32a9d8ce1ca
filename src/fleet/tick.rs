//! A tick, in two halves: from the request to the planner's problem, and from its decision to the command.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{
    AgentId, Condition, ErrorKind, EventResult, Fallback, Fleet, Move, RequestError, Status, TickOutcome,
    TickRequest, Timing, safety,
};
use crate::layout::VertexId;
use crate::planner::{Agent, AgentKey, Decision, Goal, MoveSource, Problem, Trouble};

pub(crate) enum TickStart {
    /// The request is a retry, and this was its answer.
    Repeat(Arc<TickOutcome>),
    Open(OpenTick),
}

/// A tick that waits for its decision. The fleet must not change until [`Fleet::finish_tick`] takes it.
pub(crate) struct OpenTick {
    pub problem: Arc<Problem>,
    planned: Vec<usize>,
    overlaps: Vec<Sharers>,
    fingerprint: u64,
    reached: Vec<(AgentId, VertexId)>,
    event_results: Vec<EventResult>,
}

/// The roster indices of the agents at rest on one place.
type Sharers = SmallVec<[u32; 2]>;

pub(super) struct Posed {
    pub problem: Problem,
    /// The roster index of each of the problem's agents.
    planned: Vec<usize>,
    overlaps: Vec<Sharers>,
}

impl Fleet {
    /// Applies the positions, then counts the goals reached, then applies the events.
    pub fn begin_tick(&mut self, request: &TickRequest) -> Result<TickStart, RequestError> {
        let fingerprint =
            BuildHasherDefault::<DefaultHasher>::new().hash_one((&request.reports, &request.events));
        if let Some(last_tick) = request.last_tick.filter(|&last_tick| last_tick != self.tick) {
            return self.repeat(last_tick, fingerprint).map(TickStart::Repeat);
        }
        let positions = self.check_reports(&request.reports)?;
        let events = self.check_events(&request.events)?;

        self.apply_positions(&positions);
        let reached = self.collect_reached();
        let event_results = self.apply_checked(events);
        let Posed { problem, planned, overlaps } = self.pose();
        let problem = Arc::new(problem);
        Ok(TickStart::Open(OpenTick { problem, planned, overlaps, fingerprint, reached, event_results }))
    }

    /// Whether [`Self::begin_tick`] would find the request well formed. One for another tick is not judged.
    pub fn check_request(&self, request: &TickRequest) -> Result<(), RequestError> {
        if request.last_tick.is_none_or(|last_tick| last_tick == self.tick) {
            self.check_reports(&request.reports)?;
            self.check_events(&request.events)?;
        }
        Ok(())
    }

    /// Checks the decision, and makes it the fleet's command. An unsafe one becomes "all wait".
    pub fn finish_tick(
        &mut self,
        open: OpenTick,
        mut decision: Decision,
        mut fallback: Option<Fallback>,
        timing: Timing,
    ) -> Arc<TickOutcome> {
        self.tick += 1;
        let problem = &*open.problem;
        let leaders = safety::check(problem, self.settings.planner.motion, &decision.targets);
        let leaders = leaders.unwrap_or_else(|violation| {
            let agent = violation.agent.map(|agent| &*self.roster.members()[open.planned[agent]].id);
            tracing::error!(agent, cause = violation.cause, "the command failed the safety check; all wait");
            self.counters.failed_safety_checks += 1;
            (decision, fallback) = (Decision::all_wait(problem), Some(Fallback::UnsafeCommand));
            vec![None; problem.agents.len()]
        });
        let has_errand = |agent: &Agent| agent.goal.vertex().is_some_and(|goal| goal != agent.position);
        let all_wait = decision.report.source == MoveSource::AllWait && problem.agents.iter().any(has_errand);
        self.counters.all_wait_ticks += u64::from(all_wait);
        self.note_troubles(&open, &decision.troubles);

        let outcome = Arc::new(TickOutcome {
            tick: self.tick,
            moves: self.issue_moves(&open, &decision.targets, &leaders),
            reached: open.reached,
            troubles: (self.roster.members().iter())
                .filter_map(|member| member.trouble.clone().map(|status| (Arc::clone(&member.id), status)))
                .collect(),
            event_results: open.event_results,
            report: decision.report,
            fallback,
            all_wait,
            timing,
        });
        self.latest = Some((open.fingerprint, Arc::clone(&outcome)));
        outcome
    }

    fn repeat(&self, last_tick: u64, fingerprint: u64) -> Result<Arc<TickOutcome>, RequestError> {
        let tick = self.tick;
        let cause = match self.latest.as_ref().filter(|_| last_tick == tick - 1) {
            Some((answered, outcome)) if *answered == fingerprint => return Ok(Arc::clone(outcome)),
            Some(_) => format!("is {last_tick}, but tick {tick} has already answered a different request"),
            None => format!("is {last_tick}, but the fleet's latest tick is {tick}"),
        };
        Err(RequestError::new(ErrorKind::StaleTick, "last_tick", cause).with_value(last_tick))
    }

    fn apply_positions(&mut self, positions: &[(usize, VertexId)]) {
        let tick = self.next_tick();
        for &(index, position) in positions {
            let member = &mut self.roster.members_mut()[index];
            if member.position != position {
                (member.position, member.moved_at) = (position, tick);
            }
            member.target = None;
        }
    }

    fn collect_reached(&mut self) -> Vec<(AgentId, VertexId)> {
        let mut reached = Vec::new();
        for index in 0..self.agent_count() {
            let member = &self.roster.members()[index];
            if member.target.is_none() && member.goal() == Goal::Visit(member.position) {
                reached.push((Arc::clone(&member.id), member.position));
                self.roster.set_goal(index, Goal::Idle, self.next_tick());
            }
        }
        self.counters.goals_reached += reached.len() as u64;
        reached
    }

    /// The agents that can be planned. The vertices of the others, unreported or overlapping, are blocked.
    pub(super) fn pose(&self) -> Posed {
        let (graph, members) = (&self.graph, self.roster.members());
        let mut blocked = Vec::new();
        let mut at_rest = FxHashMap::<VertexId, Sharers>::default();
        at_rest.reserve(members.len());
        for (index, member) in (0..).zip(members) {
            match member.target {
                Some(_) => blocked.extend(member.vertices()),
                None => at_rest.entry(graph.place(member.position)).or_default().push(index),
            }
        }
        let overlaps: Vec<_> = at_rest.into_values().filter(|sharers| sharers.len() > 1).collect();
        let mut plannable: Vec<_> = members.iter().map(|member| member.target.is_none()).collect();
        for &index in overlaps.iter().flatten() {
            plannable[index as usize] = false;
            blocked.push(members[index as usize].position);
        }

        let held: FxHashSet<_> = blocked.iter().copied().collect();
        // The planner may move an agent within its own zone, even when that zone is blocked.
        let beside_held = |position| {
            let in_zone = |next: &VertexId| graph.place(*next) == graph.place(position);
            !held.is_empty()
                && graph.successors(position).iter().any(|next| in_zone(next) && held.contains(next))
        };
        let planned: Vec<_> = (0..members.len()).filter(|&index| plannable[index]).collect();
        let agents = planned.iter().map(|&index| &members[index]).map(|member| Agent {
            pinned_ticks: u32::from(beside_held(member.position)),
            ..Agent::new(member.key, member.position, member.goal())
        });
        let problem = Problem { blocked, ..Problem::new(Arc::clone(graph), agents.collect()) };
        Posed { problem, planned, overlaps }
    }

    fn note_troubles(&mut self, open: &OpenTick, troubles: &[(AgentKey, Trouble)]) {
        let members = self.roster.members_mut();
        for member in members.iter_mut() {
            member.trouble = member.target.map(|_| Condition::Unreported.into());
        }
        for sharers in &open.overlaps {
            for &index in sharers {
                let others = sharers.iter().filter(|&&other| other != index).take(Status::MAX_OTHERS);
                let others = others.map(|&other| Arc::clone(&members[other as usize].id)).collect();
                members[index as usize].trouble = Some(Status { condition: Condition::Overlapping, others });
            }
        }
        if troubles.is_empty() {
            return;
        }
        let indices: FxHashMap<_, _> = members.iter().map(|member| member.key).zip(0..).collect();
        for (key, trouble) in troubles {
            let (condition, blockers) = match trouble {
                Trouble::Preparing => (Condition::Preparing, &[][..]),
                Trouble::Unreachable => (Condition::GoalUnreachable, &[][..]),
                Trouble::Stalled { blockers } => (Condition::Stalled, &blockers[..]),
                Trouble::NoPlanExists { blockers } => (Condition::NoPlanExists, &blockers[..]),
            };
            let others = blockers.iter().filter_map(|key| indices.get(key)).take(Status::MAX_OTHERS);
            let others = others.map(|&other: &usize| Arc::clone(&members[other].id)).collect();
            if let Some(&index) = indices.get(key) {
                members[index].trouble.get_or_insert(Status { condition, others });
            }
        }
    }

    /// A move or a wait for every agent at rest, in the roster's order.
    fn issue_moves(&mut self, open: &OpenTick, targets: &[VertexId], leaders: &[Option<u32>]) -> Vec<Move> {
        let members = self.roster.members_mut();
        let mut decided = open.planned.iter().zip(targets.iter().zip(leaders)).peekable();
        let mut moves = Vec::with_capacity(members.len());
        for index in 0..members.len() {
            let member = &members[index];
            if member.target.is_some() {
                continue;
            }
            let source = member.position;
            let (target, leader) = (decided.next_if(|&(&planned, _)| planned == index))
                .map_or((source, None), |(_, (&target, &leader))| (target, leader));
            let after = leader.map(|leader| Arc::clone(&members[open.planned[leader as usize]].id));
            moves.push(Move {
                agent: Arc::clone(&member.id),
                source,
                target,
                after,
                wait: member.wait(self.tick),
            });
            members[index].target = (target != source).then_some(target);
        }
        moves
    }
}
