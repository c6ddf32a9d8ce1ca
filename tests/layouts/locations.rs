//! Building layouts, and naming their vertices.

use accbs::layout::{EdgeOptions, Layout, LayoutBuilder, Location, Region, VertexId};

use crate::edges;

fn line(positions: &[(&str, f64)]) -> LayoutBuilder {
    let mut builder = LayoutBuilder::default();
    for &(name, x) in positions {
        builder.add_vertex(name, [x, 0.0], "").unwrap();
    }
    builder
}

#[test]
fn grid_vertices_are_the_free_cells_in_row_major_order() {
    let layout = Layout::from_rows(&[".@.", "..."]).unwrap();
    let cells = [(0, 0), (2, 0), (0, 1), (1, 1), (2, 1)];
    assert_eq!((layout.graph().vertex_count(), layout.graph().edges().len()), (5, 8));
    for (vertex, (x, y)) in layout.graph().vertices().zip(cells) {
        assert_eq!(layout.location(vertex), Location::cell(x, y));
        assert_eq!(layout.resolve(&Location::cell(x, y)), Ok(vertex));
    }
}

#[test]
fn a_bad_location_names_its_cause() {
    let layout = Layout::from_rows(&[".@.@", "...."]).unwrap();
    for (location, cause, swap) in [
        (Location::cell(1, 0), "in a wall", true),
        (Location::cell(3, 0), "in a wall", false),
        (Location::cell(0, 2), "off the map", true),
        (Location::cell(u32::MAX, 9), "off the map", false),
        (Location::name("dock"), "this layout is a grid", false),
    ] {
        let message = layout.resolve(&location).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
        assert_eq!(message.contains("swapping x and y would make it valid"), swap, "{message}");
    }
}

#[test]
fn a_station_with_one_vertex_is_a_location() {
    let [a, b] = [0, 1].map(VertexId::new);
    let stations =
        vec![Region::new("one", vec![b]), Region::new("two", vec![a, b]), Region::new("é", vec![b])];
    let layout = line(&[("é", 0.0), ("b", 1.0)]).build().unwrap().with_stations(stations).unwrap();
    let resolve = |name| layout.resolve(&Location::name(name)).map_err(|error| error.to_string());
    assert_eq!([resolve("one"), resolve("é"), resolve("e\u{301}")], [Ok(b), Ok(a), Ok(a)]);
    assert!(resolve("two").unwrap_err().contains("several vertices"));
    assert!(resolve("three").unwrap_err().contains("unknown name \"three\""));
    let again = layout.with_stations(vec![Region::new("one", vec![a])]);
    assert_eq!(again.unwrap_err().cause(), "the station name \"one\" is used twice");
}

#[test]
fn travel_time_defaults_to_the_distance_and_then_to_the_median() {
    let mut builder = line(&[("a", 0.0), ("b", 3.0), ("c", 3.0)]);
    for (source, target, time) in
        [("a", "b", None), ("b", "a", Some(7.0)), ("b", "c", None), ("c", "a", Some(9.0))]
    {
        builder.add_edge(source, target, EdgeOptions::new(time, None)).unwrap();
    }
    assert_eq!(edges(&builder.build().unwrap()), ["a>b 3", "b>a 7", "b>c 7", "c>a 9"]);
}

#[test]
fn an_open_edge_beside_a_locked_one_stays_open() {
    let mut builder = line(&[("a", 0.0), ("b", 3.0)]);
    for (source, target, time, locked) in
        [("a", "b", 1.0, true), ("a", "b", 5.0, false), ("b", "a", 2.0, true)]
    {
        builder.add_edge(source, target, EdgeOptions::new(Some(time), None).with_locked(locked)).unwrap();
    }
    let layout = builder.build().unwrap();
    assert_eq!(edges(&layout), ["a>b 5", "b>a 2"]);
    assert_eq!(layout.locked_lanes(), [(VertexId::new(1), VertexId::new(0))]);
    assert_eq!(layout.open_graph().edges(), &layout.graph().edges()[..1]);
}

#[test]
fn lane_costs_apply_to_one_direction_and_keep_the_zones() {
    let [a, b, c] = [0, 1, 2].map(VertexId::new);
    let zoned =
        Layout::from_rows(&["..."]).unwrap().with_zones(vec![Region::new("door", vec![c, b])]).unwrap();
    let layout = zoned.clone().with_lane_costs([(a, b, 4.0)]).unwrap();
    let graph = layout.graph();
    assert_eq!([(a, b), (b, a)].map(|(from, to)| graph.edge(from, to).unwrap().lane_cost), [4.0, 1.0]);
    assert_eq!(graph.place(b), graph.place(c));
    for (cost, cause) in
        [((a, c, 2.0), "no edge from (0, 0) to (2, 0)"), ((a, b, f64::NAN), "must be positive")]
    {
        assert!(zoned.clone().with_lane_costs([cost]).unwrap_err().cause().contains(cause));
    }
}
