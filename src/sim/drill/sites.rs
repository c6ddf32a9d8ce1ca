//! The vehicle drill's random sites: vehicle types, and a floor in metres for them.
//!
//! The cells of a [`Pattern`] become *junctions*. They lie so far apart that a robot on one can turn there, and is
//! in the way of no lane between two others. Every type may drive all the pattern's lanes and turn on every
//! junction. So robots that start on junctions can reach any goal one move at a time, as points would. Whatever
//! is tight or closed to a type comes on top of that: vertices along the lanes, short cuts and bays.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::f64::consts::PI;

use fastrand::Rng;

use super::floors::{Pattern, with_traffic_rules};
use crate::layout::{
    Body, EdgeOptions, LaneRule, Layout, LayoutBuilder, Orientation, Point, Scope, VehicleRules, VehicleType,
    VertexId, VertexRule,
};
use crate::sim::vehicles::{between, distance};

/// In metres: how far a junction lies off its row and column, and a curve off its chord.
const JITTER: f64 = 0.1;
const BULGE: f64 = 0.3;
/// What is left between two robots on neighbouring junctions, at worst.
const CLEARANCE: f64 = 0.2;
/// Of the short cuts, and of the bays.
const EXTRAS: usize = 3;

type Drawn<T> = Result<T, Box<dyn Error>>;

pub(super) struct Site {
    pub layout: Layout,
    pub types: Vec<VehicleType>,
    /// The vertices with lower numbers are the junctions.
    pub junctions: usize,
}

pub(super) fn within(least: f64, most: f64, rng: &mut Rng) -> f64 {
    least + (most - least) * rng.f64()
}

/// One to three of: a round robot, a long one that may have forks, and one that reverses.
fn draw_types(rng: &mut Rng) -> Vec<VehicleType> {
    let mut names = ["round", "long", "shuttle"];
    rng.shuffle(&mut names);
    let count = rng.usize(1..=4).min(names.len());
    let draw = |&name: &&str| {
        let (front, back, side) = (within(0.4, 1.1, rng), -within(0.2, 0.5, rng), within(0.2, 0.4, rng));
        let mut corners = vec![[front, side], [back, side], [back, -side], [front, -side]];
        corners.extend((rng.u8(..3) == 0).then_some([0.1, 0.0]));
        let is_round = name == "round" || (name == "shuttle" && rng.bool());
        let max_speed = within(0.7, 2.0, rng);
        VehicleType {
            name: name.into(),
            body: if is_round {
                Body::Round { radius: within(0.25, 0.6, rng) }
            } else {
                Body::Outline(corners)
            },
            margin: within(-0.05, 0.08, rng).max(0.0),
            max_speed,
            acceleration: within(0.4, 1.2, rng),
            turn_rate: within(0.6, 1.5, rng),
            max_bend: within(0.05, 0.8, rng),
            reverse_speed: (name == "shuttle").then(|| max_speed * within(0.4, 1.0, rng)),
        }
    };
    names[..count].iter().map(draw).collect()
}

pub(super) fn draw_site(seed: u64, rng: &mut Rng) -> Drawn<Site> {
    let (types, pattern) = (draw_types(rng), Pattern::draw(seed % 3, rng));
    let least =
        2.0 * types.iter().map(VehicleType::reach).fold(0.0, f64::max) + 3.0 * JITTER + BULGE + CLEARANCE;
    let [xs, ys] = [pattern.width, pattern.height].map(|count| {
        let next =
            |at: &f64| Some(at + least + if rng.u8(..20) == 0 { 12.0 } else { 3.0 * rng.f64().powi(2) });
        Vec::from_iter(std::iter::successors(Some(0.0), next).take(count))
    });
    let jitter = if rng.bool() { JITTER } else { 0.0 };
    let mut sketch = Sketch {
        types: &types,
        rng,
        builder: Default::default(),
        rules: Default::default(),
        points: Vec::new(),
    };
    let mut junctions = BTreeMap::new();
    for (x, y) in pattern.cells() {
        let at = [xs[x], ys[y]].map(|exact| exact + within(-jitter, jitter, sketch.rng));
        junctions.insert((x, y), sketch.add_junction(at)?);
    }
    let lanes = BTreeSet::from_iter(pattern.lanes());
    for &(from, to) in &lanes {
        let is_two_way = lanes.contains(&(to, from));
        if from < to || !is_two_way {
            sketch.add_aisle([junctions[&from], junctions[&to]], is_two_way)?;
        }
    }
    for _ in 0..sketch.rng.usize(..=EXTRAS) {
        let (from, to) = pattern.draw_short_cuts(sketch.rng)[sketch.rng.usize(..2)];
        let mouth = (sketch.rng.usize(..pattern.width), 0);
        sketch.add_short_cut([junctions[&from], junctions[&to]])?;
        sketch.add_bay(junctions[&mouth])?;
    }
    let Sketch { builder, rules, .. } = sketch;
    let (has_zones, has_rules) = (rng.u8(..3) == 0, rng.u8(..3) == 0);
    let layout = with_traffic_rules(builder.build()?.with_vehicle_rules(rules), has_zones, has_rules, rng)?;
    Ok(Site { layout, types, junctions: junctions.len() })
}

struct Sketch<'a> {
    types: &'a [VehicleType],
    rng: &'a mut Rng,
    builder: LayoutBuilder,
    rules: VehicleRules,
    /// By vertex.
    points: Vec<Point>,
}

impl<'a> Sketch<'a> {
    fn add_vertex(&mut self, kind: &str, at: Point, rule: VertexRule) -> Drawn<VertexId> {
        let vertex = self.builder.add_vertex(&format!("{kind}{}", self.points.len()), at, "")?;
        self.points.push(at);
        self.rules.add_vertex(vertex, Scope::default(), rule)?;
        Ok(vertex)
    }

    fn add_junction(&mut self, at: Point) -> Drawn<VertexId> {
        let heading = (self.rng.u8(..20) == 0).then(|| within(-PI, PI, self.rng));
        self.add_vertex("j", at, VertexRule { heading, ..VertexRule::default() })
    }

    fn connect(&mut self, [from, to]: [VertexId; 2], mut via: Vec<Point>, is_two_way: bool) -> Drawn<()> {
        self.builder.connect_via(from, to, via.clone(), EdgeOptions::default())?;
        if is_two_way {
            via.reverse();
            self.builder.connect_via(to, from, via, EdgeOptions::default())?;
        }
        Ok(())
    }

    fn one_type(&mut self) -> Scope<'a> {
        Scope { vehicle_type: &self.types[self.rng.usize(..self.types.len())].name, is_reserved: false }
    }

    /// It is straight or curved, or has a vertex close to one end. Some are slow, or must be driven backwards.
    fn add_aisle(&mut self, [from, to]: [VertexId; 2], is_two_way: bool) -> Drawn<()> {
        let [a, b] = [from, to].map(|end| self.points[end.index()]);
        let length = distance(a, b);
        let via = match self.rng.u8(..10) {
            0 => {
                let near = within(0.2, 0.7, self.rng) / length;
                let at = between(a, b, if self.rng.bool() { near } else { 1.0 - near });
                let rule = VertexRule { no_turning: self.rng.bool(), ..VertexRule::default() };
                let close = self.add_vertex("c", at, rule)?;
                self.connect([from, close], Vec::new(), is_two_way)?;
                return self.connect([close, to], Vec::new(), is_two_way);
            }
            1 => {
                let bulge = within(-BULGE, BULGE, self.rng) / length;
                let bend = |share: f64| {
                    let ([x, y], out) = (between(a, b, share), bulge * (PI * share).sin());
                    [x - out * (b[1] - a[1]), y + out * (b[0] - a[0])]
                };
                [0.2, 0.4, 0.6, 0.8].map(bend).to_vec()
            }
            _ => Vec::new(),
        };
        let (scope, rule) = match self.rng.u8(..20) {
            0 => (
                Scope::default(),
                LaneRule { max_speed: Some(within(0.3, 1.0, self.rng)), ..LaneRule::default() },
            ),
            1 => (
                Scope { vehicle_type: "shuttle", is_reserved: false },
                LaneRule { orientation: Some(Orientation::Tangential(PI)), ..LaneRule::default() },
            ),
            _ => Default::default(),
        };
        self.rules.add_lane((from, to), scope, rule)?;
        self.connect([from, to], via, is_two_way)
    }

    /// It runs across a block, whatever is there. One type may not take it, or takes it in a fixed heading.
    fn add_short_cut(&mut self, ends: [VertexId; 2]) -> Drawn<()> {
        let orientation = Some(Orientation::Global(within(-PI, PI, self.rng)));
        let (scope, is_closed) = (self.one_type(), self.rng.bool());
        self.rules.add_lane(
            ends.into(),
            scope,
            LaneRule { is_closed, orientation, ..LaneRule::default() },
        )?;
        self.connect(ends, Vec::new(), false)
    }

    /// A dead end off the edge of the floor. It may be too short for a robot to get out of the way in.
    fn add_bay(&mut self, mouth: VertexId) -> Drawn<()> {
        let [x, y] = self.points[mouth.index()];
        let at = [x + within(-0.3, 0.3, self.rng), y - within(0.5, 4.0, self.rng)];
        let bay = self.add_vertex("b", at, VertexRule::default())?;
        let (scope, is_closed) = (self.one_type(), self.rng.u8(..3) == 0);
        self.rules.add_lane((mouth, bay), scope, LaneRule { is_closed, ..LaneRule::default() })?;
        self.connect([mouth, bay], Vec::new(), true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::scenario::Range;

    #[test]
    fn every_type_reaches_every_junction_and_has_room_to_turn_there() {
        for seed in 0..60 {
            let Site { layout, types, junctions } = draw_site(seed, &mut Rng::with_seed(seed)).unwrap();
            VehicleType::check_all(&types, &layout).unwrap();
            let junctions = Vec::from_iter(layout.graph().vertices().take(junctions));
            for (id, kind) in (0..).zip(&types) {
                assert!(
                    Range::new(&layout, Some(id), &types).vertices().starts_with(&junctions),
                    "seed {seed}"
                );
                for (index, &a) in junctions.iter().enumerate() {
                    let gap = |&b| distance(layout.position(a), layout.position(b)) - 2.0 * kind.reach();
                    assert!(junctions[..index].iter().all(|b| gap(b) > BULGE + CLEARANCE), "seed {seed}");
                }
            }
        }
    }
}
