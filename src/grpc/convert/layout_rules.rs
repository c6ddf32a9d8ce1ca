//! What a layout asks of vehicles.

use std::sync::Arc;

use super::each;
use super::layout::read_vertex;
use crate::fleet::RequestError;
use crate::grpc::pb;
use crate::grpc::pb::lane_rule::Facing;
use crate::layout::{LaneRule, Layout, Orientation, Point, Scope, VehicleError, VertexRule};

/// The same layout with further rules.
pub(super) fn read(
    layout: Layout,
    lanes: Vec<pb::LaneRule>,
    vertices: Vec<pb::VertexRule>,
) -> Result<Layout, RequestError> {
    if lanes.is_empty() && vertices.is_empty() {
        return Ok(layout);
    }
    let mut rules = layout.vehicle_rules().clone();
    let refuse = |error: VehicleError| RequestError::invalid(&error.field, error.cause);
    each("lane_rules", lanes, |message| {
        let source = read_vertex(&layout, "source", message.source)?;
        let target = read_vertex(&layout, "target", message.target)?;
        layout.lane(source, target).map_err(|error| RequestError::invalid("target", error))?;
        let rule = LaneRule {
            is_closed: message.closed,
            max_speed: message.max_speed,
            orientation: message.facing.map(|facing| match facing {
                Facing::Orientation(angle) => Orientation::Tangential(angle),
                Facing::Heading(angle) => Orientation::Global(angle),
            }),
            envelope: envelope(&message.envelope),
            no_turn_before: message.no_turn_before,
            no_turn_after: message.no_turn_after,
            may_rotate: message.may_rotate,
        };
        let scope = Scope { vehicle_type: &message.vehicle_type, is_reserved: message.reserved };
        rules.add_lane((source, target), scope, rule).map_err(refuse)
    })?;
    each("vertex_rules", vertices, |message| {
        let vertex = read_vertex(&layout, "vertex", message.vertex)?;
        let rule = VertexRule {
            is_closed: message.closed,
            no_turning: message.no_turning,
            heading: message.heading,
            envelope: envelope(&message.envelope),
        };
        let scope = Scope { vehicle_type: &message.vehicle_type, is_reserved: message.reserved };
        rules.add_vertex(vertex, scope, rule).map_err(refuse)
    })?;
    Ok(layout.with_vehicle_rules(rules))
}

fn envelope(corners: &[pb::Point]) -> Option<Arc<[Point]>> {
    (!corners.is_empty()).then(|| corners.iter().map(|corner| [corner.x, corner.y]).collect())
}
