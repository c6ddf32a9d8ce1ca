//! One thread's copy of the plan, in which a change can be tried and taken back.

use smallvec::SmallVec;

use super::window::Window;
use crate::motion::Pose;
use crate::motion::distance::Cost;
use crate::planner::auto::plan::Plan;
use crate::planner::budget::Budget;
use crate::planner::instance::{action_at, actions};
use crate::planner::reservations::Reservations;
use crate::planner::tuning::NORMAL_WEIGHT;

#[derive(Clone, Default)]
pub(super) struct Entry {
    pub path: Vec<Pose>,
    /// See [`Window::last_time`].
    last_time: usize,
    /// See [`Window::travel`].
    pub travel: Cost,
}

impl Entry {
    /// Works out the figures of a new `path`.
    pub fn measure(&mut self, window: &Window, agent: usize) {
        self.last_time = window.last_time(agent, &self.path);
        self.travel = window.travel(agent, &self.path);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.path.clone_from(&other.path);
        (self.last_time, self.travel) = (other.last_time, other.travel);
    }
}

#[derive(Default)]
pub(super) struct Replica {
    pub entries: Vec<Entry>,
    pub traffic: Reservations,
    /// How many of the log's changes it has applied.
    pub changes_seen: usize,
}

impl Replica {
    /// Becomes a copy of the plan, unless time runs out first.
    pub fn load(&mut self, window: &Window, plan: &Plan, budget: &mut Budget) -> bool {
        self.entries.resize_with(plan.paths.len(), Entry::default);
        self.traffic.reset(window.instance.floor.model.place_count(), window.horizon);
        self.changes_seen = 0;
        let mut extended = Vec::new();
        let is_loaded = plan.paths.iter().enumerate().all(|(agent, path)| {
            // An escorted path can be longer than the horizon.
            let entry = &mut self.entries[agent];
            entry.path.clear();
            entry.path.extend(path.iter().take(window.horizon + 1));
            // Most paths can simply go on, which spares them a search.
            let task = &window.instance.tasks[agent];
            if window.chains.is_some()
                && path.len() == window.horizon
                && !window.roles[agent].is_fixed
                && !task.is_served_by(path)
                && let Some(next) = task.way(window.instance.floor, path[path.len() - 1]).next()
            {
                entry.path.push(next);
                extended.push(agent);
            }
            entry.measure(window, agent);
            self.place(window, agent);
            !budget.charge(path.len() + window.horizon / 4)
        });
        is_loaded && self.take_back_collisions(window, extended, budget)
    }

    /// Drops the last step of each of `agents` where that collides, and then those that run into them.
    fn take_back_collisions(&mut self, window: &Window, mut agents: Vec<usize>, budget: &mut Budget) -> bool {
        let (floor, time) = (window.instance.floor, window.horizon);
        while let Some(agent) = agents.pop() {
            let path = &self.entries[agent].path;
            if path.len() > time
                && !window.roles[agent].is_fixed
                && self.traffic.collisions_with_others(floor, action_at(path, time), time) > 0
            {
                self.lift(window, agent);
                let entry = &mut self.entries[agent];
                entry.path.pop();
                entry.measure(window, agent);
                let rest = action_at(&entry.path, time);
                let note = &mut |other| agents.extend((other < window.roles.len()).then_some(other));
                self.traffic.find_in_the_way(floor, rest, time, note);
                self.place(window, agent);
            }
            if budget.charge(1) {
                return false;
            }
        }
        true
    }

    /// What the plan costs, but for its collisions.
    pub fn travel(&self, window: &Window) -> Cost {
        self.entries
            .iter()
            .zip(&window.instance.tasks)
            .map(|(entry, task)| entry.travel * task.weight)
            .fold(0, Cost::saturating_add)
    }

    pub fn is_delayed(&self, window: &Window, agent: usize) -> bool {
        self.entries[agent].travel > window.least_travel(agent) || self.friction(window, agent) > 0
    }

    /// Enters the agent's path in the table.
    pub fn place(&mut self, window: &Window, agent: usize) {
        let entry = &self.entries[agent];
        self.traffic.add(window.instance.floor.model, agent, &entry.path, entry.last_time);
    }

    /// Takes the agent's path out of the table.
    pub fn lift(&mut self, window: &Window, agent: usize) {
        let entry = &self.entries[agent];
        self.traffic.remove(window.instance.floor.model, agent, &entry.path, entry.last_time);
    }

    /// What a placed agent's collisions cost.
    pub fn penalty(&self, window: &Window, agent: usize, prices: &[Cost]) -> Cost {
        let (entry, floor) = (&self.entries[agent], window.instance.floor);
        // Its rest is read from one row at once, where it holds no section.
        let moving = if floor.model.has_sections() {
            entry.last_time
        } else {
            entry.last_time.min(entry.path.len() - 1)
        };
        let mut penalty = 0;
        for (time, &price) in prices[..=moving].iter().enumerate().skip(1) {
            penalty +=
                Cost::from(self.traffic.collisions_with_others(floor, action_at(&entry.path, time), time))
                    * price;
        }
        let rest = &self.traffic.row(floor.model.place(entry.path[entry.path.len() - 1]))
            [moving + 1..=entry.last_time];
        if rest.iter().fold(0, |any, cell| any | cell.count()) > 1 {
            let priced = rest.iter().zip(&prices[moving + 1..]);
            penalty +=
                priced.map(|(cell, &price)| Cost::from(cell.count().saturating_sub(1)) * price).sum::<Cost>();
        }
        penalty * NORMAL_WEIGHT
    }

    /// What it costs that a placed agent follows others, and is followed.
    pub fn friction(&self, window: &Window, agent: usize) -> Cost {
        if window.following == 0 {
            return 0;
        }
        let is_taken =
            |pose, time| self.traffic.taken_from(window.instance.floor.model.place(pose), time) & 1;
        let moves = actions(&self.entries[agent].path).enumerate().filter(|(_, action)| !action.is_wait());
        window.following
            * moves
                .map(|(time, action)| is_taken(action.to, time) + is_taken(action.from, time + 1))
                .sum::<Cost>()
    }

    /// The agents that a lifted agent's path would collide with, earliest first, with repeats.
    pub fn in_the_way_of(&self, window: &Window, agent: usize) -> SmallVec<[usize; 16]> {
        let (entry, mut found) = (&self.entries[agent], SmallVec::new());
        let note = &mut |other| {
            if other < self.entries.len() {
                found.push(other);
            }
        };
        for time in 1..entry.last_time + 1 {
            self.traffic.find_in_the_way(window.instance.floor, action_at(&entry.path, time), time, note);
        }
        found
    }
}
