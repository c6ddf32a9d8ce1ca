//! The robots of one fleet. Cells are numbered `y * width + x`.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use rustc_hash::FxHashMap;

use crate::pb::event::Kind;
use crate::{Result, pb};

#[derive(Default)]
pub struct Site {
    pub rows: Vec<String>,
    pub agents: usize,
    pub free: Vec<usize>,
    /// Both are empty on a bare map, where starts and goals are random.
    starts: Vec<usize>,
    tasks: Vec<usize>,
}

impl Site {
    pub fn empty() -> Self {
        Self { rows: vec![".".into()], ..Self::default() }
    }

    pub fn read(path: &Path, agents: Option<usize>) -> Result<Self> {
        let text = read_to_string(path).map_err(|error| format!("{}: {error}", path.display()))?;
        let Ok(spec) = serde_json::from_str::<serde_json::Value>(&text) else {
            let rows: Vec<String> = text.lines().skip(4).map(Into::into).collect();
            let free = rows.concat().match_indices(['.', 'G', 'S', 'E']).map(|(cell, _)| cell).collect();
            return Ok(Self { rows, free, agents: agents.unwrap_or(100), ..Self::default() });
        };
        let file = |key: &str| path.with_file_name(spec[key].as_str().unwrap_or(key));
        let cells = |key| -> Result<Vec<usize>> {
            read_to_string(file(key))?.split_whitespace().skip(1).map(|cell| Ok(cell.parse()?)).collect()
        };
        let agents = agents.or(spec["teamSize"].as_u64().map(|size| size as usize));
        Ok(Self {
            starts: cells("agentFile")?,
            tasks: cells("taskFile")?,
            ..Self::read(&file("mapFile"), agents)?
        })
    }

    pub fn width(&self) -> usize {
        self.rows[0].len()
    }

    pub fn starts(&self, rng: &mut Rng) -> Result<Vec<usize>> {
        let starts = if self.starts.is_empty() {
            rng.choose_multiple(self.free.iter().copied(), self.agents)
        } else {
            self.starts.clone()
        };
        Ok(starts.get(..self.agents).ok_or("there are fewer starts than agents")?.to_vec())
    }

    /// A robot's goal after `earlier` others, whatever the others do.
    pub fn task(&self, robot: usize, earlier: usize) -> usize {
        let number = earlier * self.agents + robot;
        match self.tasks.len() {
            0 => self.free[Rng::with_seed(number as u64).usize(..self.free.len())],
            count => self.tasks[number % count],
        }
    }

    pub fn location(&self, cell: usize) -> Option<pb::Location> {
        let width = self.rows[0].len();
        let cell = pb::Cell { x: Some((cell % width) as i32), y: Some((cell / width) as i32) };
        Some(pb::Location { kind: Some(pb::location::Kind::Cell(cell)) })
    }

    pub fn cell(&self, location: &Option<pb::Location>) -> Result<usize> {
        match location.as_ref().and_then(|location| location.kind.as_ref()) {
            Some(pb::location::Kind::Cell(cell)) => {
                Ok(cell.y() as usize * self.rows[0].len() + cell.x() as usize)
            }
            _ => Err("a move is not between cells".into()),
        }
    }
}

#[derive(Clone, Copy)]
struct Robot {
    /// Its index, plus the team size for each robot that had that index before it.
    id: usize,
    cell: usize,
    goal: usize,
    goals_reached: usize,
}

pub struct Floor {
    site: Arc<Site>,
    robots: Vec<Robot>,
    events: Vec<pb::Event>,
    events_sent: u64,
    newcomer: Option<usize>,
    rng: Rng,
    pub goals_reached: u64,
}

impl Floor {
    pub fn new(site: &Arc<Site>, seed: u64) -> Result<Self> {
        let mut rng = Rng::with_seed(seed);
        let starts = site.starts(&mut rng)?;
        let robots =
            (0..).zip(starts).map(|(id, cell)| Robot { id, cell, goal: cell, goals_reached: 0 }).collect();
        let mut floor = Self {
            site: Arc::clone(site),
            robots,
            events: Vec::new(),
            events_sent: 0,
            newcomer: None,
            rng,
            goals_reached: 0,
        };
        // As events too, since the fleet would count a goal under an agent before any step.
        (0..site.agents).for_each(|index| floor.give_goal(index));
        Ok(floor)
    }

    pub fn roster(&self) -> Vec<pb::Agent> {
        self.robots.iter().map(|robot| self.agent(robot)).collect()
    }

    pub fn report(&mut self) -> (Vec<pb::AgentState>, Vec<pb::Event>) {
        let newcomer = self.newcomer.take();
        let known = self.robots.iter().filter(|robot| Some(robot.id) != newcomer);
        let states = known.map(|robot| pb::AgentState {
            agent_id: robot.id.to_string(),
            position: self.site.location(robot.cell),
            ..Default::default()
        });
        (states.collect(), std::mem::take(&mut self.events))
    }

    /// Carries out every move, and fails on a collision.
    pub fn advance(&mut self, moves: &[pb::Move]) -> Result<()> {
        let mut sources = FxHashMap::default();
        for step in moves {
            let index = step.agent_id.parse::<usize>()? % self.robots.len();
            let (robot, target) = (&mut self.robots[index], self.site.cell(&step.target)?);
            let swaps = sources.get(&robot.cell) == Some(&target);
            if swaps || sources.insert(target, robot.cell).is_some() {
                return Err(format!("agent {} collides", step.agent_id).into());
            }
            robot.cell = target;
            if target == robot.goal {
                robot.goals_reached += 1;
                self.goals_reached += 1;
                self.give_goal(index);
            }
        }
        if moves.len() == self.robots.len() { Ok(()) } else { Err("an agent got no move".into()) }
    }

    /// One robot's goal changes, and one robot is replaced by a new one somewhere else.
    pub fn churn(&mut self) {
        let Some(index) = self.rng.choice(0..self.robots.len()) else { return };
        self.give_goal(index);
        let (index, cell) =
            (self.rng.usize(..self.robots.len()), self.site.free[self.rng.usize(..self.site.free.len())]);
        if self.robots.iter().all(|robot| robot.cell != cell) {
            let old = self.robots[index];
            self.robots[index] = Robot { id: old.id + self.robots.len(), cell, ..old };
            self.newcomer = Some(self.robots[index].id);
            self.send(Kind::RemoveAgent(pb::RemoveAgent { agent_id: old.id.to_string() }));
            self.send(Kind::AddAgent(self.agent(&self.robots[index])));
        }
    }

    fn give_goal(&mut self, index: usize) {
        let (site, robot) = (&self.site, &mut self.robots[index]);
        robot.goal = match site.tasks.len() {
            0 => site.free[self.rng.usize(..site.free.len())],
            _ => site.task(index, robot.goals_reached),
        };
        let goal = pb::SetGoal {
            agent_id: robot.id.to_string(),
            goal: site.location(robot.goal),
            ..Default::default()
        };
        self.send(Kind::SetGoal(goal));
    }

    fn send(&mut self, kind: Kind) {
        self.events_sent += 1;
        self.events.push(pb::Event { event_id: self.events_sent.to_string(), kind: Some(kind) });
    }

    fn agent(&self, robot: &Robot) -> pb::Agent {
        let (position, goal) = (self.site.location(robot.cell), self.site.location(robot.goal));
        pb::Agent { id: robot.id.to_string(), position, goal, ..Default::default() }
    }
}
