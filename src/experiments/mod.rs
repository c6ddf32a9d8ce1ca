//! The paper's experiments. Each is a list of trials, whose results are kept as they come in.

mod axis;
mod catalog;
mod chart;
mod inputs;
mod journal;
mod measure;
mod outcome;
mod plot;
mod sheet;
mod table;
mod trial;

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use indicatif::ProgressBar;

pub(crate) use catalog::Experiment;

use crate::layout::FileError;
use crate::sim::SimError;
use inputs::Inputs;
use journal::Journal;
use outcome::Outcome;
use trial::Trial;

/// What a user asks for. An empty list or a `None` stands for the mode's own choice.
pub(crate) struct Bench {
    pub folder: PathBuf,
    pub out: PathBuf,
    pub quick: bool,
    pub experiments: Vec<Experiment>,
    pub maps: Vec<String>,
    pub agents: Vec<usize>,
    pub budgets: Vec<Duration>,
    pub scenarios: Option<u32>,
    pub steps: Option<u64>,
    pub time_cap: Option<Duration>,
    /// What carrying out a step takes, for rates by the second.
    pub step_time: Duration,
    pub tree_memory_bytes: usize,
    pub threads: NonZeroUsize,
    pub seed: u64,
}

/// A trial with its result.
type Row<'t> = (&'t Trial, Outcome);

impl Bench {
    /// Runs what is not yet in the journal. `show` gets each experiment's tables once its files are written.
    pub fn run(&self, progress: &ProgressBar, mut show: impl FnMut(&str)) -> Result<(), SimError> {
        let chosen = Experiment::ALL.into_iter();
        let chosen = chosen.filter(|one| self.experiments.is_empty() || self.experiments.contains(one));
        let plans: Vec<_> =
            chosen.map(|one| Ok((one, one.trials(self)?))).collect::<Result<_, SimError>>()?;
        let trials = || plans.iter().flat_map(|(_, trials)| trials);
        let inputs = Inputs::load(&self.folder, trials().map(|trial| &trial.instance))?;
        let mut journal = Journal::open(self)?;

        let keys: HashSet<_> = trials().map(|trial| journal.key(trial, &inputs)).collect();
        let done = keys.iter().filter(|key| journal.get(key).is_some()).count();
        eprintln!("{} runs, of which {done} are already in {}", keys.len(), self.out.display());
        progress.set_length(keys.len() as u64);
        progress.set_position(done as u64);

        for (experiment, trials) in &plans {
            let mut rows = Vec::new();
            for trial in trials {
                let key = journal.key(trial, &inputs);
                let outcome = match journal.get(&key) {
                    Some(outcome) => outcome,
                    None => {
                        let name = format!("{}: {trial}", experiment.name());
                        progress.set_message(name.clone());
                        let outcome = measure::measure(self, trial, inputs.get(&trial.instance))
                            .map_err(|error| SimError::Setup(format!("{name}: {error}")))?;
                        journal.add(key, outcome)?;
                        progress.inc(1);
                        if progress.is_hidden() {
                            let (number, status) = (progress.position(), outcome.status.label());
                            eprintln!("[{number}/{}] {name}: {status}", keys.len());
                        }
                        outcome
                    }
                };
                rows.push((trial, outcome));
            }
            let tables = self.publish(*experiment, &rows)?;
            progress.suspend(|| show(&tables));
        }
        Ok(())
    }

    /// Writes an experiment's files, and returns its tables.
    fn publish(&self, experiment: Experiment, rows: &[Row]) -> Result<String, FileError> {
        let charts = chart::charts(experiment, rows, self.step_time);
        self.replace(&format!("{}.csv", experiment.name()), sheet::csv(self, rows))?;
        self.replace(&format!("{}.svg", experiment.name()), plot::svg(experiment.title(), &charts))?;
        let tables = match experiment {
            Experiment::Horizon => table::horizons(rows),
            _ => charts.iter().map(table::of_chart).collect(),
        };
        Ok(format!("## {}\n\n{tables}{}", experiment.title(), table::late_ticks(rows)))
    }

    /// A reader finds the old file or the new one, and never half of it.
    fn replace(&self, name: &str, content: Result<Vec<u8>, impl std::fmt::Display>) -> Result<(), FileError> {
        let (path, draft) = (self.out.join(name), self.out.join(format!(".{name}.part")));
        let content = content.map_err(|error| FileError::new(&path, None, error))?;
        let written = std::fs::write(&draft, content).and_then(|()| std::fs::rename(&draft, &path));
        written.map_err(|error| FileError::new(&path, None, error))
    }
}

/// The items in the order in which each first comes.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
