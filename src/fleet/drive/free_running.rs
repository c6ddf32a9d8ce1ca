//! Free-running: the planner runs ahead in rounds, and `releases` hands out each move once it is safe.

use std::time::Duration;

use super::releases::Limits;
use super::{Command, Drive, Round, Scene, has_errand, pin, release_checked};
use crate::fleet::agents::{Agent, Findings, Roster};
use crate::fleet::floor::{Floor, Occupancy};
use crate::fleet::safety::{Check, Violation};
use crate::fleet::{Driving, Release};
use crate::layout::Graph;
use crate::motion::Action;
use crate::planner;

/// A round is planned once one in this many travelling agents runs short of legs. Planning for each
/// agent alone would find the others pinned, and cost the planner its plan.
const SHORT_SHARE: usize = 4;
/// An agent with this many legs more than a release has is planned no further, and the others pass it or wait.
const SPARE_LEGS: usize = 5;
/// How soon a fleet that has kept something back for the store wants another tick.
pub(super) const STORE_POLL: Duration = Duration::from_millis(20);
/// The longest wait for a round in which an idle agent may find its way out of a zone.
const LONGEST_RETRY: Duration = Duration::from_secs(8);

pub(super) struct FreeRunning {
    limits: Limits,
    hold_after: Duration,
    rounds: u64,
    latest_round_at: Duration,
    /// How many rounds in a row have moved nobody.
    still_rounds: u32,
    /// Whether the floor or the plan has changed under the latest round.
    is_overtaken: bool,
    /// What has happened since the latest tick.
    has_new_events: bool,
    arrivals: Vec<Action>,
}

impl FreeRunning {
    pub fn new(driving: Driving, graph: &Graph) -> Self {
        Self {
            limits: Limits::new(driving.release_length as usize, graph),
            hold_after: driving.hold_after,
            rounds: 0,
            latest_round_at: Duration::ZERO,
            still_rounds: 0,
            is_overtaken: false,
            has_new_events: false,
            arrivals: Vec::new(),
        }
    }

    /// When the planner is next needed, if nothing is reported. Never before now.
    fn next_round(&self, roster: &Roster, scene: Scene) -> Option<Duration> {
        let (clock, model) = (scene.clock, scene.floor.model());
        let (mut travelling, mut short, mut is_starving, mut is_stranded) = (0, 0, false, false);
        for agent in roster.iter().filter(|agent| !agent.is_immobile() && !agent.is_overlapping()) {
            let (way, outlook) = (&agent.way, self.outlook(agent, scene));
            let releasable =
                (1..=way.planned()).rfind(|&legs| !model.is_passing(way.pose_after(legs))).unwrap_or(0);
            let is_passing = model.is_passing(way.end_pose());
            // Until its way out is planned it can be given nothing, and others wait for what it claims.
            if self.is_overtaken || (is_passing && releasable <= 1 && !agent.has_waited) {
                return Some(clock.now);
            }
            let is_idle = outlook.goal.vertex().is_none() || agent.is_cut_off();
            let must_go = is_passing || (!is_idle && has_errand(&outlook, scene.floor));
            if outlook.pinned_ticks == 0 && (must_go || (is_idle && !model.may_park(way.end_pose()))) {
                travelling += 1;
                short += usize::from(!agent.has_waited && releasable < self.limits.length);
                is_starving |= must_go && releasable == 0;
                is_stranded |= releasable == 0;
            }
        }
        if short > 0 && short * SHORT_SHARE >= travelling {
            return Some(clock.now);
        }
        // The planner counts stalls in rounds, so a wait lasts about as long as a move. An idle agent
        // may be shut in for good, so it is tried less and less often.
        let wait = clock.pace.wait_time();
        let wait =
            if is_starving { wait } else { (wait * (1 << self.still_rounds.min(10))).min(LONGEST_RETRY) };
        is_stranded.then(|| self.latest_round_at.saturating_add(wait).max(clock.now))
    }

    fn queue(&mut self, round: &Round, roster: &mut Roster, scene: Scene) {
        self.rounds += 1;
        (self.latest_round_at, self.is_overtaken) = (scene.clock.now, false);
        self.still_rounds = self.still_rounds.saturating_add(1);
        for (at, (&index, &target)) in round.planned.iter().zip(&round.decision.targets).enumerate() {
            let way = &roster[index].way;
            let moves = target != way.end()
                || scene.floor.is_turn(way.end_pose(), round.decision.pose(round.problem, at));
            roster[index].has_waited = !moves && self.outlook(&roster[index], scene).pinned_ticks == 0;
            if moves {
                self.still_rounds = 0;
            }
        }
        round.queue(self.rounds, roster, scene.floor);
    }
}

impl Drive for FreeRunning {
    fn takes_progress(&self) -> bool {
        true
    }

    fn stride(&self) -> usize {
        self.limits.longest
    }

    fn release_length(&self) -> usize {
        self.limits.length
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
        let now = scene.clock.now;
        let timers = super::timers(roster, scene, self.hold_after);
        let store = awaits_store.then_some(STORE_POLL);
        timers.chain(store).chain(self.next_round(roster, scene).map(|at| at - now)).min()
    }

    fn note_events(&mut self) {
        self.has_new_events = true;
    }

    fn note_arrival(&mut self, standing: Action) {
        self.arrivals.push(standing);
    }

    fn note_room(&mut self) {
        self.is_overtaken = true;
    }

    fn note_reports(&mut self, findings: &Findings, _: Duration, roster: &mut Roster, _: Scene) {
        self.has_new_events = false;
        super::note_balks(findings, roster, self.hold_after);
        if findings.voids_plan {
            self.replan(roster);
        }
    }

    fn replan(&mut self, roster: &mut Roster) {
        for agent in roster.iter_mut() {
            agent.way.drop_unreleased();
            agent.has_waited = false;
        }
        self.is_overtaken = true;
    }

    fn drop_void_legs(&mut self, roster: &mut Roster, floor: &Floor, has_new_overlay: bool) {
        self.is_overtaken |= has_new_overlay;
        let (model, mut arrivals) = (floor.model(), Occupancy::default());
        self.arrivals.drain(..).for_each(|standing| arrivals.add(&(), floor.claims(standing)));
        let is_void = |agent: &Agent| {
            agent.way.legs().skip(agent.way.released()).any(|leg| {
                agent.is_immobile()
                    // A release that was taken back may cross what has been closed since it was given.
                    || !floor.overlay().allows(model, leg.action)
                    // The way out of a patch may be closed before it is planned.
                    || (has_new_overlay && model.is_passing(agent.way.end_pose()))
                    || arrivals.rivals(floor.claims(leg.action)).next().is_some()
            })
        };
        if roster.iter().any(is_void) {
            self.replan(roster);
        }
    }

    /// It has then visited the goals on those legs.
    fn outlook(&self, agent: &Agent, Scene { floor, clock }: Scene) -> planner::Agent {
        let (way, model) = (&agent.way, floor.model());
        let mut jobs = agent.jobs().iter().peekable();
        let mut dwell = agent.busy_for(clock.now);
        // It cannot be made to stop before the end of its release.
        for legs in (way.released()..=way.planned()).filter(|&legs| !model.is_passing(way.pose_after(legs))) {
            while let Some(job) = jobs.next_if(|job| agent.visits(job, legs, floor)) {
                dwell = dwell.saturating_add(agent.stay_for(job, clock.now));
            }
        }
        let is_far_ahead = way.planned() >= self.limits.length + SPARE_LEGS;
        let pinned_ticks = pin(dwell, way.planned(), clock).max(is_far_ahead.into());
        agent.bound_for(jobs.next(), if model.is_passing(way.end_pose()) { 0 } else { pinned_ticks }, floor)
    }

    fn is_round_due(&self, roster: &Roster, scene: Scene) -> bool {
        self.next_round(roster, scene) == Some(scene.clock.now)
    }

    fn command(
        &mut self,
        round: &Round,
        roster: &mut Roster,
        scene: Scene,
        check: &Check,
    ) -> Result<Command, Violation> {
        if round.is_kept_back {
            return Ok(Command::default());
        }
        if !round.planned.is_empty() {
            self.queue(round, roster, scene);
        }
        let lengths = self.limits.safe_lengths(roster, scene);
        release_checked(lengths, roster, scene, check).inspect_err(|_| self.replan(roster))
    }
}
