//! The floor that a shape covers in one slide or one turn, and whether two of those meet.

use smallvec::SmallVec;

use super::plane::{self, Bounds, Point, dot, left, length, minus, plus, times, turned, unit};

/// In metres: how far a corner moves in the shortest part of a turn that is told apart.
const FINEST_ARC: f64 = 0.004;
/// The same for a path that is followed step by step.
const FINEST_STEP: f64 = 0.005;
/// In metres: what counts as no nearer.
const NO_NEARER: f64 = 1e-6;

type Polygon = SmallVec<[Point; 8]>;

/// All within `radius` of a polygon around a pivot.
#[derive(Clone, Copy)]
pub(super) struct Shape<'a> {
    pub corners: &'a [Point],
    /// No corner is further from the pivot.
    pub extent: f64,
    pub radius: f64,
}

impl Shape<'_> {
    /// What it covers in any heading.
    pub fn disc(self) -> Shape<'static> {
        Shape { corners: &[[0.0; 2]], extent: 0.0, radius: self.extent + self.radius }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Stroke<'a> {
    pub shape: Shape<'a>,
    level: u32,
    /// Where it starts.
    at: Point,
    facing: Point,
    /// At most one of these is not zero. The turn is at most a half.
    slide: Point,
    turn: f64,
}

fn facing(heading: f64) -> Point {
    let (sin, cos) = heading.sin_cos();
    [cos, sin]
}

impl<'a> Stroke<'a> {
    pub fn standing(shape: Shape<'a>, level: u32, at: Point, heading: f64) -> Self {
        let facing = if shape.corners.len() > 1 { facing(heading) } else { [1.0, 0.0] };
        Self { shape, level, at, facing, slide: [0.0; 2], turn: 0.0 }
    }

    pub fn sliding_to(self, end: Point) -> Self {
        Self { slide: minus(end, self.at), ..self }
    }

    pub fn turning(self, turn: f64) -> Self {
        Self { turn, ..self }
    }

    pub fn with_shape(self, shape: Shape<'a>) -> Self {
        Self { shape, ..self }
    }

    pub fn in_any_heading(self) -> Self {
        Self { shape: self.shape.disc(), turn: 0.0, ..self }
    }

    /// How far its fastest corner goes.
    pub fn path(&self) -> f64 {
        length(self.slide) + self.turn.abs() * self.shape.extent
    }

    /// At rest, this share of the way along.
    pub fn at_share(self, share: f64) -> Self {
        let facing =
            if self.turn == 0.0 { self.facing } else { turned(facing(self.turn * share), self.facing) };
        Self { at: plus(self.at, times(self.slide, share)), facing, slide: [0.0; 2], turn: 0.0, ..self }
    }

    pub fn bounds(&self) -> Bounds {
        let [x, y] = [[1.0, 0.0], [0.0, 1.0]].map(|axis| self.span(axis));
        Bounds { low: [x[0], y[0]], high: [x[1], y[1]] }
    }

    /// Bounds on what it covers along a unit vector.
    fn span(&self, axis: Point) -> [f64; 2] {
        let Shape { corners, extent, radius } = self.shape;
        let of_corners = |facing: Point| plane::span(corners, [dot(axis, facing), dot(axis, left(facing))]);
        let [mut low, mut high] = of_corners(self.facing);
        if self.turn != 0.0 {
            let [last_low, last_high] = of_corners(self.at_share(1.0).facing);
            // An arc leaves its chord by at most this.
            let bulge = extent * self.turn * self.turn / 8.0;
            (low, high) =
                ((low.min(last_low) - bulge).max(-extent), (high.max(last_high) + bulge).min(extent));
        }
        let (start, slide) = (dot(self.at, axis), dot(self.slide, axis));
        [start + low + slide.min(0.0) - radius, start + high + slide.max(0.0) + radius]
    }

    fn polygon(&self) -> Polygon {
        self.shape.corners.iter().map(|&corner| plus(self.at, turned(corner, self.facing))).collect()
    }

    /// Polygons that together are what a slide covers: the first place, and the trace of each side.
    fn pieces(&self) -> SmallVec<[Polygon; 5]> {
        let first = self.polygon();
        let mut pieces = SmallVec::new();
        if let [pivot] = first[..] {
            pieces.push(Polygon::from_slice(&[pivot, plus(pivot, self.slide)]));
            return pieces;
        }
        let trace =
            |[a, b]: [Point; 2]| Polygon::from_slice(&[a, b, plus(b, self.slide), plus(a, self.slide)]);
        pieces.extend(plane::sides(&first).take_while(|_| self.slide != [0.0; 2]).map(trace));
        pieces.push(first);
        pieces
    }

    /// Whether they share any floor, so that some timing makes them touch.
    pub fn meets(&self, other: &Self) -> bool {
        if self.level != other.level || self.is_plainly_clear_of(other) {
            return false;
        }
        let arc = |stroke: &Self| stroke.turn.abs() * stroke.shape.extent;
        let (wider, narrower) = if arc(self) >= arc(other) { (self, other) } else { (other, self) };
        if arc(wider) > FINEST_ARC {
            let half = wider.turn / 2.0;
            return wider.in_any_heading().meets(&narrower.coarse())
                && [0.0, 0.5].into_iter().any(|share| wider.at_share(share).turning(half).meets(narrower));
        }
        let (own, others) = (self.pieces(), other.pieces());
        let room = self.shape.radius + other.shape.radius;
        own.iter().any(|own| others.iter().any(|other| plane::distance(own, other) <= room))
    }

    /// With a disc for a turn.
    fn coarse(&self) -> Self {
        if self.turn == 0.0 { *self } else { self.in_any_heading() }
    }

    /// Whether one of a few likely lines lies between them.
    fn is_plainly_clear_of(&self, other: &Self) -> bool {
        let sides = [self, other].into_iter().flat_map(|stroke| [stroke.facing, left(stroke.facing)]);
        let lines = [left(self.slide), left(other.slide), minus(other.at, self.at)];
        sides.chain(lines.into_iter().filter_map(unit)).any(|axis| {
            let ([own_low, own_high], [low, high]) = (self.span(axis), other.span(axis));
            own_high < low || high < own_low
        })
    }

    /// The room between two that stand. It is negative where they overlap.
    fn gap(&self, other: &Self) -> f64 {
        if self.level != other.level {
            return f64::INFINITY;
        }
        let (own, others) = (self.polygon(), other.polygon());
        let distance = plane::distance(&own, &others);
        let between = if distance > 0.0 { distance } else { -plane::depth(&own, &others) };
        between - self.shape.radius - other.shape.radius
    }
}

/// Whether a shape that makes these strokes in order never gets nearer to one that stands, unless it is
/// clear of that and stays so.
pub(super) fn never_nears(strokes: &[Stroke], other: &Stroke) -> bool {
    let mut least = strokes.first().map_or(0.0, |first| first.at_share(0.0).gap(other).min(0.0));
    strokes.iter().all(|stroke| {
        let mut share = 0.0_f64;
        loop {
            let gap = stroke.at_share(share.min(1.0)).gap(other);
            if gap < least - NO_NEARER {
                return false;
            }
            least = least.max(gap.min(0.0));
            if share >= 1.0 {
                return true;
            }
            share += (gap - least).max(FINEST_STEP) / stroke.path();
        }
    })
}
