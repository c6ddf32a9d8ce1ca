//! The environment: where the agents really are, the goals they are given, and who comes and goes.

use std::hash::BuildHasher;
use std::sync::Arc;

use fastrand::Rng;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::actuator::{self, Order};
use super::link::Command;
use super::recording::Sighting;
use super::scenario::{self, Scenario, Tasks};
use super::score::Tally;
use super::{Disturbances, SimError};
use crate::fleet::{Change, Event, GoalSpec, NewAgent, PositionReport, TickRequest};
use crate::layout::{Graph, Layout, VertexId};

pub(super) struct Robot {
    /// Its id is this number in decimal.
    number: usize,
    pub position: VertexId,
    pub goal: VertexId,
    pub goals_reached: usize,
}

pub(super) struct World {
    pub layout: Arc<Layout>,
    pub graph: Arc<Graph>,
    pub robots: Vec<Robot>,
    pub tally: Tally,
    tasks: Tasks,
    team_size: usize,
    next_number: usize,
    floor: Vec<VertexId>,
    disturbances: Disturbances,
    /// What the fleet has yet to be told.
    events: Vec<Event>,
    rng: Rng,
    /// These do not depend on the moves, so every policy gets the same fleet and the same goals.
    churn: Rng,
    goal_seed: u64,
}

impl World {
    pub fn new(
        Scenario { layout, starts, tasks }: Scenario,
        disturbances: Disturbances,
        mut rng: Rng,
    ) -> Self {
        let graph = layout.open_graph();
        let mut world = Self {
            floor: scenario::floor(&graph),
            robots: Vec::new(),
            tally: Tally::default(),
            team_size: starts.len(),
            next_number: 0,
            events: Vec::new(),
            layout,
            graph,
            tasks,
            disturbances,
            churn: rng.fork(),
            goal_seed: rng.u64(..),
            rng,
        };
        for start in starts {
            let goal = world.next_goal(world.next_number, 0, start);
            world.admit(start, goal);
        }
        // The fleet counts a goal under an agent at its first tick. Here, it counts only after a step.
        let in_place =
            world.robots.iter().filter(|robot| robot.position == robot.goal && !world.is_one_shot());
        world.events = in_place.map(|robot| world.goal_event(robot)).collect();
        world
    }

    pub fn is_one_shot(&self) -> bool {
        matches!(self.tasks, Tasks::OneShot(_))
    }

    pub fn is_solved(&self) -> bool {
        self.is_one_shot() && self.robots.iter().all(|robot| robot.position == robot.goal)
    }

    pub fn roster(&self) -> Vec<NewAgent> {
        self.robots.iter().map(|robot| self.describe(robot)).collect()
    }

    pub fn sightings(&self) -> impl Iterator<Item = Sighting> {
        self.robots.iter().map(|&Robot { number, position, goal, .. }| Sighting {
            number,
            position,
            goal: Some(goal),
            is_moving: None,
        })
    }

    /// Every position, and all that has happened since the last report.
    pub fn report(&mut self) -> TickRequest {
        // A newcomer, which is always the last, gives its position in its arrival.
        let arrivals = self.events.iter().filter(|event| matches!(event.change, Change::AddAgent(_))).count();
        let reports = self.robots[..self.robots.len() - arrivals].iter().map(|robot| PositionReport {
            agent: robot.number.to_string(),
            position: self.layout.location(robot.position),
        });
        TickRequest {
            reports: reports.collect(),
            events: std::mem::take(&mut self.events),
            last_tick: Some(self.tally.steps),
            ..TickRequest::default()
        }
    }

    /// One time step: the moves, then the goals that they reach, then a departure and an arrival.
    pub fn advance(&mut self, command: &Command) -> Result<(), SimError> {
        let orders = self.orders(command)?;
        let ends = actuator::execute(&orders, |_| self.rng.f64() < self.disturbances.delay);
        self.tally.steps += 1;
        if let Some((agent, fault)) = actuator::find_foul(&self.graph, &orders, &ends) {
            let (number, location) = (self.robots[agent].number, self.layout.location(ends[agent]));
            return Err(SimError::Foul(format!(
                "at step {}, agent {number} {fault} at {location}",
                self.tally.steps
            )));
        }
        for (index, end) in ends.into_iter().enumerate() {
            let Robot { number, position, goal, goals_reached } = self.robots[index];
            self.robots[index].position = end;
            if self.is_one_shot() {
                self.tally.count_step(number, position == goal, end == goal);
            } else if end == goal {
                self.tally.goals_reached += 1;
                let goal = self.next_goal(number, goals_reached + 1, end);
                self.robots[index] = Robot { number, position: end, goal, goals_reached: goals_reached + 1 };
                self.events.push(self.goal_event(&self.robots[index]));
            }
        }
        if self.churn.f64() < self.disturbances.departure {
            self.depart();
        }
        if self.churn.f64() < self.disturbances.arrival {
            self.arrive();
        }
        Ok(())
    }

    /// The command in the order of the robots, each of which must have a move from where it is.
    fn orders(&self, command: &Command) -> Result<Vec<Order>, SimError> {
        let indices: FxHashMap<_, _> = self.robots.iter().map(|robot| robot.number).zip(0..).collect();
        let moves: FxHashMap<_, _> = command.moves.iter().copied().collect();
        let orders = self.robots.iter().map(|&Robot { number, position, .. }| {
            let order = moves.get(&number).filter(|order| order.source == position);
            let order = order
                .ok_or_else(|| SimError::Foul(format!("agent {number} got no move from where it is")))?;
            Ok(Order { after: order.after.and_then(|leader| indices.get(&leader).copied()), ..*order })
        });
        orders.collect()
    }

    fn depart(&mut self) {
        if let Some(index) = self.churn.choice(0..self.robots.len()) {
            self.tally.departures += 1;
            let agent = self.robots.remove(index).number.to_string();
            self.events.push(Change::RemoveAgent { agent }.into());
        }
    }

    fn arrive(&mut self) {
        let Some(position) = self.vacancy(|robot| robot.position) else { return };
        let goal = match self.tasks {
            Tasks::OneShot(_) => self.vacancy(|robot| robot.goal),
            _ => Some(self.next_goal(self.next_number, 0, position)),
        };
        let Some(goal) = goal else { return };
        self.tally.arrivals += 1;
        self.admit(position, goal);
        let newcomer = self.robots.last().map(|robot| Change::AddAgent(self.describe(robot)).into());
        self.events.extend(newcomer);
    }

    fn admit(&mut self, position: VertexId, goal: VertexId) {
        if self.is_one_shot() {
            self.tally.count_start(self.next_number, position == goal);
        }
        self.robots.push(Robot { number: self.next_number, position, goal, goals_reached: 0 });
        self.next_number += 1;
    }

    /// A random vertex whose place is no robot's `claim`.
    fn vacancy(&mut self, claim: fn(&Robot) -> VertexId) -> Option<VertexId> {
        let taken: FxHashSet<_> = self.robots.iter().map(|robot| self.graph.place(claim(robot))).collect();
        let free: Vec<_> =
            self.floor.iter().filter(|&&vertex| !taken.contains(&self.graph.place(vertex))).collect();
        self.rng.choice(free).copied()
    }

    pub fn next_goal(&self, number: usize, reached: usize, position: VertexId) -> VertexId {
        match &self.tasks {
            Tasks::RoundRobin(tasks) => tasks[(reached * self.team_size + number) % tasks.len()],
            Tasks::OneShot(first) | Tasks::Random(first) if reached == 0 && number < first.len() => {
                first[number]
            }
            Tasks::OneShot(_) | Tasks::Random(_) => {
                let mut rng = Rng::with_seed(FxBuildHasher.hash_one((self.goal_seed, number, reached)));
                loop {
                    let goal = self.floor[rng.usize(..self.floor.len())];
                    if goal != position || self.floor.len() == 1 {
                        return goal;
                    }
                }
            }
        }
    }

    fn goal_of(&self, robot: &Robot) -> GoalSpec {
        GoalSpec::new(self.layout.location(robot.goal), self.is_one_shot())
    }

    fn goal_event(&self, robot: &Robot) -> Event {
        Change::SetGoal { agent: robot.number.to_string(), goal: self.goal_of(robot), append: false }.into()
    }

    fn describe(&self, robot: &Robot) -> NewAgent {
        let position = self.layout.location(robot.position);
        NewAgent { id: robot.number.to_string(), position, goal: Some(self.goal_of(robot)) }
    }
}
