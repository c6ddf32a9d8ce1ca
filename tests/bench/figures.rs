use super::*;

const COLUMNS: &str = "map,scenario,agents,task,method,horizon,budget_ms,time_cap_ms,disturbance,seed,threads,\
    status,steps,cost,excess,sum_of_loss,goals_reached,goals_per_step,goals_per_second,ert_ms,tick_mean_ms,\
    tick_std_ms,tick_p95_ms,mean_horizon,pibt_ticks,all_wait_ticks,nodes_expanded";

fn value(record: &Record, column: &str) -> f64 {
    record[column].parse().unwrap()
}

fn assert_has_no_figure(record: &Record) {
    for column in COLUMNS.split(',').skip_while(|&column| column != "steps") {
        assert_eq!(record[column], "", "{column} of {record:?}");
    }
}

#[test]
fn every_experiment_writes_its_sheet_and_its_plot() {
    let lab = Lab::with("hall", HALL);
    let (tables, _) = lab.run("--map hall --agents 3 --budgets 8ms,4ms --steps 10 --time-cap 1s");
    let experiments = [
        ("horizon", "auto cbs fixed", 5),
        ("one-shot", "accbs auto pibt", 5),
        ("lifelong", "accbs auto pibt", 5),
        ("uncertainty", "accbs auto cbs pibt", 12),
        ("prioritized-conflicts", "accbs accbs-prioritized auto", 6),
        ("tree-reuse", "accbs accbs-restart fixed", 16),
    ];
    for (experiment, methods, runs) in experiments {
        let sheet = lab.read(&format!("out/{experiment}.csv")).replace('"', "");
        assert_eq!((sheet.lines().next(), sheet.lines().count()), (Some(COLUMNS), runs + 1), "{experiment}");
        let mut found = columns(&lab.records(experiment), &["method"]);
        found.sort();
        found.dedup();
        assert_eq!(found.join(" "), methods);
        let labels = lab.labels(experiment);
        assert!(labels.contains("hall, 3 agents") && found.iter().all(|method| labels.contains(method)));
    }
    assert_eq!(tables.matches("## ").count(), experiments.len());
    assert!(
        tables.contains("| Fleet | pibt | accbs, 4ms | accbs, 8ms | auto, 4ms | auto, 8ms |"),
        "{tables}"
    );
}

#[test]
fn table_one_gives_the_cost_that_is_known_by_hand() {
    let lab = Lab::with("cross", CROSS);
    lab.run("--experiments horizon --map cross --agents 2 --time-cap 1h");
    let records = lab.records("horizon");
    assert_eq!(
        columns(&records[..4], &["method", "horizon", "budget_ms", "cost", "excess", "steps"]),
        ["fixed 1  5 1 3", "fixed 3  5 1 3", "fixed 5  5 1 3", "cbs   5 1 "]
    );
    assert!(records[..4].iter().all(|record| value(record, "ert_ms") > 0.0));
    assert_eq!(records[3]["tick_mean_ms"], "");
}

#[test]
fn capped_and_stalled_runs_are_never_numbers() {
    let lab = Lab::with("corridor", CORRIDOR);
    let horizon = "--experiments horizon --map corridor --agents 2";
    let (tables, _) = lab.run(&format!("{horizon} --time-cap 1h --tree-memory-mib 1"));
    let records = lab.records("horizon");
    assert_eq!(columns(&records[..1], &["status", "cost", "excess"]), ["stalled  "]);
    assert_eq!(records[3]["status"], "memory_cap");
    assert_has_no_figure(&records[3]);
    assert!(tables.contains("| ∞ | memory cap |  |  |  |  |"), "{tables}");

    let (tables, _) = lab.run(&format!("{horizon} --time-cap 20ms"));
    let records = lab.records("horizon");
    assert_eq!(records[3]["status"], "time_cap");
    assert_has_no_figure(&records[3]);
    assert!(tables.contains("| ∞ | time cap |  |  |  |  |"), "{tables}");
    assert!(lab.labels("horizon").contains("no result"));
}

#[test]
fn restarting_repeats_the_work_that_reuse_keeps() {
    let lab = Lab::with("cross", CROSS);
    lab.run("--experiments tree-reuse --map cross --agents 2 --budgets 5ms --time-cap 1h");
    let records = lab.records("tree-reuse");
    // The one conflict is at the first step, and takes one node to resolve.
    assert_eq!(
        columns(
            records.iter().filter(|record| record["horizon"] == "8"),
            &["method", "cost", "nodes_expanded"]
        ),
        ["accbs 5 1", "accbs-restart 5 8", "fixed 5 1"]
    );
}

#[test]
fn the_rate_by_the_second_counts_planning_and_moving() {
    let lab = Lab::with("hall", HALL);
    lab.run("--experiments lifelong --map hall --agents 3 --budgets 2ms --steps 40 --step-time 2s");
    let pibt = &lab.records("lifelong")[0];
    let goals = value(pibt, "goals_reached");
    let seconds = 40.0 * (2.0 + value(pibt, "tick_mean_ms") / 1000.0);
    assert!(goals > 10.0 && (value(pibt, "goals_per_second") - goals / seconds).abs() < 0.001, "{pibt:?}");
}

#[test]
fn the_tables_own_up_to_ticks_that_missed_their_deadline() {
    let lab = Lab::with("cross", CROSS);
    let args = "--experiments one-shot --map cross --agents 2 --budgets 1h";
    assert!(!lab.run(args).0.contains("all agents waited"));
    // No budget is sure to be missed, so the journal is made to say that one was.
    lab.write("out/runs.jsonl", lab.read("out/runs.jsonl").replacen("\"all_wait\":0", "\"all_wait\":4", 1));
    assert!(lab.run(args).0.contains("In 1 of 3 runs, a tick had no move by its deadline"));
    assert_eq!(columns(&lab.records("one-shot"), &["all_wait_ticks"]), ["4", "0", "0"]);
}
