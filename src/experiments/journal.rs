//! The finished runs of an output folder, one a line, under a key of all that decides a result.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::hash::BuildHasher;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::inputs::Inputs;
use super::outcome::Outcome;
use super::trial::Trial;
use super::{Bench, FileError};

#[derive(Serialize, Deserialize)]
struct Line {
    key: Value,
    outcome: Outcome,
}

pub(super) struct Journal {
    path: PathBuf,
    /// Locked until the process ends, however it ends.
    file: File,
    conditions: Value,
    outcomes: HashMap<Value, Outcome>,
}

impl Journal {
    pub fn open(bench: &Bench) -> Result<Self, FileError> {
        // Whoever changes the planner must not be shown the results of the old one.
        let program = std::env::current_exe().unwrap_or_default();
        let build = fs::read(&program).map_err(|error| FileError::new(&program, None, error))?;
        let conditions = json!({
            "build": FxBuildHasher.hash_one(build),
            "seed": bench.seed,
            "threads": bench.threads,
            "tree_memory_bytes": bench.tree_memory_bytes,
        });

        fs::create_dir_all(&bench.out).map_err(|error| FileError::new(&bench.out, None, error))?;
        let path = bench.out.join("runs.jsonl");
        let (file, bytes) = take_over(&path).map_err(|error| FileError::new(&path, None, error))?;
        // A line that was cut short is not JSON, and its run is made again.
        let lines = bytes.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok());
        let outcomes = lines.map(|Line { key, outcome }| (key, outcome)).collect();
        Ok(Self { path, file, conditions, outcomes })
    }

    /// It leaves out the experiment, so that a trial which two of them share runs once.
    pub fn key(&self, trial: &Trial, inputs: &Inputs) -> Value {
        json!({ "conditions": self.conditions, "files": inputs.get(&trial.instance).fingerprint, "trial": trial })
    }

    pub fn get(&self, key: &Value) -> Option<Outcome> {
        self.outcomes.get(key).copied()
    }

    pub fn add(&mut self, key: Value, outcome: Outcome) -> Result<(), FileError> {
        let line = Line { key, outcome };
        let written = self.file.write_all(format!("{}\n", json!(line)).as_bytes());
        written
            .and_then(|()| self.file.sync_data())
            .map_err(|error| FileError::new(&self.path, None, error))?;
        self.outcomes.insert(line.key, outcome);
        Ok(())
    }
}

/// The locked file, ready for a new line, and what it holds.
fn take_over(path: &std::path::Path) -> io::Result<(File, Vec<u8>)> {
    let mut file = File::options().read(true).append(true).create(true).open(path)?;
    file.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => {
            io::Error::other("another accbs bench is writing here: wait, or change --out")
        }
        TryLockError::Error(error) => error,
    })?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    if bytes.last().is_some_and(|&byte| byte != b'\n') {
        file.write_all(b"\n")?;
    }
    Ok((file, bytes))
}
