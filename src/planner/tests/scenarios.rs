//! What `auto` does in named situations.

use std::sync::Arc;

use fastrand::Rng;

use super::world::*;
use crate::layout::{Edge, Graph};
use crate::planner::*;

const WORK: u64 = 20_000;

fn auto() -> Planner {
    planner(settings(Policy::Auto, MotionRule::Following))
}

fn tick(planner: &mut Planner, problem: &mut Problem) -> Decision {
    step(planner, problem, &WorkLimit::new(WORK), |_| false)
}

#[test]
fn a_plan_that_accbs_proves_optimal_ends_the_tick_at_once() {
    let floor = Floor::new(&["a.b", ".#.", "..."]);
    let mut problem = floor.problem(&[('a', Goal::Keep(floor.at('b'))), ('b', Goal::Keep(floor.at('a')))]);
    let mut planner = auto();
    for _ in 0..8 {
        let host = WorkLimit::new(AMPLE_WORK);
        let report = step(&mut planner, &mut problem, &host, |_| false).report;
        assert!(report.optimal && report.prefix_cost == report.lower_bound && host.spent() < 0.001);
        assert!(report.accbs_agents == 2 || report.prefix_cost == 0);
    }
    assert!(has_arrived(&problem));
}

#[test]
fn agents_that_cannot_pass_are_told_so_and_the_proof_ends_when_one_leaves() {
    let floor = Floor::new(&["a...b", "#####", "c...d"]);
    let keep = |mark| Goal::Keep(floor.at(mark));
    let mut problem = floor.problem(&[('a', keep('b')), ('b', keep('a')), ('c', keep('d'))]);
    let mut planner = auto();
    let troubles = (0..50).map(|_| tick(&mut planner, &mut problem).troubles).last().unwrap();
    let proof = |own, other| (AgentKey(own), Trouble::NoPlanExists { blockers: vec![AgentKey(other)] });
    assert_eq!(troubles, [proof(0, 1), proof(1, 0)]);
    assert_eq!(problem.agents[2].position, floor.at('d'));

    problem.agents.remove(0);
    (0..5).for_each(|_| assert_eq!(tick(&mut planner, &mut problem).troubles, []));
    assert!(has_arrived(&problem));
}

#[test]
fn an_agent_behind_a_held_one_is_stalled_and_names_it() {
    let floor = Floor::new(&["a.b.c"]);
    let mut problem = floor.problem(&[('a', Goal::Visit(floor.at('c'))), ('b', Goal::Idle)]);
    problem.agents[1].pinned_ticks = u32::MAX;
    let mut planner = auto();
    let troubles = (0..60).map(|_| tick(&mut planner, &mut problem).troubles).last().unwrap();
    assert_eq!(troubles, [(AgentKey(0), Trouble::Stalled { blockers: vec![AgentKey(1)] })]);
}

#[test]
fn two_short_edges_beat_one_long_edge_and_a_costly_lane_is_avoided() {
    let edge = |from, to| Edge::new(vertex(from), vertex(to));
    for direct in [edge(0, 2).with_travel_time(30.0), edge(0, 2).with_lane_cost(3.0)] {
        let graph = Graph::new(vec![[0.0; 2]; 3], vec![direct, edge(0, 1), edge(1, 2)]).unwrap();
        let mut problem =
            Problem::new(Arc::new(graph), vec![Agent::new(AgentKey(0), vertex(0), Goal::Visit(vertex(2)))]);
        problem.wants_routes = true;
        assert_eq!(tick(&mut auto(), &mut problem).routes, [[vertex(1), vertex(2)]]);
    }
}

#[test]
fn the_urgent_agent_crosses_first() {
    let floor = Floor::new(&["#b#", "axc", "#d#"]);
    for urgent in 0..2 {
        let mut problem =
            floor.problem(&[('a', Goal::Visit(floor.at('c'))), ('b', Goal::Visit(floor.at('d')))]);
        problem.agents[urgent].priority = 1;
        assert_eq!(tick(&mut auto(), &mut problem).targets[urgent], floor.at('x'));
    }
}

#[test]
fn an_idle_agent_stays_put_unless_it_is_in_the_way() {
    let floor = Floor::new(&["a.b..c", "###.##", "##d..#"]);
    let mut problem =
        floor.problem(&[('a', Goal::Visit(floor.at('c'))), ('b', Goal::Idle), ('d', Goal::Idle)]);
    let mut planner = auto();
    (0..5).for_each(|_| assert_eq!(tick(&mut planner, &mut problem).targets[2], floor.at('d')));
    assert!(has_arrived(&problem));
}

#[test]
fn nobody_starves_in_a_crowd_with_dead_ends_and_a_shared_station() {
    let floor = Floor::new(&[".#.#.#.#", ".#.#.#.#", "........", "........", "#.##.##s"]);
    for motion in RULES {
        let mut rng = Rng::with_seed(1);
        let mut problem = floor.crowd(&mut rng, 10);
        let mut planner = planner(settings(Policy::Auto, motion));
        let mut goals = [0; 10];
        problem.agents.iter_mut().for_each(|agent| agent.goal = Goal::Idle);
        for _ in 0..400 {
            for (agent, count) in
                problem.agents.iter_mut().zip(&mut goals).filter(|(agent, _)| agent.goal == Goal::Idle)
            {
                let anywhere = vertex(rng.u32(..floor.graph.vertex_count() as u32));
                agent.goal = Goal::Visit(if *count % 2 == 0 { floor.at('s') } else { anywhere });
                *count += 1;
            }
            step(&mut planner, &mut problem, &WorkLimit::new(WORK / 2), |_| rng.u8(..20) == 0);
        }
        assert!(goals.iter().all(|&count| count > 3), "{motion:?}: {goals:?}");
    }
}

#[test]
fn hundreds_of_agents_may_share_one_station() {
    let mut problem = Floor::open(19).crowd(&mut Rng::with_seed(0), 300);
    problem.agents.iter_mut().for_each(|agent| agent.goal = Goal::Visit(vertex(180)));
    let mut planner = auto();
    for _ in 0..25 {
        step(&mut planner, &mut problem, &WorkLimit::new(5 * WORK), |_| false);
    }
    assert!(problem.agents.iter().filter(|agent| agent.goal == Goal::Idle).count() >= 10);
}

#[test]
fn a_proof_ends_when_an_operator_swaps_the_two_agents() {
    let floor = Floor::new(&["ab"]);
    let mut problem = floor.problem(&[('a', Goal::Keep(floor.at('b'))), ('b', Goal::Keep(floor.at('a')))]);
    let mut planner = auto();
    assert_eq!((0..10).map(|_| tick(&mut planner, &mut problem).troubles.len()).last(), Some(2));
    (problem.agents[0].position, problem.agents[1].position) = (floor.at('b'), floor.at('a'));
    assert_eq!(tick(&mut planner, &mut problem).troubles, []);
}

#[test]
fn an_agent_that_is_walled_in_does_not_hold_up_the_queue() {
    let floor = Floor::new(&["s#a######", "..h######", "........b"]);
    let station = Goal::Visit(floor.at('s'));
    let mut problem = floor.problem(&[('a', station), ('h', Goal::Idle), ('b', station)]);
    problem.agents[1].pinned_ticks = u32::MAX;
    let without = vec![Part::JointSearch];
    let mut planner = planner(PlannerSettings { without, ..settings(Policy::Auto, MotionRule::Vacant) });
    (0..60).for_each(|_| drop(tick(&mut planner, &mut problem)));
    assert_eq!(problem.agents[2].goal, Goal::Idle);
}

#[test]
fn an_agent_goes_round_a_blocked_vertex_with_another_on_it() {
    let floor = Floor::new(&["abc.", ".#..", "...."]);
    let mut problem = floor.problem(&[('a', Goal::Visit(floor.at('c'))), ('b', Goal::Idle)]);
    problem.blocked.push(floor.at('b'));
    let mut planner = auto();
    (0..60).for_each(|_| drop(tick(&mut planner, &mut problem)));
    assert!(has_arrived(&problem));
}

#[test]
fn a_detour_is_dropped_when_the_pin_that_caused_it_is_lifted() {
    let floor = Floor::new(&["#a.b.c", "#.#.#.", "#.###.", "#.###.", "#.###.", "#....."]);
    let mut problem = floor.problem(&[('a', Goal::Visit(floor.at('c'))), ('b', Goal::Idle)]);
    problem.agents[1].pinned_ticks = u32::MAX;
    let mut planner = auto();
    assert_eq!(tick(&mut planner, &mut problem).report.prefix_cost, 14);
    problem.agents[1].pinned_ticks = 0;
    assert_eq!(tick(&mut planner, &mut problem).report.prefix_cost, 5);
}

#[test]
fn agents_keep_their_distance_only_while_moves_run_late() {
    // The moves that enter a vertex as another agent leaves it.
    let followings = |delay_percent: u8, without: Vec<Part>| {
        let (floor, mut rng) = (Floor::open(10), Rng::with_seed(0));
        let mut problem = floor.crowd(&mut rng, 20);
        problem.agents.iter_mut().for_each(|agent| agent.goal = Goal::Idle);
        let mut planner =
            planner(PlannerSettings { without, ..settings(Policy::Auto, MotionRule::Following) });
        let mut count = 0;
        for _ in 0..80 {
            for agent in problem.agents.iter_mut().filter(|agent| agent.goal == Goal::Idle) {
                agent.goal = Goal::Visit(vertex(rng.u32(..100)));
            }
            let from = positions(&problem);
            let is_late = |_| rng.u8(..100) < delay_percent;
            let to = step(&mut planner, &mut problem, &WorkLimit::new(WORK), is_late).targets;
            count +=
                from.iter().zip(&to).filter(|(here, there)| here != there && from.contains(there)).count();
        }
        count
    };
    assert_eq!(followings(0, Vec::new()), followings(0, vec![Part::Spacing]));
    let (priced, free) = (followings(30, Vec::new()), followings(30, vec![Part::Spacing]));
    assert!(3 * priced < 2 * free, "{priced} with the price, {free} without");
}

/// Notes the most work that was done between two looks at the stop condition.
struct Watchdog(WorkLimit, std::sync::atomic::AtomicU64);

impl Host for Watchdog {
    fn should_stop(&self, work: u64) -> bool {
        self.1.fetch_max(work, std::sync::atomic::Ordering::Relaxed);
        self.0.should_stop(work)
    }

    fn spent(&self) -> f32 {
        self.0.spent()
    }
}

#[test]
fn no_search_over_a_long_horizon_runs_far_past_a_stop() {
    let (aisle, racks) = (".".repeat(91), ".########".repeat(10) + ".");
    let floor = Floor::new(&Vec::from_iter((0..21).map(|y| if y % 2 == 0 { &*aisle } else { &*racks })));
    let mut problem = floor.crowd(&mut Rng::with_seed(2), 45);
    let mut planner = planner(settings(Policy::Auto, MotionRule::Rotation));
    planner.prepare(&problem, &WorkLimit::new(u64::MAX));
    let mut longest = 0;
    for _ in 0..8 {
        let host = Watchdog(WorkLimit::new(10 * WORK), Default::default());
        step(&mut planner, &mut problem, &host, |_| false);
        longest = longest.max(host.1.into_inner());
    }
    assert!(longest < WORK, "{longest}");
}

#[test]
fn an_agent_that_reports_late_now_and_then_still_counts_as_stalled() {
    let floor = Floor::new(&["a.b.c"]);
    let mut problem = floor.problem(&[('b', Goal::Idle), ('a', Goal::Visit(floor.at('c')))]);
    problem.agents[0].pinned_ticks = u32::MAX;
    let mut planner = auto();
    for _ in 0..3 {
        let late = problem.agents.pop().unwrap();
        tick(&mut planner, &mut Problem { blocked: vec![late.position], ..problem.clone() });
        problem.agents.push(late);
        (0..20).for_each(|_| drop(tick(&mut planner, &mut problem)));
    }
    assert!(matches!(tick(&mut planner, &mut problem).troubles[..], [(_, Trouble::Stalled { .. })]));
}
