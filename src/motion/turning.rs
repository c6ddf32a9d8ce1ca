//! Robots that drive only forwards, and take a step for each quarter turn.
//!
//! Each pose of a point becomes four that are numbered in a row, one for each heading. A lane is a move from the
//! pose that faces along it. A *stride* is such a move together with the turns before it.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::Arc;

use super::lists::Lists;
use super::poses::Poses;
use super::{Action, HEADING_TOLERANCE, Model, Pose};
use crate::layout::{Edge, Graph, Layout, VertexId};

/// The low bits of a pose's number, which count its quarter turns anticlockwise from east.
pub(super) const HEADING_BITS: u32 = 2;
pub(super) const HEADINGS: usize = 1 << HEADING_BITS;

/// The same stances, with the graph and the moves' claims of robots that turn. Fails with the cause.
pub(super) fn build(layout: &Layout, points: Poses) -> Result<Poses, String> {
    let (lanes, courses) = (layout.graph(), courses(layout)?);
    let node = |point: VertexId, heading: usize| Pose::new(point.index() * HEADINGS + heading).node();
    let turn_time = lanes.median_travel_time().unwrap_or(1.0);
    let mut edges = Vec::new();
    for point in points.graph.vertices() {
        let mut is_onward = [false; HEADINGS];
        for edge in points.graph.outgoing(point) {
            let (lane, heading) = (points.graph.edges()[edge], courses[points.lane(lanes, edge)]);
            edges.push(Edge { source: node(point, heading), target: node(lane.target, heading), ..lane });
            is_onward[heading] = true;
        }
        // Where nobody waits, a robot turns only as far as it must to drive on.
        let off = |from| (0..HEADINGS).filter(|&to| is_onward[to]).map(|to| turns_between(from, to)).min();
        for from in 0..HEADINGS {
            let aside = [1, HEADINGS - 1].map(|quarters| (from + quarters) % HEADINGS).into_iter();
            let allowed = aside.filter(|&to| points.stance(point).exit.is_none() || off(to) < off(from));
            let turn = |to| Edge::new(node(point, from), node(point, to)).with_travel_time(turn_time);
            edges.extend(allowed.map(turn));
        }
    }
    let positions = points.graph.vertices().flat_map(|point| [points.graph.point(point); HEADINGS]).collect();
    let graph = Arc::new(Graph::new(positions, edges).map_err(|error| error.to_string())?);
    let mut move_claims = Lists::default();
    for edge in graph.edges().iter().filter(|_| points.section_count > 0) {
        let [from, to] = [edge.source, edge.target].map(|pose| Pose::new(pose.index() / HEADINGS).node());
        let driven = points.graph.edge_index(from, to).map(|edge| points.move_claims.get(edge));
        move_claims.push(driven.unwrap_or(points.pose_claims.get(from.index())).iter().copied());
    }
    Ok(Poses { graph, move_claims, ..points })
}

/// By lane: the heading in which it is driven.
fn courses(layout: &Layout) -> Result<Vec<usize>, String> {
    let lanes = layout.graph();
    let position = |vertex| match layout.grid().map(|grid| grid.cell(vertex)) {
        Some(cell) => [f64::from(cell.x), -f64::from(cell.y)],
        None => layout.position(vertex),
    };
    let mut courses = Vec::with_capacity(lanes.edges().len());
    for (number, &Edge { source, target, .. }) in lanes.edges().iter().enumerate() {
        let [dx, dy] = [0, 1].map(|axis| position(target)[axis] - position(source)[axis]);
        let (angle, course) = (dy.atan2(dx), quarters(dy.atan2(dx)));
        let fault = if (dx, dy) == (0.0, 0.0) || layout.level(source) != layout.level(target) {
            "has no direction on the floor"
        } else if !layout.curve(source, target).is_empty() {
            "is curved"
        } else if (angle - (angle / FRAC_PI_2).round() * FRAC_PI_2).abs() > HEADING_TOLERANCE {
            "runs along neither axis"
        } else if courses[lanes.outgoing(source).start..number].contains(&course) {
            "leaves in the same direction as another"
        } else {
            courses.push(course);
            continue;
        };
        return Err(format!("the lane from {} to {} {fault}", layout.label(source), layout.label(target)));
    }
    Ok(courses)
}

/// The nearest of the four headings.
pub(super) fn quarters(radians: f64) -> usize {
    (radians.rem_euclid(TAU) / FRAC_PI_2).round() as usize % HEADINGS
}

fn turns_between(from: usize, to: usize) -> usize {
    let anticlockwise = (to + HEADINGS - from) % HEADINGS;
    anticlockwise.min(HEADINGS - anticlockwise)
}

impl Model {
    /// Whether its robots take a step for each quarter turn.
    #[inline]
    pub fn is_turning(&self) -> bool {
        self.heading_bits > 0
    }

    /// The number that this pose has in the model of a robot that turns at once.
    #[inline]
    pub(super) fn stance_index(&self, pose: Pose) -> usize {
        pose.index() >> self.heading_bits
    }

    /// 0 unless the model is turning.
    #[inline]
    pub(super) fn quarters(&self, pose: Pose) -> usize {
        pose.index() & ((1 << self.heading_bits) - 1)
    }

    #[inline]
    pub(super) fn facing(&self, stance_index: usize, quarters: usize) -> Pose {
        Pose::new(stance_index << self.heading_bits | quarters)
    }

    /// `pose` and all that differ from it by turns alone.
    #[inline]
    pub fn all_round(&self, pose: Pose) -> impl Iterator<Item = Pose> + use<> {
        let first = self.facing(self.stance_index(pose), 0).index();
        (first..first + (1 << self.heading_bits)).map(Pose::new)
    }

    /// The quarter turns of a stride.
    #[inline]
    pub fn turns(&self, stride: Action) -> usize {
        turns_between(self.quarters(stride.from), self.quarters(stride.to))
    }

    /// The last action of a stride, which is a wait if the stride is all turns. Any other action stays as it is.
    #[inline]
    pub fn after_turns(&self, stride: Action) -> Action {
        Action { from: self.facing(self.stance_index(stride.from), self.quarters(stride.to)), ..stride }
    }

    /// The poses of a stride after its start. A half turn goes to the left.
    #[inline]
    pub fn steps_of(&self, stride: Action) -> impl Iterator<Item = Pose> + use<> {
        let (last, turns) = (self.after_turns(stride), self.turns(stride));
        let left = self.facing(self.stance_index(stride.from), (self.quarters(stride.from) + 1) % HEADINGS);
        [(left, turns > 1), (last.from, turns > 0), (last.to, !last.is_wait())]
            .into_iter()
            .filter_map(|(pose, is_taken)| is_taken.then_some(pose))
    }
}
