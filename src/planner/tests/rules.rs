//! Sections, places where nobody waits, and stations, under every policy and motion rule.

use std::sync::Arc;

use fastrand::Rng;

use super::world::*;
use crate::layout::{Layout, Region, SectionKind, VertexId};
use crate::motion::Model;
use crate::planner::*;

/// Everyone's positions at each tick.
fn play(settings: PlannerSettings, mut problem: Problem, ticks: usize) -> (Vec<Vec<VertexId>>, Problem) {
    let (mut planner, mut seen) = (planner(settings), vec![positions(&problem)]);
    for _ in 0..ticks {
        step(&mut planner, &mut problem, &WorkLimit::new(30_000), |_| false);
        seen.push(positions(&problem));
    }
    (seen, problem)
}

fn all_settings() -> impl Iterator<Item = PlannerSettings> {
    POLICIES.into_iter().flat_map(|policy| RULES.map(|rule| settings(policy, rule)))
}

#[test]
fn two_agents_that_meet_at_a_section_take_turns() {
    let floor = Floor::new(&["a.###.b", ".xyyyz.", "c.###.d"]).with_section(SectionKind::Exclusive, "xyz");
    for settings in all_settings() {
        let problem = floor.problem(&[('a', Goal::Visit(floor.at('d'))), ('b', Goal::Visit(floor.at('c')))]);
        assert!(has_arrived(&play(settings.clone(), problem, 60).1), "{settings:?}");
    }
}

#[test]
fn a_same_direction_section_admits_a_convoy_and_nobody_against_it() {
    let floor = Floor::new(&["e.#######.f", "abwxxxxxy.c", "g.#######.h"])
        .with_section(SectionKind::SameDirection, "wxy");
    let inside = floor.all("wxy");
    for settings in all_settings() {
        let visit = |mark| Goal::Visit(floor.at(mark));
        let (seen, end) = play(
            settings.clone(),
            floor.problem(&[('a', visit('f')), ('b', visit('h')), ('c', visit('e'))]),
            70,
        );
        let is_in = |at: &[VertexId], agent: usize| inside.contains(&at[agent]);
        assert!(has_arrived(&end), "{settings:?}");
        assert!(seen.iter().any(|at| is_in(at, 0) && is_in(at, 1)), "{settings:?}");
        assert!(!seen.iter().any(|at| is_in(at, 2) && (is_in(at, 0) || is_in(at, 1))), "{settings:?}");
    }
}

#[test]
fn nobody_in_a_crowd_waits_where_that_is_forbidden() {
    let floor = Floor::new(&["....#....", "...xxx...", "....#....", "....y....", "....#...."])
        .without_waiting_on("xy");
    let doors = floor.all("xy");
    for settings in all_settings() {
        let (mut rng, mut planner) = (Rng::with_seed(3), planner(settings.clone()));
        let mut rooms = floor.all(".");
        rng.shuffle(&mut rooms);
        let agents = (0..9).map(|key| Agent::new(AgentKey(key as u64), rooms[key], Goal::Idle));
        let (mut problem, mut passes) = (Problem::new(floor.graph.clone(), agents.collect()), 0);
        for _ in 0..80 {
            for agent in problem.agents[1..].iter_mut().filter(|agent| agent.goal == Goal::Idle) {
                agent.goal = Goal::Visit(rooms[rng.usize(..rooms.len())]);
            }
            let before = positions(&problem);
            let targets = step(&mut planner, &mut problem, &WorkLimit::new(10_000), |_| false).targets;
            for (from, to) in before.iter().zip(targets).filter(|(from, _)| doors.contains(from)) {
                assert_ne!(*from, to, "{settings:?}");
                passes += 1;
            }
        }
        assert!(passes > 15, "{settings:?}: {passes}");
    }
}

#[test]
fn a_goal_is_a_reason_to_stop_where_nobody_waits() {
    let floor = Floor::new(&["a.xy.."]).without_waiting_on("xy");
    for settings in all_settings() {
        let (seen, _) = play(settings.clone(), floor.problem(&[('a', Goal::Keep(floor.at('y')))]), 6);
        assert_eq!(seen[3..], [[floor.at('y')]; 4], "{settings:?}");
    }
}

#[test]
fn an_idle_agent_leaves_a_zone_and_then_stays_put() {
    let floor = Floor::new(&["axxo.."]).with_section(SectionKind::Exclusive, "ax");
    for settings in all_settings() {
        let (seen, _) = play(settings.clone(), floor.problem(&[('a', Goal::Idle)]), 6);
        assert_eq!(seen[3..], [[floor.at('o')]; 4], "{settings:?}");
    }
}

#[test]
fn an_idle_agent_that_has_nowhere_to_go_from_a_zone_comes_to_rest() {
    let floor = Floor::new(&["ab."]).with_section(SectionKind::Exclusive, "a");
    let problem = floor.problem(&[('a', Goal::Idle), ('b', Goal::Keep(floor.at('b')))]);
    let (seen, end) = play(settings(Policy::Auto, MotionRule::Following), problem, 120);
    assert!(has_arrived(&end) && seen[100..].iter().all(|at| *at == seen[100]));
}

#[test]
fn agents_that_keep_one_station_spread_over_its_vertices() {
    let station = Region::new("chargers", [3, 7, 11].map(vertex).into());
    let layout =
        Layout::from_rows(&["....", "....", "...."]).unwrap().with_stations(vec![station.clone()]).unwrap();
    for settings in all_settings() {
        let agent = |start| Agent {
            station: Some(0),
            ..Agent::new(AgentKey(start as u64), vertex(start), Goal::Keep(vertex(3)))
        };
        let model = Some(Arc::new(Model::of_layout(&layout, false)));
        let problem = Problem { model, ..Problem::new(layout.graph().clone(), [0, 1, 2].map(agent).into()) };
        let mut ends = positions(&play(settings.clone(), problem, 30).1);
        ends.sort_unstable();
        assert_eq!(ends, station.vertices, "{settings:?}");
    }
}
