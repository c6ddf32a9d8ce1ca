use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::{SCENARIO, Site};

const ONE_SHOT: &str = "--map floor.map --scen floor.scen --work-budget 20000";

pub fn pick<const N: usize>(summary: &Value, keys: [&str; N]) -> Value {
    keys.map(|key| summary[key].clone()).into_iter().collect()
}

#[test]
fn a_one_shot_run_scores_its_paths() {
    let site = Site::new();
    for policy in ["auto", "paper", "fixed", "pibt"] {
        let summary = site.sim(&format!("{ONE_SHOT} --policy {policy} --paths run.txt"));
        let keys =
            ["solved", "steps", "off_goal", "sum_of_loss", "sum_of_costs", "lower_bound", "goals_reached"];
        assert_eq!(pick(&summary, keys), json!([true, 5, 7, 7, 7, 7, 2]), "{policy}");
        assert_eq!(summary["ticks"].as_array().unwrap().len(), 5);
        let paths = site.read("run.txt");
        assert!(paths.starts_with("0:(0,0),(0,3)\n1:") && paths.ends_with("\n5:(5,0),(2,3)\n"), "{paths}");
    }
}

#[test]
fn an_unsolved_run_still_prints_its_scores() {
    let summary = Site::new().sim(&format!("{ONE_SHOT} --steps 3 --delay-probability 1"));
    assert_eq!(pick(&summary, ["solved", "steps", "off_goal", "sum_of_loss"]), json!([false, 3, 8, 6]));
}

#[test]
fn an_instance_deals_its_tasks_in_turn_and_counts_a_goal_only_after_a_step() {
    let site = Site::new();
    site.write(
        "i.json",
        r#"{"mapFile":"floor.map","agentFile":"i.agents","taskFile":"i.tasks","teamSize":2}"#,
    );
    site.write("i.agents", "2\n0\n18\n");
    // The first agent stays on its start, and the second goes to and fro two cells apart.
    site.write("i.tasks", "4\n0\n20\n0\n18\n");
    let summary = site.sim("--instance i.json --steps 8 --policy pibt --work-budget 20000");
    assert_eq!(pick(&summary, ["goals_reached", "fewest_goals", "solved"]), json!([12, 4, null]));

    site.write("i.tasks", "2\n0\n8\n");
    assert!(site.failure("sim --instance i.json").contains("i.tasks:3: 8: cell (2, 1) is in a wall"));
    site.write("i.tasks", "3\n0\n1\n");
    assert!(site.failure("sim --instance i.json").contains("i.tasks:1: the count is 3, but 2 cells follow"));
}

#[test]
fn a_work_budget_repeats_a_run_exactly() {
    let site = Site::new();
    let run = |seed| {
        let flags =
            "--map floor.map --agents 10 --lifelong --steps 30 --delay-probability 0.2 --work-budget 3000";
        site.sim(&format!("{flags} --seed {seed} --paths run.txt"));
        site.read("run.txt")
    };
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

#[test]
fn no_policy_or_rule_collides_under_disturbances() {
    let site = Site::new();
    let churn = "--delay-probability 0.3 --arrival-probability 0.5 --departure-probability 0.4";
    for policy in ["auto", "paper", "fixed", "pibt"] {
        for rule in ["vacant", "following", "rotation"] {
            let flags = format!("--policy {policy} --motion-rule {rule} --work-budget 2000");
            let summary =
                site.sim(&format!("--map floor.map --agents 8 --lifelong --steps 60 {churn} {flags}"));
            assert!(
                ["goals_reached", "arrivals", "departures"].iter().all(|key| summary[key].as_u64() > Some(0))
            );
            assert!(
                summary["ticks"].as_array().unwrap().iter().all(|tick| tick["fallback"].is_null()),
                "{flags}"
            );
        }
    }
}

#[test]
fn a_scenario_reads_the_same_however_it_was_saved() {
    let site = Site::new();
    let messy = format!(
        "\u{FEFF}{}",
        SCENARIO.replace('\t', "  ").replace('\n', " \r\n\r\n").replace("version", "Version")
    );
    site.write("floor.scen", messy.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(pick(&site.sim(ONE_SHOT), ["agents", "lower_bound"]), json!([2, 7]));
    let quoted: String =
        SCENARIO.lines().map(|row| format!("\"{}\"\n", row.replace('\t', "\"\t\""))).collect();
    site.write("floor.scen", quoted.replace("\"6\"", "6.0"));
    assert_eq!(pick(&site.sim(ONE_SHOT), ["agents", "lower_bound"]), json!([2, 7]));
}

#[test]
fn an_instance_that_assigns_tasks_another_way_is_refused() {
    let site = Site::new();
    site.write("i.json", r#"{"teamSize": 2.0, "taskAssignmentStrategy": "auction"}"#);
    assert!(
        site.failure("sim --instance i.json").contains("i.json: `taskAssignmentStrategy` is \"auction\"")
    );
}

#[test]
fn a_bad_file_gets_its_name_line_and_cause() {
    let site = Site::new();
    let cases = [
        ("0 m 6 4 2 1 0 1 1", "floor.scen:4: start: cell (2, 1) is in a wall"),
        ("0 m 6 4 1 1 x 1 1", "floor.scen:4: the goal x must be a whole number"),
        ("0 m 6 4 0 0 1 1 1", "floor.scen:4: the start (0, 0) is also that of line 2"),
        ("0 m 8 8 1 1 0 1 1", "floor.scen:4: the row is for a map of 8 by 8"),
        ("0 m 6 4 1", "floor.scen:4: expected 9 fields"),
        ("", "floor.scen: the scenario has 2 agents, and the run needs 3"),
    ];
    for (row, expected) in cases {
        site.write("floor.scen", format!("{SCENARIO}{row}"));
        let message = site.failure("sim --map floor.map --scen floor.scen --agents 3");
        assert!(message.contains(expected), "{message}");
    }
    assert!(site.failure("sim --map nowhere.map --agents 1").contains("nowhere.map"));
    assert!(site.failure("sim --map floor.map --agents 24").contains("room for 23"));
}

#[test]
fn asynchronous_runs_repeat_and_free_running_beats_lockstep() {
    let site = Site::new();
    let run = "--map floor.map --agents 4 --lifelong --steps 200 --work-budget 2000 --stop-probability 0.05 --loss-probability 0.1";
    let goals = |mode| site.sim(&format!("{run} --asynchronous {mode}"))["goals_reached"].as_u64().unwrap();
    let (lockstep, free) = (goals("lockstep --motion-rule following"), goals("free-running"));
    assert!(0 < lockstep && lockstep < free, "{lockstep} and {free}");
    assert_eq!(goals("free-running"), free);
    assert!(
        site.failure(&format!("sim {run} --asynchronous lockstep --motion-rule rotation"))
            .contains("cannot rotate")
    );
    assert!(site.failure("sim --map floor.map --agents 4 --asynchronous lockstep").contains("--lifelong"));
}

#[test]
fn credentials_without_a_server_are_refused() {
    assert!(
        Site::new().failure("sim --map floor.map --agents 4 --token-file token").contains("need --server")
    );
}

#[test]
fn a_replay_is_written_only_for_a_run_that_began() {
    let site = Site::new();
    site.sim(&format!("{ONE_SHOT} --html run.html"));
    let page = site.read("run.html");
    let (_, data) = page.split_once("id=\"recording\">").unwrap();
    let data: Value = serde_json::from_str(data.split_once("</script>").unwrap().0).unwrap();
    assert_eq!(pick(&data, ["title", "end"]), json!(["floor.map", 50]));
    assert_eq!(data["tracks"][0]["path"], json!([0, 1, 1, 1, 1, 1]));

    assert!(site.failure("sim --map floor.map --agents 24 --html run.html").contains("room for 23"));
    assert_eq!(site.read("run.html"), page);
    assert!(site.failure("sim --map floor.map --agents 24 --html no/run.html").contains("no/run.html"));
}

#[test]
fn a_pace_slows_a_run_and_changes_nothing_else() {
    let site = Site::new();
    for mode in ["", "--asynchronous free-running"] {
        let run = format!("--map floor.map --agents 3 --lifelong --steps 10 --work-budget 500 {mode}");
        let began = Instant::now();
        let paced = site.sim(&format!("{run} --pace 40ms"));
        assert!(began.elapsed() >= Duration::from_millis(400));
        assert_eq!(paced["goals_reached"], site.sim(&run)["goals_reached"]);
    }
}
