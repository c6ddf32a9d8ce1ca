//! The closed loop. Make an [`Engine`], create a fleet from its [`roster`](Engine::roster), and call
//! [`turn`](Engine::turn) with the link to that fleet until the run is over.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::SimError;
use super::environment::Environment;
use super::link::{Command, Link};
use super::manager::Manager;
use super::referee::{Bodies, Referee};
use super::robots::{Chassis, Compass, Goal, Motion, Robot, Robots, Turntable, UNIT};
use super::scenario::Scenario;
use super::score::{self, Score};
use super::service::Service;
use super::vehicles::{self, Outfit, Roads, bend};
use crate::fleet::{Change, FleetSettings, NewAgent};
use crate::layout::{Layout, VehicleId, VehicleType, VertexId};

/// How far from the heading that a goal requires a robot may stand, in radians. The API states 0.05.
const HEADING_TOLERANCE: f64 = 0.051;

pub(crate) struct Engine {
    pub layout: Arc<Layout>,
    pub score: Score,
    pub(super) robots: Robots,
    pub(super) environment: Environment,
    pub(super) manager: Manager,
    pub(super) referee: Referee,
    pub(super) service: Service,
    pub(super) types: Arc<[VehicleType]>,
    pub(super) is_turning: bool,
    /// The start of each physical robot.
    outfits: Vec<(VertexId, Outfit)>,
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
        let Scenario { layout, starts, outfits, .. } = &scenario;
        let outfits = starts.iter().copied().zip(outfits.iter().copied()).collect();
        let (layout, starts) = (Arc::clone(layout), starts.clone());
        let environment = Environment::new(scenario, motion, &mut rng);
        let mut losses = Rng::with_seed(!settings.planner.seed);
        let mut engine = Self {
            rng: if motion.is_stepwise() { rng } else { losses.fork() },
            manager: Manager::new(Arc::clone(&layout), settings, motion, losses),
            referee: Referee::new(Arc::clone(layout.graph()), settings.planner.ignore_crossings),
            robots: Robots::new(motion),
            score: Score::default(),
            service: Service::new(starts.len()),
            types: Arc::clone(&settings.vehicle_types),
            is_turning: settings.driving.turning,
            outfits,
            environment,
            layout,
        };
        if let Motion::Physical(_) = motion {
            engine.referee.bodies = Some(Bodies::new(Arc::clone(&engine.layout), Arc::clone(&engine.types)));
        }
        for &(source, target) in engine.layout.locked_lanes() {
            engine.referee.set_lane_closed(source, target, true);
        }
        for (number, start) in starts.into_iter().enumerate() {
            let goal = engine.environment.goals.deal(number, 0, start);
            engine.admit(start, goal);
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

    /// Asks for previews now and then, and compares their `arrival_in` with what happens.
    pub fn check_previews(&mut self) {
        self.manager.next_preview_at = Some(self.robots.now);
    }

    /// Sends a change with the next report, and leaves the robots and the referee as they are.
    pub fn tell(&mut self, change: Change) {
        self.manager.tell(change);
    }

    /// One step, or the time between two polls. The fleet is asked only if there is reason to.
    pub async fn turn(&mut self, link: &mut impl Link) -> Result<Option<Tick>, SimError> {
        self.play_script();
        let tick = self.ask(link).await?;
        let driven = self.robots.drive(&self.layout, &mut self.referee, &mut self.rng);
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

    /// Whether the run is solved, or its list of tasks is done.
    pub fn is_over(&self) -> bool {
        self.is_solved()
            || (self.environment.goals.are_finite() && self.robots.iter().all(|robot| robot.goals.is_empty()))
    }

    /// In a one-shot run, the robots that are on their goals now.
    pub fn goals_reached(&self) -> u64 {
        if self.is_one_shot() {
            self.robots.iter().filter(|robot| robot.is_on_goal()).count() as u64
        } else {
            self.score.goals_reached
        }
    }

    /// The sum of the robots' shortest distances to their goals, with any turns. `None` if one is out of reach.
    pub fn distance_left(&self) -> Option<u64> {
        let graph = &self.environment.open_graph;
        if self.is_turning {
            let trips = self
                .robots
                .iter()
                .filter_map(|robot| Some((robot.position, robot.compass()?, robot.goal()?)));
            return score::lower_bound_with_turns(&self.layout, graph, trips);
        }
        score::lower_bound(
            graph,
            self.robots.iter().filter_map(|robot| Some((robot.position, robot.goal()?))),
        )
    }

    /// The goals that the physical robots would have reached by now, if they passed through each other.
    pub(super) fn free_flow(&self) -> u64 {
        let of_type = |vehicle: Option<VehicleId>| {
            let robots = self.outfits.iter().enumerate().filter(|(_, (_, outfit))| outfit.vehicle == vehicle);
            let robots = robots.map(|(number, &(start, outfit))| {
                let goals = self.environment.goals.of(number, start);
                (start, outfit.heading, goals.map(|goal| (goal.vertex, goal.dwell.as_secs_f64())))
            });
            let roads = Roads::new(&self.layout, vehicle, &self.types);
            vehicles::free_flow(&self.layout, &roads, robots, self.robots.now.as_secs_f64())
        };
        let vehicles = BTreeSet::from_iter(self.outfits.iter().map(|(_, outfit)| outfit.vehicle));
        vehicles.into_iter().map(of_type).sum()
    }

    pub(super) fn give_goal(&mut self, robot: usize, goal: Goal) {
        self.robots[robot].goals.push_back(goal);
        self.manager.send_goal(robot, goal);
    }

    async fn ask<L: Link>(&mut self, link: &mut L) -> Result<Option<Tick>, SimError> {
        let Some(request) = self.manager.report(&mut self.robots) else { return Ok(None) };
        if L::MAY_LIST_GOALS_LATE && !self.robots.motion.is_stepwise() {
            for robot in self.robots.iter_mut() {
                let is_met = |goal: &&Goal| stands_on(&self.layout, &self.types, robot, goal);
                let met = robot.goals.iter().skip(robot.goals_earned).take_while(is_met).count();
                robot.goals_earned += met;
            }
        }
        let asked = Instant::now();
        let command = link.step(request).await?;
        let took = asked.elapsed();
        self.score.ticks += 1;
        self.score.planning_time += command.planning_time;
        if !self.robots.motion.is_stepwise() {
            command.reached.iter().try_for_each(|&(robot, goal)| self.credit(robot, goal))?;
        }
        for &(robot, arrival_in) in &command.arrivals {
            self.service.note_preview(robot, self.robots.now, arrival_in);
        }
        self.manager.obey(&command, &mut self.robots, &self.referee)?;
        // Only now, since the command is judged by the goals that the fleet knew.
        if !self.robots.motion.is_stepwise() {
            command.reached.iter().for_each(|&(robot, _)| self.fill_queue(robot));
        }
        Ok(Some(Tick { command, took }))
    }

    /// In continuous time a goal counts when the fleet says so, since a robot may pass it between two polls.
    fn credit(&mut self, number: usize, vertex: VertexId) -> Result<(), SimError> {
        let now = self.robots.now;
        let robot = self.robots.named(number)?;
        let goal = robot.goals.front().copied().filter(|goal| goal.vertex == vertex);
        let met = goal.filter(|goal| stands_on(&self.layout, &self.types, robot, goal));
        if goal.is_none() || (met.is_none() && robot.goals_earned == 0) {
            return Err(SimError::Foul(format!(
                "agent {number} was credited with a goal that it has not reached"
            )));
        }
        robot.goals_earned = robot.goals_earned.saturating_sub(1);
        if let Some(goal) = met {
            robot.stay_until(now + goal.dwell);
        }
        self.service.note_goal(number, now);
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
            if let Some(&next) = self.robots[robot].goals.front() {
                self.manager.send_goal(robot, next);
            }
            self.fill_queue(robot);
        }
    }

    fn finish_goal(&mut self, robot: usize) {
        self.robots[robot].goals.pop_front();
        self.robots[robot].goals_reached += 1;
        self.score.goals_reached += 1;
    }

    /// In whole steps the fleet hears only of the current goal, or it could count two in one step.
    fn fill_queue(&mut self, robot: usize) {
        while let Some(goal) = self.environment.goals.next_for(&self.robots[robot]) {
            if self.robots.motion.is_stepwise() && !self.robots[robot].goals.is_empty() {
                self.robots[robot].goals.push_back(goal);
            } else {
                self.give_goal(robot, goal);
            }
        }
    }

    fn admit(&mut self, start: VertexId, goal: Option<Goal>) -> usize {
        let number = self.robots.add(start, goal);
        self.robots[number].chassis = self
            .outfits
            .get(number)
            .map(|&(_, outfit)| Chassis::new(&self.layout, start, outfit, &self.types).into());
        self.robots[number].turntable = self.is_turning.then_some(Turntable::new(Compass::AT_START));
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
}

/// Whether `robot` is on `goal` now. A body must be at rest there, in the heading that is required.
fn stands_on(layout: &Layout, types: &[VehicleType], robot: &Robot, goal: &Goal) -> bool {
    robot.position == goal.vertex
        && robot.chassis.as_ref().is_none_or(|chassis| {
            let required = chassis.vehicle.and_then(|vehicle| {
                goal.heading.or(layout.vertex_rule(goal.vertex, &types[usize::from(vehicle)].name).heading)
            });
            let is_askew = |required| bend(chassis.placement.heading, required).abs() > HEADING_TOLERANCE;
            !robot.is_moving && !required.is_some_and(is_askew)
        })
}
