//! One fleet's control loop. It takes ticks and events in order, and prepares the planner in between.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedMutexGuard, OwnedSemaphorePermit, mpsc, oneshot};
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span, field};

use super::budget::Schedule;
use super::engine::EngineSlot;
use super::limits::Share;
use super::metrics::FleetMetrics;
use super::pool::{Job, Pool, Ticket};
use super::session::QUEUE_LENGTH;
use super::watch::Camera;
use super::{Applied, Budget, RuntimeError, Session, Step, Storage};
use crate::fleet::{Event, EventOutcome, EventResult, Fallback, Fleet, Mark, TickOutcome, Timing};
use crate::planner::{Decision, Problem, WorkLimit};

const TICK_PATIENCE: Duration = Duration::from_secs(1);
/// Longer, since a new planner would start its preparation again.
const PREPARATION_PATIENCE: Duration = Duration::from_secs(10);

type Reply<T> = oneshot::Sender<Result<T, RuntimeError>>;

pub(super) enum Command {
    Step {
        step: Step,
        turn: OwnedSemaphorePermit,
        /// Ends the tick at once, with the best move so far.
        hurry: CancellationToken,
        caller: Span,
        reply: Reply<Arc<TickOutcome>>,
    },
    Events {
        events: Vec<Event>,
        /// Their place in the fleet's queue.
        room: OwnedSemaphorePermit,
        /// When the reply leaves, whether they are stored or not.
        give_up_at: Instant,
        reply: Reply<Applied>,
    },
    Refit {
        /// As for [`Fleet::refit`].
        empty: Box<Fleet>,
        turn: OwnedMutexGuard<()>,
        give_up_at: Instant,
        reply: Reply<Applied>,
    },
    /// Answered once all before it are done.
    Drain(oneshot::Sender<()>),
}

/// A call whose events are applied.
struct Unanswered {
    results: Vec<EventResult>,
    give_up_at: Instant,
    reply: Reply<Applied>,
}

pub(super) struct ControlLoop {
    pub session: Arc<Session>,
    pub pool: Arc<Pool>,
    pub metrics: Arc<FleetMetrics>,
    pub share: Share,
    pub camera: Camera,
    pub engine: EngineSlot,
}

impl ControlLoop {
    pub async fn run(mut self, mut commands: mpsc::Receiver<Command>) {
        let session = Arc::clone(&self.session);
        // However the loop ends, the fleet's callers and streams learn of it.
        let _closed = session.closed.drop_guard_ref();
        loop {
            self.metrics.note_fleet(&session.fleet.lock());
            let mut waiting = Vec::new();
            tokio::select! {
                biased;
                () = session.closed.cancelled() => break,
                1.. = commands.recv_many(&mut waiting, QUEUE_LENGTH) => self.obey(waiting).await,
                () = self.camera.shoot(&session) => {}
                () = prepare(&session, &self.pool, &self.metrics, &mut self.engine), if !session.is_prepared() => {}
            }
        }
        // Before `commands`, whose end tells others that the fleet has freed its share.
        drop(self);
    }

    /// A caller that has gone away changes nothing: its retry finds the answer.
    async fn obey(&mut self, commands: Vec<Command>) {
        let mut applied = Vec::new();
        for command in commands {
            match command {
                _ if self.session.closed.is_cancelled() => break,
                Command::Drain(done) => {
                    self.acknowledge(std::mem::take(&mut applied));
                    let _ = done.send(());
                }
                Command::Events { reply, .. } | Command::Refit { reply, .. }
                    if let Err(absence) = self.session.check_present() =>
                {
                    let _ = reply.send(Err(absence.into()));
                }
                Command::Step { reply, .. } if let Err(absence) = self.session.check_present() => {
                    let _ = reply.send(Err(absence.into()));
                }
                Command::Step { step, turn, hurry, caller, reply } => {
                    self.acknowledge(std::mem::take(&mut applied));
                    let span = tracing::info_span!(
                        parent: &caller, "tick", fleet = &*self.session.id, tick = field::Empty, agents = field::Empty
                    );
                    let outcome = self.tick(step, &hurry).instrument(span).await;
                    drop(turn);
                    self.camera.note_change(outcome.as_ref().ok());
                    let _ = reply.send(outcome);
                }
                Command::Events { events, room, give_up_at, reply } => {
                    let fleet = &mut self.session.fleet.lock();
                    let results = self.share.lend(fleet, &events, |fleet| fleet.apply_events(&events));
                    drop(room);
                    match results {
                        Ok(results) => applied.push(Unanswered { results, give_up_at, reply }),
                        Err(error) => drop(reply.send(Err(error.into()))),
                    }
                }
                Command::Refit { empty, turn, give_up_at, reply } => match self.share.resize(&empty) {
                    Ok(()) => {
                        self.engine.renew(empty.settings().planner.clone());
                        self.session.fleet.lock().refit(*empty);
                        drop(turn);
                        applied.push(Unanswered { results: Vec::new(), give_up_at, reply });
                    }
                    Err(limit) => drop(reply.send(Err(limit.into()))),
                },
            }
        }
        self.acknowledge(applied);
    }

    /// Answers each call once its events are stored. They share one record, since each copies the roster.
    fn acknowledge(&mut self, calls: Vec<Unanswered>) {
        if calls.is_empty() {
            return;
        }
        let mut fleet = self.session.fleet.lock();
        self.session.keeper.save(&mut fleet);
        let (tick, revision) = (fleet.tick(), fleet.revision());
        drop(fleet);
        self.session.ticked_at.send_modify(|_| ());
        self.camera.note_change(None);
        for Unanswered { results, give_up_at, reply } in calls {
            let (session, metrics) = (Arc::clone(&self.session), Arc::clone(&self.metrics));
            // The next tick does not wait for their write.
            tokio::spawn(async move {
                let give_up = tokio::time::sleep_until(give_up_at.into());
                session.await_store(Mark::of_revision(revision), give_up).await;
                let storage = session.storage(revision);
                metrics.record_unacknowledged(count_unacknowledged(&results, &storage));
                let _ = reply.send(Ok(Applied { tick, results, storage }));
            });
        }
    }

    async fn tick(
        &mut self,
        step: Step,
        hurry: &CancellationToken,
    ) -> Result<Arc<TickOutcome>, RuntimeError> {
        let Step { request, budget, arrival } = step;
        let session = Arc::clone(&self.session);
        let earlier = session.fleet.lock().earlier_answer(&request)?;
        if let Some(outcome) = earlier {
            if !outcome.event_results.is_empty() {
                let time_is_up = time_is_up(budget.schedule(arrival, outcome.moves.len()), hurry);
                session.await_store(Mark::of_revision(outcome.revision), time_is_up).await;
            }
            return Ok(outcome);
        }
        let ticket = self.pool.admit_tick().ok_or(RuntimeError::PoolFull)?;
        let measured = arrival.saturating_duration_since(*session.ticked_at.borrow());
        let (open, awaited) = {
            let mut fleet = session.fleet.lock();
            fleet.follow(&session.audience.followed());
            let open =
                self.share.lend(&mut fleet, &request.events, |fleet| fleet.begin_tick(&request, measured))?;
            // It is written while the tick is planned.
            session.keeper.save(&mut fleet);
            (open, fleet.awaited(!request.events.is_empty()))
        };
        session.ticked_at.send_modify(|at| *at += measured);
        self.engine.recall();
        drop(request);
        let agents = open.problem.agents.len();
        let schedule = budget.schedule(arrival, open.reply_size);
        let job = Arc::new(Job::new(schedule.map(|schedule| schedule.stop_at)));
        let answer = tokio::select! {
            biased;
            answer = self.plan(ticket, &job, &open.problem, budget) => answer,
            () = time_is_up(schedule, hurry) => Err(Fallback::PlannerLate),
        };
        self.engine.recall();

        let fallback = answer.as_ref().err().copied();
        let decision =
            answer.ok().or_else(|| job.take_latest()).unwrap_or_else(|| Decision::all_wait(&open.problem));
        let began = job.began().unwrap_or_else(Instant::now);
        let timing = Timing { queued: began - arrival, planning: began.elapsed(), budget: budget.time() };
        session.await_store(awaited, time_is_up(schedule, hurry)).await;
        let outcome = {
            let mut fleet = session.fleet.lock();
            fleet.note_stored(session.keeper.stored());
            fleet.finish_tick(open, decision, fallback, timing)
        };
        self.metrics.record_unacknowledged(count_unacknowledged(
            &outcome.event_results,
            &session.storage(outcome.revision),
        ));
        // An unsigned number would reach a collector as text.
        Span::current().record("agents", agents as i64).record("tick", outcome.tick.cast_signed());
        self.metrics.record_tick(&outcome, arrival.elapsed());
        let report = &outcome.report;
        tracing::debug!(source = ?report.source, report.horizon, ?outcome.fallback, ?timing.queued, ?timing.planning, "tick");
        Ok(outcome)
    }

    async fn plan(
        &mut self,
        ticket: Ticket,
        job: &Arc<Job>,
        problem: &Arc<Problem>,
        budget: Budget,
    ) -> Result<Decision, Fallback> {
        if problem.agents.is_empty() {
            return Ok(Decision::all_wait(problem));
        }
        await_engine(&self.session, &self.metrics, &mut self.engine).await;
        let (answer, answered) = oneshot::channel();
        let (problem, span) = (Arc::clone(problem), Span::current());
        self.engine.lend((&self.pool, ticket), job, TICK_PATIENCE, move |engine, host| {
            // The reply left while this job waited for a core.
            if answer.is_closed() {
                return;
            }
            let decision = span.in_scope(|| match budget {
                Budget::Time(_) => engine.plan(&problem, host),
                Budget::Work(units) => engine.plan(&problem, &WorkLimit::new(units)),
            });
            let _ = answer.send(decision);
            drop(span);
            engine.tidy();
        });
        let decision = answered.await;
        if decision.is_err() {
            await_engine(&self.session, &self.metrics, &mut self.engine).await;
        }
        decision.map_err(|_| Fallback::PlannerFailed)
    }
}

/// Waits until the command must be fixed.
async fn time_is_up(schedule: Option<Schedule>, hurry: &CancellationToken) {
    match schedule {
        // Even a timer that is due would wait for the next millisecond.
        Some(Schedule { fix_at, .. }) if fix_at <= Instant::now() => {}
        Some(Schedule { fix_at, .. }) => {
            drop(tokio::time::timeout_at(fix_at.into(), hurry.cancelled()).await)
        }
        None => hurry.cancelled().await,
    }
}

fn count_unacknowledged(results: &[EventResult], storage: &Storage) -> usize {
    let is_in_force = |result: &&EventResult| !matches!(result.outcome, EventOutcome::Refused(_));
    if storage.is_stored { 0 } else { results.iter().filter(is_in_force).count() }
}

/// Starts the preparation, or its next stretch after a tick. Safe to cancel.
async fn prepare(session: &Arc<Session>, pool: &Pool, metrics: &FleetMetrics, slot: &mut EngineSlot) {
    if await_engine(session, metrics, slot).await {
        // A planner that fails here is not asked again: its ticks build what they need.
        session.set_prepared();
    }
    if session.is_prepared() {
        return;
    }
    let Ok(ticket) = pool.admit_preparation().await else { return };
    let (session, job) = (Arc::clone(session), Arc::new(Job::new(None)));
    let problem = session.fleet.lock().problem();
    slot.lend((pool, ticket), &job, PREPARATION_PATIENCE, move |engine, host| {
        if engine.prepare(&problem, host) || !host.should_stop(0) {
            session.set_prepared();
        }
    });
}

/// Waits for the planner's current job to end, and says whether the planner was lost.
async fn await_engine(session: &Session, metrics: &FleetMetrics, slot: &mut EngineSlot) -> bool {
    let lost = slot.returned().await.is_err();
    if lost {
        session.fleet.lock().count_planner_failure();
        metrics.record_planner_failure();
    }
    lost
}
