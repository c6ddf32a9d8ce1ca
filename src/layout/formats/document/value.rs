//! Reading a document: keys in any letter case, numbers as strings, and errors with their line.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Display;

use super::{Document, Kind, MAX_UNREAD, Node, Unread, Use};
use crate::layout::LayoutError;
use crate::layout::error::quote;
use crate::layout::text::compose;

/// One node of a [`Document`].
#[derive(Clone, Copy)]
pub(crate) struct Value<'a> {
    document: &'a Document,
    index: usize,
}

impl<'a> Value<'a> {
    pub(super) fn new(document: &'a Document, index: usize) -> Self {
        Self { document, index }
    }

    fn node(self) -> &'a Node {
        &self.document.nodes[self.index]
    }

    pub(crate) fn key(self) -> &'a str {
        self.document.slice(self.node().key)
    }

    pub(crate) fn line(self) -> usize {
        self.node().line as usize
    }

    pub(crate) fn is_scalar(self) -> bool {
        self.node().kind == Kind::Scalar
    }

    pub(crate) fn error(self, cause: impl Display) -> LayoutError {
        LayoutError::new(cause).at_line(self.line())
    }

    /// Runs `read`, and puts an error that has no line on this value's.
    pub(crate) fn read<T>(self, read: impl FnOnce(Self) -> Result<T, LayoutError>) -> Result<T, LayoutError> {
        read(self).map_err(|error| error.at_line(self.line()))
    }

    fn children(self) -> impl Iterator<Item = Self> {
        let end = self.index + self.node().descendants();
        let at = move |index| (index <= end).then_some(Self { index, ..self });
        std::iter::successors(at(self.index + 1), move |last| at(last.index + 1 + last.node().descendants()))
    }

    /// Counts this field as read.
    pub(crate) fn mark(self) -> Self {
        self.node().usage.set(Use::Read);
        self
    }

    /// Counts this field, with all that it holds, as read only for a fleet with vehicle types.
    pub(crate) fn mark_for_vehicles(self) -> Self {
        self.node().usage.set(Use::ForVehicles);
        self
    }

    /// Whether the key is `key`, letter case and underscores aside.
    pub(crate) fn has_key(self, key: &str) -> bool {
        fn letters(key: &str) -> impl Iterator<Item = u8> {
            key.bytes().filter(|&byte| byte != b'_').map(|byte| byte.to_ascii_lowercase())
        }
        letters(self.key()).eq(letters(key))
    }

    /// Whether a field is there. Asking does not count as reading it.
    pub(crate) fn has(self, key: &str) -> bool {
        self.peek(key).next().is_some()
    }

    /// The first of a field's spellings that is there, or else the first of all.
    pub(crate) fn spelling<'k>(self, keys: &[&'k str]) -> &'k str {
        keys.iter().find(|key| self.has(key)).unwrap_or(&keys[0])
    }

    /// Like [`Self::all`], but it does not count as reading them.
    pub(crate) fn peek(self, key: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.has_key(key))
    }

    /// Every field under `key`: XML repeats an element where JSON has a list.
    pub(crate) fn all(self, key: &str) -> impl Iterator<Item = Self> {
        self.peek(key).map(Self::mark)
    }

    /// The field `key`, unless it is missing, null or an empty string.
    pub(crate) fn get(self, key: &str) -> Result<Option<Self>, LayoutError> {
        self.expect(Kind::Map, "a set of named fields")?;
        let mut matches = self.all(key);
        let first = matches.next();
        match matches.next() {
            Some(second) => Err(second.error(format!("`{key}` is given twice"))),
            None => Ok(first.filter(|value| !value.is_blank())),
        }
    }

    pub(crate) fn require(self, key: &str) -> Result<Self, LayoutError> {
        let place = || self.all(key).next().unwrap_or(self);
        self.get(key)?.ok_or_else(|| place().error(format!("`{key}` is missing or empty")))
    }

    /// The field `key`, if it is there, converted by a method such as [`Self::number`].
    pub(crate) fn optional<T>(
        self,
        key: &str,
        convert: impl FnOnce(Self) -> Result<T, LayoutError>,
    ) -> Result<Option<T>, LayoutError> {
        self.get(key)?.map(convert).transpose()
    }

    /// Like [`Self::optional`], for a field that only a fleet with vehicle types heeds.
    pub(crate) fn for_vehicles<T>(
        self,
        key: &str,
        convert: impl FnOnce(Self) -> Result<T, LayoutError>,
    ) -> Result<Option<T>, LayoutError> {
        let found = self.optional(key, convert);
        for field in self.peek(key) {
            field.mark_for_vehicles();
        }
        found
    }

    /// The fields of a map whose keys are names.
    pub(crate) fn fields(self) -> Result<impl Iterator<Item = Self>, LayoutError> {
        self.expect(Kind::Map, "a set of named fields")?;
        Ok(self.children().map(Self::mark))
    }

    pub(crate) fn items(self) -> Result<impl Iterator<Item = Self>, LayoutError> {
        self.expect(Kind::List, "a list")?;
        Ok(self.children())
    }

    /// The items of the list `key`, which may be missing.
    pub(crate) fn list(self, key: &str) -> Result<impl Iterator<Item = Self>, LayoutError> {
        Ok(self.optional(key, Self::items)?.into_iter().flatten())
    }

    /// The text as it is written, less the blanks around it.
    pub(crate) fn raw_text(self) -> Result<&'a str, LayoutError> {
        self.expect(Kind::Scalar, "text")?;
        Ok(self.document.slice(self.node().content))
    }

    /// The text to the letter, for what is passed on to a vehicle.
    pub(crate) fn exact_text(self) -> Result<&'a str, LayoutError> {
        let trimmed = self.raw_text()?;
        Ok(self.document.padded.get(&self.index).map_or(trimmed, |&whole| self.document.slice(whole)))
    }

    /// The whole value, as a JSON file has it. The recursion is bounded by the nesting limit.
    pub(crate) fn json(self) -> serde_json::Value {
        let text = self.exact_text().unwrap_or_default();
        match self.mark().node().kind {
            Kind::Null => serde_json::Value::Null,
            Kind::Scalar if self.node().is_literal => text.parse().unwrap_or_default(),
            Kind::Scalar => text.into(),
            Kind::List => self.children().map(Self::json).collect(),
            Kind::Map => self.children().map(|field| (field.key(), field.json())).collect(),
        }
    }

    /// The text with its accents composed, so that names compare as they look.
    pub(crate) fn text(self) -> Result<Cow<'a, str>, LayoutError> {
        self.raw_text().map(compose)
    }

    pub(crate) fn number(self) -> Result<f64, LayoutError> {
        self.number_that("a number", |_| true)
    }

    pub(crate) fn not_negative(self) -> Result<f64, LayoutError> {
        self.number_that("a number, 0 or above", |number| number >= 0.0)
    }

    pub(crate) fn positive(self) -> Result<f64, LayoutError> {
        self.number_that("a number above 0", |number| number > 0.0)
    }

    pub(crate) fn whole(self) -> Result<u32, LayoutError> {
        let is_whole = |number: f64| f64::from(number as u32) == number;
        self.number_that("a whole number, 0 or above", is_whole).map(|number| number as u32)
    }

    pub(crate) fn number_that(self, wanted: &str, accept: impl Fn(f64) -> bool) -> Result<f64, LayoutError> {
        let number = self.raw_text().ok().and_then(|text| text.parse::<f64>().ok());
        number.filter(|&number| number.is_finite() && accept(number)).ok_or_else(|| self.mismatch(wanted))
    }

    pub(crate) fn flag(self) -> Result<bool, LayoutError> {
        match self.raw_text().unwrap_or_default().to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(self.mismatch("true or false")),
        }
    }

    /// Which of `words` this is, in any letter case.
    pub(crate) fn keyword(self, words: &[&'static str]) -> Result<&'static str, LayoutError> {
        let text = self.raw_text().unwrap_or_default();
        let word = words.iter().copied().find(|word| word.eq_ignore_ascii_case(text));
        word.ok_or_else(|| self.mismatch(&format!("one of {}", words.join(", "))))
    }

    pub(crate) fn is_blank(self) -> bool {
        self.node().kind == Kind::Null || (self.is_scalar() && self.node().content.len == 0)
    }

    /// About the memory that it takes, with all that it holds.
    pub(crate) fn bytes(self) -> usize {
        let nodes = &self.document.nodes[self.index..=self.index + self.node().descendants()];
        let text = |node: &Node| node.key.len as usize + node.content.len as usize - node.descendants();
        size_of_val(nodes) + nodes.iter().map(text).sum::<usize>()
    }

    /// Whether it is neither blank nor an empty list or set.
    pub(crate) fn holds_something(self) -> bool {
        self.node().content.len > 0
    }

    fn expect(self, kind: Kind, wanted: &str) -> Result<(), LayoutError> {
        if self.node().kind == kind { Ok(()) } else { Err(self.mismatch(wanted)) }
    }

    fn mismatch(self, wanted: &str) -> LayoutError {
        let found = match self.node().kind {
            Kind::Null => "nothing".into(),
            Kind::Scalar => quote(self.document.slice(self.node().content)),
            Kind::List => "a list".into(),
            Kind::Map => "a set of named fields".into(),
        };
        match self.key() {
            "" => self.error(format!("expected {wanted}, found {found}")),
            key => self.error(format!("{} must be {wanted}, but is {found}", quote(key))),
        }
    }

    /// `owner` is the nearest key above this value. The recursion is bounded by the nesting limit.
    pub(super) fn collect_unread(self, owner: &'a str, found: &mut BTreeMap<(&'a str, &'a str), Unread>) {
        for child in self.children().filter(|child| child.holds_something()) {
            if self.node().kind == Kind::List {
                child.collect_unread(owner, found);
            } else if child.node().usage.get() == Use::Read {
                child.collect_unread(child.key(), found);
            } else if found.len() < MAX_UNREAD || found.contains_key(&(owner, child.key())) {
                let first = Unread { count: 0, for_vehicles: 0, line: child.line() };
                let unread = found.entry((owner, child.key())).or_insert(first);
                unread.count += 1;
                unread.for_vehicles += usize::from(child.node().usage.get() == Use::ForVehicles);
            }
        }
    }
}
