//! What the world does to the robots: it gives them [`goals`], brings and takes robots, and follows a script
//! of incidents. It only decides, and the engine carries that out.

mod goals;

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::referee::Referee;
use super::robots::{Disturbances, Goal, Motion, Robots};
use super::scenario::{self, Scenario};
use crate::fleet::Passage;
use crate::layout::{Graph, VertexId};
use goals::Goals;

#[derive(Clone, Copy, Debug)]
pub(super) enum Incident {
    Close(Passage),
    Reopen(Passage),
    /// Unless it is announced, the fleet has to notice by itself.
    Break {
        robot: usize,
        is_announced: bool,
    },
    Mend {
        robot: usize,
        is_announced: bool,
    },
    /// A physical robot stops dead, drops its route, and stays for a while. It may first have to be on a lane.
    EmergencyStop {
        robot: usize,
        lasts: Duration,
        is_on_a_lane: bool,
    },
    /// For a robot without a body. It happens as soon as the robot stands still and there is room.
    Carry {
        robot: usize,
        to: VertexId,
    },
}

pub(super) struct Environment {
    /// Without the lanes that are locked at the start.
    pub open_graph: Arc<Graph>,
    pub goals: Goals,
    /// The incidents yet to happen, each with its time.
    pub script: Vec<(Duration, Incident)>,
    floor: Arc<[VertexId]>,
    disturbances: Disturbances,
    /// It is not drawn from for anything that depends on the moves, so every policy gets the same fleet.
    turnover: Rng,
}

impl Environment {
    pub fn new(scenario: Scenario, motion: Motion, rng: &mut Rng) -> Self {
        let open_graph = scenario.layout.open_graph();
        let floor = Arc::from(scenario::floor(&open_graph));
        let disturbances = match motion {
            Motion::Steps(disturbances) => disturbances,
            Motion::Continuous(_) | Motion::Physical(_) => Disturbances::default(),
        };
        let turnover = rng.fork();
        let goals = Goals::new(scenario, motion, Arc::clone(&floor), rng.u64(..));
        Self { open_graph, goals, script: Vec::new(), floor, disturbances, turnover }
    }

    /// The robot that departs in this turn, if one does.
    pub fn departure(&mut self, robots: &Robots) -> Option<usize> {
        let departs = self.turnover.f64() < self.disturbances.departure;
        departs.then(|| self.turnover.choice(robots.iter()))?.map(|robot| robot.number)
    }

    /// The start and the goal of the robot that arrives in this turn, if one does.
    pub fn arrival(&mut self, robots: &Robots, referee: &Referee, rng: &mut Rng) -> Option<(VertexId, Goal)> {
        let arrives = self.turnover.f64() < self.disturbances.arrival;
        let start = arrives.then(|| self.vacancy(referee, rng))??;
        if !self.goals.are_kept() {
            return Some((start, self.goals.deal(robots.next_number(), 0, start)?));
        }
        // A kept goal needs room once everybody is home.
        let mut at_home = Referee::new(Arc::clone(&self.open_graph), false);
        for robot in robots.iter() {
            at_home.put(robot.number, robot.goal()?);
        }
        Some((start, self.goals.at(self.vacancy(&at_home, rng)?)))
    }

    fn vacancy(&self, referee: &Referee, rng: &mut Rng) -> Option<VertexId> {
        rng.choice(Vec::from_iter(self.floor.iter().copied().filter(|&vertex| referee.has_room(vertex))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::{Layout, Region};
    use crate::sim::Tasks;

    #[test]
    fn no_arrival_and_no_kept_goal_joins_another_in_a_section() {
        let vertex = VertexId::new;
        let mut zone = Region::new("lift", [0, 1, 2].map(vertex).to_vec());
        zone.separate = true;
        let layout = Arc::new(Layout::from_rows(&["....."]).unwrap().with_zones(vec![zone]).unwrap());
        let motion = Motion::Steps(Disturbances { arrival: 1.0, ..Disturbances::default() });
        for (seed, inside) in (0..30).zip([0, 1, 2].map(vertex).into_iter().cycle()) {
            let scenario = Scenario::new(Arc::clone(&layout), vec![inside], Tasks::OneShot(vec![inside]));
            let mut rng = Rng::with_seed(seed);
            let mut environment = Environment::new(scenario, motion, &mut rng);
            let (mut robots, mut referee) =
                (Robots::new(motion), Referee::new(Arc::clone(layout.graph()), false));
            referee.put(robots.add(inside, Some(environment.goals.at(inside))), inside);
            let (start, goal) = environment.arrival(&robots, &referee, &mut rng).unwrap();
            assert!(start >= vertex(3) && goal.vertex >= vertex(3), "seed {seed}");
        }
    }
}
