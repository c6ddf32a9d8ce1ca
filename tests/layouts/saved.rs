//! Files as people save them.

use crate::{FIXTURES, edited, import, refusal, text};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[track_caller]
fn assert_same(name: &str, variant: impl Into<Vec<u8>>) {
    assert_eq!(import(variant).layout.to_json(), import(text(name)).layout.to_json(), "{name}");
}

#[test]
fn encodings_line_ends_and_blanks_change_nothing() {
    for name in FIXTURES {
        let clean = text(name);
        let marked = format!("\u{FEFF}{clean}");
        assert_same(name, utf16(&marked, u16::to_le_bytes));
        assert_same(name, utf16(&marked, u16::to_be_bytes));
        assert_same(name, utf16(&clean, u16::to_le_bytes));
        assert_same(name, marked);
        for line_end in ["\r\n", "\r", " \t\n", "\n  \n"] {
            assert_same(name, clean.replace('\n', line_end));
        }
        assert_same(name, format!("\n\n{}", clean.trim_end()));
        assert_same(name, clean.replacen('é', "e\u{301}", 1).replacen('ü', "u\u{308}", 1));
    }
}

#[test]
fn letter_case_tabs_and_quoted_numbers_change_nothing() {
    for (name, from, to) in [
        ("aisle.map", "height 3\nwidth 4\nmap\n..S.\n.@T", "WIDTH\t4\nHeight  3\nMap\n..s.\n.@t"),
        ("hall.lif.json", "\"maxSpeed\": 0.5", "\"MaxSpeed\":\t\" 5e-1 \""),
        (
            "clinic.building.yaml",
            "bidirectional: [4, true], graph_idx: [2, 0]",
            "Bidirectional: [4, True], graph_idx: [2, '0.0']",
        ),
        ("depot.geojson", "\"startid\": 1,", "\"startID\": \"1.0\","),
        ("depot.geojson", "\"Point\"", "\"POINT\""),
        ("draft.lif.json", "\"maximumSpeed\": 0.5", "\"maximum_speed\": \"5E-1\""),
        ("plant.xml", "locked=\"true\"", "Locked='TRUE'"),
        ("ring.json", "\"two_way\": true", "\"twoWay\": \"True\""),
        ("room.yaml", "trinary\nresolution: 0.25", "Trinary\nResolution: '0.25'"),
        ("room.yaml", "mode: ", "mode:\u{A0}"),
        ("tower.yaml", "[0, 1, {speed_limit: 0.5", "['0', 1.0, {Speed_Limit: \"0.5\""),
    ] {
        assert_same(name, edited(name, from, to));
    }
}

#[test]
fn a_code_page_is_read_only_where_the_file_declares_it() {
    let latin1 = |text: String| text.chars().map(|symbol| symbol as u8).collect::<Vec<_>>();
    assert_same("plant.xml", latin1(edited("plant.xml", "UTF-8", "ISO-8859-1")));
    let message = refusal(latin1(text("plant.xml"))).to_string();
    assert_eq!(message, "line 3: byte 0xFC is not UTF-8 text; save the file as UTF-8");
}

#[test]
fn what_is_no_layout_is_refused_with_advice() {
    for (content, cause) in [
        (String::new(), "empty"),
        ("<model><element/></model>".into(), "old `.opentcs` format"),
        (edited("ring.json", "2.5", "NaN"), "no `NaN`"),
        (edited("ring.json", "2.5", "-Infinity"), "or `Infinity`"),
        (edited("ring.json", "2.5", "2.5 // dear"), "no comments"),
        (edited("ring.json", "\"dock\"", "“dock”"), "straight double quotes"),
        (text("room.pgm"), "give the ROS map's YAML file"),
        (format!("```json\n{}```", text("ring.json")), "code fence"),
        (format!("{0}---\n{0}", text("tower.yaml")), "second document"),
    ] {
        let error = refusal(content);
        assert!(error.cause().contains(cause), "{error}");
    }
}
