//! The warnings of one reader, with those of one kind folded into a line.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::layout::error::quote;

#[derive(Default)]
pub(super) struct Notes {
    single: Vec<String>,
    /// How often each happened, and to what it happened first.
    repeated: BTreeMap<&'static str, (usize, String)>,
}

impl Notes {
    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        self.single.push(warning.into());
    }

    /// Counts the thing called `name` among `those`, such as "stations without a node are left out".
    pub(super) fn count(&mut self, those: &'static str, name: &str) {
        self.repeated.entry(those).or_insert_with(|| (0, quote(name))).0 += 1;
    }

    /// Like [`Self::count`], with the cause for the first.
    pub(super) fn explain(&mut self, those: &'static str, name: &str, cause: impl Display) {
        self.repeated.entry(those).or_insert_with(|| (0, format!("{} ({cause})", quote(name)))).0 += 1;
    }

    pub(super) fn into_warnings(self) -> Vec<String> {
        let repeated = self.repeated.into_iter().map(|(those, (count, first))| match count {
            1 => format!("{those}: {first}"),
            _ => format!("{those}: {first} and {} more", count - 1),
        });
        self.single.into_iter().chain(repeated).collect()
    }
}
