//! Overlays: what is closed, and held agents.

use std::sync::Arc;

use fastrand::Rng;

use super::world::*;
use crate::layout::{DistanceCache, VertexId};
use crate::motion::{Action, Model, Overlay, Pose};
use crate::planner::*;

fn close(problem: &mut Problem, vertices: &[VertexId]) {
    let model = problem.model.get_or_insert_with(|| Arc::new(Model::new(problem.graph.clone(), false)));
    problem.overlay = Arc::new(Overlay::of_closures(model, vertices, &[]));
}

fn tick(planner: &mut Planner, problem: &mut Problem) -> Decision {
    let decision = step(planner, problem, &WorkLimit::new(100_000), |_| false);
    assert!(decision.troubles.iter().all(|(_, trouble)| *trouble == Trouble::Unreachable), "{decision:?}");
    decision
}

#[test]
fn nobody_turns_into_a_long_aisle_that_is_blocked_far_in() {
    let (aisle, racks) = (format!("a{}x..", "-".repeat(90)), format!(".{}.", "#".repeat(92)));
    let floor = Floor::new(&[&aisle, &racks, &format!("{}g", ".".repeat(93))]);
    for (policy, seed) in POLICIES.into_iter().flat_map(|policy| [0, 1, 2].map(|seed| (policy, seed))) {
        let mut problem = floor.problem(&[('a', Goal::Visit(floor.at('g')))]);
        close(&mut problem, &[floor.at('x')]);
        let mut planner = planner(PlannerSettings { seed, ..settings(policy, MotionRule::Following) });
        run_to_arrival(&mut problem, 95, |problem| drop(tick(&mut planner, problem)));
    }
}

#[test]
fn a_goal_behind_a_closure_is_out_of_reach_until_it_reopens() {
    // The near side is too large to repair, so the agent gets a table of its own.
    let mut rows = vec![format!("{}x.", ".".repeat(60)); 60];
    (rows[0], rows[59]) = (format!("a{}x.", ".".repeat(59)), format!("{}dg", ".".repeat(60)));
    let floor = Floor::new(&Vec::from_iter(rows.iter().map(String::as_str)));
    for policy in POLICIES {
        let mut problem = floor.problem(&[('a', Goal::Visit(floor.at('g')))]);
        let mut planner = planner(settings(policy, MotionRule::Following));
        close(&mut problem, &floor.all("xd"));
        let last = (0..5).map(|_| tick(&mut planner, &mut problem)).last().unwrap();
        assert_eq!(last.troubles, [(AgentKey(0), Trouble::Unreachable)], "{policy:?}");
        close(&mut problem, &floor.all("x"));
        run_to_arrival(&mut problem, 120, |problem| assert_eq!(tick(&mut planner, problem).troubles, []));
    }
}

#[test]
fn closures_that_come_and_go_build_no_table_and_stop_nobody() {
    let (floor, mut rng) = (Floor::open(16), Rng::with_seed(5));
    for policy in POLICIES {
        let cache = Arc::new(DistanceCache::new(1 << 24));
        let mut planner = Planner::new(settings(policy, MotionRule::Following), cache.clone());
        let mut problem = floor.crowd(&mut rng, 12);
        planner.prepare(&problem, &WorkLimit::new(u64::MAX));
        let (bytes, goals) = (
            cache.resident_bytes(),
            Vec::from_iter(problem.agents.iter().flat_map(|agent| agent.goal.vertex())),
        );
        run_to_arrival(&mut problem, 45, |problem| {
            let closed =
                Vec::from_iter((0..6).map(|_| vertex(rng.u32(..256))).filter(|at| !goals.contains(at)));
            close(problem, &closed);
            let before = positions(problem);
            let targets = tick(&mut planner, problem).targets;
            assert!(
                before.iter().zip(targets).all(|(from, to)| !closed.contains(&to) || closed.contains(from))
            );
        });
        assert_eq!(cache.resident_bytes(), bytes);
    }
}

#[test]
fn a_closure_off_the_paths_leaves_the_plan_complete() {
    let floor = Floor::new(&["a.....b", ".......", "...x..."]);
    let mut problem = floor.problem(&[('a', Goal::Keep(floor.at('b')))]);
    let mut planner = planner(settings(Policy::Auto, MotionRule::Following));
    close(&mut problem, &[]);
    tick(&mut planner, &mut problem);
    close(&mut problem, &[floor.at('x')]);
    assert_eq!(planner.plan(&problem, &WorkLimit::new(0)).report.source, MoveSource::CompletePlan);
}

#[test]
fn a_preview_moves_nobody_and_counts_no_tick() {
    let floor = Floor::new(&["a..b"]);
    let mut problem = Problem {
        wants_routes: true,
        is_preview: true,
        ..floor.problem(&[('a', Goal::Visit(floor.at('b')))])
    };
    let mut planner = planner(settings(Policy::Auto, MotionRule::Following));
    let last = (0..100).map(|_| tick(&mut planner, &mut problem)).last().unwrap();
    assert_eq!(last.routes, [[0, 1, 2, 3].map(vertex)]);
}

#[test]
fn an_agent_held_where_nobody_waits_leaves_the_rest_of_its_patch_open() {
    let floor = Floor::new(&["a.h.g", "..x.."]).without_waiting_on("hx");
    for policy in POLICIES {
        let mut problem = floor.problem(&[('a', Goal::Visit(floor.at('g')))]);
        let model = problem.model.insert(Arc::new(Model::new(floor.graph.clone(), false)));
        problem.overlay =
            Arc::new(Overlay::default().with_obstacles(model, [Action::wait(Pose::at(floor.at('h')))]));
        let mut planner = planner(settings(policy, MotionRule::Following));
        run_to_arrival(&mut problem, 6, |problem| drop(tick(&mut planner, problem)));
    }
}
