//! How the planner's rounds reach the agents: as moves in lockstep, or as releases when free-running.

mod checked;
mod free_running;
mod lockstep;
mod releases;
mod timed;

use std::time::Duration;

pub(super) use checked::{release_checked, run_of};
pub(super) use lockstep::Follower;

use self::free_running::FreeRunning;
use self::lockstep::Lockstep;
use self::timed::Timed;
use super::agents::{Agent, Findings, Leg, Roster};
use super::clock::Clock;
use super::floor::Floor;
use super::safety::{Check, Violation};
use super::{DriveMode, Driving, Move, Release};
use crate::motion::Action;
use crate::planner::{self, Decision, Problem};

/// A longer dwell is announced as this many ticks, again and again. The planner looks no further.
const LONGEST_PIN: u32 = 64;

pub(super) fn new(driving: Driving, floor: &Floor) -> Box<dyn Drive> {
    match driving.mode {
        DriveMode::Lockstep => Box::new(Lockstep::new(driving.hold_after)),
        DriveMode::FreeRunning if floor.has_bodies() => Box::new(Timed::new(driving, floor)),
        DriveMode::FreeRunning => Box::new(FreeRunning::new(driving, floor.graph())),
    }
}

/// Where and when the agents drive.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub floor: &'a Floor,
    pub clock: &'a Clock,
}

/// A joint move that has passed the safety check.
pub(super) struct Round<'a> {
    pub problem: &'a Problem,
    pub decision: &'a Decision,
    /// For each of the problem's agents: its roster index, and the problem's agent that it follows.
    pub planned: &'a [usize],
    pub leaders: &'a [Option<u32>],
    /// Whether the store is too far behind for anyone to get a vertex. All then wait.
    pub is_kept_back: bool,
}

/// What a tick has told the agents.
#[derive(Default)]
pub(super) struct Command {
    pub moves: Vec<Move>,
    /// The most vertices that one agent got.
    pub stride: usize,
    pub has_grown_a_release: bool,
}

/// A drive mode. The methods that a tick calls come last, in the order of the calls. Those with a
/// body here matter to one mode only.
pub(super) trait Drive: Send + Sync {
    fn takes_progress(&self) -> bool;

    /// The most vertices that one tick can give one agent.
    fn stride(&self) -> usize;

    /// How many vertices a reply usually lists for an agent, beyond what a move has.
    fn release_length(&self) -> usize;

    /// Whether the agent was told to move, and can be planned only once it has reported.
    fn is_unreported(&self, agent: &Agent) -> bool;

    fn release(&self, agent: &Agent) -> Option<Release>;

    /// How long after the latest tick another is needed, if nothing is reported.
    fn step_within(&self, roster: &Roster, scene: Scene, awaits_store: bool) -> Option<Duration>;

    /// Events were applied between two ticks.
    fn note_events(&mut self) {}

    /// An agent has joined, and is at rest.
    fn note_arrival(&mut self, _standing: Action) {}

    /// Floor has come free that no plan counted on.
    fn note_room(&mut self) {}

    /// Judges the agents that stayed where they were, `elapsed` after the tick before.
    fn note_reports(&mut self, findings: &Findings, elapsed: Duration, roster: &mut Roster, scene: Scene);

    /// Drops the legs that are not released. Planning goes on from the ends of the releases.
    fn replan(&mut self, _roster: &mut Roster) {}

    /// Does so if a hold, an arrival or a new overlay has made one of those legs impossible.
    fn drop_void_legs(&mut self, _roster: &mut Roster, _floor: &Floor, _has_new_overlay: bool) {}

    /// The agent once it has driven all its legs.
    fn outlook(&self, agent: &Agent, scene: Scene) -> planner::Agent;

    /// Makes the problem one in seconds. `planned` has the roster index of each of its agents.
    fn add_times(&self, _problem: &mut Problem, _planned: &[usize], _roster: &Roster, _scene: Scene) {}

    fn forbids_rotation(&self, _now: Duration) -> bool {
        false
    }

    fn is_round_due(&self, roster: &Roster, scene: Scene) -> bool;

    /// Takes in a round, which may have no agents, and tells the agents what they may drive.
    fn command(
        &mut self,
        round: &Round,
        roster: &mut Roster,
        scene: Scene,
        check: &Check,
    ) -> Result<Command, Violation>;

    /// What they are told in place of a command that was unsafe.
    fn all_wait(&self, _roster: &Roster, _scene: Scene) -> Command {
        Command::default()
    }
}

impl Round<'_> {
    /// Adds each move to its agent's legs, under the round's `number`.
    fn queue(&self, number: u64, roster: &mut Roster, floor: &Floor) {
        for (at, (&index, &vertex)) in self.planned.iter().zip(&self.decision.targets).enumerate() {
            let (way, pose) = (&mut roster[index].way, self.decision.pose(self.problem, at));
            if vertex == way.end() && !floor.is_turn(way.end_pose(), pose) {
                way.settle(pose);
            } else {
                way.push(Leg { action: floor.action(way.end_pose(), pose), vertex, round: number });
            }
        }
    }
}

/// When each free-running agent's dwell ends, or its silence holds it.
fn timers<'a>(
    roster: &'a Roster,
    scene: Scene<'a>,
    hold_after: Duration,
) -> impl Iterator<Item = Duration> + 'a {
    roster.iter().filter_map(move |agent| {
        if agent.dwell_until > scene.clock.now || agent.has_arrived(scene.floor) {
            return Some(agent.dwell_until.saturating_sub(scene.clock.now));
        }
        agent.time_to_hold(hold_after)
    })
}

/// A free-running agent that reports where it was has nobody to blame.
fn note_balks(findings: &Findings, roster: &mut Roster, hold_after: Duration) {
    findings.stayed.iter().for_each(|&index| roster[index].watchdog.balk(Duration::ZERO, hold_after));
}

/// For how many ticks a dwell pins an agent that has this many legs to drive first.
fn pin(dwell: Duration, legs: usize, clock: &Clock) -> u32 {
    if dwell.is_zero() { 0 } else { clock.pace.moves_in(dwell).saturating_add(legs as u32).min(LONGEST_PIN) }
}

/// Whether the agent has a goal, and is not in a pose of it.
pub(super) fn has_errand(agent: &planner::Agent, floor: &Floor) -> bool {
    let station = agent.station.map_or(&[][..], |station| floor.model().station(station));
    let is_elsewhere = agent.goal.vertex().is_some_and(|goal| goal != agent.position)
        && station.binary_search(&agent.position).is_err();
    is_elsewhere || agent.pose.zip(agent.heading).is_some_and(|(pose, heading)| !floor.serves(pose, heading))
}
