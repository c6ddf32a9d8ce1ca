//! Independence detection (Standley, 2010): a tree for each group, and groups merge when they meet.
//!
//! Each group's solution is optimal for that group alone. When no two conflict within the
//! horizon, they are together optimal for the fleet.

use std::sync::atomic::Ordering;

use parking_lot::Mutex;

use super::group::Group;
use super::low_level::Query;
use super::prefix::{PrefixSearch, Workspace};
use super::{Accbs, Context, Interruption, LOOKAHEAD, Options, Tally};
use crate::layout::VertexId;
use crate::planner::conflict::{Claim, Conflict};
use crate::planner::meter::Meter;
use crate::planner::occupancy::collisions_of_step;
use crate::planner::scene::Scene;

/// Most groups need only a few nodes, which take less time than waking another thread.
const NODES_BEFORE_SHARING: usize = 24;
/// Sidesteps can undo each other, so after this many rounds at one horizon only merging is left.
const ROUNDS_WITH_SIDESTEPS: usize = 6;

pub(super) struct Forest<'s, 'a> {
    pub(super) memory: &'s mut Accbs,
    pub(super) scene: &'s Scene<'a>,
    pub(super) options: Options,
    pub(super) tally: &'s Tally,
    pub(super) meter: &'s mut Meter<'a>,
}

/// A group that is out for solving, with its members' paths once it is done.
type Job = (Group, Result<Vec<VertexId>, Interruption>);

impl Forest<'_, '_> {
    /// Gives each agent its own cheapest path and, unless the search is plain, its own group.
    pub(super) fn plant_roots(&mut self) -> Result<(), Interruption> {
        let (memory, count) = (&mut *self.memory, self.scene.movers.len() as u32);
        memory.groups.clear();
        self.tally.tree_bytes.store(0, Ordering::Relaxed);
        memory.leader_of.clear();
        memory.paths.reset(self.options.max_horizon);
        memory.traffic.reset(self.scene.graph.vertex_count(), self.options.max_horizon);
        memory.workspaces.resize_with(self.meter.host().threads().max(1), Mutex::default);
        for agent in 0..count as usize {
            let cost = self.plan_alone(agent, 1, u32::MAX).ok_or(Interruption::Time)?;
            let memory = &mut *self.memory;
            let path = &memory.workspaces[0].get_mut().path;
            memory.paths.push(path, cost);
            if !self.options.plain {
                memory.traffic.add(self.scene.graph, agent, path, path.len() - 1);
                memory.groups.push(Some(Group::new(vec![agent as u32], cost)));
                memory.leader_of.push(agent as u32);
            }
            if memory.traffic.bytes() + size_of_val(&path[..]) * agent > self.options.memory_bytes {
                return Err(Interruption::Memory);
            }
            if self.meter.expired() {
                return Err(Interruption::Time);
            }
        }
        if self.options.plain {
            self.memory.groups.push(Some(Group::new((0..count).collect(), 0)));
        }
        Ok(())
    }

    /// Makes the paths, which have no conflict up to `clear`, optimal for `horizon`.
    pub(super) fn solve_prefix(&mut self, mut clear: usize, horizon: usize) -> Result<(), Interruption> {
        if self.options.plain {
            return self.solve_groups(vec![0], horizon);
        }
        for round in 0.. {
            let (memory, times) = (&mut *self.memory, clear + 1..=horizon);
            if self.meter.charge(self.scene.movers.len() * (horizon - clear) / 2) {
                return Err(Interruption::Time);
            }
            let detector = &mut memory.workspaces[0].get_mut().detector;
            let mut conflicts = Vec::new();
            detector.pairs(self.scene, memory.paths.iter(), times.clone(), &mut conflicts);
            let mut links: Vec<[u32; 2]> = Vec::new();
            if conflicts.is_empty() {
                let Some(cycle) = detector.rotation(self.scene, memory.paths.iter(), times) else { break };
                links.extend(cycle.iter().map(|claim| [cycle[0].agent, claim.agent]));
            }
            for conflict in conflicts {
                if self.meter.expired() {
                    return Err(Interruption::Time);
                }
                if !(round < ROUNDS_WITH_SIDESTEPS && self.sidestep(conflict, horizon)) {
                    links.push(conflict.map(|claim| claim.agent));
                }
            }
            let leaders = self.merge(&links);
            self.solve_groups(leaders, horizon)?;
            clear = 0;
        }
        Ok(())
    }

    /// Ends a conflict at no cost, if one of its agents has an equal path that meets nobody.
    fn sidestep(&mut self, conflict: Conflict, horizon: usize) -> bool {
        let graph = self.scene.graph;
        let still_holds = |claim: &Claim| {
            graph.place(self.memory.paths.get(claim.agent as usize)[claim.time as usize]) == claim.place
        };
        !conflict.iter().all(still_holds)
            || conflict.iter().any(|claim| self.reroute(claim.agent as usize, horizon))
    }

    fn reroute(&mut self, agent: usize, horizon: usize) -> bool {
        let (graph, last) = (self.scene.graph, self.options.max_horizon);
        self.memory.traffic.remove(graph, agent, self.memory.paths.get(agent), last);
        let cost = self.memory.paths.cost(agent);
        let same_cost = self.plan_alone(agent, horizon + LOOKAHEAD, cost) == Some(cost);
        let Accbs { paths, traffic, workspaces, .. } = &mut *self.memory;
        let path = &workspaces[0].get_mut().path;
        let is_clear = |time: usize| {
            let step = (graph.place(path[time - 1]), graph.place(path[time]));
            collisions_of_step(|place, time| traffic.cell(place, time), self.scene.motion, step, time) == 0
        };
        let rerouted = same_cost && (1..=horizon).all(is_clear);
        if rerouted {
            paths.set(agent, path, cost);
        }
        traffic.add(graph, agent, paths.get(agent), last);
        rerouted
    }

    /// Plans `agent` with no constraint, into the first workspace's path.
    fn plan_alone(&mut self, agent: usize, depth: usize, cost_limit: u32) -> Option<u32> {
        let depth = self.options.depth(self.scene, depth);
        let Accbs { traffic, workspaces, .. } = &mut *self.memory;
        let Workspace { low_level, rules, path, .. } = workspaces[0].get_mut();
        rules.load(agent, std::iter::empty());
        path.resize(self.options.max_horizon + 1, VertexId::default());
        let cell = |place, time| traffic.cell(place, time);
        let traffic = |from, to, time| collisions_of_step(cell, self.scene.motion, (from, to), time);
        let cost = low_level.plan(
            self.scene,
            &Query { mover: &self.scene.movers[agent], rules, depth, cost_limit, traffic },
            path,
            self.meter,
        );
        self.meter.charge(path.len());
        cost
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
            let freed = parts.iter().flatten().map(|group| group.tree.bytes()).sum();
            self.tally.tree_bytes.fetch_sub(freed, Ordering::Relaxed);
            let merged = Group::merge(parts.into_iter().flatten());
            merged.members.iter().for_each(|&agent| leader_of[agent as usize] = leaders[0] as u32);
            self.meter.charge(merged.members.len() / 8);
            groups[leaders[0]] = Some(merged);
        }
        let mut leaders: Vec<_> = links.iter().map(|link| leader_of[link[0] as usize]).collect();
        leaders.sort_unstable();
        leaders.dedup();
        leaders
    }

    /// Runs Algorithm 1 on each of these groups: the easy ones here, and the rest side by side.
    fn solve_groups(&mut self, leaders: Vec<u32>, horizon: usize) -> Result<(), Interruption> {
        let mut hard = Vec::new();
        for leader in leaders {
            let Some(group) = self.memory.groups[leader as usize].take() else { continue };
            let mut job = (group, Err(Interruption::NodeLimit));
            let Accbs { paths, traffic, workspaces, .. } = &mut *self.memory;
            if !self.meter.expired() {
                let context = Context {
                    scene: self.scene,
                    options: self.options,
                    horizon,
                    paths,
                    traffic,
                    tally: self.tally,
                };
                let space = workspaces[0].get_mut();
                job.1 = PrefixSearch { context: &context, group: &mut job.0, space, meter: self.meter }
                    .run(NODES_BEFORE_SHARING);
            }
            if job.1.is_ok() { self.put_back(job)? } else { hard.push(job) }
        }
        self.solve_side_by_side(&mut hard, horizon);
        let outcomes: Vec<_> = hard.into_iter().map(|job| self.put_back(job)).collect();
        if outcomes.contains(&Err(Interruption::Memory)) {
            Err(Interruption::Memory)
        } else {
            outcomes.into_iter().collect()
        }
    }

    fn solve_side_by_side(&mut self, jobs: &mut [Job], horizon: usize) {
        if jobs.is_empty() || jobs.iter().any(|job| job.1 == Err(Interruption::Memory)) {
            return;
        }
        let Accbs { paths, traffic, workspaces, .. } = &*self.memory;
        let context =
            Context { scene: self.scene, options: self.options, horizon, paths, traffic, tally: self.tally };
        let (host, until, alone) = (self.meter.host(), self.meter.until(), jobs.len() == 1);
        let queue = Mutex::new(jobs.iter_mut());
        let work = |thread: usize| {
            let (space, mut meter) = (&mut *workspaces[thread].lock(), Meter::new(host, until));
            let next_job = || queue.lock().next();
            while !meter.expired()
                && let Some((group, outcome)) = next_job()
            {
                *outcome =
                    PrefixSearch { context: &context, group, space, meter: &mut meter }.run(usize::MAX);
            }
        };
        if alone {
            work(0)
        } else {
            host.share(&work)
        }
        self.meter.check();
    }

    /// Returns a group to the forest, and its paths to the fleet's if it was solved.
    fn put_back(&mut self, (group, outcome): Job) -> Result<(), Interruption> {
        let (Accbs { paths, traffic, groups, .. }, graph) = (&mut *self.memory, self.scene.graph);
        for (&agent, path) in
            group.members.iter().zip(outcome.iter().flat_map(|all| all.chunks(self.options.max_horizon + 1)))
        {
            let agent = agent as usize;
            if !self.options.plain {
                traffic.remove(graph, agent, paths.get(agent), path.len() - 1);
                traffic.add(graph, agent, path, path.len() - 1);
            }
            paths.set(agent, path, self.scene.path_cost(&self.scene.movers[agent], path));
        }
        let leader = group.members.first().map_or(0, |&leader| leader as usize);
        groups[leader] = Some(group);
        outcome.map(drop)
    }
}
