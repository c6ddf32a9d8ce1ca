//! Deals out goals. A robot's goals do not depend on anybody's moves, so every policy gets the same ones.
//! Only [`Tasks::Greedy`] differs.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use rustc_hash::FxBuildHasher;

use crate::layout::VertexId;
use crate::sim::robots::{Goal, Motion, Robot};
use crate::sim::scenario::{Scenario, Tasks};

pub(in crate::sim) struct Goals {
    tasks: Tasks,
    team_size: usize,
    dwell: Duration,
    queue_length: usize,
    floor: Arc<[VertexId]>,
    seed: u64,
    /// How many have been dealt to all robots together.
    dealt: usize,
}

impl Goals {
    pub fn new(scenario: Scenario, motion: Motion, floor: Arc<[VertexId]>, seed: u64) -> Self {
        let Scenario { starts, tasks, dwell, queued_goals, revealed_goals, .. } = scenario;
        let queue_length = if motion.is_stepwise() { revealed_goals } else { queued_goals };
        Self { tasks, team_size: starts.len(), dwell, queue_length, floor, seed, dealt: 0 }
    }

    pub fn are_kept(&self) -> bool {
        matches!(self.tasks, Tasks::OneShot(_))
    }

    /// Whether they are a list that ends.
    pub fn are_finite(&self) -> bool {
        matches!(self.tasks, Tasks::RoundRobinOnce(_) | Tasks::Greedy(_))
    }

    /// The goal to add to a robot's queue, if that has room.
    pub fn next_for(&mut self, robot: &Robot) -> Option<Goal> {
        if robot.goals.len() >= self.queue_length {
            return None;
        }
        let previous = robot.goals.back().map_or(robot.position, |goal| goal.vertex);
        self.deal(robot.number, robot.goals_reached + robot.goals.len(), previous)
    }

    /// Gives out a robot's goal after `earlier` others. A random one is never on `previous`.
    pub fn deal(&mut self, robot: usize, earlier: usize, previous: VertexId) -> Option<Goal> {
        let goal = match &self.tasks {
            Tasks::Greedy(tasks) => self.at(*tasks.get(self.dealt)?),
            _ => self.nth(robot, earlier, previous)?,
        };
        self.dealt += 1;
        Some(goal)
    }

    /// The same as far as it can be known beforehand. For greedy tasks, it takes the robots to finish in turn.
    fn nth(&self, robot: usize, earlier: usize, previous: VertexId) -> Option<Goal> {
        let draw = |among: &[VertexId]| {
            let mut rng = Rng::with_seed(FxBuildHasher.hash_one((self.seed, robot, earlier)));
            let has_no_other = among.iter().all(|&goal| goal == previous);
            std::iter::from_fn(|| rng.choice(among).copied()).find(|&goal| goal != previous || has_no_other)
        };
        let vertex = match &self.tasks {
            Tasks::RoundRobin(tasks) => tasks[(earlier * self.team_size + robot) % tasks.len()],
            Tasks::RoundRobinOnce(tasks) | Tasks::Greedy(tasks) => {
                *tasks.get(earlier * self.team_size + robot)?
            }
            Tasks::OneShot(first) | Tasks::Random(first) if earlier == 0 && robot < first.len() => {
                first[robot]
            }
            Tasks::Random(_) => draw(&self.floor)?,
            Tasks::Stops(lists) => {
                let groups = &lists[robot % lists.len()];
                draw(&groups[earlier % groups.len()])?
            }
            Tasks::OneShot(_) | Tasks::Scripted => return None,
        };
        Some(self.at(vertex))
    }

    /// All the goals of a robot that starts on `start`.
    pub fn of(&self, robot: usize, start: VertexId) -> impl Iterator<Item = Goal> {
        (0..).scan(start, move |previous, earlier| {
            self.nth(robot, earlier, *previous).inspect(|goal| *previous = goal.vertex)
        })
    }

    pub fn at(&self, vertex: VertexId) -> Goal {
        Goal { vertex, keep: self.are_kept(), dwell: self.dwell, priority: 0, heading: None }
    }
}
