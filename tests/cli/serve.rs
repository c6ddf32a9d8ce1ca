use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStderr, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::Site;

pub(crate) struct Server {
    process: Child,
    log: Lines<BufReader<ChildStderr>>,
    pub address: String,
}

impl Server {
    pub fn start(site: &Site, flags: &str) -> Self {
        let mut command = site.command(&format!(
            "serve --listen 127.0.0.1:0 --in-memory --view-listen off --metrics-listen off {flags}"
        ));
        let mut process = command.env("ACCBS_LOG_FORMAT", "json").stderr(Stdio::piped()).spawn().unwrap();
        let log = BufReader::new(process.stderr.take().unwrap()).lines();
        let mut server = Self { process, log, address: String::new() };
        server.address = server.await_log("listening")["address"].as_str().unwrap().to_owned();
        server
    }

    fn await_log(&mut self, message: &str) -> Value {
        let mut entries =
            self.log.by_ref().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
        entries.find(|entry| entry["message"] == message).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

#[test]
fn the_simulator_drives_a_server_which_stops_cleanly_on_sigterm() {
    let site = Site::new();
    let mut server = Server::start(&site, "");
    let remote = format!("--server {} --policy pibt --budget 60s --map floor.map", server.address);
    assert_eq!(site.sim(&format!("{remote} --scen floor.scen"))["sum_of_costs"], 7);
    server.await_log("fleet deleted");
    let churn = "--delay-probability 0.2 --arrival-probability 0.2 --departure-probability 0.2";
    let summary = site.sim(&format!("{remote} --agents 8 --lifelong --steps 100 {churn}"));
    assert!(summary["goals_reached"].as_u64() > Some(20));
    assert!(site.failure(&format!("serve --listen {}", server.address)).contains("cannot listen on"));

    kill_process(Pid::from_child(&server.process), Signal::TERM).unwrap();
    server.await_log("stopping");
    assert!(server.process.wait().unwrap().success());
}

#[test]
fn each_tick_has_a_span_inside_its_calls_trace() {
    let site = Site::new();
    let mut server = Server::start(&site, "--log-level debug");
    site.sim(&format!("--server {} --map floor.map --scen floor.scen --steps 1", server.address));
    let spans = &server.await_log("tick")["spans"];
    assert_eq!(spans[0]["method"], "/accbs.v1.FleetService/Step");
    assert!(u128::from_str_radix(spans[0]["trace_id"].as_str().unwrap(), 16).unwrap() > 0);
    assert_eq!(
        (&spans[1]["name"], &spans[1]["tick"], &spans[1]["agents"]),
        (&"tick".into(), &1.into(), &2.into())
    );
}

#[test]
fn a_bad_setting_stops_start_up_and_is_named() {
    let site = Site::new();
    site.write("accbs.toml", "listen = '127.0.0.1:0'\nmax_horizn = 3");
    assert!(site.failure("serve --config accbs.toml").contains("\"max_horizn\" from accbs.toml"));
    assert!(
        site.failure("serve --listen 127.0.0.1:0 --max-horizon 0")
            .contains("`max_horizon` from --max-horizon")
    );
}
