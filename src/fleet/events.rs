//! Applies well-formed events. Each may still be refused, alone.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::outcome::Refusal;
use super::roster::GoalRival;
use super::validate::{Action, CheckedEvent, Effect, duplicate};
use super::{
    AgentId, Condition, EventOutcome, EventResult, Fleet, Job, NewAgent, REMEMBERED, RefusalReason,
    RequestError,
};
use crate::layout::VertexId;

/// The API states this number.
const MAX_JOBS: usize = 1024;

/// The ids of the latest applied events.
#[derive(Default)]
pub(super) struct EventWindow {
    ids: HashSet<Arc<str>>,
    oldest_first: VecDeque<Arc<str>>,
    count: u64,
}

impl EventWindow {
    pub fn contains(&self, id: &str) -> bool {
        self.ids.contains(id)
    }

    /// How many ids it has been given.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Those that it still has of the ids after the first `count`.
    pub fn after(&self, count: u64) -> impl Iterator<Item = &Arc<str>> {
        self.oldest_first.range(self.oldest_first.len().saturating_sub((self.count - count) as usize)..)
    }

    pub fn remember(&mut self, id: &str) {
        self.count += 1;
        if self.oldest_first.len() == REMEMBERED
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.ids.remove(&oldest);
        }
        let id = Arc::<str>::from(id);
        self.ids.insert(Arc::clone(&id));
        self.oldest_first.push_back(id);
    }
}

/// Who is on, or has been sent to, each place. The first arrival of a request builds it.
type Holders = FxHashMap<VertexId, SmallVec<[AgentId; 1]>>;

impl Fleet {
    /// Adds the first roster, in which a refusal fails the whole request.
    pub(super) fn enrol(&mut self, agents: &[NewAgent]) -> Result<(), RequestError> {
        let mut holders = None;
        let mut enrol = |agent: &NewAgent| {
            let action = self.check_agent(agent)?;
            if self.roster.index_of(&agent.id).is_some() {
                return Err(duplicate("id", &agent.id));
            }
            self.act(&agent.id, action, &mut holders).map_err(|refusal| match (refusal.reason, &agent.goal) {
                (RefusalReason::GoalTaken, Some(goal)) => {
                    RequestError::invalid("goal", refusal.detail).with_value(&goal.location)
                }
                _ => RequestError::invalid("position", refusal.detail).with_value(&agent.position),
            })
        };
        agents.iter().enumerate().try_for_each(|(number, agent)| {
            enrol(agent).map_err(|error| error.for_agent(&agent.id).within(format_args!("agents[{number}]")))
        })
    }

    pub(super) fn apply_checked(&mut self, events: Vec<CheckedEvent>) -> Vec<EventResult> {
        let mut holders = None;
        let results = events.into_iter().map(|CheckedEvent { id, effect }| {
            let applied = effect.map(|effect| match effect {
                Effect::Agent(agent, action) => self.act(agent, action, &mut holders),
                Effect::Floor { passages, closed } => {
                    self.floor.set_closed(passages, closed);
                    Ok(())
                }
            });
            let outcome = match applied {
                None => EventOutcome::AlreadyApplied,
                Some(Err(refusal)) => EventOutcome::Refused(refusal),
                Some(Ok(())) => {
                    if !id.is_empty() {
                        self.applied_events.remember(id);
                    }
                    EventOutcome::Applied
                }
            };
            EventResult { id: id.to_owned(), outcome }
        });
        results.collect()
    }

    fn act(&mut self, agent: &str, action: Action, holders: &mut Option<Holders>) -> Result<(), Refusal> {
        let tick = self.next_tick();
        match (action, self.roster.index_of(agent)) {
            (Action::Add { position, job }, _) => {
                self.quota.admit_agent(self.agent_count())?;
                let holders = holders.get_or_insert_with(|| self.holders());
                let here = holders.entry(self.graph.place(position)).or_default();
                if let Some(holder) = here.first() {
                    let location = self.layout.location(position);
                    let detail = format!("{location} is occupied by, or promised to, agent {holder:?}");
                    return Err(Refusal { reason: RefusalReason::VertexTaken, detail });
                }
                self.claim_goal(None, job)?;
                self.arrivals.insert(self.graph.place(position));
                let index = self.roster.add(agent, position, tick);
                self.roster.set_job(index, job, tick);
                here.push(Arc::clone(&self.roster.members()[index].id));
            }
            (Action::Remove, Some(index)) => {
                let member = self.roster.remove(index);
                if member.doubt.is_some() {
                    (*holders, self.rounds.is_overtaken) = (None, true);
                }
                for place in member.vertices().map(|vertex| self.graph.place(vertex)) {
                    if let Some(here) = holders.as_mut().and_then(|holders| holders.get_mut(&place)) {
                        here.retain(|holder| *holder != member.id);
                    }
                }
            }
            (Action::SetJob(job), Some(index)) => {
                self.claim_goal(Some(index), job)?;
                self.roster.set_job(index, job, tick);
            }
            (Action::AppendJob(job), Some(index)) => {
                if self.roster.members()[index].jobs.len() >= MAX_JOBS {
                    let detail = format!("agent {agent:?} already has {MAX_JOBS} goals, which is the limit");
                    return Err(Refusal { reason: RefusalReason::TooManyGoals, detail });
                }
                self.claim_goal(Some(index), Some(job))?;
                self.roster.append_job(index, job, tick);
            }
            (Action::Hold, Some(index)) => self.roster.members_mut()[index].hold = Some(Condition::Held),
            (Action::Resume, Some(index)) => self.roster.members_mut()[index].resume(),
            (_, None) => {
                let detail = format!("the arrival of agent {agent:?} was refused");
                return Err(Refusal { reason: RefusalReason::AgentAbsent, detail });
            }
        }
        Ok(())
    }

    fn claim_goal(&self, index: Option<usize>, job: Option<Job>) -> Result<(), Refusal> {
        let Some(Job { goal, .. }) = job else { return Ok(()) };
        let (Some(vertex), Some(rival)) = (goal.vertex(), self.roster.rival(index, goal)) else {
            return Ok(());
        };
        let rival = match rival {
            GoalRival::Keeper(keeper) => format!("the kept goal of agent {keeper:?}"),
            GoalRival::Visitors => "the goal of another agent".to_owned(),
        };
        let detail = format!("{} is {rival}, and a kept goal cannot be shared", self.layout.location(vertex));
        Err(Refusal { reason: RefusalReason::GoalTaken, detail })
    }

    fn holders(&self) -> Holders {
        let mut holders = Holders::default();
        holders.reserve(2 * self.agent_count());
        for member in self.roster.members() {
            for vertex in member.vertices() {
                holders.entry(self.graph.place(vertex)).or_default().push(Arc::clone(&member.id));
            }
        }
        for (vertex, index) in self.doubted_vertices() {
            let agent = Arc::clone(&self.roster.members()[index].id);
            holders.entry(self.graph.place(vertex)).or_default().push(agent);
        }
        holders
    }
}

#[cfg(test)]
mod tests {
    use super::{EventWindow, REMEMBERED};

    #[test]
    fn the_window_forgets_only_its_oldest_id() {
        let mut window = EventWindow::default();
        (0..=REMEMBERED).for_each(|number| window.remember(&number.to_string()));
        assert!(!window.contains("0"));
        assert!(window.contains("1"));
        assert_eq!(window.ids.len(), REMEMBERED);
    }
}
