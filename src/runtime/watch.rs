//! Frames for observers. The control loop makes one between ticks, and all watchers share it.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};

use super::session::Snapshot;
use super::{RuntimeError, Session};
use crate::fleet::{AgentId, RequestError, Route, TickOutcome, check_id};

/// The API states these numbers.
const MAX_ROUTES: usize = 16;
const LEAST_INTERVAL: Duration = Duration::from_millis(50);
const INTERVAL_PER_AGENT: Duration = Duration::from_micros(25);
/// Over all watchers of a fleet, since each route takes a pass over the roster. Earlier watchers go first.
const MAX_FOLLOWED: usize = 64;

/// A fleet between two ticks.
pub(crate) struct Frame {
    pub fleet: Snapshot,
    /// The latest tick that this process has answered.
    pub latest: Option<Arc<TickOutcome>>,
    /// Those that any watcher follows.
    pub routes: Vec<Route>,
}

/// The watchers of one fleet.
#[derive(Default)]
pub(super) struct Audience {
    frames: watch::Sender<Option<Arc<Frame>>>,
    followed: Mutex<Vec<Weak<[AgentId]>>>,
    joined: Notify,
}

impl Audience {
    pub fn followed(&self) -> Vec<AgentId> {
        let mut lists = self.followed.lock();
        lists.retain(|list| list.strong_count() > 0);
        let mut followed = Vec::new();
        for list in lists.iter().filter_map(Weak::upgrade) {
            for agent in list.iter() {
                if followed.len() < MAX_FOLLOWED && !followed.contains(agent) {
                    followed.push(Arc::clone(agent));
                }
            }
        }
        followed
    }
}

/// The control loop's side: when the next frame is due, and what it shows.
pub(super) struct Camera {
    latest: Option<Arc<TickOutcome>>,
    has_news: bool,
    not_before: Instant,
}

impl Camera {
    pub fn new() -> Self {
        Self { latest: None, has_news: false, not_before: Instant::now() }
    }

    pub fn note_change(&mut self, tick: Option<&Arc<TickOutcome>>) {
        self.has_news = true;
        self.latest = tick.cloned().or(self.latest.take());
    }

    /// Makes the next frame once one is due. Safe to cancel.
    pub async fn shoot(&mut self, session: &Session) {
        let audience = &session.audience;
        while !self.has_news || audience.frames.is_closed() {
            audience.joined.notified().await;
            self.has_news = true;
        }
        // Even a timer that is due waits for the next millisecond, by when the next tick may have come.
        if self.not_before > Instant::now() {
            tokio::time::sleep_until(self.not_before.into()).await;
        }
        let (fleet, followed) = (session.snapshot(true), audience.followed());
        let routes = followed.iter().filter_map(|agent| session.fleet.lock().route(agent)).collect();
        self.has_news = false;
        self.not_before = Instant::now() + LEAST_INTERVAL.max(INTERVAL_PER_AGENT * fleet.agent_count as u32);
        audience.frames.send_replace(Some(Arc::new(Frame { fleet, latest: self.latest.clone(), routes })));
    }
}

/// One observer. It holds no frame but the latest, however slowly it reads.
pub(crate) struct Watcher {
    pub session: Arc<Session>,
    followed: Arc<[AgentId]>,
    frames: watch::Receiver<Option<Arc<Frame>>>,
}

impl Watcher {
    /// A frame that is newer than the last one, and than the watcher. Safe to cancel.
    pub async fn next(&mut self) -> Result<Arc<Frame>, RuntimeError> {
        loop {
            tokio::select! {
                biased;
                absence = self.session.interrupted(&self.session.closed) => {
                    return Err(absence.map_or_else(|| self.session.closure(), Into::into));
                }
                changed = self.frames.changed() => changed.map_err(|_| self.session.closure())?,
            }
            if let Some(frame) = self.frames.borrow_and_update().clone() {
                return Ok(frame);
            }
        }
    }

    /// The same, but not before `time`.
    pub async fn next_after(&mut self, time: Instant) -> Result<Arc<Frame>, RuntimeError> {
        self.session.closed.run_until_cancelled(tokio::time::sleep_until(time.into())).await;
        self.next().await
    }

    /// Those of the frame's routes that this watcher asked for.
    pub fn routes<'a>(&'a self, frame: &'a Frame) -> impl Iterator<Item = &'a Route> {
        frame.routes.iter().filter(|route| self.followed.contains(&route.agent))
    }
}

impl Session {
    pub fn watch(self: &Arc<Self>, route_agent_ids: &[String]) -> Result<Watcher, RuntimeError> {
        const FIELD: &str = "route_agent_ids";
        if route_agent_ids.len() > MAX_ROUTES {
            let cause = format!("has {} ids, and the limit is {MAX_ROUTES}", route_agent_ids.len());
            return Err(RequestError::invalid(FIELD, cause).into());
        }
        route_agent_ids.iter().try_for_each(|id| check_id(FIELD, id))?;
        let followed: Arc<[AgentId]> = route_agent_ids.iter().map(|id| id.as_str().into()).collect();
        self.audience.followed.lock().push(Arc::downgrade(&followed));
        let frames = self.audience.frames.subscribe();
        self.audience.joined.notify_one();
        Ok(Watcher { session: Arc::clone(self), followed, frames })
    }
}
