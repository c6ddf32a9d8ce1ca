//! The messages of versions 2.0, 2.1 and 3.0. Reading is lenient about all that the master does not use.

mod factsheet;
mod order;
mod state;
mod topic;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};

pub(super) use factsheet::{Factsheet, Limits};
pub(super) use order::{Dialect, EdgeDraft, Instant, NodeDraft};
pub(super) use state::{ActionState, Position, Stage, State, VehicleError};
pub(super) use topic::{Address, Topic};

/// The most characters of a vehicle's text that reach a log or a fault.
const LONGEST_QUOTE: usize = 120;

/// A version as the vehicle spells it, since some want it back to the letter.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Version {
    text: String,
    is_3: bool,
}

impl TryFrom<String> for Version {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let mut numbers = text.trim_start_matches(['v', 'V']).split('.');
        match (numbers.next(), numbers.next().unwrap_or("0")) {
            (Some("2"), "0" | "1") if text.len() <= 32 => Ok(Self { text, is_3: false }),
            (Some("3"), "0") if text.len() <= 32 => Ok(Self { text, is_3: true }),
            _ => Err(format!("the version {} is not 2.0, 2.1 or 3.0", quote(&text))),
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Connection {
    pub version: Version,
    pub connection_state: ConnectionState,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub(super) enum ConnectionState {
    Online,
    Offline,
    Hibernating,
    #[serde(alias = "CONNECTIONBROKEN")]
    ConnectionBroken,
}

pub(super) fn read<T: DeserializeOwned>(payload: &[u8]) -> Result<T, String> {
    let payload = payload.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(payload);
    serde_json::from_slice(payload).map_err(|error| shorten(&error.to_string()))
}

/// Text from a vehicle, cut short and with no control characters.
pub(super) fn shorten(text: &str) -> String {
    text.chars().take(LONGEST_QUOTE).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}

pub(super) fn quote(text: &str) -> String {
    format!("{:?}", shorten(text))
}

/// Some vehicles write `null` for what they do not have.
fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(from: D) -> Result<T, D::Error> {
    Ok(Option::deserialize(from)?.unwrap_or_default())
}
