//! Finds contacts between bodies in continuous time, by conservative advancement (Mirtich 1996): no point of a
//! body moves faster than a known bound, so two that have a gap cannot touch before that bound has closed it.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashSet;

use super::shape::{SKIN, Shape};
use crate::layout::{Layout, Point, VehicleId, VehicleType, VertexId};
use crate::sim::vehicles::{Placement, bend, between, distance};

/// A body's motion in one slice, as [`Chassis::trace`](crate::sim::robots::Chassis::trace) describes it.
type Trace<'a> = &'a [(f64, Placement)];

#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Contact {
    /// When its slice began.
    pub time: Duration,
    pub robots: (usize, usize),
    /// The first robot's latest vertex.
    pub near: VertexId,
}

pub(in crate::sim) struct Bodies {
    /// A pair counts again only after a slice in which it was apart. One that touches at the start has not met.
    pub contacts: u64,
    pub first_contact: Option<Contact>,
    pub(super) layout: Arc<Layout>,
    pub(super) types: Arc<[VehicleType]>,
    /// That of a point, then one for each type.
    shapes: Vec<Shape>,
    touching: FxHashSet<(usize, usize)>,
}

struct Mover<'a> {
    number: usize,
    shape: &'a Shape,
    trace: Trace<'a>,
    /// The corners of a box around all that it sweeps.
    low: Point,
    high: Point,
}

impl Bodies {
    pub fn new(layout: Arc<Layout>, types: Arc<[VehicleType]>) -> Self {
        let bodies = [None].into_iter().chain(types.iter().map(|kind| Some(&kind.body)));
        let shapes = bodies.map(Shape::new).collect();
        Self { contacts: 0, first_contact: None, layout, types, shapes, touching: FxHashSet::default() }
    }

    /// Takes each robot's number, type and trace, for the slice that began at `time`.
    pub fn watch<'a>(
        &mut self,
        time: Duration,
        traces: impl Iterator<Item = (usize, Option<VehicleId>, Trace<'a>)>,
    ) {
        let shape = |vehicle: Option<VehicleId>| &self.shapes[vehicle.map_or(0, |id| usize::from(id) + 1)];
        let mut movers =
            Vec::from_iter(traces.map(|(number, vehicle, trace)| Mover::new(number, shape(vehicle), trace)));
        movers.sort_unstable_by(|a, b| a.low[0].total_cmp(&b.low[0]));
        let before = std::mem::take(&mut self.touching);
        for (index, a) in movers.iter().enumerate() {
            let near = movers[index + 1..].iter().take_while(|b| b.low[0] <= a.high[0]);
            for b in near.filter(|b| b.low[1] <= a.high[1] && a.low[1] <= b.high[1]) {
                let (a, b) = if a.number < b.number { (a, b) } else { (b, a) };
                let Some(share) = first_touch(a, b, &self.layout) else { continue };
                let robots = (a.number, b.number);
                self.touching.insert(robots);
                if !before.contains(&robots) && (share > 0.0 || !time.is_zero()) {
                    self.contacts += 1;
                    self.first_contact.get_or_insert(Contact { time, robots, near: a.trace[0].1.near });
                }
            }
        }
    }

    /// The first contact, for a message.
    pub fn describe_contact(&self) -> Option<String> {
        let Contact { time, robots: (a, b), near } = self.first_contact?;
        let (time, near) = (time.as_secs_f64(), self.layout.location(near));
        Some(format!("at time {time:.2}, agent {a} touched agent {b} near {near}"))
    }
}

impl<'a> Mover<'a> {
    fn new(number: usize, shape: &'a Shape, trace: Trace<'a>) -> Self {
        let extreme = |pick: fn(f64, f64) -> f64, reach: f64| {
            [0, 1].map(|axis| trace.iter().map(|(_, at)| at.pivot[axis] + reach).fold(f64::NAN, pick))
        };
        let (low, high) = (extreme(f64::min, -shape.reach()), extreme(f64::max, shape.reach()));
        Self { number, shape, trace, low, high }
    }

    /// The shares of the slice at which its motion changes.
    fn changes(&self) -> impl Iterator<Item = f64> {
        let total = self.trace[self.trace.len() - 1].0;
        self.trace.iter().skip(1).map(move |(so_far, _)| so_far / total)
    }

    /// Its placements at two shares of the slice that have no change between them.
    fn during(&self, from: f64, to: f64, layout: &Layout) -> [Placement; 2] {
        let Some(index) = self.changes().position(|change| change >= to) else { return [self.trace[0].1; 2] };
        let ((began, a), (ended, b)) = (self.trace[index], self.trace[index + 1]);
        if layout.level(a.near) != layout.level(b.near) {
            return [a; 2];
        }
        let total = self.trace[self.trace.len() - 1].0;
        [from, to].map(|share| part_way([a, b], ((share * total - began) / (ended - began)).clamp(0.0, 1.0)))
    }
}

fn part_way([a, b]: [Placement; 2], share: f64) -> Placement {
    let heading = a.heading + share * bend(a.heading, b.heading);
    Placement { pivot: between(a.pivot, b.pivot, share), heading, near: a.near }
}

/// The share of the slice at which two bodies first overlap. It finds every overlap that is deeper than three skins.
fn first_touch(a: &Mover, b: &Mover, layout: &Layout) -> Option<f64> {
    let mut from = 0.0;
    while from < 1.0 {
        let to = a.changes().chain(b.changes()).filter(|&change| change > from).fold(1.0, f64::min);
        let (ours, theirs) = (a.during(from, to, layout), b.during(from, to, layout));
        if layout.level(ours[0].near) == layout.level(theirs[0].near) {
            let apart = |end: usize| [0, 1].map(|axis| ours[end].pivot[axis] - theirs[end].pivot[axis]);
            let swing = |[start, end]: [Placement; 2]| bend(start.heading, end.heading).abs();
            let closing =
                distance(apart(0), apart(1)) + a.shape.arm * swing(ours) + b.shape.arm * swing(theirs);
            let mut share = 0.0;
            while share <= 1.0 {
                let [here, there] = [ours, theirs].map(|ends| part_way(ends, share));
                let gap = a.shape.gap((here.pivot, here.heading), b.shape, (there.pivot, there.heading));
                if gap <= 0.0 {
                    return Some(from + share * (to - from));
                }
                share += gap.max(SKIN) / closing;
            }
        }
        from = to;
    }
    None
}
