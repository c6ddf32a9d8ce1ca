//! Lanes of uneven length, and agents of uneven priority.

use std::collections::HashMap;
use std::sync::Arc;

use fastrand::Rng;

use super::oracle::{Oracle, State};
use super::world::*;
use crate::layout::{Edge, Graph, SectionKind, VertexId};
use crate::planner::accbs::{Options, Outcome, Stop};
use crate::planner::*;

const HORIZON: usize = 4;

/// The costs that the manual states, in travel time. It shares no code with the planner.
struct Prices<'a> {
    problem: &'a Problem,
    wait: f64,
    /// By agent and vertex: the length of the cheapest route to its goal, and its moves.
    routes: Vec<Vec<(f64, f64)>>,
}

fn length(edge: &Edge) -> f64 {
    f64::from(edge.travel_time) * f64::from(edge.lane_cost)
}

impl<'a> Prices<'a> {
    fn new(problem: &'a Problem) -> Self {
        let graph = &problem.graph;
        let mut times: Vec<_> = graph.edges().iter().map(|edge| f64::from(edge.travel_time)).collect();
        times.sort_by(f64::total_cmp);
        let routes = |agent: &Agent| {
            let mut routes = vec![(f64::INFINITY, 0.0); graph.vertex_count()];
            agent.goal.vertex().into_iter().for_each(|goal| routes[goal.index()].0 = 0.0);
            for edge in graph.vertices().flat_map(|_| graph.edges()) {
                let (beyond, moves) = routes[edge.target.index()];
                if beyond + length(edge) < routes[edge.source.index()].0 {
                    routes[edge.source.index()] = (beyond + length(edge), moves + 1.0);
                }
            }
            routes
        };
        Self { problem, wait: times[times.len() / 2], routes: problem.agents.iter().map(routes).collect() }
    }

    fn weight(&self, agent: usize) -> f64 {
        f64::from(1 + 3 * self.problem.agents[agent].priority)
    }

    fn step(&self, from: &State, to: &State) -> f64 {
        let cost = |agent: usize| {
            let ((here, goal), there) = (from[agent], to[agent].0);
            let [before, after] = [here, there].map(|vertex| self.routes[agent][vertex.index()]);
            match self.problem.graph.edge(here, there) {
                _ if goal.is_none_or(|goal| goal == here) => 0.0,
                None => self.wait,
                Some(edge) => length(edge).max((1.0 + after.1 - before.1) * self.wait + before.0 - after.0),
            }
        };
        (0..from.len()).map(|agent| self.weight(agent) * cost(agent)).sum()
    }

    fn rest(&self, state: &State) -> f64 {
        let heading = state.iter().enumerate().filter(|(_, (_, goal))| goal.is_some());
        heading.map(|(agent, (vertex, _))| self.weight(agent) * self.routes[agent][vertex.index()].0).sum()
    }

    /// The least cost of the prefixes whose state at each time `is_allowed`.
    fn least(&self, oracle: &Oracle, is_allowed: impl Fn(usize, &State) -> bool) -> f64 {
        let mut layer = HashMap::from([(oracle.start(), 0.0)]);
        for time in 1..=HORIZON {
            let mut next_layer = HashMap::<_, f64>::new();
            for (state, cost) in layer {
                for next in
                    oracle.successors(&state, time as u32).into_iter().filter(|next| is_allowed(time, next))
                {
                    let cost = cost + self.step(&state, &next);
                    next_layer.entry(next).and_modify(|known| *known = known.min(cost)).or_insert(cost);
                }
            }
            layer = next_layer;
        }
        layer.iter().map(|(state, cost)| cost + self.rest(state)).fold(f64::INFINITY, f64::min)
    }
}

/// ACCBS's paths at the last horizon that it solves.
fn accbs(problem: &Problem, settings: PlannerSettings) -> (Vec<Vec<VertexId>>, Outcome) {
    let (mut planner, host) =
        (planner(PlannerSettings { max_horizon: HORIZON as u32, ..settings }), WorkLimit::new(AMPLE_WORK));
    planner.prepare(problem, &host);
    let tick = planner.site.as_ref().unwrap().tick(&planner.roster, &planner.settings, &host);
    let (mut found, model) = (Vec::new(), tick.instance.floor.model);
    let outcome = planner.searches.accbs.search(
        &tick.instance,
        Options::of(tick.settings),
        &mut Budget::new(&host, 1.0),
        &mut |paths, _| {
            found = paths.iter().map(|path| path.iter().map(|&pose| model.vertex(pose)).collect()).collect();
            true
        },
    );
    (found, outcome)
}

#[test]
fn accbs_finds_what_brute_force_does_on_uneven_lanes_with_priorities() {
    let mut with_conflicts = 0;
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let graph = random_graph(&mut rng, 7);
        let mut graph = uneven(&mut rng, &graph);
        if seed % 3 == 0 {
            graph = with_sections(&mut rng, graph, &[SectionKind::Exclusive, SectionKind::Crossing]);
        }
        let (mut problem, rule) = (random_problem(&mut rng, graph, 4, seed % 2 == 1), RULES[rng.usize(..3)]);
        problem.agents.iter_mut().for_each(|agent| agent.priority = rng.u32(..3));
        let (oracle, prices) = (Oracle::new(&problem, rule), Prices::new(&problem));
        let optimum = prices.least(&oracle, |_, _| true);
        with_conflicts += usize::from(optimum > prices.rest(&oracle.start()) + 1e-3);
        for plain_search in [false, true] {
            let (paths, outcome) =
                accbs(&problem, PlannerSettings { plain_search, ..settings(Policy::Paper, rule) });
            assert_eq!(outcome.horizon, HORIZON, "seed {seed}");
            let cost = prices
                .least(&oracle, |time, state| state.iter().zip(&paths).all(|(at, path)| at.0 == path[time]));
            assert!(
                (cost - optimum).abs() < 1e-3,
                "seed {seed}, plain {plain_search}: {cost} against {optimum}"
            );
        }
    }
    assert!(with_conflicts > 150, "only {with_conflicts} cases have a conflict");
}

#[test]
fn a_search_that_has_tried_every_node_says_so() {
    // Whoever calls must keep two agents out of one section. Here both are in it, and cannot move.
    let floor = Floor::new(&["ab"]).with_section(SectionKind::Exclusive, "ab");
    let problem = floor.problem(&[('a', Goal::Keep(floor.at('a'))), ('b', Goal::Keep(floor.at('b')))]);
    for plain_search in [false, true] {
        let (_, outcome) = accbs(
            &problem,
            PlannerSettings { plain_search, ..settings(Policy::Paper, MotionRule::Rotation) },
        );
        assert_eq!((outcome.horizon, outcome.stop), (0, Some(Stop::Exhausted)));
    }
}

fn two_way(lanes: impl IntoIterator<Item = (u32, u32, f32)>) -> Arc<Graph> {
    let edges: Vec<_> = lanes
        .into_iter()
        .flat_map(|(a, b, time)| {
            [(a, b), (b, a)].map(|(a, b)| Edge::new(vertex(a), vertex(b)).with_travel_time(time))
        })
        .collect();
    let count = edges.iter().map(|edge| edge.source.index() + 1).max().unwrap();
    Arc::new(Graph::new(vec![[0.0; 2]; count], edges).unwrap())
}

/// The vertices that the first agent stands on, until all have arrived.
fn trail(policy: Policy, mut problem: Problem) -> Vec<usize> {
    let (mut planner, mut trail) = (planner(settings(policy, MotionRule::Following)), Vec::new());
    run_to_arrival(&mut problem, 100, |problem| {
        trail.push(step(&mut planner, problem, &WorkLimit::new(200_000), |_| false).targets[0].index())
    });
    trail
}

#[test]
fn the_shorter_of_two_routes_wins_by_a_thousandth_over_five_decades() {
    for policy in POLICIES {
        for (fine, far) in [(0.01, 1000.0), (1000.0, 0.01), (3.0, 3.0)] {
            for (share, is_direct) in [(0.999, true), (1.001, false)] {
                // From 0 to 20 by twenty lanes or by one, and most lanes lie elsewhere.
                let chain = (0..20).map(|at| (at, at + 1, fine));
                let elsewhere = (20..60).map(|at| (at, at + 1, far));
                let graph = two_way(chain.chain(elsewhere).chain([(0, 20, 20.0 * fine * share)]));
                let agent = Agent::new(AgentKey(0), vertex(0), Goal::Visit(vertex(20)));
                let moves = trail(policy, Problem::new(graph, vec![agent])).len();
                assert_eq!(moves, if is_direct { 1 } else { 20 }, "{policy:?}, {fine} beside {far}");
            }
        }
    }
}

#[test]
fn a_waiting_agent_neither_shuttles_nor_circles() {
    for (policy, nook) in POLICIES.into_iter().flat_map(|policy| [(policy, 0.1), (policy, 5.0)]) {
        let aisle = (0..8).map(|at| (at, at + 1, 5.0));
        let graph = two_way(aisle.chain([(1, 9, nook), (9, 10, nook), (10, 1, nook)]));
        let waiting = Agent::new(AgentKey(0), vertex(0), Goal::Visit(vertex(2)));
        let busy = Agent { pinned_ticks: 20, ..Agent::new(AgentKey(1), vertex(2), Goal::Visit(vertex(8))) };
        let mut trail = trail(policy, Problem::new(graph, vec![waiting, busy]));
        trail.dedup();
        assert!(trail.ends_with(&[1, 2]) && trail.len() <= 3, "{policy:?}: {trail:?}");
    }
}

#[test]
fn costs_at_the_ends_of_their_range_still_lead_to_the_goal() {
    for policy in POLICIES {
        let lanes = (0..12).map(|at| (at, at + 1, [1e-9, 1e12, 1.0][at as usize % 3]));
        let agent =
            Agent { priority: u32::MAX, ..Agent::new(AgentKey(0), vertex(0), Goal::Visit(vertex(12))) };
        assert_eq!(trail(policy, Problem::new(two_way(lanes), vec![agent])).len(), 12);
    }
}
