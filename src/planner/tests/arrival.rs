//! The progress guarantee of `auto`.

use fastrand::Rng;

use super::oracle::Oracle;
use super::world::*;
use crate::layout::SectionKind;
use crate::planner::*;

const WORK: u64 = 20_000;

fn has_proof(decision: &Decision) -> bool {
    decision.troubles.iter().any(|(_, trouble)| matches!(trouble, Trouble::NoPlanExists { .. }))
}

/// Runs until all have arrived or one is proven unable to, and returns which it was.
fn arrives(settings: PlannerSettings, mut problem: Problem, delay: f32, work: u64, seed: u64) -> bool {
    let (mut planner, mut rng) = (planner(settings), Rng::with_seed(seed));
    for _ in 0..3000 {
        if has_arrived(&problem) {
            return true;
        }
        if has_proof(&step(&mut planner, &mut problem, &WorkLimit::new(work), |_| rng.f32() < delay)) {
            return false;
        }
    }
    panic!("seed {seed}: no arrival and no proof\n{problem:?}");
}

#[test]
fn auto_arrives_whenever_brute_force_finds_a_plan() {
    let mut solvable = 0;
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let mut graph = random_graph(&mut rng, 8);
        if seed % 3 == 1 {
            graph = uneven(&mut rng, &graph);
        }
        if seed % 4 == 2 {
            graph = with_sections(&mut rng, graph, &[SectionKind::Exclusive, SectionKind::Crossing]);
        }
        let (problem, motion) = (random_problem(&mut rng, graph, 4, seed % 2 == 1), RULES[rng.usize(..3)]);
        if Oracle::new(&problem, motion).is_solvable() {
            solvable += 1;
            for delay in [0.0, 0.3] {
                assert!(
                    arrives(settings(Policy::Auto, motion), problem.clone(), delay, 10 * WORK, seed),
                    "seed {seed}"
                );
            }
        }
    }
    assert!(solvable > 150, "only {solvable} cases are solvable");
}

/// With the joint search left out, as in a large fleet, and where every move can be taken back.
#[test]
fn a_rescue_brings_agents_home_or_proves_that_nothing_can() {
    let mut outcomes = [0; 2];
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let count = rng.u32(4..9);
        let tree = graph(
            count,
            (1..count).map(|child| (rng.u32(..child), child)).flat_map(|(a, b)| [(a, b), (b, a)]),
        );
        let (problem, motion) = (random_problem(&mut rng, tree, 4, false), RULES[rng.usize(..3)]);
        let without = vec![Part::JointSearch, Part::Accbs, Part::Displacement, Part::Insistence];
        let solvable = Oracle::new(&problem, motion).is_solvable();
        let delay = if rng.bool() { 0.2 } else { 0.0 };
        assert_eq!(
            arrives(
                PlannerSettings { without, ..settings(Policy::Auto, motion) },
                problem,
                delay,
                WORK / 4,
                seed
            ),
            solvable,
            "seed {seed}"
        );
        outcomes[usize::from(solvable)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 30), "{outcomes:?}");
}

#[test]
fn a_complete_plan_stays_complete_and_gets_cheaper_every_tick() {
    for (seed, motion) in (0..).zip(RULES) {
        let mut problem = Floor::open(7).crowd(&mut Rng::with_seed(seed), 16);
        let mut planner = planner(settings(Policy::Auto, motion));
        let mut cost_to_go = None;
        run_to_arrival(&mut problem, 200, |problem| {
            let report = step(&mut planner, problem, &Recorder::new(2 * WORK), |_| false).report;
            assert!(report.lower_bound <= report.prefix_cost || report.source != MoveSource::CompletePlan);
            if let Some(before) = cost_to_go {
                assert_eq!(report.source, MoveSource::CompletePlan);
                assert!(report.prefix_cost < before);
            }
            cost_to_go = (report.source == MoveSource::CompletePlan).then_some(report.prefix_cost);
        });
        assert!(cost_to_go.is_some());
    }
}

#[test]
fn delays_and_departures_keep_a_complete_plan_even_with_no_time_to_search() {
    for (seed, motion) in (0..).zip(RULES) {
        let mut rng = Rng::with_seed(seed);
        let mut problem = Floor::open(7).crowd(&mut rng, 14);
        let mut planner = planner(settings(Policy::Auto, motion));
        let mut sources = (0..50)
            .map(|_| step(&mut planner, &mut problem, &WorkLimit::new(10 * WORK), |_| false).report.source);
        assert!(sources.any(|source| source == MoveSource::CompletePlan));
        problem.agents.swap_remove(3);
        problem.agents[0].pinned_ticks = 4;
        run_to_arrival(&mut problem, 500, |problem| {
            let report = step(&mut planner, problem, &WorkLimit::new(0), |_| rng.f32() < 0.3).report;
            assert_eq!(report.source, MoveSource::CompletePlan);
        });
    }
}

#[test]
fn a_complete_plan_survives_a_reply_that_left_with_an_earlier_move() {
    let mut earlier_moves = 0;
    for seed in 0..12 {
        let mut problem = Floor::open(6).crowd(&mut Rng::with_seed(seed), 14);
        let without = vec![Part::Accbs];
        let mut planner =
            planner(PlannerSettings { without, ..settings(Policy::Auto, MotionRule::Rotation) });
        let host = Recorder { threads: 1, ..Recorder::new(25 * WORK) };
        let last = planner.plan(&problem, &host);
        let is_other_complete = |decision: &Decision| {
            decision.report.source == MoveSource::CompletePlan && decision.targets != last.targets
        };
        let Some(sent) = host.published.into_inner().into_iter().rfind(is_other_complete) else { continue };
        earlier_moves += 1;
        problem.agents.iter_mut().zip(sent.targets).for_each(|(agent, target)| agent.position = target);
        assert_eq!(
            planner.plan(&problem, &WorkLimit::new(0)).report.source,
            MoveSource::CompletePlan,
            "seed {seed}"
        );
    }
    assert!(earlier_moves > 0);
}
