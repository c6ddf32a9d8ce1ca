//! `accbs sim --turning`, and the files of the League of Robot Runners.

use serde_json::{Value, json};

use crate::Site;
use crate::sim::pick;

const RUN: &str = "--instance i.json --turning --work-budget 20000 --league-output out.json";

/// With `i.json`, whose two robots start in the left corners. `fields` are added to it.
fn site_with(fields: Value, tasks: &str) -> Site {
    let mut instance =
        json!({"mapFile": "floor.map", "agentFile": "i.agents", "taskFile": "i.tasks", "teamSize": 2});
    instance.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    let site = Site::new();
    site.write("i.json", instance.to_string());
    site.write("i.agents", "2\n0\n18\n");
    site.write("i.tasks", format!("{}\n{}\n", tasks.split(' ').count(), tasks.replace(' ', "\n")));
    site
}

fn output(site: &Site) -> Value {
    serde_json::from_str(&site.read("out.json")).unwrap()
}

#[test]
fn the_leagues_output_has_each_action_task_and_event() {
    // The first robot gets its own cell twice more, and each time that takes a step.
    let site = site_with(json!({"taskAssignmentStrategy": "roundrobin_fixed"}), "1 12 1 6 1 0");
    let summary = site.sim(&format!("{RUN} --policy paper"));
    assert_eq!(pick(&summary, ["steps", "goals_reached", "fewest_goals"]), json!([4, 6, 3]));
    let mut output = output(&site);
    assert_eq!(output.as_object_mut().unwrap().remove("plannerTimes").unwrap().as_array().unwrap().len(), 4);
    let events = |[first, second, third]: [(u32, u32); 3]| {
        json!([
            [first.0, 0, "assigned"],
            [first.0, first.1, "finished"],
            [second.0, first.1, "assigned"],
            [second.0, second.1, "finished"],
            [third.0, second.1, "assigned"],
            [third.0, third.1, "finished"]
        ])
    };
    let expected = json!({
        "actionModel": "MAPF_T", "AllValid": "Yes", "errors": [], "teamSize": 2,
        "start": [[0, 0, "E"], [3, 0, "E"]],
        "numTaskFinished": 6, "sumOfCost": 7, "makespan": 4,
        "actualPaths": ["F,W,W,W", "C,F,F,F"], "plannerPaths": ["F,W,W,W", "C,F,F,F"],
        "tasks": [[0, 0, 1], [1, 2, 0], [2, 0, 1], [3, 0, 1], [4, 1, 0], [5, 0, 0]],
        "events": [events([(0, 1), (2, 2), (3, 3)]), events([(1, 2), (4, 3), (5, 4)])],
    });
    assert_eq!(output, expected);
}

#[test]
fn greedy_tasks_go_to_whoever_has_room_for_them() {
    for (revealed, fewest) in [(1, 1), (2, 2)] {
        let site =
            site_with(json!({"taskAssignmentStrategy": "greedy", "numTasksReveal": revealed}), "1 23 2 3");
        assert_eq!(pick(&site.sim(RUN), ["goals_reached", "fewest_goals"]), json!([4, fewest]));
        assert_eq!(output(&site)["events"][1][0], json!([revealed, 0, "assigned"]));
    }
}

#[test]
fn a_delay_keeps_a_robot_from_turning_too() {
    let site = site_with(json!({}), "6 19");
    assert_eq!(site.sim(&format!("{RUN} --steps 2 --delay-probability 1"))["goals_reached"], 0);
    assert_eq!(
        pick(&output(&site), ["plannerPaths", "actualPaths"]),
        json!([["R,R", "F,F"], ["W,W", "W,W"]])
    );
}

#[test]
fn a_one_shot_run_and_its_lower_bound_count_the_turns() {
    let site = Site::new();
    site.write("floor.scen", "version 1\n0 floor.map 6 4 5 0 3 0 2\n0 floor.map 6 4 0 3 1 2 2\n");
    for policy in ["auto", "paper", "fixed", "pibt"] {
        let summary = site.sim(&format!(
            "--map floor.map --scen floor.scen --turning --work-budget 20000 --policy {policy}"
        ));
        assert_eq!(
            pick(&summary, ["solved", "steps", "sum_of_costs", "lower_bound"]),
            json!([true, 4, 7, 7]),
            "{policy}"
        );
    }
}

#[test]
fn no_policy_or_rule_fouls_under_disturbances() {
    let site = Site::new();
    let run = "--map floor.map --agents 8 --lifelong --turning --steps 80 --work-budget 2000";
    let churn = "--delay-probability 0.3 --arrival-probability 0.4 --departure-probability 0.4";
    for policy in ["auto", "paper", "fixed", "pibt"] {
        for rule in ["vacant", "following", "rotation"] {
            let summary = site.sim(&format!("{run} {churn} --policy {policy} --motion-rule {rule}"));
            let has_some = |key: &&str| summary[key].as_u64() > Some(0);
            assert!(["goals_reached", "arrivals", "departures"].iter().all(has_some), "{policy}, {rule}");
            assert!(summary["ticks"].as_array().unwrap().iter().all(|tick| tick["fallback"].is_null()));
        }
    }
}

#[test]
fn a_later_instance_is_refused_with_what_it_would_need() {
    for (fields, tasks, expected) in [
        (json!({"version": "2024 LoRR", "numTasksReveal": 1.5}), "1,2", "of 2024 need a scheduler"),
        (
            json!({"version": "2026 LoRR", "agentCounter": 10}),
            "1,2",
            "of 2026 need actions that take several ticks",
        ),
        (json!({"version": "2031 LoRR"}), "1", "`version` is \"2031 LoRR\", but only instances of 2023"),
        (json!({"agentSize": 0.8}), "1", "`agentSize` belongs to the League's rules of 2026"),
        (json!({"numTasksReveal": 1.5}), "1", "A fraction belongs to the League's rules of 2024"),
        (json!({}), "1,2", "i.tasks:2: expected one cell, not \"1,2\": tasks with several stops"),
    ] {
        let message = site_with(fields, tasks).failure(&format!("sim {RUN}"));
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn what_cannot_be_run_or_written_is_refused_before_the_first_step() {
    let site = site_with(json!({}), "1");
    let graph = r#"{"graph": {"vertices": [{"name": "a"}, {"name": "b", "x": 1}],
                    "edges": [{"source": "a", "target": "b", "two_way": true}]}}"#;
    site.write("graph.json", graph);
    site.write("out.json", "earlier");
    for (args, expected) in [
        ("--instance i.json --turning --asynchronous lockstep", "cannot be used with"),
        ("--instance i.json --league-output out.json", "--turning"),
        ("--instance i.json --turning --league-output no/out.json", "no/out.json"),
        ("--map graph.json --agents 1 --lifelong --turning --league-output out.json", "not a grid"),
    ] {
        let message = site.failure(&format!("sim {args}"));
        assert!(message.contains(expected), "{message}");
    }
    assert_eq!(site.read("out.json"), "earlier");
}
