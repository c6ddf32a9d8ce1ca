//! What each reader keeps, leaves out and refuses.

use accbs::layout::{Format, LayoutFile, Location, VertexId};

use crate::{assert_mentions, edges, edited, file, import, refusal, regions, rows, text};

#[test]
fn a_league_map_keeps_its_stations() {
    let read = import(text("aisle.map"));
    assert_eq!(read.format, Format::MovingAi);
    assert_eq!(rows(&read.layout), ["....", ".@@.", "...."]);
    assert_eq!(regions(&read.layout, read.layout.stations()), ["S-2-0: (2, 0)", "E-0-2: (0, 2)"]);
}

#[test]
fn lif_joins_its_layouts_and_warns_of_mixed_vehicle_types() {
    let read = import(text("hall.lif.json"));
    let layout = &read.layout;
    assert_eq!(read.format, Format::Lif);
    assert_eq!(edges(layout), ["Entrée>mid 8", "mid>shelf 3", "mid>loft 6", "shelf>Entrée 7"]);
    assert_eq!([1, 3].map(|index| layout.level(VertexId::new(index))), ["ground", "upper"]);
    assert_eq!(regions(layout, layout.stations()), ["pick: shelf"]);
    assert_mentions(&read.warnings, "several vehicle types (\"cart\", \"tug\")");
    assert_mentions(&read.ignored, "vehicleTypeNodeProperties.theta (1)");
}

#[test]
fn lif_keeps_only_what_the_chosen_vehicle_type_may_use() {
    let mut file = file(text("hall.lif.json"));
    file.vehicle_type = "tug".into();
    let read = file.read().unwrap();
    assert_eq!(edges(&read.layout), ["Entrée>mid 2", "mid>loft 3"]);
    assert_mentions(&read.warnings, "stations without a usable node are left out: \"pick\"");
    file.vehicle_type = "crane".into();
    assert!(
        file.read().unwrap_err().cause().contains("no vehicle type \"crane\"; it has [\"cart\", \"tug\"]")
    );
}

#[test]
fn lif_edges_without_vehicle_types_are_usable_only_if_none_has_one() {
    let typed = text("hall.lif.json");
    let one_untyped = import(typed.replacen("vehicleTypeEdgeProperties", "other", 1));
    assert_eq!(one_untyped.layout.graph().edges().len(), 3);
    let all_untyped = import(typed.replace("vehicleTypeEdgeProperties", "other"));
    assert_eq!(all_untyped.layout.graph().edges().len(), 4);
    assert_mentions(&all_untyped.warnings, "no edge names a vehicle type");
}

#[test]
fn lif_2_has_origins_and_entries_for_several_types() {
    let mut file = file(text("draft.lif.json"));
    let read = file.read().unwrap();
    let layout = &read.layout;
    assert_eq!(read.format, Format::Lif);
    assert_eq!(edges(layout), ["a>b 12", "b>a 8", "b>c 10"]);
    assert_eq!([0, 2].map(|index| layout.level(VertexId::new(index))), ["hall/0", "yard/0"]);
    assert_eq!(regions(layout, layout.stations()), ["dock: b"]);
    assert_mentions(&read.warnings, "several `origins`");
    file.vehicle_type = "m.cart".into();
    assert_eq!(edges(&file.read().unwrap().layout), ["a>b 12", "b>c 10"]);
    let joined = import(edited("draft.lif.json", "\"yard\"", "\"hall\"")).layout;
    assert_eq!((joined.level(VertexId::new(2)), &edges(&joined)[2][..]), ("0", "b>c 894"));
}

#[test]
fn nav2_has_one_way_edges_with_limits_and_costs() {
    let read = import(text("depot.geojson"));
    assert_eq!(read.format, Format::Nav2);
    assert_eq!(edges(&read.layout), ["1>2 8", "2>1 4", "2>7 3", "7>1 5"]);
    for content in [text("depot.geojson"), edited("depot.geojson", "limit\": 50", "limit\": 0.5")] {
        let costs: Vec<_> =
            import(content).layout.graph().edges().iter().map(|edge| edge.lane_cost).collect();
        assert_eq!(costs, [1.0, 1.0, 3.0, 4.0]);
    }
    assert_mentions(&read.warnings, "into a shut door: \"7\"");
    assert_mentions(&read.warnings, "gives m/s: \"11\"");
    assert!(
        read.warnings.iter().any(|warning| warning.ends_with("goes round: \"12\"")),
        "{:?}",
        read.warnings
    );
}

#[test]
fn rmf_joins_levels_by_lifts_and_keeps_mutex_groups() {
    let read = import(text("tower.yaml"));
    let layout = &read.layout;
    assert_eq!(read.format, Format::Rmf);
    let ground = ["café>L1:1 6", "L1:1>café 3", "L1:1>L1:2 2", "L1:2>L1:1 2", "L1:2>L2:0 10"];
    let upper = ["L2:0>L1:2 10", "L2:0>L2:1 3", "L2:1>L2:0 3", "L2:1>store 4", "store>L2:1 4"];
    assert_eq!(edges(layout), [ground, upper].concat());
    assert_eq!(regions(layout, layout.zones()), ["corridor: L2:1>store store>L2:1", "lift:north: L1:2 L2:0"]);
    assert_eq!(regions(layout, layout.stations()), ["café: café", "shelf: store"]);
    assert_eq!(read.ignored, ["building_name (1)"]);
}

#[test]
fn opentcs_keeps_directions_locks_and_blocks_in_both_spellings() {
    let new = text("plant.xml");
    for content in [new.replace("positionX", "xPosition").replace("positionY", "yPosition"), new] {
        let read = import(content);
        let layout = &read.layout;
        let [south, c] = ["Süd", "C"].map(|name| layout.resolve(&Location::name(name)).unwrap());
        assert_eq!(read.format, Format::OpenTcs);
        assert_eq!(edges(layout), ["Süd>B 10", "Süd>C 6", "B>Süd 20", "B>C 4", "C>R&D 4", "R&D>Süd 4"]);
        assert_eq!(layout.locked_lanes(), [(south, c)]);
        assert_eq!(layout.position(c), [4.0, 4.0]);
        assert_eq!(regions(layout, layout.zones()), ["corner: C C>R&D"]);
        assert_eq!(regions(layout, layout.stations()), ["Goods in: B", "Süd: Süd"]);
        assert_mentions(&read.ignored, "point.vehicleOrientationAngle (1)");
    }
}

#[test]
fn a_ros_map_walls_unknown_space_unless_it_is_allowed() {
    let mut file = file(text("room.yaml"));
    let read = file.read().unwrap();
    assert_eq!(read.format, Format::Ros);
    assert_eq!(rows(&read.layout), ["..@", ".@."]);
    assert_eq!(read.layout.position(VertexId::new(0)), [-0.75, 2.75]);
    assert_mentions(&read.warnings, "the 1 cells with it are walls");
    assert_mentions(&read.warnings, "no cell size was given");
    file.allow_unknown = true;
    let read = file.read().unwrap();
    assert_eq!(rows(&read.layout), ["...", ".@."]);
    assert_mentions(&read.warnings, "the 1 cells with it are free");
}

#[test]
fn a_cell_is_a_wall_if_it_covers_part_of_an_occupied_pixel() {
    let mut file = file(text("room.yaml"));
    file.cell_size = Some(0.4);
    assert_eq!(rows(&file.read().unwrap().layout), ["@@@@", ".@@@", ".@@@"]);
}

#[test]
fn a_keep_out_mask_has_its_own_origin_and_resolution() {
    let mut file = file(text("room.yaml"));
    file.keepout = edited("room.yaml", "0.25\norigin: [-1.0, 2.0", "0.5\norigin: [-0.5, 2.5").into();
    file.keepout_image = b"P5 1 1 255\n\0".into();
    assert_eq!(rows(&file.read().unwrap().layout), [".@@", ".@."]);
    file.keepout_image.clear();
    assert!(file.read().unwrap_err().cause().starts_with("the keep-out mask: line 1: the image"));
    file.keepout = text("room.pgm").into();
    assert!(file.read().unwrap_err().cause().starts_with("the keep-out mask: this is an image"));
}

#[test]
fn the_reader_never_opens_the_image_that_a_map_names() {
    let content = edited("room.yaml", "room.pgm", crate::path("room.pgm").to_str().unwrap());
    assert!(LayoutFile::new(content).read().unwrap_err().cause().contains("were not sent"));
}

#[test]
fn our_own_form_keeps_costs_locks_and_zones() {
    let layout = import(text("ring.json")).layout;
    let [dock, bay, gate] = [0, 1, 2].map(VertexId::new);
    assert_eq!(edges(&layout), ["dock>bay 3", "bay>dock 3", "bay>gate 12", "gate>dock 5"]);
    assert_eq!(layout.graph().edge(gate, dock).unwrap().lane_cost, 2.5);
    assert_eq!(layout.locked_lanes(), [(bay, dock)]);
    assert_eq!(layout.graph().place(bay), layout.graph().place(gate));
}

#[test]
fn a_picture_keeps_names_as_text() {
    let svg = import(edited("ring.json", "inbound", "<script>\\u0000&")).layout.to_svg();
    assert!(svg.contains("<title>&lt;script&gt; &amp;</title>"), "{svg}");
    assert_eq!(svg.matches("<line class=\"locked\"").count(), 1);
}

#[test]
fn a_mistake_is_refused_with_its_line_and_cause() {
    for (name, from, to, line, cause) in [
        ("aisle.map", ".@T.", ".@T", 6, "row 1 has 3 cells"),
        ("aisle.map", ".@T.", ".@?.", 6, "cell (2, 1) is '?'"),
        ("aisle.map", "height 3", "height 4", 7, "ends after 3 of its 4 rows"),
        ("aisle.map", "height 3", "height 2", 7, "more rows"),
        ("hall.lif.json", "\"4.0\"", "\"4,0\"", 10, "\"x\" must be a number, but is \"4,0\""),
        ("hall.lif.json", "\"4.0\"", "\"NaN\"", 10, "must be a number"),
        ("hall.lif.json", "\"4.0\"", "null", 10, "`x` is missing"),
        (
            "hall.lif.json",
            "\"endNodeId\": \"mid\"",
            "\"endNodeId\": \"mud\"",
            16,
            "no vertex is named \"mud\"",
        ),
        ("hall.lif.json", "\"nodeId\": \"shelf\"", "\"nodeId\": \"mid\"", 12, "\"mid\" is used twice"),
        ("hall.lif.json", "\"edges\": []", "\"edges\": [],", 36, "trailing comma"),
        ("tower.yaml", "[1, 0, {", "[1, 3, {", 6, "names vertex 3, but its level has 3"),
        ("tower.yaml", "[3.0, 0.0, {name: ''}]", "[3.0, 0.0, 0, '']", 11, "two numbers and a set of options"),
        ("clinic.building.yaml", "reference_image", "wgs84", 1, "building_map_generator"),
        ("clinic.building.yaml", "name: L1", "name: L9", 3, "no level has that name"),
        (
            "clinic.building.yaml",
            "[3, 0.5]",
            "[3, 0,5]",
            24,
            "`speed_limit` must be a value, or a type and a value",
        ),
        ("clinic.building.yaml", "[4, false]", "[4, maybe]", 25, "`bidirectional`: expected true or false"),
        ("clinic.building.yaml", "[0, 5, {", "[0, 6, {", 26, "names vertex 6, but its level has 6"),
        ("clinic.building.yaml", "[3, 4, {distance", "[3, 3, {distance", 28, "on one spot"),
        ("depot.geojson", "\"endid\": 2", "\"endid\": 3", 4, "no vertex is named \"3\""),
        ("depot.geojson", "\"id\": 2}", "\"id\": 2, \"frame\": \"odom\"}", 7, "bring all nodes into one"),
        ("depot.geojson", "\"cost\": 20, ", "", 12, "`cost` is missing"),
        ("draft.lif.json", ", \"seriesName\": \"tug\"", "", 8, "`seriesName` is missing"),
        ("plant.xml", "locked=\"true\"", "locked=\"maybe\"", 11, "true or false"),
        ("plant.xml", "\"north\"/>", "\"nord\"/>", 16, "no point, path or location is named \"nord\""),
        ("plant.xml", "name=\"B\"", "name=\"B\" NAME=\"D\"", 4, "`name` is given twice"),
        ("plant.xml", "</model>\n", "", 19, "ends inside an element"),
        ("room.yaml", "free_thresh: 0.25", "free_thresh: 25", 7, "from 0 to 1"),
        ("room.yaml", "trinary", "ternary", 2, "one of trinary, scale, raw"),
        ("ring.json", "travel_time", "travel_tme", 10, "`edges.travel_tme` is not a field"),
        ("ring.json", "\"graph\"", "\"grahp\"", 1, "no known layout format"),
    ] {
        let error = refusal(edited(name, from, to));
        assert!(error.line() == Some(line) && error.cause().contains(cause), "{name} with {to}: {error}");
    }
}
