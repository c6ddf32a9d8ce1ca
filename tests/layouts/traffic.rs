//! Zones of lanes, curves, levels and places without waiting, as files give them.

use accbs::layout::{Import, Layout, Location, VertexId};
use serde_json::{Value, json};

use crate::{assert_mentions, edges, edited, import, refusal, regions};

const A: VertexId = VertexId::new(0);
const B: VertexId = VertexId::new(1);

/// Reads a file, and checks that converting it loses nothing.
fn read(content: impl Into<Vec<u8>>) -> Import {
    let read = import(content);
    let back = import(read.layout.to_json()).layout;
    assert_eq!((back.zones(), back.no_waiting()), (read.layout.zones(), read.layout.no_waiting()));
    assert_eq!((back.curve(A, B), back.curve(B, A)), (read.layout.curve(A, B), read.layout.curve(B, A)));
    read
}

fn zones(layout: &Layout) -> Vec<String> {
    regions(layout, layout.zones())
}

/// A plant model with points `a` to `d` in a row, 8 m apart, and two-way paths `bc` and `cd`.
fn plant(more: &str) -> Import {
    let points = ('a'..='d')
        .zip(0..)
        .map(|(name, at)| format!("<point name='{name}' positionX='{}' positionY='0'/>", 8000 * at));
    read(format!("<model>{}{}{}{more}</model>", String::from_iter(points), path("bc", ""), path("cd", "")))
}

fn path(name: &str, inside: &str) -> String {
    let (from, to) = name.split_at(1);
    format!(
        "<path name='{name}' sourcePoint='{from}' destinationPoint='{to}' maxVelocity='1000' maxReverseVelocity='1000'>{inside}</path>"
    )
}

fn block(name: &str, kind: &str, members: &str) -> String {
    let members = String::from_iter(members.split(' ').map(|member| format!("<member name='{member}'/>")));
    format!("<block name='{name}' type='{kind}'>{members}</block>")
}

fn lif(trajectory: &Value) -> Import {
    let node = |id, x| json!({ "nodeId": id, "nodePosition": { "x": x, "y": 0 } });
    let edge = json!({ "edgeId": "arc", "startNodeId": "a", "endNodeId": "b", "vehicleTypeEdgeProperties": [{ "trajectory": trajectory }] });
    read(json!({ "layouts": [{ "nodes": [node("a", 0), node("b", 8)], "edges": [edge] }] }).to_string())
}

fn height(layout: &Layout) -> f64 {
    layout.curve(A, B).iter().map(|point| point[1]).fold(0.0, f64::max)
}

#[test]
fn a_mutex_group_holds_its_lanes_and_only_the_vertices_between_them() {
    let lanes = [(0, "west"), (1, "west"), (2, "east"), (3, "")];
    let lanes = lanes.map(|(at, group)| {
        [json!([at, at + 1, { "mutex": group }]), json!([at + 1, at, { "mutex": group }])]
    });
    let mut vertices = Vec::from_iter((0..5).map(|at| json!([at, 0, { "name": at }])));
    vertices[4][2] = json!({ "name": 4, "mutex": "dock", "lift": "up", "is_passthrough_point": true });
    let layout =
        read(json!({ "levels": { "L1": { "vertices": vertices, "lanes": lanes.concat() } } }).to_string())
            .layout;
    assert_eq!(zones(&layout), ["dock: 4", "east: 2>3 3>2", "lift:up: 4", "west: 1 0>1 1>0 1>2 2>1"]);
    assert_eq!(Vec::from_iter(layout.zones().iter().map(|zone| zone.separate)), [true, false, false, false]);
    assert_eq!(layout.no_waiting(), [VertexId::new(4)]);
}

#[test]
fn blocks_that_overlap_stay_apart() {
    let layout =
        plant(&(block("one", "SINGLE_VEHICLE_ONLY", "a b") + &block("two", "SINGLE_VEHICLE_ONLY", "b c")))
            .layout;
    assert_ne!(layout.graph().place(A), layout.graph().place(VertexId::new(2)));
    assert!(layout.zones().iter().all(|zone| zone.separate));
}

#[test]
fn a_same_direction_block_admits_a_convoy_unless_it_overlaps_another() {
    let aisle = block("aisle", "SAME_DIRECTION_ONLY", "bc cd");
    let read = plant(&aisle);
    assert_eq!(zones(&read.layout), ["aisle: c b>c c>b c>d d>c"]);
    assert!(read.layout.zones()[0].same_direction && read.warnings.is_empty());
    let read = plant(&(aisle + &block("bend", "SAME_DIRECTION_ONLY", "c")));
    assert_mentions(&read.warnings, "\"bend\" shares a vertex with an earlier one");
}

#[test]
fn rules_past_the_planners_limits_get_a_warning() {
    let row = |y, width| Vec::from_iter((0..width).map(|x| json!({ "cell": { "x": x, "y": y } })));
    let warnings = |zone, patch| {
        let zone = json!({ "name": "wide", "same_direction": true, "vertices": row(0, zone) });
        let rows = [".".repeat(70), ".".repeat(70)];
        read(
            json!({ "grid": { "rows": rows }, "exclusive_zones": [zone], "no_waiting": row(1, patch) })
                .to_string(),
        )
        .warnings
    };
    assert_eq!(warnings(16, 45), [""; 0]);
    assert_mentions(&warnings(17, 45), "\"wide\" has more than 16 entries");
    assert_mentions(&warnings(16, 46), "the 46 `no_waiting` vertices that join (0, 1)");
}

#[test]
fn opentcs_curves_are_scaled_and_flipped() {
    for (kind, controls, top) in [
        ("BEZIER", &[(20, -160), (60, -160)][..], 3.0),
        ("POLYPATH", &[(20, -160), (60, -160)], 4.0),
        ("BEZIER_3", &[(0, -40), (20, -80), (40, -80), (60, -80), (80, -40)], 2.0),
        ("ELBOW", &[(20, -160)], 0.0),
    ] {
        let points =
            String::from_iter(controls.iter().map(|(x, y)| format!("<controlPoint x='{x}' y='{y}'/>")));
        let new = path("ab", &format!("<pathLayout connectionType='{kind}'>{points}</pathLayout>"));
        let layout = plant(&(new + "<visualLayout scaleX='100' scaleY='25'/>")).layout;
        assert!((height(&layout) - top).abs() < 0.01, "{kind}");
        assert!(layout.curve(A, B).iter().eq(layout.curve(B, A).iter().rev()));
        assert_eq!(layout.to_svg().matches("<polyline").count(), usize::from(top > 0.0));

        let list = Vec::from_iter(controls.iter().map(|(x, y)| format!("{x},{y}"))).join(";");
        let old = format!(
            "<visualLayout scaleX='100' scaleY='25'><modelLayoutElement visualizedObjectName='ab'>\
             <property name='CONN_TYPE' value='{kind}'/><property name='CONTROL_POINTS' value='{list}'/>\
             </modelLayoutElement></visualLayout>"
        );
        assert_eq!(plant(&(path("ab", "") + &old)).layout.curve(A, B), layout.curve(A, B));
    }
}

#[test]
fn opentcs_heights_are_levels_and_report_points_allow_no_wait() {
    let point = |name, z| {
        format!("<point name='{name}' positionX='0' positionY='9' positionZ='{z}' type='REPORT_POSITION'/>")
    };
    let Import { layout, warnings, .. } = plant(&(point("bump", 20) + &point("loft", 5000)));
    assert_eq!([0, 4, 5].map(|index| layout.level(VertexId::new(index))), ["z=0", "z=0", "z=5000"]);
    assert_eq!(layout.no_waiting(), [4, 5].map(VertexId::new));
    assert_mentions(&warnings, "differs by less than 250 mm");
    assert_eq!(plant("").layout.level(A), "");
}

fn arch() -> Value {
    json!({ "degree": 2, "knotVector": [0, 0, 0, 1, 1, 1], "controlPoints": [{ "x": 0, "y": 0 }, { "x": 4, "y": 6 }, { "x": 8, "y": 0 }] })
}

#[test]
fn a_lif_trajectory_gives_the_curve_and_its_true_length() {
    let layout = lif(&arch()).layout;
    assert!((height(&layout) - 3.0).abs() < 0.01);
    assert!(edges(&layout)[0].starts_with("a>b 10.397"), "{:?}", edges(&layout));
    let mut backwards = arch();
    backwards["controlPoints"].as_array_mut().unwrap().reverse();
    assert_eq!(lif(&backwards).layout.curve(A, B), layout.curve(A, B));
}

#[test]
fn a_faulty_trajectory_runs_through_its_control_points_with_a_warning() {
    for (key, value, cause) in [
        ("degree", json!(0), "`degree` is 0"),
        ("degree", json!(1e300), "`degree`"),
        ("degree", json!(-2.5), "`degree` is -2.5"),
        ("knotVector", json!([0, 1]), "`knotVector` has 2 entries"),
        ("knotVector", json!([0, 0, 0, 0, 0, 0]), "`knotVector` must rise"),
        ("knotVector", json!([0, 0, 0, "NaN", 1, 1]), "`knotVector`"),
        ("knotVector", json!([-1e308, -1e308, -1e308, 1e308, 1e308, 1e308]), "finite range"),
        (
            "controlPoints",
            json!([{ "x": 0, "y": 0 }, { "x": 4, "y": 6, "weight": 0 }, { "x": 8, "y": 0 }]),
            "`weight`",
        ),
    ] {
        let mut trajectory = arch();
        trajectory[key] = value;
        let read = lif(&trajectory);
        assert_mentions(&read.warnings, cause);
        assert_eq!(read.layout.curve(A, B), [[4.0, 6.0]]);
    }
}

#[test]
fn a_station_that_a_vertex_hides_gets_a_warning_and_can_still_be_named() {
    assert_eq!(read(edited("ring.json", "inbound", "dock")).warnings, [""; 0]);
    let Import { layout, warnings, .. } = read(edited("ring.json", "inbound", "bay"));
    assert_mentions(&warnings, "both named \"bay\"");
    assert_eq!(
        [Location::name("bay"), Location::station("bay")].map(|at| layout.resolve(&at)),
        [Ok(B), Ok(A)]
    );
    assert!(layout.resolve(&Location::station("gate")).is_err());
}

#[test]
fn a_faulty_curve_or_zone_in_our_own_form_is_refused() {
    let graph = |via| json!({ "vertices": [{ "name": "a" }, { "name": "b" }], "edges": [{ "source": "a", "target": "b", "via": [via] }] });
    let back = json!({ "source": { "name": "b" }, "target": { "name": "a" } });
    for (via, zone, cause) in [
        (json!({ "x": 1e10 }), json!(null), "`via[0]` is at"),
        (json!({ "x": "NaN" }), json!(null), "\"x\" must be a number"),
        (json!(3), json!(null), "expected a set of named fields"),
        (json!({}), json!([{ "name": "z", "lanes": [back] }]), "no edge from \"b\" to \"a\""),
        (json!({}), json!([{ "name": "z", "same_direction": true }]), "zone \"z\" needs"),
    ] {
        let error = refusal(json!({ "graph": graph(via), "exclusive_zones": zone }).to_string());
        assert!(error.cause().contains(cause), "{error}");
    }
}
