//! A vehicle's `factsheet`. Every part may be missing, and a number that is 0 is not given.

use std::time::Duration;

use serde::Deserialize;

use super::Version;

/// A vehicle that asks for more could not be steered.
const LONGEST_ORDER_INTERVAL: f64 = 10.0;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::vda5050) struct Factsheet {
    pub version: Version,
    #[serde(default)]
    type_specification: TypeSpecification,
    #[serde(default)]
    pub physical_parameters: Physical,
    #[serde(default)]
    protocol_limits: ProtocolLimits,
    #[serde(default, alias = "mobileRobotGeometry")]
    agv_geometry: Geometry,
    #[serde(default)]
    load_specification: LoadSpecification,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct TypeSpecification {
    series_name: String,
    #[serde(alias = "mobileRobotKinematics")]
    agv_kinematic: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(in crate::vda5050) struct Physical {
    #[serde(alias = "maximumSpeed")]
    pub speed_max: f64,
    #[serde(alias = "maximumAcceleration")]
    pub acceleration_max: f64,
    /// Some give it as a negative number.
    #[serde(alias = "maximumDeceleration")]
    pub deceleration_max: f64,
    #[serde(alias = "maximumAngularSpeed")]
    pub angular_speed_max: f64,
    width: f64,
    length: f64,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ProtocolLimits {
    #[serde(alias = "maximumArrayLengths")]
    max_array_lens: ArrayLengths,
    timing: Timing,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct ArrayLengths {
    #[serde(rename = "order.nodes")]
    nodes: usize,
    #[serde(rename = "order.edges")]
    edges: usize,
    #[serde(rename = "state.nodeStates")]
    node_states: usize,
    #[serde(rename = "state.edgeStates")]
    edge_states: usize,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Timing {
    #[serde(alias = "minimumOrderInterval")]
    min_order_interval: f64,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Geometry {
    envelopes2d: Vec<Envelope>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Envelope {
    #[serde(alias = "vertices")]
    polygon_points: Vec<Corner>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Corner {
    x: f64,
    y: f64,
    theta: f64,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct LoadSpecification {
    load_sets: Vec<LoadSet>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct LoadSet {
    bounding_box_reference: Corner,
    load_dimensions: Dimensions,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Dimensions {
    length: f64,
    width: f64,
}

/// What a vehicle's orders must keep to.
#[derive(Clone, Copy)]
pub(in crate::vda5050) struct Limits {
    /// The most nodes of one message, after its first.
    pub new_nodes: usize,
    /// The most nodes that it has yet to pass.
    pub open_nodes: usize,
    pub order_interval: Duration,
}

impl Limits {
    pub const NONE: Self =
        Self { new_nodes: usize::MAX, open_nodes: usize::MAX, order_interval: Duration::ZERO };
}

fn rectangle(centre: &Corner, length: f64, width: f64) -> [[f64; 2]; 4] {
    let (sin, cos) = centre.theta.sin_cos();
    [[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]]
        .map(|[along, across]| [along * length / 2.0, across * width / 2.0])
        .map(|[x, y]| [centre.x + x * cos - y * sin, centre.y + x * sin + y * cos])
}

impl Factsheet {
    pub fn series(&self) -> &str {
        &self.type_specification.series_name
    }

    /// Whether it may face anywhere as it drives.
    pub fn is_omnidirectional(&self) -> bool {
        self.type_specification.agv_kinematic.starts_with("OMNI")
    }

    pub fn limits(&self) -> Limits {
        let ProtocolLimits { max_array_lens: lengths, timing } = &self.protocol_limits;
        let given = |limit: usize| if limit == 0 { usize::MAX } else { limit };
        Limits {
            new_nodes: (given(lengths.nodes) - 1).min(given(lengths.edges)).max(1),
            open_nodes: given(lengths.node_states).min(given(lengths.edge_states)),
            order_interval: Duration::from_secs_f64(
                timing.min_order_interval.clamp(0.0, LONGEST_ORDER_INTERVAL),
            ),
        }
    }

    /// The corners of its body and of every load, around the pivot. Empty if it does not give its size.
    pub fn corners(&self) -> Vec<[f64; 2]> {
        let envelopes = self.agv_geometry.envelopes2d.iter().flat_map(|envelope| &envelope.polygon_points);
        let mut corners: Vec<_> = envelopes.map(|corner| [corner.x, corner.y]).collect();
        let Physical { length, width, .. } = self.physical_parameters;
        if corners.len() < 3 {
            if length <= 0.0 || width <= 0.0 {
                return Vec::new();
            }
            // Such a vehicle turns about its fixed axle, which may be at either end.
            let is_steered = self.type_specification.agv_kinematic.starts_with("THREE");
            corners =
                rectangle(&Corner::default(), if is_steered { 2.0 * length } else { length }, width).into();
        }
        for LoadSet { bounding_box_reference, load_dimensions } in &self.load_specification.load_sets {
            corners.extend(rectangle(bounding_box_reference, load_dimensions.length, load_dimensions.width));
        }
        corners
    }
}
