//! The lanes that one type of vehicle may drive, and how, by the layout's rules.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::Range;

use smallvec::SmallVec;

use super::{Course, Dynamics, bend};
use crate::fleet::Steering;
use crate::layout::connectivity::strong_parts;
use crate::layout::{Edge, Graph, Layout, Orientation, VehicleId, VehicleType, VertexId};

/// Each way in which a vehicle may drive a lane whose ends have these `directions`.
pub(in crate::sim) fn permitted_steering(
    layout: &Layout,
    kind: &VehicleType,
    (source, target): (VertexId, VertexId),
    directions: [f64; 2],
) -> SmallVec<[Steering; 2]> {
    let rule = layout.lane_rule(source, target, &kind.name);
    let orientations = match rule.orientation {
        _ if rule.is_closed || layout.vertex_rule(target, &kind.name).is_closed => [None, None],
        None => [0.0, PI].map(|angle| Some(Orientation::Tangential(angle))),
        given => [given, None],
    };
    let steer = |orientation| {
        let [start_heading, end_heading] = match orientation {
            Orientation::Global(heading) => [heading; 2],
            Orientation::Tangential(angle) => directions.map(|direction| bend(0.0, direction + angle)),
        };
        let is_reverse = bend(directions[0], start_heading).abs() > FRAC_PI_2 + 0.01;
        let own = match orientation {
            _ if !is_reverse => kind.max_speed,
            Orientation::Tangential(_) => kind.reverse_speed?,
            // Only a vehicle that can drive in any direction is given a fixed heading.
            Orientation::Global(_) => kind.reverse_speed.unwrap_or(kind.max_speed),
        };
        let max_speed = rule.max_speed.map_or(own, |limit| limit.min(own));
        Some(Steering { start_heading, end_heading, is_reverse, max_speed })
    };
    orientations.into_iter().flatten().filter_map(steer).collect()
}

/// One way to drive one lane.
#[derive(Clone, Copy)]
pub(in crate::sim) struct Road {
    pub target: VertexId,
    pub length: f64,
    pub speed: f64,
    /// Those of the body at its two ends. `None` in a lift, and for a point.
    pub headings: Option<[f64; 2]>,
    directions: [f64; 2],
    may_turn_before: bool,
    pub may_turn_after: bool,
}

/// What a robot does between two roads.
#[derive(Clone, Copy)]
pub(in crate::sim) enum Junction {
    RollsOn,
    /// It turns by this angle, which may be 0.
    Stops(f64),
}

pub(in crate::sim) struct Roads {
    pub dynamics: Dynamics,
    /// Grouped by their sources.
    pub all: Vec<Road>,
    first: Vec<usize>,
}

impl Roads {
    /// Without the lanes that are locked at the start.
    pub fn new(layout: &Layout, vehicle: Option<VehicleId>, types: &[VehicleType]) -> Self {
        let (graph, dynamics) = (layout.open_graph(), Dynamics::of(vehicle, types));
        let kind = vehicle.map(|vehicle| &types[usize::from(vehicle)]);
        let name = kind.map_or("", |kind| &kind.name);
        let may_turn = |vertex| !layout.vertex_rule(vertex, name).no_turning;
        let (mut all, mut first) = (Vec::new(), vec![0]);
        for source in graph.vertices() {
            for &target in graph.successors(source) {
                let (course, rule) =
                    (Course::new(layout, source, target), layout.lane_rule(source, target, name));
                let directions = course.directions().unwrap_or_default();
                let road = |speed, headings: Option<[f64; 2]>| Road {
                    target,
                    length: course.length_at(speed),
                    speed,
                    headings: course.directions().and(headings),
                    directions,
                    may_turn_before: may_turn(source) && !rule.no_turn_before,
                    may_turn_after: may_turn(target) && !rule.no_turn_after,
                };
                let Some(kind) = kind else {
                    all.push(road(dynamics.max_speed, None));
                    continue;
                };
                let ways = permitted_steering(layout, kind, (source, target), directions).into_iter();
                all.extend(ways.map(|way| road(way.max_speed, Some([way.start_heading, way.end_heading]))));
            }
            first.push(all.len());
        }
        Self { dynamics, all, first }
    }

    /// Indices into `all`.
    pub fn leaving(&self, vertex: VertexId) -> Range<usize> {
        self.first[vertex.index()]..self.first[vertex.index() + 1]
    }

    /// `None` where it would have to turn and may not.
    pub fn junction(&self, before: &Road, after: &Road) -> Option<Junction> {
        let (Some([_, heading]), Some([wanted, _])) = (before.headings, after.headings) else {
            return Some(Junction::Stops(0.0));
        };
        if self.dynamics.is_sharp(heading, wanted) {
            let turn = Junction::Stops(bend(heading, wanted).abs());
            return (before.may_turn_after && after.may_turn_before).then_some(turn);
        }
        let is_cusp = self.dynamics.is_sharp(before.directions[1], after.directions[0]);
        Some(if is_cusp { Junction::Stops(0.0) } else { Junction::RollsOn })
    }

    /// The largest set of roads that all lead to each other. A robot that keeps to it is never trapped.
    pub fn network(&self) -> Vec<Road> {
        let (id, mut links) = (|index: usize| VertexId::new(index as u32), Vec::new());
        for (index, road) in self.all.iter().enumerate() {
            let onward =
                self.leaving(road.target).filter(|&next| self.junction(road, &self.all[next]).is_some());
            links.extend(onward.map(|next| Edge::new(id(index), id(next))));
        }
        let parts = Graph::new(vec![[0.0; 2]; self.all.len()], links).map(|graph| strong_parts(&graph));
        let largest = parts.unwrap_or_default().into_iter().next().filter(|part| part.len() > 1);
        largest.into_iter().flatten().map(|road| self.all[road.index()]).collect()
    }
}
