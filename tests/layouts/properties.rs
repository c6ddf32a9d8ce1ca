//! Each reader gives back what was written.

use std::collections::BTreeMap;

use accbs::layout::{Layout, Location};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::{file, import, rows, text};

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

#[derive(Clone, Debug)]
struct Site {
    /// A name and whole metres. No two are on one spot.
    vertices: Vec<(String, i32, i32)>,
    /// The speed limit of each edge, in quarters of a m/s.
    edges: BTreeMap<(usize, usize), u32>,
}

fn site() -> impl Strategy<Value = Site> {
    (2..9_usize).prop_flat_map(|count| {
        let vertices = vec(("[a-zéß仓<&'\"#:, -]{0,6}", -50..50), count);
        (vertices, btree_map((0..count, 0..count), 1..12_u32, 0..20)).prop_map(|(vertices, mut edges)| {
            edges.retain(|(source, target), _| source != target);
            let vertices = (0..).zip(vertices).map(|(x, (name, y))| (format!("v{name}{x}"), x, y)).collect();
            Site { vertices, edges }
        })
    })
}

impl Site {
    fn lanes(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.edges.iter().map(|(&(source, target), &speed)| (source, target, f64::from(speed) / 4.0))
    }

    fn lif(&self) -> String {
        let node =
            |(name, x, y): &(String, i32, i32)| json!({ "nodeId": name, "nodePosition": { "x": x, "y": y } });
        let edges = self.lanes().map(|(source, target, speed)| {
            json!({ "startNodeId": self.vertices[source].0, "endNodeId": self.vertices[target].0,
                    "vehicleTypeEdgeProperties": [{ "vehicleTypeId": "cart", "maxSpeed": speed }] })
        });
        let nodes: Vec<_> = self.vertices.iter().map(node).collect();
        json!({ "layouts": [{ "nodes": nodes, "edges": edges.collect::<Vec<_>>() }] }).to_string()
    }

    fn rmf(&self) -> String {
        let vertices =
            self.vertices.iter().map(|(name, x, y)| format!("    - [{x}, {y}, {{name: {}}}]\n", json!(name)));
        let lanes =
            self.lanes().map(|(from, to, speed)| format!("    - [{from}, {to}, {{speed_limit: {speed}}}]\n"));
        let (vertices, lanes): (String, String) = (vertices.collect(), lanes.collect());
        format!("levels:\n  L1:\n    lanes:\n{lanes}    vertices:\n{vertices}")
    }

    fn opentcs(&self) -> String {
        let name = |index: usize| quick_xml::escape::escape(&self.vertices[index].0);
        let points = self.vertices.iter().enumerate().map(|(index, (_, x, y))| {
            format!("<point name='{}' positionX='{}' positionY='{}'/>\n", name(index), x * 1000, y * 1000)
        });
        let paths = self.lanes().map(|(source, target, speed)| {
            let (from, to, speed) = (name(source), name(target), speed * 1000.0);
            format!("<path name='{source}-{target}' sourcePoint='{from}' destinationPoint='{to}' maxVelocity='{speed}'/>\n")
        });
        format!("<model>\n{}</model>", points.chain(paths).collect::<String>())
    }

    fn assert_is(&self, layout: &Layout) {
        let graph = layout.graph();
        let read: Vec<_> =
            graph.vertices().map(|vertex| (layout.location(vertex), layout.position(vertex))).collect();
        let written =
            self.vertices.iter().map(|(name, x, y)| (Location::name(name), [*x, *y].map(f64::from)));
        assert_eq!(read, written.collect::<Vec<_>>());
        let written = self.lanes().map(|(source, target, speed)| {
            let (from, to) = (read[source].1, read[target].1);
            (source, target, ((to[0] - from[0]).hypot(to[1] - from[1]) / speed) as f32)
        });
        let read =
            graph.edges().iter().map(|edge| (edge.source.index(), edge.target.index(), edge.travel_time));
        assert_eq!(read.collect::<Vec<_>>(), written.collect::<Vec<_>>());
    }
}

fn grid() -> impl Strategy<Value = Vec<String>> {
    let rows = (1..9)
        .prop_flat_map(|width| vec(prop::string::string_regex(&format!("[.@]{{{width}}}")).unwrap(), 1..9));
    rows.prop_filter("a free cell", |rows| rows.concat().contains('.'))
}

/// The grid at 2 by 2 pixels a cell, with one black pixel in each wall, in each kind of image.
pub(crate) fn images(rows: &[String]) -> [Vec<u8>; 4] {
    let (width, height) = (2 * rows[0].len(), 2 * rows.len());
    let black = |x: usize, y: usize| {
        rows[y / 2].as_bytes()[x / 2] == b'@' && (x % 2, y % 2) == (y / 2 % 2, x / 2 % 2)
    };
    let shades: Vec<u8> =
        (0..width * height).map(|at| if black(at % width, at / width) { 0 } else { 254 }).collect();
    let mut png = Vec::new();
    png::Encoder::new(&mut png, width as u32, height as u32)
        .write_header()
        .unwrap()
        .write_image_data(&shades)
        .unwrap();
    let plain: String = shades.iter().map(|shade| format!("{} ", shade / 254)).collect();
    let wide = shades.iter().flat_map(|&shade| [shade; 6]);
    [
        png,
        format!("P5\n# a comment\n{width} {height}\n255\n").bytes().chain(shades.iter().copied()).collect(),
        format!("P2 {width} {height} 1\n{plain}").into(),
        format!("P6 {width} {height} 65535\n").bytes().chain(wide).collect(),
    ]
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn graph_formats_read_back_what_was_written(site in site()) {
        for content in [site.lif(), site.rmf(), site.opentcs()] {
            let layout = import(content).layout;
            site.assert_is(&layout);
            site.assert_is(&import(layout.to_json()).layout);
        }
    }

    #[test]
    fn grid_formats_read_back_what_was_written(grid in grid()) {
        let map = format!("type octile\nheight {}\nwidth {}\nmap\n{}", grid.len(), grid[0].len(), grid.join("\n"));
        let ros = images(&grid).map(|image| {
            let mut file = file(text("room.yaml"));
            file.image = image;
            file
        });
        for file in ros.into_iter().chain([file(map)]) {
            let layout = file.read().unwrap().layout;
            prop_assert_eq!(&rows(&layout), &grid);
            prop_assert_eq!(import(layout.to_json()).layout.grid().cloned(), layout.grid().cloned());
        }
    }
}
