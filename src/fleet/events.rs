//! Applies well-formed events. Each may still be refused, alone.

use super::agents::{Arrival, Doubts, GoalRival, Roster};
use super::drive::Drive;
use super::durability::EventWindow;
use super::floor::{Floor, Occupancy};
use super::validate::{CheckedEvent, Effect, Update, check_agent, duplicate};
use super::{AgentId, EventOutcome, EventResult, Hold, Job, NewAgent, Refusal, RefusalReason, RequestError};
use crate::layout::Location;
use crate::motion::{Action, Claim};

/// The API states this number.
const MAX_JOBS: usize = 1024;

/// Who is on, or has been sent to, each place. The body of an agent at rest does not count: one that
/// arrives too close to it is there all the same, and is led away.
struct Holders {
    places: Occupancy<AgentId>,
    /// An unconfirmed agent that may be anywhere.
    lost: Option<AgentId>,
}

impl Holders {
    fn new(roster: &Roster, floor: &Floor) -> Self {
        let (mut places, doubts) =
            (Occupancy::with_capacity(2 * roster.len()), Doubts::new(roster, floor.graph()));
        for agent in roster.iter() {
            let counts =
                |claim: &Claim| agent.way.released() > 0 || !floor.model().is_for_bodies(claim.place);
            places.add(&agent.id, floor.claims_of(&agent.way).filter(counts));
        }
        doubts.actions(floor).for_each(|(action, index)| places.add(&roster[index].id, floor.claims(action)));
        Self { places, lost: doubts.lost_agent().map(|index| AgentId::clone(&roster[index].id)) }
    }
}

/// What the events of one request change.
pub(super) struct Events<'a> {
    floor: &'a mut Floor,
    roster: &'a mut Roster,
    drive: &'a mut dyn Drive,
    applied: &'a mut EventWindow,
    tick: u64,
    /// The first arrival builds it.
    holders: Option<Holders>,
}

impl<'a> Events<'a> {
    pub fn new(
        floor: &'a mut Floor,
        roster: &'a mut Roster,
        drive: &'a mut dyn Drive,
        applied: &'a mut EventWindow,
        tick: u64,
    ) -> Self {
        Self { floor, roster, drive, applied, tick, holders: None }
    }

    /// Adds the first roster, in which a refusal fails the whole request.
    pub fn enrol(mut self, agents: &[NewAgent]) -> Result<(), RequestError> {
        let mut enrol = |agent: &NewAgent| {
            let update = check_agent(self.floor, self.roster, agent)?;
            if self.roster.index_of(&agent.id).is_some() {
                return Err(duplicate("id", &agent.id));
            }
            self.update(&agent.id, update).map_err(|refusal| match (refusal.reason, &agent.goal) {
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

    pub fn apply(mut self, events: Vec<CheckedEvent>) -> Vec<EventResult> {
        let results = events.into_iter().map(|CheckedEvent { id, effect }| {
            let applied = effect.map(|effect| match effect {
                Effect::Agent(agent, update) => self.update(agent, update),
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
                        self.applied.remember(id);
                    }
                    EventOutcome::Applied
                }
            };
            EventResult { id: id.to_owned(), outcome }
        });
        results.collect()
    }

    fn update(&mut self, id: &str, update: Update) -> Result<(), Refusal> {
        let (floor, tick) = (&*self.floor, self.tick);
        match (update, self.roster.index_of(id)) {
            (Update::Add { arrival, job }, _) => self.add(id, arrival, job)?,
            (Update::Remove, Some(index)) => self.remove(index),
            (Update::SetJob(job), Some(index)) => {
                self.roster
                    .set_job(index, job, floor, tick)
                    .map_err(|rival| goal_taken(floor, job, rival))?;
            }
            (Update::AppendJob(_), Some(index)) if self.roster[index].jobs().len() >= MAX_JOBS => {
                let detail = format!("agent {id:?} already has {MAX_JOBS} goals, which is the limit");
                return Err(Refusal { reason: RefusalReason::TooManyGoals, detail });
            }
            (Update::AppendJob(job), Some(index)) => {
                let appended = self.roster.append_job(index, job, floor, tick);
                appended.map_err(|rival| goal_taken(floor, Some(job), rival))?;
            }
            (Update::Hold, Some(index)) => self.roster[index].watchdog.hold = Some(Hold::Held),
            (Update::Resume, Some(index)) => self.roster[index].resume(),
            (_, None) => {
                let detail = format!("the arrival of agent {id:?} was refused");
                return Err(Refusal { reason: RefusalReason::AgentAbsent, detail });
            }
        }
        Ok(())
    }

    fn add(&mut self, id: &str, arrival: Arrival, job: Option<Job>) -> Result<(), Refusal> {
        self.roster.quota.admit_agent(self.roster.len())?;
        let (floor, standing) = (&*self.floor, Action::wait(arrival.pose(self.floor)));
        let holders = self.holders.get_or_insert_with(|| Holders::new(self.roster, floor));
        if let Some(holder) = holders.places.rivals(floor.claims(standing)).next().or(holders.lost.as_ref()) {
            let location = floor.layout().location(arrival.position);
            let detail = format!("{location} is occupied by, or promised to, agent {holder:?}");
            return Err(Refusal { reason: RefusalReason::VertexTaken, detail });
        }
        let added = self.roster.add(id, arrival, job, floor, self.tick);
        let claims = floor.claims(standing).filter(|claim| !floor.model().is_for_bodies(claim.place));
        holders.places.add(&added.map_err(|rival| goal_taken(floor, job, rival))?.id, claims);
        self.drive.note_arrival(standing);
        Ok(())
    }

    fn remove(&mut self, index: usize) {
        let agent = self.roster.remove(index, self.floor);
        if agent.doubt.is_some() {
            self.holders = None;
            self.drive.note_room();
        }
        if let Some(holders) = &mut self.holders {
            holders.places.remove(&agent.id, self.floor.claims_of(&agent.way));
        }
    }
}

fn goal_taken(floor: &Floor, job: Option<Job>, rival: GoalRival) -> Refusal {
    let layout = floor.layout();
    let rival = match rival {
        GoalRival::Keeper(keeper) => format!("the kept goal of agent {keeper:?}"),
        GoalRival::Visitor => "the goal of another agent".to_owned(),
    };
    let location = layout.location(job.and_then(|job| job.goal.vertex()).unwrap_or_default());
    let is = if floor.has_bodies() { "is, or is too close to," } else { "is" };
    let mut detail = format!("{location} {is} {rival}, and a kept goal cannot be shared");
    if let Some(station) = job.and_then(|job| job.station) {
        let station = Location::station(&layout.stations()[station as usize].name);
        detail = format!("station {station} has no place left: {detail}");
    }
    Refusal { reason: RefusalReason::GoalTaken, detail }
}
