//! Physical robots in `accbs sim`, and their types in `accbs fleet`.

use serde_json::{Value, json};

use crate::Site;

const ON_THE_MAP: &str = "--map floor.map --cell-size 1.5 --vehicle-types types.json --lifelong --agents 3";

fn site() -> Site {
    let (site, mut cart) = (Site::new(), vehicle());
    let outline =
        [[0.5, 0.3], [-0.4, 0.3], [-0.4, -0.3], [0.5, -0.3]].map(|[x, y]| json!({ "x": x, "y": y }));
    (cart["name"], cart["outline"], cart["may_reverse"]) = (json!("cart"), json!(outline), json!(true));
    cart.as_object_mut().unwrap().remove("radius");
    site.write("types.json", json!([vehicle(), cart]).to_string());
    site
}

fn vehicle() -> Value {
    json!({ "name": "disc", "radius": 0.4, "max_speed": 1, "acceleration": 0.5, "turn_rate": 1 })
}

/// One lane of 10 m, whose ends are the stops.
fn shuttle_floor() -> Value {
    let vertices = [json!({ "name": "a" }), json!({ "name": "b", "x": 10 })];
    let graph = json!({ "vertices": vertices, "edges": [{ "source": "a", "target": "b", "two_way": true }] });
    json!({ "graph": graph, "vehicle": vehicle(), "dwell_s": 5, "stops": [["a", "b"]] })
}

#[test]
fn physical_robots_never_touch_and_repeat_exactly_in_both_modes() {
    let site = site();
    for mode in ["free-running", "lockstep"] {
        let flags =
            "--seconds 90 --work-budget 5000 --halt-probability 0.01 --loss-probability 0.1 --dwell 1s";
        let [first, second] = [(); 2].map(|()| {
            let summary = site.sim(&format!("{ON_THE_MAP} {flags} --asynchronous {mode} --check-previews"));
            ["contacts", "goals_reached", "free_flow", "longest_wait_s", "median_arrival_error"]
                .map(|key| summary[key].as_f64().unwrap())
        });
        assert_eq!(first, second);
        let [contacts, goals, free_flow, ..] = first;
        assert!(contacts == 0.0 && goals >= 5.0 && goals < free_flow, "{mode}: {first:?}");
    }
}

#[test]
fn a_robot_alone_on_a_floor_file_reaches_free_flow() {
    let site = Site::new();
    site.write("line.json", shuttle_floor().to_string());
    // A trip is a half turn, 12 s of driving and the dwell.
    for (flags, goals) in [("", 5), ("--dwell 0s --queued-goals 1 --report-interval 200ms", 7)] {
        let summary =
            site.sim(&format!("--floor line.json --agents 1 --seconds 112 --work-budget 5000 {flags}"));
        let counts = json!([summary["goals_reached"], summary["free_flow"], summary["starved"]]);
        assert_eq!(counts, json!([goals, goals, 0]), "{flags}");
    }
    let text = site.success("sim --floor line.json --agents 1 --seconds 20 --work-budget 5000");
    assert!(text.starts_with("1 agents reached 1 goals in 20 s (1.00 of the 1 in free flow)"), "{text}");
}

#[test]
fn what_cannot_be_driven_is_refused_with_its_cause() {
    let site = site();
    let cases = [
        ("--map floor.map --vehicle-types types.json --lifelong --agents 3".to_owned(), "cell"),
        (ON_THE_MAP.replace("--lifelong", ""), "--lifelong"),
        (ON_THE_MAP.replace("1.5", "0.1"), "3 agents do not fit"),
        (format!("{ON_THE_MAP} --paths run.txt"), "--paths"),
        (format!("{ON_THE_MAP} --report-interval 0s"), "from 10ms to 10s"),
        ("--map floor.map --agents 3 --halt-probability 0.1".to_owned(), "--vehicle-types"),
    ];
    for (args, cause) in cases {
        let error = site.failure(&format!("sim {args}"));
        assert!(error.contains(cause), "{args}: {error}");
    }
    let flaws = [
        ("stops", json!([["a"], []]), "`stops` needs"),
        ("stops", json!([["c"]]), "`stops`: unknown name \"c\""),
        ("dwell_s", json!(-1), "`dwell_s`"),
        ("vehicle", json!({ "radius": 1 }), "max_speed"),
    ];
    for (key, value, cause) in flaws {
        let mut floor = shuttle_floor();
        floor[key] = value;
        site.write("bad.json", floor.to_string());
        let error = site.failure("sim --floor bad.json --agents 1");
        assert!(error.contains("bad.json") && error.contains(cause), "{error}");
    }
}

#[cfg(unix)]
#[test]
fn a_server_takes_the_types_and_steers_the_robots() {
    let site = site();
    let server = crate::serve::Server::start(&site, "");
    let on_server = format!("--server {}", server.address);
    for mode in ["free-running", "lockstep"] {
        let flags = format!("--seconds 60 --budget 30s --policy pibt --check-previews --asynchronous {mode}");
        let summary = site.sim(&format!("{ON_THE_MAP} {flags} {on_server}"));
        assert!(
            summary["contacts"] == 0 && summary["goals_reached"].as_u64() >= Some(3),
            "{mode}: {summary}"
        );
        assert!(summary["median_arrival_error"].is_f64(), "{mode}");
    }
    let create = format!("fleet create yard --layout floor.map --vehicle-types types.json {on_server}");
    assert!(site.failure(&create).contains("cell_size"));
    site.success(&format!("{create} --cell-size 1.5"));
    let shown = Vec::from_iter(
        site.success(&format!("fleet show yard {on_server}")).split_whitespace().map(String::from),
    );
    assert!(shown.join(" ").contains("disc radius 0.4 m 1 m/s 0 cart 4 corners 1 m/s 0"), "{shown:?}");
}
