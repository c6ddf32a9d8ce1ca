//! Independence detection (Standley, 2010): a tree for each group, and groups merge when they meet.
//!
//! Each group's solution is optimal for that group alone. When no two conflict within the
//! horizon, they are together optimal for the fleet.

use std::sync::atomic::Ordering;

use parking_lot::Mutex;

use super::branching::Informed;
use crate::motion::Action;
use crate::planner::accbs::algorithm1::finite_horizon_cbs;
use crate::planner::accbs::algorithm2::Trees;
use crate::planner::accbs::group::Group;
use crate::planner::accbs::search::TreeSearch;
use crate::planner::accbs::tree::NodeId;
use crate::planner::accbs::{Accbs, Context, Paths, Stop};
use crate::planner::budget::Budget;
use crate::planner::conflicts::{Conflict, Side};
use crate::planner::instance::action_at;
use crate::planner::tuning::{LOOKAHEAD, NODES_BEFORE_SHARING, ROUNDS_WITH_SIDESTEPS};

pub(in crate::planner::accbs) struct Forest<'s, 'a> {
    memory: &'s mut Accbs,
    context: &'s Context<'s, 'a>,
    budget: &'s mut Budget<'a>,
    /// The steps in which the paths are known to have no conflict.
    clear: usize,
}

/// A group that is out for solving, with its solution once it is done.
type Job = (Group, Result<NodeId, Stop>);

impl Trees for Forest<'_, '_> {
    fn plant(&mut self) -> Result<(), Stop> {
        let (model, last) = (self.context.instance.floor.model, self.context.options.max_horizon);
        self.clear = 0;
        self.memory.plan_each_alone(self.context, self.budget, |memory, agent| {
            memory.traffic.add(model, agent, memory.paths.get(agent), last);
            memory.groups.push(Some(Group::new(vec![agent as u32], memory.paths.cost(agent))));
            memory.leader_of.push(agent as u32);
        })
    }

    fn solve(&mut self, horizon: usize) -> Result<&Paths, Stop> {
        let mut round = 0;
        while let Some(links) = self.links(horizon, round < ROUNDS_WITH_SIDESTEPS)? {
            let leaders = self.merge(&links);
            self.solve_groups(leaders, horizon)?;
            (self.clear, round) = (0, round + 1);
        }
        self.clear = horizon;
        Ok(&self.memory.paths)
    }
}

impl<'s, 'a> Forest<'s, 'a> {
    pub fn new(memory: &'s mut Accbs, context: &'s Context<'s, 'a>, budget: &'s mut Budget<'a>) -> Self {
        Self { memory, context, budget, clear: 0 }
    }

    /// The pairs of agents that must be searched together, or `None` if the paths have no conflict.
    fn links(&mut self, horizon: usize, may_sidestep: bool) -> Result<Option<Vec<[u32; 2]>>, Stop> {
        let (memory, floor, times) =
            (&mut *self.memory, self.context.instance.floor, self.clear + 1..=horizon);
        if self.budget.charge(self.context.instance.tasks.len() * (horizon - self.clear) / 2) {
            return Err(Stop::Time);
        }
        let detector = &mut memory.workspaces[0].get_mut().detector;
        let mut conflicts = Vec::new();
        detector.pairs(floor, memory.paths.iter(), times.clone(), &mut conflicts);
        if conflicts.is_empty() {
            let cycle = detector.rotation(floor, memory.paths.iter(), times);
            return Ok(cycle.map(|cycle| cycle.iter().map(|side| [cycle[0].agent, side.agent]).collect()));
        }
        let mut links = Vec::new();
        for conflict in conflicts {
            if self.budget.expired() {
                return Err(Stop::Time);
            }
            if !(may_sidestep && self.sidestep(conflict, horizon)) {
                links.push(conflict.map(|side| side.agent));
            }
        }
        Ok(Some(links))
    }

    /// Ends a conflict at no cost, if one of its agents has an equal path that meets nobody.
    fn sidestep(&mut self, conflict: Conflict, horizon: usize) -> bool {
        let still_holds = |side: &Side| {
            let path = self.memory.paths.get(side.agent as usize);
            let action =
                if side.time == 0 { Action::wait(path[0]) } else { action_at(path, side.time as usize) };
            side.uses.is_made_by(self.context.instance.floor.model, action)
        };
        !conflict.iter().all(still_holds)
            || conflict.iter().any(|side| self.reroute(side.agent as usize, horizon))
    }

    fn reroute(&mut self, agent: usize, horizon: usize) -> bool {
        let (floor, last) = (self.context.instance.floor, self.context.options.max_horizon);
        self.memory.traffic.remove(floor.model, agent, self.memory.paths.get(agent), last);
        let cost = self.memory.paths.cost(agent);
        let is_equal = self.memory.plan_alone(self.context, agent, (horizon + LOOKAHEAD, cost), self.budget)
            == Some(cost);
        let Accbs { paths, traffic, workspaces, .. } = &mut *self.memory;
        let path = &workspaces[0].get_mut().path;
        let rerouted =
            is_equal && (1..=horizon).all(|time| traffic.collisions(floor, action_at(path, time), time) == 0);
        if rerouted {
            paths.set(agent, path, cost);
        }
        traffic.add(floor.model, agent, paths.get(agent), last);
        rerouted
    }

    /// Joins the groups of each linked pair, and returns the leaders of all the groups concerned.
    fn merge(&mut self, links: &[[u32; 2]]) -> Vec<u32> {
        let Accbs { groups, leader_of, .. } = &mut *self.memory;
        for link in links {
            let mut leaders = link.map(|agent| leader_of[agent as usize] as usize);
            if leaders[0] == leaders[1] {
                continue;
            }
            leaders.sort_unstable();
            let parts = leaders.map(|leader| groups[leader].take());
            let freed = parts.iter().flatten().map(|group| group.tree.counted_bytes()).sum();
            self.context.tree_bytes.fetch_sub(freed, Ordering::Relaxed);
            let merged = Group::merge(parts.into_iter().flatten());
            merged.members.iter().for_each(|&agent| leader_of[agent as usize] = leaders[0] as u32);
            self.budget.charge(merged.members.len() / 8);
            groups[leaders[0]] = Some(merged);
        }
        let mut leaders: Vec<_> = links.iter().map(|link| leader_of[link[0] as usize]).collect();
        leaders.sort_unstable();
        leaders.dedup();
        leaders
    }

    /// Runs Algorithm 1 on each of these groups: the easy ones here, and the rest side by side.
    fn solve_groups(&mut self, leaders: Vec<u32>, horizon: usize) -> Result<(), Stop> {
        let mut hard = Vec::new();
        for leader in leaders {
            let Accbs { paths, traffic, workspaces, groups, .. } = &mut *self.memory;
            let Some(mut group) = groups[leader as usize].take() else { continue };
            let mut solution = Err(Stop::Time);
            if !self.budget.expired() {
                let (space, budget) = (workspaces[0].get_mut(), &mut *self.budget);
                let nodes_left = NODES_BEFORE_SHARING;
                let mut search = TreeSearch {
                    context: self.context,
                    horizon,
                    group: &mut group,
                    space,
                    budget,
                    nodes_left,
                };
                solution = finite_horizon_cbs(&mut search, &Informed { paths, traffic });
            }
            if solution.is_ok() { self.put_back((group, solution))? } else { hard.push((group, solution)) }
        }
        self.solve_side_by_side(&mut hard, horizon);
        let stops = hard.into_iter().filter_map(|job| self.put_back(job).err());
        stops.max_by_key(|&stop| matches!(stop, Stop::Memory | Stop::Exhausted)).map_or(Ok(()), Err)
    }

    fn solve_side_by_side(&mut self, jobs: &mut [Job], horizon: usize) {
        if jobs.is_empty() || jobs.iter().any(|job| job.1 != Err(Stop::NodeLimit)) {
            return;
        }
        let Accbs { paths, traffic, workspaces, .. } = &*self.memory;
        let (context, host, until, alone) =
            (self.context, self.budget.host(), self.budget.until(), jobs.len() == 1);
        jobs.iter_mut().for_each(|job| job.1 = Err(Stop::Time));
        let queue = Mutex::new(jobs.iter_mut());
        let work = |thread: usize| {
            let (space, budget) = (&mut *workspaces[thread].lock(), &mut Budget::new(host, until));
            let next_job = || queue.lock().next();
            while !budget.expired()
                && let Some((group, solution)) = next_job()
            {
                let mut search =
                    TreeSearch { context, horizon, group, space, budget, nodes_left: usize::MAX };
                *solution = finite_horizon_cbs(&mut search, &Informed { paths, traffic });
            }
        };
        if alone {
            work(0)
        } else {
            host.share(&work)
        }
        self.budget.check();
    }

    /// Returns a group to the forest, and its paths to the fleet's if it was solved.
    fn put_back(&mut self, (group, solution): Job) -> Result<(), Stop> {
        let (Accbs { paths, traffic, groups, .. }, model) =
            (&mut *self.memory, self.context.instance.floor.model);
        for (agent, path, cost) in solution.iter().flat_map(|&node| group.solution(node)) {
            traffic.remove(model, agent, paths.get(agent), path.len() - 1);
            traffic.add(model, agent, path, path.len() - 1);
            paths.set(agent, path, cost);
        }
        let leader = group.members[0] as usize;
        groups[leader] = Some(group);
        solution.map(drop)
    }
}
