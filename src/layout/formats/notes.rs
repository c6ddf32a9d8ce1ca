//! The warnings of one reader, with those of one kind folded into a line.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Display;

use crate::layout::error::quote;
use crate::layout::{LayoutError, VehicleType};

/// What a reader has to say to a fleet with vehicle types.
#[derive(Clone, Debug, Default)]
pub(super) struct VehicleNotes {
    /// In place of the list for other fleets.
    pub(super) ignored: Vec<String>,
    pub(super) warnings: Vec<String>,
    /// The one type whose rules the reader has taken for those of all.
    pub(super) sole_type: Option<String>,
}

impl VehicleNotes {
    pub(super) fn stand_in(&self, vehicle: &VehicleType) -> Option<String> {
        let sole = self.sole_type.as_deref().filter(|&sole| sole != vehicle.name)?;
        let [sole, name] = [sole, &vehicle.name].map(quote);
        Some(format!("the file's rules are for the vehicle type {sole}, and {name} is driven by them too"))
    }
}

#[derive(Default)]
pub(super) struct Notes {
    single: Vec<String>,
    /// How often each happened, and to what it happened first.
    repeated: BTreeMap<&'static str, (usize, String)>,
    seen: HashSet<(&'static str, String)>,
    pub(super) vehicles: VehicleNotes,
}

impl Notes {
    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        self.single.push(warning.into());
    }

    /// Counts the thing called `name` among `those`, such as "stations without a node are left out".
    pub(super) fn count(&mut self, those: &'static str, name: &str) {
        self.repeated.entry(those).or_insert_with(|| (0, quote(name))).0 += 1;
    }

    /// Like [`Self::count`], for a thing that the file may name many times.
    pub(super) fn count_once(&mut self, those: &'static str, name: &str) {
        if self.seen.insert((those, name.to_owned())) {
            self.count(those, name);
        }
    }

    /// Like [`Self::count`], with the cause for the first.
    pub(super) fn explain(&mut self, those: &'static str, name: &str, cause: impl Display) {
        self.repeated.entry(those).or_insert_with(|| (0, format!("{} ({cause})", quote(name)))).0 += 1;
    }

    /// The value of an optional field or, if that is faulty, none and an explanation.
    pub(super) fn or_explain<T>(
        &mut self,
        value: Result<Option<T>, LayoutError>,
        those: &'static str,
        name: &str,
    ) -> Option<T> {
        value.map_err(|error| self.explain(those, name, error)).ok()?
    }

    pub(super) fn into_warnings(self) -> Vec<String> {
        let repeated = self.repeated.into_iter().map(|(those, (count, first))| match count {
            1 => format!("{those}: {first}"),
            _ => format!("{those}: {first} and {} more", count - 1),
        });
        self.single.into_iter().chain(repeated).collect()
    }
}
