//! A list of distinct names that can be searched both ways.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use super::error::quote;
use super::text::compose;
use super::{LayoutError, limits};

#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    list: Vec<Arc<str>>,
    /// The standard hasher, because clients choose the keys.
    numbers: HashMap<Arc<str>, u32>,
}

impl Names {
    /// Adds the name of a `what`, such as a vertex, and returns its number.
    pub(crate) fn add(&mut self, what: &str, name: &str) -> Result<u32, LayoutError> {
        check_name(what, name)?;
        let Entry::Vacant(entry) = self.numbers.entry(name.into()) else {
            return Err(used_twice(what, name));
        };
        self.list.push(Arc::clone(entry.key()));
        Ok(*entry.insert(self.list.len() as u32 - 1))
    }

    /// A file's names are stored with composed accents, and are found in either spelling.
    pub(crate) fn number(&self, name: &str) -> Option<u32> {
        self.numbers.get(name).or_else(|| self.numbers.get(compose(name).as_ref())).copied()
    }

    pub(crate) fn name(&self, number: usize) -> &str {
        &self.list[number]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        self.list.iter().map(|name| &**name)
    }
}

pub(super) fn check_name(what: &str, name: &str) -> Result<(), LayoutError> {
    if name.is_empty() {
        return Err(LayoutError::new(format!("a {what} has no name")));
    }
    limits::check(name.len(), limits::MAX_NAME_BYTES, "bytes in a name")
}

pub(super) fn used_twice(what: &str, name: &str) -> LayoutError {
    LayoutError::new(format!("the {what} name {} is used twice", quote(name)))
}
