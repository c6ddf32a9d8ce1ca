//! The agents of a fleet, found by id, with their goals.

mod actions;
mod agent;
mod bookings;
mod course;
mod doubts;
mod facing;
mod halts;
mod job;
mod poses;
mod quota;
mod reports;
mod stance;
mod status;
mod watchdog;
mod way;
mod work;

use std::collections::HashMap;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

pub(crate) use actions::{ActionOutcome, ActionResult, Actions, Ending, GoalAction};
pub(super) use actions::{MAX_BYTES_IN_A_QUEUE, bytes as action_bytes};
pub(super) use agent::Agent;
pub(crate) use course::Course;
pub(super) use doubts::Doubts;
pub(crate) use halts::{Fault, FaultCause, Halts, Intervention};
pub(crate) use job::{Fate, Job, Jobs};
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
    /// Whether all were paused, so that one that joins is paused too.
    pub is_paused: bool,
    /// Of the actions that have ended, until the journal takes them.
    pub results: Vec<ActionResult>,
    /// How many agents have been removed, and how many had been by the latest reply.
    pub departures: u64,
    listed_departures: u64,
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
        let booking = job.as_ref().map(|job| Booking::of(AgentKey(self.next_key), arrival.vehicle, job));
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
        (agent.jobs, agent.halts.is_paused) = (jobs, self.is_paused);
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
        for (number, job) in agent.jobs.iter().enumerate() {
            let may_have_run = number == 0 && agent.work.is_handed_out();
            let outcome = if may_have_run { ActionOutcome::Unknown } else { ActionOutcome::Cancelled };
            self.results.extend(job.results(&agent.id, outcome, "the agent was removed"));
        }
        self.departures += 1;
        self.indices.remove(&agent.id);
        self.first_sequence = self.first_sequence.max(agent.way.unused_sequence());
        if let Some(moved) = self.agents.get(index) {
            self.indices.insert(Arc::clone(&moved.id), index);
        }
        agent
    }

    /// Replaces the agent's goals by one. A goal whose actions were handed out stays before it.
    pub fn set_job(&mut self, index: usize, job: Job, floor: &Floor, tick: u64) -> Result<(), GoalRival> {
        let from = self[index].work.is_handed_out().into();
        self.replace_jobs(index, from, Some(job), "the goal was replaced", floor, tick)?;
        self.withdraw(index);
        Ok(())
    }

    /// The same with no new goal. `why` goes into the results of their actions.
    pub fn clear_jobs(&mut self, index: usize, why: &str, floor: &Floor, tick: u64) {
        self.drop_jobs(index, self[index].work.is_handed_out().into(), why, floor, tick);
        self.withdraw(index);
    }

    /// Queues a goal. A kept goal never ends, so it gives up its place.
    pub fn append_job(&mut self, index: usize, job: Job, floor: &Floor, tick: u64) -> Result<(), GoalRival> {
        let jobs = &self[index].jobs;
        let from = jobs.len() - usize::from(jobs.back().is_some_and(Job::is_kept));
        self.replace_jobs(index, from, Some(job), "", floor, tick)
    }

    fn withdraw(&mut self, index: usize) {
        let agent = &mut self[index];
        if agent.work.is_handed_out() && agent.job().is_some_and(|job| job.fate == Fate::Wanted) {
            Arc::make_mut(&mut agent.jobs)[0].fate = Fate::Withdrawn;
        }
    }

    fn drop_jobs(&mut self, index: usize, from: usize, why: &str, floor: &Floor, tick: u64) {
        // Only a new goal can have a rival.
        let _ = self.replace_jobs(index, from, None, why, floor, tick);
    }

    fn replace_jobs(
        &mut self,
        index: usize,
        from: usize,
        job: Option<Job>,
        why: &str,
        floor: &Floor,
        tick: u64,
    ) -> Result<(), GoalRival> {
        let Agent { id, key, vehicle, jobs, .. } = &self.agents[index];
        let booking = |job: &Job| Booking::of(*key, *vehicle, job);
        let is_given_up = |old: &Booking| jobs.range(..from).all(|staying| booking(staying) != *old);
        let given_up = jobs.range(from..).map(booking).filter(is_given_up);
        let exchanged = self.bookings.exchange(given_up, job.as_ref().map(booking), floor);
        exchanged.map_err(|rival| self.name(rival))?;
        self.results
            .extend(jobs.range(from..).flat_map(|job| job.results(id, ActionOutcome::Cancelled, why)));
        let agent = &mut self.agents[index];
        let goal = |agent: &Agent| agent.job().map(|job| (job.goal, job.station, job.heading));
        let before = goal(agent);
        let jobs = Arc::make_mut(&mut agent.jobs);
        jobs.truncate(from);
        jobs.extend(job);
        if goal(agent) != before {
            agent.start_goal(tick);
        }
        if from == 0 {
            agent.work.start();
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
        agent.work.start();
        Some(job)
    }

    /// Works out again all that rests on the claims of the floor's model, which has gained types.
    pub fn refit(&mut self, floor: &Floor) {
        self.bookings = Bookings::default();
        for agent in &mut self.agents {
            for job in agent.jobs.iter() {
                self.bookings.insist(Booking::of(agent.key, agent.vehicle, job), floor);
            }
            agent.way.drop_unreleased();
            agent.put_off_lanes(agent.off_lanes(), floor);
            (agent.findings, agent.may_overlap) = (Default::default(), true);
        }
    }

    fn name(&self, rival: Booking) -> GoalRival {
        let keeper = self.iter().take_while(|_| !rival.is_visit).find(|agent| agent.key == rival.agent);
        keeper.map_or(GoalRival::Visitor, |keeper| GoalRival::Keeper(Arc::clone(&keeper.id)))
    }
}
