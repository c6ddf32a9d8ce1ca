//! Why a file or a description does not make a layout.

use std::fmt;
use std::path::{Path, PathBuf};

use super::GraphError;

/// Why a layout was refused: the cause and, for text, the line. The caller adds the file's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct LayoutError {
    line: Option<usize>,
    cause: String,
    past_limit: bool,
}

impl LayoutError {
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self { line: None, cause: cause.to_string(), past_limit: false }
    }

    pub(crate) fn limit(cause: impl fmt::Display) -> Self {
        Self { past_limit: true, ..Self::new(cause) }
    }

    /// The same error on a line, unless it knows its line already.
    pub(crate) fn at_line(self, line: usize) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    /// The same error as one of `part`, whose lines are not those of the main file.
    pub(crate) fn within(self, part: &str) -> Self {
        Self { line: None, cause: format!("{part}: {self}"), ..self }
    }

    /// The line of the text, counted from 1, where there is one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// What is wrong, without the line.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// Whether the layout is past one of the [`limits`](super::limits), and not malformed.
    pub fn is_past_limit(&self) -> bool {
        self.past_limit
    }
}

impl fmt::Display for LayoutError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.cause),
            None => f.write_str(&self.cause),
        }
    }
}

impl From<GraphError> for LayoutError {
    fn from(error: GraphError) -> Self {
        Self::new(error)
    }
}

/// Users' text for a message: quoted, escaped and cut short.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// A file's name, its line where there is one, and what is wrong.
#[derive(Debug, thiserror::Error)]
#[error("{}{}: {cause}", path.display(), line.map(|line| format!(":{line}")).unwrap_or_default())]
pub(crate) struct FileError {
    path: PathBuf,
    line: Option<usize>,
    cause: String,
}

impl FileError {
    pub fn new(path: &Path, line: Option<usize>, cause: impl fmt::Display) -> Self {
        Self { path: path.to_owned(), line, cause: cause.to_string() }
    }

    pub fn of_layout(path: &Path, error: &LayoutError) -> Self {
        Self::new(path, error.line(), error.cause())
    }
}
