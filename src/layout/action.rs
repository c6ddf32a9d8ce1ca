//! Something that a vehicle does besides driving. It is passed on, and never interpreted.

use serde_json::Value;

/// What a vehicle may do while an action runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Blocking {
    None,
    Soft,
    #[default]
    Hard,
    Single,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ActionSpec {
    pub action_type: String,
    pub blocking: Blocking,
    pub parameters: Vec<(String, Json)>,
    pub description: String,
}

impl ActionSpec {
    /// The API states these numbers.
    pub const MAX_TYPE_BYTES: usize = 128;
    const BYTES_OF_ITS_OWN: usize = 64;
    const BYTES_OF_A_PARAMETER: usize = 16;

    /// Its size, as it counts against the limits.
    pub fn bytes(&self) -> usize {
        let parameter =
            |(key, value): &(String, Json)| Self::BYTES_OF_A_PARAMETER + key.len() + value.0.len();
        Self::BYTES_OF_ITS_OWN
            + self.action_type.len()
            + self.description.len()
            + self.parameters.iter().map(parameter).sum::<usize>()
    }
}

/// A JSON value. It is kept as text, since a tree of small objects takes many times that memory.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Json(Box<str>);

impl Json {
    /// Each level is up to three of protobuf's, whose decoders stop at 100.
    const MAX_DEPTH: usize = 16;

    /// An error is why the value cannot be passed on.
    pub fn new(value: &Value) -> Result<Self, String> {
        if depth(value) > Self::MAX_DEPTH {
            return Err(format!("is nested more than {} deep", Self::MAX_DEPTH));
        }
        Ok(Self(value.to_string().into()))
    }

    pub fn value(&self) -> Value {
        // It was written from a value.
        serde_json::from_str(&self.0).unwrap_or_default()
    }
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
