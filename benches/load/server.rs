//! The server under test, as a child process.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::Result;

pub struct Server {
    process: Child,
    pub address: String,
}

impl Server {
    /// Other settings come from this process's `ACCBS_*` variables.
    pub fn start(policy: &str) -> Result<Self> {
        let flags = [
            "serve",
            "--in-memory",
            "--listen",
            "127.0.0.1:0",
            "--log-format",
            "json",
            "--log-level",
            "info",
            "--policy",
            policy,
        ];
        let process = Command::new(env!("CARGO_BIN_EXE_accbs")).args(flags).stderr(Stdio::piped()).spawn()?;
        let mut server = Self { process, address: String::new() };
        let mut log =
            BufReader::new(server.process.stderr.take().ok_or("no log")?).lines().map_while(|line| line.ok());
        let first = log.next().unwrap_or_default();
        let entry: serde_json::Value = serde_json::from_str(&first).unwrap_or_default();
        server.address = format!("http://{}", entry["address"].as_str().ok_or(first)?);
        std::thread::spawn(|| {
            log.filter(|line| !line.contains(r#""level":"INFO""#)).for_each(|line| eprintln!("{line}"))
        });
        Ok(server)
    }

    /// A line of Linux's `/proc/PID/status`.
    pub fn memory_mib(&self, key: &str) -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let line = status.lines().find(|line| line.starts_with(key)).ok_or("the server has ended")?;
        Ok(line.split_whitespace().nth(1).unwrap_or_default().parse::<f64>()? / 1024.0)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
