//! One thread's copy of the plan, in which a change can be tried and taken back.

use super::costs::{Costs, NORMAL_WEIGHT};
use super::plan::Plan;
use crate::layout::VertexId;
use crate::planner::MotionRule;
use crate::planner::meter::Meter;
use crate::planner::occupancy::{Occupancy, collisions_of_step};
use crate::planner::scene::at;

#[derive(Clone, Default)]
pub(super) struct Entry {
    pub(super) path: Vec<VertexId>,
    /// See [`Costs::last_time`].
    last_time: usize,
    /// See [`Costs::travel`].
    pub(super) travel: u32,
    pub(super) is_from_accbs: bool,
}

impl Entry {
    /// Works out the figures of a new `path`.
    pub(super) fn measure(&mut self, costs: &Costs, agent: usize) {
        self.last_time = costs.last_time(agent, &self.path);
        self.travel = costs.travel(agent, &self.path);
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.path.clone_from(&other.path);
        (self.last_time, self.travel, self.is_from_accbs) =
            (other.last_time, other.travel, other.is_from_accbs);
    }
}

#[derive(Default)]
pub(super) struct Draft {
    pub(super) entries: Vec<Entry>,
    pub(super) traffic: Occupancy,
    /// How many of the ledger's changes it has applied.
    pub(super) changes_seen: usize,
}

impl Draft {
    /// Becomes a copy of the plan, unless time runs out first.
    pub(super) fn load(&mut self, costs: &Costs, plan: &Plan, meter: &mut Meter) -> bool {
        let paths = &plan.paths;
        self.entries.resize_with(paths.len(), Entry::default);
        self.traffic.reset(costs.scene.graph.vertex_count(), costs.horizon);
        self.changes_seen = 0;
        paths.iter().enumerate().all(|(agent, path)| {
            // An escorted path can be longer than the horizon.
            let entry = &mut self.entries[agent];
            entry.path.clear();
            entry.path.extend(path.iter().take(costs.horizon + 1));
            entry.measure(costs, agent);
            entry.is_from_accbs = plan.notes[agent].is_from_accbs;
            self.place(costs, agent);
            !meter.charge(path.len() + costs.horizon / 4)
        })
    }

    /// What the plan costs, but for its collisions.
    pub(super) fn travel(&self, costs: &Costs) -> u64 {
        self.entries
            .iter()
            .zip(costs.travellers)
            .map(|(entry, traveller)| u64::from(entry.travel) * u64::from(traveller.weight))
            .sum()
    }

    pub(super) fn is_delayed(&self, costs: &Costs, agent: usize) -> bool {
        self.entries[agent].travel > costs.least_travel(agent) || self.friction(costs, agent) > 0
    }

    /// Enters the agent's path in the table.
    pub(super) fn place(&mut self, costs: &Costs, agent: usize) {
        let entry = &self.entries[agent];
        self.traffic.add(costs.scene.graph, agent, &entry.path, entry.last_time);
    }

    /// Takes the agent's path out of the table.
    pub(super) fn lift(&mut self, costs: &Costs, agent: usize) {
        let entry = &self.entries[agent];
        self.traffic.remove(costs.scene.graph, agent, &entry.path, entry.last_time);
    }

    /// What a placed agent's collisions cost.
    pub(super) fn penalty(&self, costs: &Costs, agent: usize, prices: &[u32]) -> i64 {
        let (entry, graph) = (&self.entries[agent], costs.scene.graph);
        let moving = entry.last_time.min(entry.path.len() - 1);
        let mut penalty = 0;
        for (step, (time, &price)) in entry.path[..=moving].windows(2).zip(prices.iter().enumerate().skip(1))
        {
            let step = (graph.place(step[0]), graph.place(step[1]));
            let collisions = collisions_of_step(
                |place, time| self.traffic.cell(place, time),
                costs.scene.motion,
                step,
                time,
            );
            penalty += i64::from(collisions.saturating_sub(1)) * i64::from(price);
        }
        let rest = &self.traffic.row(graph.place(entry.path[moving]))[moving + 1..=entry.last_time];
        if rest.iter().fold(0, |any, cell| any | cell.count()) > 1 {
            let priced = rest.iter().zip(&prices[moving + 1..]);
            penalty += priced
                .map(|(cell, &price)| i64::from(cell.count().saturating_sub(1)) * i64::from(price))
                .sum::<i64>();
        }
        penalty * i64::from(NORMAL_WEIGHT)
    }

    /// What it costs that a placed agent follows others, and is followed.
    pub(super) fn friction(&self, costs: &Costs, agent: usize) -> u32 {
        if costs.following == 0 {
            return 0;
        }
        let is_taken =
            |vertex, time| (self.traffic.taken_from(costs.scene.graph.place(vertex), time) & 1) as u32;
        let moves = self.entries[agent].path.windows(2).enumerate().filter(|(_, step)| step[0] != step[1]);
        costs.following
            * moves.map(|(time, step)| is_taken(step[1], time) + is_taken(step[0], time + 1)).sum::<u32>()
    }

    /// The agents that a lifted agent's `entry` would collide with, earliest first, with repeats.
    pub(super) fn in_the_way_of<'s>(
        &'s self,
        costs: &'s Costs,
        entry: &'s Entry,
    ) -> impl Iterator<Item = usize> {
        let (graph, motion) = (costs.scene.graph, costs.scene.motion);
        (1..=entry.last_time).flat_map(move |time| {
            let (from, to) = (graph.place(at(&entry.path, time - 1)), graph.place(at(&entry.path, time)));
            let met = self.traffic.sole_occupant(to, time);
            let collisions =
                collisions_of_step(|place, time| self.traffic.cell(place, time), motion, (from, to), time);
            let is_crossed = collisions > self.traffic.cell(to, time).count();
            let leader = is_crossed.then(|| self.traffic.sole_occupant(to, time - 1)).flatten();
            let follower = (is_crossed && motion == MotionRule::Vacant)
                .then(|| self.traffic.sole_occupant(from, time))
                .flatten();
            [met, leader, follower].into_iter().flatten().filter(|&agent| agent < self.entries.len())
        })
    }
}
