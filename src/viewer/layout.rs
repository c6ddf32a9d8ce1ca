//! A layout as the page reads it. Vertices are given by their numbers.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use serde::Serialize;

use crate::layout::{Body, Frame, Layout, Point, Region, VehicleType};

#[derive(Serialize)]
pub(super) struct LayoutData<'a> {
    #[serde(flatten)]
    shape: Shape<'a>,
    stations: Vec<RegionData<'a>>,
    zones: Vec<RegionData<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    vehicles: Vec<VehicleData<'a>>,
    /// Where a grid lies: the side of a cell, and the x, y and turn of its bottom left corner.
    #[serde(skip_serializing_if = "Option::is_none")]
    frame: Option<[f64; 4]>,
}

#[derive(Serialize)]
struct VehicleData<'a> {
    name: &'a str,
    #[serde(flatten)]
    body: BodyData<'a>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
enum BodyData<'a> {
    Radius(f64),
    Outline(&'a [Point]),
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
enum Shape<'a> {
    Rows(Vec<String>),
    Graph {
        names: Vec<String>,
        positions: Vec<[f64; 2]>,
        levels: Vec<&'a str>,
        level_of: Vec<usize>,
        two_way: Vec<[usize; 2]>,
        one_way: Vec<[usize; 2]>,
        /// Each curved edge as its source, its target and the points between them.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        curves: Vec<(usize, usize, &'a [[f64; 2]])>,
    },
}

#[derive(Serialize)]
struct RegionData<'a> {
    name: &'a str,
    vertices: Vec<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    lanes: Vec<[usize; 2]>,
}

impl<'a> LayoutData<'a> {
    pub fn new(layout: &'a Layout, types: &'a [VehicleType]) -> Self {
        let vehicle = |VehicleType { name, body, .. }: &'a VehicleType| match body {
            Body::Round { radius } => VehicleData { name, body: BodyData::Radius(*radius) },
            Body::Outline(corners) => VehicleData { name, body: BodyData::Outline(corners) },
        };
        let frame = layout.grid().and_then(|grid| grid.frame());
        let region = |Region { name, vertices, lanes, .. }: &'a Region| RegionData {
            name,
            vertices: vertices.iter().map(|vertex| vertex.index()).collect(),
            lanes: lanes.iter().map(|(source, target)| [source.index(), target.index()]).collect(),
        };
        Self {
            shape: layout.grid().map_or_else(|| graph(layout), |grid| Shape::Rows(grid.rows().collect())),
            stations: layout.stations().iter().map(region).collect(),
            zones: layout.zones().iter().map(region).collect(),
            vehicles: types.iter().map(vehicle).collect(),
            frame: frame.map(|&Frame { cell_size, origin: [x, y, yaw] }| [cell_size, x, y, yaw]),
        }
    }
}

fn graph(layout: &Layout) -> Shape<'_> {
    let (graph, vertices) = (layout.graph(), layout.graph().vertices());
    let levels = Vec::from_iter(BTreeSet::from_iter(vertices.clone().map(|vertex| layout.level(vertex))));
    let (mut two_way, mut one_way, mut curves) = (Vec::new(), Vec::new(), Vec::new());
    for edge in graph.edges() {
        let ends = [edge.source.index(), edge.target.index()];
        let via = layout.curve(edge.source, edge.target);
        curves.extend((!via.is_empty()).then_some((ends[0], ends[1], via)));
        if !layout.is_two_way(edge.source, edge.target) {
            one_way.push(ends);
        } else if edge.source < edge.target {
            two_way.push(ends);
        }
    }
    let level_of = |vertex| levels.partition_point(|&level| level < layout.level(vertex));
    Shape::Graph {
        names: vertices.clone().map(|vertex| layout.label(vertex)).collect(),
        positions: vertices.clone().map(|vertex| layout.position(vertex)).collect(),
        level_of: vertices.map(level_of).collect(),
        levels,
        two_way,
        one_way,
        curves,
    }
}

/// A stream's first line, which is empty if the page has the layout already. Its key is a hash of the
/// content, since a fleet's id may come back with another layout.
pub(super) fn line_unless_known(
    layout: &Layout,
    types: &[VehicleType],
    known_key: &str,
) -> serde_json::Result<Vec<u8>> {
    let (text, mut hasher) = (serde_json::to_string(&LayoutData::new(layout, types))?, DefaultHasher::new());
    text.hash(&mut hasher);
    let key = format!("{:x}", hasher.finish());
    Ok(if key == known_key {
        "\n".into()
    } else {
        format!("{{\"key\":\"{key}\",\"layout\":{text}}}\n").into()
    })
}
