//! The building files of Open-RMF's traffic editor.

use accbs::layout::{Layout, Location};
use serde_json::Value;

use crate::cli::stdout;
use crate::{assert_mentions, edges, edited, file, import, path, refusal, regions, text};

const CLINIC: &str = "clinic.building.yaml";

#[track_caller]
fn assert_at(layout: &Layout, name: &str, expected: [f64; 2]) {
    let [x, y] = layout.position(layout.resolve(&Location::name(name)).unwrap());
    assert!((x - expected[0]).hypot(y - expected[1]) < 1e-9, "{name} is at {x}, {y}");
}

#[test]
fn levels_are_scaled_aligned_and_joined_by_lifts() {
    let read = import(text(CLINIC));
    let layout = &read.layout;
    assert_at(layout, "café", [1.0, -2.0]);
    assert_at(layout, "L2:0", [4.0, 0.0]);
    assert_at(layout, "bed", [4.0, -3.0]);
    let upper = ["L2:0>bed 3", "L2:0>L1:2 14", "bed>L2:0 3"];
    let ground = ["café>L1:1 6", "L1:1>café 6", "L1:1>L1:2 2", "L1:2>L2:0 14"];
    assert_eq!(edges(layout), [&upper[..], &ground].concat());
    assert_eq!(regions(layout, layout.zones()), ["lift:north: L2:0 L1:2", "ward: L2:0>bed bed>L2:0"]);
    assert_eq!(regions(layout, layout.stations()), ["café: café", "plug: café", "tray: bed"]);
    assert_eq!(layout.no_waiting().len(), 1);
    assert_eq!(read.ignored, ["L1.doors (1)", "lanes.orientation (1)", "name (1)"]);
    assert_mentions(&read.warnings, "one that is shut: \"front\"");
    assert_mentions(&read.warnings, "graphs (0, 2) only 0 is read, since no graph index");
}

#[test]
fn a_robot_faces_the_same_way_in_both_directions_of_a_lane() {
    let written: Value = serde_json::from_str(&import(text(CLINIC)).layout.to_json()).unwrap();
    assert_eq!([0, 1].map(|index| &written["lane_rules"][index]["orientation"]), [0.0, std::f64::consts::PI]);
}

#[test]
fn the_graph_index_picks_the_lanes() {
    let mut file = file(text(CLINIC));
    file.graph_index = Some(2);
    assert_eq!(edges(&file.read().unwrap().layout), ["café>mop 4", "mop>café 4"]);
    file.graph_index = Some(1);
    assert!(file.read().unwrap_err().cause().ends_with("no lane in graph 1; it has [0, 2]"));
    for other in ["tower.yaml", "plant.xml"] {
        file.content = text(other).into();
        assert_mentions(&file.read().unwrap().warnings, "the graph index has no effect");
    }
}

#[test]
fn the_binary_takes_a_graph_index() {
    assert!(
        stdout(&["layout", "convert", path(CLINIC).to_str().unwrap(), "--graph-index", "2"]).contains("mop")
    );
}

#[test]
fn a_lift_stops_only_where_it_reaches_and_has_a_door() {
    for (from, to, words) in [
        (", L2: [door]", ", L2: []", "missing from a lift's `level_doors`"),
        ("lowest_floor: L1", "lowest_floor: L2", "does not reach its level"),
    ] {
        let read = import(edited(CLINIC, from, to));
        assert_eq!(read.layout.graph().edges().len(), 5);
        assert_mentions(&read.warnings, words);
    }
}

#[test]
fn a_building_in_metres_is_taken_as_it_is() {
    assert_at(&import(edited(CLINIC, "reference_image", "cartesian_meters")).layout, "bed", [85.0, 20.0]);
}

#[test]
fn a_level_without_fiducials_needs_a_measurement_of_its_own() {
    let unaligned = edited(CLINIC, "      - [100, 50, east]\n", "");
    assert!(refusal(unaligned.clone()).cause().contains("\"L2\" is in pixels and has no scale"));
    let read = import(unaligned.replace("elevation: 4", "measurements: [[0, 1, {distance: [3, 3]}]]"));
    assert_at(&read.layout, "bed", [17.0, -4.0]);
    assert_mentions(&read.warnings, "keep their own origin");
}
