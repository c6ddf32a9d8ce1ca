//! The agents of a fleet, found by id, with their goals.

mod agent;
mod bookings;
mod doubts;
mod facing;
mod job;
mod poses;
mod quota;
mod reports;
mod stance;
mod status;
mod watchdog;
mod way;

use std::collections::HashMap;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

pub(super) use agent::Agent;
pub(super) use doubts::Doubts;
pub(crate) use job::{Job, Jobs};
pub(crate) use quota::Quota;
pub(super) use reports::{Findings, Sighting};
pub(super) use stance::Rest;
pub(crate) use watchdog::Hold;
pub(super) use way::{Astride, Leg, Way};

use self::bookings::{Booking, Bookings};
use super::AgentId;
use super::floor::Floor;
use crate::layout::{VehicleId, VertexId};
use crate::motion::Pose;
use crate::planner::AgentKey;

/// How an agent stands when it joins.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub position: VertexId,
    pub vehicle: Option<VehicleId>,
    pub heading: Option<f64>,
}

impl Arrival {
    pub fn pose(self, floor: &Floor) -> Pose {
        floor.model().pose(self.position, self.vehicle, self.heading)
    }
}

/// Why a goal cannot be had.
pub(super) enum GoalRival {
    Keeper(AgentId),
    Visitor,
}

/// It is used as a slice of its agents.
#[derive(Default)]
pub(super) struct Roster {
    agents: Vec<Agent>,
    indices: HashMap<AgentId, usize>,
    bookings: Bookings,
    pub quota: Quota,
    next_key: u64,
    /// Past every number of a departed agent, whose id may come back before its last report.
    first_sequence: u64,
}

impl Deref for Roster {
    type Target = [Agent];

    fn deref(&self) -> &[Agent] {
        &self.agents
    }
}

impl DerefMut for Roster {
    fn deref_mut(&mut self) -> &mut [Agent] {
        &mut self.agents
    }
}

impl Roster {
    /// An empty one, whose agents count their vertices from `first_sequence`.
    pub fn counting_from(first_sequence: u64) -> Self {
        Self { first_sequence, ..Self::default() }
    }

    pub fn index_of(&self, id: &str) -> Option<usize> {
        self.indices.get(id).copied()
    }

    /// Past every number that any agent has had.
    pub fn unused_sequence(&self) -> u64 {
        self.iter().map(|agent| agent.way.unused_sequence()).fold(self.first_sequence, u64::max)
    }

    /// Adds an agent, unless its goal is taken.
    pub fn add(
        &mut self,
        id: &str,
        arrival: Arrival,
        job: Option<Job>,
        floor: &Floor,
        tick: u64,
    ) -> Result<&mut Agent, GoalRival> {
        let booking = job.map(|job| Booking::of(AgentKey(self.next_key), arrival.vehicle, &job));
        self.bookings.exchange([].into_iter(), booking, floor).map_err(|rival| self.name(rival))?;
        Ok(self.push(id, arrival, Arc::new(job.into_iter().collect()), floor, tick))
    }

    /// Adds an agent whose goals were accepted before a restart.
    pub fn readmit(
        &mut self,
        id: &str,
        arrival: Arrival,
        jobs: &Jobs,
        floor: &Floor,
        tick: u64,
    ) -> &mut Agent {
        for job in jobs.iter() {
            self.bookings.insist(Booking::of(AgentKey(self.next_key), arrival.vehicle, job), floor);
        }
        self.push(id, arrival, Arc::clone(jobs), floor, tick)
    }

    fn push(&mut self, id: &str, arrival: Arrival, jobs: Jobs, floor: &Floor, tick: u64) -> &mut Agent {
        let (id, index) = (AgentId::from(id), self.len());
        self.indices.insert(Arc::clone(&id), index);
        let way = Way::new(arrival.position, arrival.pose(floor), arrival.heading, self.first_sequence);
        let mut agent = Agent::new(id, AgentKey(self.next_key), arrival.vehicle, way, tick);
        agent.jobs = jobs;
        self.next_key += 1;
        self.agents.push(agent);
        &mut self.agents[index]
    }

    /// Removes an agent. The last one takes its index.
    pub fn remove(&mut self, index: usize, floor: &Floor) -> Agent {
        let agent = self.agents.swap_remove(index);
        agent
            .jobs
            .iter()
            .for_each(|job| self.bookings.cancel(Booking::of(agent.key, agent.vehicle, job), floor));
        self.indices.remove(&agent.id);
        self.first_sequence = self.first_sequence.max(agent.way.unused_sequence());
        if let Some(moved) = self.agents.get(index) {
            self.indices.insert(Arc::clone(&moved.id), index);
        }
        agent
    }

    /// Replaces the agent's goals by one, or by none.
    pub fn set_job(
        &mut self,
        index: usize,
        job: Option<Job>,
        floor: &Floor,
        tick: u64,
    ) -> Result<(), GoalRival> {
        self.replace_jobs(index, 0, job, floor, tick)
    }

    /// Queues a goal. A kept goal never ends, so it gives up its place.
    pub fn append_job(&mut self, index: usize, job: Job, floor: &Floor, tick: u64) -> Result<(), GoalRival> {
        let jobs = &self[index].jobs;
        let from = jobs.len() - usize::from(jobs.back().is_some_and(Job::is_kept));
        self.replace_jobs(index, from, Some(job), floor, tick)
    }

    fn replace_jobs(
        &mut self,
        index: usize,
        from: usize,
        job: Option<Job>,
        floor: &Floor,
        tick: u64,
    ) -> Result<(), GoalRival> {
        let Agent { key, vehicle, jobs, .. } = &self.agents[index];
        let booking = |job: &Job| Booking::of(*key, *vehicle, job);
        let exchanged =
            self.bookings.exchange(jobs.range(from..).map(booking), job.as_ref().map(booking), floor);
        exchanged.map_err(|rival| self.name(rival))?;
        let agent = &mut self.agents[index];
        let goal = |agent: &Agent| agent.job().map(|job| (job.goal, job.station, job.heading));
        let before = goal(agent);
        let jobs = Arc::make_mut(&mut agent.jobs);
        jobs.truncate(from);
        jobs.extend(job);
        if goal(agent) != before {
            agent.start_goal(tick);
        }
        Ok(())
    }

    /// Takes the agent's current goal off its queue.
    fn finish_job(&mut self, index: usize, floor: &Floor, tick: u64) -> Option<Job> {
        let agent = &mut self.agents[index];
        let job = Arc::make_mut(&mut agent.jobs).pop_front()?;
        let booking = Booking::of(agent.key, agent.vehicle, &job);
        if agent.jobs.iter().all(|later| Booking::of(agent.key, agent.vehicle, later) != booking) {
            self.bookings.cancel(booking, floor);
        }
        agent.start_goal(tick);
        Some(job)
    }

    fn name(&self, rival: Booking) -> GoalRival {
        let keeper = self.iter().take_while(|_| !rival.is_visit).find(|agent| agent.key == rival.agent);
        keeper.map_or(GoalRival::Visitor, |keeper| GoalRival::Keeper(Arc::clone(&keeper.id)))
    }
}
