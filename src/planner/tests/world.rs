//! Small floors and fleets, drawn or random, and a loop that drives them.

use std::sync::Arc;

use fastrand::Rng;

use super::oracle;
use crate::layout::{DistanceCache, Edge, Graph, Section, SectionKind, TrafficRules, VertexId};
use crate::planner::*;

pub const RULES: [MotionRule; 3] = [MotionRule::Rotation, MotionRule::Following, MotionRule::Vacant];
pub const POLICIES: [Policy; 3] = [Policy::Auto, Policy::Paper, Policy::Pibt];
pub const AMPLE_WORK: u64 = 30_000_000;

pub fn settings(policy: Policy, motion: MotionRule) -> PlannerSettings {
    PlannerSettings { policy, motion_rule: motion, ..PlannerSettings::default() }
}

pub fn planner(settings: PlannerSettings) -> Planner {
    Planner::new(settings, Arc::new(DistanceCache::new(1 << 24)))
}

pub fn graph(count: u32, edges: impl IntoIterator<Item = (u32, u32)>) -> Graph {
    let points = (0..count).map(|index| [index as f32, 0.0]).collect();
    Graph::new(
        points,
        edges.into_iter().map(|(a, b)| Edge::new(VertexId::new(a), VertexId::new(b))).collect(),
    )
    .unwrap()
}

/// A tree, a one-way loop with dead ends, or a tangle of one-way and two-way lanes.
pub fn random_graph(rng: &mut Rng, most_vertices: u32) -> Graph {
    let count = rng.u32(4..=most_vertices);
    let shape = rng.u8(..3);
    let ring = if shape == 1 { rng.u32(3..=count) } else { 1 };
    let mut edges: Vec<_> = (0..ring).map(|vertex| (vertex, (vertex + 1) % ring)).collect();
    for vertex in ring..count {
        let parent = rng.u32(..vertex);
        edges.push((parent, vertex));
        edges.extend((shape != 2 || rng.u8(..4) > 0).then_some((vertex, parent)));
    }
    if shape == 2 {
        edges.extend((0..count / 2).map(|_| (rng.u32(..count), rng.u32(..count))));
    }
    let graph = graph(count, edges);
    let zone = (rng.u8(..4) == 0).then(|| {
        let edge = graph.edges()[rng.usize(..graph.edges().len())];
        [edge.source, edge.target]
    });
    graph.with_zones(zone.as_slice()).unwrap()
}

/// The same floor with lanes from a tenth to ten times as long, some of them with a lane cost.
pub fn uneven(rng: &mut Rng, graph: &Graph) -> Graph {
    let stretch = |edge: &Edge| {
        edge.with_travel_time(10_f32.powf(2.0 * rng.f32() - 1.0))
            .with_lane_cost([1.0, 1.0, 0.5, 3.0][rng.usize(..4)])
    };
    Graph::new(vec![[0.0; 2]; graph.vertex_count()], graph.edges().iter().map(stretch).collect()).unwrap()
}

/// The same floor with up to two sections of these kinds. Each has a few lanes, and maybe their common end.
pub fn with_sections(rng: &mut Rng, graph: Graph, kinds: &[SectionKind]) -> Graph {
    let mut rules = graph.rules().clone();
    for _ in 0..rng.usize(1..=2) {
        let (kind, hub) = (kinds[rng.usize(..kinds.len())], vertex(rng.u32(..graph.vertex_count() as u32)));
        let mut section = Section { kind, vertices: Vec::new(), lanes: Vec::new() };
        if kind == SectionKind::Crossing {
            let edges = [(); 2].map(|()| graph.edges()[rng.usize(..graph.edges().len())]);
            section.lanes.extend(
                edges.iter().flat_map(|edge| [(edge.source, edge.target), (edge.target, edge.source)]),
            );
        } else {
            section.vertices.extend([hub].into_iter().chain(graph.successors(hub).first().copied()));
            section.vertices.sort_unstable();
            section.lanes.extend(
                graph
                    .successors(hub)
                    .iter()
                    .filter(|_| rng.bool())
                    .flat_map(|&next| [(hub, next), (next, hub)]),
            );
        }
        section.lanes.sort_unstable();
        section.lanes.dedup();
        rules.sections.push(section);
    }
    graph.with_rules(rules)
}

pub fn distinct_places(rng: &mut Rng, graph: &Graph) -> Vec<VertexId> {
    let mut vertices: Vec<_> = graph.vertices().collect();
    rng.shuffle(&mut vertices);
    let mut seen = std::collections::HashSet::new();
    vertices.retain(|&vertex| seen.insert(graph.place(vertex)));
    for section in &graph.rules().sections {
        let mut is_taken = false;
        vertices
            .retain(|vertex| !section.vertices.contains(vertex) || !std::mem::replace(&mut is_taken, true));
    }
    vertices
}

/// Agents with kept goals, of which `mixed` makes some visited or idle. Each can reach its own.
pub fn random_problem(rng: &mut Rng, graph: Graph, most_agents: usize, mixed: bool) -> Problem {
    let (starts, goals) = (distinct_places(rng, &graph), distinct_places(rng, &graph));
    let mut agents = Vec::new();
    for (index, (&start, &goal)) in starts.iter().zip(&goals).take(rng.usize(2..=most_agents)).enumerate() {
        let goal = match if mixed { rng.u8(..4) } else { 0 } {
            _ if oracle::distance(&graph, start, goal).is_none() => Goal::Keep(start),
            0 | 1 => Goal::Keep(goal),
            2 => Goal::Visit(goals[rng.usize(..2)]),
            _ => Goal::Idle,
        };
        let is_reachable = goal.vertex().is_none_or(|goal| oracle::distance(&graph, start, goal).is_some());
        let goal = match if is_reachable { goal } else { Goal::Idle } {
            // Brute force knows nothing of leaving a zone.
            Goal::Idle if graph.rules().no_parking.contains(&start) => Goal::Visit(start),
            goal => goal,
        };
        agents.push(Agent::new(AgentKey(index as u64), start, goal));
    }
    Problem::new(Arc::new(graph), agents)
}

pub fn positions(problem: &Problem) -> Vec<VertexId> {
    problem.agents.iter().map(|agent| agent.position).collect()
}

/// Plans a tick, checks it, and carries it out. A delay holds the chain behind it.
pub fn step(
    planner: &mut Planner,
    problem: &mut Problem,
    host: &dyn Host,
    mut is_delayed: impl FnMut(usize) -> bool,
) -> Decision {
    let decision = planner.plan(problem, host);
    planner.tidy();
    let (graph, from) = (&problem.graph, positions(problem));
    assert!(
        oracle::is_legal(graph, planner.settings.motion_rule, &from, &decision.targets),
        "{problem:?}\n{decision:?}"
    );
    let mut to: Vec<_> =
        (0..from.len()).map(|i| if is_delayed(i) { from[i] } else { decision.targets[i] }).collect();
    while let Some(held) = (0..from.len()).find(|&i| {
        to[i] != from[i] && (0..from.len()).any(|j| j != i && graph.place(to[i]) == graph.place(to[j]))
    }) {
        to[held] = from[held];
    }
    for (agent, target) in problem.agents.iter_mut().zip(to) {
        assert!(agent.pinned_ticks == 0 || target == agent.position);
        agent.pinned_ticks = agent.pinned_ticks.saturating_sub(1);
        agent.position = target;
        if agent.goal == Goal::Visit(target) {
            agent.goal = Goal::Idle;
        }
    }
    decision
}

pub fn vertex(index: u32) -> VertexId {
    VertexId::new(index)
}

/// A work limit with two threads, which keeps all that is published.
pub struct Recorder {
    pub limit: WorkLimit,
    pub threads: usize,
    pub published: parking_lot::Mutex<Vec<Decision>>,
}

impl Recorder {
    pub fn new(work: u64) -> Self {
        Self { limit: WorkLimit::new(work), threads: 2, published: Default::default() }
    }
}

impl Host for Recorder {
    fn should_stop(&self, work: u64) -> bool {
        self.limit.should_stop(work)
    }

    fn spent(&self) -> f32 {
        self.limit.spent()
    }

    fn threads(&self) -> usize {
        self.threads
    }

    fn share(&self, task: &(dyn Fn(usize) + Sync)) {
        std::thread::scope(|scope| {
            for thread in 1..self.threads {
                scope.spawn(move || task(thread));
            }
            task(0);
        });
    }

    fn publish(&self, decision: &Decision) {
        self.published.lock().push(decision.clone());
    }
}

/// Ticks until all have arrived, which must take at most `most_ticks`.
pub fn run_to_arrival(problem: &mut Problem, most_ticks: usize, mut tick: impl FnMut(&mut Problem)) {
    for _ in 0..most_ticks {
        if has_arrived(problem) {
            return;
        }
        tick(problem);
    }
    assert!(has_arrived(problem), "not all arrive within {most_ticks} ticks\n{:?}", problem.agents);
}

pub fn has_arrived(problem: &Problem) -> bool {
    problem.agents.iter().all(|agent| agent.goal == Goal::Idle || agent.goal == Goal::Keep(agent.position))
}

/// A grid drawn as text, where `#` is a wall. Any other character names its cell.
pub struct Floor {
    pub graph: Arc<Graph>,
    cells: Vec<char>,
}

impl Floor {
    pub fn new(rows: &[&str]) -> Self {
        let all = rows
            .iter()
            .enumerate()
            .flat_map(|(y, row)| row.chars().enumerate().map(move |(x, mark)| (x, y, mark)));
        let free: Vec<_> = all.filter(|cell| cell.2 != '#').collect();
        let mut edges = Vec::new();
        for (a, from) in (0..).zip(&free) {
            let beside =
                (0..).zip(&free).filter(|(_, to)| from.0.abs_diff(to.0) + from.1.abs_diff(to.1) == 1);
            edges.extend(beside.map(|(b, _)| Edge::new(vertex(a), vertex(b))));
        }
        let points = free.iter().map(|cell| [cell.0 as f32, cell.1 as f32]).collect();
        Self {
            graph: Arc::new(Graph::new(points, edges).unwrap()),
            cells: free.iter().map(|cell| cell.2).collect(),
        }
    }

    /// The same floor with a section of the cells with these marks, and the lanes between them.
    pub fn with_section(mut self, kind: SectionKind, marks: &str) -> Self {
        let vertices = self.all(marks);
        let lanes = self.graph.edges().iter().map(|edge| (edge.source, edge.target));
        let lanes = lanes.filter(|lane| vertices.contains(&lane.0) && vertices.contains(&lane.1)).collect();
        let mut rules = self.graph.rules().clone();
        rules.no_parking.extend(&vertices);
        rules.no_parking.sort_unstable();
        rules.sections.push(Section { kind, vertices, lanes });
        self.graph = Arc::new(Graph::clone(&self.graph).with_rules(rules));
        self
    }

    pub fn without_waiting_on(mut self, marks: &str) -> Self {
        let rules = TrafficRules { no_waiting: self.all(marks), ..self.graph.rules().clone() };
        self.graph = Arc::new(Graph::clone(&self.graph).with_rules(rules));
        self
    }

    pub fn all(&self, marks: &str) -> Vec<VertexId> {
        self.graph.vertices().filter(|vertex| marks.contains(self.cells[vertex.index()])).collect()
    }

    pub fn open(side: usize) -> Self {
        Self::new(&vec![".".repeat(side).as_str(); side])
    }

    pub fn at(&self, mark: char) -> VertexId {
        vertex(self.cells.iter().position(|&cell| cell == mark).unwrap() as u32)
    }

    pub fn problem(&self, agents: &[(char, Goal)]) -> Problem {
        let agents =
            (0..).zip(agents).map(|(key, &(start, goal))| Agent::new(AgentKey(key), self.at(start), goal));
        Problem::new(self.graph.clone(), agents.collect())
    }

    /// `count` agents with random starts and kept goals.
    pub fn crowd(&self, rng: &mut Rng, count: usize) -> Problem {
        let (starts, goals) = (distinct_places(rng, &self.graph), distinct_places(rng, &self.graph));
        let agents = (0..count)
            .map(|index| Agent::new(AgentKey(index as u64), starts[index], Goal::Keep(goals[index])));
        Problem::new(self.graph.clone(), agents.collect())
    }
}
