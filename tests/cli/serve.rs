use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::Site;

/// No test waits this long unless it fails.
const FOREVER: Duration = Duration::from_secs(120);
pub(crate) const ALONE: &str = "serve --in-memory --view-listen off --metrics-listen off";

pub(crate) struct Server {
    process: Child,
    log: Receiver<String>,
    /// That line of the log.
    pub listening: Value,
    pub address: String,
}

impl Server {
    /// In memory, on a free port and with no other listener, unless `flags` say otherwise.
    pub fn start(site: &Site, flags: &str) -> Self {
        let mut command = site.command(&format!("serve {flags}"));
        command.envs([
            ("ACCBS_LISTEN", "127.0.0.1:0"),
            ("ACCBS_IN_MEMORY", if flags.contains("--data-dir") { "false" } else { "true" }),
            ("ACCBS_VIEW_LISTEN", "off"),
            ("ACCBS_METRICS_LISTEN", "off"),
            ("ACCBS_LOG_FORMAT", "json"),
        ]);
        let mut process = command.stderr(Stdio::piped()).spawn().unwrap();
        let (lines, (sender, log)) =
            (BufReader::new(process.stderr.take().unwrap()).lines(), mpsc::channel());
        // A full pipe would stop the server.
        std::thread::spawn(move || lines.map_while(Result::ok).try_for_each(|line| sender.send(line)));
        let mut server = Self { process, log, listening: Value::Null, address: String::new() };
        server.listening = server.await_log("listening");
        server.address = server.listening["address"].as_str().unwrap().to_owned();
        server
    }

    pub fn await_log(&mut self, message: &str) -> Value {
        loop {
            let line = self.log.recv_timeout(FOREVER).unwrap_or_else(|_| panic!("no {message:?} in the log"));
            let entry: Value = serde_json::from_str(&line).expect(&line);
            if entry["message"] == message {
                return entry;
            }
        }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
    }

    /// Kills it, and gives the rest of its log.
    pub fn stop(self) -> String {
        self.signal(Signal::KILL);
        self.log.iter().collect()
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
    assert!(site.failure(&format!("{ALONE} --listen {}", server.address)).contains("cannot listen on"));

    server.signal(Signal::TERM);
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
    assert!(site.failure(&format!("{ALONE} --config accbs.toml")).contains("\"max_horizn\" from accbs.toml"));
    assert!(
        site.failure(&format!("{ALONE} --listen 127.0.0.1:0 --max-horizon 0"))
            .contains("`max_horizon` from --max-horizon")
    );
}
