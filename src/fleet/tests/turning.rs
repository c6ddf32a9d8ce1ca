//! Fleets whose robots know only where they face, and obey a move's action alone.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;
use std::time::Duration;

use super::site::{POLICIES, Site, settings};
use crate::fleet::MoveAction::{Forward, Left, Right, Wait};
use crate::fleet::*;
use crate::layout::{Location, VertexId};
use crate::planner::{Decision, MotionRule, Policy};

type Xy = (u32, u32);

/// A heading is an index of these.
pub const RADIANS: [f64; 4] = [0.0, FRAC_PI_2, PI, -FRAC_PI_2];
const EAST: usize = 0;
const NORTH: usize = 1;
const WEST: usize = 2;
const SOUTH: usize = 3;

fn cell((x, y): Xy) -> Location {
    Location::cell(x, y)
}

fn turning(policy: Policy, motion_rule: MotionRule) -> FleetSettings {
    let mut settings = settings(DriveMode::Lockstep, policy);
    (settings.driving.turning, settings.planner.motion_rule) = (true, motion_rule);
    settings
}

fn robot(id: &str, at: Xy, heading: usize, goal: Option<Xy>) -> NewAgent {
    let goal = goal.map(|goal| GoalSpec::new(cell(goal), false));
    NewAgent { heading: Some(RADIANS[heading]), ..NewAgent::new(id, cell(at), goal) }
}

fn state(id: &str, at: Xy, heading: usize) -> PositionReport {
    PositionReport { heading: Some(RADIANS[heading]), ..PositionReport::new(id, cell(at)) }
}

struct Shelves {
    site: Site,
    robots: BTreeMap<String, (Xy, usize)>,
    /// Those that fail to do as they are told.
    broken: BTreeSet<String>,
    /// What each robot has done.
    actions: BTreeMap<String, Vec<MoveAction>>,
    wants_previews: bool,
}

impl Shelves {
    fn new(rows: &[&str], settings: FleetSettings, agents: &[NewAgent]) -> Self {
        println!("{:?}, {:?}", settings.planner.policy, settings.planner.motion_rule);
        let site = Site::with(&Layout::from_rows(rows).unwrap(), settings, agents);
        let pose = |agent: &NewAgent| {
            let Location::Cell(at) = agent.position else { panic!("not a cell") };
            let heading = RADIANS.iter().position(|&radians| Some(radians) == agent.heading).unwrap();
            (agent.id.clone(), ((at.x, at.y), heading))
        };
        let (broken, actions) = Default::default();
        Self { site, robots: agents.iter().map(pose).collect(), broken, actions, wants_previews: false }
    }

    /// One for each policy.
    fn all(rows: &[&str], agents: &[NewAgent]) -> impl Iterator<Item = Self> {
        POLICIES.into_iter().map(|policy| Self::new(rows, turning(policy, MotionRule::Following), agents))
    }

    fn vertex(&self, at: Xy) -> VertexId {
        self.site.fleet.layout().resolve(&cell(at)).unwrap()
    }

    /// All report, and then do as they are told.
    fn tick(&mut self) -> Arc<TickOutcome> {
        let reports = self.robots.iter().map(|(id, &(at, heading))| state(id, at, heading)).collect();
        let request = TickRequest { reports, preview: self.wants_previews, ..TickRequest::default() };
        let outcome = self.site.answer(&request);
        for step in &outcome.moves {
            let (action, told_heading) = step.turning.unwrap();
            let ((x, y), heading) = self.robots[&*step.agent];
            let ahead = [(x + 1, y), (x, y.wrapping_sub(1)), (x.wrapping_sub(1), y), (x, y + 1)][heading];
            let after = match action {
                Forward => (ahead, heading),
                Left => ((x, y), (heading + 1) % 4),
                Right => ((x, y), (heading + 3) % 4),
                Wait => ((x, y), heading),
            };
            assert_eq!((self.vertex(after.0), RADIANS[after.1]), (step.target, told_heading));
            if !self.broken.contains(&*step.agent) {
                self.robots.insert(step.agent.to_string(), after);
                self.actions.entry(step.agent.to_string()).or_default().push(action);
            }
        }
        let cells = BTreeSet::from_iter(self.robots.values().map(|&(at, _)| at));
        assert_eq!(cells.len(), self.robots.len(), "two robots share a cell");
        outcome
    }

    /// How many actions it takes the robots to reach so many goals.
    fn run_until(&mut self, goals: usize) -> usize {
        let is_done = |_: &usize| {
            self.tick();
            self.site.reached.len() >= goals
        };
        (0..200).find(is_done).expect("a goal was never reached")
    }
}

#[test]
fn each_quarter_turn_takes_a_tick() {
    for (heading, expected) in [
        (EAST, &[Forward, Forward][..]),
        (NORTH, &[Right, Forward, Forward]),
        (SOUTH, &[Left, Forward, Forward]),
    ] {
        for mut shelves in Shelves::all(&["..."], &[robot("a", (0, 0), heading, Some((2, 0)))]) {
            shelves.run_until(1);
            assert_eq!(shelves.actions["a"], [expected, &[Wait]].concat());
        }
    }
    for mut shelves in Shelves::all(&[".", "."], &[robot("a", (0, 1), SOUTH, Some((0, 0)))]) {
        assert_eq!((shelves.run_until(1), shelves.robots["a"]), (3, ((0, 0), NORTH)));
    }
}

#[test]
fn robots_that_meet_head_on_pass_under_every_policy_and_motion_rule() {
    let agents = [
        robot("a", (0, 1), EAST, Some((4, 1))),
        robot("b", (4, 1), WEST, Some((0, 1))),
        robot("c", (2, 0), NORTH, Some((2, 2))),
        robot("idle", (3, 1), SOUTH, None),
    ];
    for rule in [MotionRule::Vacant, MotionRule::Following, MotionRule::Rotation] {
        for policy in POLICIES {
            assert!(Shelves::new(&["....."; 3], turning(policy, rule), &agents).run_until(3) < 40);
        }
    }
}

#[test]
fn a_full_ring_advances_only_where_rotation_is_allowed() {
    let ring = [((0, 0), EAST), ((1, 0), SOUTH), ((1, 1), WEST), ((0, 1), NORTH)];
    let agents =
        [0, 1, 2, 3].map(|at| robot(&at.to_string(), ring[at].0, ring[at].1, Some(ring[(at + 1) % 4].0)));
    for policy in POLICIES {
        assert_eq!(Shelves::new(&[".."; 2], turning(policy, MotionRule::Rotation), &agents).run_until(4), 1);
        let outcome = Shelves::new(&[".."; 2], turning(policy, MotionRule::Following), &agents).tick();
        assert!(outcome.moves.iter().all(|step| step.source == step.target));
    }
}

#[test]
fn a_goal_with_a_heading_counts_only_after_the_last_turn() {
    let goal = Some(GoalSpec { heading: Some(-PI), ..GoalSpec::new(cell((1, 0)), false) });
    for mut shelves in Shelves::all(&["..."], &[NewAgent { goal, ..robot("a", (0, 0), EAST, None) }]) {
        assert_eq!((shelves.run_until(1), shelves.robots["a"]), (3, ((1, 0), WEST)));
    }
}

#[test]
fn a_held_robot_does_not_even_turn_and_the_rest_go_round_it() {
    let agents = [robot("a", (0, 0), EAST, Some((2, 0))), robot("held", (1, 0), NORTH, Some((1, 1)))];
    for mut shelves in Shelves::all(&["..."; 2], &agents) {
        shelves.site.apply(Change::Hold { agent: "held".into() });
        assert_eq!(shelves.run_until(1), 7);
        assert!(shelves.actions["held"].iter().all(|&action| action == Wait));
        shelves.site.apply(Change::Resume { agent: "held".into() });
        assert_eq!(shelves.run_until(2), 3);
    }
}

#[test]
fn a_robot_turns_to_leave_a_closed_cell_and_goes_round_a_closed_lane() {
    for mut shelves in Shelves::all(&["..."; 2], &[robot("a", (0, 0), NORTH, Some((2, 0)))]) {
        let lanes = vec![(cell((1, 0)), cell((2, 0)))];
        shelves.site.apply(Change::Close(Area { vertices: vec![cell((0, 0))], lanes }));
        assert_eq!((shelves.run_until(1), shelves.robots["a"]), (8, ((2, 0), NORTH)));
    }
}

#[test]
fn a_preview_lists_each_cell_once_and_its_estimate_counts_the_turns() {
    for mut shelves in Shelves::all(&["...", "@@.", "..."], &[robot("a", (0, 0), EAST, Some((1, 2)))]) {
        shelves.wants_previews = true;
        assert_eq!(
            shelves.tick().previews[0].path,
            [(1, 0), (2, 0), (2, 1), (2, 2), (1, 2)].map(|at| shelves.vertex(at))
        );
        for ticks_left in (1..=6).rev() {
            let preview = &shelves.tick().previews[0];
            let estimate = preview.arrival_in.unwrap().as_secs_f64();
            assert!(
                preview.reaches_goal && (estimate - f64::from(ticks_left)).abs() < 0.01,
                "{ticks_left}: {preview:?}"
            );
        }
    }
}

#[test]
fn a_turn_that_is_not_reported_keeps_only_its_own_cell() {
    let agents = [robot("late", (1, 0), NORTH, Some((2, 0))), robot("b", (1, 2), NORTH, Some((1, 1)))];
    for mut shelves in Shelves::all(&["..."; 3], &agents) {
        shelves.tick();
        let late = shelves.robots.remove("late").unwrap();
        let goal = GoalSpec::new(cell((1, 0)), false);
        shelves.site.apply(Change::SetGoal { agent: "b".into(), goal, append: false });
        for _ in 0..3 {
            assert!(shelves.tick().moves.iter().all(|step| &*step.agent == "b"));
            assert_ne!(shelves.robots["b"].0, late.0);
        }
        assert_eq!(shelves.site.condition("late"), Condition::Unreported);
        shelves.robots.insert("late".into(), late);
        shelves.run_until(2);
    }
}

#[test]
fn a_robot_that_fails_to_turn_is_told_again_until_it_is_stuck() {
    for mut shelves in Shelves::all(&[".."], &[robot("a", (0, 0), NORTH, Some((1, 0)))]) {
        shelves.broken.insert("a".into());
        for _ in 0..30 {
            assert_eq!(shelves.tick().moves[0].turning, Some((Right, 0.0)));
        }
        assert_eq!(shelves.tick().moves[0].turning, Some((Wait, FRAC_PI_2)));
        assert_eq!(shelves.site.condition("a"), Condition::Stuck);
    }
}

#[test]
fn a_reported_heading_is_the_truth() {
    for mut shelves in Shelves::all(&["...."], &[robot("a", (0, 0), EAST, Some((3, 0)))]) {
        // It is turned by hand after its move, in place of its turn, and as it is carried.
        for (pose, action) in [(((1, 0), NORTH), Right), (((1, 0), SOUTH), Left), (((0, 0), NORTH), Right)] {
            shelves.tick();
            shelves.robots.insert("a".into(), pose);
            shelves.broken.insert("a".into());
            assert_eq!(shelves.tick().moves[0].turning, Some((action, 0.0)));
        }
    }
}

#[test]
fn a_robot_that_has_stopped_on_a_lane_drives_to_its_end_before_it_turns() {
    for mut shelves in Shelves::all(&["..."], &[robot("a", (1, 0), EAST, Some((0, 0)))]) {
        let astride = |heading| PositionReport { towards: Some(cell((2, 0))), ..state("a", (1, 0), heading) };
        let askew = TickRequest { reports: vec![astride(NORTH)], ..TickRequest::default() };
        assert!(shelves.site.fleet.check_request(&askew).unwrap_err().to_string().contains("heading is not"));
        let step = &shelves.site.state(astride(EAST)).moves[0];
        assert_eq!((step.turning, step.target), (Some((Forward, 0.0)), shelves.vertex((2, 0))));
        shelves.robots.insert("a".into(), ((2, 0), EAST));
        assert_eq!(shelves.run_until(1), 4);
    }
}

#[test]
fn a_robot_joins_in_its_own_heading_and_one_that_leaves_in_a_turn_frees_its_cell() {
    for mut shelves in Shelves::all(&["..."], &[robot("old", (1, 0), NORTH, Some((0, 0)))]) {
        shelves.tick();
        assert_eq!(shelves.site.apply(Change::AddAgent(robot("new", (2, 0), WEST, Some((0, 0))))), None);
        shelves.site.apply(Change::RemoveAgent { agent: "old".into() });
        shelves.robots = [("new".into(), ((2, 0), WEST))].into();
        assert_eq!(shelves.run_until(1), 2);
    }
}

#[test]
fn after_a_crash_no_heading_is_taken_for_granted() {
    for mut shelves in Shelves::all(&["..."], &[robot("a", (0, 0), WEST, Some((2, 0)))]) {
        let record = shelves.site.fleet.first_record();
        shelves.tick();
        let (layout, settings) = (shelves.site.fleet.layout(), shelves.site.fleet.settings());
        shelves.site = Site::of(Fleet::restore(Arc::clone(layout), settings.clone(), &record).unwrap());
        assert!(shelves.site.answer(&TickRequest::default()).moves.is_empty());
        assert_eq!(
            (shelves.site.view("a").heading, shelves.site.condition("a")),
            (None, Condition::Unconfirmed)
        );
        assert_eq!(shelves.run_until(1), 3);
    }
}

/// The planner's part is played by the test, which tries every target in every heading.
#[test]
fn the_safety_check_passes_just_the_four_actions() {
    let layout = Arc::new(Layout::from_rows(&["..."; 3]).unwrap());
    for (heading, ahead) in [(EAST, 5), (NORTH, 1), (WEST, 3), (SOUTH, 7)] {
        let mut passed = BTreeMap::new();
        for (target, after) in (0..9).flat_map(|target| (0..4).map(move |after| (target, after))) {
            let (settings, agent) =
                (turning(Policy::Pibt, MotionRule::Vacant), robot("a", (1, 1), heading, None));
            let mut fleet = Fleet::new(Arc::clone(&layout), settings, &[agent]).unwrap();
            let open = fleet.begin_tick(&TickRequest::default(), Duration::ZERO).unwrap();
            let poses = vec![fleet.model().pose(VertexId::new(target), None, Some(RADIANS[after]))];
            let decision = Decision { targets: vec![VertexId::new(target)], poses, ..Decision::default() };
            let outcome = fleet.finish_tick(open, decision, None, Timing::default());
            let told = outcome.moves[0].turning.unwrap();
            match outcome.fallback {
                None => drop(passed.insert((target, after), told.0)),
                fallback => {
                    assert_eq!((fallback, told), (Some(Fallback::UnsafeCommand), (Wait, RADIANS[heading])))
                }
            }
        }
        let [left, right] = [1, 3].map(|quarters| (4, (heading + quarters) % 4));
        let legal = [((ahead, heading), Forward), (left, Left), (right, Right), ((4, heading), Wait)];
        assert_eq!(passed, legal.into());
    }
}
