use fastrand::Rng;

use super::oracle::Oracle;
use super::world::*;
use crate::layout::SectionKind;
use crate::planner::*;

const HORIZONS: u32 = 4;

fn first_tick(problem: &Problem, settings: PlannerSettings) -> Report {
    step(&mut planner(settings), &mut problem.clone(), &WorkLimit::new(AMPLE_WORK), |_| false).report
}

fn random_case(seed: u64) -> (Problem, MotionRule) {
    let mut rng = Rng::with_seed(seed);
    let mut graph = random_graph(&mut rng, 7);
    if seed % 3 == 2 {
        graph = with_sections(&mut rng, graph, &[SectionKind::Exclusive, SectionKind::Crossing]);
    }
    let mut problem = random_problem(&mut rng, graph, 4, seed % 2 == 1);
    problem.agents[0].pinned_ticks = if rng.u8(..4) == 0 { rng.u32(1..6) } else { 0 };
    (problem, RULES[rng.usize(..3)])
}

#[test]
fn each_horizon_costs_what_brute_force_says() {
    let mut raised_by_conflicts = 0;
    for seed in 0..300 {
        let (problem, motion) = random_case(seed);
        let optima = Oracle::new(&problem, motion).prefix_costs(HORIZONS);
        raised_by_conflicts += usize::from(optima.last() > optima.first());
        for (max_horizon, &optimum) in (1..).zip(&optima) {
            for (plain_search, prioritize_conflicts) in
                [(false, None), (false, Some(false)), (true, Some(true)), (true, None)]
            {
                let base = settings(Policy::Paper, motion);
                let report = first_tick(
                    &problem,
                    PlannerSettings { max_horizon, plain_search, prioritize_conflicts, ..base },
                );
                assert_eq!(
                    (report.horizon, report.prefix_cost),
                    (max_horizon, optimum),
                    "seed {seed}, plain {plain_search}"
                );
                assert_eq!((report.lower_bound, report.optimal), (optimum, true), "seed {seed}");
            }
        }
    }
    assert!(raised_by_conflicts > 100, "the cases are too easy");
}

#[test]
fn a_search_that_is_cut_short_claims_no_bound_above_the_optimum() {
    let mut cut_short = 0;
    for seed in 0..300 {
        let (problem, motion) = random_case(seed);
        let optimum = Oracle::new(&problem, motion).prefix_costs(HORIZONS).pop().unwrap();
        for (work, plain_search) in (1..12).flat_map(|round| [(600 * round, false), (600 * round, true)]) {
            let base = settings(Policy::Paper, motion);
            let mut planner = planner(PlannerSettings { max_horizon: HORIZONS, plain_search, ..base });
            let report = planner.plan(&problem, &WorkLimit::new(work)).report;
            cut_short += usize::from(!report.optimal);
            assert!(report.lower_bound <= optimum, "seed {seed}, work {work}");
            assert!(!report.optimal || report.prefix_cost == optimum, "seed {seed}, work {work}");
        }
    }
    assert!(cut_short > 100, "the cases are too easy");
}

#[test]
fn a_reused_tree_gives_the_cost_of_a_fresh_search_at_each_horizon() {
    for seed in 1000..1200 {
        let (problem, motion) = random_case(seed);
        for plain_search in [false, true] {
            let with = |policy, max_horizon| PlannerSettings {
                max_horizon,
                plain_search,
                ..settings(policy, motion)
            };
            let host = Recorder::new(AMPLE_WORK);
            planner(with(Policy::Paper, HORIZONS)).plan(&problem, &host);
            let published = host.published.into_inner();
            let reused: Vec<_> = published[1..].iter().map(|decision| decision.report.prefix_cost).collect();
            let fresh: Vec<_> =
                (1..=HORIZONS).map(|h| first_tick(&problem, with(Policy::Fixed, h)).prefix_cost).collect();
            assert_eq!(reused, fresh, "seed {seed}");
        }
    }
}

#[test]
fn a_restart_does_the_work_of_a_fresh_search_at_every_horizon() {
    let (mut by_reuse, mut by_restart) = (0, 0);
    for seed in 1000..1100 {
        let (problem, motion) = random_case(seed);
        let run = |policy, max_horizon, without| {
            let base = PlannerSettings { plain_search: true, ..settings(policy, motion) };
            first_tick(&problem, PlannerSettings { max_horizon, without, ..base })
        };
        let reused = run(Policy::Paper, HORIZONS, Vec::new());
        let restarted = run(Policy::Paper, HORIZONS, vec![Part::TreeReuse]);
        let fresh: u64 = (1..=HORIZONS).map(|h| run(Policy::Fixed, h, Vec::new()).nodes_expanded).sum();
        assert_eq!(
            (restarted.prefix_cost, restarted.nodes_expanded),
            (reused.prefix_cost, fresh),
            "seed {seed}"
        );
        by_reuse += reused.nodes_expanded;
        by_restart += restarted.nodes_expanded;
    }
    assert!(by_reuse < by_restart, "{by_reuse} nodes against {by_restart}");
}

fn plain(max_horizon: u32, motion: MotionRule) -> Planner {
    planner(PlannerSettings { max_horizon, plain_search: true, ..settings(Policy::Paper, motion) })
}

#[test]
fn the_plain_search_varies_its_ties_and_keeps_its_cost() {
    let mut varied = 0;
    for seed in 0..100 {
        let (problem, motion) = random_case(seed);
        let optimum = Oracle::new(&problem, motion).prefix_costs(HORIZONS).pop();
        let mut planner = plain(HORIZONS, motion);
        let decisions: Vec<_> = (0..4)
            .map(|_| step(&mut planner, &mut problem.clone(), &WorkLimit::new(AMPLE_WORK), |_| false))
            .collect();
        assert!(decisions.iter().all(|one| Some(one.report.prefix_cost) == optimum), "seed {seed}");
        varied += usize::from(decisions.iter().any(|one| one.targets != decisions[0].targets));
    }
    assert!(varied > 10, "only {varied} cases had a second answer");
}

#[test]
fn the_plain_search_gets_past_where_waiting_costs_the_same() {
    let floor = Floor::open(8);
    for seed in 0..20 {
        let mut problem = floor.crowd(&mut Rng::with_seed(seed), 10);
        let mut planner = plain(3, MotionRule::Rotation);
        for _ in 0..60 {
            step(&mut planner, &mut problem, &WorkLimit::new(AMPLE_WORK), |_| false);
        }
        assert!(has_arrived(&problem), "seed {seed}");
    }
}

#[test]
fn the_plain_search_leaves_an_idle_agent_where_it_is() {
    let floor = Floor::new(&["...", ".a.", "..."]);
    let mut problem = floor.problem(&[('a', Goal::Idle)]);
    let mut planner = plain(HORIZONS, MotionRule::Rotation);
    for _ in 0..10 {
        let decision = step(&mut planner, &mut problem, &WorkLimit::new(AMPLE_WORK), |_| false);
        assert_eq!(decision.targets, [floor.at('a')]);
    }
}

/// Two agents that must pass in a corridor: the tree grows without end.
fn hopeless_corridor() -> Problem {
    let graph = graph(6, (0..5).flat_map(|vertex| [(vertex, vertex + 1), (vertex + 1, vertex)]));
    let agent = |key, from, to| Agent::new(AgentKey(key), vertex(from), Goal::Keep(vertex(to)));
    Problem::new(graph.into(), vec![agent(0, 0, 5), agent(1, 5, 0)])
}

#[test]
fn the_memory_cap_ends_the_search_with_the_best_horizon_so_far() {
    let capped = PlannerSettings {
        tree_memory_bytes: 50_000,
        max_horizon: 60,
        ..settings(Policy::Paper, MotionRule::Rotation)
    };
    let report = first_tick(&hopeless_corridor(), capped);
    assert!(report.memory_capped && !report.optimal);
    assert_eq!(report.source, MoveSource::Accbs);
    assert!((3..60).contains(&report.horizon));
}

#[test]
fn an_unfinished_fixed_horizon_falls_back_to_pibt() {
    let fixed = PlannerSettings { max_horizon: 60, ..settings(Policy::Fixed, MotionRule::Rotation) };
    let report = planner(fixed).plan(&hopeless_corridor(), &WorkLimit::new(20_000)).report;
    assert_eq!((report.source, report.horizon), (MoveSource::Pibt, 1));
    assert!(report.nodes_expanded > 0);
}
