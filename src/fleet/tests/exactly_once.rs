//! Seeded runs with actions, in which the store lags, the fleet crashes, and the controller remembers nothing.
//! As in VDA 5050, a robot knows how its actions have ended only until it is sent on.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::actions::{end, intervene};
use super::halts::faults;
use super::site::settings;
use super::yard::typed;
use crate::fleet::*;
use crate::layout::{ActionSpec, DistanceCache, Layout, Location, VertexId};
use crate::planner::{Decision, Planner, Policy, WorkLimit};

const SIDE: u32 = 5;
const ROBOTS: usize = 4;

#[derive(Default)]
struct Robot {
    /// Where it is, then what it may drive, and the number of the last.
    way: Vec<VertexId>,
    last_number: Option<u64>,
    must_stop: bool,
    /// To run at the end of its way.
    told: Vec<Arc<GoalAction>>,
    ended: BTreeMap<String, ActionOutcome>,
}

struct Run {
    seed: u64,
    rng: Rng,
    fleet: Fleet,
    planner: Planner,
    stored: Record,
    unwritten: VecDeque<Record>,
    robots: Vec<Robot>,
    /// The warehouse system's goals, each of which it sends until it is acknowledged.
    unacknowledged: Vec<(usize, u32, Location, bool)>,
    goals: u32,
    action_ids: u32,
    /// By reference.
    ran: BTreeMap<String, ActionOutcome>,
}

impl Run {
    fn new(seed: u64, settings: FleetSettings) -> Self {
        let layout = Layout::from_rows(&[&*".".repeat(SIDE as usize); SIDE as usize]).unwrap();
        let vehicle_type = settings.vehicle_types.first().map(|first| first.name.clone()).unwrap_or_default();
        let agent = |robot: usize| NewAgent {
            vehicle_type: vehicle_type.clone(),
            ..NewAgent::new(robot.to_string(), Location::cell(robot as u32, 0), None)
        };
        let planner = Planner::new(settings.planner.clone(), Arc::new(DistanceCache::new(1 << 20)));
        let agents = Vec::from_iter((0..ROBOTS).map(agent));
        let mut fleet = Fleet::new(Arc::new(layout.with_cell_size(1.0).unwrap()), settings, &agents).unwrap();
        let robots = fleet
            .agents()
            .iter()
            .map(|agent| Robot { way: vec![agent.position], ..Robot::default() })
            .collect();
        let (rng, stored) = (Rng::with_seed(seed), fleet.first_record());
        let (unwritten, unacknowledged, ran) = Default::default();
        Self {
            seed,
            rng,
            fleet,
            planner,
            stored,
            unwritten,
            robots,
            unacknowledged,
            goals: 0,
            action_ids: 0,
            ran,
        }
    }

    fn drive(&mut self) -> TickRequest {
        let (mut request, is_lockstep) = (TickRequest::default(), !self.fleet.drive.takes_progress());
        for (robot, view) in self.robots.iter_mut().zip(self.fleet.agents()) {
            let agent = view.id.to_string();
            if self.rng.u8(..4) > 0 && !robot.must_stop {
                robot.way.drain(..robot.way.len() - 1);
                if let Some(action) = robot.told.iter().find(|action| !robot.ended.contains_key(&action.id)) {
                    let outcome =
                        if self.rng.u8(..8) == 0 { ActionOutcome::Failed } else { ActionOutcome::Finished };
                    assert_eq!(
                        self.ran.insert(action.reference.clone(), outcome),
                        None,
                        "seed {}",
                        self.seed
                    );
                    robot.ended.insert(action.id.clone(), outcome);
                }
            }
            if is_lockstep && view.status.halts.is_cancelling && view.is_handed_out {
                for action in view.jobs[0].actions.iter() {
                    robot.ended.entry(action.id.clone()).or_insert(ActionOutcome::Cancelled);
                }
            }
            if robot.must_stop || is_lockstep {
                (robot.way, robot.last_number, robot.must_stop) = (vec![robot.way[0]], None, false);
                request.reports.push(PositionReport::new(&agent, self.fleet.layout().location(robot.way[0])));
            } else if let Some(last) = robot.last_number {
                request
                    .progress
                    .push(Progress { agent: agent.clone(), sequence: last + 1 - robot.way.len() as u64 });
            }
            request.events.extend(robot.ended.iter().map(|(id, &outcome)| end(&agent, id, outcome).into()));
        }
        for (robot, number, place, append) in &self.unacknowledged {
            let action = |reference| {
                self.action_ids += 1;
                let spec = ActionSpec { action_type: "pick".into(), ..ActionSpec::default() };
                Arc::new(GoalAction { id: self.action_ids.to_string(), spec, reference })
            };
            let actions = references(*number).map(action).into();
            let goal = GoalSpec { actions, ..GoalSpec::new(place.clone(), false) };
            let change = Change::SetGoal { agent: robot.to_string(), goal, append: *append };
            request.events.push(Event { id: number.to_string(), change });
        }
        request
    }

    /// What the warehouse system, an operator or the controller does in this tick.
    fn disturb(&mut self) -> Option<Change> {
        let rng = &mut self.rng;
        let robot = rng.usize(..ROBOTS);
        let agent = robot.to_string();
        match rng.u8(..24) {
            0..8 => {
                // Few places, so that robots share them, and are often sent where they stand.
                let place = Location::cell(2 * rng.u32(..3), 2 * rng.u32(..2));
                self.unacknowledged.push((robot, self.goals, place, rng.u8(..4) > 0));
                self.goals += 1;
                None
            }
            8 => Some(intervene(Some(&agent), Intervention::Cancel)),
            9 => Some(faults(&agent, &[FaultCause::EmergencyStop])),
            10..18 => Some(faults(&agent, &[])),
            _ => None,
        }
    }

    fn tick(&mut self, changes: Vec<Change>, is_calm: bool) {
        let mut request = self.drive();
        request.events.extend(changes.into_iter().map(Into::into));
        let open = self.fleet.begin_tick(&request, Duration::from_secs(1)).unwrap();
        self.unwritten.extend(self.fleet.record());
        if is_calm || self.rng.u8(..5) < 3 {
            self.stored = self.unwritten.drain(..).fold(self.stored.clone(), Record::followed_by);
        }
        self.fleet.note_stored(self.stored.mark);
        let decision = match open.problem.agents.is_empty() {
            true => Decision::all_wait(&open.problem),
            false => self.planner.plan(&open.problem, &WorkLimit::new(2000)),
        };
        let outcome = self.fleet.finish_tick(open, decision, None, Timing::default());
        assert!(matches!(outcome.fallback, None | Some(Fallback::StoreLate)), "seed {}", self.seed);
        if outcome.revision <= self.stored.mark.revision {
            self.unacknowledged.clear();
        }
        self.obey(&outcome);
        if !is_calm && self.rng.u8(..12) == 0 {
            self.unwritten.clear();
            self.stored.mark = Mark { revision: 0, exposure: 0, rounds: 0, ..self.stored.mark };
            let (layout, settings) = (Arc::clone(self.fleet.layout()), self.fleet.settings.clone());
            self.fleet = Fleet::restore(layout, settings, &self.stored).unwrap();
        }
    }

    fn obey(&mut self, outcome: &TickOutcome) {
        self.robots.iter_mut().for_each(|robot| robot.told.clear());
        let mut tell = |agent: &str, way: &[VertexId], last_number, must_stop, actions: &Option<Actions>| {
            let robot = &mut self.robots[agent.parse::<usize>().unwrap()];
            robot.must_stop = must_stop;
            if !must_stop {
                if way.last() != robot.way.last() {
                    robot.ended.clear();
                }
                (robot.way, robot.last_number) = (way.to_vec(), last_number);
                robot.told = actions.as_deref().unwrap_or_default().to_vec();
            }
        };
        for step in &outcome.moves {
            tell(&step.agent, &[step.source, step.target], None, false, &step.actions);
        }
        for Release { agent, vertices, sequence, stop, actions, .. } in &outcome.releases {
            tell(agent, vertices, Some(sequence + vertices.len() as u64 - 1), *stop, actions);
        }
        let taken = Vec::from_iter(self.robots.iter().flat_map(|robot| BTreeSet::from_iter(&robot.way)));
        assert_eq!(BTreeSet::from_iter(&taken).len(), taken.len(), "seed {}", self.seed);
    }
}

fn references(goal: u32) -> [String; 2] {
    ["first", "second"].map(|which| format!("{which} of {goal}"))
}

fn run_through_crashes(settings: &FleetSettings, seeds: u64) {
    let mut ran = 0;
    for seed in 0..seeds {
        let mut run = Run::new(seed, settings.clone());
        for _ in 0..150 {
            let changes = Vec::from_iter(run.disturb());
            run.tick(changes, false);
        }
        run.tick(Vec::from_iter((0..ROBOTS).map(|robot| faults(&robot.to_string(), &[]))), true);
        for _ in 0..1000 {
            if run.fleet.agents().iter().any(|agent| !agent.jobs.is_empty()) {
                run.tick(Vec::new(), true);
            }
        }
        let mut results = Vec::from_iter(
            run.stored.results.iter().map(|result| (result.reference.clone(), result.outcome)),
        );
        let truth = |reference| {
            let outcome = run.ran.get(&reference).copied().unwrap_or(ActionOutcome::Cancelled);
            (reference, outcome)
        };
        let mut expected = Vec::from_iter((0..run.goals).flat_map(references).map(truth));
        [&mut results, &mut expected].into_iter().for_each(|list| list.sort_by(|a, b| a.0.cmp(&b.0)));
        assert_eq!(results, expected, "seed {seed}: {:#?}", run.fleet.agents());
        ran += run.ran.len();
    }
    assert!(ran as u64 > 20 * seeds, "only {ran} actions ran");
}

#[test]
fn in_lockstep_no_action_runs_twice_and_each_gets_its_true_result() {
    run_through_crashes(&settings(DriveMode::Lockstep, Policy::Auto), 20);
}

#[test]
fn when_free_running_no_action_runs_twice_and_each_gets_its_true_result() {
    run_through_crashes(&settings(DriveMode::FreeRunning, Policy::Auto), 20);
}

#[test]
fn with_bodies_no_action_runs_twice_and_each_gets_its_true_result() {
    run_through_crashes(&typed(DriveMode::FreeRunning), 5);
}
