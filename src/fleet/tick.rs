//! A tick, in two halves: from the request to the planner's problem, and from its decision to the command.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::time::Duration;

use super::member::Leg;
use super::pose::{Posed, Sharers};
use super::record::Answer;
use super::safety::{self, Violation};
use super::{ErrorKind, EventResult, Fallback, Fleet, Move, RequestError, TickOutcome, TickRequest, Timing};
use crate::layout::VertexId;
use crate::planner::{Agent, Decision, MoveSource, Problem};

/// A preview's long path is about as much work as this many moves.
const PREVIEW_SIZE: usize = 32;
/// No client has had this many ticks, and counting on from here cannot overflow.
const IMPLAUSIBLE_TICK: u64 = 1 << 53;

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
    event_results: Vec<EventResult>,
}

/// What a retry must repeat.
fn fingerprint(TickRequest { reports, progress, events, preview, .. }: &TickRequest) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one((reports, progress, events, preview))
}

impl Fleet {
    /// The answer that the request has had, if it is a retry.
    pub fn earlier_answer(&self, request: &TickRequest) -> Result<Option<Arc<TickOutcome>>, RequestError> {
        self.earlier_tick(request).map(|last_tick| self.repeat(last_tick, fingerprint(request))).transpose()
    }

    /// Applies the positions, then counts the goals reached, then applies the events. `measured` is the
    /// time since the last tick. The request must have no [`Self::earlier_answer`].
    pub fn begin_tick(
        &mut self,
        request: &TickRequest,
        measured: Duration,
    ) -> Result<OpenTick, RequestError> {
        let TickRequest { events, preview, .. } = request;
        let sightings = self.check_reports(request)?;
        let events = self.check_events(events)?;

        if !request.is_push {
            (self.tick, self.is_resuming) = (request.last_tick.unwrap_or(self.tick), false);
        }
        self.journal.rounds += 1;
        self.pass_time(request.elapsed.unwrap_or(measured));
        self.apply_sightings(&sightings);
        self.collect_reached();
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
        let (problem, fingerprint) = (Arc::new(problem), (!request.is_push).then(|| fingerprint(request)));
        if let Some(fingerprint) = fingerprint {
            let (tick, first_reached) = (self.next_tick(), self.first_unlisted());
            let answer = Answer { tick, fingerprint, event_results: event_results.clone(), first_reached };
            self.journal.answer = Some(Arc::new(answer));
        }
        Ok(OpenTick { problem, reply_size, planned, overlaps, fingerprint, event_results })
    }

    /// The request's `last_tick`, unless it asks for a new tick. After a restart the client knows best.
    fn earlier_tick(&self, request: &TickRequest) -> Option<u64> {
        let is_ahead = |last_tick| self.is_resuming && (self.tick..IMPLAUSIBLE_TICK).contains(&last_tick);
        request.last_tick.filter(|&last_tick| last_tick != self.tick && !is_ahead(last_tick))
    }

    /// Whether the request would be accepted now.
    pub fn check_request(&self, request: &TickRequest) -> Result<(), RequestError> {
        if self.earlier_answer(request)?.is_some() {
            return Ok(());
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
        let is_kept_back = !self.may_give_moves() && self.has_moves_to_give(problem, &decision.targets);
        if is_kept_back {
            (decision, fallback) = (Decision::all_wait(problem), Some(Fallback::StoreLate));
        }
        let leaders = safety::check(problem, self.settings.planner.motion_rule, &decision.targets);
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
        let (first_reached, reached) = (self.first_unlisted(), self.list_reached());
        self.awaits_store = is_kept_back || !self.unlisted.is_empty();
        let mut has_news = self.note_troubles(&open.overlaps) || !reached.is_empty();

        let mut moves = Vec::new();
        if !self.is_free_running() {
            moves = self.issue_moves(&open, &decision.targets, &leaders);
            self.journal.exposure += u64::from(moves.iter().any(|step| step.target != step.source));
        } else if !is_kept_back {
            self.queue_round(&open.planned, &decision.targets);
            match self.extend_releases() {
                Ok(most) => {
                    has_news |= most > 0;
                    self.journal.exposure += most as u64;
                }
                Err(violation) => fallback = Some(self.count_violation(&violation)),
            }
        }

        let outcome = Arc::new(TickOutcome {
            tick: self.tick,
            revision: self.revision(),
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
            first_reached,
            reached,
            troubles: self.troubles(),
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

    fn has_moves_to_give(&self, problem: &Problem, targets: &[VertexId]) -> bool {
        problem.agents.iter().zip(targets).any(|(agent, &target)| agent.position != target)
            || self.roster.members().iter().any(|member| member.legs.len() > member.released)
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
            if member.released > 0 || member.doubt.is_some() {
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
