//! A tick, in two halves: from the request to the planner's problem, and from its decision to the command.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::agents::Doubts;
use super::drive::{Command, Round, Scene, has_errand};
use super::lineup::Lineup;
use super::own_legs::OwnLegs;
use super::safety::{Bystanders, Stride, Violation};
use super::{EventResult, Fallback, Fleet, RequestError, TickOutcome, TickRequest, Timing, routes};
use crate::planner::{Decision, MoveSource, Problem};

/// A preview's long path is about as much work as this many moves.
const PREVIEW_SIZE: usize = 32;

/// A tick that waits for its decision. The fleet must not change until [`Fleet::finish_tick`] takes it.
pub(crate) struct OpenTick {
    /// It has no agents when a free-running fleet is planned far enough ahead.
    pub problem: Arc<Problem>,
    /// The work of checking and encoding the reply, counted in lockstep moves.
    pub reply_size: usize,
    /// As in a [`Lineup`].
    planned: Vec<usize>,
    overlaps: Vec<Vec<usize>>,
    unreported: Vec<usize>,
    doubts: Doubts,
    is_push: bool,
    event_results: Vec<EventResult>,
}

impl OpenTick {
    /// The roster indices of the agents whose moves the decision gives.
    fn in_round(&self) -> &[usize] {
        if self.problem.is_preview { &[] } else { &self.planned }
    }
}

impl Fleet {
    /// The answer that the request has had, if it is a retry.
    pub fn earlier_answer(&self, request: &TickRequest) -> Result<Option<Arc<TickOutcome>>, RequestError> {
        self.journal.retries.earlier_answer(request, self.clock.tick)
    }

    /// Whether the request would be accepted now.
    pub fn check_request(&self, request: &TickRequest) -> Result<(), RequestError> {
        if self.earlier_answer(request)?.is_some() {
            return Ok(());
        }
        self.validator().check_reports(request)?;
        self.validator().check_events(&request.events).map(drop)
    }

    /// Applies the positions, then counts the goals reached, then applies the events. `measured` is the
    /// time since the last tick. The request must have no [`Self::earlier_answer`].
    pub fn begin_tick(
        &mut self,
        request: &TickRequest,
        measured: Duration,
    ) -> Result<OpenTick, RequestError> {
        let &TickRequest { preview, is_push, .. } = request;
        let sightings = self.validator().check_reports(request)?;
        let events = self.validator().check_events(&request.events)?;

        let Self { clock, floor, roster, drive, journal, settings, .. } = self;
        let elapsed = request.elapsed.unwrap_or(measured);
        clock.tick = request.last_tick.filter(|_| !is_push).unwrap_or(clock.tick);
        clock.now = clock.now.saturating_add(elapsed);
        roster.pass_time(elapsed, settings.driving.hold_after);
        let findings = roster.apply_sightings(&sightings, floor, clock);
        drive.note_reports(&findings, elapsed, roster, Scene { floor, clock });
        journal.note_reports(findings.has_carried, roster.collect_reached(floor, clock));

        let event_results = self.events().apply(events);
        let Self { clock, floor, roster, drive, journal, .. } = self;
        roster.take_back_actions(!drive.takes_progress(), floor, clock.next_tick());
        roster.note_stored(journal.stored_revision());
        journal.note_results(&mut roster.results);
        if !is_push {
            let first_reached = self.journal.first_unlisted();
            self.journal.retries.begin(request, self.clock.next_tick(), &event_results, first_reached);
        }
        self.catch_up();

        let Lineup { mut problem, mut planned, overlaps, unreported, doubts } =
            Lineup::new(&self.roster, &*self.drive, self.scene());
        self.roster.note_overlaps(&overlaps);
        let is_round_due = self.drive.is_round_due(&self.roster, self.scene());
        (problem.wants_routes, problem.is_preview) = (preview, preview && !is_round_due);
        if !is_round_due && !preview {
            problem.agents.clear();
            planned.clear();
        }
        self.drive.add_times(&mut problem, &planned, &self.roster, self.scene());
        let reply_size =
            planned.len() * (1 + self.drive.release_length() + if preview { PREVIEW_SIZE } else { 0 });
        Ok(OpenTick {
            problem: Arc::new(problem),
            reply_size,
            planned,
            overlaps,
            unreported,
            doubts,
            is_push,
            event_results,
        })
    }

    /// Brings the poses, the overlay and the planned legs in line with what has happened.
    pub(super) fn catch_up(&mut self) {
        let Self { clock, floor, roster, drive, .. } = self;
        let has_new_overlay = floor.refresh(roster);
        drive.drop_void_legs(roster, floor, has_new_overlay);
        roster.free_trapped(floor);
        if roster.settled_poses(floor, clock.now).is_some() {
            // The legs were planned from poses that no longer hold.
            drive.replan(roster);
            let poses = roster.settled_poses(floor, clock.now).unwrap_or_default();
            roster.settle(poses, floor);
            floor.refresh(roster);
        }
    }

    /// Checks the decision, and makes it the fleet's command. An unsafe one becomes "all wait".
    pub fn finish_tick(
        &mut self,
        open: OpenTick,
        mut decision: Decision,
        fallback: Option<Fallback>,
        timing: Timing,
    ) -> Arc<TickOutcome> {
        self.clock.tick += u64::from(!open.is_push);
        let (mut command, overruled) = self.command(&open, &mut decision);
        let has_new_actions = self.hand_out_actions(&mut command);

        let Self { roster, journal, floor, .. } = self;
        let has_round = !open.in_round().is_empty();
        let all_wait = has_round
            && decision.report.source == MoveSource::AllWait
            && open.problem.agents.iter().any(|agent| has_errand(agent, floor));
        journal.counters.all_wait_ticks += u64::from(all_wait);
        if !open.planned.is_empty() {
            routes::note(roster, &open.planned, &decision.routes);
        }
        let (first_reached, reached) = (journal.first_unlisted(), journal.list_reached());
        let has_new_troubles = roster.note_troubles(&open.overlaps, &open.unreported);
        let previews = || routes::previews(&self.roster, &open.planned, &decision, self.scene());

        let outcome = Arc::new(TickOutcome {
            tick: self.clock.tick,
            revision: self.revision(),
            has_news: has_new_troubles
                || has_new_actions
                || !reached.is_empty()
                || command.has_grown_a_release,
            moves: command.moves,
            releases: self.releases(),
            step_within: self.step_within(),
            pending_closures: self.pending_closures(),
            previews: open.problem.wants_routes.then(previews).unwrap_or_default(),
            first_reached,
            reached,
            troubles: self.roster.troubles(),
            departures: self.roster.departures,
            event_results: open.event_results,
            report: decision.report,
            fallback: overruled.or(fallback),
            all_wait,
            timing,
        });
        if !open.is_push {
            self.journal.retries.finish(&outcome);
        }
        outcome
    }

    /// Returns whether any agent has got some that it did not have.
    fn hand_out_actions(&mut self, command: &mut Command) -> bool {
        let Self { clock, floor, roster, drive, journal, .. } = self;
        if roster.note_stored(journal.stored_revision()) {
            drive.note_events();
        }
        let has_new = roster.hand_out(journal.stored_revision(), drive.takes_progress(), floor, clock.now);
        // A move cannot say `stop`, so it leaves out the actions that are not to start.
        let acting = roster.iter().filter(|agent| !agent.must_stop());
        let mut acting: FxHashMap<_, _> =
            acting.filter_map(|agent| Some((&agent.id, agent.handed_out()?))).collect();
        if !acting.is_empty() {
            command.moves.iter_mut().for_each(|step| step.actions = acting.remove(&step.agent));
        }
        has_new
    }

    /// Tells the agents what they may drive. Also returns why that is less than was decided, if it is.
    fn command(&mut self, open: &OpenTick, decision: &mut Decision) -> (Command, Option<Fallback>) {
        let Self { clock, floor, roster, drive, safety, journal, .. } = self;
        let (problem, planned) = (&*open.problem, open.in_round());
        let turns = |decision: &Decision, at: usize| {
            let agent = &problem.agents[at];
            decision.targets.get(at) == Some(&agent.position)
                && agent.pose.is_some_and(|pose| floor.is_turn(pose, decision.pose(problem, at)))
        };
        let has_moves = || {
            problem.agents.iter().zip(&decision.targets).any(|(agent, &target)| agent.position != target)
                || !decision.dispatch.moves.is_empty()
                || (0..problem.agents.len()).any(|at| turns(decision, at))
                || roster.iter().any(|agent| agent.way.planned() > agent.way.released())
        };
        let is_kept_back = !journal.may_give_moves() && has_moves();
        if is_kept_back {
            *decision = Decision::all_wait(problem);
        }

        let mut doubted = Bystanders::default();
        for ((vertex, vehicle), _) in open.doubts.spots() {
            doubted.vertices.push(vertex);
            doubted.bodies.extend(floor.has_bodies().then_some((vertex, vertex, vehicle)));
        }
        for ((source, vehicle), target, _) in open.doubts.lanes(floor.graph()) {
            doubted.lanes.push((source, target));
            let may_turn_there =
                floor.has_bodies() && floor.model().astride(source, target, vehicle, None).is_some();
            doubted.bodies.extend(may_turn_there.then_some((source, target, vehicle)));
        }
        let off_lanes =
            roster.iter().filter_map(|agent| Some((agent.off_lanes()?, agent.way.position(), agent.vehicle)));
        doubted.off_lanes.extend(off_lanes);
        let check = safety.check(floor.closed(), &doubted);
        let (mut left_out, mut violations) = (Bystanders::default(), Vec::new());
        let mut in_problem = open.planned.iter().peekable();
        for (index, agent) in roster.iter().enumerate().take_while(|_| !open.planned.is_empty()) {
            if in_problem.next_if_eq(&&index).is_none() {
                left_out.vertices.extend(agent.way.taken_vertices());
                left_out.lanes.extend(agent.way.taken_vertices().zip(agent.way.taken_vertices().skip(1)));
            }
        }
        let mut pinned = (0..problem.agents.len()).filter(|&at| problem.agents[at].pinned_ticks > 0);
        let checked = match pinned.find(|&at| turns(decision, at)) {
            Some(at) => Err(Violation { agent: Some(at), cause: "it may not turn" }),
            None => check.moves(&problem.agents, &decision.targets, &left_out),
        };
        let stride = |(at, &index): (usize, &usize)| Stride {
            source: problem.agents[at].position,
            target: decision.targets[at],
            headings: [roster[index].way.heading(), floor.model().heading(decision.pose(problem, at))],
        };
        let checked = checked
            .and_then(|leaders| check.strides(planned.iter().enumerate().map(stride)).map(|()| leaders));
        let leaders = checked.unwrap_or_else(|violation| {
            violations.push(Violation { agent: violation.agent.map(|at| open.planned[at]), ..violation });
            *decision = Decision::all_wait(problem);
            vec![None; problem.agents.len()]
        });

        let round = Round { problem, decision, planned, leaders: &leaders, is_kept_back };
        let scene = Scene { floor, clock };
        let mut command = drive.command(&round, roster, scene, &check).unwrap_or_else(|violation| {
            violations.push(violation);
            *decision = Decision::all_wait(problem);
            drive.all_wait(roster, scene)
        });
        if !planned.is_empty() {
            roster.note_verdicts(&decision.troubles);
        }

        let mut own = OwnLegs::choose(roster, scene, &open.overlaps, &open.doubts, &check);
        let is_kept_back = is_kept_back || (!journal.may_give_moves() && own.keep_back());
        violations.extend(own.give(&mut command, roster, &mut **drive, scene, &check).err());
        journal.note_command(command.stride, is_kept_back);
        for Violation { agent, cause } in &violations {
            let agent = agent.map(|index| &*roster[index].id);
            tracing::error!(agent, cause, "the command failed the safety check; all wait");
            journal.counters.failed_safety_checks += 1;
        }
        let unsafe_command = violations.first().map(|_| Fallback::UnsafeCommand);
        (command, unsafe_command.or(is_kept_back.then_some(Fallback::StoreLate)))
    }
}
