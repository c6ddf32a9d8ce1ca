//! Which agents of a lockstep fleet are held for failing to move.

use std::sync::Arc;
use std::time::Duration;

use crate::fleet::*;
use crate::layout::{DistanceCache, Layout, Location, VertexId};
use crate::planner::{Decision, MotionRule, Planner, PlannerSettings, Problem, WorkLimit};

const HOLD_AFTER: u64 = 12;

/// Robots that take a second for a tick. The first is broken.
struct Robots {
    fleet: Fleet,
    at: Vec<VertexId>,
}

impl Robots {
    /// Each as its start and its kept goal.
    fn new(rows: &[&str], robots: &[(u32, Option<u32>)]) -> Self {
        let layout = Arc::new(Layout::from_rows(rows).unwrap());
        let settings = FleetSettings {
            planner: PlannerSettings { motion_rule: MotionRule::Rotation, ..PlannerSettings::default() },
            default_budget: Duration::ZERO,
            driving: Driving { hold_after: Duration::from_secs(HOLD_AFTER), ..Driving::default() },
            vehicle_types: Default::default(),
        };
        let location = |vertex| -> Location { layout.location(VertexId::new(vertex)) };
        let agent = |(number, &(start, goal)): (usize, &(u32, Option<u32>))| {
            NewAgent::new(
                number.to_string(),
                location(start),
                goal.map(|goal| GoalSpec::new(location(goal), true)),
            )
        };
        let agents: Vec<_> = robots.iter().enumerate().map(agent).collect();
        let at = robots.iter().map(|robot| VertexId::new(robot.0)).collect();
        Self { fleet: Fleet::new(layout, settings, &agents).unwrap(), at }
    }

    /// Returns the robots that are stuck.
    fn tick(&mut self, decide: impl FnOnce(&Problem) -> Decision) -> Vec<String> {
        let report = |(number, &at): (usize, _)| {
            PositionReport::new(number.to_string(), self.fleet.layout().location(at))
        };
        let reports = self.at.iter().enumerate().map(report).collect();
        let request = TickRequest { reports, ..TickRequest::default() };
        let open = self.fleet.begin_tick(&request, Duration::from_secs(1)).unwrap();
        let decision = decide(&open.problem);
        let outcome = self.fleet.finish_tick(open, decision, None, Timing::default());
        assert_eq!(outcome.fallback, None);
        let number = |agent: &AgentId| agent.parse::<usize>().unwrap();
        for (robot, step) in outcome.moves.iter().enumerate() {
            let chain =
                std::iter::successors(Some(robot), |&at| outcome.moves[at].after.as_ref().map(number));
            if chain.take(self.at.len()).all(|ahead| ahead != 0) {
                self.at[robot] = step.target;
            }
        }
        let stuck = outcome.troubles.iter().filter(|(_, status)| status.condition == Condition::Stuck);
        stuck.map(|(agent, _)| agent.to_string()).collect()
    }

    /// The first robots to be stuck, and after how many ticks, if the commands go round and round.
    fn follow_script(&mut self, script: &[&[u32]]) -> Option<(Vec<String>, u64)> {
        (0..10 * HOLD_AFTER).zip(script.iter().cycle()).find_map(|(tick, targets)| {
            let stuck = self.tick(|problem| match problem.agents.len() == targets.len() {
                true => Decision {
                    targets: targets.iter().copied().map(VertexId::new).collect(),
                    ..Decision::all_wait(problem)
                },
                false => Decision::all_wait(problem),
            });
            (!stuck.is_empty()).then_some((stuck, tick))
        })
    }

    /// The robots that are stuck in the end.
    fn follow_planner(&mut self) -> Vec<String> {
        let settings = self.fleet.settings().planner.clone();
        let mut planner = Planner::new(settings, Arc::new(DistanceCache::new(1 << 20)));
        let tick = |_| self.tick(|problem| planner.plan(problem, &WorkLimit::new(2000)));
        (0..5 * HOLD_AFTER).map(tick).fold(Vec::new(), |_, stuck| stuck)
    }
}

#[test]
fn a_broken_follower_is_stuck_if_its_leader_clears_the_way() {
    let stuck = Robots::new(&["..."], &[(0, None), (1, None)]).follow_script(&[&[1, 2], &[0, 1]]);
    assert_eq!(stuck, Some((vec!["0".to_owned()], 2 * HOLD_AFTER - 1)));
}

#[test]
fn a_sound_follower_is_not_stuck_behind_a_broken_leader() {
    let stuck = Robots::new(&["..."], &[(1, None), (0, None)]).follow_script(&[&[2, 1]]);
    assert_eq!(stuck, Some((vec!["0".to_owned()], HOLD_AFTER)));
}

#[test]
fn an_excuse_does_not_undo_the_time_already_balked() {
    let mut robots = Robots::new(&["...."], &[(1, None), (2, None)]);
    let stuck = (0..4 * HOLD_AFTER).find(|tick| {
        // The other stays too: the broken one is told to follow it, and then to go the other way.
        robots.at[1] = VertexId::new(2);
        let targets = if tick % 2 == 0 { [2, 3] } else { [0, 2] };
        let stuck = robots.tick(|problem| {
            let is_held = problem.agents.len() < 2;
            let targets = targets.map(VertexId::new).into();
            if is_held { Decision::all_wait(problem) } else { Decision { targets, ..Decision::default() } }
        });
        if *tick == 2 {
            robots.fleet.apply_events(&[Change::Resume { agent: "1".into() }.into()]).unwrap();
        }
        stuck == ["0"]
    });
    assert_eq!(stuck, Some(2 * HOLD_AFTER));
}

#[test]
fn single_moves_reveal_the_broken_robot_of_a_rotation() {
    let cycle = [(0, Some(1)), (1, Some(5)), (5, Some(4)), (4, Some(0))];
    assert_eq!(Robots::new(&["....", "...."], &cycle).follow_planner(), ["0"]);
}

#[test]
fn a_rotation_that_fails_with_no_room_for_single_moves_is_stuck_whole() {
    let cycle = [(0, Some(1)), (1, Some(3)), (3, Some(2)), (2, Some(0))];
    assert_eq!(Robots::new(&["..", ".."], &cycle).follow_planner(), ["0", "1", "2", "3"]);
}
