//! Poses, claims and overlays.

use std::sync::Arc;

use super::*;
use crate::layout::{Graph, Layout, Section, SectionKind, TrafficRules, VertexId};

fn vertices<const N: usize>(numbers: [u32; N]) -> Vec<VertexId> {
    numbers.map(VertexId::new).into()
}

fn at(number: u32) -> Pose {
    Pose::at(VertexId::new(number))
}

fn row(length: usize, rules: TrafficRules) -> Model {
    let graph = Graph::clone(Layout::from_rows(&[".".repeat(length)]).unwrap().graph());
    Model::new(Arc::new(graph.with_rules(rules)), false)
}

fn on<R>(model: &Model, overlay: &Overlay, ask: impl FnOnce(Floor) -> R) -> R {
    ask(Floor { model, overlay, parts: &Parts::under(model, overlay), rule: MotionRule::Rotation })
}

/// The pose in which an agent that started on the first of these vertices ends on the last.
fn drive(model: &Model, way: &[u32]) -> Pose {
    let next = |from, &to| {
        on(model, &Overlay::default(), |floor| {
            floor.actions(from, None, 0).find(|&(pose, _)| model.vertex(pose) == VertexId::new(to))
        })
    };
    way[1..].iter().fold(at(way[0]), |from, to| next(from, to).unwrap().0)
}

fn clash(model: &Model, a: Pose, b: Pose) -> bool {
    on(model, &Overlay::default(), |floor| floor.conflict(Action::wait(a), Action::wait(b)).is_some())
}

#[test]
fn a_grid_is_its_own_model() {
    let model = row(4, TrafficRules::default());
    assert!(Arc::ptr_eq(model.lanes(), &model.graph) && !model.has_sections());
}

#[test]
fn those_who_came_in_by_one_entry_share_a_section_until_a_stranger_turns_up() {
    let section =
        Section { kind: SectionKind::SameDirection, vertices: vertices([1, 2, 3]), lanes: Vec::new() };
    let model = row(5, TrafficRules { sections: vec![section], ..TrafficRules::default() });
    let (leader, follower, oncoming) =
        (drive(&model, &[0, 1, 2]), drive(&model, &[0, 1]), drive(&model, &[4, 3]));
    assert!(
        !clash(&model, leader, follower) && clash(&model, leader, oncoming) && clash(&model, leader, at(3))
    );
    let mut poses = [leader, follower];
    model.settle(&mut poses);
    assert_eq!(poses, [leader, follower]);
    let mut poses = [leader, follower, at(3)];
    model.settle(&mut poses);
    assert_eq!(poses, [2, 1, 3].map(at));
}

#[test]
fn an_agent_that_passes_holds_its_way_out_and_cannot_wait() {
    let model = row(6, TrafficRules { no_waiting: vertices([2, 3]), ..TrafficRules::default() });
    let passing = drive(&model, &[1, 2]);
    assert_eq!(
        [0, 1, 3, 4, 5].map(|other| clash(&model, passing, at(other))),
        [false, false, true, true, false]
    );
    let onward = on(&model, &Overlay::default(), |floor| {
        Vec::from_iter(floor.actions(passing, None, 0).map(|step| step.0))
    });
    assert_eq!(onward, [drive(&model, &[1, 2, 3])]);
}

#[test]
fn an_agent_in_a_closed_area_may_only_take_the_shortest_way_out() {
    let model = row(6, TrafficRules::default());
    let overlay = Overlay::of_closures(&model, &vertices([1, 2, 3, 4]), &[]);
    let allows = |from, to| overlay.allows(&model, Action { from: at(from), to: at(to) });
    assert!(allows(2, 1) && allows(1, 0) && allows(3, 4));
    assert!(!allows(0, 1) && !allows(1, 2) && !allows(2, 3));
}

#[test]
fn an_obstacle_on_a_lane_closes_the_lanes_that_cross_it() {
    let lanes = [(0, 1), (3, 4)].map(|(a, b)| (VertexId::new(a), VertexId::new(b))).into();
    let section = Section { kind: SectionKind::Crossing, vertices: Vec::new(), lanes };
    let model = row(5, TrafficRules { sections: vec![section], ..TrafficRules::default() });
    let allows = |obstacle| {
        Overlay::default()
            .with_obstacles(&model, [obstacle])
            .allows(&model, Action { from: at(3), to: at(4) })
    };
    assert!(allows(Action::wait(at(0))) && !allows(Action { from: at(0), to: at(1) }));
}

#[test]
fn nobody_sets_out_to_pass_towards_an_exit_that_is_closed() {
    let model = row(6, TrafficRules { no_waiting: vertices([2, 3]), ..TrafficRules::default() });
    let (first, second) = (drive(&model, &[1, 2]), drive(&model, &[1, 2, 3]));
    let overlay = Overlay::of_closures(&model, &vertices([4]), &[]);
    let moves = [(at(1), first), (first, second)].map(|(from, to)| Action { from, to });
    assert!(
        moves
            .iter()
            .all(|&action| Overlay::default().allows(&model, action) && !overlay.allows(&model, action))
    );
}

#[test]
fn the_way_to_a_goal_inside_a_patch_and_out_again_has_no_other_stop() {
    let model = row(7, TrafficRules { no_waiting: vertices([2, 3, 4]), ..TrafficRules::default() });
    let goal = GoalSet::new(&model, &vertices([3]));
    let stops = on(&model, &Overlay::default(), |floor| {
        let mut poses = vec![at(1)];
        for _ in 0..6 {
            poses = poses
                .iter()
                .flat_map(|&from| floor.actions(from, Some(&goal), 0))
                .map(|step| step.0)
                .collect();
            poses.sort_unstable();
            poses.dedup();
        }
        Vec::from_iter(poses.into_iter().filter(|&pose| !model.is_passing(pose)))
    });
    assert_eq!(stops, [0, 1, 3, 5, 6].map(at));
}
