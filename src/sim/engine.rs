//! The closed loop. Make an [`Engine`], create a fleet from its [`roster`](Engine::roster), and call
//! [`turn`](Engine::turn) with the link to that fleet until the run is over.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::SimError;
use super::environment::{Environment, Incident};
use super::link::{Command, Link};
use super::manager::Manager;
use super::referee::Referee;
use super::robots::{Goal, Motion, Robots, UNIT};
use super::scenario::Scenario;
use super::score::{self, Score};
use crate::fleet::{Change, FleetSettings, NewAgent, Passage};
use crate::layout::{Layout, VertexId};

pub(crate) struct Engine {
    pub layout: Arc<Layout>,
    pub score: Score,
    pub(super) robots: Robots,
    pub(super) environment: Environment,
    manager: Manager,
    referee: Referee,
    /// For the chances that depend on what the robots do.
    rng: Rng,
}

/// The fleet's answer in one turn, and how long it took on the wall clock.
pub(crate) struct Tick {
    pub command: Command,
    pub took: Duration,
}

impl Engine {
    /// `settings` are those that the fleet gets.
    pub fn new(scenario: Scenario, motion: Motion, settings: &FleetSettings, mut rng: Rng) -> Self {
        let Scenario { layout, starts, .. } = &scenario;
        let (layout, starts) = (Arc::clone(layout), starts.clone());
        let environment = Environment::new(scenario, motion, &mut rng);
        let mut losses = Rng::with_seed(!settings.planner.seed);
        let mut engine = Self {
            rng: if motion.is_stepwise() { rng } else { losses.fork() },
            manager: Manager::new(Arc::clone(&layout), settings.driving.mode, motion, losses),
            referee: Referee::new(Arc::clone(layout.graph()), settings.planner.ignore_crossings),
            robots: Robots::new(motion),
            score: Score::default(),
            environment,
            layout,
        };
        for &(source, target) in engine.layout.locked_lanes() {
            engine.referee.set_lane_closed(source, target, true);
        }
        for (number, start) in starts.into_iter().enumerate() {
            engine.admit(start, engine.environment.goals.nth(number, 0, start));
            engine.manager.enrol(&engine.robots[number]);
            engine.fill_queue(number);
        }
        engine
    }

    /// The agents to create the fleet with.
    pub fn roster(&self) -> Vec<NewAgent> {
        self.robots.iter().map(|robot| self.manager.describe(robot)).collect()
    }

    /// Tells the fleet that a step lasts this long, where it would otherwise read the wall clock.
    pub fn keep_clock(&mut self, step: Duration) {
        self.manager.unit = Some(step);
    }

    /// Sends a change with the next report, and leaves the robots and the referee as they are.
    pub fn tell(&mut self, change: Change) {
        self.manager.tell(change);
    }

    /// One step, or the time between two polls. The fleet is asked only if there is reason to.
    pub async fn turn(&mut self, link: &mut impl Link) -> Result<Option<Tick>, SimError> {
        self.play_script();
        let tick = self.ask(link).await?;
        let driven = self.robots.drive(&mut self.referee, &mut self.rng);
        driven.map_err(|foul| foul.at(self.robots.moment(), &self.layout))?;
        if self.robots.motion.is_stepwise() {
            self.count_step();
        }
        if let Some(robot) = self.environment.departure(&self.robots) {
            self.depart(robot);
        }
        if let Some((start, goal)) = self.environment.arrival(&self.robots, &self.referee, &mut self.rng) {
            self.arrive(start, goal);
        }
        Ok(tick)
    }

    /// The whole steps or units that have passed.
    pub fn time(&self) -> u64 {
        self.robots.now.as_secs() / UNIT.as_secs()
    }

    pub fn is_one_shot(&self) -> bool {
        self.environment.goals.are_kept()
    }

    pub fn is_solved(&self) -> bool {
        self.is_one_shot() && self.robots.iter().all(|robot| robot.is_on_goal())
    }

    /// In a one-shot run, the robots that are on their goals now.
    pub fn goals_reached(&self) -> u64 {
        if self.is_one_shot() {
            self.robots.iter().filter(|robot| robot.is_on_goal()).count() as u64
        } else {
            self.score.goals_reached
        }
    }

    /// The sum of the robots' shortest distances to their goals. `None` if one is out of reach.
    pub fn distance_left(&self) -> Option<u64> {
        let trips = self.robots.iter().filter_map(|robot| Some((robot.position, robot.goal()?)));
        score::lower_bound(&self.environment.open_graph, trips)
    }

    pub(super) fn give_goal(&mut self, robot: usize, goal: Goal) {
        self.robots[robot].goals.push_back(goal);
        self.manager.send_goal(robot, goal);
    }

    /// Returns whether it has happened.
    pub(super) fn play(&mut self, incident: Incident) -> bool {
        match incident {
            Incident::Close(passage) => self.set_closed(passage, true),
            Incident::Reopen(passage) => self.set_closed(passage, false),
            Incident::Break { robot, is_announced } => {
                self.robots[robot].is_broken = true;
                if is_announced {
                    self.manager.tell(Change::Hold { agent: robot.to_string() });
                }
            }
            Incident::Mend { robot, is_announced } => {
                self.robots[robot].is_broken = false;
                // An operator's restart drops the release. A robot that recovers alone drives on.
                if is_announced {
                    self.manager.stop(&mut self.robots[robot]);
                    self.manager.tell(Change::Resume { agent: robot.to_string() });
                }
            }
            Incident::Carry { robot, to } => {
                let robot = &mut self.robots[robot];
                if robot.is_moving || !self.referee.has_room(to) {
                    return false;
                }
                self.referee.lift(robot.number, robot.position);
                self.referee.put(robot.number, to);
                robot.stand_on(to);
                self.manager.stop(robot);
            }
        }
        true
    }

    fn play_script(&mut self) {
        let mut script = std::mem::take(&mut self.environment.script);
        script.retain(|&(at, incident)| at > self.robots.now || !self.play(incident));
        self.environment.script = script;
    }

    async fn ask(&mut self, link: &mut impl Link) -> Result<Option<Tick>, SimError> {
        let Some(request) = self.manager.report(&mut self.robots) else { return Ok(None) };
        let asked = Instant::now();
        let command = link.step(request).await?;
        let took = asked.elapsed();
        if !self.robots.motion.is_stepwise() {
            command.reached.iter().try_for_each(|&(robot, goal)| self.credit(robot, goal))?;
        }
        self.manager.obey(&command, &mut self.robots, &self.referee)?;
        // Only now, since the command is judged by the goals that the fleet knew.
        if !self.robots.motion.is_stepwise() {
            command.reached.iter().for_each(|&(robot, _)| self.fill_queue(robot));
        }
        Ok(Some(Tick { command, took }))
    }

    /// In continuous time a goal counts when the fleet says so, since a robot may pass it between two polls.
    fn credit(&mut self, number: usize, goal: VertexId) -> Result<(), SimError> {
        let robot = self.robots.named(number)?;
        if robot.position != goal || !robot.is_on_goal() {
            return Err(SimError::Foul(format!(
                "agent {number} was credited with a goal that it has not reached"
            )));
        }
        self.finish_goal(number);
        Ok(())
    }

    /// In whole steps a goal counts when a step ends on it, as the benchmarks define it.
    fn count_step(&mut self) {
        if self.is_one_shot() {
            let step = self.time();
            self.robots.iter().for_each(|robot| self.score.count_step(robot, step));
            return;
        }
        let arrived = self.robots.iter().filter(|robot| robot.is_on_goal());
        for robot in Vec::from_iter(arrived.map(|robot| robot.number)) {
            self.finish_goal(robot);
            self.fill_queue(robot);
        }
    }

    fn finish_goal(&mut self, robot: usize) {
        self.robots[robot].goals.pop_front();
        self.robots[robot].goals_reached += 1;
        self.score.goals_reached += 1;
    }

    fn fill_queue(&mut self, robot: usize) {
        while let Some(goal) = self.environment.goals.next_for(&self.robots[robot]) {
            self.give_goal(robot, goal);
        }
    }

    fn admit(&mut self, start: VertexId, goal: Option<Goal>) -> usize {
        let number = self.robots.add(start, goal);
        self.referee.put(number, start);
        if self.is_one_shot() {
            self.score.count_start(&self.robots[number], self.time());
        }
        number
    }

    fn arrive(&mut self, start: VertexId, goal: Goal) {
        let number = self.admit(start, Some(goal));
        self.manager.announce(&self.robots[number]);
        self.score.arrivals += 1;
    }

    fn depart(&mut self, robot: usize) {
        self.referee.lift(robot, self.robots.remove(robot).position);
        self.manager.tell(Change::RemoveAgent { agent: robot.to_string() });
        self.score.departures += 1;
    }

    fn set_closed(&mut self, passage: Passage, is_closed: bool) {
        match passage {
            Passage::Vertex(vertex) => self.referee.set_vertex_closed(vertex, is_closed),
            Passage::Lane(source, target) => self.referee.set_lane_closed(source, target, is_closed),
        }
        self.manager.send_closure(passage, is_closed);
    }
}
