//! Deals out goals. A robot's goals do not depend on anybody's moves, so every policy gets the same ones.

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
}

impl Goals {
    pub fn new(scenario: Scenario, motion: Motion, floor: Arc<[VertexId]>, seed: u64) -> Self {
        let Scenario { starts, tasks, dwell, .. } = scenario;
        // In continuous time a robot gets its next goal in advance, as it would from a real manager.
        let queue_length = if motion.is_stepwise() { 1 } else { 2 };
        Self { tasks, team_size: starts.len(), dwell, queue_length, floor, seed }
    }

    pub fn are_kept(&self) -> bool {
        matches!(self.tasks, Tasks::OneShot(_))
    }

    /// The goal to add to a robot's queue, if that has room.
    pub fn next_for(&self, robot: &Robot) -> Option<Goal> {
        if robot.goals.len() >= self.queue_length {
            return None;
        }
        let previous = robot.goals.back().map_or(robot.position, |goal| goal.vertex);
        self.nth(robot.number, robot.goals_reached + robot.goals.len(), previous)
    }

    /// A robot's goal after `earlier` others. A random one is never on `previous`.
    pub fn nth(&self, robot: usize, earlier: usize, previous: VertexId) -> Option<Goal> {
        let vertex = match &self.tasks {
            Tasks::RoundRobin(tasks) => tasks[(earlier * self.team_size + robot) % tasks.len()],
            Tasks::OneShot(first) | Tasks::Random(first) if earlier == 0 && robot < first.len() => {
                first[robot]
            }
            Tasks::Random(_) => {
                let mut rng = Rng::with_seed(FxBuildHasher.hash_one((self.seed, robot, earlier)));
                let mut draws = std::iter::repeat_with(|| self.floor[rng.usize(..self.floor.len())]);
                draws.find(|&goal| goal != previous || self.floor.len() == 1)?
            }
            Tasks::OneShot(_) | Tasks::Scripted => return None,
        };
        Some(self.at(vertex))
    }

    pub fn at(&self, vertex: VertexId) -> Goal {
        Goal { vertex, keep: self.are_kept(), dwell: self.dwell, priority: 0 }
    }
}
