//! Free-running with vehicle types: the planner works in seconds, and says which moves to release.

mod estimate;

use std::time::Duration;

use rustc_hash::FxHashMap;

use self::estimate::Estimate;
use super::free_running::STORE_POLL;
use super::releases::largest_patch;
use super::{Command, Drive, Round, Scene, release_checked};
use crate::fleet::agents::{Agent, Findings, Job, Leg, Roster};
use crate::fleet::floor::Floor;
use crate::fleet::safety::{Check, Violation};
use crate::fleet::{Driving, Release};
use crate::motion::{Millis, Moment, NEVER};
use crate::planner::{self, AgentKey, Commitment, Errand, Problem, Underway};

/// A move is released this long before it is needed, for the reply's way and the errors of an estimate.
const MARGIN: Duration = Duration::from_millis(100);
/// To that comes the time between two ticks, up to this. A client that is slower must heed `step_within`.
const LONGEST_INTERVAL: Duration = Duration::from_secs(1);
/// Every leg is released as it is planned, so their order needs no rounds.
const ROUND: u64 = Leg::OWN_ROUND + 1;
/// The planner looks this many goals ahead.
const MOST_ERRANDS: usize = 3;

pub(super) struct Timed {
    driving: Driving,
    /// The most moves that a tick gives an agent, and the most vertices in a patch, which come on top.
    most_moves: usize,
    patch: usize,
    /// Of the agents that have a release.
    estimates: FxHashMap<AgentKey, Estimate>,
    interval: Duration,
    /// When the planner next has something to do, if nothing is reported.
    next_tick_at: Option<Duration>,
    has_new_events: bool,
}

fn millis(time: Duration) -> Millis {
    time.as_millis().min((NEVER / 4).into()) as Millis
}

impl Timed {
    pub fn new(driving: Driving, floor: &Floor) -> Self {
        let model = floor.model();
        let lanes =
            (0..model.move_count()).map(|edge| model.manoeuvre(edge)).filter(|lane| lane.length > 0.0);
        let quickest = lanes.map(|lane| lane.length / lane.speed).fold(f32::INFINITY, f32::min);
        let needed = ((MARGIN + LONGEST_INTERVAL).as_secs_f32() / quickest).ceil() as usize;
        Self {
            driving,
            most_moves: needed.saturating_add(1).min(Driving::MAX_RELEASE_LENGTH as usize),
            patch: largest_patch(floor.graph()),
            estimates: FxHashMap::default(),
            interval: Duration::ZERO,
            next_tick_at: None,
            has_new_events: false,
        }
    }

    fn follow(&mut self, roster: &Roster, Scene { floor, clock }: Scene) {
        let mut before = std::mem::take(&mut self.estimates);
        self.estimates.reserve(before.len());
        for agent in roster.iter().filter(|agent| agent.way.released() > 0) {
            let mut estimate =
                before.remove(&agent.key).unwrap_or_else(|| Estimate::at_rest(&agent.way, clock.now));
            estimate.follow(&agent.way, floor.model(), clock.now);
            self.estimates.insert(agent.key, estimate);
        }
    }

    fn commitment(&self, agent: &Agent, is_pinned: bool, Scene { floor, clock }: Scene) -> Commitment {
        let estimate = self.estimates.get(&agent.key);
        let (moves, moment) = estimate.map(|estimate| estimate.outlook(clock.now)).unwrap_or_default();
        let busy_for = agent.busy_for(clock.now);
        let (dwell, is_dwelling) = (millis(busy_for), !busy_for.is_zero());
        let errand = |job: &Job| {
            let (vertex, heading) = (job.goal.vertex()?, agent.planned_heading(job, floor));
            Some(Errand {
                vertex,
                station: job.station,
                heading,
                is_kept: job.is_kept(),
                dwell: millis(agent.stay_for(job, clock.now)),
            })
        };
        Commitment {
            moves,
            moment: if is_dwelling { Moment::at_rest(moment.stopped().max(dwell)) } else { moment },
            is_dwelling: is_pinned || agent.must_stay(floor, clock.now),
            errands: agent.jobs().iter().take(MOST_ERRANDS).filter_map(errand).collect(),
        }
    }
}

impl Drive for Timed {
    fn takes_progress(&self) -> bool {
        true
    }

    fn stride(&self) -> usize {
        self.most_moves.max(self.driving.release_length as usize) + self.patch
    }

    fn release_length(&self) -> usize {
        self.most_moves
    }

    fn is_unreported(&self, _: &Agent) -> bool {
        false
    }

    fn release(&self, agent: &Agent) -> Option<Release> {
        Some(agent.release())
    }

    fn step_within(&self, roster: &Roster, scene: Scene, awaits_store: bool) -> Option<Duration> {
        if self.has_new_events {
            return Some(Duration::ZERO);
        }
        let planner = self.next_tick_at.map(|at| at.saturating_sub(scene.clock.now));
        super::timers(roster, scene, self.driving.hold_after)
            .chain(awaits_store.then_some(STORE_POLL))
            .chain(planner)
            .min()
    }

    fn note_events(&mut self) {
        self.has_new_events = true;
    }

    fn note_reports(&mut self, findings: &Findings, elapsed: Duration, roster: &mut Roster, scene: Scene) {
        (self.has_new_events, self.interval) = (false, elapsed.min(LONGEST_INTERVAL));
        // A report of rest has taken a release back.
        roster.iter_mut().for_each(|agent| agent.way.drop_unreleased());
        super::note_balks(findings, roster, self.driving.hold_after);
        self.follow(roster, scene);
    }

    fn outlook(&self, agent: &Agent, scene: Scene) -> planner::Agent {
        agent.bound_for(agent.job(), 0, scene.floor)
    }

    fn add_times(&self, problem: &mut Problem, planned: &[usize], roster: &Roster, scene: Scene) {
        let agents = planned.iter().zip(&problem.agents);
        problem.underway = Some(Underway {
            now: scene.clock.now,
            lead: millis(MARGIN + self.interval),
            most_moves: self.most_moves,
            point_moves: self.driving.release_length as usize,
            agents: agents
                .map(|(&index, agent)| self.commitment(&roster[index], agent.pinned_ticks > 0, scene))
                .collect(),
        });
    }

    fn is_round_due(&self, _: &Roster, _: Scene) -> bool {
        true
    }

    fn command(
        &mut self,
        round: &Round,
        roster: &mut Roster,
        scene: Scene,
        check: &Check,
    ) -> Result<Command, Violation> {
        let (dispatch, model) = (&round.decision.dispatch, scene.floor.model());
        let after = |time: Millis| Duration::from_millis(time.into());
        let next_move = dispatch.next_move_in.map(|time| after(time).saturating_sub(MARGIN));
        let has_failed = !round.planned.is_empty() && !dispatch.is_final;
        let next =
            next_move.into_iter().chain(dispatch.next_plan_in.map(after).map(|time| time.max(STORE_POLL)));
        self.next_tick_at =
            next.chain(has_failed.then_some(STORE_POLL)).min().map(|time| scene.clock.now + time);

        for &(at, pose) in &dispatch.moves {
            let Some(&index) = round.planned.get(at as usize) else { continue };
            let way = &mut roster[index].way;
            way.push(Leg {
                action: scene.floor.action(way.end_pose(), pose),
                vertex: model.vertex(pose),
                round: ROUND,
            });
        }
        let lengths = roster.iter().map(|agent| agent.way.planned()).collect();
        let command = release_checked(lengths, roster, scene, check);
        roster.iter_mut().for_each(|agent| agent.way.drop_unreleased());
        self.follow(roster, scene);
        command
    }
}
