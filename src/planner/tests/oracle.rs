//! Brute force over joint moves. It shares no code with the searches.

use std::collections::{HashMap, HashSet};

use crate::layout::{Graph, Section, SectionKind, VertexId};
use crate::planner::{Agent, Goal, MotionRule, Problem};

/// Each agent's vertex and its goal, which is idle once visited.
pub type State = Vec<(VertexId, Option<VertexId>)>;

pub fn distance(graph: &Graph, from: VertexId, to: VertexId) -> Option<u64> {
    let mut reached = vec![from];
    for steps in 0..graph.vertex_count() as u64 {
        if reached.contains(&to) {
            return Some(steps);
        }
        reached.extend(reached.clone().iter().flat_map(|&vertex| graph.successors(vertex)));
        reached.sort_unstable();
        reached.dedup();
    }
    None
}

fn share_a_section(graph: &Graph, a: (VertexId, VertexId), b: (VertexId, VertexId)) -> bool {
    let mut exclusive =
        graph.rules().sections.iter().filter(|section| section.kind != SectionKind::SameDirection);
    exclusive.any(|section| holds(section, a) && holds(section, b))
}

pub fn holds(section: &Section, (from, to): (VertexId, VertexId)) -> bool {
    section.vertices.contains(&from) || section.vertices.contains(&to) || section.lanes.contains(&(from, to))
}

pub fn is_legal(graph: &Graph, rule: MotionRule, from: &[VertexId], to: &[VertexId]) -> bool {
    let agents = 0..from.len();
    let leader = |i: usize| agents.clone().find(|&j| j != i && graph.place(from[j]) == graph.place(to[i]));
    let cycle =
        |i: usize| std::iter::successors(leader(i), |&j| leader(j)).take(from.len()).position(|j| j == i);
    agents.clone().all(|i| {
        (from[i] == to[i] || graph.edge(from[i], to[i]).is_some())
            && (0..i).all(|j| graph.place(to[i]) != graph.place(to[j]))
            && (0..i).all(|j| !share_a_section(graph, (from[i], to[i]), (from[j], to[j])))
            && match rule {
                MotionRule::Rotation => cycle(i) != Some(1),
                MotionRule::Following => cycle(i).is_none(),
                MotionRule::Vacant => leader(i).is_none(),
            }
    })
}

pub struct Oracle<'a> {
    problem: &'a Problem,
    rule: MotionRule,
    distances: Vec<Vec<Option<u64>>>,
}

impl<'a> Oracle<'a> {
    pub fn new(problem: &'a Problem, rule: MotionRule) -> Self {
        let graph = &problem.graph;
        let distances =
            graph.vertices().map(|a| graph.vertices().map(|b| distance(graph, a, b)).collect()).collect();
        Self { problem, rule, distances }
    }

    pub fn start(&self) -> State {
        self.problem.agents.iter().map(|agent| (agent.position, agent.goal.vertex())).collect()
    }

    fn part_size(&self, vertex: VertexId) -> usize {
        let v = vertex.index();
        (0..self.distances.len())
            .filter(|&u| self.distances[u][v].and(self.distances[v][u]).is_some())
            .count()
    }

    pub fn successors(&self, state: &State, time: u32) -> Vec<State> {
        let mut joint: Vec<State> = vec![Vec::new()];
        for (&(from, goal), agent) in state.iter().zip(&self.problem.agents) {
            let moves = self.problem.graph.successors(from).iter().copied().filter(|&to| {
                time > agent.pinned_ticks
                    && goal.map_or(self.part_size(to) >= self.part_size(from), |goal| {
                        self.distances[to.index()][goal.index()].is_some()
                    })
            });
            let steps: Vec<_> =
                moves.chain([from]).map(|to| (to, goal.filter(|_| agent.goal != Goal::Visit(to)))).collect();
            joint = joint
                .iter()
                .flat_map(|part| steps.iter().map(move |&step| [&part[..], &[step]].concat()))
                .collect();
        }
        let vertices = |state: &State| state.iter().map(|step| step.0).collect::<Vec<_>>();
        joint.retain(|next| is_legal(&self.problem.graph, self.rule, &vertices(state), &vertices(next)));
        joint
    }

    /// The paper's optimal cost at each horizon from 1.
    pub fn prefix_costs(&self, horizons: u32) -> Vec<u64> {
        let mut layer = HashMap::from([(self.start(), 0)]);
        let mut optima = Vec::new();
        for time in 1..=horizons {
            let mut next_layer = HashMap::new();
            for (state, cost) in layer {
                let cost = cost
                    + state.iter().filter(|(vertex, goal)| goal.is_some_and(|goal| goal != *vertex)).count()
                        as u64;
                for next in self.successors(&state, time) {
                    next_layer
                        .entry(next)
                        .and_modify(|known: &mut u64| *known = cost.min(*known))
                        .or_insert(cost);
                }
            }
            layer = next_layer;
            optima.push(
                layer.iter().map(|(state, cost)| cost + self.terminal_cost(state, time)).min().unwrap(),
            );
        }
        optima
    }

    /// Whether any sequence of joint moves meets every goal.
    pub fn is_solvable(&self) -> bool {
        let mut seen = HashSet::from([self.start()]);
        let mut open = vec![self.start()];
        while let Some(state) = open.pop() {
            let is_met = |(&(vertex, goal), agent): (&(VertexId, Option<VertexId>), &Agent)| {
                goal.is_none() || agent.goal == Goal::Keep(vertex)
            };
            if state.iter().zip(&self.problem.agents).all(is_met) {
                return true;
            }
            open.extend(self.successors(&state, 1).into_iter().filter(|next| seen.insert(next.clone())));
        }
        false
    }

    fn terminal_cost(&self, state: &State, time: u32) -> u64 {
        let rest = |(&(vertex, goal), agent): (&(VertexId, Option<VertexId>), &Agent)| {
            let distance = self.distances[vertex.index()][goal?.index()]?;
            (distance > 0).then_some(distance + u64::from(agent.pinned_ticks.saturating_sub(time)))
        };
        state.iter().zip(&self.problem.agents).filter_map(rest).sum()
    }
}
