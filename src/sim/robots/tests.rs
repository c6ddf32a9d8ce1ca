use std::sync::Arc;

use super::*;
use crate::layout::Layout;
use crate::sim::referee::Fault;

/// Robots on a grid, each given by its start, its target and its leader.
fn ordered(rows: &[&str], orders: &[(u32, u32, Option<usize>)]) -> (Robots, Referee) {
    let mut referee = Referee::new(Arc::clone(Layout::from_rows(rows).unwrap().graph()), false);
    let mut robots = Robots::new(Motion::Steps(Disturbances::default()));
    for &(start, target, leader) in orders {
        let number = robots.add(VertexId::new(start), None);
        referee.put(number, VertexId::new(start));
        robots[number].route.push_back(VertexId::new(target));
        robots[number].leader = leader;
    }
    for (number, &(.., leader)) in orders.iter().enumerate() {
        leader.inspect(|&leader| robots[leader].follower = Some(number));
    }
    (robots, referee)
}

fn positions(robots: &Robots) -> Vec<usize> {
    robots.iter().map(|robot| robot.position.index()).collect()
}

fn step((mut robots, mut referee): (Robots, Referee), delayed: Option<usize>) -> Vec<usize> {
    let mut numbers = 0..;
    robots.step(&mut referee, || numbers.next() == delayed).unwrap();
    positions(&robots)
}

#[test]
fn a_delay_holds_the_chain_behind_it_and_nobody_ahead() {
    let chain = ordered(&["...."], &[(0, 1, Some(1)), (1, 2, Some(2)), (2, 3, None)]);
    assert_eq!(step(chain, Some(1)), [0, 1, 3]);
}

#[test]
fn a_rotation_moves_whole_or_not_at_all() {
    let cycle =
        || ordered(&["..", ".."], &[(0, 1, Some(1)), (1, 3, Some(2)), (3, 2, Some(3)), (2, 0, Some(0))]);
    assert_eq!(step(cycle(), None), [1, 3, 2, 0]);
    assert_eq!(step(cycle(), Some(1)), [0, 1, 3, 2]);
}

#[test]
fn in_continuous_time_a_follower_that_sets_off_too_soon_collides() {
    let drive = |leader| {
        let (mut robots, mut referee) = ordered(&["..."], &[(1, 2, None), (0, 1, leader)]);
        robots.drive_until(2 * UNIT, &mut referee, || UNIT).map_err(|foul| foul.fault)?;
        Ok(positions(&robots))
    };
    assert_eq!(drive(Some(0)), Ok(vec![2, 1]));
    assert_eq!(drive(None), Err(Fault::RanInto(0)));
}

#[test]
fn a_robot_keeps_its_number_when_another_departs() {
    let (mut robots, _) = ordered(&["...."], &[(0, 0, None), (1, 1, None), (2, 2, None)]);
    robots.remove(1);
    assert_eq!(robots.add(VertexId::new(3), None), 3);
    assert!(robots.named(1).is_err() && robots.named(4).is_err());
    assert_eq!([0, 2, 3].map(|number| robots[number].position.index()), [0, 2, 3]);
}
