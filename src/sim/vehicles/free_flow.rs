//! The goals that robots would reach if they passed through each other, each on its quickest route.
//!
//! A route is a series of turns, and of runs from rest to rest. The time of a run is concave in its length, so
//! the search keeps each arrival on a road that no other beats both for a stop there and for a long run on.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::roads::Junction;
use super::{Dynamics, Roads, SLICE, bend, distance};
use crate::layout::{Layout, Point, VertexId};

/// Times that are this close are equal.
const TIE: f64 = 1e-6;

/// A robot at the end of a road, in the course of a run.
#[derive(Clone, Copy)]
struct Arrival {
    road: usize,
    /// When the run began.
    began: f64,
    /// What the run so far takes at the speed limits, and what starting and stopping add if it is long.
    cruise: f64,
    ramps: f64,
}

impl Arrival {
    fn at_rest(self) -> f64 {
        let Self { began, cruise, ramps, .. } = self;
        began + if cruise >= ramps { cruise + ramps } else { 2.0 * (cruise * ramps).sqrt() }
    }

    fn beats(self, other: Self) -> bool {
        let running_on = |Self { began, cruise, ramps, .. }| began + cruise + ramps;
        self.at_rest() <= other.at_rest() + TIE && running_on(self) <= running_on(other) + TIE
    }
}

struct Search<'a> {
    layout: &'a Layout,
    roads: &'a Roads,
    /// The seconds that starting and stopping add to a run, for each metre a second of its top speed.
    ramp_rate: f64,
    /// No lane is shorter than this share of the sum of its extents in x and in y.
    taxicab_share: f64,
}

/// How many goals the robots of one type reach within `seconds`. Each is given by its start, its heading, and its
/// goals with their dwells in seconds.
pub(in crate::sim) fn free_flow<G: Iterator<Item = (VertexId, f64)>>(
    layout: &Layout,
    roads: &Roads,
    robots: impl Iterator<Item = (VertexId, f64, G)>,
    seconds: f64,
) -> u64 {
    let share = |edge: &crate::layout::Edge| {
        let [a, b] = [edge.source, edge.target].map(|end| layout.position(end));
        distance(a, b) / taxicab(a, b)
    };
    let taxicab_share = layout.graph().edges().iter().map(share).fold(1.0, f64::min);
    let search = Search { layout, roads, ramp_rate: ramp_rate(roads.dynamics), taxicab_share };
    robots.map(|(start, heading, goals)| search.count(start, heading, goals, seconds)).sum()
}

impl Search<'_> {
    fn count(
        &self,
        mut at: VertexId,
        heading: f64,
        goals: impl Iterator<Item = (VertexId, f64)>,
        seconds: f64,
    ) -> u64 {
        let (dynamics, all) = (self.roads.dynamics, &self.roads.all);
        let turn = |road: usize| match all[road].headings {
            Some([wanted, _]) if dynamics.is_sharp(heading, wanted) => bend(heading, wanted).abs(),
            _ => 0.0,
        };
        // When it can set off on each road from where it is.
        let mut departures =
            Vec::from_iter(self.roads.leaving(at).map(|road| (road, turn(road) / dynamics.turn_rate)));
        let (mut reached, mut free_at) = (0, 0.0);
        for (goal, dwell) in goals {
            if goal != at {
                let arrivals = self.arrivals(&departures, goal, seconds);
                free_at = arrivals.iter().map(|arrival| arrival.at_rest()).fold(f64::INFINITY, f64::min);
                let onward = arrivals.iter().flat_map(|&arrival| {
                    self.roads.leaving(goal).filter_map(move |road| {
                        let angle = match self.roads.junction(&all[arrival.road], &all[road])? {
                            Junction::RollsOn => 0.0,
                            Junction::Stops(angle) => angle,
                        };
                        Some((road, arrival.at_rest() + angle / dynamics.turn_rate))
                    })
                });
                (at, departures) = (goal, onward.collect());
            }
            if free_at > seconds {
                break;
            }
            // Even a goal under the robot takes a report.
            let dwell = dwell.max(SLICE);
            (reached, free_at) = (reached + 1, free_at + dwell);
            departures.iter_mut().for_each(|(_, time)| *time += dwell);
        }
        reached
    }

    /// A* to the first arrival on `goal`, and on to the later ones that may save a turn there.
    fn arrivals(&self, departures: &[(usize, f64)], goal: VertexId, mut latest: f64) -> Vec<Arrival> {
        let (roads, dynamics, end) = (self.roads, self.roads.dynamics, self.layout.position(goal));
        let mut fronts = FxHashMap::<usize, SmallVec<[Arrival; 2]>>::default();
        let (mut open, mut made, mut found) = (BinaryHeap::new(), Vec::new(), Vec::new());
        let mut fresh = Vec::from_iter(departures.iter().map(|&(road, time)| self.set_off(road, time)));
        loop {
            for arrival in fresh.drain(..) {
                let front = fronts.entry(arrival.road).or_default();
                if front.iter().any(|known| known.beats(arrival)) {
                    continue;
                }
                front.retain(|known| !arrival.beats(*known));
                front.push(arrival);
                let here = self.layout.position(roads.all[arrival.road].target);
                let left = distance(here, end).max(self.taxicab_share * taxicab(here, end));
                // The bits of positive floats are in their order.
                open.push(Reverse(((arrival.at_rest() + left / dynamics.max_speed).to_bits(), made.len())));
                made.push(arrival);
            }
            let Some(Reverse((_, index))) = open.pop().filter(|next| f64::from_bits(next.0.0) <= latest)
            else {
                return found;
            };
            let (arrival, road) = (made[index], &roads.all[made[index].road]);
            if road.target == goal {
                latest = latest.min(arrival.at_rest() + std::f64::consts::PI / dynamics.turn_rate);
                found.push(arrival);
                continue;
            }
            fresh.extend(roads.leaving(road.target).filter_map(|next| {
                Some(match roads.junction(road, &roads.all[next])? {
                    Junction::RollsOn => self.roll_on(arrival, next),
                    Junction::Stops(angle) => {
                        self.set_off(next, arrival.at_rest() + angle / dynamics.turn_rate)
                    }
                })
            }));
        }
    }

    fn set_off(&self, road: usize, began: f64) -> Arrival {
        self.roll_on(Arrival { road, began, cruise: 0.0, ramps: 0.0 }, road)
    }

    fn roll_on(&self, Arrival { began, cruise, ramps, .. }: Arrival, road: usize) -> Arrival {
        let (length, speed) = (self.roads.all[road].length, self.roads.all[road].speed);
        Arrival { road, began, cruise: cruise + length / speed, ramps: ramps.max(self.ramp_rate * speed) }
    }
}

fn taxicab(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).abs() + (a[1] - b[1]).abs()
}

/// It is measured on a run in slices, as the robots drive, which is a little quicker than `1 / acceleration`.
fn ramp_rate(dynamics: Dynamics) -> f64 {
    let Dynamics { max_speed, acceleration, .. } = dynamics;
    let length = max_speed * (max_speed / acceleration + 1.0);
    let (mut left, mut speed, mut time) = (length, 0.0, 0.0);
    while left > 0.0 {
        speed = (speed + acceleration * SLICE).min(max_speed).min(dynamics.speed_before(0.0, left));
        (left, time) = (left - speed * SLICE, time + SLICE);
    }
    (time - length / max_speed).max(0.0) / max_speed
}
