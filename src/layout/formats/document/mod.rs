//! One tree for JSON, YAML and XML, so that every reader forgives the same things, knows the line
//! of each value, and can list what it did not read.

mod json;
mod value;
mod xml;
mod yaml;

use std::cell::Cell;
use std::collections::BTreeMap;

pub(crate) use value::Value;

use crate::layout::{LayoutError, limits};

/// The most kinds of unread field that are listed.
const MAX_UNREAD: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Null,
    /// A string, a number or a boolean, as text.
    Scalar,
    List,
    /// An object, a mapping, or an element with its attributes and children.
    Map,
}

/// A range of [`Document::text`].
#[derive(Clone, Copy, Debug, Default)]
struct Span {
    start: u32,
    len: u32,
}

/// Whether a field has an effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Use {
    Unread,
    /// Only in a fleet with vehicle types.
    ForVehicles,
    Read,
}

/// One kind of field that holds something and has no effect in a fleet without vehicle types.
#[derive(Clone, Copy)]
pub(crate) struct Unread {
    pub(crate) count: usize,
    /// How many of them have an effect in a fleet with types.
    pub(crate) for_vehicles: usize,
    /// Of the first.
    pub(crate) line: usize,
}

#[derive(Clone, Debug)]
struct Node {
    key: Span,
    /// A scalar's text. For a list or a map, `len` counts the nodes inside it, which follow it.
    content: Span,
    line: u32,
    kind: Kind,
    usage: Cell<Use>,
    /// Whether JSON has it as a number or a boolean.
    is_literal: bool,
}

impl Node {
    fn descendants(&self) -> usize {
        if matches!(self.kind, Kind::List | Kind::Map) { self.content.len as usize } else { 0 }
    }
}

/// The nodes in the order of the file, in one allocation.
#[derive(Debug, Default)]
pub(crate) struct Document {
    nodes: Vec<Node>,
    text: String,
    /// By node: the whole text of each JSON string that has blanks around it.
    padded: BTreeMap<usize, Span>,
    /// While parsing: the lists and maps that are not closed yet, and the key of the next node.
    open: Vec<usize>,
    key: Option<Span>,
}

impl Document {
    pub(crate) fn root(&self) -> Result<Value<'_>, LayoutError> {
        if self.nodes.is_empty() {
            return Err(LayoutError::new("the file is empty"));
        }
        Ok(Value::new(self, 0))
    }

    /// By their kind, as `owner.key`.
    pub(crate) fn unread(&self) -> BTreeMap<String, Unread> {
        let mut found = BTreeMap::new();
        if let Ok(root) = self.root() {
            root.collect_unread("", &mut found);
        }
        let path = |owner: &str, key: &str| {
            let path = if owner.is_empty() { key.to_owned() } else { format!("{owner}.{key}") };
            path.escape_debug().take(120).collect()
        };
        found.into_iter().map(|((owner, key), seen)| (path(owner, key), seen)).collect()
    }

    fn slice(&self, span: Span) -> &str {
        &self.text[span.start as usize..][..span.len as usize]
    }

    fn store(&mut self, text: &str) -> Result<Span, LayoutError> {
        limits::check(self.text.len() + text.len(), 2 * limits::MAX_FILE_BYTES, "bytes of text")?;
        let start = self.text.len() as u32;
        self.text.push_str(text);
        Ok(Span { start, len: text.len() as u32 })
    }

    fn set_key(&mut self, key: &str) -> Result<(), LayoutError> {
        self.key = Some(self.store(key.trim())?);
        Ok(())
    }

    /// Adds a node. A list or a map takes those that follow until [`Self::close`].
    fn push(&mut self, kind: Kind, text: &str, line: usize) -> Result<(), LayoutError> {
        limits::check(self.nodes.len() + 1, limits::MAX_VALUES, "values in the file")?;
        if self.open.is_empty() && !self.nodes.is_empty() {
            return Err(LayoutError::new("a second document starts here; a file holds one"));
        }
        if matches!(kind, Kind::List | Kind::Map) {
            limits::check(self.open.len() + 1, limits::MAX_NESTING, "levels of nesting")?;
            self.open.push(self.nodes.len());
        }
        let (key, content) = (self.key.take().unwrap_or_default(), self.store(text.trim())?);
        self.nodes.push(Node {
            key,
            content,
            line: line as u32,
            kind,
            usage: Cell::new(Use::Unread),
            is_literal: false,
        });
        Ok(())
    }

    /// Adds a scalar of JSON, and keeps what it takes to give it back as it was.
    fn push_json(&mut self, text: &str, is_literal: bool, line: usize) -> Result<(), LayoutError> {
        let index = self.nodes.len();
        self.push(Kind::Scalar, text, line)?;
        self.nodes[index].is_literal = is_literal;
        if self.nodes[index].content.len as usize != text.len() {
            let whole = self.store(text)?;
            self.padded.insert(index, whole);
        }
        Ok(())
    }

    fn close(&mut self) {
        if let Some(index) = self.open.pop() {
            self.nodes[index].content.len = (self.nodes.len() - index - 1) as u32;
        }
    }
}
