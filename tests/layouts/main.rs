//! Layouts and the files that they are read from.

mod buildings;
mod cli;
mod formats;
mod fuzz;
mod limits;
mod locations;
mod properties;
mod restrictions;
mod saved;
mod traffic;
mod vehicles;

use std::path::{Path, PathBuf};

use accbs::layout::{Import, Layout, LayoutError, LayoutFile, Region};

/// One of each format, and one with rules for vehicles.
const FIXTURES: [&str; 10] = [
    "aisle.map",
    "clinic.building.yaml",
    "depot.geojson",
    "draft.lif.json",
    "hall.lif.json",
    "plant.xml",
    "ring.json",
    "room.yaml",
    "tower.yaml",
    "yard.json",
];

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/layouts/fixtures").join(name)
}

fn text(name: &str) -> String {
    std::fs::read_to_string(path(name)).unwrap()
}

/// A file with this content, and with the fixture's image if it is a ROS map.
fn file(content: impl Into<Vec<u8>>) -> LayoutFile {
    let mut file = LayoutFile::new(content);
    if LayoutFile::named_image(&file.content).is_some() {
        file.image = text("room.pgm").into();
    }
    file
}

fn import(content: impl Into<Vec<u8>>) -> Import {
    file(content).read().unwrap()
}

fn refusal(content: impl Into<Vec<u8>>) -> LayoutError {
    file(content).read().unwrap_err()
}

/// A fixture with one change.
fn edited(name: &str, from: &str, to: &str) -> String {
    assert!(text(name).contains(from), "{name} has no {from}");
    text(name).replacen(from, to, 1)
}

/// Each edge as `source>target time`.
fn edges(layout: &Layout) -> Vec<String> {
    let name = |vertex| layout.location(vertex).to_string().replace('"', "");
    let edges = layout.graph().edges().iter();
    edges.map(|edge| format!("{}>{} {}", name(edge.source), name(edge.target), edge.travel_time)).collect()
}

/// Each region as `name: vertex vertex source>target`.
fn regions(layout: &Layout, regions: &[Region]) -> Vec<String> {
    let describe = |region: &Region| {
        let name = |&vertex| layout.location(vertex).to_string();
        let lanes = region.lanes.iter().map(|(source, target)| format!("{}>{}", name(source), name(target)));
        let names: Vec<_> = region.vertices.iter().map(name).chain(lanes).collect();
        format!("{}: {}", region.name, names.join(" ").replace('"', ""))
    };
    regions.iter().map(describe).collect()
}

fn rows(layout: &Layout) -> Vec<String> {
    layout.grid().unwrap().rows().collect()
}

#[track_caller]
fn assert_mentions(lines: &[String], words: &str) {
    assert!(lines.iter().any(|line| line.contains(words)), "{words:?} is not in {lines:?}");
}
