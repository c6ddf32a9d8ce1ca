//! Reads maps, MovingAI scenarios and League of Robot Runners instances.

use std::collections::HashMap;
use std::path::Path;

use serde_json::Value;

use super::{Scenario, Tasks};
use crate::layout::{FileError, Grid, Layout, LayoutFile, Location, VertexId, decode_text};

pub(super) fn read_text(path: &Path) -> Result<String, FileError> {
    let bytes = std::fs::read(path).map_err(|error| FileError::new(path, None, error))?;
    decode_text(&bytes).map(Into::into).map_err(|error| FileError::of_layout(path, &error))
}

/// An instance's map. A path that it names in turn is not opened.
fn read_layout(path: &Path, cell_size: Option<f64>) -> Result<Layout, FileError> {
    let import = LayoutFile { cell_size, ..LayoutFile::new(read_text(path)?) }.read();
    import.map(|import| import.layout).map_err(|error| FileError::of_layout(path, &error))
}

/// The lines that are not blank, trimmed and with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// A spreadsheet may have saved it in quotes, or as `8.0`.
fn number(what: &str, text: &str) -> Result<u32, String> {
    let digits = text.trim_matches('"').trim();
    let digits = digits.strip_suffix(".0").unwrap_or(digits);
    digits.parse().map_err(|_| format!("the {what} must be a whole number from 0, not {text:?}"))
}

fn grid_of<'a>(layout: &'a Layout, path: &Path) -> Result<&'a Grid, FileError> {
    layout
        .grid()
        .ok_or_else(|| FileError::new(path, None, "this file gives cells, but the layout is not a grid"))
}

/// The vertices, if no two of them are one place.
fn distinct(
    path: &Path,
    what: &str,
    layout: &Layout,
    rows: &[(usize, VertexId)],
) -> Result<Vec<VertexId>, FileError> {
    let mut first_lines = HashMap::new();
    let checked =
        rows.iter().map(|&(line, vertex)| match first_lines.insert(layout.graph().place(vertex), line) {
            None => Ok(vertex),
            Some(first) => {
                let cause = format!("the {what} {} is also that of line {first}", layout.location(vertex));
                Err(FileError::new(path, Some(line), cause))
            }
        });
    checked.collect()
}

/// The starts and goals of a scenario's first `agents` rows, or of all.
pub(crate) fn read_scenario(
    path: &Path,
    layout: &Layout,
    agents: Option<usize>,
) -> Result<(Vec<VertexId>, Vec<VertexId>), FileError> {
    let (text, grid) = (read_text(path)?, grid_of(layout, path)?);
    let mut rows = lines(&text).peekable();
    rows.next_if(|(_, row)| {
        row.trim_start_matches('"').get(..7).is_some_and(|word| word.eq_ignore_ascii_case("version"))
    });
    let (mut starts, mut goals) = (Vec::new(), Vec::new());
    for (line, row) in rows.take(agents.unwrap_or(usize::MAX)) {
        let [start, goal] =
            scenario_row(row, layout, grid).map_err(|cause| FileError::new(path, Some(line), cause))?;
        starts.push((line, start));
        goals.push((line, goal));
    }
    let wanted = agents.unwrap_or(1);
    if starts.len() < wanted {
        let cause = format!("the scenario has {} agents, and the run needs {wanted}", starts.len());
        return Err(FileError::new(path, None, cause));
    }
    Ok((distinct(path, "start", layout, &starts)?, distinct(path, "goal", layout, &goals)?))
}

fn scenario_row(row: &str, layout: &Layout, grid: &Grid) -> Result<[VertexId; 2], String> {
    // Counted from the end, since the map's name may hold spaces.
    let fields: Vec<_> = row.split_whitespace().collect();
    let [_bucket, _map, .., width, height, start_x, start_y, goal_x, goal_y, _length] = fields[..] else {
        return Err(format!(
            "expected 9 fields (bucket, map, width, height, start x and y, goal x and y, length), found {}",
            fields.len()
        ));
    };
    let size = (number("width", width)?, number("height", height)?);
    if size != (grid.width(), grid.height()) {
        return Err(format!(
            "the row is for a map of {width} by {height}, but this one is {} by {}",
            grid.width(),
            grid.height()
        ));
    }
    let vertex = |what, x, y| {
        let cell = Location::cell(number(&format!("{what} x"), x)?, number(&format!("{what} y"), y)?);
        layout.resolve(&cell).map_err(|error| format!("{what}: {error}"))
    };
    Ok([vertex("start", start_x, start_y)?, vertex("goal", goal_x, goal_y)?])
}

/// A lifelong instance, with `agents` in place of its team size if given.
pub(super) fn read_instance(
    path: &Path,
    agents: Option<usize>,
    cell_size: Option<f64>,
) -> Result<Scenario, FileError> {
    let spec: Value = serde_json::from_str(&read_text(path)?)
        .map_err(|error| FileError::new(path, Some(error.line()), format!("not valid JSON: {error}")))?;
    let field = |key: &str| {
        spec.as_object()?.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value)
    };
    let lacks = |key, kind| FileError::new(path, None, format!("`{key}` is required, and must be {kind}"));
    let file = |key| {
        let name = field(key).and_then(Value::as_str).ok_or_else(|| lacks(key, "a file name"));
        name.map(|name| path.with_file_name(name.trim()))
    };
    let team_size = || Some(number("team size", &field("teamSize")?.to_string()).ok()? as usize);
    let team = agents.or_else(team_size).ok_or_else(|| lacks("teamSize", "a whole number"))?;
    let is_round_robin = |name: &str| name.trim().eq_ignore_ascii_case("roundrobin");
    if let Some(other) =
        field("taskAssignmentStrategy").filter(|name| !name.as_str().is_some_and(is_round_robin))
    {
        let cause = format!("`taskAssignmentStrategy` is {other}, but only \"roundrobin\" is simulated");
        return Err(FileError::new(path, None, cause));
    }

    let layout = read_layout(&file("mapFile")?, cell_size)?;
    let agent_file = file("agentFile")?;
    let starts = read_cells(&agent_file, &layout, team)?;
    let starts = distinct(&agent_file, "start", &layout, &starts[..team])?;
    let tasks = read_cells(&file("taskFile")?, &layout, 1)?.into_iter().map(|(_, vertex)| vertex).collect();
    Ok(Scenario::new(layout.into(), starts, Tasks::RoundRobin(tasks)))
}

/// A count, then one cell a line as `y * width + x`. Each comes back with its line.
fn read_cells(path: &Path, layout: &Layout, at_least: usize) -> Result<Vec<(usize, VertexId)>, FileError> {
    let (text, width) = (read_text(path)?, grid_of(layout, path)?.width());
    let mut rows = lines(&text).filter(|(_, row)| !row.starts_with('#'));
    let at = |line| move |cause: String| FileError::new(path, Some(line), cause);
    let (first, count) = rows.next().ok_or_else(|| FileError::new(path, None, "the file is empty"))?;
    let count = number("count", count).map_err(at(first))? as usize;
    let cells = rows.map(|(line, row)| {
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
