//! The layout as one vehicle type is told it, and where on it a position lies.

use std::collections::{BTreeSet, HashMap};
use std::f64::consts::{PI, TAU};

use super::messages::Position;
use super::settings::Settings;
use crate::grpc::pb;

pub(super) type Point = [f64; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct NodeId(usize);

pub(super) struct Node {
    /// With its `map_id` filled in.
    pub spec: pb::RoadmapVertex,
    pub point: Point,
}

pub(super) struct Lane {
    pub spec: pb::RoadmapEdge,
    pub source: NodeId,
    pub target: NodeId,
    /// With both ends.
    line: Vec<Point>,
}

/// Where a vehicle rests.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Spot {
    On(NodeId),
    Between(NodeId, NodeId),
    /// Off the lanes, with the nearest node.
    Near(NodeId),
}

pub(super) struct Roadmap {
    nodes: Vec<Node>,
    /// Those that the type may drive.
    lanes: Vec<Lane>,
    by_id: HashMap<String, NodeId>,
    by_location: HashMap<pb::Location, NodeId>,
    by_ends: HashMap<(NodeId, NodeId), usize>,
    maps: BTreeSet<String>,
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// From 0 to pi.
pub(super) fn bend(from: f64, to: f64) -> f64 {
    ((to - from + PI).rem_euclid(TAU) - PI).abs()
}

fn distance_to_segment(point: Point, a: Point, b: Point) -> f64 {
    let along = [b[0] - a[0], b[1] - a[1]];
    let square = along[0].powi(2) + along[1].powi(2);
    let product = (point[0] - a[0]) * along[0] + (point[1] - a[1]) * along[1];
    let share = if square > 0.0 { (product / square).clamp(0.0, 1.0) } else { 0.0 };
    distance(point, [a[0] + share * along[0], a[1] + share * along[1]])
}

impl Lane {
    /// The segment that is nearest to `point`, and how far away it is.
    fn nearest(&self, point: Point) -> (usize, f64) {
        let distances = self.line.windows(2).map(|ends| distance_to_segment(point, ends[0], ends[1]));
        distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, f64::INFINITY))
    }

    pub fn distance(&self, point: Point) -> f64 {
        self.nearest(point).1
    }

    fn direction(&self, point: Point) -> f64 {
        let segment = self.nearest(point).0;
        let (a, b) = (self.line[segment], self.line[segment + 1]);
        (b[1] - a[1]).atan2(b[0] - a[0])
    }

    /// The rest of a curve from a point on it, as a polyline.
    pub fn remainder(&self, from: Point) -> Option<pb::Trajectory> {
        self.spec.trajectory.as_ref()?;
        let points = [from].into_iter().chain(self.line[self.nearest(from).0 + 1..].iter().copied());
        let control_points = points.map(|[x, y]| pb::ControlPoint { x, y, weight: None }).collect();
        Some(pb::Trajectory { degree: 1, knots: Vec::new(), control_points })
    }
}

impl Roadmap {
    /// `whole` has all pages.
    pub fn new(whole: pb::GetRoadmapResponse, settings: &Settings) -> Result<Self, String> {
        if !whole.in_metres {
            return Err("the fleet's layout is not in metres: give its grid a cell size".to_owned());
        }
        let has_one_level = whole.vertices.windows(2).all(|pair| pair[0].level == pair[1].level);
        let mut nodes = Vec::with_capacity(whole.vertices.len());
        for mut spec in whole.vertices {
            if spec.map_id.is_empty() {
                let given =
                    settings.maps.get(&spec.level).or(settings.map_id.as_ref().filter(|_| has_one_level));
                spec.map_id = given.cloned().ok_or_else(|| match has_one_level {
                    true => "the fleet's layout names no map: give --map-id".to_owned(),
                    false => {
                        format!("the level {:?} has no map: name it under [maps] in --config", spec.level)
                    }
                })?;
            }
            let position = spec.position.unwrap_or_default();
            nodes.push(Node { point: [position.x, position.y], spec });
        }
        let numbered = || nodes.iter().enumerate().map(|(index, node)| (NodeId(index), &node.spec));
        let by_id: HashMap<_, _> = numbered().map(|(id, spec)| (spec.id.clone(), id)).collect();
        let by_location = numbered().filter_map(|(id, spec)| Some((spec.location.clone()?, id))).collect();
        let lane = |spec: pb::RoadmapEdge| {
            let (source, target) = (*by_id.get(&spec.source_id)?, *by_id.get(&spec.target_id)?);
            let via = spec.via.iter().map(|point| [point.x, point.y]);
            let line =
                [nodes[source.0].point].into_iter().chain(via).chain([nodes[target.0].point]).collect();
            Some(Lane { spec, source, target, line })
        };
        let lanes: Vec<_> =
            whole.edges.into_iter().filter(|edge| !edge.closed && !edge.spare).filter_map(lane).collect();
        let by_ends =
            lanes.iter().enumerate().map(|(index, lane)| ((lane.source, lane.target), index)).collect();
        let maps = nodes.iter().map(|node| node.spec.map_id.clone()).collect();
        Ok(Self { nodes, lanes, by_id, by_location, by_ends, maps })
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn has_lanes(&self) -> bool {
        !self.lanes.is_empty()
    }

    pub fn has_map(&self, map_id: &str) -> bool {
        self.maps.contains(map_id)
    }

    /// Ids are the same in the roadmaps of all types.
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0]
    }

    pub fn named(&self, id: &str) -> Option<NodeId> {
        self.by_id.get(id).copied()
    }

    pub fn at(&self, location: &pb::Location) -> Option<NodeId> {
        self.by_location.get(location).copied()
    }

    pub fn location(&self, id: NodeId) -> Option<pb::Location> {
        self.node(id).spec.location.clone()
    }

    /// Whether the node is that goal, or belongs to it.
    pub fn serves(&self, id: NodeId, goal: &pb::Location) -> bool {
        match &goal.kind {
            Some(pb::location::Kind::Station(name)) => self.node(id).spec.stations.contains(name),
            _ => self.at(goal) == Some(id),
        }
    }

    pub fn lane(&self, source: NodeId, target: NodeId) -> Option<&Lane> {
        self.by_ends.get(&(source, target)).map(|&index| &self.lanes[index])
    }

    /// Infinite on another map.
    pub fn distance_to_node(&self, position: &Position, id: NodeId) -> f64 {
        let node = self.node(id);
        if node.spec.map_id == position.map_id {
            distance(position.point(), node.point)
        } else {
            f64::INFINITY
        }
    }

    pub fn distance_to_lane(&self, position: &Position, lane: &Lane) -> f64 {
        let is_on_map = |id| self.node(id).spec.map_id == position.map_id;
        if is_on_map(lane.source) || is_on_map(lane.target) {
            lane.distance(position.point())
        } else {
            f64::INFINITY
        }
    }

    /// To the nearest of these nodes, and of the lanes from each to the next.
    pub fn distance_to_way(&self, position: &Position, way: &[NodeId]) -> f64 {
        let lanes = way.windows(2).filter_map(|ends| self.lane(ends[0], ends[1]));
        let to_nodes = way.iter().map(|&id| self.distance_to_node(position, id));
        lanes.map(|lane| self.distance_to_lane(position, lane)).chain(to_nodes).fold(f64::INFINITY, f64::min)
    }

    /// Where several fit, it prefers the `way` that the vehicle had, and then the lane that it faces along.
    /// `None` on a map that the layout lacks.
    pub fn locate(&self, position: &Position, tolerance: f64, way: &[NodeId]) -> Option<Spot> {
        let distances = (0..self.nodes.len()).map(NodeId).map(|id| (id, self.distance_to_node(position, id)));
        let (nearest, far) =
            distances.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|(_, far)| far.is_finite())?;
        let is_under = |&id: &NodeId| self.distance_to_node(position, id) <= tolerance;
        if far <= tolerance {
            let is_as_near = |id: &NodeId| self.distance_to_node(position, *id) <= far + 1e-6;
            return Some(Spot::On(way.iter().copied().filter(is_under).find(is_as_near).unwrap_or(nearest)));
        }
        let is_on = |lane: &&Lane| self.distance_to_lane(position, lane) <= tolerance;
        let turn = |lane: &Lane| bend(position.theta, lane.direction(position.point()));
        let lane = (way.windows(2).filter_map(|ends| self.lane(ends[0], ends[1])).find(is_on))
            .or_else(|| self.lanes.iter().filter(is_on).min_by(|a, b| turn(a).total_cmp(&turn(b))));
        Some(lane.map_or(Spot::Near(nearest), |lane| Spot::Between(lane.source, lane.target)))
    }
}
