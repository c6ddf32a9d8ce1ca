//! The handle through which callers reach a fleet, one controller at a time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use tracing_opentelemetry::OpenTelemetrySpanExt;

use super::control_loop::Command;
use super::limits::EventQueue;
use super::storage::Keeper;
use super::watch::Audience;
use super::{Absence, Budget, Limits, Role, RuntimeError, Storage};
use crate::fleet::{
    ActionResult, AgentView, Closure, Counters, Event, EventResult, Fleet, FleetSettings, Mark, Reached,
    TickOutcome, TickRequest,
};
use crate::layout::Layout;

/// How many requests may wait for a fleet's running tick.
pub(super) const QUEUE_LENGTH: usize = 1024;

pub(crate) struct Step {
    pub request: TickRequest,
    pub budget: Budget,
    pub arrival: Instant,
}

/// What became of events that were sent between ticks.
pub(crate) struct Applied {
    /// The latest tick before them.
    pub tick: u64,
    pub results: Vec<EventResult>,
    pub storage: Storage,
}

/// A fleet at one moment.
pub(crate) struct Snapshot {
    pub tick: u64,
    pub agent_count: usize,
    pub agents: Vec<AgentView>,
    pub closures: Vec<Closure>,
    pub counters: Counters,
    pub settings: FleetSettings,
    pub is_paused: bool,
    pub prepared: bool,
    pub controlled: bool,
}

#[derive(Default)]
struct Control {
    /// Cancelled when its stream ends or is evicted.
    stream: Option<CancellationToken>,
    /// Cuts the latest tick short.
    hurry: CancellationToken,
}

impl Control {
    fn is_held(&self) -> bool {
        self.stream.as_ref().is_some_and(|stream| !stream.is_cancelled())
    }
}

pub(crate) struct Session {
    pub id: Arc<str>,
    pub layout: Arc<Layout>,
    pub default_budget: Duration,
    /// Only the control loop changes it.
    pub(super) fleet: Mutex<Fleet>,
    /// When the latest tick arrived. Its watchers are also woken by events.
    pub(super) ticked_at: watch::Sender<Instant>,
    /// Cancelled when the fleet is deleted or the server stops.
    pub(super) closed: CancellationToken,
    pub(super) audience: Audience,
    pub(super) keeper: Keeper,
    queued_events: EventQueue,
    shutdown: CancellationToken,
    role: Arc<Role>,
    /// Set once the fleet is on its way to another server.
    absence: Mutex<Option<Absence>>,
    commands: mpsc::Sender<Command>,
    control: Mutex<Control>,
    /// Held from a tick's admission until its command is fixed.
    turn: Arc<Semaphore>,
    prepared: watch::Sender<bool>,
    /// Held from when its settings are read for new vehicle types until those are in force.
    pub(super) refitting: Arc<tokio::sync::Mutex<()>>,
}

impl Session {
    pub(super) fn new(
        id: Arc<str>,
        fleet: Fleet,
        keeper: Keeper,
        limits: &Limits,
        commands: mpsc::Sender<Command>,
        shutdown: &CancellationToken,
        role: &Arc<Role>,
    ) -> Self {
        Self {
            id,
            layout: Arc::clone(fleet.layout()),
            default_budget: fleet.settings().default_budget,
            fleet: Mutex::new(fleet),
            ticked_at: watch::Sender::new(Instant::now()),
            closed: shutdown.child_token(),
            audience: Audience::default(),
            keeper,
            queued_events: EventQueue::new(limits),
            shutdown: shutdown.clone(),
            role: Arc::clone(role),
            absence: Mutex::default(),
            commands,
            control: Mutex::default(),
            turn: Arc::new(Semaphore::new(1)),
            prepared: watch::Sender::new(false),
            refitting: Arc::default(),
        }
    }

    /// One tick for a caller that holds no stream.
    pub async fn step(&self, step: Step, take_over: bool) -> Result<Arc<TickOutcome>, RuntimeError> {
        self.queued_events.check(step.request.events.len())?;
        if take_over {
            // A malformed or stale request changes nothing, so it must not end the stream either.
            self.fleet.lock().check_request(&step.request)?;
        }
        self.claim(&mut self.control.lock(), take_over)?;
        let turn = if take_over { self.next_turn().await? } else { self.turn_now()? };
        self.submit(step, turn, |control| self.claim(control, false)).await
    }

    /// Applies events once any running tick is fixed, and waits for the store for at most `patience`.
    pub async fn apply_events(
        &self,
        events: Vec<Event>,
        patience: Duration,
    ) -> Result<Applied, RuntimeError> {
        let (reply, replied) = oneshot::channel();
        let (room, give_up_at) = (self.queued_events.enter(events.len())?, Instant::now() + patience);
        self.send(Command::Events { events, room, give_up_at, reply })?;
        replied.await.map_err(|_| self.closure())?
    }

    pub fn storage(&self, revision: u64) -> Storage {
        self.keeper.storage(revision)
    }

    /// Waits until `mark` is stored, but no longer than `give_up`, a failure or the fleet's end.
    pub(super) async fn await_store(&self, mark: Mark, give_up: impl Future<Output = ()>) {
        tokio::select! {
            biased;
            () = self.keeper.settled(mark) => {}
            () = give_up => {}
            () = self.closed.cancelled() => {}
        }
    }

    /// Makes the caller the fleet's only controller, once any running tick is fixed.
    pub async fn attach(self: &Arc<Self>, take_over: bool) -> Result<Controller, RuntimeError> {
        let controller = {
            let mut control = self.control.lock();
            self.claim(&mut control, take_over)?;
            Controller {
                session: Arc::clone(self),
                ended: control.stream.insert(self.closed.child_token()).clone(),
            }
        };
        drop(self.next_turn().await?);
        Ok(controller)
    }

    pub fn snapshot(&self, with_agents: bool) -> Snapshot {
        let controlled = self.control.lock().is_held();
        let fleet = self.fleet.lock();
        Snapshot {
            tick: fleet.tick(),
            agent_count: fleet.agent_count(),
            agents: if with_agents { fleet.agents() } else { Vec::new() },
            closures: if with_agents { fleet.closures() } else { Vec::new() },
            counters: fleet.counters(),
            settings: fleet.settings().clone(),
            is_paused: fleet.is_paused(),
            prepared: self.is_prepared(),
            controlled,
        }
    }

    pub fn settings(&self) -> FleetSettings {
        self.fleet.lock().settings().clone()
    }

    pub fn results_after(&self, number: u64) -> Vec<ActionResult> {
        self.fleet.lock().results_after(number, &self.keeper.stored())
    }

    pub fn pending_closures(&self) -> Vec<Closure> {
        self.fleet.lock().pending_closures()
    }

    pub fn reached_after(&self, number: u64) -> Vec<Reached> {
        self.fleet.lock().reached_after(number, &self.keeper.stored())
    }

    pub(super) fn check_present(&self) -> Result<(), Absence> {
        self.absence.lock().clone().map_or_else(|| self.role.check_writer(), Err)
    }

    pub(super) fn turn_away(&self, absence: Absence) {
        *self.absence.lock() = Some(absence);
    }

    /// Turns calls away, and waits until the fleet no longer changes.
    pub(super) async fn halt(&self, absence: Absence) {
        self.turn_away(absence);
        self.control.lock().hurry.cancel();
        let (done, halted) = oneshot::channel();
        let _ = self.commands.send(Command::Drain(done)).await;
        let _ = halted.await;
    }

    pub(super) fn go_on(&self) {
        *self.absence.lock() = None;
    }

    /// Waits until `ended` is cancelled, or this server is not the writer. Safe to cancel.
    pub(super) async fn interrupted(&self, ended: &CancellationToken) -> Option<Absence> {
        ended.run_until_cancelled(self.role.lost()).await
    }

    /// Waits until the control loop has ended.
    pub(super) async fn ended(&self) {
        self.commands.closed().await;
    }

    /// Waits until the planner has prepared for the first roster.
    pub async fn prepared(&self) {
        let mut prepared = self.prepared.subscribe();
        self.closed.run_until_cancelled(prepared.wait_for(|&prepared| prepared)).await;
    }

    pub(super) fn is_prepared(&self) -> bool {
        *self.prepared.borrow()
    }

    pub(super) fn set_prepared(&self) {
        self.prepared.send_replace(true);
    }

    fn claim(&self, control: &mut Control, take_over: bool) -> Result<(), RuntimeError> {
        if take_over {
            control.stream.take().inspect(|stream| stream.cancel());
            control.hurry.cancel();
        }
        if control.is_held() { Err(RuntimeError::Controlled(Arc::clone(&self.id))) } else { Ok(()) }
    }

    fn turn_now(&self) -> Result<OwnedSemaphorePermit, RuntimeError> {
        Arc::clone(&self.turn)
            .try_acquire_owned()
            .map_err(|_| RuntimeError::ConcurrentStep(Arc::clone(&self.id)))
    }

    async fn next_turn(&self) -> Result<OwnedSemaphorePermit, RuntimeError> {
        Arc::clone(&self.turn).acquire_owned().await.map_err(|_| self.closure())
    }

    /// `entitled` runs under the lock, so that nobody takes over between it and the tick's start.
    async fn submit(
        &self,
        step: Step,
        turn: OwnedSemaphorePermit,
        entitled: impl FnOnce(&mut Control) -> Result<(), RuntimeError>,
    ) -> Result<Arc<TickOutcome>, RuntimeError> {
        let (reply, replied) = oneshot::channel();
        {
            let mut control = self.control.lock();
            entitled(&mut control)?;
            control.hurry = self.closed.child_token();
            let (hurry, caller) = (control.hurry.clone(), tracing::Span::current());
            self.send(Command::Step { step, turn, hurry, caller, reply })?;
        }
        let outcome = replied.await.map_err(|_| self.closure())??;
        // The process may have been frozen meanwhile, and a stopping one owes its last answer.
        self.role
            .check_writer()
            .or_else(|absence| self.shutdown.is_cancelled().then_some(()).ok_or(absence))?;
        Ok(outcome)
    }

    pub(super) fn send(&self, command: Command) -> Result<(), RuntimeError> {
        self.commands.try_send(command).map_err(|error| match error {
            mpsc::error::TrySendError::Full(_) => RuntimeError::QueueFull(Arc::clone(&self.id)),
            mpsc::error::TrySendError::Closed(_) => self.closure(),
        })
    }

    /// Why the control loop has ended.
    pub(super) fn closure(&self) -> RuntimeError {
        if self.shutdown.is_cancelled() {
            RuntimeError::ShuttingDown
        } else if let Some(absence) = self.absence.lock().clone() {
            absence.into()
        } else {
            RuntimeError::FleetDeleted(Arc::clone(&self.id))
        }
    }
}

/// A stream's hold on a fleet. Dropping it frees the fleet for the next controller.
pub(crate) struct Controller {
    pub session: Arc<Session>,
    ended: CancellationToken,
}

impl Controller {
    pub async fn step(&self, step: Step) -> Result<Arc<TickOutcome>, RuntimeError> {
        self.session.queued_events.check(step.request.events.len())?;
        let entitled = |_: &mut Control| if self.ended.is_cancelled() { Err(self.ending()) } else { Ok(()) };
        // A stream may last for months, so each of its ticks starts a trace, which links to the stream's.
        let span = tracing::info_span!("stream_step");
        let _ = span.set_parent(opentelemetry::Context::new());
        span.follows_from(tracing::Span::current());
        self.session.submit(step, self.session.next_turn().await?, entitled).instrument(span).await
    }

    /// Waits until a free-running fleet needs a tick that nobody has asked for. Safe to cancel.
    pub async fn push_due(&self) {
        let mut ticked_at = self.session.ticked_at.subscribe();
        loop {
            let since = *ticked_at.borrow_and_update();
            let due = self.session.fleet.lock().step_within().and_then(|within| since.checked_add(within));
            tokio::select! {
                () = tokio::time::sleep_until(due.unwrap_or(since).into()), if due.is_some() => return,
                _ = ticked_at.changed() => {}
            }
        }
    }

    /// The tick that [`Self::push_due`] waits for.
    pub async fn push(&self) -> Result<Arc<TickOutcome>, RuntimeError> {
        let request = TickRequest { is_push: true, ..TickRequest::default() };
        let budget = Budget::Time(self.session.default_budget);
        self.step(Step { request, budget, arrival: Instant::now() }).await
    }

    /// Ends this controller's running tick with the best move so far.
    pub fn hurry(&self) {
        let control = self.session.control.lock();
        if !self.ended.is_cancelled() {
            control.hurry.cancel();
        }
    }

    /// Waits until the hold is lost, and says why.
    pub async fn ended(&self) -> RuntimeError {
        self.session.interrupted(&self.ended).await.map_or_else(|| self.ending(), Into::into)
    }

    fn ending(&self) -> RuntimeError {
        let session = &self.session;
        if session.closed.is_cancelled() {
            session.closure()
        } else {
            RuntimeError::TakenOver(Arc::clone(&session.id))
        }
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        self.ended.cancel();
    }
}
