//! MovingAI and League of Robot Runners maps: a short header, then one line for each row.

use crate::layout::error::quote;
use crate::layout::rows::Rows;
use crate::layout::{Layout, LayoutError, decode_text, limits};

impl Layout {
    /// A grid from the text of a MovingAI or League map.
    pub fn from_map_text(text: &str) -> Result<Self, LayoutError> {
        read(&decode_text(text.as_bytes())?)
    }
}

pub(super) fn is_map(text: &str) -> bool {
    let first = text.split_whitespace().next().unwrap_or_default();
    ["type", "height", "width"].iter().any(|key| key.eq_ignore_ascii_case(first))
}

pub(super) fn read(text: &str) -> Result<Layout, LayoutError> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let (width, height, mut last) = header(&mut lines)?;
    let mut rows = Rows::with_width(width);
    for (number, line) in lines {
        if rows.height() == height {
            let cause = format!("the header gives a height of {height}, but the map has more rows");
            return Err(LayoutError::new(cause).at_line(number));
        }
        rows.push(line).map_err(|error| error.at_line(number))?;
        last = number;
    }
    if rows.height() < height {
        let cause = format!("the map ends after {} of its {height} rows", rows.height());
        return Err(LayoutError::new(cause).at_line(last));
    }
    rows.finish(None)
}

/// The width, the height and the number of the line that ends the header.
fn header<'a>(
    lines: &mut impl Iterator<Item = (usize, &'a str)>,
) -> Result<(usize, usize, usize), LayoutError> {
    let (mut width, mut height) = (None, None);
    for (number, line) in lines {
        let refuse = |cause: String| Err(LayoutError::new(cause).at_line(number));
        let (key, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let (key, value) = (key.to_ascii_lowercase(), value.trim());
        let size = match (key.as_str(), value) {
            ("type", _) => continue,
            ("width", _) => &mut width,
            ("height", _) => &mut height,
            ("map", "") => {
                let (Some(width), Some(height)) = (width, height) else {
                    return refuse("the header needs a `height` and a `width` before `map`".into());
                };
                limits::check(usize::saturating_mul(width, height), limits::MAX_CELLS, "cells")
                    .map_err(|error| error.at_line(number))?;
                return Ok((width, height, number));
            }
            _ => {
                return refuse(format!("expected `type`, `height`, `width` or `map`, found {}", quote(line)));
            }
        };
        let Ok(count @ 1..) = value.parse() else {
            return refuse(format!("the {key} must be a whole number above 0, not {}", quote(value)));
        };
        if size.replace(count).is_some() {
            return refuse(format!("the {key} is given twice"));
        }
    }
    Err(LayoutError::new("the text ends before the header's `map` line"))
}
