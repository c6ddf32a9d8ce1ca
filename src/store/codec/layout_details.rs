//! What a layout's file says for the vehicles themselves. A field that says nothing is left out, since most do.

use serde::{Deserialize, Serialize};

use super::actions::StoredSpec;
use super::layout_rules::{read_orientation, write_orientation};
use super::{is_default, number, stored_enum, vertex};
use crate::layout::roadmap::{
    ByType, Details, EdgeProperties, ListedAction, NodeProperties, Requirement, Rotation, Trajectory,
};
use crate::layout::{Layout, Point};
use crate::store::error::{Fault, damaged};

stored_enum!(StoredRotation = Rotation: None Clockwise Anticlockwise Both);
stored_enum!(StoredRequirement = Requirement: Required Conditional Optional);

/// Each entry with the type that it is for.
type Entries<P> = Vec<(String, P)>;
type StoredActions = Vec<(StoredSpec, Option<StoredRequirement>)>;
/// A degree, the knots, and the control points with their weights.
type StoredTrajectory = (u32, Vec<f64>, Vec<(Point, Option<f64>)>);

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredDetails {
    /// By vertex: an id, and a map's.
    nodes: Vec<(String, String, Entries<StoredNode>)>,
    /// A source, a target and an id.
    edges: Vec<(u32, u32, String, Entries<StoredEdge>)>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct StoredNode {
    #[serde(skip_serializing_if = "is_default")]
    heading: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    deviation: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    heading_deviation: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    actions: StoredActions,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct StoredEdge {
    #[serde(skip_serializing_if = "is_default")]
    trajectory: Option<StoredTrajectory>,
    #[serde(skip_serializing_if = "is_default")]
    max_speed: Option<f64>,
    /// The angle, and whether it is global.
    #[serde(skip_serializing_if = "is_default")]
    orientation: Option<(f64, bool)>,
    #[serde(skip_serializing_if = "is_default")]
    rotation_allowed: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rotation_at_source: Option<StoredRotation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rotation_at_target: Option<StoredRotation>,
    #[serde(skip_serializing_if = "is_default")]
    max_rotation_speed: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    min_height: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    max_height: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    actions: StoredActions,
}

impl StoredDetails {
    pub(super) fn of(Details { nodes, edges }: &Details) -> Self {
        let nodes = nodes.iter().map(|node| {
            (node.id.to_string(), node.map_id.to_string(), write_entries(&node.properties, StoredNode::of))
        });
        let edges = edges.iter().map(|edge| {
            let (source, target) = edge.ends;
            (
                number(source),
                number(target),
                edge.id.to_string(),
                write_entries(&edge.properties, StoredEdge::of),
            )
        });
        Self { nodes: nodes.collect(), edges: edges.collect() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.edges.is_empty()
    }

    pub(super) fn apply(self, layout: Layout) -> Result<Layout, Fault> {
        let (mut details, count) = (Details::default(), layout.graph().vertex_count());
        let is_sorted = self.edges.is_sorted_by_key(|&(source, target, ..)| (source, target));
        if !self.is_empty() && (self.nodes.len() != count || !is_sorted) {
            return Err(damaged("the layout's details do not match its graph"));
        }
        for (id, map_id, entries) in self.nodes {
            details.add_node(&id, &map_id, read_entries(entries, StoredNode::read)?);
        }
        for (source, target, id, entries) in self.edges {
            let ends = (vertex(source, count)?, vertex(target, count)?);
            layout.lane(ends.0, ends.1)?;
            details.add_edge(ends, &id, read_entries(entries, StoredEdge::read)?);
        }
        Ok(layout.with_details(details))
    }
}

impl StoredNode {
    fn of(node: &NodeProperties) -> Self {
        Self {
            heading: node.heading,
            deviation: node.allowed_deviation,
            heading_deviation: node.allowed_heading_deviation,
            actions: write_actions(&node.actions),
        }
    }

    fn read(self) -> Result<NodeProperties, Fault> {
        Ok(NodeProperties {
            heading: self.heading,
            allowed_deviation: self.deviation,
            allowed_heading_deviation: self.heading_deviation,
            actions: read_actions(self.actions)?,
        })
    }
}

impl StoredEdge {
    fn of(edge: &EdgeProperties) -> Self {
        Self {
            trajectory: edge
                .trajectory
                .clone()
                .map(|curve| (curve.degree, curve.knots, curve.control_points)),
            max_speed: edge.max_speed,
            orientation: edge.orientation.map(write_orientation),
            rotation_allowed: edge.rotation_allowed,
            rotation_at_source: edge.rotation_at_source.map(Into::into),
            rotation_at_target: edge.rotation_at_target.map(Into::into),
            max_rotation_speed: edge.max_rotation_speed,
            min_height: edge.min_height,
            max_height: edge.max_height,
            actions: write_actions(&edge.actions),
        }
    }

    fn read(self) -> Result<EdgeProperties, Fault> {
        let trajectory = |(degree, knots, control_points)| Trajectory { degree, knots, control_points };
        Ok(EdgeProperties {
            trajectory: self.trajectory.map(trajectory),
            max_speed: self.max_speed,
            orientation: self.orientation.map(read_orientation),
            rotation_allowed: self.rotation_allowed,
            rotation_at_source: self.rotation_at_source.map(Into::into),
            rotation_at_target: self.rotation_at_target.map(Into::into),
            max_rotation_speed: self.max_rotation_speed,
            min_height: self.min_height,
            max_height: self.max_height,
            actions: read_actions(self.actions)?,
        })
    }
}

fn write_entries<P, S>(entries: &ByType<P>, write: fn(&P) -> S) -> Entries<S> {
    entries.iter().map(|(name, entry)| (name.clone(), write(entry))).collect()
}

fn read_entries<S, P>(entries: Entries<S>, read: fn(S) -> Result<P, Fault>) -> Result<Entries<P>, Fault> {
    entries.into_iter().map(|(name, entry)| Ok((name, read(entry)?))).collect()
}

fn write_actions(actions: &[ListedAction]) -> StoredActions {
    actions.iter().map(|action| (StoredSpec::of(&action.spec), action.requirement.map(Into::into))).collect()
}

fn read_actions(actions: StoredActions) -> Result<Vec<ListedAction>, Fault> {
    let read = |(spec, requirement): (StoredSpec, Option<StoredRequirement>)| {
        Ok(ListedAction { spec: spec.read()?, requirement: requirement.map(Into::into) })
    };
    actions.into_iter().map(read).collect()
}
