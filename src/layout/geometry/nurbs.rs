//! NURBS curves, and the polylines that stand for them.

use super::{CURVE_TOLERANCE, Point, between, distance, distance_to_segment};

/// The work for each point grows with the cube of the degree. Sites use 2 to 5.
const MAX_DEGREE: usize = 10;
/// Enough halvings for a curve as large as a layout can be.
const MAX_DEPTH: u32 = 48;

/// A control point times its weight, and the weight.
type Weighted = [f64; 3];

pub(in crate::layout) struct Nurbs {
    degree: usize,
    knots: Vec<f64>,
    points: Vec<Weighted>,
}

/// A curve as points, both ends included.
pub(in crate::layout) struct Polyline {
    pub points: Vec<Point>,
    /// That of the true curve.
    pub length: f64,
}

impl Nurbs {
    /// `points` come with their weights. Without `knots` the curve is uniform, from its first point
    /// to its last. An error names the field as LIF does.
    pub fn new(degree: usize, knots: Vec<f64>, points: &[(Point, f64)]) -> Result<Self, String> {
        let count = points.len();
        if !(1..=MAX_DEGREE).contains(&degree) || degree >= count {
            return Err(format!(
                "`degree` is {degree}, but must be from 1 to {MAX_DEGREE} and below the number of control points, {count}"
            ));
        }
        let wanted = count + degree + 1;
        let uniform = || (0..wanted).map(|index| index.clamp(degree, count) as f64).collect();
        let knots = if knots.is_empty() { uniform() } else { knots };
        if knots.len() != wanted {
            return Err(format!("`knotVector` has {} entries, but needs {wanted}", knots.len()));
        }
        if !knots.is_sorted() || knots[degree] >= knots[count] || !(knots[wanted - 1] - knots[0]).is_finite()
        {
            return Err("`knotVector` must rise, over a finite range".to_owned());
        }
        if let Some((_, weight)) = points.iter().find(|(_, weight)| !(1e-9..=1e9).contains(weight)) {
            return Err(format!("a `weight` is {weight:?}, but must be from 1e-9 to 1e9"));
        }
        let points = points.iter().map(|&([x, y], weight)| [x * weight, y * weight, weight]).collect();
        Ok(Self { degree, knots, points })
    }

    /// A polyline within [`CURVE_TOLERANCE`] of the curve, unless that takes more points than `room`.
    /// It takes its points from `room` either way, which bounds the work on a whole file.
    pub fn flatten(&self, room: &mut usize) -> Option<Polyline> {
        let mut line = Polyline { points: Vec::new(), length: 0.0 };
        for span in (self.degree..self.points.len()).filter(|&at| self.knots[at] < self.knots[at + 1]) {
            let bezier: Vec<_> = (0..=self.degree).map(|index| self.bezier_point(span, index)).collect();
            // The curve jumps at a knot that is repeated more often than its degree.
            let start = project(bezier[0]);
            let gap = line.points.last().map(|&last| distance(last, start));
            if gap.is_none_or(|gap| gap > super::SAME_SPOT) {
                line.push(start, gap.unwrap_or(0.0), room)?;
            }
            line.follow(&bezier, MAX_DEPTH, room)?;
        }
        Some(line)
    }

    /// A control point of one span as a Bézier curve: de Boor's algorithm, evaluating the blossom.
    fn bezier_point(&self, span: usize, index: usize) -> Weighted {
        let first = span - self.degree;
        let mut points = self.points[first..=span].to_vec();
        for round in 1..=self.degree {
            let at = self.knots[span + usize::from(round <= index)];
            for point in (round..=self.degree).rev() {
                let (low, high) = (self.knots[first + point], self.knots[span + 1 + point - round]);
                points[point] = between(points[point - 1], points[point], (at - low) / (high - low));
            }
        }
        points[self.degree]
    }
}

impl Polyline {
    fn push(&mut self, point: Point, length: f64, room: &mut usize) -> Option<()> {
        *room = room.checked_sub(1)?;
        self.points.push(point);
        self.length += length;
        Some(())
    }

    /// A Bézier curve lies in the hull of its control points, so it is flat enough when they are.
    fn follow(&mut self, bezier: &[Weighted], depth: u32, room: &mut usize) -> Option<()> {
        let points: Vec<_> = bezier.iter().copied().map(project).collect();
        let degree = points.len() - 1;
        let ends = [points[0], points[degree]];
        let chord = distance(ends[0], ends[1]);
        let polygon: f64 = points.windows(2).map(|pair| distance(pair[0], pair[1])).sum();
        let is_flat = points.iter().all(|&point| distance_to_segment(point, ends) <= CURVE_TOLERANCE);
        if depth == 0 || (is_flat && polygon - chord <= CURVE_TOLERANCE) {
            // Gravesen's estimate of the arc length.
            let length = (2.0 * chord + (degree - 1) as f64 * polygon) / (degree + 1) as f64;
            return self.push(ends[1], length, room);
        }
        // De Casteljau's algorithm.
        let (mut left, mut right) = (vec![bezier[0]], bezier.to_vec());
        for last in (0..degree).rev() {
            (0..=last).for_each(|at| right[at] = between(right[at], right[at + 1], 0.5));
            left.push(right[0]);
        }
        self.follow(&left, depth - 1, room)?;
        self.follow(&right, depth - 1, room)
    }
}

fn project([x, y, weight]: Weighted) -> Point {
    [x / weight, y / weight]
}
