//! Reads MovingAI scenarios, with what the other readers share.

use std::collections::HashMap;
use std::path::Path;

use crate::layout::{FileError, Grid, Layout, Location, VertexId, decode_text};

pub(super) fn read_text(path: &Path) -> Result<String, FileError> {
    let bytes = std::fs::read(path).map_err(|error| FileError::new(path, None, error))?;
    decode_text(&bytes).map(Into::into).map_err(|error| FileError::of_layout(path, &error))
}

/// The lines that are not blank, trimmed and with their numbers.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// A spreadsheet may have saved it in quotes, or as `8.0`.
pub(super) fn number(what: &str, text: &str) -> Result<u32, String> {
    let digits = text.trim_matches('"').trim();
    let digits = digits.strip_suffix(".0").unwrap_or(digits);
    digits.parse().map_err(|_| format!("the {what} must be a whole number from 0, not {text:?}"))
}

pub(super) fn grid_of<'a>(layout: &'a Layout, path: &Path) -> Result<&'a Grid, FileError> {
    layout
        .grid()
        .ok_or_else(|| FileError::new(path, None, "this file gives cells, but the layout is not a grid"))
}

/// The vertices, if no two of them are one place.
pub(super) fn distinct(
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
