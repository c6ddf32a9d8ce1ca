//! The goals that physical robots would reach on a grid if they passed through each other. Times count slices.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::floor::Site;
use crate::robots::{CELL_SIZE, DWELL, MAX_SPEED, SLICE, neighbour, run_slices, turn_slices};

/// A run of this many cells reaches the top speed, so each further one takes the same time.
const LONG_RUN: usize = 4;

/// When a robot can be at rest on a cell, by its direction.
type Times = [Option<u32>; 4];

pub fn free_flow(site: &Site, starts: &[usize], seconds: f64) -> usize {
    let [end, dwell] = [seconds, DWELL].map(|time| (time / SLICE).round() as u32);
    let mut is_free = vec![false; site.width() * site.rows.len()];
    site.free.iter().for_each(|&cell| is_free[cell] = true);
    let count = |(robot, &start): (usize, &usize)| {
        let (mut at, mut times) = (start, [Some(0), None, None, None]);
        let reaches = |&earlier: &usize| {
            let goal = site.task(robot, earlier);
            let arrivals = arrivals(&is_free, site.width(), (at, times), goal, end);
            (at, times) = (goal, arrivals.map(|time| Some(time? + dwell)));
            arrivals.iter().any(Option::is_some)
        };
        (0..).take_while(reaches).count()
    };
    starts.par_iter().enumerate().map(count).sum()
}

/// A* over a cell, a direction and the length of the run so far. It goes on for as long as a later arrival may save a turn.
fn arrivals(
    is_free: &[bool],
    width: usize,
    (start, times): (usize, Times),
    goal: usize,
    mut latest: u32,
) -> Times {
    let cruise = (CELL_SIZE / (MAX_SPEED * SLICE)).round() as u32;
    let cell_times: [u32; LONG_RUN] = std::array::from_fn(|run| run_slices(run + 1) - run_slices(run));
    let entry = |time: u32, cell: usize, direction: usize, run: usize| {
        let left = (cell % width).abs_diff(goal % width) + (cell / width).abs_diff(goal / width);
        Reverse((time + cruise * left as u32, time, cell, direction, run))
    };
    let mut open = BinaryHeap::from_iter((0..4).filter_map(|way| Some(entry(times[way]?, start, way, 0))));
    let (mut closed, mut found) = (FxHashSet::default(), [None; 4]);
    while let Some(Reverse((_, time, cell, direction, run))) = open.pop().filter(|next| next.0.0 <= latest) {
        if !closed.insert((cell, direction, run)) {
            continue;
        }
        if cell == goal {
            found[direction].get_or_insert(time);
            latest = latest.min(time + turn_slices(0, 2));
            continue;
        }
        for way in 0..4 {
            let Some(next) = neighbour(cell, way, width).filter(|&next| is_free.get(next) == Some(&true))
            else {
                continue;
            };
            let run = if way == direction { run } else { 0 };
            let time = time + turn_slices(direction, way) + cell_times.get(run).unwrap_or(&cruise);
            open.push(entry(time, next, way, LONG_RUN.min(run + 1)));
        }
    }
    found
}
