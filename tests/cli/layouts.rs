//! Layout files in the simulator and on a server.

use std::path::Path;

use crate::Site;
use crate::serve::Server;

fn site() -> Site {
    let site = Site::new();
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/layouts/fixtures").read_dir().unwrap() {
        let entry = entry.unwrap();
        site.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    site
}

/// Standard output with single spaces, and standard error.
fn run(site: &Site, args: &str) -> (String, String) {
    let output = site.command(args).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{args}: {stderr}");
    (stdout.split_whitespace().collect::<Vec<_>>().join(" "), stderr)
}

#[test]
fn agents_reach_goals_on_every_format_in_process_and_on_a_server() {
    let site = site();
    let server = Server::start(&site, "");
    let layouts =
        [("aisle.map", 2), ("hall.lif.json", 2), ("plant.xml", 2), ("room.yaml", 1), ("tower.yaml", 1)];
    for (file, agents) in layouts {
        for controller in
            ["--work-budget 1000".to_owned(), format!("--server {} --budget 30s", server.address)]
        {
            let args =
                format!("--map {file} --agents {agents} --lifelong --steps 40 --policy pibt {controller}");
            assert!(site.sim(&args)["fewest_goals"].as_u64().unwrap() >= 3, "{args}");
        }
    }
}

#[test]
fn a_zone_holds_one_agent_and_a_trap_none() {
    let site = site();
    let both_ends = r#"<member name="C"/><member name="R&amp;D"/>"#;
    site.write("plant.xml", site.read("plant.xml").replace(r#"<member name="C"/>"#, both_ends));
    assert!(site.failure("sim --map plant.xml --agents 4 --lifelong").contains("room for 3"));
    assert!(site.failure("sim --map hall.lif.json --agents 4 --lifelong").contains("room for 3"));
}

#[test]
fn a_fleet_is_created_from_a_file_listed_shown_and_deleted() {
    let site = site();
    let server = Server::start(&site, "");
    let fleet = |args: &str| format!("fleet {args} --server {}", server.address);
    let (created, notes) = run(&site, &fleet("create tower --layout tower.yaml"));
    assert_eq!(created, "created fleet \"tower\": 6 vertices, read as rmf");
    assert!(notes.contains("ignored: building_name (1)\nwarning: doors are not opened"), "{notes}");
    let (_, notes) =
        run(&site, &fleet("create room\u{1B} --layout room.yaml --cell-size 0.5 --allow-unknown"));
    assert!(notes.contains("are free, as asked"), "{notes}");
    assert!(run(&site, &fleet("list")).0.ends_with("GOALS room\\u{1b} 0 5 auto 0 0 tower 0 6 auto 0 0"));
    assert!(run(&site, &fleet("show tower")).0.contains("tower 0 6 auto 0 0 AGENT POSITION"));
    run(&site, &fleet("delete tower"));
    assert!(site.failure(&fleet("show tower")).contains("NotFound"));
    let turning = "create shelves --layout room.yaml --cell-size 0.5 --turning";
    assert!(
        site.failure(&fleet(&format!("{turning} --drive-mode free-running"))).contains("settings.turning")
    );
    run(&site, &fleet(turning));

    site.write("plant.xml", site.read("plant.xml").replace("\"true\"", "\"maybe\""));
    let message = site.failure(&fleet("create plant --layout plant.xml"));
    assert!(
        message.contains("plant.xml: the server answered InvalidArgument: layout.file: line 11"),
        "{message}"
    );
}
