//! What a layout asks of vehicles. A field that says nothing is left out, since most do.

use serde::{Deserialize, Serialize};

use super::{is_default, number, vertex};
use crate::layout::{LaneRule, Layout, Orientation, Point, Scope, VehicleRules, VertexRule};
use crate::store::error::{Fault, damaged};

/// The angle, and whether it is global.
pub(super) fn write_orientation(orientation: Orientation) -> (f64, bool) {
    match orientation {
        Orientation::Tangential(angle) => (angle, false),
        Orientation::Global(angle) => (angle, true),
    }
}

pub(super) fn read_orientation((angle, is_global): (f64, bool)) -> Orientation {
    if is_global { Orientation::Global(angle) } else { Orientation::Tangential(angle) }
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredRules {
    /// A source, a target, a vehicle type and whether the lane is reserved.
    lanes: Vec<(u32, u32, String, bool, StoredLaneRule)>,
    /// A vertex, a vehicle type and whether the vertex is reserved.
    vertices: Vec<(u32, String, bool, StoredVertexRule)>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct StoredLaneRule {
    #[serde(skip_serializing_if = "is_default")]
    closed: bool,
    #[serde(skip_serializing_if = "is_default")]
    max_speed: Option<f64>,
    /// The angle, and whether it is global.
    #[serde(skip_serializing_if = "is_default")]
    orientation: Option<(f64, bool)>,
    #[serde(skip_serializing_if = "is_default")]
    envelope: Option<Vec<Point>>,
    #[serde(skip_serializing_if = "is_default")]
    no_turn_before: bool,
    #[serde(skip_serializing_if = "is_default")]
    no_turn_after: bool,
    #[serde(skip_serializing_if = "is_default")]
    may_rotate: bool,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct StoredVertexRule {
    #[serde(skip_serializing_if = "is_default")]
    closed: bool,
    #[serde(skip_serializing_if = "is_default")]
    no_turning: bool,
    #[serde(skip_serializing_if = "is_default")]
    heading: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    envelope: Option<Vec<Point>>,
}

impl StoredRules {
    pub(super) fn of(rules: &VehicleRules) -> Self {
        let lanes = rules.lanes().map(|((source, target), scope, rule)| {
            let rule = StoredLaneRule {
                closed: rule.is_closed,
                max_speed: rule.max_speed,
                orientation: rule.orientation.map(write_orientation),
                envelope: rule.envelope.as_deref().map(Vec::from),
                no_turn_before: rule.no_turn_before,
                no_turn_after: rule.no_turn_after,
                may_rotate: rule.may_rotate,
            };
            (number(source), number(target), scope.vehicle_type.to_owned(), scope.is_reserved, rule)
        });
        let vertices = rules.vertices().map(|(vertex, scope, rule)| {
            let rule = StoredVertexRule {
                closed: rule.is_closed,
                no_turning: rule.no_turning,
                heading: rule.heading,
                envelope: rule.envelope.as_deref().map(Vec::from),
            };
            (number(vertex), scope.vehicle_type.to_owned(), scope.is_reserved, rule)
        });
        Self { lanes: lanes.collect(), vertices: vertices.collect() }
    }

    pub(super) fn is_empty(&self) -> bool {
        is_default(self)
    }

    pub(super) fn apply(self, layout: Layout) -> Result<Layout, Fault> {
        let (mut rules, count) = (VehicleRules::default(), layout.graph().vertex_count());
        for (source, target, name, is_reserved, stored) in self.lanes {
            let lane = (vertex(source, count)?, vertex(target, count)?);
            layout.lane(lane.0, lane.1)?;
            let rule = LaneRule {
                is_closed: stored.closed,
                max_speed: stored.max_speed,
                orientation: stored.orientation.map(read_orientation),
                envelope: stored.envelope.map(Into::into),
                no_turn_before: stored.no_turn_before,
                no_turn_after: stored.no_turn_after,
                may_rotate: stored.may_rotate,
            };
            rules.add_lane(lane, Scope { vehicle_type: &name, is_reserved }, rule).map_err(damaged)?;
        }
        for (at, name, is_reserved, stored) in self.vertices {
            let rule = VertexRule {
                is_closed: stored.closed,
                no_turning: stored.no_turning,
                heading: stored.heading,
                envelope: stored.envelope.map(Into::into),
            };
            let scope = Scope { vehicle_type: &name, is_reserved };
            rules.add_vertex(vertex(at, count)?, scope, rule).map_err(damaged)?;
        }
        Ok(layout.with_vehicle_rules(rules))
    }
}

#[cfg(test)]
mod tests {
    use crate::layout::LayoutFile;
    use crate::store::codec::layout::{decode, encode};

    const FILE: &str = r#"{ "grid": { "rows": [".."] }, "cell_size": 1.2,
      "lane_rules": [
        { "source": { "cell": { "x": 0, "y": 0 } }, "target": { "cell": { "x": 1, "y": 0 } }, "closed": true,
          "orientation": 3.1, "max_speed": 0.3, "no_turn_before": true, "envelope": [{}, { "x": 1 }, { "y": 1 }] },
        { "source": { "cell": { "x": 1, "y": 0 } }, "target": { "cell": { "x": 0, "y": 0 } }, "vehicle_type": "tug",
          "reserved": true, "heading": 0, "no_turn_after": true, "may_rotate": true }],
      "vertex_rules": [
        { "vertex": { "cell": { "x": 0, "y": 0 } }, "closed": true, "heading": 0 },
        { "vertex": { "cell": { "x": 1, "y": 0 } }, "vehicle_type": "cart", "reserved": true, "no_turning": true,
          "envelope": [{}, { "x": 2 }, { "y": 2 }] }] }"#;

    #[test]
    fn rules_come_back_as_they_were_and_damaged_ones_do_not() {
        let layout = LayoutFile::new(FILE).read().unwrap().layout;
        let text = encode(&layout).unwrap();
        assert_eq!(decode(&text).unwrap().to_json(), layout.to_json());
        for (from, to) in [("0.3", "-0.3"), ("[1,0,\"tug\"", "[1,1,\"tug\""), ("[1,\"cart\"", "[2,\"cart\"")]
        {
            assert!(decode(&text.replace(from, to)).is_err(), "{from} in {text}");
        }
    }
}
