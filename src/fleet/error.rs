//! Why a request is refused whole.

use std::fmt;

use crate::layout::VehicleError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ErrorKind {
    MissingField,
    InvalidValue,
    InvalidLocation,
    /// The same id twice in one request.
    DuplicateId,
    UnknownAgent,
    AgentExists,
    StaleTick,
}

/// A malformed request, which changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) struct RequestError {
    pub kind: ErrorKind,
    /// The path to the field, such as `states[3].position`.
    pub field: String,
    pub agent: Option<String>,
    pub value: Option<String>,
    pub cause: String,
}

impl RequestError {
    pub fn new(kind: ErrorKind, field: &str, cause: impl fmt::Display) -> Self {
        Self { kind, field: field.to_owned(), agent: None, value: None, cause: cause.to_string() }
    }

    pub fn missing(field: &str) -> Self {
        Self::new(ErrorKind::MissingField, field, "is required")
    }

    pub fn invalid(field: &str, cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::InvalidValue, field, cause)
    }

    pub fn for_agent(self, id: &str) -> Self {
        Self { agent: (!id.is_empty()).then(|| shorten(id)), ..self }
    }

    pub fn with_value(self, value: impl fmt::Display) -> Self {
        Self { value: Some(shorten(&value.to_string())), ..self }
    }

    /// The same error, seen from the message that holds its field.
    pub fn within(self, parent: impl fmt::Display) -> Self {
        Self { field: format!("{parent}.{}", self.field), ..self }
    }
}

impl From<VehicleError> for RequestError {
    fn from(error: VehicleError) -> Self {
        Self::invalid(&error.field, error.cause)
    }
}

impl fmt::Display for RequestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.agent {
            Some(agent) => write!(f, "{} (agent {agent:?}): {}", self.field, self.cause),
            None => write!(f, "{}: {}", self.field, self.cause),
        }
    }
}

/// An error travels in a header, whose size clients limit.
fn shorten(text: &str) -> String {
    text[..text.floor_char_boundary(256)].to_owned()
}
