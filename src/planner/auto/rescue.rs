//! Gets a stalled agent past what blocks it with a complete search, or proves that nothing can.
//!
//! The search starts with that agent alone, and takes in whoever stands on the paths that it finds.
//! Leaving agents out only makes the task easier, so if it fails, it fails for the whole fleet.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Turn;
use super::lacam::{Errand, Lacam, Outcome};
use super::plan::{Plan, without_rest};
use crate::layout::VertexId;
use crate::planner::meter::Meter;
use crate::planner::pibt::Pibt;
use crate::planner::roster::Record;
use crate::planner::{AgentKey, Goal};

const RESCUE_SHARE: f32 = 0.4;
/// How many steps nearer than ever before a rescue brings its agent, at least.
const LEAST_ADVANCE: usize = 3;
/// For how many ticks a group stands still for its first search. Each failure doubles it.
const FIRST_PATIENCE: u32 = 4;

/// A rescue closes its lanes to others, which in a crowd jams more than it frees. So a group may
/// be larger than this only as its agent's wait grows longer.
const SMALL_GROUP: usize = 4;
const TICKS_PER_FURTHER_MEMBER: usize = 10;

/// An agent that cannot arrive, and the others that the proof involves.
pub(super) type Impasse = (usize, Vec<AgentKey>);

/// The search for one stalled agent, who is the first member.
struct Attempt {
    members: Vec<usize>,
    /// Where the members stood when it began.
    positions: Vec<VertexId>,
    within: u32,
    most_members: usize,
    /// Which members were pinned and which places closed, when the search began.
    limits: (Vec<bool>, Vec<VertexId>),
    search: Lacam,
    ticks: u32,
}

#[derive(Default)]
pub(super) struct Rescuer {
    attempt: Option<Attempt>,
    /// For agents whose rescue failed: how often, and the tick before which none is tried again.
    failures: FxHashMap<AgentKey, (u32, u64)>,
    tick: u64,
}

enum Ending {
    Escorted,
    Impasse,
    Failed,
    /// An earlier rescue still needs its lanes.
    Queued,
}

impl Rescuer {
    /// Works on the agents that have been stuck for `patience` ticks, the longest first.
    pub(super) fn work(
        &mut self,
        turn: &Turn,
        plan: &mut Plan,
        patience: u32,
        pibt: &mut Pibt,
        rng: &mut fastrand::Rng,
    ) -> Vec<Impasse> {
        let records = &turn.roster.records;
        self.tick += 1;
        self.attempt = self.attempt.take().and_then(|attempt| attempt.carried_over(records));
        let is_stuck = |&agent: &usize| {
            let mover = &turn.scene.movers[agent];
            turn.stuck_ticks(plan, agent) >= patience
                && mover.distance(mover.position) > 0
                && mover.pinned_ticks == 0
        };
        let mut stuck: Vec<_> = (0..records.len()).filter(is_stuck).collect();
        stuck.sort_by_key(|&agent| turn.stuck_ticks(plan, agent));
        if !self.failures.is_empty() {
            let keys: FxHashSet<_> = stuck.iter().map(|&agent| records[agent].agent.key).collect();
            self.failures.retain(|key, _| keys.contains(key));
        }

        let mut impasses = Vec::new();
        let mut meter = Meter::for_share(turn.host, RESCUE_SHARE);
        while let Some(mut attempt) =
            self.attempt.take().or_else(|| self.next_attempt(turn, plan, patience, &mut stuck))
        {
            let key = records[attempt.members[0]].agent.key;
            let failures = self.failures.get(&key).map_or(0, |failure| failure.0).min(12);
            let ending = attempt.search(turn, plan, pibt, rng, &mut meter);
            let may_go_on = attempt.ticks < FIRST_PATIENCE << failures
                && attempt.search.bytes() < turn.settings.tree_memory_bytes;
            match ending {
                None if may_go_on => self.attempt = Some(attempt),
                None => self.put_off(key, failures + 1, (4 * FIRST_PATIENCE) << failures),
                Some(Ending::Failed) => self.put_off(key, failures, FIRST_PATIENCE),
                Some(Ending::Escorted) => {}
                // Nobody who has waited less may start before it.
                Some(Ending::Queued) => break,
                Some(Ending::Impasse) => {
                    impasses.push((
                        attempt.members[0],
                        attempt.members[1..].iter().map(|&other| records[other].agent.key).collect(),
                    ));
                }
            }
            if meter.expired() {
                break;
            }
        }
        impasses
    }

    fn put_off(&mut self, key: AgentKey, failures: u32, ticks: u32) {
        self.failures.insert(key, (failures, self.tick + u64::from(ticks)));
    }

    /// The agents that stand still until their search ends.
    pub(super) fn waiting(&self) -> &[usize] {
        self.attempt.as_ref().map_or(&[], |attempt| &attempt.members)
    }

    pub(super) fn abandon(&mut self) {
        self.attempt = None;
    }

    fn next_attempt(
        &self,
        turn: &Turn,
        plan: &Plan,
        patience: u32,
        stuck: &mut Vec<usize>,
    ) -> Option<Attempt> {
        let records = &turn.roster.records;
        let is_due = |&agent: &usize| {
            !plan.notes[agent].is_escorted
                && self.failures.get(&records[agent].agent.key).is_none_or(|failure| failure.1 <= self.tick)
        };
        let agent = std::iter::from_fn(|| stuck.pop()).find(is_due)?;
        let (record, guide) = (&records[agent], records[agent].guide()?);
        // Stopping in a corridor would only put the trouble off.
        let beyond_best = guide
            .way_from(record.agent.position)
            .filter(|&vertex| guide.table.get(vertex) < record.nearest());
        let junction =
            beyond_best.skip(LEAST_ADVANCE - 1).find(|&vertex| turn.scene.graph.successors(vertex).len() > 2);
        let within = junction.map_or(0, |vertex| guide.table.get(vertex));
        let most_members = if patience == 0 {
            usize::MAX
        } else {
            SMALL_GROUP
                + turn.stuck_ticks(plan, agent).saturating_sub(patience) as usize / TICKS_PER_FURTHER_MEMBER
        };
        Some(Attempt {
            members: vec![agent],
            positions: vec![record.agent.position],
            within,
            most_members,
            limits: Default::default(),
            search: Lacam::default(),
            ticks: 0,
        })
    }
}

impl Attempt {
    /// The same attempt in this tick's numbering, unless a member has changed.
    fn carried_over(mut self, records: &[Record]) -> Option<Self> {
        for (member, &position) in self.members.iter_mut().zip(&self.positions) {
            *member = records.iter().position(|record| record.previous == Some(*member))?;
            let record = &records[*member];
            if record.agent.position != position || record.has_new_goal || record.is_unprepared() {
                return None;
            }
        }
        Some(Self { ticks: self.ticks + 1, ..self })
    }

    /// Searches until the attempt ends or time is up.
    fn search(
        &mut self,
        turn: &Turn,
        plan: &mut Plan,
        pibt: &mut Pibt,
        rng: &mut fastrand::Rng,
        meter: &mut Meter,
    ) -> Option<Ending> {
        let fleet = &turn.scene;
        let Some(guide) = turn.roster.records[self.members[0]].guide() else { return Some(Ending::Failed) };
        let standing: FxHashMap<_, _> = fleet
            .movers
            .iter()
            .enumerate()
            .map(|(agent, mover)| (fleet.graph.place(mover.position), agent))
            .collect();
        meter.charge(standing.len());
        loop {
            let scene = fleet.with_movers(self.members.iter().map(|&agent| fleet.movers[agent]).collect());
            let returns: Vec<_> =
                scene.movers.iter().map(|mover| mover.goal == Goal::Keep(mover.position)).collect();
            let errand = Errand {
                table: &guide.table,
                within: self.within,
                returns: &returns,
                memory_bytes: turn.settings.tree_memory_bytes,
            };
            let limits = (
                scene.movers.iter().map(|mover| mover.pinned_ticks > 0).collect(),
                scene.closed_now.to_vec(),
            );
            if self.limits != limits {
                (self.limits, self.search) = (limits, Lacam::default());
            }
            let paths = match self.search.run(&scene, &errand, pibt, rng, meter) {
                Outcome::Solved(paths) => paths,
                Outcome::Unfinished => return None,
                Outcome::Impossible => {
                    return Some(if self.is_proof(turn) { Ending::Impasse } else { Ending::Failed });
                }
            };
            let places: FxHashSet<_> =
                paths.iter().flatten().map(|&vertex| fleet.graph.place(vertex)).collect();
            if reserved_places(turn, plan).iter().any(|place| places.contains(place)) {
                return Some(Ending::Queued);
            }
            let in_the_way = places.iter().filter_map(|place| standing.get(place).copied());
            let in_the_way: Vec<_> = in_the_way.filter(|agent| !self.members.contains(agent)).collect();
            if in_the_way.is_empty() {
                for (&agent, path) in self.members.iter().zip(&paths) {
                    plan.paths[agent] = without_rest(path).to_vec();
                    plan.notes[agent].is_escorted = plan.paths[agent].len() > 1;
                }
                return Some(Ending::Escorted);
            }
            if self.members.len() + in_the_way.len() > self.most_members {
                return Some(Ending::Failed);
            }
            self.positions.extend(in_the_way.iter().map(|&agent| fleet.movers[agent].position));
            self.members.extend(in_the_way);
        }
    }

    /// Whether an exhausted search shows that the goal cannot be met, and not only that it cannot
    /// be met while some pin, block or other goal lasts.
    fn is_proof(&self, turn: &Turn) -> bool {
        let scene = &turn.scene;
        let is_lasting = |(member, &agent): (usize, &usize)| {
            let mover = &scene.movers[agent];
            let is_bound_by_visit =
                member > 0 && matches!(mover.goal, Goal::Visit(_)) && !scene.terrain.is_one_part();
            mover.pinned_ticks == 0 && !is_bound_by_visit && !turn.roster.records[agent].is_unprepared()
        };
        scene.closed_now.is_empty() && self.members.iter().enumerate().all(is_lasting)
    }
}

/// The places that escorted agents still need, sorted. Nobody else may enter them.
pub(super) fn reserved_places(turn: &Turn, plan: &Plan) -> Vec<VertexId> {
    let escorted = plan.paths.iter().zip(&plan.notes).filter(|(_, note)| note.is_escorted);
    let mut places: Vec<_> =
        escorted.flat_map(|(path, _)| path).map(|&vertex| turn.scene.graph.place(vertex)).collect();
    places.sort_unstable();
    places.dedup();
    places
}
