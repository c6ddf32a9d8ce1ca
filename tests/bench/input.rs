use super::*;

#[test]
fn a_bad_folder_fails_before_any_run_and_names_the_cause() {
    let lab = Lab::with("hall", HALL);
    lab.add("split", (&[".@."], &[[0, 0, 2, 0]]));
    lab.add("torn", HALL);
    lab.write("maps/torn.map", "type octile\nheight 3\nwidth 4\nmap\n....\n..\n....\n");
    let cases = [
        ("nowhere", "nowhere: "),
        ("maps --experiments uncertainty", "lacks empty-8-8.map, empty-8-8-random-1.scen."),
        ("maps", " and 4 more."),
        ("maps --map hall --agents 3 --scenarios 2", "lacks hall-random-2.scen."),
        ("maps --map hall", "needs --agents"),
        (
            "maps --map hall --agents 2,4",
            "hall-random-1.scen: the scenario has 3 agents, and the run needs 4",
        ),
        ("maps --map hall --map torn --agents 1", "torn.map:6"),
        ("maps --map split --agents 1", "split-random-1.scen: no route leads from"),
        ("maps --map ../maps/hall --agents 1", "the name of a map in the folder"),
        ("maps --experiments table", "possible values: horizon"),
        ("maps --budgets 0ms", "more than 0"),
        ("maps --agents 0", "--agents"),
    ];
    for (args, cause) in cases {
        let message = lab.failure(args);
        assert!(message.contains(cause), "{args}: {message}");
    }
    assert!(!lab.path("out").exists());
}

#[cfg(unix)]
#[test]
fn a_file_name_stays_text() {
    let name = "=1+1;<b>&\"é\",|";
    let lab = Lab::with(name, CROSS);
    lab.add("007", CROSS);
    let (tables, _) = lab.run(&format!(
        "--experiments lifelong --map {name} --map 007.map --agents 2 --budgets 2ms --steps 2"
    ));
    let names = columns(&lab.records("lifelong"), &["map", "scenario"]);
    assert_eq!(names[0], format!("'{name}.map '{name}-random-1.scen"));
    assert_eq!(names[3], "007.map 007-random-1.scen");
    assert!(lab.labels("lifelong").contains(name) && !lab.read("out/lifelong.svg").contains("<b>"));
    assert!(tables.contains("| =1+1;\\<b\\>\\&\"é\",\\|, 2 agents |"), "{tables}");
}
