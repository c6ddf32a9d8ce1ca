//! Situations that sites meet, on robots with uneven speeds. The referee fails a run on any foul.

use std::sync::Arc;
use std::time::Duration;

use crate::fleet::{Condition, DriveMode, Driving, Passage};
use crate::layout::{Layout, Location, Region, VertexId};
use crate::planner::{MotionRule, PlannerSettings};
use crate::sim::drill::{Drill, Rehearsal};
use crate::sim::environment::Incident;
use crate::sim::robots::{Goal, Timing, UNIT};

const WORK: u64 = 5000;
const RING: [&str; 3] = [".........", ".@@@@@@@.", "........."];

type Xy = (u32, u32);

struct Site {
    layout: Arc<Layout>,
    run: Rehearsal,
    /// The troubles in the latest reply.
    troubles: Vec<(usize, Condition)>,
}

fn vertex(layout: &Layout, (x, y): Xy) -> VertexId {
    layout.resolve(&Location::cell(x, y)).unwrap()
}

/// Plays a situation free-running and in lockstep. Each robot is given by its start, then its goals.
async fn in_both_modes(rows: &[&str], zones: &[&[Xy]], robots: &[&[Xy]], play: impl AsyncFn(&mut Site)) {
    for mode in [DriveMode::FreeRunning, DriveMode::Lockstep] {
        println!("{mode:?}");
        play(&mut Site::open(mode, rows, zones, robots).await).await;
    }
}

impl Site {
    async fn open(mode: DriveMode, rows: &[&str], zones: &[&[Xy]], robots: &[&[Xy]]) -> Self {
        let layout = Layout::from_rows(rows).unwrap();
        let zone = |cells: &&[Xy]| {
            Region::new(format!("{cells:?}"), cells.iter().map(|&cell| vertex(&layout, cell)).collect())
        };
        let zones = zones.iter().map(zone).collect();
        let layout = Arc::new(layout.with_zones(zones).unwrap());
        let starts: Vec<_> = robots.iter().map(|cells| vertex(&layout, cells[0])).collect();
        let motion_rule =
            if mode == DriveMode::Lockstep { MotionRule::Following } else { Driving::FREE_RUNNING_RULE };
        let settings = (
            PlannerSettings { motion_rule, ..PlannerSettings::default() },
            Driving { mode, hold_after: 8 * UNIT, ..Driving::default() },
        );
        let timing = Timing { move_time: (1.0, 3.0), stop: 0.0, loss: 0.1 };
        let run = Rehearsal::start(Arc::clone(&layout), &starts, settings, timing, WORK).await.unwrap();
        let mut site = Self { layout, run, troubles: Vec::new() };
        for (robot, cells) in robots.iter().enumerate() {
            cells[1..].iter().for_each(|&goal| site.send(robot, goal, Duration::ZERO, 0));
        }
        site
    }

    fn at(&self, cell: Xy) -> VertexId {
        vertex(&self.layout, cell)
    }

    fn send(&mut self, robot: usize, goal: Xy, dwell: Duration, priority: u32) {
        self.run
            .engine
            .give_goal(robot, Goal { vertex: self.at(goal), keep: false, dwell, priority, heading: None });
    }

    fn play(&mut self, incident: Incident) {
        assert!(self.run.engine.play(incident));
    }

    async fn until(&mut self, holds: impl Fn(&Self) -> bool) {
        while !holds(self) {
            assert!(self.run.engine.time() < 1000, "it never came about: {:?}", self.troubles);
            if let Some(tick) = self.run.engine.turn(&mut self.run.link).await.unwrap() {
                self.troubles = tick.command.troubles;
            }
        }
    }

    async fn wait(&mut self, units: u64) {
        let end = self.run.engine.time() + units;
        self.until(|site| site.run.engine.time() >= end).await;
    }

    async fn finish(&mut self) {
        self.run.finish(None).await.unwrap();
    }

    fn reached(&self) -> Vec<usize> {
        self.run.engine.robots.iter().map(|robot| robot.goals_reached).collect()
    }

    fn trail(&self, robot: usize) -> Vec<Xy> {
        let grid = self.layout.grid().unwrap();
        self.run.engine.robots[robot]
            .trail
            .iter()
            .map(|&vertex| (grid.cell(vertex).x, grid.cell(vertex).y))
            .collect()
    }

    /// How often it went back to the cell that it had just left.
    fn reversals(&self, robot: usize) -> usize {
        self.trail(robot).windows(3).filter(|cells| cells[0] == cells[2]).count()
    }
}

#[tokio::test]
async fn a_share_of_the_drill_passes() {
    pass_drill(false, 0..18).await;
}

#[tokio::test]
async fn a_share_of_the_vehicle_drill_passes() {
    pass_drill(true, 0..8).await;
}

async fn pass_drill(has_vehicles: bool, seeds: std::ops::Range<u64>) {
    for seed in seeds {
        let run = Drill { has_vehicles, work_budget: WORK }.run(seed, None).await;
        let run = run.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_eq!(run.goals, 3 * run.agents);
    }
}

#[tokio::test]
async fn an_idle_robot_in_the_only_aisle_gives_way() {
    in_both_modes(&["........", "@@@@@.@@"], &[], &[&[(0, 0), (7, 0)], &[(3, 0)]], async |site| {
        site.finish().await;
        assert_eq!(site.trail(1).last(), Some(&(5, 1)));
    })
    .await;
}

#[tokio::test]
async fn of_two_robots_head_on_one_backs_off_once() {
    in_both_modes(&[".........", "@@.@@@.@@"], &[], &[&[(3, 0), (8, 0)], &[(5, 0), (0, 0)]], async |site| {
        site.finish().await;
        let mut reversals = [site.reversals(0), site.reversals(1)];
        reversals.sort_unstable();
        assert_eq!(reversals, [0, 1], "{:?} and {:?}", site.trail(0), site.trail(1));
    })
    .await;
}

#[tokio::test]
async fn two_robots_both_clear_out_for_a_third() {
    let rows = ["...@@@@", ".......", "...@@@@"];
    in_both_modes(&rows, &[], &[&[(0, 1), (6, 1)], &[(4, 1)], &[(5, 1)]], async |site| {
        site.finish().await;
        assert!([1, 2].iter().all(|&robot| site.trail(robot).contains(&(2, 1))));
    })
    .await;
}

#[tokio::test]
async fn a_robot_reroutes_when_a_lane_closes_on_its_route() {
    in_both_modes(&RING, &[], &[&[(0, 0), (8, 0)]], async |site| {
        site.until(|site| site.trail(0).len() == 2).await;
        site.play(Incident::Close(Passage::Lane(site.at((6, 0)), site.at((7, 0)))));
        site.finish().await;
        assert!(site.trail(0).contains(&(4, 2)) && !site.trail(0).contains(&(7, 0)));
    })
    .await;
}

#[tokio::test]
async fn with_no_other_way_a_robot_waits_with_a_status_and_blocks_nobody() {
    let rows = ["...@@@@@@@", "..........", "...@@@@@@@"];
    in_both_modes(&rows, &[], &[&[(2, 1), (9, 1)], &[(0, 0)]], async |site| {
        site.until(|site| site.trail(0).len() == 2).await;
        site.play(Incident::Close(Passage::Vertex(site.at((8, 1)))));
        site.send(1, (7, 1), Duration::ZERO, 0);
        site.until(|site| site.reached() == [0, 1]).await;
        assert_eq!(site.troubles, [(0, Condition::GoalUnreachable)]);
        site.play(Incident::Reopen(Passage::Vertex(site.at((8, 1)))));
        site.finish().await;
    })
    .await;
}

#[tokio::test]
async fn a_robot_leaves_a_closed_area_by_the_nearest_way() {
    in_both_modes(&RING, &[], &[&[(2, 0), (6, 0)]], async |site| {
        (1..=5).for_each(|x| site.play(Incident::Close(Passage::Vertex(site.at((x, 0))))));
        site.finish().await;
        assert_eq!(site.trail(0)[..3], [(2, 0), (1, 0), (0, 0)]);
    })
    .await;
}

#[tokio::test]
async fn the_vertex_of_a_faulted_robot_is_never_given_to_another() {
    for is_announced in [true, false] {
        in_both_modes(&RING, &[], &[&[(4, 0), (5, 0)], &[(2, 0), (7, 0), (4, 0)]], async |site| {
            site.play(Incident::Break { robot: 0, is_announced });
            site.until(|site| site.reached() == [0, 1]).await;
            site.wait(50).await;
            assert!(matches!(site.troubles[0], (0, Condition::Held | Condition::Silent | Condition::Stuck)));
            assert_eq!((site.troubles[1], site.trail(0).len()), ((1, Condition::GoalUnreachable), 1));
            assert!(site.trail(1).contains(&(4, 2)));
            site.play(Incident::Mend { robot: 0, is_announced });
            site.finish().await;
        })
        .await;
    }
}

#[tokio::test]
async fn a_robot_that_is_carried_elsewhere_frees_its_reservations() {
    in_both_modes(&[".......", "@@@@@@."], &[], &[&[(1, 0), (5, 0)], &[(0, 0), (4, 0)]], async |site| {
        site.play(Incident::Break { robot: 0, is_announced: false });
        site.wait(20).await;
        assert_eq!(site.trail(1), [(0, 0)]);
        site.play(Incident::Carry { robot: 0, to: site.at((6, 1)) });
        site.until(|site| site.reached() == [0, 1]).await;
        assert_eq!(site.trail(1), [(0, 0), (1, 0), (2, 0), (3, 0), (4, 0)]);
    })
    .await;
}

#[tokio::test]
async fn two_robots_take_two_zones_in_opposite_orders() {
    let rows = ["..@@@@..", "........", "..@@@@.."];
    let zones: [&[Xy]; 2] = [&[(2, 1), (3, 1)], &[(4, 1), (5, 1)]];
    in_both_modes(&rows, &zones, &[&[(1, 1), (7, 1)], &[(6, 1), (0, 1)]], async |site| {
        site.finish().await;
        assert_eq!(site.reached(), [1, 1]);
    })
    .await;
}

#[tokio::test]
async fn ten_robots_are_served_at_one_station_and_each_gets_out() {
    let rows = ["......@@", "......@@", "........", "......@@", "......@@"];
    let starts: Vec<_> = (0..10).map(|robot| [(robot / 5, robot % 5)]).collect();
    in_both_modes(&rows, &[], &starts.iter().map(|start| &start[..]).collect::<Vec<_>>(), async |site| {
        for (robot, &[home]) in starts.iter().enumerate() {
            site.send(robot, (7, 2), 3 * UNIT, 0);
            site.send(robot, home, Duration::ZERO, 0);
        }
        site.finish().await;
        assert_eq!(site.reached(), [2; 10]);
    })
    .await;
}

#[tokio::test]
async fn the_same_goal_twice_in_a_row_counts_twice() {
    in_both_modes(&["...."], &[], &[&[(0, 0), (3, 0), (3, 0)]], async |site| {
        site.finish().await;
        assert_eq!(site.reached(), [2]);
        site.send(0, (3, 0), Duration::ZERO, 0);
        site.finish().await;
        assert_eq!((site.reached(), site.trail(0).len()), (vec![3], 4));
    })
    .await;
}

#[tokio::test]
async fn a_dwelling_robot_is_not_pushed() {
    in_both_modes(&[".....", "@@.@@"], &[], &[&[(2, 0)], &[(0, 0), (4, 0)]], async |site| {
        site.send(0, (2, 0), 40 * UNIT, 0);
        site.wait(39).await;
        assert_eq!((site.reached(), site.trail(0).len()), (vec![1, 0], 1));
        site.finish().await;
    })
    .await;
}

#[tokio::test]
async fn the_urgent_robot_crosses_first() {
    for urgent in [0, 1] {
        in_both_modes(&["@.@", "...", "@.@"], &[], &[&[(0, 1)], &[(1, 0)]], async |site| {
            site.send(0, (2, 1), Duration::ZERO, u32::from(urgent == 0));
            site.send(1, (1, 2), Duration::ZERO, u32::from(urgent == 1));
            site.until(|site| site.reached() != [0, 0]).await;
            assert_eq!(site.reached()[urgent], 1);
        })
        .await;
    }
}
