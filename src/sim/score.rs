//! The counts that grow as a run goes on, and the bound that they are compared with.

use std::time::Duration;

use super::robots::Robot;
use crate::layout::{Graph, VertexId};

#[derive(Default)]
pub(crate) struct Score {
    pub goals_reached: u64,
    pub arrivals: u64,
    pub departures: u64,
    /// The ticks, and the time that the fleet has spent planning in them.
    pub ticks: u32,
    pub planning_time: Duration,
    /// This and the rest are counted only in a one-shot run.
    pub off_goal: u64,
    pub sum_of_loss: u64,
    /// By robot number: when it came, and the step after it was last off its goal.
    spans: Vec<(u64, u64)>,
}

impl Score {
    /// Robots must come in the order of their numbers.
    pub(super) fn count_start(&mut self, robot: &Robot, step: u64) {
        self.spans.push((step, step));
        self.count_position(robot, step);
    }

    /// For a step that has just ended.
    pub(super) fn count_step(&mut self, robot: &Robot, step: u64) {
        let was_off_goal = self.spans[robot.number].1 == step;
        self.sum_of_loss += u64::from(was_off_goal || !robot.is_on_goal());
        self.count_position(robot, step);
    }

    fn count_position(&mut self, robot: &Robot, step: u64) {
        if !robot.is_on_goal() {
            self.off_goal += 1;
            self.spans[robot.number].1 = step + 1;
        }
    }

    pub fn sum_of_costs(&self) -> u64 {
        self.spans.iter().map(|(came, arrived)| arrived - came).sum()
    }
}

/// The sum of the shortest distances, found apart from the planner. `None` if a goal is out of reach.
pub(crate) fn lower_bound(graph: &Graph, trips: impl Iterator<Item = (VertexId, VertexId)>) -> Option<u64> {
    let mut seen_by = vec![usize::MAX; graph.vertex_count()];
    let mut queue = Vec::new();
    let distances = trips.enumerate().map(|(trip, (start, goal))| {
        queue.clear();
        queue.push((start, 0u64));
        seen_by[start.index()] = trip;
        let mut head = 0;
        loop {
            let &(vertex, distance) = queue.get(head)?;
            if vertex == goal {
                return Some(distance);
            }
            head += 1;
            let unseen = |next: &&VertexId| std::mem::replace(&mut seen_by[next.index()], trip) != trip;
            queue.extend(graph.successors(vertex).iter().filter(unseen).map(|&next| (next, distance + 1)));
        }
    });
    distances.sum()
}
