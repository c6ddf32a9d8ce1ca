//! The moving part of a physical robot. It stops to turn on the spot at a sharp bend, the shorter way round,
//! and it always brakes in time for a slower lane and for the end of what it was given.

use std::collections::VecDeque;
use std::time::Duration;

use super::Leg;
use crate::layout::{Layout, VehicleId, VehicleType, VertexId};
use crate::sim::vehicles::{Dynamics, Outfit, Placement, bend};

/// A robot that is this near to the end of a lane is there.
const THERE: f64 = 1e-9;
/// A gentle bend takes no time. In a trace it takes as long as a drive of this many metres.
const SWING: f64 = 1e-6;

pub(in crate::sim) struct Chassis {
    pub vehicle: Option<VehicleId>,
    pub dynamics: Dynamics,
    pub placement: Placement,
    /// How it has moved in the latest slice: evenly, from each of these placements to the next. Each comes
    /// with a number that grows in step with the time, from 0.
    pub trace: Vec<(f64, Placement)>,
    /// It works, or has halted, until then.
    pub still_until: Duration,
    /// How often it was slowing down for the end of its legs when it got one to roll on into.
    pub needless_brakings: u64,
    /// One for each vertex of the robot's route, with whether it must come to rest before it.
    legs: VecDeque<(Leg, bool)>,
    /// The other end of the lane that it is on, and the metres that it has driven there.
    astride: Option<(VertexId, f64)>,
    speed: f64,
    is_turning: bool,
    is_braking_for_end: bool,
}

impl Chassis {
    pub fn new(layout: &Layout, start: VertexId, outfit: Outfit, types: &[VehicleType]) -> Self {
        Self {
            vehicle: outfit.vehicle,
            dynamics: Dynamics::of(outfit.vehicle, types),
            placement: Placement { pivot: layout.position(start), heading: outfit.heading, near: start },
            trace: Vec::new(),
            still_until: Duration::ZERO,
            needless_brakings: 0,
            legs: VecDeque::new(),
            astride: None,
            speed: 0.0,
            is_turning: false,
            is_braking_for_end: false,
        }
    }

    /// The other end of the lane that it is on.
    pub fn towards(&self) -> Option<VertexId> {
        self.astride.map(|(towards, _)| towards)
    }

    /// The lane that a next leg would have to finish: its other end, and the metres that are driven.
    pub fn unfinished(&self) -> Option<(VertexId, f64)> {
        self.astride.filter(|_| self.legs.is_empty())
    }

    /// Its heading once it has driven all its legs.
    pub fn last_heading(&self) -> f64 {
        self.legs.back().map_or(self.placement.heading, |(leg, _)| leg.end_heading())
    }

    pub fn push(&mut self, leg: Leg) {
        let stops = self.legs.back().is_none_or(|(last, _)| last.stops_before(&leg, self.dynamics));
        self.needless_brakings += u64::from(std::mem::take(&mut self.is_braking_for_end) && !stops);
        self.legs.push_back((leg, stops));
    }

    /// It stops dead, wherever it is.
    pub fn halt(&mut self) {
        (self.speed, self.is_braking_for_end) = (0.0, false);
    }

    pub fn drop_legs(&mut self) {
        self.halt();
        self.legs.clear();
        self.is_turning = false;
    }

    pub fn begin_slice(&mut self) {
        self.trace.clear();
        self.trace.push((0.0, self.placement));
    }

    /// Turns or drives for one slice. Returns how many legs it has finished.
    pub fn advance(&mut self, layout: &Layout, seconds: f64) -> usize {
        let Some((leg, _)) = self.legs.front() else { return 0 };
        let (heading, wanted, is_turn) = (self.placement.heading, leg.heading_at(0.0), leg.is_turn());
        if self.astride.is_none() && (self.is_turning || is_turn || self.dynamics.is_sharp(heading, wanted)) {
            let (angle, most) = (bend(heading, wanted), self.dynamics.turn_rate * seconds);
            (self.speed, self.is_turning) = (0.0, angle.abs() > most);
            let heading = if self.is_turning { bend(0.0, heading + most.copysign(angle)) } else { wanted };
            self.go_to(1.0, Placement { heading, ..self.placement });
            return usize::from(is_turn && !self.is_turning && self.legs.pop_front().is_some());
        }
        let to_stop = self.set_speed(seconds);
        let far = to_stop.min(self.speed * seconds);
        let finished = self.travel(layout, far);
        if far > to_stop - THERE {
            self.halt();
        }
        finished
    }

    /// Returns the metres to its next stop.
    fn set_speed(&mut self, seconds: f64) -> f64 {
        let Self { dynamics, legs, speed, .. } = self;
        let mut most = *speed + dynamics.acceleration * seconds;
        let (mut to_stop, mut run) = (-self.astride.map_or(0.0, |(_, offset)| offset), 0);
        while let Some((leg, _)) = legs.get(run).filter(|(_, stops)| run == 0 || !stops) {
            most = most.min(if run == 0 { leg.speed } else { dynamics.speed_before(leg.speed, to_stop) });
            (to_stop, run) = (to_stop + leg.length, run + 1);
        }
        let braking = dynamics.speed_before(0.0, to_stop);
        self.is_braking_for_end = run == legs.len() && braking < most.min(*speed);
        *speed = most.min(braking);
        to_stop
    }

    fn travel(&mut self, layout: &Layout, mut left: f64) -> usize {
        let mut finished = 0;
        while let Some((leg, stops)) = self.legs.pop_front() {
            let (from, length) = (self.astride.map_or(0.0, |(_, offset)| offset), leg.length);
            let to = if from + left > length - THERE { length } else { from + left };
            for stretch in leg.course.stretches.iter().filter(|it| it.span.1 > from && it.span.0 < to) {
                let (heading, end) = (leg.heading_along(stretch.direction), to.min(stretch.span.1));
                if heading != self.placement.heading {
                    self.go_to(SWING, Placement { heading, ..self.placement });
                }
                let placement = Placement { pivot: stretch.point_at(end), ..self.placement };
                self.go_to(end - from.max(stretch.span.0), placement);
            }
            if to < length {
                self.astride = Some((leg.target, to));
                self.legs.push_front((leg, stops));
                break;
            }
            let (pivot, heading) = (layout.position(leg.target), leg.end_heading());
            let there = Placement { pivot, heading, near: leg.target };
            if leg.course.stretches.is_empty() {
                self.go_to(to - from, there);
            }
            (self.placement, self.astride, finished, left) = (there, None, finished + 1, left - (to - from));
            if left <= THERE || self.legs.front().is_some_and(|&(_, stops)| stops) {
                break;
            }
        }
        finished
    }

    fn go_to(&mut self, effort: f64, placement: Placement) {
        let so_far = self.trace.last().map_or(0.0, |&(so_far, _)| so_far);
        self.trace.push((so_far + effort, placement));
        self.placement = placement;
    }
}
