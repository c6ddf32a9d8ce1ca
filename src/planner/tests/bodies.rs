//! Robots with bodies and headings, in lockstep.

use std::collections::HashSet;
use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use fastrand::Rng;

use super::fleet::{ALL_POLICIES, Fleet};
use super::world::settings;
use crate::layout::{Layout, Region, VertexId};
use crate::motion::sites::*;
use crate::motion::{Action, Overlay};
use crate::planner::*;

#[test]
fn fleets_get_through_under_every_policy() {
    let floors = [
        (open_grid(10, 8, 0.5), vec![round(0.35)], 7),
        (aisles(1, 10), vec![forklift()], 5),
        (open_grid(6, 5, 1.2), vec![round(0.4), reversing(forklift())], 3),
    ];
    for (number, (layout, types, count)) in floors.iter().enumerate() {
        let model = Fleet::of(layout, types, Policy::Auto).model;
        for (seed, policy) in (0..).zip(ALL_POLICIES) {
            let mut fleet =
                Fleet { work: 2000, ..Fleet::on(model.clone(), settings(policy, MotionRule::Rotation)) };
            let mut rng = Rng::with_seed(seed);
            fleet.scatter(&mut rng, *count);
            let (reached, longest) = fleet.work(&mut rng, 120);
            assert!(reached >= 4 * count && longest < 90, "floor {number}, {policy:?}: {reached} {longest}");
        }
    }
}

/// Whether any joint moves bring every robot to its kept goal.
fn is_solvable(fleet: &Fleet) -> bool {
    let (model, agents) = (&fleet.model, &fleet.problem.agents);
    let (mut seen, mut open) = (HashSet::from([fleet.poses()]), vec![fleet.poses()]);
    while let Some(poses) = open.pop() {
        if agents.iter().zip(&poses).all(|(agent, &pose)| agent.goal == Goal::Keep(model.vertex(pose))) {
            return true;
        }
        // Where nobody follows, whatever several can do at once they can do in turn.
        for (agent, action) in
            poses.iter().enumerate().flat_map(|(at, &from)| model.moves(from).map(move |it| (at, it)))
        {
            let is_clear = |other: usize| other == agent || !fleet.clash(action, Action::wait(poses[other]));
            if !model.is_turn(action) && (0..poses.len()).all(is_clear) {
                let next = [&poses[..agent], &[action.to], &poses[agent + 1..]].concat();
                open.extend(seen.insert(next.clone()).then_some(next));
            }
        }
    }
    false
}

#[test]
fn a_rescue_brings_bodies_home_or_proves_that_nothing_can() {
    let mut outcomes = [0; 2];
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let rows =
            [["......", "@@..@@", "@@.@@@"], [".....@", ".@...@", "@@@.@@"], ["......", "@.@@.@", "@.@@@@"]];
        let layout = Layout::from_rows(&rows[rng.usize(..3)]).unwrap().with_cell_size(0.5).unwrap();
        let without = vec![Part::JointSearch, Part::Accbs, Part::Displacement, Part::Insistence];
        let settings = PlannerSettings { without, ..settings(Policy::Auto, MotionRule::Vacant) };
        let mut fleet = Fleet { work: 3000, ..Fleet::new(&layout, &[round(0.35)], settings) };
        let count = rng.usize(2..=3);
        fleet.scatter(&mut rng, count);
        let goals = std::mem::take(&mut fleet.problem.agents);
        fleet.scatter(&mut rng, count);
        fleet.problem.agents.truncate(goals.len());
        fleet
            .problem
            .agents
            .iter_mut()
            .zip(goals)
            .for_each(|(agent, goal)| agent.goal = Goal::Keep(goal.position));
        let is_solvable = is_solvable(&fleet);
        let outcome = (0..1000).find_map(|_| {
            let has_proof =
                fleet.tick().troubles.iter().any(|it| matches!(it.1, Trouble::NoPlanExists { .. }));
            (has_proof || fleet.has_arrived()).then_some(!has_proof)
        });
        assert_eq!(outcome, Some(is_solvable), "seed {seed}");
        outcomes[usize::from(is_solvable)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count >= 8), "{outcomes:?}");
}

#[test]
fn bodies_heed_patches_convoys_and_closures() {
    let cells = |numbers: &[u32]| Vec::from_iter(numbers.iter().copied().map(VertexId::new));
    let mut aisle = Region::new("aisle", cells(&[10, 11, 12]));
    aisle.same_direction = true;
    let layout =
        open_grid(8, 7, 0.5).with_zones(vec![aisle]).unwrap().with_no_waiting(cells(&[35, 36])).unwrap();
    for (seed, policy) in (0..).zip([Policy::Auto, Policy::Pibt]) {
        let mut fleet =
            Fleet { work: 2000, ..Fleet::of(&layout, &[reversing(round(0.35)), round(0.2)], policy) };
        for (cell, vehicle) in [(0, Some(0)), (7, Some(0)), (48, Some(1)), (55, Some(0)), (24, None)] {
            fleet.add(VertexId::new(cell), vehicle, None, Goal::Idle);
        }
        let mut rng = Rng::with_seed(seed);
        let (before, _) = fleet.work(&mut rng, 60);
        let lanes = [(20, 21), (21, 20), (29, 30)].map(|(a, b)| (VertexId::new(a), VertexId::new(b)));
        fleet.problem.overlay = Arc::new(Overlay::of_closures(&fleet.model, &[], &lanes));
        let (after, _) = fleet.work(&mut rng, 60);
        assert!(before.min(after) >= 15, "{policy:?}: {before} {after}");
    }
}

#[test]
fn a_robot_is_moved_whose_body_is_in_the_way_from_another_vertex() {
    let spots =
        [('w', [-3.0, 0.0]), ('p', [0.0, 0.0]), ('q', [0.2, 0.0]), ('r', [0.6, 0.0]), ('e', [3.2, 0.0])];
    let layout = roadmap(&spots, "wp qre");
    for policy in ALL_POLICIES {
        let mut fleet = Fleet::of(&layout, &[round(0.4)], policy);
        fleet.add(at(&layout, 'w'), Some(0), Some(0.0), Goal::Visit(at(&layout, 'p')));
        fleet.add(at(&layout, 'q'), Some(0), None, Goal::Idle);
        assert!(fleet.arrives(10), "{policy:?}");
        assert_eq!(fleet.problem.agents[1].position, at(&layout, 'e'));
    }
}

#[test]
fn a_goal_s_heading_is_reached_by_a_turn_or_by_the_way_in() {
    let spots = [('a', [0.0, 0.0]), ('b', [5.0, 0.0]), ('s', [5.0, 5.0])];
    let layout = ruled(roadmap(&spots, "abs"), &[('s', no_turning())], &[]);
    for policy in ALL_POLICIES {
        let mut fleet = Fleet::of(&layout, &[reversing(forklift())], policy);
        fleet.add(at(&layout, 'a'), Some(0), Some(0.0), Goal::Idle);
        for (name, heading, ends_in) in
            [('b', 2.0, None), ('s', -FRAC_PI_2, Some(-FRAC_PI_2)), ('a', PI, Some(PI))]
        {
            let agent = &mut fleet.problem.agents[0];
            (agent.goal, agent.heading) = (Goal::Visit(at(&layout, name)), Some(heading));
            assert!(fleet.arrives(2), "{policy:?} {name}");
            assert_eq!(fleet.model.heading(fleet.poses()[0]), ends_in, "{policy:?} {name}");
        }
        let agent = &mut fleet.problem.agents[0];
        (agent.goal, agent.heading) = (Goal::Visit(at(&layout, 's')), Some(0.0));
        assert_eq!(fleet.tick().troubles, [(AgentKey(0), Trouble::Unreachable)]);
    }
}

#[test]
fn idle_robots_of_each_type_leave_a_zone() {
    let layout = open_grid(9, 1, 2.0);
    let zones = [1, 4, 7].map(|cell| Region::new(cell.to_string(), vec![VertexId::new(cell)]));
    let layout = layout.with_zones(zones.into()).unwrap();
    let mut fleet = Fleet::of(&layout, &[round(0.3), round(0.4)], Policy::Auto);
    for (cell, vehicle) in [(1, None), (4, Some(0)), (7, Some(1))] {
        fleet.add(VertexId::new(cell), vehicle, Some(0.0), Goal::Idle);
    }
    fleet.tick();
    assert!(fleet.poses().into_iter().all(|pose| fleet.model.may_park(pose)));
}

#[test]
fn a_route_does_not_zigzag() {
    let mut fleet = Fleet::of(&open_grid(8, 8, 1.0), &[reversing(round(0.4))], Policy::Pibt);
    fleet.add(VertexId::new(0), Some(0), Some(PI), Goal::Visit(VertexId::new(63)));
    let mut headings: Vec<_> =
        (0..14).map(|_| (fleet.tick(), fleet.model.heading(fleet.poses()[0])).1).collect();
    headings.dedup();
    assert!(headings.len() == 2 && fleet.problem.agents[0].goal == Goal::Idle, "{headings:?}");
}

#[test]
fn a_planner_starts_afresh_when_the_types_change() {
    let layout = open_grid(4, 4, 1.0);
    let mut fleet = Fleet::of(&layout, &[round(0.4)], Policy::Auto);
    for vehicle in [round(0.4), reversing(forklift())] {
        fleet = Fleet { planner: fleet.planner, ..Fleet::of(&layout, &[vehicle], Policy::Auto) };
        fleet.add(VertexId::new(0), Some(0), None, Goal::Visit(VertexId::new(15)));
        assert!(fleet.arrives(6));
    }
}
