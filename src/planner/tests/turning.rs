//! Robots that take a step for each quarter turn.

use std::collections::HashMap;
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use fastrand::Rng;

use super::fleet::{ALL_POLICIES, Fleet};
use super::oracle::is_legal;
use super::world::{AMPLE_WORK, RULES, Recorder, positions, settings};
use crate::layout::{Cell, Layout, Region, VertexId};
use crate::motion::{Model, Overlay};
use crate::planner::*;

/// A vertex, and the quarter turns anticlockwise from east.
type Stance = (VertexId, usize);

fn grid(rows: &[&str]) -> Layout {
    Layout::from_rows(rows).unwrap()
}

fn racks() -> Layout {
    grid(&["........", ".@@..@..", "........", "..@.....", "....@@..", ".@......", ".@..@...", "........"])
}

/// `count` idle robots in random places and headings.
fn scattered(layout: &Layout, settings: PlannerSettings, count: usize, rng: &mut Rng) -> Fleet {
    let mut fleet = Fleet::on(Arc::new(Model::with_turning(layout, false).unwrap()), settings);
    let is_plain = |&vertex: &VertexId| fleet.model.may_park(fleet.model.point(vertex));
    let mut starts = Vec::from_iter(layout.graph().vertices().filter(is_plain));
    rng.shuffle(&mut starts);
    for &start in &starts[..count] {
        fleet.add(start, None, Some(rng.u8(..4) as f64 * FRAC_PI_2), Goal::Idle);
    }
    fleet
}

fn stances(fleet: &Fleet) -> Vec<Stance> {
    let quarters = |pose| ((fleet.model.heading(pose).unwrap() / FRAC_PI_2).round() + 4.0) as usize % 4;
    fleet.poses().into_iter().map(|pose| (fleet.model.vertex(pose), quarters(pose))).collect()
}

/// The League's four actions, from the grid alone.
fn after_one_action(layout: &Layout, (vertex, heading): Stance) -> Vec<Stance> {
    let (grid, (dx, dy)) = (layout.grid().unwrap(), [(1, 0), (0, -1), (-1, 0), (0, 1)][heading]);
    let Cell { x, y } = grid.cell(vertex);
    let ahead = grid.vertex(Cell { x: x.wrapping_add_signed(dx), y: y.wrapping_add_signed(dy) });
    let on_the_spot = [0, 1, 3].map(|quarters| (vertex, (heading + quarters) % 4));
    on_the_spot.into_iter().chain(ahead.map(|ahead| (ahead, heading))).collect()
}

fn steps_to(layout: &Layout, from: Stance, goal: VertexId) -> u64 {
    let (mut reached, mut steps) = (vec![from], 0);
    while reached.iter().all(|stance| stance.0 != goal) {
        reached = reached.iter().flat_map(|&stance| after_one_action(layout, stance)).collect();
        reached.sort_unstable();
        reached.dedup();
        steps += 1;
    }
    steps
}

/// The paper's optimal cost at each horizon from 1, for kept goals, by brute force.
fn prefix_costs(
    layout: &Layout,
    rule: MotionRule,
    (start, goals): (Vec<Stance>, &[VertexId]),
    horizons: usize,
) -> Vec<u64> {
    let vertices = |state: &[Stance]| Vec::from_iter(state.iter().map(|stance| stance.0));
    let (mut layer, mut steps) = (HashMap::from([(start, 0)]), HashMap::new());
    let optimum = |_| {
        for (state, cost) in std::mem::take(&mut layer) {
            let cost =
                cost + state.iter().zip(goals).filter(|(stance, goal)| stance.0 != **goal).count() as u64;
            let joint = state.iter().fold(vec![Vec::new()], |joint: Vec<Vec<Stance>>, &stance| {
                let own = after_one_action(layout, stance);
                joint
                    .iter()
                    .flat_map(|part| own.iter().map(move |&next| [&part[..], &[next]].concat()))
                    .collect()
            });
            for next in joint {
                if is_legal(layout.graph(), rule, &vertices(&state), &vertices(&next)) {
                    layer.entry(next).and_modify(|known| *known = cost.min(*known)).or_insert(cost);
                }
            }
        }
        let mut left =
            |(&stance, &goal)| *steps.entry((stance, goal)).or_insert_with(|| steps_to(layout, stance, goal));
        layer
            .iter()
            .map(|(state, cost)| cost + state.iter().zip(goals).map(&mut left).sum::<u64>())
            .min()
            .unwrap()
    };
    (0..horizons).map(optimum).collect()
}

#[test]
fn each_horizon_costs_what_brute_force_says() {
    let floors =
        [grid(&["...", "..."]), grid(&["....", "@.@@"]), grid(&["..", ".."]), grid(&["...", ".@.", "..."])];
    let mut raised_by_conflicts = 0;
    for seed in 0..90 {
        let mut rng = Rng::with_seed(seed);
        let (layout, rule) = (&floors[rng.usize(..floors.len())], RULES[rng.usize(..3)]);
        let (count, horizons) = if seed % 3 == 0 { (3, 3) } else { (2, 6) };
        let mut goals = Vec::from_iter(layout.graph().vertices());
        rng.shuffle(&mut goals);
        let fleet = |settings| {
            let mut fleet = scattered(layout, settings, count, &mut rng.clone());
            fleet
                .problem
                .agents
                .iter_mut()
                .zip(&goals)
                .for_each(|(agent, &goal)| agent.goal = Goal::Keep(goal));
            Fleet { work: AMPLE_WORK, ..fleet }
        };
        let paper = settings(Policy::Paper, rule);
        let optima = prefix_costs(layout, rule, (stances(&fleet(paper.clone())), &goals), horizons);
        raised_by_conflicts += usize::from(optima.last() > optima.first());
        for ((max_horizon, optimum), plain_search) in
            (1..).zip(optima).flat_map(|case| [(case, false), (case, true)])
        {
            let report = fleet(PlannerSettings { max_horizon, plain_search, ..paper.clone() }).tick().report;
            let found = (report.horizon, report.prefix_cost, report.lower_bound, report.optimal);
            assert_eq!(found, (max_horizon, optimum, optimum, true), "seed {seed}, plain {plain_search}");
        }
    }
    assert!(raised_by_conflicts > 25, "the cases are too easy: {raised_by_conflicts}");
}

#[test]
fn no_move_in_a_crowd_breaks_a_rule_whatever_the_budget() {
    let cells = |numbers: &[u32]| Vec::from_iter(numbers.iter().copied().map(VertexId::new));
    let mut aisle = Region::new("aisle", cells(&[1, 2]));
    aisle.same_direction = true;
    let ruled = racks().with_zones(vec![aisle]).unwrap().with_no_waiting(cells(&[24])).unwrap();
    for seed in 0..48 {
        let mut rng = Rng::with_seed(seed);
        let (layout, rule) = (if seed % 2 == 0 { racks() } else { ruled.clone() }, RULES[seed as usize % 3]);
        let policy = if seed < 40 { Policy::Auto } else { ALL_POLICIES[seed as usize % 4] };
        let mut fleet = scattered(&layout, settings(policy, rule), rng.usize(12..40), &mut rng);
        let any = |rng: &mut Rng| VertexId::new(rng.u32(..layout.graph().vertex_count() as u32));
        for _ in 0..30 {
            for agent in &mut fleet.problem.agents {
                agent.pinned_ticks = agent.pinned_ticks.saturating_sub(1);
                if agent.goal == Goal::Idle || rng.u8(..40) == 0 {
                    agent.goal = Goal::Visit(any(&mut rng));
                }
                if rng.u8(..60) == 0 && !fleet.model.is_passing(agent.pose.unwrap()) {
                    agent.pinned_ticks = rng.u32(1..4);
                }
            }
            fleet.problem.blocked =
                Vec::from_iter((seed % 2 == 0 && rng.u8(..4) == 0).then(|| any(&mut rng)));
            if seed % 2 == 0 && rng.u8(..8) == 0 {
                fleet.problem.overlay = Arc::new(Overlay::of_closures(&fleet.model, &[any(&mut rng)], &[]));
            }
            let (before, start) = (fleet.problem.clone(), stances(&fleet));
            let host = Recorder::new([0, 3000, 10_000, 20_000, 20_000][rng.usize(..5)]);
            fleet.tick_on(&host);
            for decision in host.published.into_inner() {
                assert!(is_legal(&before.graph, rule, &positions(&before), &decision.targets), "seed {seed}");
            }
            for ((from, to), agent) in start.into_iter().zip(stances(&fleet)).zip(&before.agents) {
                assert!(after_one_action(&layout, from).contains(&to), "seed {seed}");
                assert!(from == to || agent.pinned_ticks == 0, "seed {seed}");
                assert!(from.0 == to.0 || !before.blocked.contains(&to.0), "seed {seed}");
            }
            // Those that were to turn are late.
            for (agent, old) in fleet.problem.agents.iter_mut().zip(&before.agents) {
                if agent.position == old.position && rng.u8(..30) == 0 {
                    agent.pose = old.pose;
                }
            }
        }
    }
}

/// The goals that `count` robots reach on the racks, and the longest trip.
fn work(policy: Policy, rule: MotionRule, count: usize, (ticks, work): (usize, u64)) -> (usize, usize) {
    let mut rng = Rng::with_seed(1);
    Fleet { work, ..scattered(&racks(), settings(policy, rule), count, &mut rng) }.work(&mut rng, ticks)
}

#[test]
fn chains_reach_far_more_goals_than_pibt_under_every_rule() {
    for rule in RULES {
        let [auto, pibt] = [Policy::Auto, Policy::Pibt].map(|policy| work(policy, rule, 22, (80, 60_000)).0);
        assert!(3 * auto >= 4 * pibt && pibt > 0, "{rule:?}: {auto} against {pibt}");
    }
}

#[test]
fn nobody_starves_on_a_floor_so_packed_that_robots_take_turns() {
    let (reached, longest) = work(Policy::Auto, MotionRule::Following, 38, (500, 20_000));
    assert!(reached > 300 && longest < 200, "{reached} goals, and a trip of {longest}");
}
