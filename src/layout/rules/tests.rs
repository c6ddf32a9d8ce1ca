use std::f64::consts::{FRAC_PI_2, PI};

use serde_json::{Value, json};

use super::Orientation::{Global, Tangential};
use super::{LaneRule, VertexRule};
use crate::layout::roadmap::Requirement;
use crate::layout::{Import, Layout, LayoutFile, Location, VehicleType};

fn types(names: &[&str]) -> Vec<VehicleType> {
    let vehicle =
        |name| json!({ "name": name, "radius": 0.4, "max_speed": 1, "acceleration": 1, "turn_rate": 1 });
    VehicleType::read_list(names.iter().map(vehicle).collect::<Value>().to_string().as_bytes()).unwrap()
}

/// It also checks that a conversion keeps every rule.
fn import(content: impl ToString) -> Import {
    let import = LayoutFile::new(content.to_string()).read().unwrap();
    let back = LayoutFile::new(import.layout.to_json()).read().unwrap().layout;
    let [before, after] = [&import.layout, &back].map(Layout::vehicle_rules);
    assert!(before.lanes().eq(after.lanes()) && before.vertices().eq(after.vertices()), "{after:?}");
    import
}

/// `ends` is two one-letter names.
fn lane(import: &Import, ends: &str, vehicle_type: &str) -> LaneRule {
    let [source, target] = [&ends[..1], &ends[1..]].map(|name| import.layout.resolve(&Location::name(name)));
    import.layout.lane_rule(source.unwrap(), target.unwrap(), vehicle_type)
}

fn vertex(import: &Import, name: &str, vehicle_type: &str) -> VertexRule {
    import.layout.vertex_rule(import.layout.resolve(&Location::name(name)).unwrap(), vehicle_type)
}

#[track_caller]
fn assert_warns(import: &Import, name: &str, words: &str) {
    let mentions = |import: &Import| import.warnings.iter().any(|warning| warning.contains(words));
    let typed = import.clone().for_vehicles(&types(&[name]));
    assert!(mentions(&typed) && !mentions(&import.clone().for_vehicles(&[])), "{:?}", typed.warnings);
}

/// Nodes `a`, `b` and `c` in a row, of which `c` has these properties, and edges with theirs.
fn lif(of_c: Value, edges: &[(&str, Value)]) -> Value {
    let node = |(name, x, properties): (&str, u32, Value)| json!({ "nodeId": name, "nodePosition": { "x": x, "y": 0 }, "vehicleTypeNodeProperties": properties });
    let all = edges.iter().flat_map(|edge| edge.1.as_array().unwrap());
    let all: Value = all.map(|entry| json!({ "vehicleTypeId": entry["vehicleTypeId"] })).collect();
    let edge = |(ends, properties): &(&str, Value)| json!({ "edgeId": ends, "startNodeId": ends[..1], "endNodeId": ends[1..], "vehicleTypeEdgeProperties": properties });
    let nodes = [("a", 0, all.clone()), ("b", 4, all), ("c", 8, of_c)].map(node);
    json!({ "layouts": [{ "nodes": nodes, "edges": edges.iter().map(edge).collect::<Value>() }] })
}

fn mixed_lif() -> Value {
    let tug = json!({ "vehicleTypeId": "tug", "maxSpeed": 2, "vehicleOrientation": PI, "rotationAllowed": false,
        "rotationAtStartNodeAllowed": "NONE", "rotationAtEndNodeAllowed": "BOTH" });
    let cart = json!({ "vehicleTypeId": "cart", "vehicleOrientation": 1.5, "orientationType": "GLOBAL",
        "rotationAllowed": true, "rotationAtEndNodeAllowed": "NONE" });
    let edges = [("ab", json!([tug, cart])), ("bc", json!([{ "vehicleTypeId": "cart" }]))];
    lif(json!([{ "vehicleTypeId": "cart", "theta": -1.5 }]), &edges)
}

#[test]
fn lif_gives_each_type_its_own_rules_and_closes_the_rest() {
    let read = import(mixed_lif());
    let tug = LaneRule { max_speed: Some(2.0), orientation: Some(Tangential(PI)), ..LaneRule::default() };
    assert_eq!(lane(&read, "ab", "tug"), LaneRule { no_turn_before: true, ..tug });
    let cart = LaneRule { orientation: Some(Global(1.5)), may_rotate: true, ..LaneRule::default() };
    assert_eq!(lane(&read, "ab", "cart"), LaneRule { no_turn_after: true, ..cart });
    assert_eq!(["tug", "cart", ""].map(|name| lane(&read, "bc", name).is_closed), [true, false, false]);
    assert_eq!(["tug", "cart", ""].map(|name| vertex(&read, "c", name).is_closed), [true, false, false]);
    assert_eq!(vertex(&read, "c", "cart").heading, Some(-1.5));
    assert_warns(&read, "tug", "driven backwards are closed to it: 1 in all");
}

#[test]
fn a_field_for_vehicles_is_listed_as_ignored_only_without_types() {
    let read = import(mixed_lif());
    assert!(read.ignored.contains(&"vehicleTypeNodeProperties.theta (1)".to_owned()), "{:?}", read.ignored);
    assert_eq!(read.for_vehicles(&types(&["cart"])).ignored, [""; 0]);
}

#[test]
fn a_type_that_a_mixed_file_never_names_is_refused() {
    let error = VehicleType::check_all(&types(&["tug", "Cart"]), &import(mixed_lif()).layout).unwrap_err();
    assert_eq!(error.field, "vehicle_types[1].name");
    assert!(error.cause.ends_with("which are \"cart\", \"tug\""), "{error}");
}

#[test]
fn the_rules_of_a_chosen_type_are_for_all() {
    let file = LayoutFile { vehicle_type: "tug".into(), ..LayoutFile::new(mixed_lif().to_string()) };
    let read = file.read().unwrap();
    assert_eq!(lane(&read, "ab", "robot").max_speed, Some(2.0));
    assert_eq!(VehicleType::check_all(&types(&["robot"]), &read.layout), Ok(()));
    assert_warns(&read, "robot", "for the vehicle type \"tug\", and \"robot\" is driven by them too");
}

#[test]
fn parallel_edges_give_each_type_the_rule_of_its_quickest() {
    let entry = |name, speed, angle| json!([{ "vehicleTypeId": name, "maxSpeed": speed, "vehicleOrientation": angle }]);
    let edges = [("ab", entry("tug", 1, 0)), ("ab", entry("tug", 2, 1)), ("ab", entry("cart", 1, 2))];
    let read = import(lif(json!([]), &edges));
    let rules =
        ["tug", "cart"].map(|name| lane(&read, "ab", name)).map(|rule| (rule.max_speed, rule.orientation));
    assert_eq!(rules, [(Some(2.0), Some(Tangential(1.0))), (Some(1.0), Some(Tangential(2.0)))]);
    assert_warns(&read, "tug", "of several edges between two vertices");
}

#[test]
fn a_faulty_or_partly_heeded_lif_rule_warns_only_a_fleet_with_types() {
    for (key, value, words) in [
        ("vehicleOrientation", json!(180), "radians, not degrees"),
        ("rotationAllowed", json!("perhaps"), "is taken to allow rotation"),
        ("rotationAtEndNodeAllowed", json!("CW"), "picks the allowed way round itself"),
        ("rotationAtStartNodeAllowed", json!(["NONE"]), "is taken as `NONE`"),
    ] {
        let read = import(lif(json!([]), &[("ab", json!([{ "vehicleTypeId": "tug", key: value }]))]));
        assert_eq!(lane(&read, "ab", "tug").orientation, None);
        assert_warns(&read, "tug", words);
    }
}

#[test]
fn a_fleet_without_types_is_told_what_comes_of_each_kind_of_rule() {
    let warnings = |read: Import| read.for_vehicles(&[]).warnings.join("\n");
    let lif = warnings(import(mixed_lif()));
    for words in
        ["the wrong way round, as at \"c\"", "where there is no room", "two may touch", "its kind is barred"]
    {
        assert!(lif.contains(words), "{lif}");
    }
    assert!(warnings(import(own_form(&[json!({ "closed": true })]))).contains("where its kind is barred"));
    let forwards = warnings(import(own_form(&[json!({ "orientation": 0 })])));
    assert!(!forwards.contains("wrong way"), "{forwards}");
    assert!(!import(mixed_lif()).for_vehicles(&types(&["cart"])).warnings.concat().contains("heed no"));
}

#[test]
fn lif_2_gives_rules_and_details_to_each_type_of_an_entry() {
    let read = import(include_str!("../../../tests/layouts/fixtures/draft.lif.json"));
    let [a, b] = ["a", "b"].map(|name| read.layout.resolve(&Location::name(name)).unwrap());
    for name in ["m.tug", "m.cart"] {
        assert_eq!(lane(&read, "ab", name), LaneRule { max_speed: Some(0.5), ..LaneRule::default() });
        let roadmap = read.layout.roadmap(name);
        let edge = roadmap.edges(a, b).remove(0).properties;
        assert_eq!([edge.min_height, edge.max_height, edge.max_rotation_speed], [0.1, 2.1, 0.3].map(Some));
        let [a, b] = [a, b].map(|vertex| roadmap.vertex(vertex).properties);
        assert_eq!([a.allowed_deviation, b.allowed_deviation], [Some(0.2), Some(0.1)]);
        let actions: Vec<_> = a.actions.iter().map(|it| (&it.spec.description[..], it.requirement)).collect();
        assert_eq!(actions, [("twice", Some(Requirement::Required)), ("", Some(Requirement::Conditional))]);
    }
    let back = LaneRule { orientation: Some(Tangential(-1.5)), may_rotate: true, ..LaneRule::default() };
    assert_eq!(lane(&read, "ba", "m.tug"), back);
    assert!(lane(&read, "ba", "m.cart").is_closed);
    assert_warns(&read, "m.tug", "several orientations are used, which may cut off routes: \"ba\"");
}

#[test]
fn opentcs_properties_give_a_heading_and_bar_a_routing_group() {
    let properties = "<property name='vda5050:orientationType.forward' value='GLOBAL'/>
        <property name='vda5050:orientation.forward' value='90'/>
        <property name='tcs:routingCostReverseHeavy' value='Infinity'/>";
    let read = plant("", properties, "");
    assert_eq!(lane(&read, "ab", "Heavy").orientation, Some(Global(FRAC_PI_2)));
    let closed = [("ba", "Heavy"), ("ba", "Light"), ("ab", "Heavy")]
        .map(|(ends, name)| lane(&read, ends, name).is_closed);
    assert_eq!(closed, [true, false, false]);
}

#[test]
fn rmf_lanes_have_an_orientation_and_a_limit() {
    let read = import(
        "levels: {L1: {vertices: [[0, 0, {name: a}], [3, 0, {name: b}], [6, 0, {name: c}]], lanes: [
           [0, 1, {orientation_constraint: forward, speed_limit: 0.5}], [1, 0, {orientation_constraint: backward}],
           [1, 2, {orientation_constraint: sideways, speed_limit: 0}]]}}",
    );
    let rules = ["ab", "ba", "bc"]
        .map(|ends| lane(&read, ends, "any"))
        .map(|rule| (rule.orientation, rule.max_speed));
    assert_eq!(rules, [(Some(Tangential(0.0)), Some(0.5)), (Some(Tangential(PI)), None), (None, None)]);
    assert_warns(&read, "any", "must be one of forward, backward");
}

fn envelope(key: &str, corners: &[[i32; 2]]) -> String {
    let corners: String = corners.iter().map(|[x, y]| format!("<vertex x='{x}' y='{y}'/>")).collect();
    format!("<vehicleEnvelope key='{key}'>{corners}</vehicleEnvelope>")
}

fn plant(in_point: &str, in_path: &str, rest: &str) -> Import {
    import(format!(
        "<model><point name='a' positionX='0' positionY='0' vehicleOrientationAngle='270'>{in_point}</point>
           <point name='b' positionX='4000' positionY='0' vehicleOrientationAngle='NaN'/>
           <path name='ab' sourcePoint='a' destinationPoint='b' maxVelocity='1500' maxReverseVelocity='500'>{in_path}</path>
         {rest}</model>"
    ))
}

const WEDGE: [[i32; 2]; 4] = [[0, 0], [2000, 0], [0, 1000], [0, 0]];

#[test]
fn opentcs_backs_along_a_reverse_path_unless_a_property_says_otherwise() {
    let read = plant("", "", "");
    let rules =
        ["ab", "ba"].map(|ends| lane(&read, ends, "any")).map(|rule| (rule.orientation, rule.max_speed));
    assert_eq!(rules, [(Some(Tangential(0.0)), Some(1.5)), (Some(Tangential(PI)), Some(0.5))]);
    assert_eq!(["a", "b"].map(|name| vertex(&read, name, "any").heading), [Some(-FRAC_PI_2), None]);
    let turned = plant("", "<property name='vda5050:orientation.reverse' value='0'/>", "");
    assert_eq!(lane(&turned, "ba", "any").orientation, Some(Tangential(0.0)));
    let twin = plant("", "", "<path name='ba' sourcePoint='b' destinationPoint='a' maxVelocity='500'/>");
    assert_eq!(lane(&twin, "ba", "any").orientation, Some(Tangential(0.0)));
}

#[test]
fn an_opentcs_envelope_is_for_the_type_that_its_key_names() {
    let wedge = Some([[0.0, 0.0], [2.0, 0.0], [0.0, 1.0]].into());
    let read = plant(&envelope("wide", &WEDGE), &envelope("long", &WEDGE), "");
    assert_eq!(["wide", "long"].map(|name| vertex(&read, "a", name).envelope), [wedge.clone(), None]);
    assert_eq!(["wide", "long"].map(|name| lane(&read, "ba", name).envelope), [None, wedge.clone()]);
    assert_eq!(lane(&read, "ba", "long").max_speed, Some(0.5));
    assert_eq!(VehicleType::check_all(&types(&["robot"]), &read.layout), Ok(()));
    assert_warns(&read, "robot", "types \"long\", \"wide\" and none for \"robot\"");

    let sole = |vehicle| plant(&envelope("wide", &WEDGE), "", vehicle);
    assert_eq!(vertex(&sole("<vehicle envelopeKey='wide'/>"), "a", "robot").envelope, wedge);
    assert_eq!(vertex(&sole("<vehicle name='small'/>"), "a", "robot").envelope, None);
}

#[test]
fn a_faulty_opentcs_envelope_is_boxed_or_left_out() {
    let crossed = plant(&envelope("k", &[[0, 0], [2000, 1000], [2000, 0], [0, 1000], [0, 0]]), "", "");
    let rectangle = [[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [0.0, 1.0]];
    assert_eq!(vertex(&crossed, "a", "k").envelope, Some(rectangle.into()));
    assert_warns(&crossed, "k", "crosses itself");
    let unreadable = plant(&envelope("k", &WEDGE).replace("2000", "2,0"), "", "");
    assert_eq!(vertex(&unreadable, "a", "k").envelope, None);
    assert_warns(&unreadable, "k", "no room is kept for it");
}

fn own_form(lane_rules: &[Value]) -> String {
    let on_lane = |rule: &Value| {
        let mut rule = rule.clone();
        (rule["source"], rule["target"]) = (json!({ "name": "a" }), json!({ "name": "b" }));
        rule
    };
    let graph = json!({ "vertices": [{ "name": "a" }, { "name": "b", "x": 4 }],
        "edges": [{ "source": "a", "target": "b", "two_way": true }] });
    let vertex_rules = json!([{ "vertex": { "name": "b" }, "vehicle_type": "tug", "no_turning": true }]);
    let lane_rules: Value = lane_rules.iter().map(on_lane).collect();
    json!({ "graph": graph, "lane_rules": lane_rules, "vertex_rules": vertex_rules }).to_string()
}

#[test]
fn rules_on_one_lane_add_up() {
    let read = import(own_form(&[
        json!({ "vehicle_type": "tug", "max_speed": 3, "heading": 1, "reserved": true }),
        json!({ "max_speed": 2, "orientation": 0 }),
        json!({ "max_speed": 2.5, "no_turn_after": true }),
    ]));
    let shared = LaneRule { max_speed: Some(2.0), no_turn_after: true, ..LaneRule::default() };
    assert_eq!(lane(&read, "ab", "tug"), LaneRule { orientation: Some(Global(1.0)), ..shared.clone() });
    assert_eq!(
        lane(&read, "ab", "cart"),
        LaneRule { orientation: Some(Tangential(0.0)), is_closed: true, ..shared }
    );
    assert_eq!(lane(&read, "ba", "cart"), LaneRule::default());
    assert_eq!(["tug", "cart"].map(|name| vertex(&read, "b", name).no_turning), [true, false]);
    assert_warns(&read, "cart", "1 of the 2 lanes are closed to it");
    assert!(read.layout.curve_and_rule_bytes() > import(own_form(&[])).layout.curve_and_rule_bytes());
}

#[test]
fn a_faulty_rule_in_our_own_form_is_refused() {
    for (rule, cause) in [
        (json!({ "max_speed": 0 }), "max_speed: it is 0.0"),
        (json!({ "orientation": 90 }), "orientation: it is 90.0"),
        (json!({ "orientation": 0, "heading": 0 }), "one of `orientation` and `heading`"),
        (json!({ "reserved": true }), "must name the type"),
        (json!({ "envelope": [{ "x": 1 }] }), "envelope: it has 1 corners"),
        (json!({ "close": true }), "`lane_rules.close` is not a field"),
    ] {
        let error = LayoutFile::new(own_form(&[rule])).read().unwrap_err();
        assert!(error.cause().contains(cause), "{error}");
    }
}
