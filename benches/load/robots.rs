//! A round robot with brakes on a grid. It stops to turn on the spot, and at the end of its release.

use std::collections::VecDeque;
use std::f64::consts::FRAC_PI_2;

use crate::{Result, pb};

/// In metres, seconds and radians.
pub const CELL_SIZE: f64 = 1.2;
pub const DWELL: f64 = 2.0;
pub const SLICE: f64 = 0.1;
pub const MAX_SPEED: f64 = 1.5;
const ACCELERATION: f64 = 0.8;
const TURN_RATE: f64 = 1.2;

pub fn vehicle_type() -> pb::VehicleType {
    pb::VehicleType {
        name: "robot".into(),
        radius: Some(0.45),
        max_speed: MAX_SPEED,
        acceleration: ACCELERATION,
        turn_rate: TURN_RATE,
        max_bend: Some(0.2),
        ..Default::default()
    }
}

/// East, north, west and south are 0 to 3.
pub type Direction = usize;

/// The cell next to `cell`, which need not be free, unless that is off a side of the map.
pub fn neighbour(cell: usize, direction: Direction, width: usize) -> Option<usize> {
    match direction {
        0 => (cell % width + 1 < width).then_some(cell + 1),
        1 => cell.checked_sub(width),
        2 => (!cell.is_multiple_of(width)).then(|| cell - 1),
        _ => Some(cell + width),
    }
}

pub fn turn_slices(from: Direction, to: Direction) -> u32 {
    let quarters = [0.0, 1.0, 2.0, 1.0][(4 + to - from) % 4];
    (quarters * FRAC_PI_2 / (TURN_RATE * SLICE)).ceil() as u32
}

/// From rest to rest.
pub fn run_slices(cells: usize) -> u32 {
    let (mut left, mut speed, mut slices) = (cells as f64 * CELL_SIZE, 0.0, 0);
    while left > 0.0 {
        speed = next_speed(speed, left);
        (left, slices) = (left - speed * SLICE, slices + 1);
    }
    slices
}

fn next_speed(speed: f64, to_stop: f64) -> f64 {
    (speed + ACCELERATION * SLICE).min(MAX_SPEED).min((2.0 * ACCELERATION * to_stop).sqrt())
}

#[derive(Default)]
pub struct Robot {
    /// The last that it has reached.
    pub cell: usize,
    pub goals_reached: usize,
    direction: Direction,
    /// That cell's number, once it has had a release, and the latest number that it has reported.
    sequence: Option<u64>,
    reported: u64,
    ahead: VecDeque<(usize, Direction)>,
    /// The metres past `cell`.
    offset: f64,
    speed: f64,
    /// The slices for which it still turns or works.
    busy: u32,
}

impl Robot {
    /// It faces east.
    pub fn new(cell: usize) -> Self {
        Self { cell, ..Self::default() }
    }

    /// The number of its cell, unless it has reported that.
    pub fn take_news(&mut self) -> Option<u64> {
        self.sequence.filter(|&sequence| std::mem::replace(&mut self.reported, sequence) < sequence)
    }

    /// How many vertices it knows of a release that starts with the number `first`.
    pub fn known_of(&mut self, first: u64) -> usize {
        if self.sequence.is_none() {
            (self.sequence, self.reported) = (Some(first), first);
        }
        1 + self.sequence.map_or(0, |sequence| sequence.saturating_sub(first) as usize) + self.ahead.len()
    }

    pub fn extend(&mut self, cell: usize, width: usize) -> Result<()> {
        let last = self.ahead.back().map_or(self.cell, |&(last, _)| last);
        let direction = (0..4).find(|&direction| neighbour(last, direction, width) == Some(cell));
        self.ahead.push_back((cell, direction.ok_or("a release leaves the lanes")?));
        Ok(())
    }

    pub fn finish_goal(&mut self) {
        self.goals_reached += 1;
        self.busy = (DWELL / SLICE).round() as u32;
    }

    /// Its cell, and the next if it has set off.
    pub fn cells(&self) -> impl Iterator<Item = usize> + use<> {
        let next = self.ahead.front().filter(|_| self.offset > 0.0);
        [self.cell].into_iter().chain(next.map(|&(cell, _)| cell))
    }

    pub fn advance(&mut self) {
        if let Some(&(_, wanted)) = self.ahead.front() {
            self.busy += turn_slices(std::mem::replace(&mut self.direction, wanted), wanted);
        }
        if self.busy > 0 || self.ahead.is_empty() {
            self.busy = self.busy.saturating_sub(1);
            return;
        }
        let straight = self.ahead.iter().take_while(|&&(_, direction)| direction == self.direction).count();
        let to_stop = straight as f64 * CELL_SIZE - self.offset;
        self.speed = next_speed(self.speed, to_stop);
        self.offset += to_stop.min(self.speed * SLICE);
        if self.speed * SLICE >= to_stop - 1e-9 {
            (self.speed, self.offset) = (0.0, CELL_SIZE);
        }
        if self.offset >= CELL_SIZE
            && let Some((cell, _)) = self.ahead.pop_front()
        {
            (self.cell, self.offset) = (cell, self.offset - CELL_SIZE);
            self.sequence = self.sequence.map(|sequence| sequence + 1);
        }
    }
}
