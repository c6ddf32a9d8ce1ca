//! `accbs layout check --vehicle-types`, through the binary.

use serde_json::{Value, json};

use crate::cli::{accbs, stdout};
use crate::{edited, path, text};

/// The findings for the cart, the tug and the fork.
fn check(layout: &str, options: &[&str]) -> [Value; 3] {
    let (file, types) = (tempfile::NamedTempFile::new().unwrap(), path("vehicles.json"));
    std::fs::write(&file, layout).unwrap();
    let [file, types] = [file.path(), &types].map(|path| path.to_str().unwrap());
    let report = stdout(&[&["layout", "check", file, "--json", "--vehicle-types", types], options].concat());
    let mut report: Value = serde_json::from_str(&report).unwrap();
    serde_json::from_value(report["vehicle_types"].take()).unwrap()
}

#[test]
fn rules_and_headings_decide_where_a_type_gets() {
    let [cart, tug, _] = check(&text("yard.json"), &[]);
    assert_eq!([&cart["main_part"], &tug["main_part"]], [6, 4]);
    assert_eq!([&cart["closed_lanes"], &tug["closed_lanes"]], [&json!([]), &json!([["a", "loft"]])]);
    assert_eq!([&tug["unreachable"], &tug["unreachable_stations"]], [&json!(["loft"]), &json!(["store"])]);
    assert_eq!([&tug["no_way_back"], &tug["no_way_back_stations"]], [&json!(["bay"]), &json!(["pick"])]);
    assert_eq!([&cart["no_turning"], &cart["no_way_back"]], [&json!(["bay"]), &json!([])]);

    let [cart, ..] = check(&edited("yard.json", "no_turning", "closed"), &[]);
    assert_eq!(
        [&cart["closed_vertices"], &cart["unreachable_stations"]],
        [&json!(["bay"]), &json!(["pick"])]
    );
    assert_eq!([&cart["unreachable"], &cart["closed_lanes"]], [&json!([]); 2]);
}

#[test]
fn bodies_decide_what_excludes_what() {
    let [cart, tug, fork] = check(&text("yard.json"), &[]);
    for list in ["exclusive_vertices", "blocked_turns", "exclusive_lanes", "blocked_lanes"] {
        assert_eq!(cart[list], json!([]), "{list}");
    }
    assert_eq!(tug["exclusive_vertices"], json!([["a", "d"], ["b", "c"]]));
    assert_eq!(tug["blocked_turns"], json!([]));
    assert!(tug["exclusive_lanes"].as_array().unwrap().contains(&json!([["a", "b"], ["c", "d"]])), "{tug}");
    assert_eq!(tug["blocked_lanes"][0], json!({ "lane": ["a", "b"], "vertex": "c" }));
    assert_eq!([&fork["exclusive_vertices"], &fork["exclusive_lanes"]], [&json!([]); 2]);
    assert_eq!(fork["blocked_turns"], json!([["a", "d"], ["b", "c"], ["c", "b"], ["d", "a"]]));
}

#[test]
fn an_envelope_makes_lanes_exclude_each_other() {
    let [cart, ..] = check(&edited("yard.json", "{ \"x\": 15, \"y\": 1 }", "{ \"x\": 8, \"y\": 1.5 }"), &[]);
    assert_eq!(cart["exclusive_vertices"], json!([["c", "bay"]]));
    assert_eq!(cart["exclusive_lanes"], json!([[["b", "bay"], ["c", "d"]]]));
}

#[test]
fn walls_are_found_on_a_grid() {
    let [cart, tug, fork] = check("height 2\nwidth 3\nmap\n...\n@@@", &["--cell-size", "1"]);
    let (none, all) = (json!([]), json!(["(0, 0)", "(1, 0)", "(2, 0)"]));
    assert_eq!([&cart, &tug, &fork].map(|fit| &fit["hits_walls"]), [&none, &all, &none]);
    assert_eq!([&cart, &tug, &fork].map(|fit| &fit["turns_into_walls"]), [&none, &none, &all]);
}

#[test]
fn a_list_of_exclusions_stops_at_a_thousand() {
    let map = format!("height 12\nwidth 12\nmap\n{}", "............\n".repeat(12));
    let [cart, tug, _] = check(&map, &["--cell-size", "1"]);
    assert_eq!([&cart["more_exclusions"], &tug["more_exclusions"]], [false, true]);
    assert_eq!(tug["exclusive_lanes"].as_array().unwrap().len(), 1000);
}

#[test]
fn the_text_names_each_type_and_a_refusal_its_cause() {
    let [yard, map, types] =
        ["yard.json", "aisle.map", "vehicles.json"].map(|name| path(name).display().to_string());
    let report = stdout(&["layout", "check", &yard, "--vehicle-types", &types]);
    for words in ["vehicle type \"tug\"\n", "cannot come back from: 1\n  \"pick\"\n", "and none for \"tug\""]
    {
        assert!(report.contains(words), "{report}");
    }
    for (layout, types, words) in
        [(&map, &types, "give --cell-size"), (&yard, &yard, "yard.json:2: \"graph\" is not")]
    {
        let output = accbs(&["layout", "check", layout, "--vehicle-types", types]);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(words), "{message}");
    }
}
