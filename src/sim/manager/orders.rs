//! Turns the fleet's commands into the robots' routes, with the referee looking on.

use std::time::Duration;

use super::Manager;
use crate::fleet::{Change, Condition, DriveMode, Fallback, Steering};
use crate::layout::VertexId;
use crate::sim::SimError;
use crate::sim::link::{Command, Order, Release};
use crate::sim::referee::{Foul, Move, Referee, judge_action};
use crate::sim::robots::{Leg, Robot, Robots, Turntable, UNIT};

impl Manager {
    pub fn obey(
        &mut self,
        command: &Command,
        robots: &mut Robots,
        referee: &Referee,
    ) -> Result<(), SimError> {
        self.last_tick += 1;
        if command.fallback == Some(Fallback::UnsafeCommand) {
            let tick = self.last_tick;
            return Err(SimError::Foul(format!("the command of tick {tick} failed the safety check")));
        }
        let pause = match self.mode {
            DriveMode::Lockstep => Some(Duration::ZERO),
            DriveMode::FreeRunning => command.step_within,
        };
        self.next_tick_at = pause.map(|pause| robots.now + pause);
        for &(number, order) in &command.moves {
            self.take_order(number, order, robots, referee)?;
        }
        let is_left_out = |robot: &&Robot| self.accounts[robot.number].ordered_in < self.last_tick;
        if self.motion.is_stepwise()
            && let Some(robot) = robots.iter().find(is_left_out)
        {
            return Err(no_move(robot.number));
        }
        for (number, release) in &command.releases {
            self.take_release(*number, release, robots, referee)?;
        }
        for &(number, _) in command.troubles.iter().filter(|(_, condition)| *condition == Condition::Stuck) {
            // An operator looks at a robot that seems stuck, until it is found sound.
            if robots.named(number)?.is_broken {
                self.next_tick_at = self.next_tick_at.or(Some(robots.now + UNIT));
            } else {
                self.tell(Change::Resume { agent: number.to_string() });
            }
        }
        Ok(())
    }

    fn take_order(
        &mut self,
        number: usize,
        Order { source, target, after, steering, turning }: Order,
        robots: &mut Robots,
        referee: &Referee,
    ) -> Result<(), SimError> {
        if robots.named(number)?.position != source {
            return Err(no_move(number));
        }
        self.accounts[number].ordered_in = self.last_tick;
        if let Some(heading) = robots[number].compass() {
            let given = Move { robot: number, from: source, to: target };
            let ordered = judge_action(&self.layout, given, heading, turning);
            let ordered = ordered.map_err(|foul| foul.at(robots.moment(), &self.layout))?;
            robots[number].turntable = Some(Turntable { ordered, ..Turntable::new(heading) });
        }
        if target != source || steering.is_some() {
            let extended = self.extend_route(&mut robots[number], target, steering, referee);
            extended.map_err(|foul| foul.at(robots.moment(), &self.layout))?;
            robots[number].leader = after;
            if let Some(leader) = after {
                robots.named(leader)?.follower = Some(number);
            }
        }
        Ok(())
    }

    fn take_release(
        &mut self,
        number: usize,
        release: &Release,
        robots: &mut Robots,
        referee: &Referee,
    ) -> Result<(), SimError> {
        let robot = robots.named(number)?;
        if release.stop {
            self.stop(robot);
        }
        let account = &mut self.accounts[number];
        if account.is_stopping {
            return Ok(());
        }
        // The numbers go on from a higher one after a report of rest.
        if release.sequence > robot.sequence {
            (robot.sequence, account.reported_sequence) = (release.sequence, release.sequence);
        }
        let known = 1 + (robot.sequence - release.sequence) as usize + robot.route.len();
        // After a stop on a lane it has no other way than to the end of that lane, wherever that is.
        let finishes_lane = robot.is_moving && robot.route.is_empty() && release.vertices.len() == 2;
        if release.vertices.len() > known && !finishes_lane {
            let goals = robot.goals.iter().map(|goal| goal.vertex);
            let verdict = referee.judge_release(number, &release.vertices, goals);
            verdict.map_err(|foul| foul.at(robots.moment(), &self.layout))?;
        }
        let extended = release.vertices.iter().enumerate().skip(known).try_for_each(|(index, &vertex)| {
            self.extend_route(&mut robots[number], vertex, release.steering.get(index - 1).copied(), referee)
        });
        extended.map_err(|foul| foul.at(robots.moment(), &self.layout))
    }

    fn extend_route(
        &self,
        robot: &mut Robot,
        to: VertexId,
        steering: Option<Steering>,
        referee: &Referee,
    ) -> Result<(), Foul> {
        let next = robot.move_after_route(to);
        robot.route.push_back(to);
        if let (Some(chassis), Some(bodies)) = (&mut robot.chassis, &referee.bodies) {
            let kind = chassis.vehicle.map(|vehicle| &self.types[usize::from(vehicle)]);
            let leg = Leg::new(&self.layout, (next.from, to), steering, kind, chassis);
            bodies.judge_leg(chassis, &leg).map_err(|fault| next.foul(fault))?;
            chassis.push(leg);
        }
        referee.judge_order(next)
    }
}

fn no_move(robot: usize) -> SimError {
    SimError::Foul(format!("agent {robot} got no move from where it is"))
}
