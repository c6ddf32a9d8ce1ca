//! A body that speeds up, brakes in time, and turns on the spot. It drives straight from node to node.

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

pub(crate) type Point = [f64; 2];

pub(super) const MAX_SPEED: f64 = 1.5;
pub(super) const ACCELERATION: f64 = 0.8;
pub(super) const TURN_RATE: f64 = 1.2;
/// A sharper bend needs a stop.
const MAX_BEND: f64 = 0.1;
const TINY: f64 = 1e-9;

/// The way to a node of the base.
pub(super) struct Leg {
    pub sequence: u64,
    pub to: Point,
    pub deviation: f64,
    pub theta: Option<f64>,
}

pub(crate) struct Chassis {
    pub at: Point,
    pub heading: f64,
    speed: f64,
    is_turning: bool,
    legs: VecDeque<Leg>,
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

fn direction(from: Point, to: Point) -> f64 {
    (to[1] - from[1]).atan2(to[0] - from[0])
}

fn bend(from: f64, to: f64) -> f64 {
    (to - from + PI).rem_euclid(TAU) - PI
}

impl Chassis {
    pub(super) fn new(at: Point) -> Self {
        Self { at, heading: 0.0, speed: 0.0, is_turning: false, legs: VecDeque::new() }
    }

    pub fn is_moving(&self) -> bool {
        self.speed > 0.0 || self.is_turning
    }

    pub(super) fn extend(&mut self, leg: Leg) {
        self.legs.push_back(leg);
    }

    pub(super) fn halt(&mut self) {
        (self.speed, self.is_turning) = (0.0, false);
    }

    pub(super) fn forget(&mut self) {
        self.halt();
        self.legs.clear();
    }

    pub(super) fn has_reached(&self, sequence: u64) -> bool {
        self.legs.front().is_none_or(|leg| leg.sequence > sequence)
    }

    /// Whether it may count the node as traversed.
    pub(super) fn is_near(&self, sequence: u64) -> bool {
        let is_within = |leg: &Leg| {
            leg.sequence == sequence && leg.theta.is_none() && distance(self.at, leg.to) < leg.deviation
        };
        self.has_reached(sequence) || self.legs.front().is_some_and(is_within)
    }

    pub(super) fn point_of(&self, sequence: u64) -> Point {
        self.legs.iter().find(|leg| leg.sequence == sequence).map_or(self.at, |leg| leg.to)
    }

    /// Says whether it has yet to get there.
    fn turn_to(&mut self, heading: f64, seconds: f64) -> bool {
        let (angle, most) = (bend(self.heading, heading), TURN_RATE * seconds);
        self.is_turning = angle.abs() > TINY;
        self.heading = bend(0.0, self.heading + angle.clamp(-most, most));
        self.is_turning
    }

    /// Drives no further than the node `limit`.
    pub(super) fn drive(&mut self, seconds: f64, limit: Option<u64>, brakes: bool) {
        let open = self.legs.iter().take_while(|leg| limit.is_none_or(|limit| leg.sequence <= limit)).count();
        if open == 0 || (brakes && self.speed == 0.0) {
            return self.halt();
        }
        let Leg { to, theta, .. } = self.legs[0];
        if distance(self.at, to) <= TINY {
            if !theta.is_some_and(|theta| self.turn_to(theta, seconds)) {
                self.legs.pop_front();
            }
            return;
        }
        if self.speed == 0.0 && self.turn_to(direction(self.at, to), seconds) {
            return;
        }
        let (mut to_stop, mut from, mut heading) = (0.0, self.at, direction(self.at, to));
        for leg in self.legs.iter().take(open) {
            if distance(from, leg.to) <= TINY || bend(heading, direction(from, leg.to)).abs() > MAX_BEND {
                break;
            }
            (to_stop, from, heading) = (to_stop + distance(from, leg.to), leg.to, direction(from, leg.to));
            if leg.theta.is_some() {
                break;
            }
        }
        let wanted = self.speed + if brakes { -ACCELERATION } else { ACCELERATION } * seconds;
        self.speed = wanted.clamp(0.0, MAX_SPEED).min((2.0 * ACCELERATION * to_stop).sqrt());
        let mut way = (self.speed * seconds).min(to_stop);
        if way >= to_stop {
            self.speed = 0.0;
        }
        while let Some(leg) = self.legs.front().filter(|_| way > TINY) {
            let length = distance(self.at, leg.to);
            self.heading = direction(self.at, leg.to);
            if way < length - TINY {
                self.at = [self.at[0] + way * self.heading.cos(), self.at[1] + way * self.heading.sin()];
                break;
            }
            (self.at, way) = (leg.to, way - length);
            self.legs.pop_front_if(|leg| leg.theta.is_none());
        }
    }
}
