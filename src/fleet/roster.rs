//! The agents of a fleet, found by id, and who has which goal.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::member::Member;
use super::{AgentId, Job};
use crate::layout::{Graph, VertexId};
use crate::planner::{AgentKey, Goal};

/// Why a goal cannot be had.
pub(super) enum GoalRival {
    Keeper(AgentId),
    Visitors,
}

pub(super) struct Roster {
    graph: Arc<Graph>,
    members: Vec<Member>,
    indices: HashMap<AgentId, usize>,
    /// By place, as are the visits. Both count queued goals too.
    keepers: FxHashMap<VertexId, AgentId>,
    visits: FxHashMap<VertexId, usize>,
    next_key: u64,
    /// Past every number of a departed agent, whose id may come back before its last report.
    first_sequence: u64,
}

impl Roster {
    pub fn new(graph: Arc<Graph>) -> Self {
        let (members, indices, keepers, visits) = Default::default();
        Self { graph, members, indices, keepers, visits, next_key: 0, first_sequence: 0 }
    }

    pub fn members(&self) -> &[Member] {
        &self.members
    }

    pub fn members_mut(&mut self) -> &mut [Member] {
        &mut self.members
    }

    pub fn index_of(&self, id: &str) -> Option<usize> {
        self.indices.get(id).copied()
    }

    /// Past every number that any agent has had.
    pub fn unused_sequence(&self) -> u64 {
        self.members.iter().map(Member::unused_sequence).fold(self.first_sequence, u64::max)
    }

    /// The agents that are added from now on count from `sequence`.
    pub fn skip_sequences_to(&mut self, sequence: u64) {
        self.first_sequence = self.first_sequence.max(sequence);
    }

    /// Adds an idle agent, and returns its index.
    pub fn add(&mut self, id: &str, position: VertexId, tick: u64) -> usize {
        let (id, index, key) = (AgentId::from(id), self.members.len(), AgentKey(self.next_key));
        self.next_key += 1;
        self.indices.insert(Arc::clone(&id), index);
        self.members.push(Member::new(id, key, position, self.first_sequence, tick));
        index
    }

    /// Removes an agent. The last one takes its index.
    pub fn remove(&mut self, index: usize) -> Member {
        self.drop_jobs(index);
        let member = self.members.swap_remove(index);
        self.indices.remove(&member.id);
        self.skip_sequences_to(member.unused_sequence());
        if let Some(moved) = self.members.get(index) {
            self.indices.insert(Arc::clone(&moved.id), index);
        }
        member
    }

    /// Who stands in the way of `goal` for the agent at `index`, or for a new one.
    pub fn rival(&self, index: Option<usize>, goal: Goal) -> Option<GoalRival> {
        let place = self.graph.place(goal.vertex()?);
        let asker = index.map(|index| &self.members[index]);
        if let Some(keeper) = self.keepers.get(&place) {
            return asker
                .is_none_or(|asker| asker.id != *keeper)
                .then(|| GoalRival::Keeper(Arc::clone(keeper)));
        }
        let visits = self.visits.get(&place).filter(|_| matches!(goal, Goal::Keep(_)))?;
        let is_here = |job: &&Job| job.goal.vertex().is_some_and(|own| self.graph.place(own) == place);
        let own = asker.map_or(0, |asker| asker.jobs.iter().filter(is_here).count());
        (*visits > own).then_some(GoalRival::Visitors)
    }

    /// Replaces the agent's goals by one that has no [rival](Self::rival), or by none.
    pub fn set_job(&mut self, index: usize, job: Option<Job>, tick: u64) {
        self.change_jobs(index, tick, |roster| {
            roster.drop_jobs(index);
            job.into_iter().for_each(|job| roster.push_job(index, job));
        });
    }

    /// Queues a goal that has no rival. A kept goal never ends, so it gives up its place.
    pub fn append_job(&mut self, index: usize, job: Job, tick: u64) {
        self.change_jobs(index, tick, |roster| {
            let kept = roster.jobs_mut(index).pop_back_if(|last| matches!(last.goal, Goal::Keep(_)));
            kept.into_iter().for_each(|kept| roster.unclaim(kept));
            roster.push_job(index, job);
        });
    }

    /// Takes the agent's current goal off its queue.
    pub fn finish_job(&mut self, index: usize, tick: u64) -> Option<Job> {
        let job = self.jobs_mut(index).pop_front()?;
        self.unclaim(job);
        self.members[index].start_goal(tick);
        Some(job)
    }

    fn jobs_mut(&mut self, index: usize) -> &mut VecDeque<Job> {
        Arc::make_mut(&mut self.members[index].jobs)
    }

    fn change_jobs(&mut self, index: usize, tick: u64, change: impl FnOnce(&mut Self)) {
        let before = self.members[index].goal();
        change(self);
        if self.members[index].goal() != before {
            self.members[index].start_goal(tick);
        }
    }

    fn push_job(&mut self, index: usize, job: Job) {
        let member = &self.members[index];
        match job.goal {
            Goal::Idle => return,
            Goal::Visit(vertex) => *self.visits.entry(self.graph.place(vertex)).or_default() += 1,
            Goal::Keep(vertex) => drop(self.keepers.insert(self.graph.place(vertex), Arc::clone(&member.id))),
        }
        self.jobs_mut(index).push_back(job);
    }

    fn drop_jobs(&mut self, index: usize) {
        while let Some(job) = self.jobs_mut(index).pop_back() {
            self.unclaim(job);
        }
    }

    fn unclaim(&mut self, job: Job) {
        let Some(place) = job.goal.vertex().map(|goal| self.graph.place(goal)) else { return };
        match (job.goal, self.visits.get_mut(&place)) {
            (Goal::Keep(_), _) => drop(self.keepers.remove(&place)),
            (_, Some(count @ 2..)) => *count -= 1,
            _ => drop(self.visits.remove(&place)),
        }
    }
}
