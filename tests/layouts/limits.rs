//! Large layouts load, and what is past a limit is refused before it is built.

use accbs::layout::Layout;

use crate::{edited, file, refusal, text};

#[test]
fn a_million_vertices_load() {
    let layout = Layout::from_rows(&vec![".".repeat(1000); 1000]).unwrap();
    assert_eq!((layout.graph().vertex_count(), layout.graph().edges().len()), (1_000_000, 3_996_000));
}

#[test]
fn a_file_past_a_limit_names_the_limit() {
    let doubling: String =
        (0..50).map(|level| format!("k{0}: &a{0} [*a{level}, *a{level}]\n", level + 1)).collect();
    let deepening: String = (0..100).map(|level| format!("k{0}: &a{0} [*a{level}]\n", level + 1)).collect();
    for (content, what) in [
        ("type octile\nheight 4000000000\nwidth 9000000000000\nmap\n".into(), "cells"),
        (format!("type octile\nheight 1\nwidth 4000001\nmap\n{}", ".".repeat(4_000_001)), "vertices"),
        ("[".repeat(100_000), "nesting"),
        ("<a>".repeat(100_000), "nesting"),
        ("- ".repeat(100_000), "nesting"),
        (format!("k0: &a0 x\n{deepening}"), "nesting"),
        (format!("k0: &a0 x\n{doubling}"), "YAML aliases"),
        (edited("ring.json", "dock", &"d".repeat(2000)), "bytes in a name"),
    ] {
        let error = refusal(content);
        assert!(error.is_past_limit() && error.cause().contains(what), "{what}: {error}");
    }
}

#[test]
fn xml_entities_and_recursive_aliases_are_refused() {
    let entities =
        edited("plant.xml", "<model", "<!DOCTYPE model [<!ENTITY a \"aa\"><!ENTITY b \"&a;&a;\">]>\n<model");
    assert_eq!(refusal(entities).to_string(), "line 2: XML entities are not expanded; write their text out");
    assert!(refusal("levels: &a [*a]").cause().contains("alias"));
}

#[test]
fn an_image_is_refused_by_the_size_in_its_header() {
    let mut png = Vec::new();
    drop(png::Encoder::new(&mut png, 100_000, 100_000).write_header().unwrap());
    for image in [png, b"P5 100000 100000 255\n".into()] {
        let mut file = file(text("room.yaml"));
        file.image = image;
        let error = file.read().unwrap_err();
        assert!(error.is_past_limit() && error.cause().contains("pixels"), "{error}");
    }
}
