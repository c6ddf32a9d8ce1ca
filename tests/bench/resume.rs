use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::*;

const LIFELONG: &str = "--experiments lifelong --map hall --agents 3";

/// How many runs the command made, and did not find in the journal.
fn runs_made(lab: &Lab, args: &str) -> usize {
    lab.run(args).1.lines().filter(|line| line.starts_with('[')).count()
}

#[test]
fn a_write_that_was_cut_short_costs_one_run() {
    let (lab, args) = (Lab::with("hall", HALL), format!("{LIFELONG} --budgets 2ms --steps 5"));
    assert_eq!(runs_made(&lab, &args), 3);
    let first = lab.records("lifelong");
    let journal = lab.read("out/runs.jsonl");
    lab.write("out/runs.jsonl", &journal[..journal.len() - 30]);
    lab.write("out/.lifelong.csv.part", "\"map\",\"sce");

    assert_eq!(runs_made(&lab, &args), 1);
    let second = lab.records("lifelong");
    assert_eq!((second.len(), &second[..2]), (3, &first[..2]));
    assert_eq!(runs_made(&lab, &args), 0);
    assert_eq!(lab.records("lifelong"), second);
}

#[test]
fn results_of_other_parameters_or_files_are_not_mixed_in() {
    let (lab, args) = (Lab::with("hall", HALL), format!("{LIFELONG} --budgets 2ms --steps 5"));
    lab.run(&args);
    for other in ["--seed 1", "--threads 33", "--tree-memory-mib 9"] {
        assert_eq!(runs_made(&lab, &format!("{args} {other}")), 3, "{other}");
    }
    assert_eq!(runs_made(&lab, &format!("{LIFELONG} --budgets 2ms --steps 6")), 3);
    // PIBT has no budget, so its run is the same one.
    assert_eq!(runs_made(&lab, &format!("{LIFELONG} --budgets 3ms --steps 5")), 2);
    let rows = columns(&lab.records("lifelong"), &["budget_ms", "steps", "seed"]);
    assert_eq!(rows, [" 5 0", "3.0 5 0", "3.0 5 0"]);

    lab.add("hall", (&["....", "....", "...@"], HALL.1));
    assert_eq!(runs_made(&lab, &args), 3);
    lab.add("hall", (HALL.0, &[[0, 0, 3, 1], [3, 1, 0, 1], [1, 0, 1, 2]]));
    assert_eq!(runs_made(&lab, &args), 3);
}

#[test]
fn a_killed_command_keeps_its_runs_and_frees_its_folder() {
    // Plain ACCBS never finishes here, so only the PIBT run ends.
    let lab = Lab::with("corridor", CORRIDOR);
    let one_shot = "--experiments one-shot --map corridor --agents 2";
    let mut command = lab.command(&format!("maps {one_shot} --budgets 1h"));
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let has_begun = lines.any(|line| line.starts_with("[1/3]"));
    let beside = lab.command(&format!("maps {one_shot} --budgets 1ms")).output();
    child.kill().unwrap();
    child.wait().unwrap();

    let refusal = String::from_utf8(beside.unwrap().stderr).unwrap();
    assert!(has_begun && refusal.contains("another accbs bench is writing here"), "{refusal}");
    assert_eq!(runs_made(&lab, &format!("{one_shot} --budgets 1ms")), 2);
}
