//! Each foul, on a corridor of eight vertices.

use super::*;
use crate::layout::{Layout, Section, SectionKind, TrafficRules};
use crate::sim::scenario::floor;
use SectionKind::{Crossing, Exclusive, SameDirection};

fn vertices(numbers: &[u32]) -> Vec<VertexId> {
    numbers.iter().copied().map(VertexId::new).collect()
}

fn section(kind: SectionKind, inside: &[u32], lanes: &[(u32, u32)]) -> Section {
    let lanes = lanes.iter().map(|&(source, target)| (VertexId::new(source), VertexId::new(target)));
    Section { kind, vertices: vertices(inside), lanes: lanes.collect() }
}

fn corridor(sections: &[Section]) -> Graph {
    let rules =
        TrafficRules { sections: sections.to_vec(), no_waiting: vertices(&[3]), no_parking: Vec::new() };
    Graph::clone(Layout::from_rows(&["........"]).unwrap().graph()).with_rules(rules)
}

fn watch(graph: Graph, ignore_crossings: bool, starts: &[u32]) -> Referee {
    let mut referee = Referee::new(Arc::new(graph), ignore_crossings);
    vertices(starts).into_iter().enumerate().for_each(|(robot, start)| referee.put(robot, start));
    referee
}

fn go(robot: usize, from: u32, to: u32) -> Move {
    Move { robot, from: VertexId::new(from), to: VertexId::new(to) }
}

fn fault(verdict: Result<(), Foul>) -> Option<Fault> {
    verdict.err().map(|foul| foul.fault)
}

/// The first fault, where each list gives every robot's vertex after one more step.
fn steps<const N: usize>(graph: Graph, positions: &[[u32; N]]) -> Option<Fault> {
    let mut referee = watch(graph, false, &positions[0]);
    positions.windows(2).find_map(|pair| {
        let moves = (0..N).map(|robot| go(robot, pair[0][robot], pair[1][robot]));
        fault(referee.step(&Vec::from_iter(moves.filter(|made| made.from != made.to))))
    })
}

#[test]
fn collisions_swaps_and_jumps_are_fouls() {
    let plain = || corridor(&[]);
    assert_eq!(steps(plain(), &[[0, 1, 3], [1, 2, 3], [0, 1, 2]]), None);
    assert_eq!(steps(plain(), &[[0, 2], [1, 1]]), Some(Fault::RanInto(0)));
    assert_eq!(steps(plain(), &[[0, 2], [1, 2], [2, 2]]), Some(Fault::RanInto(1)));
    assert_eq!(steps(plain(), &[[0, 1], [1, 0]]), Some(Fault::SwappedWith(1)));
    assert_eq!(steps(plain(), &[[0], [2]]), Some(Fault::LeftTheLanes));
}

#[test]
fn a_zone_of_vertices_is_one_place() {
    let zoned = || corridor(&[]).with_zones(&[vertices(&[4, 5])]).unwrap();
    assert_eq!(steps(zoned(), &[[4, 3], [5, 3], [6, 4]]), None);
    assert_eq!(steps(zoned(), &[[4, 3], [5, 4]]), Some(Fault::RanInto(0)));
    let mut referee = watch(zoned(), false, &[4, 3]);
    referee.begin(go(0, 4, 5)).unwrap();
    referee.end(go(0, 4, 5));
    assert_eq!(fault(referee.begin(go(1, 3, 4))), Some(Fault::RanInto(0)));
}

#[test]
fn an_exclusive_section_is_held_until_the_move_out_of_it_is_over() {
    let lift = || corridor(&[section(Exclusive, &[3, 4], &[])]);
    assert_eq!(steps(lift(), &[[4, 2], [5, 2], [6, 3]]), None);
    assert_eq!(steps(lift(), &[[4, 2], [5, 3]]), Some(Fault::SharedZoneWith(0)));
    assert_eq!(steps(lift(), &[[2, 5], [3, 4]]), Some(Fault::SharedZoneWith(0)));
    for (is_over, expected) in [(true, None), (false, Some(Fault::SharedZoneWith(0)))] {
        let mut referee = watch(lift(), false, &[4, 2]);
        referee.begin(go(0, 4, 5)).unwrap();
        if is_over {
            referee.end(go(0, 4, 5));
        }
        assert_eq!(fault(referee.begin(go(1, 2, 3))), expected);
    }
}

#[test]
fn sections_that_overlap_stay_apart() {
    let two = || corridor(&[section(Exclusive, &[2, 3], &[]), section(Exclusive, &[3, 4], &[])]);
    assert_eq!(steps(two(), &[[1, 5], [2, 4]]), None);
    assert_eq!(steps(two(), &[[2, 4], [3, 4]]), Some(Fault::SharedZoneWith(1)));
}

#[test]
fn lanes_that_cross_take_turns_unless_crossings_are_ignored() {
    let crossing = || corridor(&[section(Crossing, &[], &[(0, 1), (5, 6)])]);
    assert_eq!(steps(crossing(), &[[0, 5], [1, 5], [1, 6], [0, 5]]), None);
    assert_eq!(steps(crossing(), &[[0, 5], [1, 6]]), Some(Fault::CrossedLaneOf(0)));
    assert_eq!(fault(watch(crossing(), true, &[0, 5]).step(&[go(0, 0, 1), go(1, 5, 6)])), None);
    let zone = corridor(&[section(Exclusive, &[], &[(0, 1), (5, 6)])]);
    assert!(watch(zone, true, &[0, 5]).step(&[go(0, 0, 1), go(1, 5, 6)]).is_err());
}

#[test]
fn a_same_direction_section_admits_a_convoy_and_nobody_against_it() {
    for lanes in [&[][..], &[(1, 2), (6, 5)]] {
        let block = || corridor(&[section(SameDirection, &[2, 3, 4, 5], lanes)]);
        assert_eq!(steps(block(), &[[1, 0], [2, 1], [3, 2], [4, 3]]), None);
        assert_eq!(steps(block(), &[[1, 6], [2, 6], [3, 5]]), Some(Fault::EnteredAgainst(0)));
        assert_eq!(steps(block(), &[[1, 6], [2, 6], [1, 5]]), Some(Fault::EnteredAgainst(0)));
        assert_eq!(steps(block(), &[[1, 6], [2, 6], [1, 6], [1, 5]]), None);
    }
}

#[test]
fn the_entry_is_the_source_of_a_lane_in_the_section_and_otherwise_its_target() {
    let two_ways = |lanes| {
        let mut referee = watch(corridor(&[section(SameDirection, &[3], lanes)]), false, &[2, 4]);
        referee.sections.begin(go(0, 2, 3)).and_then(|()| referee.sections.begin(go(1, 4, 3)))
    };
    assert_eq!(two_ways(&[]), Ok(()));
    assert_eq!(two_ways(&[(2, 3), (4, 3)]), Err(Fault::EnteredAgainst(0)));
}

#[test]
fn a_robot_that_did_not_drive_into_a_section_has_no_entry() {
    let block = || corridor(&[section(SameDirection, &[2, 3, 4, 5], &[])]);
    assert_eq!(steps(block(), &[[2, 6], [3, 5]]), None);
    assert_eq!(steps(block(), &[[3, 6, 1], [3, 5, 1], [3, 5, 2]]), Some(Fault::EnteredAgainst(1)));
    let mut referee = watch(block(), false, &[1, 6]);
    referee.step(&[go(0, 1, 2)]).unwrap();
    referee.lift(0, VertexId::new(2));
    referee.put(0, VertexId::new(3));
    assert_eq!(fault(referee.step(&[go(1, 6, 5)])), None);
}

#[test]
fn a_release_ends_on_a_no_waiting_vertex_only_for_a_goal_or_a_robot_that_stands_there() {
    let referee = watch(corridor(&[]), false, &[]);
    let judge =
        |release, goals| fault(referee.judge_release(0, &vertices(release), vertices(goals).into_iter()));
    assert_eq!(judge(&[1, 2, 3], &[7]), Some(Fault::ToldToWait));
    assert_eq!(judge(&[1, 2, 3], &[7, 3]), Some(Fault::ToldToWait));
    assert_eq!(judge(&[2, 3, 4], &[7]), None);
    assert_eq!(judge(&[1, 2, 3], &[3]), None);
    assert_eq!(judge(&[1, 2, 3], &[2, 3]), None);
    assert_eq!(judge(&[3], &[7]), None);
}

#[test]
fn a_robot_may_be_sent_out_of_a_closed_area_and_not_into_it() {
    let mut referee = watch(corridor(&[]), false, &[]);
    vertices(&[2, 3]).into_iter().for_each(|vertex| referee.set_vertex_closed(vertex, true));
    referee.set_lane_closed(VertexId::new(5), VertexId::new(6), true);
    let barred = |referee: &Referee| {
        [(1, 2), (2, 3), (3, 4), (5, 6), (6, 5)]
            .map(|(from, to)| referee.judge_order(go(0, from, to)).is_err())
    };
    assert_eq!(barred(&referee), [true, false, false, true, false]);
    referee.set_vertex_closed(VertexId::new(2), false);
    referee.set_lane_closed(VertexId::new(5), VertexId::new(6), false);
    assert_eq!(barred(&referee), [false, true, false, false, false]);
}

#[test]
fn there_is_no_room_for_a_second_robot_in_a_section() {
    let graph = corridor(&[section(Exclusive, &[1, 2], &[(6, 7)]), section(SameDirection, &[3, 4, 5], &[])]);
    assert_eq!(floor(&Arc::new(graph.clone())).len(), 5);
    let mut referee = watch(graph, false, &[4, 6]);
    referee.begin(go(1, 6, 7)).unwrap();
    let free = |referee: &Referee| Vec::from_iter((0..8).filter(|&at| referee.has_room(VertexId::new(at))));
    assert_eq!(free(&referee), [0]);
    referee.end(go(1, 6, 7));
    referee.lift(0, VertexId::new(4));
    assert_eq!(free(&referee), [0, 1, 2, 3, 4, 5, 6]);
}
