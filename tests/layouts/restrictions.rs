//! A field that restricts motion is heeded, or gets a warning that says what may go wrong.

use accbs::layout::{Cell, Import, LayoutFile, Location};

use crate::cli::accbs;
use crate::{assert_mentions, edges, edited, file, import, path, refusal, rows, text};

#[test]
fn what_is_not_heeded_gets_a_warning() {
    let in_edge =
        |field: &str| edited("hall.lif.json", "\"maxSpeed\": 2", &format!("\"maxSpeed\": 2, {field}"));
    let in_path =
        |child: &str| edited("plant.xml", "locked=\"true\"/>", &format!("locked=\"true\">{child}</path>"));
    let in_model = |child: &str| edited("plant.xml", "</model>", &format!("{child}</model>"));
    let in_lane = |option: &str| edited("tower.yaml", "speed_limit: 0}", &format!("{option}}}"));
    let area = r#""features": [{"geometry": {"type": "Polygon"}},"#;
    let clean =
        ["hall.lif.json", "plant.xml", "tower.yaml", "depot.geojson"].map(|name| import(text(name)).warnings);
    for (content, words) in [
        (
            in_edge(r#""loadRestriction": {"loaded": false, "unloaded": true}"#),
            "where its load is not allowed",
        ),
        (
            in_edge(r#""loadRestriction": {"loaded": true, "loadSetNames": ["box"]}"#),
            "where its load is not allowed",
        ),
        (in_edge(r#""maxRotationSpeed": 0.5"#), "round a curve too fast"),
        (in_edge(r#""maximumRotationSpeed": 0.5"#), "round a curve too fast"),
        (in_edge(r#""minHeight": 0.5"#), "with its load too low"),
        (in_edge(r#""maximumMobileRobotHeight": 2"#), "too low for it"),
        (in_edge(r#""corridor": {"maximumLeftWidth": 1}"#), "may touch another"),
        (in_edge(r#""reentryAllowed": false"#), "taken into the fleet"),
        (in_edge(r#""forbiddenActionTypes": ["drop"]"#), "where it is forbidden"),
        (in_edge(r#""physicalLineGuidedProperty": {"direction": "left"}"#), "wrong branch"),
        (
            edited("hall.lif.json", r#""vehicleTypeId": "tug", "maxSpeed""#, r#""maxSpeed""#),
            "where its type may not go",
        ),
        (in_path("<peripheralOperation name='open'/>"), "into a shut door: \"shortcut\""),
        (in_path("<property name='tcs:routingCostForward' value='900'/>"), "a path that the plant avoids"),
        (in_path("<property name='tcs:blockEntryDirection' value='east'/>"), "share a same-direction block"),
        (in_path("<property name='vda5050:action.01' value='beep'/>"), "leave out what is required"),
        (in_model("<staticRoute name='r'/>"), "another way between its ends"),
        (in_model("<vehicle name='v' maxVelocity='300'/>"), "sizes and speeds"),
        (
            in_model(
                "<point name='p' positionX='9' positionY='9'><maxVehicleBoundingBox height='800'/></point>",
            ),
            "too small",
        ),
        (in_lane("door_name: back"), "one that is shut: \"front\" and 1 more"),
        (in_lane("dock_name: plug"), "no docking manoeuvre"),
        (in_lane("demo_mock_lift_name: east"), "without its lift"),
        (edited("depot.geojson", "\"features\": [", area), "not kept off an area"),
    ] {
        assert_mentions(&import(content).warnings, words);
        assert!(!clean.concat().concat().contains(words), "{words}");
    }
}

#[test]
fn what_restricts_nothing_gets_no_warning() {
    let fields = r#""maxSpeed": 2, "reentryAllowed": true, "forbiddenActionTypes": [], "maxHeight": null,
        "loadRestriction": {"loaded": true, "unloaded": true, "loadSetNames": []}"#;
    let read = import(edited("hall.lif.json", "\"maxSpeed\": 2", fields));
    assert_eq!(read.warnings, import(text("hall.lif.json")).warnings);
}

#[test]
fn an_infinite_routing_cost_locks_one_direction() {
    let locked = |name: &str, value: &str| {
        let property = format!("\"250\" locked=\"false\"><property name='{name}' value='{value}'/></path>");
        let layout = import(edited("plant.xml", "\"250\" locked=\"false\"/>", &property)).layout;
        let [south, b] = ["Süd", "B"].map(|name| layout.resolve(&Location::name(name)).unwrap());
        [layout.is_locked(south, b), layout.is_locked(b, south)]
    };
    assert_eq!(locked("tcs:routingCostForward", "Infinity"), [true, false]);
    assert_eq!(locked("TCS:routingcostreverse", "never"), [false, true]);
    assert_eq!(locked("tcs:routingCostForward", "12"), [false, false]);
    assert_eq!(locked("tcs:routingCostForwardHeavy", "Infinity"), [false, false]);
}

#[test]
fn a_lift_rides_straight_between_any_two_levels() {
    let level = |name| format!("  {name}: {{vertices: [[0, 0, {{lift: A, name: {name}}}]]}}\n");
    let read = import(format!("levels:\n{}", ["L1", "L10", "L2"].map(level).concat()));
    assert_eq!(
        edges(&read.layout),
        ["L1>L10 10", "L1>L2 10", "L10>L1 10", "L10>L2 10", "L2>L1 10", "L2>L10 10"]
    );
    assert_mentions(&read.warnings, "a cabin that is not there: \"A\"");
    let tall: String =
        (0..1025).map(|number| format!("  L{number}: {{vertices: [[0, 0, {{lift: A}}]]}}\n")).collect();
    assert!(refusal(format!("levels:\n{tall}")).is_past_limit());
}

#[test]
fn a_pixel_at_the_free_threshold_is_free_unless_it_is_occupied() {
    let read = |thresholds| {
        let mut file = file(edited("room.yaml", "0.65\nfree_thresh: 0.25", thresholds));
        (file.image, file.cell_size) = (b"P2 3 1 255 255 254 0".into(), Some(0.25));
        rows(&file.read().unwrap().layout)
    };
    assert_eq!([read("0.65\nfree_thresh: 0"), read("1\nfree_thresh: 1")], [[".@@"], ["..@"]]);
}

#[test]
fn the_yaw_of_a_ros_map_is_left_out_with_a_warning() {
    for yaw in ["0.6", "nan", "-nan", ".NaN", "-nan(ind)"] {
        let read = import(edited("room.yaml", "2.0, 0]", &format!("2.0, {yaw}]")));
        assert_eq!(read.layout.to_json(), import(text("room.yaml")).layout.to_json());
        assert_mentions(&read.warnings, "the yaw of the map's `origin`");
    }
    assert!(refusal(edited("room.yaml", "-1.0", "nan")).cause().contains("expected a number"));
}

/// A free row of four cells under a mask with these pixels.
fn masked(mode: &str, pixels: &str) -> Import {
    let mut file = LayoutFile::new(text("room.yaml"));
    (file.image, file.cell_size) = (b"P2 4 1 255 255 255 255 255".into(), Some(0.25));
    file.keepout = edited("room.yaml", "trinary", mode).into();
    file.keepout_image = format!("P2 4 1 255 {pixels}").into();
    file.read().unwrap()
}

#[test]
fn only_the_lethal_value_of_a_mask_is_a_wall() {
    // 140 is halfway between the thresholds.
    for (mode, pixels, cost, words) in [
        ("scale", "255 140 255 0", 3.0, "greys are costs"),
        ("raw", "0 25 255 100", 2.0, "greys are costs"),
        ("trinary", "255 140 205 0", 1.0, "keep no robot out of 1 cells"),
    ] {
        let Import { layout, warnings, .. } = masked(mode, pixels);
        assert_eq!(rows(&layout), ["...@"]);
        let [a, b] = [0, 1].map(|x| layout.grid().unwrap().vertex(Cell { x, y: 0 }).unwrap());
        assert_eq!(
            [(a, b), (b, a)].map(|(from, to)| layout.graph().edge(from, to).unwrap().lane_cost),
            [cost, 1.0]
        );
        assert_mentions(&warnings, words);
    }
}

#[test]
fn the_refusal_of_a_moved_map_points_to_the_image_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    let map = folder.path().join("room.yaml");
    std::fs::copy(path("room.pgm"), folder.path().join("room.pgm")).unwrap();
    for (image, is_there) in [("/gone/room.pgm", true), ("C:\\maps\\Room.PGM", true), ("hall.pgm", false)] {
        std::fs::write(&map, edited("room.yaml", "room.pgm", image)).unwrap();
        let output = accbs(&["layout", "check", map.to_str().unwrap()]);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success(), "{image}");
        assert_eq!(message.contains("\"room.pgm\" beside this file"), is_there, "{message}");
    }
}
