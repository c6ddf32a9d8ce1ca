//! The real binary, as a user runs it.

#[cfg(unix)]
mod backup;
#[cfg(unix)]
mod certificates;
#[cfg(unix)]
mod layouts;
#[cfg(unix)]
mod operator;
#[cfg(unix)]
mod security;
#[cfg(unix)]
mod serve;
mod sim;
mod turning;
mod vehicles;

use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const MAP: &str = "type octile\nheight 4\nwidth 6\nmap\n......\n..@...\n......\n......\n";
const SCENARIO: &str = "version 1\n0\tfloor.map\t6\t4\t0\t0\t5\t0\t5\n0\tfloor.map\t6\t4\t0\t3\t2\t3\t2\n";

/// A folder with `floor.map` and `floor.scen`, in which commands run.
struct Site(TempDir);

impl Site {
    fn new() -> Self {
        let site = Self(TempDir::new().unwrap());
        site.write("floor.map", MAP);
        site.write("floor.scen", SCENARIO);
        site
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_accbs"));
        command.current_dir(self.0.path()).env_clear().args(args.split_whitespace());
        command
    }

    /// The output of a command that must succeed.
    fn success(&self, args: &str) -> String {
        let Output { status, stdout, stderr } = self.command(args).output().unwrap();
        assert!(status.success(), "{args}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    fn sim(&self, args: &str) -> Value {
        serde_json::from_str(&self.success(&format!("sim --json {args}"))).unwrap()
    }

    /// The error message of a command that must fail.
    fn failure(&self, args: &str) -> String {
        let output = self.command(args).output().unwrap();
        assert!(matches!(output.status.code(), Some(1 | 2)), "{args}: {}", output.status);
        String::from_utf8(output.stderr).unwrap()
    }
}
