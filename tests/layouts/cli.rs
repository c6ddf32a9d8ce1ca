//! `accbs layout`, through the binary.

use std::process::{Command, Output};

use serde_json::{Value, json};

use crate::{FIXTURES, edited, import, path, text};

pub(crate) fn accbs(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_accbs")).args(arguments).output().unwrap()
}

pub(crate) fn stdout(arguments: &[&str]) -> String {
    let output = accbs(arguments);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Checks a graph whose edges are pairs of one-letter names, with one zone of the `zone`'s letters.
fn check(vertices: &[(char, f64, f64)], edges: &str, zone: &str, size: &str) -> Value {
    let vertices: Value =
        vertices.iter().map(|(name, x, y)| json!({ "name": name, "x": x, "y": y })).collect();
    let edges: Value =
        edges.split(' ').map(|pair| json!({ "source": pair[..1], "target": pair[1..] })).collect();
    let locations: Value = zone.chars().map(|name| json!({ "name": name })).collect();
    let layout = json!({ "graph": { "vertices": vertices, "edges": edges }, "exclusive_zones": [{ "name": "z", "vertices": locations }] });
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, layout.to_string()).unwrap();
    let report = stdout(&["layout", "check", "--json", "--robot-size", size, file.path().to_str().unwrap()]);
    serde_json::from_str(&report).unwrap()
}

#[test]
fn check_finds_islands_traps_and_dead_ends_and_still_succeeds() {
    let vertices: Vec<_> =
        ('a'..='h').zip(0..).map(|(name, at)| (name, f64::from(at), f64::from(at * at))).collect();
    let report = check(&vertices, "ab bc ca cd dc be ef fe ga", "a", "0.01");
    assert_eq!([&report["vertices"], &report["edges"], &report["main_part"]], [8, 9, 4]);
    assert_eq!(report["other_parts"], json!([["e", "f"], ["g"], ["h"]]));
    assert_eq!(report["traps"], json!([["e", "f"]]));
    assert_eq!(report["dead_ends"], json!(["d", "f", "g"]));
}

#[test]
fn check_finds_where_robots_touch_outside_a_zone() {
    let cross = [('a', 0.0, 0.0), ('b', 40.0, 0.0), ('c', 20.0, -5.0), ('d', 20.0, 5.0)];
    let vertices = [&cross[..], &[('e', 20.0, 5.75), ('f', 30.0, 0.5)]].concat();
    let close = json!({ "kind": "vertices", "vertices": ["d", "e"], "distance": 0.75 });
    let passing = json!({ "kind": "passing", "lane": ["a", "b"], "vertex": "f", "distance": 0.5 });
    let crossing = json!({ "kind": "crossing", "lanes": [["a", "b"], ["c", "d"]] });
    assert_eq!(check(&vertices, "ab cd", "a", "1")["contacts"], json!([close, passing, crossing]));
    assert_eq!(check(&vertices, "ab cd", "a", "0.5")["contacts"], json!([crossing]));
    assert_eq!(check(&vertices, "ab cd", "bde", "1")["contacts"], json!([passing]));
    assert_eq!(check(&vertices, "ab ba cd", "bde", "0.5")["contacts"], json!([crossing]));
}

#[test]
fn convert_writes_what_the_reader_read() {
    for name in FIXTURES {
        let converted = stdout(&["layout", "convert", path(name).to_str().unwrap()]);
        assert_eq!(converted, import(text(name)).layout.to_json(), "{name}");
    }
}

#[test]
fn convert_draws_by_extension_and_never_overwrites_its_input() {
    let folder = tempfile::tempdir().unwrap();
    let [plant, picture] =
        ["plant.xml", "plant.SVG"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&plant, text("plant.xml")).unwrap();
    stdout(&["layout", "convert", &plant, "-o", &picture]);
    assert!(std::fs::read_to_string(picture).unwrap().starts_with("<svg"));
    assert!(!accbs(&["layout", "convert", &plant, "-o", &plant]).status.success());
    assert_eq!(std::fs::read_to_string(plant).unwrap(), text("plant.xml"));
}

#[test]
fn a_bad_file_gets_its_name_line_and_cause() {
    let folder = tempfile::tempdir().unwrap();
    for (name, content, message) in [
        ("bad.map", edited("aisle.map", "@T", "@"), "bad.map:6: row 1 has 3 cells"),
        ("alone.yaml", text("room.yaml"), "alone.yaml: its image"),
    ] {
        let path = folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        let output = accbs(&["layout", "check", path.to_str().unwrap()]);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && stderr.contains(message), "{stderr}");
    }
}
