//! Reads an instance of the League of Robot Runners. Those of 2023 run, and later ones are refused by name.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::files::{distinct, grid_of, lines, number, read_text};
use super::{Scenario, Tasks};
use crate::layout::{FileError, Layout, LayoutFile, Location, VertexId};

/// As many goals as an agent's queue holds.
const MOST_REVEALED: usize = 1024;
const LACKS_OF_2024: &str = "a scheduler that assigns tasks from a shared pool, and tasks with several stops";
const LACKS_OF_2026: &str = "actions that take several ticks (`agentCounter`), collisions by overlap (`agentSize`) \
                             and the League's delays (`delayConfig`)";

/// With `agents` in place of its team size if given.
pub(super) fn read(
    path: &Path,
    agents: Option<usize>,
    cell_size: Option<f64>,
) -> Result<Scenario, FileError> {
    let fields = serde_json::from_str(&read_text(path)?)
        .map_err(|error| FileError::new(path, Some(error.line()), format!("not valid JSON: {error}")))?;
    let spec = Spec { path, fields };
    spec.check_version()?;
    let team = agents.or_else(|| spec.count("teamSize"));
    let team = team.ok_or_else(|| spec.lacks("teamSize", "a whole number"))?;
    let (deal, revealed_goals) = (spec.strategy()?, spec.revealed_goals()?);

    let layout = read_layout(&spec.file("mapFile")?, cell_size)?;
    let agent_file = spec.file("agentFile")?;
    let starts = read_cells(&agent_file, &layout, team)?;
    let starts = distinct(&agent_file, "start", &layout, &starts[..team])?;
    let tasks = read_cells(&spec.file("taskFile")?, &layout, 1)?.into_iter().map(|(_, vertex)| vertex);
    Ok(Scenario { revealed_goals, ..Scenario::new(layout.into(), starts, deal(tasks.collect())) })
}

/// The instance's own file.
struct Spec<'a> {
    path: &'a Path,
    fields: Value,
}

impl Spec<'_> {
    /// It comes first, since the later formats' other fields would give errors that mislead.
    fn check_version(&self) -> Result<(), FileError> {
        let Some(version) = self.field("version") else {
            let key = ["agentCounter", "agentSize", "delayConfig"]
                .into_iter()
                .find(|key| self.field(key).is_some());
            let cause =
                |key| format!("`{key}` belongs to the League's rules of 2026, which need {LACKS_OF_2026}");
            return key.map_or(Ok(()), |key| Err(self.error(cause(key))));
        };
        let cause = match version.to_string() {
            name if name.contains("2023") => return Ok(()),
            name if name.contains("2024") => format!("The League's rules of 2024 need {LACKS_OF_2024}"),
            name if name.contains("2026") => {
                format!("The League's rules of 2026 need {LACKS_OF_2026}, as well as {LACKS_OF_2024}")
            }
            _ => "That is none of the League's known formats".to_owned(),
        };
        Err(self.error(format!("`version` is {version}, but only instances of 2023 are simulated. {cause}")))
    }

    fn strategy(&self) -> Result<fn(Vec<VertexId>) -> Tasks, FileError> {
        let Some(name) = self.field("taskAssignmentStrategy") else { return Ok(Tasks::RoundRobin) };
        match name.as_str().unwrap_or_default().trim().to_ascii_lowercase().as_str() {
            "roundrobin" => Ok(Tasks::RoundRobin),
            "roundrobin_fixed" => Ok(Tasks::RoundRobinOnce),
            "greedy" => Ok(Tasks::Greedy),
            _ => Err(self.error(format!(
                r#"`taskAssignmentStrategy` is {name}, but must be "roundrobin", "roundrobin_fixed" or "greedy""#
            ))),
        }
    }

    fn revealed_goals(&self) -> Result<usize, FileError> {
        let Some(given) = self.field("numTasksReveal") else { return Ok(1) };
        self.count("numTasksReveal").filter(|count| (1..=MOST_REVEALED).contains(count)).ok_or_else(|| {
            let mut cause =
                format!("`numTasksReveal` is {given}, but must be a whole number from 1 to {MOST_REVEALED}");
            if given.as_f64().is_some_and(|share| share > 0.0 && share.fract() > 0.0) {
                cause += &format!(
                    ". A fraction belongs to the League's rules of 2024, which need {LACKS_OF_2024}"
                );
            }
            self.error(cause)
        })
    }

    /// A `null` is as good as none.
    fn field(&self, key: &str) -> Option<&Value> {
        let (_, value) = self.fields.as_object()?.iter().find(|(name, _)| name.eq_ignore_ascii_case(key))?;
        (!value.is_null()).then_some(value)
    }

    fn count(&self, key: &str) -> Option<usize> {
        Some(number(key, &self.field(key)?.to_string()).ok()? as usize)
    }

    fn file(&self, key: &str) -> Result<PathBuf, FileError> {
        let name = self.field(key).and_then(Value::as_str).ok_or_else(|| self.lacks(key, "a file name"))?;
        Ok(self.path.with_file_name(name.trim()))
    }

    fn lacks(&self, key: &str, kind: &str) -> FileError {
        self.error(format!("`{key}` is required, and must be {kind}"))
    }

    fn error(&self, cause: impl Display) -> FileError {
        FileError::new(self.path, None, cause)
    }
}

/// An instance's map. A path that it names in turn is not opened.
fn read_layout(path: &Path, cell_size: Option<f64>) -> Result<Layout, FileError> {
    let import = LayoutFile { cell_size, ..LayoutFile::new(read_text(path)?) }.read();
    import.map(|import| import.layout).map_err(|error| FileError::of_layout(path, &error))
}

/// A count, then one cell a line as `y * width + x`. Each comes back with its line.
fn read_cells(path: &Path, layout: &Layout, at_least: usize) -> Result<Vec<(usize, VertexId)>, FileError> {
    let (text, width) = (read_text(path)?, grid_of(layout, path)?.width());
    let mut rows = lines(&text).filter(|(_, row)| !row.starts_with('#'));
    let at = |line| move |cause: String| FileError::new(path, Some(line), cause);
    let (first, count) = rows.next().ok_or_else(|| FileError::new(path, None, "the file is empty"))?;
    let count = number("count", count).map_err(at(first))? as usize;
    let cells = rows.map(|(line, row)| {
        if row.split(',').filter(|stop| number("cell", stop).is_ok()).count() > 1 {
            let cause =
                "tasks with several stops belong to the League's rules of 2024, which are not simulated";
            return Err(at(line)(format!("expected one cell, not {row:?}: {cause}")));
        }
        let cell = number("cell", row).map_err(at(line))?;
        let vertex = layout.resolve(&Location::cell(cell % width, cell / width));
        Ok((line, vertex.map_err(|error| at(line)(format!("{cell}: {error}")))?))
    });
    let cells: Vec<_> = cells.collect::<Result<_, FileError>>()?;
    if cells.len() != count {
        return Err(at(first)(format!("the count is {count}, but {} cells follow", cells.len())));
    }
    if count < at_least {
        return Err(at(first)(format!("the file has {count} cells, and the run needs {at_least}")));
    }
    Ok(cells)
}
