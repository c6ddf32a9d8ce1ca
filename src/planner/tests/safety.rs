use fastrand::Rng;

use super::oracle;
use super::world::*;
use crate::layout::{SectionKind, TrafficRules};
use crate::planner::*;

/// Goals change, agents are pinned, vertices are blocked and the order of the agents changes.
fn disturb(rng: &mut Rng, problem: &mut Problem) {
    let count = problem.graph.vertex_count() as u32;
    let agent = rng.usize(..problem.agents.len());
    problem.blocked.clear();
    match rng.u8(..8) {
        0 | 1 => problem.agents[agent].goal = Goal::Visit(vertex(rng.u32(..count))),
        2 => problem.agents[agent].pinned_ticks = rng.u32(1..4),
        3 => problem.blocked.push(vertex(rng.u32(..count))),
        4 => rng.shuffle(&mut problem.agents),
        _ => {}
    }
}

#[test]
fn no_move_collides_or_loses_a_goal_whatever_the_budget() {
    for seed in 0..800 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = random_graph(&mut rng, 14);
        if seed % 3 == 1 {
            graph = uneven(&mut rng, &graph);
        }
        if seed % 2 == 1 {
            graph = with_sections(
                &mut rng,
                graph,
                &[SectionKind::Exclusive, SectionKind::Crossing, SectionKind::SameDirection],
            );
            let no_waiting = graph.vertices().filter(|_| rng.u8(..6) == 0).collect();
            graph = graph.clone().with_rules(TrafficRules { no_waiting, ..graph.rules().clone() });
        }
        let mut problem = random_problem(&mut rng, graph, 9, true);
        problem.wants_routes = rng.bool();
        let policy = [Policy::Auto, Policy::Auto, Policy::Paper, Policy::Fixed, Policy::Pibt][rng.usize(..5)];
        let motion = RULES[rng.usize(..3)];
        let mut planner =
            planner(PlannerSettings { plain_search: rng.u8(..4) == 0, ..settings(policy, motion) });
        for _ in 0..12 {
            disturb(&mut rng, &mut problem);
            let before = problem.clone();
            let host = Recorder::new([0, 1, 700, 3000, 20_000][rng.usize(..5)]);
            let last = step(&mut planner, &mut problem, &host, |_| rng.u8(..8) == 0);
            for decision in host.published.into_inner().iter().chain([&last]) {
                assert!(
                    oracle::is_legal(&before.graph, motion, &positions(&before), &decision.targets),
                    "seed {seed}"
                );
                assert_keeps_the_rules(&before, decision, seed);
            }
        }
    }
}

fn assert_keeps_the_rules(problem: &Problem, decision: &Decision, seed: u64) {
    let graph = &problem.graph;
    for (agent, &target) in problem.agents.iter().zip(&decision.targets) {
        let enters = |vertex| {
            graph.place(vertex) == graph.place(target) && graph.place(agent.position) != graph.place(target)
        };
        assert!(!problem.blocked.iter().copied().any(enters), "seed {seed}: a blocked place is entered");
        if let Some(goal) =
            agent.goal.vertex().filter(|&goal| oracle::distance(graph, agent.position, goal).is_some())
        {
            assert!(
                oracle::distance(graph, target, goal).is_some(),
                "seed {seed}: a goal is put out of reach"
            );
        }
    }
}

#[test]
fn a_goal_out_of_reach_is_reported_and_the_rest_move_on() {
    let agent = |key, from, to| Agent::new(AgentKey(key), vertex(from), Goal::Visit(vertex(to)));
    let problem = Problem::new(graph(4, [(0, 1), (2, 3)]).into(), vec![agent(7, 1, 0), agent(8, 2, 3)]);
    for policy in [Policy::Auto, Policy::Paper, Policy::Pibt] {
        let decision =
            planner(settings(policy, MotionRule::Following)).plan(&problem, &WorkLimit::new(100_000));
        assert_eq!(decision.targets, [vertex(1), vertex(3)]);
        assert_eq!(decision.troubles, [(AgentKey(7), Trouble::Unreachable)]);
    }
}
