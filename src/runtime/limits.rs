//! What one server takes on: fleets, agents, queued events, ids and memory.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::fleet::{Change, DriveMode, Event, Fleet, Quota};
use crate::planner::Memory;

/// A fleet's logs when they are full.
const BYTES_PER_FLEET: usize = 8 << 20;
/// The layout, and the planner's tables over it.
const BYTES_PER_VERTEX: usize = 512;
/// An agent's plan and goals.
const BYTES_PER_AGENT: usize = 16 << 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub max_fleets: usize,
    /// Of one fleet, as is `max_queued_events`.
    pub max_agents: usize,
    pub max_queued_events: usize,
    pub max_id_bytes: usize,
    pub max_memory_bytes: usize,
}

impl Limits {
    pub const NONE: Self = Self {
        max_fleets: usize::MAX,
        max_agents: usize::MAX,
        max_queued_events: usize::MAX,
        max_id_bytes: crate::fleet::LONGEST_ID,
        max_memory_bytes: usize::MAX,
    };
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}, and the server's {setting} is {limit}")]
pub(crate) struct LimitReached {
    /// Its key.
    pub setting: &'static str,
    pub limit: usize,
    /// Such as "the server has 10 fleets".
    pub cause: String,
}

/// Counts the events that wait for one fleet's control loop.
pub(super) struct EventQueue {
    room: Arc<Semaphore>,
    limit: usize,
}

impl EventQueue {
    pub fn new(limits: &Limits) -> Self {
        let limit = limits.max_queued_events.min(i32::MAX as usize >> 2);
        Self { room: Arc::new(Semaphore::new(limit)), limit }
    }

    /// For the events of a tick, which others' events must not crowd out.
    pub fn check(&self, events: usize) -> Result<(), LimitReached> {
        if events > self.limit {
            Err(self.refusal(format!("the request has {events} events")))
        } else {
            Ok(())
        }
    }

    pub fn enter(&self, events: usize) -> Result<OwnedSemaphorePermit, LimitReached> {
        self.check(events)?;
        Arc::clone(&self.room).try_acquire_many_owned(events as u32).map_err(|_| {
            let waiting = self.limit - self.room.available_permits();
            self.refusal(format!("the request has {events} events, {waiting} more wait for the fleet's tick"))
        })
    }

    fn refusal(&self, cause: String) -> LimitReached {
        LimitReached { setting: "max_queued_events", limit: self.limit, cause }
    }
}

/// The fleets and the memory that are spoken for. Memory is reckoned and not measured, so that the same
/// request always gets the same answer, and gets it before the memory is taken.
pub(super) struct Ledger {
    pub limits: Limits,
    cache_bytes: usize,
    threads: usize,
    taken: Mutex<Taken>,
}

#[derive(Default)]
struct Taken {
    fleets: usize,
    bytes: usize,
}

impl Ledger {
    pub fn new(limits: Limits, cache_bytes: usize, threads: usize) -> Arc<Self> {
        Arc::new(Self { limits, cache_bytes, threads, taken: Mutex::default() })
    }

    pub fn with_limits(&self, limits: Limits) -> Arc<Self> {
        Self::new(limits, self.cache_bytes, self.threads)
    }

    pub fn quota(&self) -> Quota {
        Quota { max_id_bytes: self.limits.max_id_bytes, max_agents: None }
    }

    /// The bytes of a fleet without agents, and those of each agent.
    fn reckon(&self, fleet: &Fleet) -> (usize, usize) {
        let vertices = fleet.layout().graph().vertex_count();
        let (model, settings) = (fleet.model(), fleet.settings());
        let planner = match settings.driving.mode {
            DriveMode::FreeRunning if model.has_vehicles() => Memory::timed(model),
            _ => Memory::of(model, &settings.planner, self.threads),
        };
        let base = BYTES_PER_FLEET
            + BYTES_PER_VERTEX * vertices
            + fleet.layout().curve_and_rule_bytes()
            + fleet.vehicle_bytes()
            + planner.fixed;
        (base, BYTES_PER_AGENT + planner.per_agent)
    }

    /// Makes room for a fleet whatever the limits say, since one that is stored must run.
    pub fn enter(self: &Arc<Self>, fleet: &Fleet) -> Share {
        let (base, per_agent) = self.reckon(fleet);
        let share = Share { ledger: Arc::clone(self), base, per_agent, agents: fleet.agent_count() };
        let mut taken = self.taken.lock();
        taken.fleets += 1;
        taken.bytes += share.bytes();
        share
    }

    pub fn admit(self: &Arc<Self>, fleet: &Fleet) -> Result<Share, LimitReached> {
        let share = self.enter(fleet);
        let Taken { fleets, bytes } = *self.taken.lock();
        self.check_counts(fleets - 1, share.agents)?;
        if bytes > self.room() {
            return Err(self.too_large("the fleet", share.bytes(), bytes - share.bytes()));
        }
        Ok(share)
    }

    /// What can be said of a new fleet before its layout is built.
    pub fn foresee(&self, agents: usize) -> Result<(), LimitReached> {
        let fleets = self.taken.lock().fleets;
        self.check_counts(fleets, agents)
    }

    fn check_counts(&self, other_fleets: usize, agents: usize) -> Result<(), LimitReached> {
        let Limits { max_fleets, max_agents, .. } = self.limits;
        if other_fleets >= max_fleets {
            let cause = format!("there are {other_fleets} fleets");
            return Err(LimitReached { setting: "max_fleets", limit: max_fleets, cause });
        }
        if agents > max_agents {
            return Err(self.too_many_agents(format!("the fleet has {agents} agents")));
        }
        Ok(())
    }

    fn room(&self) -> usize {
        self.limits.max_memory_bytes.saturating_sub(self.cache_bytes)
    }

    fn too_many_agents(&self, cause: String) -> LimitReached {
        LimitReached { setting: "max_agents", limit: self.limits.max_agents, cause }
    }

    fn too_large(&self, what: &str, needed: usize, taken: usize) -> LimitReached {
        let [needed, taken] =
            [needed, taken + self.cache_bytes].map(|bytes| bytes as f64 / f64::from(1 << 20));
        let cause = format!("{what} needs {needed:.2} MiB beside the {taken:.2} MiB that are spoken for");
        LimitReached { setting: "max_memory_mib", limit: self.limits.max_memory_bytes >> 20, cause }
    }
}

/// One fleet's entry in the ledger, for as long as it lives.
pub(super) struct Share {
    ledger: Arc<Ledger>,
    base: usize,
    per_agent: usize,
    agents: usize,
}

impl Share {
    /// Lets `apply` add as many of the agents in `events` as there is room for.
    pub fn lend<T>(&mut self, fleet: &mut Fleet, events: &[Event], apply: impl FnOnce(&mut Fleet) -> T) -> T {
        if events.is_empty() {
            return apply(fleet);
        }
        let arrivals = events.iter().filter(|event| matches!(event.change, Change::AddAgent(_))).count();
        let max_agents = self.reserve(arrivals).map(|refusal| (self.agents, refusal.to_string()));
        fleet.set_quota(Quota { max_agents, ..self.ledger.quota() });
        let applied = apply(fleet);
        let unused = std::mem::replace(&mut self.agents, fleet.agent_count()) - self.agents;
        self.ledger.taken.lock().bytes -= unused * self.per_agent;
        applied
    }

    /// Makes room for its agents in a fleet like `empty`, if there is any.
    pub fn resize(&mut self, empty: &Fleet) -> Result<(), LimitReached> {
        let (base, per_agent) = self.ledger.reckon(empty);
        let (needed, mut taken) = (base + self.agents * per_agent, self.ledger.taken.lock());
        let others = taken.bytes - self.bytes();
        if needed > self.bytes() && others + needed > self.ledger.room() {
            return Err(self.ledger.too_large("the fleet with these types", needed, others));
        }
        (taken.bytes, self.base, self.per_agent) = (others + needed, base, per_agent);
        Ok(())
    }

    /// Returns why there is room for fewer.
    fn reserve(&mut self, arrivals: usize) -> Option<LimitReached> {
        let (ledger, mut taken) = (&self.ledger, self.ledger.taken.lock());
        let by_count = ledger.limits.max_agents.saturating_sub(self.agents);
        let by_memory = ledger.room().saturating_sub(taken.bytes) / self.per_agent;
        let granted = arrivals.min(by_count).min(by_memory);
        self.agents += granted;
        taken.bytes += granted * self.per_agent;
        (granted < arrivals).then(|| match by_count <= by_memory {
            true => ledger.too_many_agents("the fleet is full".to_owned()),
            false => ledger.too_large("another agent", self.per_agent, taken.bytes),
        })
    }

    fn bytes(&self) -> usize {
        self.base + self.agents * self.per_agent
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut taken = self.ledger.taken.lock();
        taken.fleets -= 1;
        taken.bytes -= self.bytes();
    }
}
