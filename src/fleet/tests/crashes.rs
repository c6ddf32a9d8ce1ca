//! Seeded runs in which the store lags, the fleet crashes or is handed over, and robots drive on regardless.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use crate::fleet::*;
use crate::layout::{DistanceCache, Location, VertexId};
use crate::planner::{Decision, MotionRule, Planner, PlannerSettings, Policy, WorkLimit};

const WIDTH: u32 = 24;
const HEIGHT: u32 = 3;
const ROBOTS: u32 = 8;

struct Robot {
    /// Where it is, then what it may drive.
    way: VecDeque<VertexId>,
    /// The number of where it is, once a release has told it.
    sequence: Option<u64>,
    /// In a turning fleet: where it faces, and where it will at the end of its way.
    headings: [Option<f64>; 2],
    must_stop: bool,
    /// For how many more ticks it neither drives nor reports.
    silent_for: u32,
}

struct Run {
    seed: u64,
    rng: Rng,
    fleet: Fleet,
    planner: Planner,
    robots: Vec<Robot>,
    stored: Record,
    unwritten: VecDeque<Record>,
    /// For how many more ticks nothing is written.
    stalled_for: u32,
    tick: u64,
    listed: BTreeMap<u64, (AgentId, VertexId)>,
    kept_back: usize,
}

impl Run {
    fn new(seed: u64, mode: DriveMode, turning: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let layout = Layout::from_rows(&[&*".".repeat(WIDTH as usize); HEIGHT as usize]).unwrap();
        // Releases are stretched through a patch, and the records must allow for that.
        let patch = (10..16).map(|x| VertexId::new(2 * WIDTH + x)).filter(|_| seed % 2 == 1);
        let layout = layout.with_no_waiting(patch.collect()).unwrap();
        let settings = FleetSettings {
            vehicle_types: Default::default(),
            planner: PlannerSettings {
                policy: Policy::Pibt,
                motion_rule: MotionRule::Vacant,
                ..Default::default()
            },
            default_budget: Duration::ZERO,
            driving: Driving { mode, release_length: rng.u32(1..5), hold_after: Duration::ZERO, turning },
        };
        let agent = |robot: u32| NewAgent {
            heading: turning.then_some(0.0),
            ..NewAgent::new(robot.to_string(), Location::cell(3 * robot, 1), None)
        };
        let planner = Planner::new(settings.planner.clone(), Arc::new(DistanceCache::new(1 << 20)));
        let mut fleet =
            Fleet::new(Arc::new(layout), settings, &Vec::from_iter((0..ROBOTS).map(agent))).unwrap();
        let robot = |agent: AgentView| Robot {
            way: [agent.position].into(),
            sequence: None,
            headings: [agent.heading; 2],
            must_stop: false,
            silent_for: 0,
        };
        let (robots, stored) = (fleet.agents().into_iter().map(robot).collect(), fleet.first_record());
        let (unwritten, listed) = Default::default();
        Self {
            seed,
            rng,
            fleet,
            planner,
            robots,
            stored,
            unwritten,
            stalled_for: 0,
            tick: 0,
            listed,
            kept_back: 0,
        }
    }

    fn crash(&mut self) {
        self.unwritten.clear();
        self.stored.mark = Mark { goals_reached: self.stored.mark.goals_reached, ..Mark::default() };
        self.fleet =
            Fleet::restore(Arc::clone(self.fleet.layout()), self.fleet.settings.clone(), &self.stored)
                .unwrap();
        for (&number, (agent, goal)) in &self.listed {
            let kept = self.fleet.reached_after(number - 1, &Mark::ALL).into_iter().next();
            assert_eq!(
                kept,
                Some(Reached { number, agent: Arc::clone(agent), goal: *goal }),
                "seed {}",
                self.seed
            );
        }
        // Some robots are slow to say where they are.
        for robot in &mut self.robots {
            robot.silent_for = if self.rng.u8(..4) == 0 { self.rng.u32(..20) } else { 0 };
        }
    }

    /// Another process goes on from the last record, and knows all that this one has told anyone.
    fn hand_over(&mut self) {
        let told = |fleet: &Fleet| {
            format!(
                "{:?}",
                Vec::from_iter(fleet.agents().into_iter().map(|it| (it.position, it.target, it.release)))
            )
        };
        self.unwritten.push_back(self.fleet.last_record());
        self.stored = self.unwritten.drain(..).fold(self.stored.clone(), Record::followed_by);
        self.stored.mark = Mark { goals_reached: self.stored.mark.goals_reached, ..Mark::default() };
        let (layout, settings) = (Arc::clone(self.fleet.layout()), self.fleet.settings.clone());
        let successor = Fleet::restore(layout, settings, &self.stored).unwrap();
        let doubted = |fleet: &Fleet| Vec::from_iter(fleet.roster.iter().map(|agent| agent.doubt.is_some()));
        assert_eq!(doubted(&successor), doubted(&self.fleet), "seed {}", self.seed);
        if !doubted(&successor).contains(&true) {
            assert_eq!(told(&successor), told(&self.fleet), "seed {}", self.seed);
        }
        self.fleet = successor;
    }

    fn drive(&mut self) -> TickRequest {
        let mut request = TickRequest { last_tick: Some(self.tick), ..TickRequest::default() };
        for (index, robot) in self.robots.iter_mut().enumerate() {
            if robot.silent_for > 0 {
                robot.silent_for -= 1;
                continue;
            }
            let driven = if self.rng.u8(..5) == 0 { 0 } else { robot.way.len() - 1 };
            robot.way.drain(..driven);
            robot.headings[0] = robot.headings[usize::from(driven > 0)];
            robot.sequence = robot.sequence.map(|sequence| sequence + driven as u64);
            let agent = index.to_string();
            if robot.must_stop || (!self.fleet.drive.takes_progress() && robot.way.len() == 1) {
                robot.way.truncate(1);
                (robot.sequence, robot.must_stop) = (None, false);
                let at_rest = PositionReport::new(agent, self.fleet.layout().location(robot.way[0]));
                request.reports.push(PositionReport { heading: robot.headings[0], ..at_rest });
            } else if let Some(sequence) = robot.sequence {
                request.progress.push(Progress { agent, sequence });
            }
        }
        for AgentView { id, .. } in self.fleet.agents().into_iter().filter(|agent| agent.jobs.is_empty()) {
            let goal = GoalSpec::new(Location::cell(self.rng.u32(..WIDTH), self.rng.u32(..HEIGHT)), false);
            request.events.push(Change::SetGoal { agent: id.to_string(), goal, append: false }.into());
        }
        let agent = self.rng.u32(..ROBOTS).to_string();
        request.events.push(
            if self.rng.u8(..8) == 0 { Change::Hold { agent } } else { Change::Resume { agent } }.into(),
        );
        request
    }

    fn answer(&mut self, request: &TickRequest) -> Arc<TickOutcome> {
        if let Some(outcome) = self.fleet.earlier_answer(request).unwrap() {
            return outcome;
        }
        let open = self.fleet.begin_tick(request, Duration::from_secs(1)).unwrap();
        self.unwritten.extend(self.fleet.record());
        self.stalled_for = match self.stalled_for {
            0 if self.rng.u8(..6) == 0 => self.rng.u32(..12),
            left => left.saturating_sub(1),
        };
        if self.stalled_for == 0 {
            self.stored = self.unwritten.drain(..).fold(self.stored.clone(), Record::followed_by);
        }
        self.fleet.note_stored(self.stored.mark);
        let decision = match open.problem.agents.is_empty() {
            true => Decision::all_wait(&open.problem),
            false => self.planner.plan(&open.problem, &WorkLimit::new(2000)),
        };
        self.fleet.finish_tick(open, decision, None, Timing::default())
    }

    fn obey(&mut self, outcome: &TickOutcome) {
        let seed = self.seed;
        self.tick = outcome.tick;
        assert!(matches!(outcome.fallback, None | Some(Fallback::StoreLate)), "seed {seed}");
        self.kept_back += usize::from(outcome.fallback.is_some());
        for (number, reached) in (outcome.first_reached..).zip(&outcome.reached) {
            assert!(self.listed.insert(number, reached.clone()).is_none(), "seed {seed}: listed twice");
        }
        let turns = |step: &Move| matches!(step.turning, Some((MoveAction::Left | MoveAction::Right, _)));
        for step in outcome.moves.iter().filter(|step| step.source != step.target || turns(step)) {
            let robot = &mut self.robots[step.agent.parse::<usize>().unwrap()];
            assert_eq!(robot.way, [step.source], "seed {seed}");
            robot.way.push_back(step.target);
            robot.headings[1] = step.turning.map(|(_, heading)| heading);
            assert_eq!(robot.headings[0] != robot.headings[1], turns(step), "seed {seed}");
        }
        for release in &outcome.releases {
            let robot = &mut self.robots[release.agent.parse::<usize>().unwrap()];
            robot.must_stop = release.stop;
            if !release.stop {
                let sequence =
                    robot.sequence.filter(|&known| known >= release.sequence).unwrap_or(release.sequence);
                let way = &release.vertices[(sequence - release.sequence) as usize..];
                assert!(way.starts_with(robot.way.make_contiguous()), "seed {seed}: a release shrank");
                (robot.way, robot.sequence) = (way.iter().copied().collect(), Some(sequence));
            }
        }
        let mut owners = BTreeMap::new();
        for (index, robot) in self.robots.iter().enumerate() {
            for vertex in &robot.way {
                assert_eq!(
                    *owners.entry(vertex).or_insert(index),
                    index,
                    "seed {seed}: two robots have a vertex"
                );
            }
        }
    }
}

fn run_through_crashes(mode: DriveMode, turning: bool) {
    let (mut reached, mut kept_back) = (0, 0);
    for seed in 0..60 {
        let mut run = Run::new(seed, mode, turning);
        for _ in 0..200 {
            let request = run.drive();
            let mut outcome = run.answer(&request);
            match run.rng.u8(..40) {
                0 => {
                    run.crash();
                    outcome = run.answer(&request);
                    run.obey(&outcome);
                }
                1 => {
                    run.obey(&outcome);
                    run.crash();
                }
                2 | 3 => {
                    run.hand_over();
                    let moves = |outcome: &TickOutcome| {
                        Vec::from_iter(
                            outcome.moves.iter().map(|it| (it.agent.clone(), it.source, it.target)),
                        )
                    };
                    // The reply was lost, and its retry gets the same moves.
                    assert_eq!(moves(&run.answer(&request)), moves(&outcome), "seed {seed}");
                    run.obey(&outcome);
                }
                _ => run.obey(&outcome),
            }
        }
        (reached, kept_back) = (reached + run.listed.len(), kept_back + run.kept_back);
    }
    assert!(reached > 1000 && kept_back > 100, "{reached} goals, and {kept_back} ticks without moves");
}

#[test]
fn in_lockstep_no_crash_sends_a_robot_into_another_or_loses_a_listed_goal() {
    run_through_crashes(DriveMode::Lockstep, false);
}

#[test]
fn no_crash_sends_a_turning_robot_a_way_that_it_does_not_face() {
    run_through_crashes(DriveMode::Lockstep, true);
}

#[test]
fn when_free_running_no_crash_sends_a_robot_into_another_or_loses_a_listed_goal() {
    run_through_crashes(DriveMode::FreeRunning, false);
}
