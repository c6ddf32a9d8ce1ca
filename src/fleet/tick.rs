//! A tick, in two halves: from the request to the planner's problem, and from its decision to the command.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::time::Duration;

use super::member::Leg;
use super::pose::{Posed, Sharers};
use super::safety::{self, Violation};
use super::{
    AgentId, ErrorKind, EventResult, Fallback, Fleet, Move, RequestError, TickOutcome, TickRequest, Timing,
};
use crate::layout::VertexId;
use crate::planner::{Agent, Decision, MoveSource, Problem};

/// A preview's long path is about as much work as this many moves.
const PREVIEW_SIZE: usize = 32;

pub(crate) enum TickStart {
    /// The request is a retry, and this was its answer.
    Repeat(Arc<TickOutcome>),
    Open(OpenTick),
}

/// A tick that waits for its decision. The fleet must not change until [`Fleet::finish_tick`] takes it.
pub(crate) struct OpenTick {
    /// It has no agents when a free-running fleet is planned far enough ahead.
    pub problem: Arc<Problem>,
    /// The work of checking and encoding the reply, counted in lockstep moves.
    pub reply_size: usize,
    planned: Vec<usize>,
    overlaps: Vec<Sharers>,
    /// `None` for a push.
    fingerprint: Option<u64>,
    reached: Vec<(AgentId, VertexId)>,
    event_results: Vec<EventResult>,
}

/// What a retry must repeat.
fn fingerprint(TickRequest { reports, progress, events, preview, .. }: &TickRequest) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one((reports, progress, events, preview))
}

impl Fleet {
    /// Applies the positions, then counts the goals reached, then applies the events. `measured` is the
    /// time since the last tick.
    pub fn begin_tick(
        &mut self,
        request: &TickRequest,
        measured: Duration,
    ) -> Result<TickStart, RequestError> {
        let TickRequest { events, preview, .. } = request;
        let fingerprint = fingerprint(request);
        if let Some(last_tick) = request.last_tick.filter(|&last_tick| last_tick != self.tick) {
            return self.repeat(last_tick, fingerprint).map(TickStart::Repeat);
        }
        let sightings = self.check_reports(request)?;
        let events = self.check_events(events)?;

        self.pass_time(request.elapsed.unwrap_or(measured));
        self.apply_sightings(&sightings);
        let reached = self.collect_reached();
        let event_results = self.apply_checked(events);
        self.has_new_events = false;
        self.refresh_floor();
        self.drop_void_legs();

        let Posed { mut problem, mut planned, overlaps } = self.pose();
        problem.wants_routes = *preview;
        problem.followed = self.routes.keys().copied().collect();
        problem.followed.sort_unstable();
        if self.is_free_running() && !preview && self.next_round() != Some(self.now) {
            problem.agents.clear();
            planned.clear();
        }
        let released = if self.is_free_running() { self.settings.driving.release_length as usize } else { 0 };
        let reply_size = planned.len() * (1 + released + if *preview { PREVIEW_SIZE } else { 0 });
        let (problem, fingerprint) = (Arc::new(problem), (!request.is_push).then_some(fingerprint));
        Ok(TickStart::Open(OpenTick {
            problem,
            reply_size,
            planned,
            overlaps,
            fingerprint,
            reached,
            event_results,
        }))
    }

    /// Whether [`Self::begin_tick`] would accept the request now.
    pub fn check_request(&self, request: &TickRequest) -> Result<(), RequestError> {
        if let Some(last_tick) = request.last_tick.filter(|&last_tick| last_tick != self.tick) {
            return self.repeat(last_tick, fingerprint(request)).map(drop);
        }
        self.check_reports(request)?;
        self.check_events(&request.events).map(drop)
    }

    /// Checks the decision, and makes it the fleet's command. An unsafe one becomes "all wait".
    pub fn finish_tick(
        &mut self,
        open: OpenTick,
        mut decision: Decision,
        mut fallback: Option<Fallback>,
        timing: Timing,
    ) -> Arc<TickOutcome> {
        self.tick += u64::from(open.fingerprint.is_some());
        let problem = &*open.problem;
        let leaders = safety::check(problem, self.settings.planner.motion, &decision.targets);
        let leaders = leaders.unwrap_or_else(|violation| {
            let agent = violation.agent.map(|agent| open.planned[agent]);
            fallback = Some(self.count_violation(&Violation { agent, ..violation }));
            decision = Decision::all_wait(problem);
            vec![None; problem.agents.len()]
        });
        let has_errand = |agent: &Agent| agent.goal.vertex().is_some_and(|goal| goal != agent.position);
        let all_wait = decision.report.source == MoveSource::AllWait && problem.agents.iter().any(has_errand);
        self.counters.all_wait_ticks += u64::from(all_wait);
        self.note_verdicts(&open.planned, &decision.troubles);
        self.note_routes(problem, &decision.routes);
        let mut has_news = self.note_troubles(&open.overlaps) || !open.reached.is_empty();

        let mut moves = Vec::new();
        if self.is_free_running() {
            self.queue_round(&open.planned, &decision.targets);
            match self.extend_releases() {
                Ok(grew) => has_news |= grew,
                Err(violation) => fallback = Some(self.count_violation(&violation)),
            }
        } else {
            moves = self.issue_moves(&open, &decision.targets, &leaders);
        }

        let outcome = Arc::new(TickOutcome {
            tick: self.tick,
            revision: 0,
            moves,
            releases: self.releases(),
            step_within: self.step_within(),
            has_news,
            pending_closures: self.pending_closures(),
            previews: if problem.wants_routes {
                self.previews(&open.planned, &decision.routes)
            } else {
                Vec::new()
            },
            first_reached: self.counters.goals_reached + 1 - open.reached.len() as u64,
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
        if let Some(fingerprint) = open.fingerprint {
            self.latest = Some((fingerprint, Arc::clone(&outcome)));
        }
        outcome
    }

    /// The violation names its agent by roster index.
    fn count_violation(&mut self, violation: &Violation) -> Fallback {
        let agent = violation.agent.map(|agent| &*self.roster.members()[agent].id);
        tracing::error!(agent, cause = violation.cause, "the command failed the safety check; all wait");
        self.counters.failed_safety_checks += 1;
        Fallback::UnsafeCommand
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

    /// A move or a wait for every agent at rest, in the roster's order.
    fn issue_moves(&mut self, open: &OpenTick, targets: &[VertexId], leaders: &[Option<u32>]) -> Vec<Move> {
        let members = self.roster.members_mut();
        let mut decided = open.planned.iter().zip(targets.iter().zip(leaders)).peekable();
        let mut moves = Vec::with_capacity(members.len());
        for index in 0..members.len() {
            let member = &members[index];
            if member.released > 0 {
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
            if target != source {
                let member = &mut members[index];
                member.legs.push_back(Leg { vertex: target, round: self.tick });
                (member.released, member.follows) = (1, leader.is_some());
            }
        }
        moves
    }
}
