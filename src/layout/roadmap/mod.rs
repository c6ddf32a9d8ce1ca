//! The layout as one vehicle type is to be told of it: the file's `details`, under the rules that the fleet heeds.

mod details;

pub(crate) use details::{
    ByType, Details, EdgeProperties, ListedAction, NodeProperties, Requirement, Rotation, Trajectory,
};

use self::details::EdgeDetails;
use super::geometry::length;
use super::{LaneRule, Layout, Location, Point, VertexId, VertexRule};

pub(crate) struct Roadmap<'a> {
    layout: &'a Layout,
    /// Empty for an agent without a type.
    vehicle_type: &'a str,
}

pub(crate) struct RoadmapVertex<'a> {
    pub map_id: &'a str,
    pub is_closed: bool,
    pub properties: NodeProperties,
}

pub(crate) struct RoadmapEdge<'a> {
    pub id: String,
    pub is_closed: bool,
    /// Whether another between the same vertices is the one to drive.
    pub is_spare: bool,
    /// The line along which the fleet keeps room.
    pub via: &'a [Point],
    pub length: f64,
    pub properties: EdgeProperties,
}

impl Layout {
    pub(crate) fn roadmap<'a>(&'a self, vehicle_type: &'a str) -> Roadmap<'a> {
        Roadmap { layout: self, vehicle_type }
    }
}

impl<'a> Roadmap<'a> {
    /// What vehicles know the vertex by.
    pub fn id(&self, vertex: VertexId) -> String {
        let given = self.layout.details.nodes.get(vertex.index()).filter(|node| !node.id.is_empty());
        match (given, self.layout.location(vertex)) {
            (Some(node), _) => node.id.to_string(),
            (None, Location::Cell(cell)) => format!("{}_{}", cell.x, cell.y),
            (None, Location::Name(name) | Location::Station(name)) => name,
        }
    }

    pub fn vertex(&self, vertex: VertexId) -> RoadmapVertex<'a> {
        let (node, rule) = (self.layout.details.nodes.get(vertex.index()), self.vertex_rule(vertex));
        let given = node.and_then(|node| self.own(&node.properties)).cloned().unwrap_or_default();
        RoadmapVertex {
            map_id: node.map_or("", |node| &node.map_id),
            is_closed: rule.is_closed,
            properties: NodeProperties { heading: rule.heading.or(given.heading), ..given },
        }
    }

    /// The edges of one of the graph's lanes. The first is the one to drive: the quickest that is for the type.
    pub fn edges(&self, source: VertexId, target: VertexId) -> Vec<RoadmapEdge<'a>> {
        let (layout, all) = (self.layout, &self.layout.details.edges);
        let onward = &all[all.partition_point(|edge| edge.ends < (source, target))..];
        let mut parallels: Vec<_> = onward.iter().take_while(|edge| edge.ends == (source, target)).collect();
        let is_for_others =
            |edge: &EdgeDetails| !edge.properties.is_empty() && self.own(&edge.properties).is_none();
        parallels.sort_by_key(|edge| is_for_others(edge));

        let (start, via, end) =
            (layout.position(source), layout.curve(source, target), layout.position(target));
        let (rule, ends) =
            (self.lane_rule(source, target), [source, target].map(|end| self.vertex_rule(end)));
        let describe = |edge: Option<&EdgeDetails>, is_spare: bool| {
            let given = match edge {
                Some(edge) => self.own(&edge.properties).cloned().unwrap_or_default(),
                None => {
                    EdgeProperties { trajectory: Trajectory::through(start, via, end), ..Default::default() }
                }
            };
            let id = edge.map(|edge| edge.id.to_string()).filter(|id| !id.is_empty());
            RoadmapEdge {
                id: id.unwrap_or_else(|| format!("{}:{}", self.id(source), self.id(target))),
                is_closed: rule.is_closed
                    || ends.iter().any(|end| end.is_closed)
                    || edge.is_some_and(is_for_others),
                is_spare,
                via,
                length: length(start, via, end),
                properties: if is_spare { given } else { under_rules(given, &rule, &ends) },
            }
        };
        let spares = parallels.iter().skip(1).map(|&edge| describe(Some(edge), true));
        [describe(parallels.first().copied(), false)].into_iter().chain(spares).collect()
    }

    /// The type's own entry, or else that for all. An agent without a type gets the first.
    fn own<'p, P>(&self, entries: &'p ByType<P>) -> Option<&'p P> {
        let named = |name: &str| entries.iter().find(|(owner, _)| owner == name);
        let own = match self.vehicle_type {
            "" => entries.first(),
            name => named(name).or_else(|| named("")),
        };
        own.map(|(_, properties)| properties)
    }

    /// Nothing is closed to an agent without a type.
    fn vertex_rule(&self, vertex: VertexId) -> VertexRule {
        let rule = self.layout.vertex_rule(vertex, self.vehicle_type);
        VertexRule { is_closed: rule.is_closed && !self.vehicle_type.is_empty(), ..rule }
    }

    fn lane_rule(&self, source: VertexId, target: VertexId) -> LaneRule {
        let rule = self.layout.lane_rule(source, target, self.vehicle_type);
        LaneRule { is_closed: rule.is_closed && !self.vehicle_type.is_empty(), ..rule }
    }
}

/// A fleet may have been given rules beside its file's, and it keeps room for what they say.
fn under_rules(given: EdgeProperties, rule: &LaneRule, [source, target]: &[VertexRule; 2]) -> EdgeProperties {
    let rotation = |is_barred: bool, given| if is_barred { Some(Rotation::None) } else { given };
    EdgeProperties {
        max_speed: given.max_speed.into_iter().chain(rule.max_speed).reduce(f64::min),
        orientation: rule.orientation.or(given.orientation),
        rotation_allowed: given.rotation_allowed.or(rule.may_rotate.then_some(true)),
        rotation_at_source: rotation(rule.no_turn_before || source.no_turning, given.rotation_at_source),
        rotation_at_target: rotation(rule.no_turn_after || target.no_turning, given.rotation_at_target),
        ..given
    }
}
