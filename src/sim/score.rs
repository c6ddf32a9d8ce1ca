//! The counts that grow as a run goes on, and the bound that they are compared with.

use std::time::Duration;

use super::robots::{Compass, Robot};
use crate::fleet::MoveAction;
use crate::layout::{Graph, Layout, VertexId};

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
    let mut search = Search::new(graph.vertex_count(), VertexId::index);
    let onward = |vertex| graph.successors(vertex).iter().copied();
    trips.map(|(start, goal)| search.steps(start, onward, |vertex| vertex == goal)).sum()
}

/// The same where a quarter turn takes a step. `graph` has the open lanes of `layout`.
pub(super) fn lower_bound_with_turns(
    layout: &Layout,
    graph: &Graph,
    trips: impl Iterator<Item = (VertexId, Compass, VertexId)>,
) -> Option<u64> {
    let index = |(vertex, heading): (VertexId, Compass)| 4 * vertex.index() + heading as usize;
    let mut search = Search::new(4 * graph.vertex_count(), index);
    let onward = |(vertex, heading): (VertexId, Compass)| {
        let lanes = graph.successors(vertex).iter();
        let ahead = lanes.filter(move |&&next| Compass::of_lane(layout, vertex, next) == heading);
        let turns = [MoveAction::Left, MoveAction::Right].map(|turn| (vertex, heading.after(turn)));
        ahead.map(move |&next| (next, heading)).chain(turns)
    };
    trips.map(|(start, heading, goal)| search.steps((start, heading), onward, |(at, _)| at == goal)).sum()
}

/// Breadth first, over states that `index` numbers.
struct Search<S> {
    index: fn(S) -> usize,
    /// By state: the latest search that saw it.
    seen_by: Vec<usize>,
    searches: usize,
    queue: Vec<(S, u64)>,
}

impl<S: Copy> Search<S> {
    fn new(states: usize, index: fn(S) -> usize) -> Self {
        Self { index, seen_by: vec![0; states], searches: 0, queue: Vec::new() }
    }

    fn steps<I: Iterator<Item = S>>(
        &mut self,
        start: S,
        onward: impl Fn(S) -> I,
        is_goal: impl Fn(S) -> bool,
    ) -> Option<u64> {
        let Self { index, seen_by, searches, queue } = self;
        *searches += 1;
        queue.clear();
        queue.push((start, 0));
        seen_by[index(start)] = *searches;
        let mut head = 0;
        loop {
            let &(state, steps) = queue.get(head)?;
            if is_goal(state) {
                return Some(steps);
            }
            head += 1;
            let unseen = |&next: &S| std::mem::replace(&mut seen_by[index(next)], *searches) != *searches;
            queue.extend(onward(state).filter(unseen).map(|next| (next, steps + 1)));
        }
    }
}
