//! Joining, and what orders hold.

use serde_json::{Value, json};

use super::site::{CELL, Site, cell, grid};
use crate::demo::vda5050::robot::Build;
use crate::grpc::pb::{self, FaultCause};
use crate::layout::{LayoutFile, Location};
use crate::vda5050::settings::Settings;

const AISLE: [&str; 1] = [".........."];

fn nodes(order: &Value) -> &[Value] {
    order["nodes"].as_array().unwrap()
}

#[test]
fn the_base_grows_from_its_last_node_and_the_horizon_leads_to_the_goal() {
    let mut site = Site::with(&AISLE, &[(0, 0)]);
    site.send(0, cell((7, 0)), &[]);
    site.arrives(0, 20);
    let orders = site.orders(0);
    assert!(orders.len() > 2 && nodes(orders[0]).last().unwrap()["released"] == false);
    for (update, pair) in (1..).zip(orders.windows(2)) {
        let stitch = nodes(pair[0]).iter().rfind(|node| node["released"] == true).unwrap();
        assert_eq!((&pair[1]["orderId"], &pair[1]["orderUpdateId"]), (&pair[0]["orderId"], &json!(update)));
        assert_eq!((&nodes(pair[1])[0], &nodes(pair[1]).last().unwrap()["nodeId"]), (stitch, &json!("7_0")));
        assert_eq!(pair[1]["headerId"], update + 2);
    }
}

#[test]
fn an_early_report_frees_nothing_until_a_position_proves_it() {
    let mut site = Site::new(grid(&AISLE), "[[profile]]\nallowed_deviation = 0.9", false, 0);
    site.populate(&[(0, 0)], &Build { state_interval: 30.0, ..Build::default() });
    site.send(0, cell((9, 0)), &[]);
    let mut freed = 0;
    site.run_until(30, |site| {
        freed = (0..10).find(|&x| site.agent(0).unwrap().position == Some(cell((x, 0)))).unwrap();
        assert!((f64::from(freed) - site.x(0)) * CELL <= 0.101, "{freed} at {}", site.x(0));
        site.goals_of(0) == 1
    });
    assert_eq!(freed, 9);
}

#[test]
fn a_lif_files_ids_curves_orientations_and_required_actions_reach_the_vehicle() {
    let properties = |more: Value| {
        let mut properties = json!({"vehicleTypeId": "acme.carrier"});
        properties.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        json!([properties])
    };
    let action = |kind: &str, requirement: &str| {
        let parameters = json!([{"key": "door", "value": "north"}]);
        json!({"actionType": kind, "requirementType": requirement, "blockingType": "SOFT", "actionParameters": parameters})
    };
    let node = |id: &str, x: f64, more: Value| json!({"nodeId": id, "mapId": "hall", "nodePosition": {"x": x, "y": 0.0}, "vehicleTypeNodeProperties": properties(more)});
    let points = json!([{"x": 0.0, "y": 0.0, "weight": 1.0}, {"x": 2.0, "y": 0.1, "weight": 0.5}, {"x": 4.0, "y": 0.0, "weight": 1.0}]);
    let curve = json!({"degree": 2, "knotVector": [0.0, 0.0, 0.0, 1.0, 1.0, 1.0], "controlPoints": points});
    let lane = json!({
        "trajectory": curve, "maxSpeed": 0.7, "vehicleOrientation": 0.0, "orientationType": "TANGENTIAL",
        "rotationAllowed": false, "actions": [action("warn", "REQUIRED")],
    });
    let file = json!({"metaInformation": {"lifVersion": "1.0.0"}, "layouts": [{
        "layoutId": "l",
        "nodes": [
            node("Tür <1>", 0.0, json!({})),
            node("B", 4.0, json!({"theta": 1.5, "actions": [action("open", "REQUIRED"), action("charge", "OPTIONAL")]})),
        ],
        "edges": [{"edgeId": "e 17", "startNodeId": "Tür <1>", "endNodeId": "B", "vehicleTypeEdgeProperties": properties(lane)}],
    }]});
    for (version, speed_key) in [("2.0.0", "maxSpeed"), ("2.1.0", "maxSpeed"), ("3.0.0", "maximumSpeed")] {
        let mut site =
            Site::with_settings(LayoutFile::new(file.to_string()).into(), Settings::default(), false, 0);
        site.switch_on_at(("", [0.0, 0.0]), Build { version, ..Build::default() });
        site.run(2.0);
        site.send(0, Location::name("B").into(), &[]);
        site.arrives(0, 30);
        let order = site.orders(0)[1];
        let (edge, end) = (&order["edges"][0], &order["nodes"][1]);
        assert_eq!((&order["version"], &order["nodes"][0]["nodeId"]), (&json!(version), &json!("Tür <1>")));
        assert_eq!(
            (&edge["edgeId"], &edge["trajectory"], &edge[speed_key]),
            (&json!("e 17"), &curve, &json!(0.7))
        );
        assert_eq!((&edge["orientation"], &edge["orientationType"]), (&json!(0.0), &json!("TANGENTIAL")));
        assert_eq!(edge["startNodeId"].is_null(), version == "3.0.0");
        assert_eq!(end["nodePosition"], json!({"x": 4.0, "y": 0.0, "mapId": "hall", "theta": 1.5}));
        for (element, kind) in [(edge, "warn"), (end, "open")] {
            let [sent] = &element["actions"].as_array().unwrap()[..] else { panic!("not one action") };
            assert_eq!((&sent["actionType"], &sent["blockingType"]), (&json!(kind), &json!("SOFT")));
            assert_eq!(sent["actionParameters"], json!([{"key": "door", "value": "north"}]));
        }
        assert_eq!(site.robot(0).started.len(), 1);
    }
}

#[test]
fn a_goals_heading_becomes_a_turn_on_its_node() {
    let mut site = Site::new(grid(&AISLE), "", false, 0);
    site.populate(&[(0, 0)], &Build { length: 0.8, width: 0.5, is_round: false, ..Build::default() });
    let goal = pb::SetGoal {
        agent_id: "acme/0".into(),
        goal: Some(cell((2, 0))),
        heading: Some(1.5),
        ..Default::default()
    };
    site.server.apply(pb::event::Kind::SetGoal(goal));
    site.arrives(0, 20);
    assert!((site.robot(0).chassis.heading - 1.5).abs() < 1e-6);
}

#[test]
fn orders_keep_to_the_factsheets_limits() {
    let mut site = Site::with(&AISLE, &[(0, 0)]);
    let limits = json!({"maxArrayLens": {"order.nodes": 3}, "timing": {"minOrderInterval": 2}});
    let (topic, factsheet) =
        (site.robot(0).topic("factsheet"), json!({"version": "2.1.0", "protocolLimits": limits}));
    site.deliver(&topic, factsheet.to_string().as_bytes(), true);
    site.send(0, cell((9, 0)), &[]);
    site.arrives(0, 60);
    let orders = site.orders(0);
    let time = |order: &Value| humantime::parse_rfc3339(order["timestamp"].as_str().unwrap()).unwrap();
    assert_eq!(orders.iter().map(|order| nodes(order).len()).max(), Some(3));
    assert!(
        orders.windows(2).all(|pair| time(pair[1]).duration_since(time(pair[0])).unwrap().as_secs() >= 2)
    );
}

#[test]
fn a_type_comes_from_the_factsheet_or_a_profile_and_without_one_the_floor_is_kept() {
    let profile = "[[profile]]\nvehicles = ['*/1']\nvehicle_type = 'cart'\nradius = 0.3\nmax_speed = 1\nacceleration = 1";
    let mut site = Site::new(grid(&[".............."]), profile, true, 0);
    site.switch_on((0, 0), Build::default());
    site.populate(&[(3, 0), (7, 0)], &Build { has_factsheet: false, ..Build::default() });
    site.populate(&[(12, 0)], &Build { length: 0.7, ..Build::default() });
    let types = |site: &Site| Vec::from_iter((0..4).map(|unit| site.agent(unit).unwrap().vehicle_type));
    assert_eq!(types(&site), ["acme.carrier", "cart", "", ""]);
    assert!(site.status(2).faults[0].detail.contains("no factsheet"));
    assert!(site.status(3).faults[0].detail.contains("more than \"acme.carrier\""));
    site.kill_bridge();
    site.start_bridge();
    site.send(1, cell((9, 0)), &[]);
    site.run(20.0);
    assert_eq!((site.faults(2), site.goals_of(1)), (vec![FaultCause::Other], 0));
    site.robot(2).build.has_factsheet = true;
    site.run_until(60, |site| types(site)[2] == "acme.carrier" && site.faults(2).is_empty());
}

#[test]
fn the_filter_says_which_vehicles_join() {
    let pattern = |text: &str| vec![text.to_owned().try_into().unwrap()];
    let settings = Settings {
        map_id: Some("hall".into()),
        vehicles: pattern("a*e/*"),
        excluded: pattern("*/1"),
        ..Settings::default()
    };
    assert!(!settings.admits("acmes/0") && !settings.admits("dacme/0") && settings.admits("ae/11"));
    let mut site = Site::with_settings(grid(&AISLE), settings, false, 0);
    site.populate(&[(0, 0), (5, 0)], &Build::default());
    assert_eq!((site.agent(0).is_some(), site.agent(1), site.instants(1, "stateRequest")), (true, None, 0));
}

#[test]
fn a_vehicle_that_finds_itself_by_tags_joins_on_its_node_and_goes_on_after_a_cancel() {
    let mut site = Site::new(grid(&AISLE), "", false, 0);
    site.populate(&[(2, 0)], &Build { has_position: false, ..Build::default() });
    site.send(0, cell((9, 0)), &[]);
    site.passes(0, 2.1);
    site.server.apply(pb::event::Kind::Cancel(super::site::one(0)));
    site.run(4.0);
    let (agent, x) = (site.agent(0).unwrap(), site.x(0) as u32);
    assert_eq!((agent.position, agent.towards), (Some(cell((x, 0))), Some(cell((x + 1, 0)))));
    site.send(0, cell((6, 0)), &[]);
    site.arrives(0, 20);
}

#[test]
fn a_profile_changes_the_form_of_messages() {
    let quirks = "lowercase_deviation = true\ninstant_actions_key = 'actions'\nomit = ['orientation']";
    for (profile, has_quirks) in
        [(format!("[[profile]]\n{quirks}"), true), (format!("[[profile]]\nseries = 'x'\n{quirks}"), false)]
    {
        let mut site = Site::new(grid(&AISLE), &profile, false, 0);
        site.populate(&[(0, 0)], &Build { is_round: false, ..Build::default() });
        site.send(0, cell((1, 0)), &[]);
        site.arrives(0, 10);
        let order = site.orders(0)[0];
        assert_eq!(order["nodes"][0]["nodePosition"]["allowedDeviationXy"].is_number(), has_quirks);
        assert_eq!(order["edges"][0]["orientation"].is_null(), has_quirks);
        assert_eq!(site.published[0].1["instantActions"].is_null(), has_quirks);
    }
}

#[test]
fn a_bad_file_of_settings_names_the_cause() {
    for (text, cause) in [
        ("[[profile]]\nhorizont = 1", "line 2: unknown field `horizont`"),
        ("[[profile]]\n[[profile]]\nmargin = -1", "profile 2: margin must be from 0 to 10"),
        ("[[profile]]\nradius = nan", "radius must be"),
        ("[[profile]]\nvehicles = ['acme']", "MANUFACTURER/SERIAL"),
        ("[[profile]]\nmin_order_interval = '5'", "such as 200ms"),
    ] {
        let error = Settings::default().with_file(text).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}
