//! How much of its budget `auto` takes, and what it makes of a small one.

use fastrand::Rng;

use super::world::*;
use crate::planner::*;

/// The goals reached in 100 ticks, the mean share of the budget spent, and ACCBS's share of the moves.
fn lifelong(policy: Policy, side: usize, agents: usize, work: u64, seed: u64) -> (usize, f32, f32) {
    let (floor, mut rng) = (Floor::open(side), Rng::with_seed(seed));
    let (mut problem, mut planner) =
        (floor.crowd(&mut rng, agents), planner(settings(policy, MotionRule::Following)));
    problem.agents.iter_mut().for_each(|agent| agent.goal = Goal::Idle);
    let (mut goals, mut spent, mut by_accbs) = (0, 0.0, 0);
    for _ in 0..100 {
        for agent in problem.agents.iter_mut().filter(|agent| agent.goal == Goal::Idle) {
            (agent.goal, goals) = (Goal::Visit(vertex(rng.u32(..(side * side) as u32))), goals + 1);
        }
        planner.prepare(&problem, &WorkLimit::new(u64::MAX));
        let host = WorkLimit::new(work);
        by_accbs += step(&mut planner, &mut problem, &host, |_| false).report.accbs_agents;
        spent += host.spent();
    }
    (goals - agents, spent / 100.0, by_accbs as f32 / (100 * agents) as f32)
}

#[test]
fn accbs_plans_a_quiet_floor_with_little_of_the_budget() {
    let (_, spent, by_accbs) = lifelong(Policy::Auto, 20, 15, 2_000_000, 1);
    assert!(spent < 0.02 && by_accbs > 0.9, "{spent} of the budget, {by_accbs} of the moves");
}

#[test]
fn no_budget_is_too_short_to_match_pibt() {
    let goals = |policy, work| (0..6).map(|seed| lifelong(policy, 14, 60, work, seed).0).sum::<usize>();
    let by_pibt = goals(Policy::Pibt, 0);
    for work in [0, 300, 1000, 3000, 10_000] {
        let by_auto = goals(Policy::Auto, work);
        assert!(100 * by_auto >= 97 * by_pibt, "{by_auto} goals against {by_pibt} with {work} units");
    }
}
