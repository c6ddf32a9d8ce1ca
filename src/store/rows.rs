//! A fleet as every backend holds it: a design, a state, and some lists of numbered entries.

use std::ops::RangeInclusive;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum List {
    /// By slot, from 0: the agent's id and its duties.
    Agents,
    /// The number holds the source in its upper half, and the target in its lower.
    Closures,
    EventIds,
    /// The agent's id and the vertex.
    ReachedGoals,
    /// The agent's id and the rest of the result.
    ActionResults,
}

impl List {
    pub const ALL: &[Self] =
        &[Self::Agents, Self::Closures, Self::EventIds, Self::ReachedGoals, Self::ActionResults];

    /// As PostgreSQL stores it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Agents => "agents",
            Self::Closures => "closures",
            Self::EventIds => "event_ids",
            Self::ReachedGoals => "reached_goals",
            Self::ActionResults => "action_results",
        }
    }
}

pub(crate) struct Entry {
    pub list: List,
    pub number: i64,
    /// A user's text, which may hold any character.
    pub name: Arc<str>,
    pub value: String,
}

/// All of a fleet but its design. The entries of each list are in order.
pub(crate) struct Contents {
    pub state: String,
    pub whereabouts: Vec<u8>,
    pub entries: Vec<Entry>,
}

/// A change to one fleet. To apply it twice is to apply it once.
pub(crate) struct Update {
    /// What replaces the fleet's settings, if they have changed.
    pub settings: Option<String>,
    /// Applied first.
    pub removed: Vec<(List, RangeInclusive<i64>)>,
    /// Each entry replaces the one with its number.
    pub contents: Contents,
}

impl Update {
    /// About how many bytes it takes to store.
    pub fn size(&self) -> usize {
        const BYTES_PER_ROW: usize = 100;
        let Contents { state, whereabouts, entries } = &self.contents;
        let rows = entries.iter().map(|entry| BYTES_PER_ROW + entry.name.len() + entry.value.len());
        state.len() + whereabouts.len() + rows.sum::<usize>()
    }
}

pub(crate) struct NewFleet {
    pub id: Arc<str>,
    pub settings: String,
    pub layout: String,
    pub update: Update,
}

impl NewFleet {
    pub fn size(&self) -> usize {
        self.layout.len() + self.update.size()
    }
}
