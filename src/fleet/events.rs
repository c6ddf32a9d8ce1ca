//! Applies well-formed events. Each may still be refused, alone.

use super::agents::{Agent, Arrival, Doubts, GoalRival, MAX_BYTES_IN_A_QUEUE, Roster, action_bytes};
use super::drive::Drive;
use super::durability::EventWindow;
use super::floor::{Floor, Occupancy};
use super::validate::{CheckedEvent, Effect, Entry, Update, check_agent, duplicate};
use super::{
    AgentId, EventOutcome, EventResult, Hold, Intervention, Job, NewAgent, Refusal, RefusalReason,
    RequestError,
};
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
    /// The agents that have joined without asking for their places.
    intruders: Vec<AgentId>,
    voids_plan: bool,
}

impl<'a> Events<'a> {
    pub fn new(
        floor: &'a mut Floor,
        roster: &'a mut Roster,
        drive: &'a mut dyn Drive,
        applied: &'a mut EventWindow,
        tick: u64,
    ) -> Self {
        Self { floor, roster, drive, applied, tick, holders: None, intruders: Vec::new(), voids_plan: false }
    }

    /// Adds the first roster, in which a refusal fails the whole request.
    pub fn enrol(mut self, agents: &[NewAgent]) -> Result<(), RequestError> {
        let mut enrol = |agent: &NewAgent| {
            let entry = check_agent(self.floor, self.roster, agent)?;
            if self.roster.index_of(&agent.id).is_some() {
                return Err(duplicate("id", &agent.id));
            }
            self.add(&agent.id, entry).map_err(|refusal| match (refusal.reason, &agent.goal) {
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
            let outcome = effect.map_or(EventOutcome::AlreadyApplied, |effect| self.take_effect(effect));
            if outcome == EventOutcome::Applied && !id.is_empty() {
                self.applied.remember(id);
            }
            EventResult { id: id.to_owned(), outcome }
        });
        let results = results.collect();
        let intruders: Vec<_> = self.intruders.iter().filter_map(|id| self.roster.index_of(id)).collect();
        if !intruders.is_empty() {
            self.roster.stop_for(&intruders, self.floor);
        }
        if self.voids_plan || !intruders.is_empty() {
            self.drive.replan(self.roster);
        }
        results
    }

    fn take_effect(&mut self, effect: Effect) -> EventOutcome {
        match effect {
            Effect::Agent(id, update) => {
                return self.update(id, update).unwrap_or_else(EventOutcome::Refused);
            }
            Effect::AllAgents(intervention) => self.intervene(None, intervention),
            Effect::Floor { passages, closed } => self.floor.set_closed(passages, closed),
        }
        EventOutcome::Applied
    }

    fn update(&mut self, id: &str, update: Update) -> Result<EventOutcome, Refusal> {
        let (floor, tick) = (&*self.floor, self.tick);
        match (update, self.roster.index_of(id)) {
            (Update::Add(entry), _) => self.add(id, entry)?,
            (Update::Remove, Some(index)) => self.remove(index),
            (Update::SetJob(job), Some(index)) => {
                let set = self.roster.set_job(index, job.clone(), floor, tick);
                set.map_err(|rival| goal_taken(floor, Some(&job), rival))?;
            }
            (Update::AppendJob(job), Some(index)) => {
                check_room(&self.roster[index], &job)?;
                let appended = self.roster.append_job(index, job.clone(), floor, tick);
                appended.map_err(|rival| goal_taken(floor, Some(&job), rival))?;
            }
            (Update::ClearJobs, Some(index)) => {
                self.roster.clear_jobs(index, "the goal was cleared", floor, tick)
            }
            (Update::Hold, Some(index)) => self.roster[index].watchdog.hold = Some(Hold::Held),
            (Update::Resume, Some(index)) => self.roster[index].resume(),
            (Update::EndAction(ending), Some(index)) => {
                if !self.roster.end_action(index, ending, floor, tick) {
                    return Ok(EventOutcome::AlreadyApplied);
                }
            }
            (Update::SetFaults(faults), Some(index)) => self.roster[index].set_faults(faults),
            (Update::Intervene(intervention), Some(index)) => self.intervene(Some(index), intervention),
            (_, None) => {
                let detail = format!("the arrival of agent {id:?} was refused");
                return Err(Refusal { reason: RefusalReason::AgentAbsent, detail });
            }
        }
        Ok(EventOutcome::Applied)
    }

    fn intervene(&mut self, index: Option<usize>, intervention: Intervention) {
        self.roster.intervene(index, intervention, self.floor, self.tick);
        // An agent would still drive the legs that are planned for the goals that it had.
        self.voids_plan |= intervention == Intervention::Cancel;
    }

    fn add(
        &mut self,
        id: &str,
        Entry { rest, vehicle, job, is_already_there }: Entry,
    ) -> Result<(), Refusal> {
        self.roster.quota.admit_agent(self.roster.len())?;
        let (floor, arrival) =
            (&*self.floor, Arrival { position: rest.position, vehicle, heading: rest.heading });
        let standing = rest
            .lane
            .into_iter()
            .chain([Action::wait(rest.lane.map_or(arrival.pose(floor), |lane| lane.from))]);
        let claims = || standing.clone().flat_map(|action| floor.claims(action));
        let keep_out = rest.off_lanes.map(|around| Box::new(floor.keep_out(around, rest.position, vehicle)));
        if !is_already_there {
            let holders = self.holders.get_or_insert_with(|| Holders::new(self.roster, floor));
            let passing = keep_out
                .as_ref()
                .and_then(|near| self.roster.iter().find(|other| near.is_crossed_by(&other.way)));
            let holder = holders.places.rivals(claims()).next().or(holders.lost.as_ref());
            if let Some(holder) = holder.or(passing.map(|other| &other.id)) {
                let location = floor.layout().location(rest.position);
                let detail = format!("{location} is occupied by, or promised to, agent {holder:?}");
                return Err(Refusal { reason: RefusalReason::VertexTaken, detail });
            }
        }
        let added = self.roster.add(id, arrival, job.clone(), floor, self.tick);
        let agent = added.map_err(|rival| goal_taken(floor, job.as_ref(), rival))?;
        rest.lane.into_iter().for_each(|lane| agent.put_astride(lane, rest.heading, floor));
        agent.keep_out = keep_out;
        if let Some(holders) = &mut self.holders {
            holders.places.add(&agent.id, claims().filter(|claim| !floor.model().is_for_bodies(claim.place)));
        }
        self.intruders.extend(is_already_there.then(|| AgentId::clone(&agent.id)));
        standing.for_each(|action| self.drive.note_arrival(action));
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

/// Whether the agent's queue can take one more goal.
fn check_room(agent: &Agent, job: &Job) -> Result<(), Refusal> {
    let bytes = || agent.jobs().iter().chain([job]).map(|job| action_bytes(&job.actions)).sum::<usize>();
    let detail = if agent.jobs().len() >= MAX_JOBS {
        format!("agent {:?} already has {MAX_JOBS} goals, which is the limit", agent.id)
    } else if !job.actions.is_empty() && bytes() > MAX_BYTES_IN_A_QUEUE {
        format!(
            "the actions of agent {:?} would pass {MAX_BYTES_IN_A_QUEUE} bytes, which is the limit",
            agent.id
        )
    } else {
        return Ok(());
    };
    Err(Refusal { reason: RefusalReason::TooManyGoals, detail })
}

fn goal_taken(floor: &Floor, job: Option<&Job>, rival: GoalRival) -> Refusal {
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
